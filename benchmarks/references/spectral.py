"""A Fourier solver for u_t = F(t, x, u, u_x, ..., u_xxxx) with period 2 pi.

Time steps are ETDRK4 (Cox and Matthews, 2002), with the weights by contour means (Kassam and Trefethen, 2005).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from references.reference import BLOW_UP, ILL_POSED, SOLVED, UNRESOLVED, Reference

GRIDS = (64, 128, 256, 512, 1024)  # each has twice the time steps of the one before, too
CONTOUR = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)  # 32 points give the weights to rounding
ROUNDING = 1e-12  # relative: what a few thousand steps may gather, unseen by a comparison of two grids
NUDGE = 1e-6  # step of the central differences of F
CHECK_EVERY = 8  # steps between looks at the solution's health, which cost about as much as a step
RESOLVED_TAIL = 1e-3  # the upper half of the modes against the largest mode: above it the grid is too coarse
OVERFLOW = 1e8  # no bounded solution here comes near it
BLOW_UP_GROWTH = 5.0  # growth on a grid that still resolves it: a shock or an unstable step shows none
BLOW_UP_AGREEMENT = 0.02  # relative: two grids overflow this close together, and this far before the horizon

RightSide = Callable[..., np.ndarray]  # F(t, x, u, u_x, ...), with as many derivatives as its order
Data = Callable[[np.ndarray], np.ndarray]


class _Run(NamedTuple):
    status: str
    time: float  # where it ended
    modes: np.ndarray


class _Equation:
    """F on one grid."""

    def __init__(self, right_side: RightSide, order: int, size: int) -> None:
        self.right_side, self.order = right_side, order
        self.x = 2 * np.pi * np.arange(size) / size
        self.symbols = (1j * np.arange(size // 2 + 1)) ** np.arange(order + 1)[:, None]
        self.symbols[1::2, -1] = 0  # the last mode's odd derivatives vanish on the grid

    def jet(self, modes: np.ndarray) -> np.ndarray:
        return np.fft.irfft(self.symbols * modes, norm="forward")

    def rate(self, t: float, modes: np.ndarray) -> np.ndarray:
        return np.fft.rfft(self.right_side(t, self.x, *self.jet(modes)), norm="forward")

    def coefficient(self, t: float, modes: np.ndarray, order: int) -> np.ndarray:
        """The derivative of F in the derivative of u of that order, on the grid."""
        jet, nudge = self.jet(modes), NUDGE * np.eye(self.order + 1)[order][:, None]
        return (self.right_side(t, self.x, *(jet + nudge)) - self.right_side(t, self.x, *(jet - nudge))) / (2 * NUDGE)

    def stiff_part(self, modes: np.ndarray) -> np.ndarray:
        """The symbol of constant terms of order 2 and up. Each takes its strongest damping, so the rest is stable."""
        symbol = np.zeros_like(self.symbols[0])
        for order in range(2, self.order + 1):
            values = self.coefficient(0.0, modes, order)
            symbol += {2: values.max(), 3: values.mean(), 4: values.min()}[order] * self.symbols[order]
        return symbol

    def ill_posed(self, t: float, modes: np.ndarray) -> bool:
        """Whether the leading even derivative sharpens the solution somewhere."""
        even = self.order - self.order % 2
        return even > 0 and bool(np.min(-((-1) ** (even // 2)) * self.coefficient(t, modes, even)) < -NUDGE)


def _stepper(equation: _Equation, symbol: np.ndarray, step: float) -> Callable[[float, np.ndarray], np.ndarray]:
    whole, half = np.exp(step * symbol), np.exp(step * symbol / 2)
    z = step * symbol[:, None] + CONTOUR
    midway = step * np.mean((np.exp(z / 2) - 1) / z, axis=1)
    first = step * np.mean((-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3, axis=1)
    middle = step * np.mean((2 + z + np.exp(z) * (z - 2)) / z**3, axis=1)
    last = step * np.mean((-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3, axis=1)

    def rest(t: float, modes: np.ndarray) -> np.ndarray:
        return equation.rate(t, modes) - symbol * modes

    def advance(t: float, modes: np.ndarray) -> np.ndarray:
        at_start = rest(t, modes)
        a = half * modes + midway * at_start
        at_a = rest(t + step / 2, a)
        at_b = rest(t + step / 2, half * modes + midway * at_a)
        at_end = rest(t + step, half * a + midway * (2 * at_b - at_start))
        return whole * modes + first * at_start + 2 * middle * (at_a + at_b) + last * at_end

    return advance


def _resolved(modes: np.ndarray) -> bool:
    return bool(np.abs(modes[len(modes) // 2 :]).max() <= RESOLVED_TAIL * np.abs(modes).max())


def _integrate(equation: _Equation, data: Data, horizon: float) -> _Run:
    modes = np.fft.rfft(data(equation.x), norm="forward")
    steps = len(equation.x) * math.ceil(horizon)
    step = horizon / steps
    advance = _stepper(equation, equation.stiff_part(modes), step)
    start = peak = np.abs(modes).sum()
    for count in range(steps):
        t = count * step
        if count % CHECK_EVERY == 0 and _resolved(modes):
            if equation.ill_posed(t, modes):
                return _Run(ILL_POSED, t, modes)
            peak = max(peak, np.abs(modes).sum())
        modes = advance(t, modes)
        if not np.abs(modes).max() < OVERFLOW:
            return _Run(BLOW_UP if peak > BLOW_UP_GROWTH * start else UNRESOLVED, t + step, modes)
    return _Run(SOLVED, horizon, modes)


def _compare(coarse: _Run, fine: _Run, horizon: float, point: float, derivative: int) -> Reference:
    if coarse.status == fine.status == SOLVED:
        waves = np.arange(len(fine.modes))
        weights = np.where(waves, 2, 1) * (1j * waves) ** derivative
        gap = fine.modes - np.pad(coarse.modes, (0, len(fine.modes) - len(coarse.modes)))
        accuracy = np.abs(np.fft.irfft((1j * waves) ** derivative * gap, norm="forward")).max()
        value = np.sum(weights * fine.modes * np.exp(1j * waves * point)).real
        return Reference(SOLVED, float(value), float(accuracy + ROUNDING * np.abs(weights * fine.modes).sum()))
    if coarse.status == fine.status == BLOW_UP:
        margin = BLOW_UP_AGREEMENT * fine.time
        return Reference(BLOW_UP if abs(coarse.time - fine.time) < margin < horizon - fine.time else UNRESOLVED)
    return Reference(ILL_POSED if coarse.status == fine.status == ILL_POSED else UNRESOLVED)


def solve(
    right_side: RightSide,
    order: int,
    data: Data,
    horizon: float,
    point: float,
    derivative: int = 0,
    aim: float = 1e-9,
    accept: float = 1e-6,
) -> Reference:
    """That derivative of u at (horizon, point), from u = data at time 0.

    The accuracy is the largest gap between the last two grids, over the whole period. The grid is refined until it
    reaches `aim`. An answer that ends worse than `accept` is UNRESOLVED.
    """
    with np.errstate(all="ignore"):  # an overflow is a finding
        runs = (_integrate(_Equation(right_side, order, size), data, horizon) for size in GRIDS)
        coarse = next(runs)
        for fine in runs:
            reference = _compare(coarse, fine, horizon, point, derivative)
            if reference.accuracy <= aim or reference.status in (BLOW_UP, ILL_POSED):
                return reference
            coarse = fine
    return reference if reference.accuracy <= accept else Reference(UNRESOLVED)
