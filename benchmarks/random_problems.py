"""Does `error` hold? Solves random periodic problems in one dimension and compares with a spectral solver.

The exit status is 1 unless, among the answers not flagged, at least 93% lie within `error` and none is off by more
than three times `error`. An exception from the solver also gives 1.
"""

import argparse
import multiprocessing
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from random_draws import Draw, draw, family_of
from random_families import FAMILIES
from random_report import EXCEPTION, Answer, Outcome, holds, line, report

import kactree


def _keywords(problem: Draw, options: argparse.Namespace, method: str) -> dict[str, Any]:
    if options.samples:
        effort = {"samples": options.samples, "max_seconds": None}
    else:
        effort = {"tol": problem.tol, "rtol": 0, "max_seconds": options.seconds}
    return {"quantity": problem.quantity, **effort, "seed": problem.seed, "method": method, "threads": 1}


def _solve(problem: Draw, options: argparse.Namespace, method: str) -> kactree.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kactree.UnreliableWarning)
        solver = kactree.compile(kactree.Problem(**problem.keywords()))
        return solver.solve(problem.point, **_keywords(problem, options, method))


def _answer(problem: Draw, options: argparse.Namespace, method: str) -> Answer:
    try:
        result = _solve(problem, options, method)
    except Exception as fault:  # one fault must not cost the other problems' results
        refused = isinstance(fault, kactree.ProblemError) and method != "auto"  # a named method need not take every F
        return Answer("refused" if refused else EXCEPTION, reason=f"{type(fault).__name__}: {fault}")
    return Answer(result.status, result.method, result.value, result.error, result.reason)


def _outcome(options: argparse.Namespace, index: int) -> Outcome:
    problem, reference, redrawn = draw(options.seed, index)
    answer = _answer(problem, options, options.method)
    series = _answer(problem, options, "series") if options.method == "auto" and options.series else None
    return Outcome(index, problem, reference, redrawn, answer, series)


def run(options: argparse.Namespace) -> Iterator[Outcome]:
    indices = [index for index in range(options.count) if not options.only or family_of(index).name in options.only]
    if options.jobs == 1:
        yield from map(partial(_outcome, options), indices)
    else:
        with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
            yield from pool.map(partial(_outcome, options), indices)


def show(options: argparse.Namespace) -> None:
    """Print one problem as a program that repeats it, then its reference, its answer and its orders."""
    problem, reference, redrawn = draw(options.seed, options.show)
    print(f"problem = kactree.Problem(**{problem.keywords()})")
    print(f"result = kactree.compile(problem).solve({problem.point}, **{_keywords(problem, options, options.method)})")
    print(f"\n{reference}")
    result = _solve(problem, options, options.method)
    print(f"value {result.value!r}, stderr {result.stderr:.3g}, truncation {result.truncation:.3g}")
    print(result, *result.orders, sep="\n")
    answer = Answer(result.status, result.method, result.value, result.error)
    print(line(Outcome(options.show, problem, reference, redrawn, answer)))


def parse(arguments: Sequence[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=600, help="problems, shared evenly among the families (default 600)")
    add("--seed", type=int, default=0, help="with its index, it fixes a problem (default 0)")
    add("--seconds", type=float, default=1.0, help="for one solve, builds aside (default 1)")
    add("--samples", type=int, help="trees a solve, in place of a tolerance and --seconds: the same at any speed")
    add("--jobs", type=int, default=os.cpu_count() or 1, help="processes, of one thread each (default: the cores)")
    add("--only", action="append", choices=FAMILIES, metavar="FAMILY", help=f"repeatable: {', '.join(FAMILIES)}")
    add("--method", default="auto", help="the method to score (default auto)")
    add("--no-series", dest="series", action="store_false", help="skip the comparison with the series alone")
    add("--verbose", action="store_true", help="print a line for each problem")
    add("--show", type=int, metavar="INDEX", help="print that problem in full, with its orders, and stop")
    options = parser.parse_args(arguments)
    if min(options.count, options.seconds, options.jobs) <= 0 or min(options.seed, options.show or 0) < 0:
        parser.error("--count, --seconds and --jobs must be positive, and --seed and --show 0 or more")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    if options.show is not None:
        show(options)
        return 0
    outcomes = []
    for outcome in run(options):
        outcomes.append(outcome)
        if options.verbose:
            print(line(outcome), flush=True)
    print(report(outcomes))
    return 0 if holds(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
