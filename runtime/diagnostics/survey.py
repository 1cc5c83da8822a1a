"""All that is known of the data and F where one run's paths go. Each part is worked out when it is first needed."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kactree.runtime.diagnostics.law import PathLaw
from kactree.runtime.diagnostics.reaction import Reaction
from kactree.runtime.diagnostics.unmet import Unmet
from kactree.runtime.ir.formula import Formula
from kactree.runtime.kernel.setting import Setting
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import Gaussian

MOST_REMEMBERED, MOST_REMEMBERED_MEANS = 32, 512  # other settings, quantities and calls at a few points share surveys
LOG_OF_ZERO = -700.0  # stands for minus infinity on a logarithmic axis, where paths stay


class Traits(NamedTuple):
    """How a method treats the formulas, which decides what it can be blind to."""

    expands: bool = False  # it knows F only by its derivatives at the data's values
    differentiates: bool = False  # its leaves are derivatives of the data in x
    samples: bool = True  # it evaluates the formulas at random times and places


def gaussian_law(instance: Instance, targets: Targets, gaussian: Gaussian) -> PathLaw:
    """Of a process with constant coefficients, from each target to the data."""
    left, root = targets.left[:, None], None
    if gaussian.rank > 0:
        root = (gaussian.root / np.sqrt(np.where(gaussian.variances > 0, gaussian.variances, 1))[:, None])[None]
    return _straight_law(
        instance, targets, targets.places[:, 1:] + gaussian.drift * left, gaussian.variances * left, root
    )


def _straight_law(
    instance: Instance, targets: Targets, means: np.ndarray, variances: np.ndarray, root: np.ndarray | None
) -> PathLaw:
    """With these means and variances at the end."""
    times = instance.origin + instance.direction * targets.left[:, None] * np.array([1.0, 0.0])
    both = np.concatenate([targets.places[:, None, 1:], means[:, None]], axis=1)
    both[both == -np.inf] = LOG_OF_ZERO
    return PathLaw(times, both, variances[:, None] * np.array([[0.0], [1.0]]), root)


class Survey:
    """Arrays are by target. A place is the time left to the data, and then the position."""

    def __init__(self, instance: Instance, setting: Setting, targets: Targets, traits: Traits) -> None:
        self.instance, self.setting, self.targets, self.traits = instance, setting, targets, traits
        self.gaussian = self.gaussian_of(targets.unknown)
        self.left = targets.left
        self.widths = np.sqrt(self.gaussian.variances * self.left[:, None])  # of the paths' ends, by axis

    def gaussian_of(self, unknown: int) -> Gaussian:
        return self.setting.gaussians[unknown % len(self.setting.gaussians)]

    @cached_property
    def centres(self) -> np.ndarray:
        """The mean of the paths' ends, by axis."""
        return self.targets.places[:, 1:] + self.gaussian.drift * self.left[:, None]

    @cached_property
    def law(self) -> PathLaw:
        """Of the paths that the target's own unknown follows."""
        return gaussian_law(self.instance, self.targets, self.gaussian)

    def law_of(self, unknown: int) -> PathLaw:
        """Of the paths that reach an unknown's data. They follow the target's generator first, and then its own."""
        other, left = self.gaussian_of(unknown), self.left[:, None]
        if other is self.gaussian:
            return self.law
        gap = (other.drift - self.gaussian.drift) * left / 2
        variances = np.maximum(self.widths**2, other.variances * left) + gap**2 / 3
        return _straight_law(self.instance, self.targets, self.centres + gap, variances, None)

    def unmet(self, formula: Formula, unknown: int, along: bool = False) -> Unmet:
        """Of a formula in this unknown's data or equation."""
        law, widening, noises = self.law_of(unknown), self.setting.widening, self.gaussian.noises
        if law.means.size > MOST_REMEMBERED_MEANS:
            return Unmet(self.instance, formula, law, along, widening, noises)
        key = (formula, along, widening, noises, *(b"" if a is None else a.tobytes() for a in law[:4]))
        remembered: dict[tuple, Unmet] = self.instance.keep("unmet", dict)
        if (found := remembered.get(key)) is None:
            if len(remembered) >= MOST_REMEMBERED:
                remembered.clear()
            found = remembered[key] = Unmet(self.instance, formula, law, along, widening, noises)
        return found.copy()

    @cached_property
    def data(self) -> list[Unmet]:
        """By unknown."""
        return [self.unmet(formula, k) for k, formula in enumerate(self.instance.outline.data)]

    @cached_property
    def reaction(self) -> Reaction:
        return Reaction(self.instance, self.law, [each.values for each in self.data])

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """About how much the quantity moves if u does by 1 on the scale of the paths. Flat axes count for nothing."""
        if not any(self.targets.derivatives):
            return np.abs(self.targets.scales).sum(axis=1)
        slopes = np.where(self.widths > 0, 1 / np.where(self.widths > 0, self.widths, 1), 0)
        each = np.column_stack([slopes[:, list(axes)].prod(axis=1) for axes in self.targets.derivatives])
        return (np.abs(self.targets.scales) * each[np.arange(len(each))[:, None], self.targets.which]).sum(axis=1)

    def evaluate(
        self, base: int, left: np.ndarray | float, x: np.ndarray, atom: tuple = (), axes: tuple = ()
    ) -> np.ndarray:
        """As `Setting.evaluate`: the data of each unknown, then each F on the data. The last axis of x is dropped."""
        places = np.empty((*x.shape[:-1], 1 + x.shape[-1]))
        places[..., 0], places[..., 1:] = left, x
        return self.setting.evaluate(base, places.reshape(-1, places.shape[-1]), np.inf, atom, axes).reshape(
            x.shape[:-1]
        )

    def some_axes(self, most: int) -> list[int]:
        """Spread evenly over a long vector."""
        if self.setting.is_symmetric_at(self.targets.places):
            return [0]
        return sorted(
            {k * (self.instance.size - 1) // max(most - 1, 1) for k in range(most)} if self.instance.size else ()
        )
