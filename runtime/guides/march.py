"""Time steps of a scheme: backward differences of variable step, or relaxation to a stationary solution."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Protocol

import numpy as np

from kactree.runtime.guides.guide import FitFailed
from kactree.runtime.processes.process import Equation

MOST_HALVINGS = 14  # of a step on which Newton's method fails
MOST_EXTRA_STEPS = 200
MOST_RELAXATIONS = 150
STEADY_RATIO = 1.4  # of neighbouring steps: up to this, the third order is stable

Observer = Callable[[list[float], np.ndarray], None]  # gets the times so far, and what the last step's guess lacked


class Stepper(Protocol):
    equation: Equation

    @property
    def growth(self) -> float:
        """The largest potential in the last step."""

    def solve(
        self, guess: np.ndarray, known: np.ndarray, step: float, left: float, stiff: bool = False
    ) -> np.ndarray | None:
        """u = known + step G(u), with the walls' conditions and the obstacle; None if that fails."""


def _extrapolation(times: list[float], to: float) -> list[float]:
    return [math.prod([(to - b) / (a - b) for b in times if b != a]) for a in times]


def _backward_difference(times: list[float], to: float) -> tuple[list[float], float]:
    """Weights and a step such that u(to) = sum(weights u(times)) + step u'(to), for a polynomial."""
    step = 1 / sum(1 / (to - time) for time in times)
    return [step * share / (to - time) for share, time in zip(_extrapolation(times, to), times, strict=True)], step


def _combined(weights: list[float], slices: list[np.ndarray]) -> np.ndarray:
    total = weights[-1] * slices[-1]
    for back in range(2, len(weights) + 1):
        total += weights[-back] * slices[-back]
    return total


def _outgrows(scheme: Stepper, u: np.ndarray, slices: list[np.ndarray], step: float) -> bool:
    """Whether the solution feeds its own growth faster than the step follows: it could pass over a blow-up."""
    nonlinear = scheme.equation.problem.diffusion.remainder_order >= 0
    return (
        nonlinear
        and len(slices) > 2
        and step * scheme.growth > 0.25
        and np.abs(u).max() > 1.15 * np.abs(slices[-1]).max()
    )


def march(
    scheme: Stepper, data: np.ndarray, planned: np.ndarray, smooth: bool, observe: Observer
) -> tuple[np.ndarray, np.ndarray]:
    """The times, which hold those planned, and the values by time, unknown and node."""
    times, slices, waiting = [0.0], [data], planned[:0:-1].tolist()
    while waiting:
        scheme.equation.tick()
        to = waiting[-1]
        steps = [later - earlier for earlier, later in pairwise([*times[-3:], to])]
        ratio = max([1.0] + [later / earlier for earlier, later in pairwise(steps)])
        order = min(
            max(len(times) - (not smooth), 1), 3 if smooth and ratio < STEADY_RATIO else 2 if ratio < 3.5 else 1
        )
        weights, step = _backward_difference(times[-order:], to)
        known = _combined(weights, slices)
        guess = _combined(_extrapolation(times[-min(order + 1, max(len(times) - (not smooth), 1)) :], to), slices)
        u = scheme.solve(guess, known, step, to)
        if u is None and len(times) > 1:
            u = scheme.solve(slices[-1], known, step, to)
        if u is not None and not _outgrows(scheme, u, slices, step):
            times.append(waiting.pop())
            slices.append(u)
            observe(times, u - guess)
        elif (
            len(times) + len(waiting) > len(planned) + MOST_EXTRA_STEPS
            or to - times[-1] < planned[-1] / len(planned) / 2**MOST_HALVINGS
        ):
            raise FitFailed(times[-1])
        else:
            waiting.append((times[-1] + to) / 2)
    return np.array(times), np.array(slices)


def relax(scheme: Stepper, start: np.ndarray, lifetime: float) -> np.ndarray:
    """Ever longer implicit steps, which follow the evolution to the stable solution that it reaches from `start`."""
    direct, side = scheme.equation.problem.diffusion.linear, scheme.equation.problem.diffusion.side
    u, step = start, lifetime * (1e9 if direct else 1 / 16)
    for _ in range(MOST_RELAXATIONS):
        scheme.equation.tick()
        found = scheme.solve(u, u, step, 0.0, stiff=True)
        if found is None:
            step /= 8
            if direct or step < lifetime / 2**MOST_HALVINGS:
                break
            continue
        change, u = np.abs(found - u).max() / (np.abs(found).max() + 1e-300), found
        if direct or (change < 1e-10 and step >= lifetime / 4):
            return u
        # An implicit step longer than the growth time can land on an unstable solution.
        growth = scheme.growth * (change > 1e-3)
        step = min(step * (2 if change > 0.1 else 4), 0.5 / (growth + 1e-300), lifetime * (0.25 if side else 1e9))
    if found is None or change > 1e-4:
        raise FitFailed(np.inf)
    return u
