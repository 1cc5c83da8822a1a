import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from kactree._problem import Problem
from kactree.compiler.formula import limits
from kactree.compiler.formula.functions import BUILT_IN
from kactree.compiler.frontend.exact import exact_faults
from kactree.compiler.frontend.keys import KEYS
from kactree.runtime.support.errors import ProblemError

FILE = """\
# Chaleur, à côté
equation = "u_t = k*u_xx"
initial = "cos(x)"
T = 0.5

[parameters]
k = 2.0
"""
HEAT = Problem(name="heat", equation="u_t = k*u_xx", initial="cos(x)", T=0.5, parameters={"k": 2})
SYSTEM = Problem(
    equation=("u_t = σ*Δu +\nu", r"v_t = \sigma*dot(a, ∇u)"),
    terminal={"u": "sum(x[i])", "v": 1},
    exact={"u": "1"},
    T="1/3",
    dim=2,
    parameters={"σ": 1e-7, "a": np.array([1, 2]), "C": np.eye(2)},
)
MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "problems.md"


def load(tmp_path, content, name="heat.toml"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Problem.load(tmp_path / name)


@pytest.mark.parametrize("problem", [HEAT, SYSTEM])
def test_a_problem_survives_json_toml_and_pickle(problem, tmp_path):
    assert problem.to_toml().startswith("format = 1\n")
    copies = [
        Problem(**json.loads(json.dumps(problem.to_dict()))),
        load(tmp_path, problem.to_toml(), "other.toml"),
        pickle.loads(pickle.dumps(problem)),
    ]
    for copy in copies:
        assert copy == problem and hash(copy) == hash(problem)
        assert copy._statement.equations == problem._statement.equations


def test_a_problem_does_not_change():
    a = np.array([1.0, 2.0])
    problem = SYSTEM.replace(parameters={"a": a})
    a[0] = 9
    problem.to_dict()["terminal"]["u"] = "0"
    assert problem == SYSTEM
    with pytest.raises(AttributeError, match="replace"):
        problem.T = 2
    with pytest.raises(TypeError):
        problem.parameters["σ"] = 2
    with pytest.raises(ValueError, match="read-only"):
        problem.parameters["a"][0] = 2


def test_replace_merges_parameters_and_displaces_rivals():
    changed = SYSTEM.replace(parameters={"sigma": 3, "C": None}, initial=SYSTEM.terminal, exact=None)
    assert (list(changed.parameters), changed.parameters["σ"], changed.terminal) == (["σ", "a"], 3, None)
    assert HEAT.replace(dim=1).variables is None and HEAT.replace(T=1) != HEAT


def test_what_is_shown():
    assert repr(HEAT) == "Problem(name='heat', equation='u_t = k*u_xx', initial='cos(x)', T=0.5, parameters={'k': 2.0})"
    assert r"u(0, x) = \cos\left(x\right)" in HEAT._repr_latex_()


@pytest.mark.parametrize(
    ("stem", "name"), [("Équation de-chaleur", "Equation_de_chaleur"), ("2d", "problem_2d"), ("class", "problem_class")]
)
def test_the_name_can_be_imported(tmp_path, stem, name):
    assert load(tmp_path, FILE, f"{stem}.toml").name == name


@pytest.mark.parametrize(
    "content",
    [
        *(FILE.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")),
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        FILE.replace("equation", "Equation").replace("T =", "t =").replace("parameters", "PARAMETERS"),
        FILE.replace("0.5", '"0.5"').replace("2.0", "' 2 '"),
        FILE.replace("T = ", "T\u00a0=\u00a0"),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_problem(tmp_path, content):
    assert load(tmp_path, content) == HEAT


def test_a_greek_key_needs_no_quotes(tmp_path):
    assert load(tmp_path, FILE.replace("k", "κ").replace("2.0", "−2.0")).parameters == {"κ": -2}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (FILE.replace("k*", "k×").encode("cp1252"), "line 2: the byte 0xD7 is not UTF-8"),
        (FILE.replace("0.5", "0,5"), "Decimals are written with a point"),
        (FILE.replace('"cos(x)"', "“cos(x)”"), "straight quotes"),
        (FILE.replace('"cos(x)"', "cos(x)"), "need quotes"),
        (FILE.replace(" k*", r"\nu*"), "backslash"),
        (FILE.replace("k*", r"\sigma*"), "backslash"),
        (FILE + "k = 3\n", "twice"),
        ("t = 1\n" + FILE, "twice"),
        (FILE.replace("T = 0.5", "") + "T = 0.5\n", "above the line [parameters]"),
        ("novelty = 1\nformat = 3\n" + FILE, "upgrade"),
        (FILE + "a = " + "[" * 5000, "nested"),
        (f"```toml\n{FILE}```", "Markdown"),
        ("", "`equation` is missing"),
        (bytes(range(256)), "heat.toml"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_gets_its_cause_named(tmp_path, content, words):
    with pytest.raises(ProblemError) as caught:
        load(tmp_path, content)
    assert words in str(caught.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ProblemError, match=r"absent\.toml"):
        Problem.load(tmp_path / "absent.toml")


def test_the_manual_covers_every_key_function_and_limit():
    page = MANUAL.read_text(encoding="utf-8")
    assert [word for word in (*KEYS, *BUILT_IN) if not re.search(rf"`{word}[`(]", page)] == []
    assert [name for name, value in vars(limits).items() if name.startswith("MAX_") and f"{value:,}" not in page] == []


def test_the_problems_in_the_manual_load_and_their_solutions_hold(tmp_path):
    blocks = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        problem = load(tmp_path, block)
        assert exact_faults(problem._statement, np.array([problem.T / 2]), np.ones((1, problem.dim))) == []
