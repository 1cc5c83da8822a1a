"""Time to a tolerance: the default method beside the paper's, and one thread beside two."""

import statistics
import warnings

from speed_problems import CASES, Case
from speed_timing import Timed, draw_seconds, duration, figure, median_seconds, scientific, solves, table, wall_timed

import kactree
from kactree.runtime.estimation.estimate import WIDTH

WRONG = 2.0  # in errors: about four standard deviations, which chance does not give
PAPER_SECONDS = 1.0
PAPER_SEEDS = 3
LONG_RUN = 0.7  # seconds on one thread: enough to hide the pilot, which threads do not share
THREADED = ("wave", "uneven-hjb-100", "heston-no-feller", "hjb-100")
THREAD_SEEDS = 3


def methods() -> str:
    return table(
        ["problem", "tolerance", "method", "time", "in draws", "aim", "paper", "paper / time"],
        (_row(name, case) for name, case in CASES.items()),
        f"~ marks a time extrapolated from runs of {PAPER_SECONDS:g} s, as error² × time is constant.",
    )


def _row(name: str, case: Case) -> list[str]:
    solver = case.solver()
    runs = solves(solver, case.x, tol=case.tol)
    seconds = median_seconds(runs)
    draws = seconds / draw_seconds()
    aim = "" if case.aim is None else scientific(case.aim) + ", missed" * (draws > case.aim)
    method = runs[0].result.method
    default = _fault(case, runs, {"converged"}) or duration(seconds)
    return [name, scientific(case.tol), method, default, scientific(draws), aim, *_paper(solver, case, seconds)]


def _paper(solver: kactree.Solver, case: Case, default_seconds: float) -> list[str]:
    try:
        with warnings.catch_warnings(action="ignore", category=kactree.UnreliableWarning):
            runs = solves(solver, case.x, PAPER_SEEDS, tol=case.tol, method="paper", max_seconds=PAPER_SECONDS)
    except kactree.ProblemError:
        return ["does not apply", ""]
    if fault := _fault(case, runs, {"converged", "budget"}):
        return [fault, ""]
    seconds = statistics.median(run.seconds * max(WIDTH * run.result.stderr / case.tol, 1) ** 2 for run in runs)
    mark = "~" * any(run.result.status == "budget" for run in runs)
    return [mark + duration(seconds), mark + figure(seconds / default_seconds)]


def _fault(case: Case, runs: list[Timed], allowed: set[str]) -> str:
    """Why these runs' time means nothing, or ""."""
    for _, result in runs:
        if result.status not in allowed:
            return result.status
        if abs(result.value - case.value) > WRONG * result.error:
            return "WRONG"
    return ""


def threads() -> str:
    return table(["problem", "tolerance", "one thread", "two threads", "gain"], map(_thread_row, THREADED))


def _thread_row(name: str) -> list[str]:
    case = CASES[name]
    solver, tol = case.solver(), case.tol
    while solver.solve(case.x, tol=tol, seed=0, threads=1).seconds < LONG_RUN:
        tol /= 2
    one, two = (
        median_seconds(solves(solver, case.x, THREAD_SEEDS, wall_timed, threads=count, tol=tol)) for count in (1, 2)
    )
    return [name, scientific(tol), duration(one), duration(two), f"{one / two:.2f}"]
