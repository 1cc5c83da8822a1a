"""Refuse a second-order equation that is posed against its diffusion."""

from collections.abc import Iterable

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.plan import Entry
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import positions
from kactree.runtime.processes.gaussian import least_variance, operator
from kactree.runtime.support.errors import ProblemError

MOST_PLACES = 8  # a variable coefficient is looked at in this many of the places asked for
SHOWN = 4  # coordinates of a point in a message


def check_direction(instance: Instance, left: np.ndarray | None = None, x: np.ndarray | None = None) -> None:
    """Constant coefficients are checked with no points, and variable ones at the points."""
    if instance.outline.stationary:  # it has no direction
        return
    for name, entries in zip(instance.unknowns, instance.outline.diffusions, strict=True):
        varies = any(coefficient.holds("x", "t") for _, coefficient in entries)
        if entries and not varies and x is None:
            _check(instance, name, entries, None)
        elif varies and left is not None and x is not None:
            some = np.unique(np.linspace(0, len(x) - 1, MOST_PLACES).astype(int))
            for place, point in zip(np.column_stack([left[some], positions(instance, x[some])]), x[some], strict=True):
                _check(instance, name, entries, place, point)


def _check(
    instance: Instance, name: str, entries: tuple[Entry, ...], place: np.ndarray | None, point: Iterable[float] = ()
) -> None:
    def value(formula: Formula, free: tuple[str, ...]) -> np.ndarray:
        if place is None:
            return instance.constant(formula, free, {})
        return instance.value(formula, t=instance.origin + instance.direction * place[0] / 2, x=place[1:], free=free)

    covariance = operator(entries, instance.size, value)[2]
    if not np.isfinite(covariance).all() or least_variance(covariance) >= 0:
        return
    given, other = ("initial", "terminal") if instance.forward else ("terminal", "initial")
    shown = [f"{coordinate:g}" for coordinate in point]
    where = f" at the point ({', '.join(shown[:SHOWN] + ['...'] * (len(shown) > SHOWN))})" if shown else ""
    advice = " Or ask for a point where the diffusion is not negative." if shown else ""
    if least_variance(-covariance) >= 0:
        raise ProblemError(
            f"The equation for {name} runs against its diffusion{where}: with `{given}` data it is ill-posed. "
            f"`{other}` was probably meant, or a sign is wrong.{advice}"
        )
    raise ProblemError(
        f"The second-order terms of {name} diffuse in one direction and undo diffusion in another{where}, so the "
        "equation is ill-posed with `initial` and with `terminal` data. Check the signs, and that any matrix of "
        f"covariances is positive semi-definite.{advice}"
    )
