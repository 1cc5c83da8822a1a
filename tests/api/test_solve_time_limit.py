"""`max_seconds` is kept, used in full, and shared."""

import threading
import time
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from solver_cases import ENDLESS, WAVES, a_second, bits, front, front_slope, holds, output_of, solver_of

from kactree.runtime.driver import drive
from kactree.runtime.estimation import sampling

pytestmark = pytest.mark.filterwarnings("ignore::kactree.UnreliableWarning")


def timed(solver, seconds, **options):
    """A first call does the derivations and builds, which the limit leaves aside."""
    solver.solve(**options | {"x": 0.0}, max_seconds=0.2, seed=1)
    start = time.perf_counter()
    found = solver.solve(**options, max_seconds=seconds, seed=1)
    assert seconds <= time.perf_counter() - start < seconds + a_second()
    return found


def test_one_point_gives_an_interval_that_holds():
    result = timed(solver_of(), 0.5, tol=ENDLESS, method="series")
    assert result.status == "budget" and "max_seconds" in result.reason and holds(result, front(0))


@pytest.mark.parametrize("seconds", [1e-300, 1e-6])
def test_no_time_gives_no_number(seconds):
    result = timed(solver_of(), seconds)
    assert (result.status, result.error) == ("unreliable", np.inf) and "max_seconds" in result.reason


def test_more_points_than_the_time_can_reach():
    x = np.linspace(-1, 1, 100_000)
    for result in timed(solver_of(), 1, x=x, quantity=["u", "u_x"]).values():
        reached = np.isfinite(result.error)
        assert result.samples[0] and "max_seconds" in result.reason[-1]
        assert (result.status[~reached] == "unreliable").all()
        exact = front(x) if result.quantity == "u" else front_slope(x)
        assert (np.abs(result.value - exact) <= 3 * result.error)[reached].all()


def test_ten_thousand_dimensions():
    timed(solver_of(WAVES.replace(dim=10_000)), 0.5, x=np.zeros((200, 10_000)), tol=ENDLESS)


def test_huge_trees():
    timed(solver_of(), 0.5, method="paper", rate=200, samples=10**9)


def test_quantities_share_the_time():
    results = timed(solver_of(), 1.5, quantity=["u", "u_x", "u_xx"], tol=ENDLESS, method="series")
    assert {result.status for result in results.values()} == {"budget"}


def test_a_hard_group_gets_the_time_that_easy_ones_leave(monkeypatch):
    monkeypatch.setattr(drive, "GROUP", 1)
    result = timed(solver_of(), 1.5, x=[0.0] + [-40.0] * 10, tol=1e-9, method="series")
    assert result.status.tolist() == ["budget"] + ["converged"] * 10


def test_an_endless_round_leaves_time_for_the_other_groups(monkeypatch):
    def advance(run, chosen, usual=sampling.SampledRun.advance):
        while run.targets.places[0, 1] == 9 and run.call.clock.left > 0:
            time.sleep(0.01)
        usual(run, chosen)

    monkeypatch.setattr(drive, "GROUP", 1)
    monkeypatch.setattr(sampling.SampledRun, "advance", advance)
    assert solver_of().solve([9.0, 0.0], max_seconds=1.6, seed=1).samples[1] > 0


def test_an_executor_that_never_answers():
    class Silent(Executor):
        def submit(self, *_):
            return Future()

    assert timed(solver_of(), 0.3, executor=Silent()).status == "unreliable"


def test_no_thread_outlives_the_call():
    solver_of().solve(0, tol=ENDLESS, method="series", max_seconds=0.3)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("kactree")]


def test_huge_trees_where_threads_have_small_stacks():
    code = """
import threading
from solver_cases import solver_of
def solve():
    for method in "paper", "bounded", "picard":
        solver_of().solve(0, method=method, rate=200, parameters={"T": 3}, samples=10**9, max_seconds=0.4)
    print(threading.stack_size())
solver_of()
threading.stack_size(512 << 10)
thread = threading.Thread(target=solve)
thread.start()
thread.join()
"""
    assert output_of(code) == str(512 << 10)


def test_a_thread_that_outlives_the_main_one_can_still_solve():
    code = """
import threading
from solver_cases import bits, solver_of
def solve():
    threading.main_thread().join()
    print(bits(solver_of().solve(0, samples=10**6, seed=1)))
solver_of().solve(0)
threading.Thread(target=solve).start()
"""
    assert output_of(code) == str(bits(solver_of().solve(0, samples=10**6, seed=1)))
