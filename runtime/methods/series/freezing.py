"""Freeze what F has of drift and diffusion near each target, and lend it to the generator."""

from functools import lru_cache

import numpy as np

from kactree.runtime.estimation.estimate import Call
from kactree.runtime.ir.plan import FROZEN_DIFFUSION, FROZEN_DRIFT
from kactree.runtime.kernel.setting import nothing_frozen, setting_of
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import least_variance, own_operators

SLOPE_PROBES = 16  # places around a target where F's slopes are taken
MOST_AXES_PROBED = 32  # of a longer vector, a few coordinates speak for all
LEAST_OF_LARGEST = 0.6  # the series diverges where the true diffusion is over twice the frozen one
SAME_DIFFUSION = 0.25  # targets share a generator if the logarithms of their diffusions are this close
SAME_DRIFT = 0.5  # and their drifts carry them this close, in standard deviations

Frozen = dict[str, np.ndarray]


def frozen_groups(call: Call, targets: Targets, cut: str, largest: bool) -> list[tuple[np.ndarray, Frozen]]:
    """Groups of targets, each with its frozen coefficients: the mean slopes of F, or the `largest` diffusion."""
    instance, size = call.instance, call.instance.size
    module, _ = call.built("series")
    operators = own_operators(instance)
    own_drift = operators[targets.unknown][1]
    each = [np.diag(covariance) / 2 if covariance.ndim == 2 else covariance / 2 for _, _, covariance in operators]
    own = np.min(each, axis=0)  # what is lent goes to every unknown
    probed = np.arange(size) if size <= MOST_AXES_PROBED else np.linspace(0, size - 1, 4).astype(int)
    patterns = [axes for axes in module.frozen[cut] if "i" not in axes]
    patterns += [(int(axis),) * len(axes) for axes in module.frozen[cut] if "i" in axes for axis in probed]
    slopes = _Slopes(call, targets, cut, own, own_drift)

    def diffusion(found: dict[tuple, np.ndarray]) -> np.ndarray:
        """By target and axis, the coefficient of the second derivative in all."""
        total = np.tile(np.maximum(own, 0), (len(targets), 1))
        for axes, slope in found.items():
            if len(axes) == 2 and axes[0] == axes[1]:
                peak = own[axes[0]] + slope.max(axis=1)
                usual = np.maximum(own[axes[0]] + slope.mean(axis=1), LEAST_OF_LARGEST * peak)
                total[:, axes[0]] = np.maximum(peak if largest else usual, max(own[axes[0]], 0) / 2)
        if len(probed) < size:
            total = np.maximum(own + (total - own)[:, probed].mean(axis=1, keepdims=True), 0)
        return total

    here = slopes.around([axes for axes in patterns if len(axes) == 2], np.zeros((len(targets), size)))
    found = slopes.around(patterns, diffusion(here))
    total, drift = diffusion(found), np.zeros((len(targets), size))
    for axes, slope in found.items():
        if len(axes) == 1 and len(probed) == size:
            drift[:, axes[0]] = slope.mean(axis=1)

    shifts = drift * targets.left[:, None]
    widths = np.sqrt(2 * total * targets.left[:, None]) + np.abs(shifts).max() / 8 + 1e-300
    keys = np.round(np.hstack([np.log(total + 1e-300) / SAME_DIFFUSION, shifts / widths / SAME_DRIFT]))
    labels = np.unique(keys, axis=0, return_inverse=True)[1].ravel() if len(targets) > 1 else np.zeros(1, int)
    groups = []
    for label in range(labels.max() + 1):
        members, frozen = np.flatnonzero(labels == label), nothing_frozen(instance)
        frozen[FROZEN_DRIFT][:] = drift[members].mean(axis=0)
        _fill(
            frozen[FROZEN_DIFFUSION], total[members].mean(axis=0), own, {a: s[members].mean() for a, s in found.items()}
        )
        groups.append((members, frozen))
    return groups


def _fill(lent: np.ndarray, total: np.ndarray, own: np.ndarray, slopes: dict[tuple, float]) -> None:
    if lent.ndim == 1:
        lent[:] = total - own
        return
    np.fill_diagonal(lent, total - own)
    for axes, slope in slopes.items():
        if len(set(axes)) == 2:  # a correlation that stays well inside what a covariance allows
            most = 1.8 * np.sqrt(total[axes[0]] * total[axes[1]]) / (len(total) - 1)
            lent[axes] = np.clip(slope, -most, most)


@lru_cache(maxsize=1)
def _normals(size: int) -> np.ndarray:
    """By probe and axis, with mean 0 and variance 1 exactly."""
    normals = np.random.default_rng(0).standard_normal((SLOPE_PROBES // 2, size))
    return np.vstack([normals, -normals]) / np.sqrt((normals**2).mean(axis=0))


class _Slopes:
    """The slopes of F by the derivatives of u, on the data."""

    def __init__(self, call: Call, targets: Targets, cut: str, own: np.ndarray, drift: np.ndarray) -> None:
        self.call, self.targets, self.drift = call, targets, drift
        module, binary = call.built("series")
        # A negative diffusion of the equation's own must be lent back before there is a process at all.
        self.lent = np.maximum(-own, 0)
        covariances = [covariance for _, _, covariance in own_operators(call.instance) if covariance.ndim == 2]
        self.lent += max((-min(least_variance(c + 2 * np.diag(self.lent)), 0) / 2 for c in covariances), default=0)
        frozen = nothing_frozen(call.instance)
        _fill(frozen[FROZEN_DIFFUSION], own + self.lent, own, {})
        self.setting = setting_of(call.instance, module, cut, 1, frozen=frozen if self.lent.any() else None)
        self.setting.open(binary)

    def around(self, patterns: list[tuple], diffusion: np.ndarray) -> dict[tuple, np.ndarray]:
        """Each pattern's slopes by target and probe, half-way to the data."""
        if not patterns:
            return {}
        left, count = self.targets.left[:, None, None], len(self.call.instance.unknowns)
        steps = self.drift * left + _normals(diffusion.shape[1]) * np.sqrt(diffusion[:, None, :] * left)
        places = self.targets.places[:, None, :] + np.concatenate([-left / 2 + 0 * steps[..., :1], steps], axis=2)
        places = places.reshape(-1, places.shape[2])
        found = {}
        for axes in patterns:
            each = [self.setting.evaluate(count + k, places, self.call.clock.left, (k, axes)) for k in range(count)]
            slope = np.mean(each, axis=0).reshape(len(self.targets), SLOPE_PROBES)
            slope += self.lent[axes[0]] if len(axes) == 2 and axes[0] == axes[1] else 0
            if not (finite := np.isfinite(slope)).all():
                slope = np.where(finite, slope, np.median(np.where(finite, slope, 0), axis=1, keepdims=True))
            found[axes] = slope
        return found
