"""Where a guide must be known, and how much each place matters."""

from dataclasses import dataclass

import numpy as np

from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import Limits
from kactree.runtime.processes.trace import Trace

NEAR_EDGE = 0.3  # of the paths' distance from an edge: a window that gets this near goes all the way
NEAREST_TO_POLE = 1e-4  # of the distance at the start
INFLATION = 3.25  # of the noise, in the paths that show the far tails: a chance of about 4e-11
MOST_STRETCH = 6.0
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

    def _beyond(self, axis: int, x: np.ndarray) -> np.ndarray:
        (low, high), (below, above) = self.core[:, axis], self.tails[:, axis]
        return np.maximum(np.maximum((low - x) / below, (x - high) / above), 0)

    def _level(self, axis: int) -> float:
        return 1 / (np.ptp(self.core[:, axis]) + self.tails[:, axis].sum())

    def importance(self, axis: int, x: np.ndarray) -> np.ndarray:
        """About the density of the paths along an axis, but with heavy tails, since errors travel."""
        level, ranks = self._level(axis), self.quantiles[:, axis]
        bins = np.clip(np.searchsorted(ranks, x) - 1, 0, len(ranks) - 2)
        found = np.minimum(1 / (len(ranks) * np.maximum(np.diff(ranks), 1e-300)), 30 * level)[bins]
        return level / (1 + self._beyond(axis, x) ** 2 / 2) ** 3 + found * (x >= ranks[0]) * (x <= ranks[-1])

    def density(self, axis: int, x: np.ndarray) -> np.ndarray:
        """Rather more than the density of the paths along an axis."""
        return 2 * self._level(axis) * np.exp(-(self._beyond(axis, x) ** 2) / 2)

    def covers(self, other: "Window") -> bool:
        """Whether it holds most of another."""
        inner = other.core + 0.7 * (other.ends - other.core)
        return bool((self.ends[0] <= inner[0]).all() and (self.ends[1] >= inner[1]).all())


def _may_have_heavy_tails(problem: PathProblem) -> bool:
    diffusion = problem.diffusion
    varies = any(each.holds("x", "unknown") for each in diffusion.variances)
    return varies or (not diffusion.affine and any(formula.holds("x") for _, formula in diffusion.drift))


def window_of(problem: PathProblem, limits: Limits, trace: Trace, padding: float) -> Window:
    """It reaches `padding` times as far as the paths' outer quantiles, which lie two standard deviations out."""
    low, middle, high = trace.quantiles
    spread = trace.spread
    reach = np.array([np.maximum(middle - low, spread / 4), np.maximum(high - middle, spread / 4)])
    sides = np.array([-1.0, 1.0])[:, None, None, None]
    far, poles = middle + sides * padding * reach, np.full((2, problem.size), np.nan)
    stretch = np.ones((2, problem.size))
    if _may_have_heavy_tails(problem):
        # With k times the noise, the same quantiles lie where the true paths are k times as many deviations out.
        outer = trace.again(0, INFLATION).quantiles[[0, 2]]
        beyond = (sides[..., 0] * (outer - middle).reshape(2, -1, problem.size)).max(axis=1)
        stretch = np.clip(beyond / (INFLATION * reach.max(axis=(1, 2))), 1, MOST_STRETCH)
        far = middle + sides * reach * np.maximum(padding, INFLATION * stretch)[:, None, None]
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
    ends = np.clip([far[0].min(axis=(0, 1)), far[1].max(axis=(0, 1))], *limits.box)
    for axis in range(problem.size):
        kinds = [limits.kind_at(axis, end, 0) for end in (0, 1)]
        if kinds[0] and kinds[0][1] == "periodic" and (ends[:, axis] == limits.box[:, axis]).any():
            ends[:, axis] = limits.box[:, axis]
    core = np.clip([(middle - reach[0] / 2).min(axis=(0, 1)), (middle + reach[1] / 2).max(axis=(0, 1))], *ends)
    visited = trace.x.transpose(0, 1, 3, 2)[trace.tame > 0.5]
    ranks = np.linspace(0, len(visited) - 1, DENSITY_BINS + 1).astype(int)
    return Window(
        ends, core, np.maximum(reach.max(axis=(1, 2)) / 2, spread / 2), np.sort(visited, axis=0)[ranks], poles, stretch
    )
