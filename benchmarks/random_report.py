"""Scores the coverage benchmark's answers and words its report."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from families import GROUP_OF, Draw
from references.reference import BLOW_UP
from speed_timing import table

LEAST_COVERAGE = 0.95
WORST_MISS = 3.0  # in errors: six standard deviations, which chance does not give
NOTABLE_MISS = 1.5  # in errors: three standard deviations, worth a look
EXCEPTION = "exception"


class Answer(NamedTuple):
    status: str  # kactree's, or EXCEPTION
    method: str = "none"
    value: float = math.nan
    error: float = math.inf
    reason: str = ""
    seconds: float = 0.0

    @property
    def flagged(self) -> bool:
        """It gives no interval."""
        return self.error == math.inf


class Outcome(NamedTuple):
    drawn: Draw
    answer: Answer

    @property
    def blows_up(self) -> bool:
        return self.drawn.reference.status == BLOW_UP

    @property
    def miss(self) -> float:
        """In units of `error`, beyond the reference's own accuracy. Any number past a blow-up is infinitely wrong."""
        gap = abs(self.answer.value - self.drawn.reference.value) - self.drawn.reference.accuracy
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
    drawn, answer = outcome
    parts = [
        f"{f'{drawn.family}:{drawn.number}':24} {drawn.quantity:3} {answer.method:7} {answer.status:10}",
        f"{answer.seconds:.2f} s",
        "(blows up)" if outcome.blows_up else "",
        answer.reason if answer.flagged else f"error/tol {answer.error / drawn.tol:.2g}  miss/error {outcome.miss:.3g}",
    ]
    return " ".join(filter(None, parts))


def _row(name: str, outcomes: Sequence[Outcome]) -> list[object]:
    misses, answers = _misses(outcomes), [outcome.answer for outcome in outcomes if not outcome.blows_up]
    return [
        name,
        len(outcomes),
        _percent([answer.status == "converged" for answer in answers]),
        _percent([answer.flagged for answer in answers]),
        _percent([miss <= 1 for miss in misses]),
        f"{max(misses):.3g}" if misses else "-",
    ]


def _table(title: str, outcomes: Sequence[Outcome], key: Callable[[Outcome], str], note: str = "") -> str:
    rows = [_row(name, [each for each in outcomes if key(each) == name]) for name in dict.fromkeys(map(key, outcomes))]
    header = [title, "problems", "converged", "flagged", "within error", "worst miss"]
    return table(header, [*rows, _row("all", outcomes)], note)


def summary(outcomes: Sequence[Outcome]) -> str:
    blow_ups = [each.answer.flagged for each in outcomes if each.blows_up]
    note = (
        "Converged and flagged are shares of the problems that have a solution. Within error, and the worst miss in\n"
        f"errors, are among the answers not flagged. Solutions that blow up: {len(blow_ups)}, "
        f"of which {sum(blow_ups)} flagged."
    )
    return _table("group", outcomes, lambda outcome: GROUP_OF[outcome.drawn.family], note)


def report(outcomes: Sequence[Outcome]) -> str:
    notable = [
        line(each)
        for each in outcomes
        if each.answer.status == EXCEPTION or (not each.answer.flagged and each.miss > NOTABLE_MISS)
    ]
    return "\n".join(
        [
            _table("family", outcomes, lambda outcome: outcome.drawn.family),
            _table("method", outcomes, lambda outcome: outcome.answer.method),
            summary(outcomes),
            f"Redrawn for want of a reference: {sum(outcome.drawn.redrawn for outcome in outcomes)}.",
            f"Exceptions, and misses above {NOTABLE_MISS} errors: {len(notable)}.",
            *notable,
            f"{'Holds' if holds(outcomes) else 'FAILS'}: at least {LEAST_COVERAGE:.0%} within error, "
            f"no miss above {WORST_MISS:g} errors, no exception.",
        ]
    )
