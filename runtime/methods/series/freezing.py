"""Freeze what F has of drift and diffusion near each target, and lend it to the generator."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kactree.runtime.estimation.estimate import Call
from kactree.runtime.ir.plan import FROZEN_DIFFUSION, FROZEN_DRIFT
from kactree.runtime.kernel.setting import Setting, nothing_frozen, setting_of
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import least_variance, own_operators

SLOPE_PROBES = 16  # places around a target where F's slopes are taken
MOST_AXES_PROBED = 32  # of a longer vector, a few coordinates speak for all
MOST_AXES_KEPT = 1000  # with more, the kernel that finds the slopes holds too much memory to keep between calls
LEAST_OF_LARGEST = 0.6  # the series diverges where the true diffusion is over twice the frozen one
SAME_DIFFUSION = 0.25  # targets share a generator if the logarithms of their diffusions are this close
SAME_DRIFT = 0.5  # and their drifts carry them this close, in standard deviations

Frozen = dict[str, np.ndarray]


def frozen_groups(call: Call, targets: Targets, cut: str, largest: bool) -> list[tuple[np.ndarray, Frozen]]:
    """Groups of targets, each with its frozen coefficients: the mean slopes of F, or the `largest` diffusion."""
    instance, slopes = call.instance, _Slopes(call, targets, cut)
    terms = slopes.terms
    here = slopes.around(terms.diagonal, np.zeros((len(targets), instance.size)))
    wide = _diffusion(terms, here, largest)
    found = slopes.around(terms.diagonal + terms.first + terms.mixed, wide)
    on_diagonal, after_first = len(terms.diagonal), len(terms.diagonal) + len(terms.first)
    total, means = _diffusion(terms, found[:on_diagonal], largest), found.sum(axis=2) / SLOPE_PROBES
    drift = np.zeros(total.shape)
    drift[:, [axis for (axis,) in terms.first]] = means[on_diagonal:after_first].T
    groups = []
    for members in _alike(total, drift, targets.left[:, None]):
        frozen, count = nothing_frozen(instance), len(members)
        frozen[FROZEN_DRIFT][:] = drift[members].sum(axis=0) / count
        mixed = {axes: mean[members].mean() for axes, mean in zip(terms.mixed, means[after_first:], strict=True)}
        _fill(frozen[FROZEN_DIFFUSION], total[members].sum(axis=0) / count, terms.own, mixed)
        groups.append((members, frozen))
    return groups


class _Terms(NamedTuple):
    """What the equation and its parameters fix. Arrays are by axis, and each derivative is given by its axes."""

    own: np.ndarray  # the least diffusion of any unknown, since what is lent goes to them all
    lent: np.ndarray  # a negative diffusion of the equation's own must be lent back before there is a process at all
    probed: list[int]  # the axes that speak for all
    diagonal: list[tuple]  # these three are the derivatives whose coefficients are frozen
    first: list[tuple]
    mixed: list[tuple]


def _terms_of(instance: Instance, patterns: Sequence[tuple]) -> _Terms:
    size, covariances = instance.size, [covariance for _, _, covariance in own_operators(instance)]
    own = np.min([np.diag(each) / 2 if each.ndim == 2 else each / 2 for each in covariances], axis=0)
    lent = np.maximum(-own, 0)
    lent += max((-min(least_variance(c + 2 * np.diag(lent)), 0) / 2 for c in covariances if c.ndim == 2), default=0)
    probed = list(range(size)) if size <= MOST_AXES_PROBED else np.linspace(0, size - 1, 4).astype(int).tolist()
    named = [axes for axes in patterns if "i" not in axes]
    held = dict.fromkeys(named + [(axis,) * len(axes) for axes in patterns if "i" in axes for axis in probed])
    diagonal = [axes for axes in held if len(axes) == 2 and axes[0] == axes[1]]
    first = [axes for axes in held if len(axes) == 1 and len(probed) == size]
    return _Terms(own, lent, probed, diagonal, first, [axes for axes in held if len(set(axes)) == 2])


def _diffusion(terms: _Terms, slopes: np.ndarray, largest: bool) -> np.ndarray:
    """By target and axis, the coefficient of the second derivative in all, from the slopes on the diagonal."""
    own, total = terms.own, np.empty((slopes.shape[1], len(terms.own)))
    total[:] = np.maximum(own, 0)
    if axes := [axis for axis, _ in terms.diagonal]:
        held = own[axes][:, None]
        peak = held + slopes.max(axis=2)
        found = peak if largest else np.maximum(held + slopes.sum(axis=2) / SLOPE_PROBES, LEAST_OF_LARGEST * peak)
        total[:, axes] = np.maximum(found, np.maximum(held, 0) / 2).T
    if len(terms.probed) < len(own):
        return np.maximum(own + (total - own)[:, terms.probed].sum(axis=1, keepdims=True) / len(terms.probed), 0)
    return total


def _alike(diffusion: np.ndarray, drift: np.ndarray, left: np.ndarray) -> list[np.ndarray]:
    """The targets that can share a generator."""
    if len(left) == 1:
        return [np.zeros(1, dtype=int)]
    shifts = drift * left
    widths = np.sqrt(2 * diffusion * left) + np.abs(shifts).max() / 8 + 1e-300
    keys = np.round(np.hstack([np.log(diffusion + 1e-300) / SAME_DIFFUSION, shifts / widths / SAME_DRIFT]))
    labels = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def _fill(lent: np.ndarray, total: np.ndarray, own: np.ndarray, mixed: dict[tuple, float]) -> None:
    if lent.ndim == 1:
        lent[:] = total - own
        return
    np.fill_diagonal(lent, total - own)
    for axes, slope in mixed.items():  # a correlation that stays well inside what a covariance allows
        most = 1.8 * np.sqrt(total[axes[0]] * total[axes[1]]) / (len(total) - 1)
        lent[axes] = np.clip(slope, -most, most)


@lru_cache(maxsize=1)
def _normals(size: int) -> np.ndarray:
    """By probe and axis, with mean 0 and variance 1 exactly."""
    normals = np.random.default_rng(0).standard_normal((SLOPE_PROBES // 2, size))
    return np.vstack([normals, -normals]) / np.sqrt((normals**2).mean(axis=0))


class _Slopes:
    """The slopes of F by the derivatives of u, on the data."""

    def __init__(self, call: Call, targets: Targets, cut: str) -> None:
        instance, (module, binary) = call.instance, call.built("series")
        self.clock, self.left = call.clock, targets.left[:, None, None]
        self.terms = terms = instance.keep(("freezing", cut), lambda: _terms_of(instance, module.frozen[cut]))
        self.centres = targets.places[:, None, 1:] + own_operators(instance)[targets.unknown][1] * self.left

        def opened() -> Setting:
            frozen = nothing_frozen(instance)
            _fill(frozen[FROZEN_DIFFUSION], terms.own + terms.lent, terms.own, {})
            return setting_of(instance, module, cut, 1, frozen=frozen if terms.lent.any() else None).open(binary)

        self.setting = instance.keep(("slopes", cut), opened) if instance.size <= MOST_AXES_KEPT else opened()

    def around(self, patterns: list[tuple], diffusion: np.ndarray) -> np.ndarray:
        """By pattern, target and probe, half-way to the data."""
        (targets, size), count = diffusion.shape, self.setting.unknowns
        if not patterns:
            return np.zeros((0, targets, SLOPE_PROBES))
        places = np.empty((targets, SLOPE_PROBES, 1 + size))
        places[..., :1] = self.left / 2
        places[..., 1:] = self.centres + _normals(size) * np.sqrt(diffusion[:, None, :] * self.left)
        flat, found = places.reshape(-1, 1 + size), np.zeros((len(patterns), targets, SLOPE_PROBES))
        for slope, axes in zip(found.reshape(len(patterns), -1), patterns, strict=True):
            for k in range(count):
                slope += self.setting.evaluate(count + k, flat, self.clock.left, (k, axes)) / count
            if len(axes) == 2 and axes[0] == axes[1]:
                slope += self.terms.lent[axes[0]]
        if not (finite := np.isfinite(found)).all():
            found = np.where(finite, found, np.median(np.where(finite, found, 0), axis=2, keepdims=True))
        return found
