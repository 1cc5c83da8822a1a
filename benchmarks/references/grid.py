"""Finite differences for u_t = F(t, x, u, u_x, u_xx) on an interval, with walls and an obstacle.

Central differences on a graded mesh, BDF2 in time, and Newton's method, which at a kink of F is policy iteration.
Each refinement halves the cells and the steps, and two meshes are extrapolated to a value.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

from references.reference import SOLVED, UNRESOLVED, Reference

CELLS, STEPS = 80, 24  # of the coarsest mesh, and of each of its spans of time
MESHES = 6
NUDGE = 1e-7  # relative step of the differences of F
FLOOR = 1e-4  # of the largest value: keeps that step above rounding where a derivative vanishes
SETTLED = 1e-9  # Newton's last change, relative to the largest value
MOST_ITERATIONS = 60
BESIDE = 1e-9  # of a cell or a step: how far from a jump its one-sided limit is taken
LUCK = 0.1  # of the last change between meshes: kept in the accuracy, since two extrapolations can agree by chance


class Wall(NamedTuple):
    """value*u + slope*u_x = data(t)."""

    value: float
    slope: float
    data: Callable[[float], float] = lambda t: 0.0


INSULATED, ABSORBING = Wall(0, 1), Wall(1, 0)


def held_at(level: float) -> Wall:
    return Wall(1, 0, lambda t: level)


@dataclass(frozen=True)
class Grid:
    """A problem whose time runs forward from the data. An end with no wall keeps the equation, with u_xx = 0."""

    right_side: Callable[..., np.ndarray]
    data: Callable[[np.ndarray], np.ndarray]
    horizon: float
    ends: tuple[float, float]
    left: Wall | None = None
    right: Wall | None = None
    obstacle: Callable[[np.ndarray], np.ndarray] | None = None  # u stays above it
    features: Sequence[tuple[float, float]] = ()  # places that get a node, each with the width to resolve there
    switches: Sequence[float] = ()  # times at which F jumps

    def at(self, x: float, derivative: int = 0) -> Iterator[Reference]:
        """Ever better values of that derivative of u, at the horizon."""
        return self.measure(lambda u: u(x, derivative))

    def measure(self, functional: Callable[[CubicSpline], float]) -> Iterator[Reference]:
        """Ever better values of a functional of u. The accuracy is the gap between the last two extrapolations."""
        values: list[float] = []
        for level in range(MESHES):
            x = self._nodes(2**level)
            u = self._march(x, STEPS * 2**level)
            values = [] if u is None else [*values, float(functional(CubicSpline(x, u)))]
            if len(values) >= 3:
                before, last = np.diff(values[-3:])
                yield Reference(SOLVED, values[-1] + last / 3, abs(4 * last - before) / 3 + LUCK * abs(last))
        if len(values) < 3:
            yield Reference(UNRESOLVED)

    def _nodes(self, refinement: int) -> np.ndarray:
        """Equal steps of a stretched coordinate, between the features."""
        low, high = self.ends
        features = [(place, width) for place, width in self.features if low <= place <= high]

        def stretched(x: np.ndarray) -> np.ndarray:
            return x / (high - low) + sum(np.arcsinh((x - place) / width) for place, width in features) / 10

        knots = np.unique([low, high, *(place for place, _ in features)])
        spans = pairwise(stretched(knots))
        pieces = [np.linspace(a, b, refinement * max(2, round(CELLS * (b - a))) + 1)[1:] for a, b in spans]
        wanted = np.concatenate(pieces)
        below, above = np.full_like(wanted, low), np.full_like(wanted, high)
        for _ in range(60):
            middle = (below + above) / 2
            short = stretched(middle) < wanted
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        return np.concatenate([[low], above])

    def _march(self, x: np.ndarray, steps: int) -> np.ndarray | None:
        """u at the horizon, or None if Newton's method fails."""
        mesh = _Mesh(x)
        u = mesh.mean_of_limits(self.data)
        for start, end in pairwise([0.0, *sorted(t for t in self.switches if 0 < t < self.horizon), self.horizon]):
            times = start + (end - start) * np.linspace(0, 1, steps + 1) ** 2  # short steps while u is rough
            change, previous = np.zeros_like(u), np.inf
            for t, step in zip(times[1:], np.diff(times), strict=True):
                ratio = step / previous
                history = u + change * ratio**2 / (1 + 2 * ratio)
                weight = step * (1 + ratio) / (1 + 2 * ratio)
                new = self._step(mesh, t - BESIDE * step, weight, history, u + ratio * change)
                if new is None:
                    return None
                u, change, previous = new, new - u, step
        return u

    def _step(self, mesh: "_Mesh", t: float, weight: float, history: np.ndarray, u: np.ndarray) -> np.ndarray | None:
        """Solve u - weight*F(u) = history, from the guess `u`."""
        walls = {end: wall for end, wall in ((0, self.left), (-1, self.right)) if wall}
        rows = {end: mesh.row(wall, end) for end, wall in walls.items()}
        for _ in range(MOST_ITERATIONS):
            rate, bands = mesh.linearise(self.right_side, t, u)
            residual, bands = u - history - weight * rate, mesh.stencils[0] - weight * bands
            if self.obstacle:
                gap = u - self.obstacle(mesh.x)
                binds = gap < residual
                residual, bands = np.where(binds, gap, residual), np.where(binds, mesh.stencils[0], bands)
            for end, wall in walls.items():
                residual[end] = rows[end] @ u[_nearest(end)] - wall.data(t)
            correction = mesh.correction(residual, bands, rows)
            u = u - correction
            if np.abs(correction).max() <= SETTLED * np.abs(u).max():
                return u
        return None


