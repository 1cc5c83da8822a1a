"""Does `error` hold? Solves random problems of many families, and compares with values found without kactree.

The exit status is 1 unless, among the answers not flagged, at least 95% lie within `error` and none is off by more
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

from families import FAMILIES, GROUP_OF, GROUPS, Draw, draw
from manual import DOCS, refresh
from random_report import EXCEPTION, Answer, Outcome, holds, line, report, summary

import kactree


def _keywords(drawn: Draw, options: argparse.Namespace) -> dict[str, Any]:
    if options.samples:
        effort = {"samples": options.samples, "max_seconds": None}
    else:
        effort = {"tol": drawn.tol, "rtol": 0, "max_seconds": options.seconds}
    return {"quantity": drawn.quantity, **effort, "seed": drawn.seed, "method": options.method, "threads": 1}


def _solve(drawn: Draw, options: argparse.Namespace) -> kactree.Result:
    with warnings.catch_warnings(action="ignore", category=kactree.UnreliableWarning):
        return kactree.compile(kactree.Problem(**drawn.problem)).solve(drawn.point, **_keywords(drawn, options))


def _answer(result: kactree.Result) -> Answer:
    value, error = float(result.value), float(result.error)
    return Answer(str(result.status), str(result.method), value, error, str(result.reason), result.seconds)


def _outcome(options: argparse.Namespace, which: tuple[str, int]) -> Outcome:
    drawn = draw(options.seed, *which)
    try:
        return Outcome(drawn, _answer(_solve(drawn, options)))
    except Exception as fault:  # one fault must not cost the other problems' results
        refused = isinstance(fault, kactree.ProblemError) and options.method != "auto"  # it need not take every F
        return Outcome(drawn, Answer("refused" if refused else EXCEPTION, reason=f"{type(fault).__name__}: {fault}"))


def run(options: argparse.Namespace) -> Iterator[Outcome]:
    chosen = [name for name in FAMILIES if not options.only or {name, GROUP_OF[name]} & set(options.only)]
    problems = [(name, number) for name in chosen for number in range(options.count)]
    if options.jobs == 1:
        yield from map(partial(_outcome, options), problems)
    else:
        with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
            yield from pool.map(partial(_outcome, options), problems, chunksize=options.count)


def show(options: argparse.Namespace) -> None:
    """Print one problem as a program that repeats it, then its reference, its answer and its orders."""
    drawn = draw(options.seed, *options.show)
    print(f"problem = kactree.Problem(**{drawn.problem})")
    print(f"result = kactree.compile(problem).solve({drawn.point}, **{_keywords(drawn, options)})")
    print(f"\n{drawn.reference}")
    result = _solve(drawn, options)
    print(f"value {result.value!r}, stderr {result.stderr:.3g}, truncation {result.truncation:.3g}")
    print(result, *result.orders, line(Outcome(drawn, _answer(result))), sep="\n")


def _problem_name(text: str) -> tuple[str, int]:
    family, _, number = text.partition(":")
    if family not in FAMILIES or not number.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a family and a number, as in heston:3")
    return family, int(number)


def parse(arguments: Sequence[str] | None = None) -> argparse.Namespace:
    listing = " ".join(f"{group.upper()}: {', '.join(families)}." for group, families in GROUPS.items())
    parser = argparse.ArgumentParser(description=__doc__, epilog=listing)
    add = parser.add_argument
    add("--count", type=int, default=10, help="problems of each family (default 10)")
    add("--only", action="extend", nargs="+", choices=[*GROUPS, *FAMILIES], metavar="NAME", help="groups or families")
    add("--seed", type=int, default=0, help="with its family and number, it fixes a problem (default 0)")
    add("--seconds", type=float, default=2.5, help="for one solve, builds aside (default 2.5)")
    add("--samples", type=int, help="trees a solve, in place of a tolerance and --seconds: the same at any speed")
    add("--jobs", type=int, default=os.cpu_count() or 1, help="processes, of one thread each (default: the cores)")
    add("--method", default="auto", help="the method to score (default auto)")
    add("--docs", action="store_true", help="also refresh the table in the manual")
    add("--verbose", action="store_true", help="print a line for each problem")
    add("--show", type=_problem_name, metavar="FAMILY:NUMBER", help="print that problem in full, and stop")
    options = parser.parse_args(arguments)
    if min(options.count, options.seconds, options.jobs) <= 0 or options.seed < 0:
        parser.error("--count, --seconds and --jobs must be positive, and --seed 0 or more")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    if options.show:
        show(options)
        return 0
    outcomes = []
    for outcome in run(options):
        outcomes.append(outcome)
        if options.verbose:
            print(line(outcome), flush=True)
    print(report(outcomes))
    if options.docs:
        refresh(DOCS / "mathematics" / "error-bars.md", {"coverage": summary(outcomes)})
    return 0 if holds(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
