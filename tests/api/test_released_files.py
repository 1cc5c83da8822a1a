"""What release 0.1.0 stored opens with the values that it held. `format_1/stored` is never to be written again."""

import importlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import kactree

STORED = Path(__file__).parent / "format_1" / "stored"
HELD = json.loads((STORED / "held.json").read_text(encoding="utf-8"))
WAVE_AT_ORIGIN = -0.5 - np.tanh(3 / 8) / 2


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def assert_holds(result, held):
    for name in held.keys() - {"orders", "mechanism_method"}:
        assert np.asarray(getattr(result, name)).tolist() == held[name], name


def assert_solves_the_wave(solve):
    result = solve(0.0, tol=1e-3, seed=1)
    assert result.status == "converged"
    assert abs(result.value - WAVE_AT_ORIGIN) <= 2 * result.error


@pytest.mark.parametrize("method", ["series", "exact", "bounded", "picard", "paper"])
def test_a_pickled_result(method):
    result, held = unpickled(f"result_{method}"), HELD[f"result_{method}"]
    assert isinstance(result, kactree.Result)
    assert_holds(result, held)
    assert [list(order) for order in result.orders] == held["orders"]
    assert result.mechanism.to_dict()["method"] == held["mechanism_method"]
    assert_holds(pickle.loads(pickle.dumps(result)), held)


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_a_saved_result(suffix):
    assert_holds(kactree.Result.load(STORED / f"curve.{suffix}"), HELD["curve"])


def test_a_pickled_problem():
    assert unpickled("problem") == kactree.Problem.load(STORED / "stored_wave" / "problem.toml")


def test_a_pickled_mechanism_and_its_parts():
    mechanism, (codes, branches) = unpickled("mechanism"), unpickled("branches")
    assert list(mechanism.codes) == list(codes) == HELD["mechanism"]["codes"]
    found = {code: [[str(b.coefficient), list(b.children)] for b in mechanism[code]] for code in mechanism.codes}
    assert found == HELD["mechanism"]["branches"]
    assert branches == mechanism[codes[1]]


def test_pickled_errors():
    errors = unpickled("errors")
    kinds = [kactree.ProblemError, kactree.BuildError, kactree.UnreliableWarning, kactree.ExactWarning, ImportError]
    assert all(isinstance(error, kind) for error, kind in zip(errors, kinds, strict=True))
    assert "".join(map(str, errors)) == "abcde"


def test_a_pickled_solver_solves():
    assert_solves_the_wave(unpickled("solver").solve)


def test_a_generated_package_solves(tmp_path, monkeypatch):
    shutil.copytree(STORED / "stored_wave", tmp_path / "stored_wave")
    monkeypatch.syspath_prepend(tmp_path)
    assert_solves_the_wave(importlib.import_module("stored_wave").solve)