class _Mesh:
    """`stencils[k, j, i]` is the weight of node i + j - 1 in derivative k at node i."""

    def __init__(self, x: np.ndarray) -> None:
        self.x, cells = x, np.diff(x)
        self.behind, self.ahead = np.append(0, cells), np.append(cells, 0)
        a, b = cells[:-1], cells[1:]
        self.stencils = np.zeros((3, 3, len(x)))
        self.stencils[0, 1] = 1
        self.stencils[1, :, 1:-1] = -b / (a * (a + b)), (b - a) / (a * b), a / (b * (a + b))
        self.stencils[2, :, 1:-1] = 2 / (a * (a + b)), -2 / (a * b), 2 / (b * (a + b))
        self.stencils[1, 1:, 0] = -1 / cells[0], 1 / cells[0]
        self.stencils[1, :2, -1] = -1 / cells[-1], 1 / cells[-1]

    def mean_of_limits(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """At a jump, each side counts by its cell. That keeps the second order."""
        left, right = function(self.x - BESIDE * self.behind), function(self.x + BESIDE * self.ahead)
        return (self.behind * left + self.ahead * right) / (self.behind + self.ahead)

    def linearise(self, right_side: Callable[..., np.ndarray], t: float, u: np.ndarray) -> tuple[np.ndarray, ...]:
        """F, and the three bands of its Jacobian."""
        padded = np.concatenate([u[:1], u, u[-1:]])
        jet = self.stencils[:, 0] * padded[:-2] + self.stencils[:, 1] * u + self.stencils[:, 2] * padded[2:]
        floor = np.abs(self.stencils).max(axis=1) * (np.abs(u).max() or 1) * FLOOR
        nudges = NUDGE * (np.abs(jet) + floor + np.finfo(float).eps)
        nudged = jet[:, None] + np.eye(3, 4, 1)[:, :, None] * nudges[:, None]
        rates = self.mean_of_limits(lambda x: right_side(t, x, *nudged))
        return rates[0], np.einsum("ki,kji->ji", (rates[1:] - rates[0]) / nudges, self.stencils)

    def correction(self, residual: np.ndarray, bands: np.ndarray, walls: Mapping[int, np.ndarray]) -> np.ndarray:
        """Solve the linear system, in which each end in `walls` has that row over its three nearest nodes."""
        matrix = np.zeros((5, len(residual)))
        matrix[1, 1:], matrix[2], matrix[3, :-1] = bands[2, :-1], bands[1], bands[0, 1:]
        for end, row in walls.items():
            matrix[2 + end - _nearest(end), _nearest(end)] = row
        return solve_banded((2, 2), matrix, residual, check_finite=False)

    def row(self, wall: Wall, end: int) -> np.ndarray:
        """The weights of the three nearest nodes in the wall's condition."""
        a, b = self.x[_nearest(end)[1:]] - self.x[end]
        slope = np.array([-(a + b) / (a * b), b / (a * (b - a)), -a / (b * (b - a))])
        return wall.value * np.eye(3)[0] + wall.slope * slope


def _nearest(end: int) -> np.ndarray:
    return np.array([0, 1, 2] if end == 0 else [-1, -2, -3])
