"""Where a guide must be known, and how much each place matters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kactree.runtime.guides.mesh import widths
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import Limits, images
from kactree.runtime.processes.tails import INFLATION, MOST_STRETCH, SIDES, usual_reach
from kactree.runtime.processes.trace import Trace

NEAR_EDGE = 0.3  # of the paths' distance from an edge: a window that gets this near goes all the way
NEAREST_TO_POLE = 1e-4  # of the distance at the start
DENSITY_BINS = 16


@dataclass(frozen=True, eq=False)
class Window:
    """Arrays are by end (lower, upper) and axis."""

    ends: np.ndarray
    core: np.ndarray  # where most paths are, at one time or another
    tails: np.ndarray  # about a standard deviation of the paths beyond the core
    quantiles: np.ndarray  # even ones of all the paths' nodes, by rank and axis
    poles: np.ndarray  # edges that the window stops short of, since the data is not finite there; else NaN
    stretch: np.ndarray  # of the far tails, beside Gaussian ones
    periods: np.ndarray  # as in `Limits`

    def beyond(self, axis: int, x: np.ndarray) -> np.ndarray:
        """The distance from the core, in tails."""
        (low, high), (below, above) = self.core[:, axis].tolist(), self.tails[:, axis].tolist()
        x = images(x, self.periods[axis])
        return np.maximum(np.maximum((low - x) / below, (x - high) / above), 0).min(axis=0)

    @cached_property
    def _levels(self) -> np.ndarray:
        return 1 / (self.core[1] - self.core[0] + self.tails[0] + self.tails[1])

    @cached_property
    def _densities(self) -> np.ndarray:
        """Of the paths' nodes, by bin between the quantiles and axis."""
        return np.minimum(1 / (len(self.quantiles) * np.maximum(widths(self.quantiles), 1e-300)), 30 * self._levels)

    def importance(self, axis: int, x: np.ndarray) -> np.ndarray:
        """About the density of the paths along an axis, but with heavy tails, since errors travel."""
        ranks = self.quantiles[:, axis]
        found = self._densities[ranks[1:-1].searchsorted(x), axis] * ((x >= ranks[0]) & (x <= ranks[-1]))
        return self._levels[axis] / (1 + self.beyond(axis, x) ** 2 / 2) ** 3 + found

    def covers(self, other: "Window") -> bool:
        """Whether it holds most of another."""
        inner = other.core + 0.7 * (other.ends - other.core)
        return bool((self.ends[0] <= inner[0]).all() and (self.ends[1] >= inner[1]).all())


def window_of(problem: PathProblem, limits: Limits, trace: Trace, padding: float, stretch: np.ndarray) -> Window:
    """It reaches `padding` times as far as the paths' outer quantiles, which lie two standard deviations out."""
    middle, spread, reach = trace.quantiles[1], trace.spread, usual_reach(trace)
    far = middle + SIDES * reach * np.maximum(padding, INFLATION * stretch)[:, None, None]
    poles = np.full((2, problem.size), np.nan)
    for end, axis in zip(*np.nonzero(np.isfinite(limits.edges)), strict=True):
        edge, inward = limits.edges[end, axis], 1 - 2 * end
        room = np.maximum(inward * (middle[..., axis] - edge), 1e-300)
        toward = reach[end, ..., axis]
        left = np.maximum(1 - toward / room, 0.02) ** padding
        there = trace.starts[:1, 1:].copy()
        there[0, axis] = edge
        regular = all(np.isfinite(problem.value(data, 0.0, there)).all() for data in problem.diffusion.data)
        singular = not regular or any(e.follows_solution and e.axis == axis for e in problem.diffusion.edges)
        least = NEAREST_TO_POLE * np.abs(trace.starts[:, 1 + axis] - edge).min()
        room, left = (room, left) if not singular else (np.maximum(room * left, least), np.ones_like(left))
        far[end, ..., axis] = edge + inward * room * np.where(
            (left < NEAR_EDGE) & ~(singular & (room > 1e-300)), 0, left
        )
        poles[end, axis] = edge if (far[end, ..., axis] != edge).all() else np.nan
    ends = np.array([far[0].min(axis=(0, 1)), far[1].max(axis=(0, 1))]).clip(*limits.box)
    periods = limits.periods
    ends = np.where((periods > 0) & (ends == limits.box).any(axis=0), limits.box, ends)
    core = np.array([(middle - reach[0] / 2).min(axis=(0, 1)), (middle + reach[1] / 2).max(axis=(0, 1))]).clip(*ends)
    tame = trace.tame > 0.5
    visited = np.array([trace.x[:, :, axis][tame] for axis in range(problem.size)])
    visited.sort()
    quantiles = visited.T[np.arange(DENSITY_BINS + 1) * (visited.shape[1] - 1) // DENSITY_BINS]
    tails = np.maximum(reach.max(axis=(1, 2)) * np.maximum(stretch / MOST_STRETCH, 1), spread) / 2
    return Window(ends, core, tails, quantiles, poles, stretch, periods)
