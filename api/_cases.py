"""A call as separate cases, one for each combination of a sweep, and their results put together again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kactree._points.arrays import Places
from kactree._points.sweep import Combination, Sweep
from kactree._result import Result
from kactree._results.assembly import stacked_fields
from kactree.compiler.frontend.domain import check_inside, inside
from kactree.compiler.frontend.emptiness import check_not_empty

HOW_TO_BLANK = ' To leave such points blank, pass outside="blank".'


class Case(NamedTuple):
    """One combination of a sweep, or a whole call with none, and the places that it is solved at."""

    combination: Combination
    times: np.ndarray  # of every place
    solved: np.ndarray  # by place: whether it is in the domain

    def places(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (self.times, x) if self.solved.all() else (self.times[self.solved], x[self.solved])


def cases_of(sweep: Sweep, places: Places, blanks_outside: bool) -> list[Case]:
    """A point outside the domain is refused, unless such points are to be left blank and some other is inside."""
    cases = []
    for combination in sweep.combinations():
        with combination.named_in_errors():
            times = places.times(combination.statement)
            cases.append(Case(combination, times, inside(combination.statement, times, places.x)))
    blank = [case for case in cases if not case.solved.all()]
    is_all_blank = not any(case.solved.any() for case in cases)
    if blank and (is_all_blank or not blanks_outside):
        (statement, _), times, solved = blank[0]
        with blank[0].combination.named_in_errors():
            if not solved.any():
                check_not_empty(statement, float(times[0]), places.x[0])
            check_inside(statement, times, places.x, "" if is_all_blank else HOW_TO_BLANK)
    return cases


def joined(parts: tuple[Result, ...], sweep: Sweep, places: Places, cases: list[Case]) -> Result:
    """One result, from those of the cases at their own flat lists of places."""
    first, shape, stationary = parts[0], (*sweep.shape, *places.shape), sweep.statement.stationary
    solved = np.array([case.solved for case in cases])
    if not sweep.shape and len(shape) <= 1 and solved.all():
        return replace(first, t=None) if stationary else first
    points = places.x.reshape(*places.shape, -1)
    return replace(
        first,
        **stacked_fields(parts, solved, (*shape, *first.shape[1:])),
        t=None if stationary else np.reshape([case.times for case in cases], shape),
        x=np.broadcast_to(points, (*sweep.shape, *points.shape)) if sweep.shape else points,
        sweep=sweep.by_place(places.shape),
        seconds=parts[-1].seconds,
    )
