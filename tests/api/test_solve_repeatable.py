"""A seed fixes the bits, in any thread or process and from any pickle."""

import pickle
import pickletools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from solver_cases import FRONT, bits, front, holds, output_of, solver_of

import kactree
from kactree import _supplier
from kactree.runtime.driver import drive, group
from kactree.runtime.kernel import workers

OPTIONS = {"x": [0.0, 1.0], "tol": 1e-5, "seed": 7}
# Written by the first release. Every later one must open it.
FIRST_PICKLE = (
    b"ckactree._solver\nrestore\n((dVformat\nI1\nsVproblem\n(dVequation\nVu_t + u_xx/2 + u - u^3 = 0\n"
    b"sVterminal\nV-1/2 + tanh(x/2)/2\nsVT\nF0.3\nssVdepth\nI2\n"
    b'sVderived\n(dVkey\nV0\nsVanswers\n(dV["outline"]\n(dVanswer\nNsssVfolder\nV\nsstR.'
)


@pytest.mark.parametrize("method", ["auto", "paper", "picard", "bounded"])
def test_threads_and_executors_do_not_change_the_bits(method):
    def solve(**options):
        return bits(solver_of().solve([0.0, 1.0], samples=200_000, method=method, **{"seed": 7} | options))

    with ThreadPoolExecutor(2) as executor:
        assert solve(threads=1) == solve(threads=2) == solve(threads=5) == solve(executor=executor) != solve(seed=8)


def test_the_seed_that_was_drawn_repeats_the_run():
    first = solver_of().solve(0)
    assert bits(solver_of().solve(0, seed=first.seed)) == bits(first) != bits(solver_of().solve(0))


def test_a_batch_that_is_too_slow_to_run_inline_keeps_its_bits(monkeypatch):
    expected = bits(solver_of().solve(**OPTIONS, threads=1))
    monkeypatch.setattr(workers, "INLINE_SECONDS", 0)
    assert bits(solver_of().solve(**OPTIONS, threads=1)) == expected


@pytest.mark.parametrize("held", [0, 16])
def test_groups_that_take_many_turns_keep_their_bits(held, monkeypatch):
    monkeypatch.setattr(drive, "GROUP", 1)
    expected = bits(solver_of().solve(**OPTIONS))
    monkeypatch.setattr(group, "ROUND_GROWTH", 1e9)  # no second round ever seems to fit
    monkeypatch.setattr(drive, "GROUPS_HELD", held)
    assert bits(solver_of().solve(**OPTIONS)) == expected


def test_an_empty_cache_and_earlier_calls_do_not_change_the_bits(tmp_path):
    solver_of().solve(0, tol=3e-6, seed=1)
    code = "from solver_cases import *; print(bits(solver_of().solve(0.5, tol=1e-4, seed=7)))"
    assert output_of(code, KACTREE_CACHE=tmp_path) == str(bits(solver_of().solve(0.5, tol=1e-4, seed=7)))


def test_one_new_solver_from_several_threads():
    calls = [{"seed": k, "quantity": ["u", "u_x"][k % 2], "parameters": {"T": 0.1 + k / 40}} for k in range(8)]
    solver = kactree.compile(FRONT)
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda options: bits(solver.solve(0, **options)), calls))
    assert together == [bits(solver_of().solve(0, **options)) for options in calls]


def test_memory_does_not_grow_with_the_samples(monkeypatch):
    # Each thread that works takes a workspace, so both runs must use the same ones: a short run may leave some idle.
    monkeypatch.setattr(workers, "INLINE_WORK_ALONE", 0)

    def peak(samples):
        tracemalloc.start()
        try:
            solver_of().solve(0, samples=samples, seed=1, threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10**5)  # whatever is loaded once
    assert peak(3 * 10**7) < peak(10**5) + 2e6


def test_solvers_and_results_pickle_into_another_process(tmp_path):
    result = solver_of().solve(**OPTIONS)
    (tmp_path / "both").write_bytes(pickle.dumps((solver_of(), result, OPTIONS)))
    code = """
import pathlib, pickle, sys
from solver_cases import bits
solver, result, options = pickle.loads(pathlib.Path(sys.argv[1]).read_bytes())
print(bits(solver.solve(**options)), bits(result), result.mechanism.codes)
"""
    assert output_of(code, tmp_path / "both") == f"{bits(result)} {bits(result)} {result.mechanism.codes}"


def test_a_pickled_solver_names_nothing_of_ours_but_its_public_class():
    operations = pickletools.genops(pickle.dumps(solver_of(), protocol=3))
    assert [argument for code, argument, _ in operations if code.name == "GLOBAL"] == ["kactree Solver"]


def test_a_pickle_brings_its_tables_to_the_same_release(monkeypatch):
    expected = bits(solver_of().solve(**OPTIONS))
    monkeypatch.setattr(_supplier, "cached_json", None)
    assert bits(pickle.loads(pickle.dumps(solver_of())).solve(**OPTIONS)) == expected


def test_the_first_release_s_pickle_opens_and_its_tables_are_not_trusted():
    solver = pickle.loads(FIRST_PICKLE)
    result = solver.solve(0, seed=1)
    assert holds(result, front(0)) and len(result.orders) == 3 and np.isfinite(result.error)


def test_a_pickle_of_a_newer_format_is_refused():
    with pytest.raises(kactree.ProblemError, match="Upgrade"):
        pickle.loads(FIRST_PICKLE.replace(b"I1\n", b"I2\n"))
