"""A few paths, recorded node by node, and what they say of where paths go and how fast their coefficients change."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kactree.runtime.processes.path_setting import LANES, PathFault, PathSetting
from kactree.runtime.support.clock import OutOfTime

BLOCKS = 4  # from each start
TAIL = 0.025  # the share of the paths beyond each outer quantile
BACKWARD = 0.05  # of a variance's mean size: a larger negative part is no ripple of the guide
FEW = 12  # living paths, which show no quantiles
RARE = 2  # paths
FAINT = 1e-6  # a weight below this counts as none


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrays are by start, node, [axis,] and path. Blocks have their nodes at different times of the same cells."""

    starts: np.ndarray  # rows of the time left and the position
    elapsed: np.ndarray
    weight: np.ndarray
    potential: np.ndarray
    residual: np.ndarray
    x: np.ndarray
    drift: np.ndarray
    variance: np.ndarray
    fault: PathFault | None
    box: np.ndarray  # that the paths stay in
    again: Callable[[int, float], "Trace"]  # other paths for each number, with their noise times a factor

    @cached_property
    def alive(self) -> np.ndarray:
        return (np.abs(self.weight) > FAINT) & np.isfinite(self.x + self.drift + self.variance).all(axis=2)

    @cached_property
    def steps(self) -> np.ndarray:
        """The time from each node to the next."""
        return np.maximum(np.diff(self.elapsed, axis=1, append=self.elapsed[:, -1:]), 0)

    def _mean(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """By axis, over the starts, nodes and paths."""
        return np.where(where[:, :, None], values, 0).sum(axis=(0, 1, 3)) / max(where.sum(), 1)

    @cached_property
    def lifetime(self) -> float:
        """Twice the mean age of the paths that have kept their weight: the whole time, if none ends."""
        kept = np.minimum(np.abs(np.nan_to_num(self.weight)), 1) * self.steps
        ages = (kept * (self.elapsed + self.steps / 2)).sum(axis=(1, 2)) / (kept.sum(axis=(1, 2)) + 1e-300)
        return float(2 * ages.max()) or float(self.starts[:, 0].max()) / 64

    @cached_property
    def usual_variance(self) -> np.ndarray:
        return self._mean(np.abs(self.variance), self.tame > 0.5)

    @cached_property
    def mixing(self) -> float:
        """The rate at which paths diffuse across the room that they have."""
        return float((self.usual_variance / (2 * self.spread) ** 2).max())

    @cached_property
    def backward(self) -> bool:
        """Whether the paths spend much time where a variance is negative."""
        steps = self.steps[:, :, None]
        negative, whole = (
            self._mean(part * steps, self.alive) for part in (np.maximum(-self.variance, 0), np.abs(self.variance))
        )
        return bool((negative > BACKWARD * whole).any())

    @cached_property
    def growth(self) -> float:
        """The largest mean weight, where paths do not run away."""
        return float(np.nanmax(np.where(self.tame > 0.5, np.abs(self.weight), 0).mean(axis=2), initial=1.0))

    @cached_property
    def tame(self) -> np.ndarray:
        """Near 1 where a path is alive, unless its drift is far above the usual: then it is on its way to infinity."""
        with np.errstate(all="ignore"):
            usual = np.median(np.abs(self.drift[:, :2]), axis=(1, 3), keepdims=True)
            noise = np.sqrt(np.abs(self.variance[:, :2]).max(axis=(1, 3), keepdims=True) / max(self.lifetime, 1e-300))
            ratio = np.abs(self.drift) / (8 * (usual + noise))
            ratio = np.where(np.isfinite(ratio) & (noise > 0), ratio, 0).max(axis=2)
        return np.where(self.alive, 1 / (1 + np.minimum(ratio, 1e6) ** 4), 0)

    @cached_property
    def quantiles(self) -> np.ndarray:
        """The lower, middle and upper one, each by start, node and axis. Where few paths live, those of a free one."""
        x = np.where(self.alive[:, :, None], self.x, self.x[:, :1])
        order = np.argsort(x, axis=3)
        shares = np.take_along_axis(np.broadcast_to(self.tame[:, :, None], x.shape), order, 3).cumsum(axis=3)
        total, ordered = shares[..., -1:], np.take_along_axis(x, order, 3)
        ranks = [(shares >= level * total).argmax(axis=3)[..., None] for level in (TAIL, 0.5, 1 - TAIL)]
        age = np.minimum(self.elapsed.max(axis=2), self.lifetime)[:, :, None]
        deviation = np.sqrt(np.nan_to_num(np.abs(self.variance[:, :1, :, 0])) * age)
        free = np.clip(x[:, :1, :, 0] + np.multiply.outer([-2, 0, 2], deviation), *self.box)
        return np.where(total[..., 0] > FEW, [np.take_along_axis(ordered, rank, 3)[..., 0] for rank in ranks], free)

    @cached_property
    def spread(self) -> np.ndarray:
        """By axis: about the largest standard deviation of a path. Without noise, a share of how far it goes."""
        low, middle, high = self.quantiles
        found = np.maximum((high - low).max(axis=(0, 1)) / 4, np.ptp(middle, axis=1).max(axis=0) / 64)
        return np.where(found > 0, found, 1e-2 * np.maximum(np.abs(middle).max(axis=(0, 1)), 1e-2))

    @cached_property
    def stiffness(self) -> float:
        """The jump in the potential that a fair share of the paths meet: it acts like a wall on longer steps."""
        met = self.alive[:, :-1] & (self.tame[:, :-1] > 0.5) & (self.steps[:, :-1] > 0)
        falls = np.where(met, np.nan_to_num(-np.diff(self.potential, axis=1)), 0).max(axis=1, initial=0)
        return float(np.sort(falls, axis=1)[:, -RARE].max())

    def roughness(self) -> float:
        """About how much the coefficients change in one step, where 1 is the most that Euler's steps can follow."""
        both = self.alive[:, 1:] & (self.tame[:, :-1] > 0.5) & (self.tame[:, 1:] > 0.5)
        step = self.steps[:, :-1, None]
        with np.errstate(all="ignore"):
            moved = self._mean(np.abs(np.diff(self.x, axis=1)), both)
            drift = self._mean(np.abs(np.diff(self.drift, axis=1)) * step, both) / moved
            variance = self._mean(np.abs(np.diff(self.variance, axis=1)), both) / self._mean(
                np.abs(self.variance), self.alive
            )
            potential = self._mean(np.abs(np.diff(self.potential, axis=1))[:, :, None] * step, both)
        return float(np.nanmax([0, *(2 * drift), *variance, *(2 * potential)]))

    def moments(self, times: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Even elapsed times, and the means and variances of Gaussians with the paths' outer quantiles, by start."""
        low, _, high = self.quantiles
        elapsed = np.maximum.accumulate(self.elapsed.mean(axis=2), axis=1)
        even = np.linspace(0, 1, times) * elapsed[:, -1:]
        rows = np.arange(len(even))[:, None]
        nodes = np.minimum((elapsed[:, None, :] < even[:, :, None]).sum(axis=2), elapsed.shape[1] - 1)
        variances = np.maximum.accumulate(((high - low) / 4) ** 2, axis=1)
        return even, ((low + high) / 2)[rows, nodes], variances[rows, nodes]


def trace(
    setting: PathSetting,
    binary: Any,
    starts: np.ndarray,
    nodes: int,
    seed: int,
    tick: Callable[[], float],
    inflation: float = 1.0,
) -> Trace:
    """`setting.meshes` has a row for each start. Up to `nodes` are kept."""
    size, given = starts.shape[1] - 1, setting

    def again(number: int, inflation: float) -> Trace:
        return trace(given, binary, starts, nodes, (seed + number) % 2**64, tick, inflation)

    setting = replace(setting, meshes=np.repeat(setting.meshes, BLOCKS, axis=0)).open(binary)
    rows, scratch = np.zeros((len(starts) * BLOCKS, nodes, 4 + 3 * size, LANES)), setting.scratch(tick())
    if not setting.kernel.trace(scratch, seed, inflation, np.repeat(starts, BLOCKS, axis=0), rows):
        raise OutOfTime
    rows = (
        rows.reshape(len(starts), BLOCKS, nodes, -1, LANES)
        .transpose(0, 2, 3, 1, 4)
        .reshape(len(starts), nodes, -1, BLOCKS * LANES)
    )
    elapsed = np.maximum.accumulate(rows[:, :, 0], axis=1)
    weight, potential, residual = (rows[:, :, k] for k in (1, 2, 3))
    x, drift, variance = np.split(rows[:, :, 4:], 3, axis=2)
    fault, box = setting.fault(scratch), setting.models[0].box
    return Trace(starts, elapsed, weight, potential, residual, x, drift, variance, fault, box, again)
