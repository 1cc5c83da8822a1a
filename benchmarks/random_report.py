"""Scores the coverage benchmark's answers and words its report."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import spectral
from random_draws import Draw

LEAST_COVERAGE = 0.93  # a 95% interval, less two standard deviations of a share of 500
WORST_MISS = 3.0  # in errors: six standard deviations, which chance does not give
NOTABLE_MISS = 1.5  # in errors: three standard deviations, worth a look
EXCEPTION = "exception"


class Answer(NamedTuple):
    status: str  # kactree's, or EXCEPTION
    method: str = "none"
    value: float = math.nan
    error: float = math.inf
    reason: str = ""

    @property
    def flagged(self) -> bool:
        """It gives no interval."""
        return self.error == math.inf


class Outcome(NamedTuple):
    number: int  # the problem's index
    problem: Draw
    reference: spectral.Reference
    redrawn: int
    answer: Answer
    series: Answer | None = None  # the series' answer, for comparison

    @property
    def miss(self) -> float:
        """In units of `error`, beyond the reference's own accuracy. Any number past a blow-up is infinitely wrong."""
        gap = abs(self.answer.value - self.reference.value) - self.reference.accuracy
        if gap <= 0:
            return 0.0
        return gap / self.answer.error if math.isfinite(gap) and self.answer.error > 0 else math.inf


def _misses(outcomes: Sequence[Outcome]) -> list[float]:
    return [outcome.miss for outcome in outcomes if not outcome.answer.flagged]


def _share(flags: Sequence[bool]) -> float:
    return sum(flags) / len(flags) if flags else math.nan


def _percent(flags: Sequence[bool]) -> str:
    return f"{_share(flags):.1%}" if flags else "-"


def holds(outcomes: Sequence[Outcome]) -> bool:
    """An exception fails the benchmark too, and so does flagging everything."""
    misses = _misses(outcomes)
    raised = any(outcome.answer.status == EXCEPTION for outcome in outcomes)
    return not raised and _share([miss <= 1 for miss in misses]) >= LEAST_COVERAGE and max(misses) <= WORST_MISS


def line(outcome: Outcome) -> str:
    problem, answer = outcome.problem, outcome.answer
    parts = [
        f"{outcome.number:4} {problem.family:17} {problem.shape:5} {problem.quantity:3} T {problem.horizon:<8.3g}",
        f"{answer.method:7} {answer.status:10}",
        "" if answer.flagged else f"error {answer.error:.1e}  miss/error {outcome.miss:.3g}",
        "(blows up)" if outcome.reference.status == spectral.BLOW_UP else "",
        answer.reason if answer.status == EXCEPTION else "",
    ]
    return " ".join(filter(None, parts)).rstrip()


def _cells(name: str, *cells: object) -> str:
    return f"{name:18}" + "".join(f"{cell:>14}" for cell in cells)


def _row(name: str, outcomes: Sequence[Outcome]) -> str:
    misses = _misses(outcomes)
    return _cells(
        name,
        len(outcomes),
        _percent([miss <= 1 for miss in misses]),
        f"{max(misses):.3g}" if misses else "-",
        _percent([outcome.answer.status == "converged" for outcome in outcomes]),
        _percent([outcome.answer.flagged for outcome in outcomes]),
        _percent([outcome.series.flagged for outcome in outcomes if outcome.series]),
    )


def _table(title: str, outcomes: Sequence[Outcome], key: Callable[[Outcome], str]) -> list[str]:
    header = _cells(title, "problems", "within error", "worst miss", "converged", "flagged", "with series")
    names = sorted(set(map(key, outcomes)))
    return [header, *(_row(name, [each for each in outcomes if key(each) == name]) for name in names), ""]


def report(outcomes: Sequence[Outcome]) -> str:
    notable = [
        line(each)
        for each in outcomes
        if each.answer.status == EXCEPTION or (not each.answer.flagged and each.miss > NOTABLE_MISS)
    ]
    blow_ups = [each.answer.flagged for each in outcomes if each.reference.status == spectral.BLOW_UP]
    return "\n".join(
        [
            *_table("family", outcomes, lambda outcome: outcome.problem.family),
            *_table("method", outcomes, lambda outcome: outcome.answer.method),
            _row("all", outcomes),
            "",
            "Within error, and the worst miss in errors, are among the answers not flagged.",
            "With series: the share that the series alone flags or refuses.",
            f"Solutions that blow up: {len(blow_ups)}, of which {sum(blow_ups)} flagged.",
            f"Redrawn for want of a reference: {sum(outcome.redrawn for outcome in outcomes)}.",
            f"Exceptions, and misses above {NOTABLE_MISS} errors: {len(notable)}.",
            *notable,
            f"{'Holds' if holds(outcomes) else 'FAILS'}: at least {LEAST_COVERAGE:.0%} within error, "
            f"no miss above {WORST_MISS:g} errors, no exception.",
        ]
    )
