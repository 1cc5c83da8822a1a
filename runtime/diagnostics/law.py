"""Where the paths go: a Gaussian law at a few times, which any process can supply."""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.bounds import Interval

PROBES = 64  # typical places of a path, at which formulas are evaluated
FARTHEST = 37.0  # standard deviations: the chance of going farther underflows


class PathLaw(NamedTuple):
    """For each of several starts. Between the times, which are evenly spaced, means and variances are linear."""

    times: np.ndarray  # by start and time
    means: np.ndarray  # by start, time and axis
    variances: np.ndarray
    root: np.ndarray | None  # by start, axis and noise: a root of the last time's correlations. None: there are none
    box: Interval | None = None  # the paths stay inside
    periodic: np.ndarray | None = None  # by axis: one that leaves the box comes back at its other end

    @classmethod
    def of(cls, times: Any, means: Any, covariances: Any, box: Interval | None = None) -> "PathLaw":
        """`times` are evenly spaced values of t, from the start of the paths to their end.

        `means` is by time and axis, and `covariances` has one more axis, or holds only variances. For several starts,
        `means` and `covariances` have a first axis more, and `times` may.
        """
        means, covariances = np.asarray(means, dtype=float), np.asarray(covariances, dtype=float)
        if means.ndim == 2:
            means, covariances = means[None], covariances[None]
        times = np.broadcast_to(np.asarray(times, dtype=float), means.shape[:2])
        if covariances.ndim == 3:
            return cls(times, means, np.maximum(covariances, 0), None, box)
        variances = np.maximum(np.diagonal(covariances, axis1=2, axis2=3), 0)
        return cls(times, means, variances, _correlation_root(covariances[:, -1]), box)

    @property
    def durations(self) -> np.ndarray:
        """By start."""
        return np.abs(self.times[:, -1] - self.times[:, 0])

    def subset(self, starts: Any) -> "PathLaw":
        """For these of the starts."""
        root = self.root if self.root is None or len(self.root) == 1 else self.root[starts]
        return PathLaw(self.times[starts], self.means[starts], self.variances[starts], root, *self[4:])

    def at(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The time, the means and the standard deviations, at `shares` of the way. All are by start and place."""
        pieces, rows = self.times.shape[1] - 1, np.arange(len(self.times))[:, None]
        piece = np.minimum((shares * pieces).astype(int), pieces - 1)
        part = (shares * pieces - piece)[..., None]
        means, variances = (a[rows, piece] * (1 - part) + a[rows, piece + 1] * part for a in self[1:3])
        return self.times[:, :1] + shares * (self.times[:, -1:] - self.times[:, :1]), means, np.sqrt(variances)

    def at_end(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same for one place, at the end of the paths."""
        return self.times[:, -1:], self.means[:, -1:], np.sqrt(self.variances[:, -1:])

    def probes(self, along: bool, every: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Typical t and x by start and probe, at the end of the paths or `along` them. They are the same each time."""
        t, means, widths = self.at((np.arange(0, PROBES, every)[None] + every / 2) / PROBES) if along else self.at_end()
        normals = probe_normals(self.means.shape[2] if self.root is None else self.root.shape[2])[::every]
        steps = normals if self.root is None else normals @ self.root.transpose(0, 2, 1)
        x = self.inside(means + widths * steps)
        return t if along else t.repeat(x.shape[1], axis=1), x

    def inside(self, x: np.ndarray) -> np.ndarray:
        """The nearest positions in the box."""
        return x if self.box is None else np.clip(x, *self.box)

    def cover(self, low: np.ndarray, high: np.ndarray) -> Interval:
        """Where the paths are that would lie between these ends if there were no box."""
        if self.box is None or self.periodic is None:
            return self.inside(low), self.inside(high)
        wraps = self.periodic & ((low < self.box[0]) | (high > self.box[1]))
        return np.where(wraps, self.box[0], self.inside(low)), np.where(wraps, self.box[1], self.inside(high))


def _correlation_root(covariances: np.ndarray) -> np.ndarray:
    widths = np.sqrt(np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0))
    widths = np.where(widths > 0, widths, np.inf)
    values, vectors = np.linalg.eigh(np.nan_to_num(covariances / widths[:, :, None] / widths[:, None, :]))
    return vectors * np.sqrt(np.maximum(values, 0))[:, None, :]


@lru_cache(maxsize=4)
def probe_normals(size: int) -> np.ndarray:
    """A Latin hypercube: each axis has one probe in each of its quantiles."""
    grid, logs = _log_tails()
    upper = np.interp(-np.log((np.arange(PROBES // 2) + 0.5) / PROBES), -logs, grid)
    return np.random.default_rng(0).permuted(np.tile(np.append(upper, -upper)[:, None], (1, size)), axis=0)


@cache
def _log_tails() -> tuple[np.ndarray, np.ndarray]:
    """Tabulated, because SciPy is slow to import."""
    grid = np.linspace(0, FARTHEST, 1185)
    return grid, np.log([math.erfc(z / math.sqrt(2)) / 2 for z in grid.tolist()])


def normal_chance(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of a standard normal number lying between two ends of one sign, within a few per cent."""
    first, second = (np.exp(np.interp(np.abs(end), *_log_tails())) for end in (low, high))
    return np.abs(first - second)
