"""Multilevel Picard iteration, for any Lipschitz F(t, x, u). Each level's change is an order of the series."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.estimation.estimate import Call
from kactree.runtime.estimation.sampler import Sampler
from kactree.runtime.estimation.tally import Tally, Terms
from kactree.runtime.estimation.truncation import Truncation, at_least_ratio
from kactree.runtime.kernel.setting import Fault, setting_of
from kactree.runtime.methods.method import (
    WORTH_A_BUILD,
    Candidate,
    beyond_gaussian_trees,
    sampled,
    tables_are_asked_for,
)
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets

MOST_LIPSCHITZ = 6.0  # times the horizon: levels are then judged from the eighth on, at thousands of leaves a sample


class Picard(Sampler):
    name = "picard"
    most_orders = 16  # a sample then has 3^15 leaves
    extrapolation = 1.0  # the bias follows the estimates' variance, which halves from level to level
    least_ratio = 0.45  # what is left of it then falls little faster
    cost_growth = 3.0

    def __init__(self, call: Call, targets: Targets, shifted: bool) -> None:
        super().__init__(call, targets)
        self.setting = setting_of(self.instance, self.module, "whole", self.most_orders + 3)
        self.widen(self.setting)
        # Taking each F's mean slope in its own unknown out of F makes the iteration contract faster.
        slopes = np.diagonal(self.survey.reaction.slopes, axis1=2, axis2=3).mean(axis=(0, 1))
        self.setting.options = slopes * shifted
        self.setting.open(self.binary)
        self.need_density(targets.axes(), targets.unknown)

    def exact_growth(self) -> np.ndarray:
        return self.setting.options

    @cached_property
    def _lipschitz(self) -> np.ndarray:
        """By target: the Lipschitz constant of what is left of F, times the horizon. F meets estimates, not u."""
        common = self.survey.reaction.lipschitz(self.setting.options, self.unmet.overshoots) * self.targets.left
        return np.maximum(common, self.unmet.coefficient_slope())

    def truncation(self, tally: Tally, chosen: np.ndarray, terms: Terms, known: np.ndarray) -> Truncation:
        """The change at level n can be as large as (L T)^n / n!, so the first levels say nothing of a stiff F."""
        ratio = self._lipschitz[chosen, None] / np.arange(1, known.shape[1] + 1)
        return at_least_ratio(super().truncation(tally, chosen, terms, known), self.least_ratio, ratio)

    def objections(self, tally: Tally, chosen: np.ndarray) -> Iterator[tuple[int, str]]:
        for row in np.flatnonzero(self._lipschitz[chosen] > MOST_LIPSCHITZ).tolist():
            yield row, reasons.too_stiff(self._lipschitz[chosen[row]])

    def undefined(self, fault: Fault | None) -> str:
        overflow = fault is not None and not np.abs(fault.values).max() < 1e30
        return reasons.undefined(self.instance, self.setting, None if overflow else fault, values_given=True)

    def too_shallow(self, order: int) -> str:
        return f"The tolerance needs more than {order} levels of Picard iteration. Loosen it, or shorten the horizon."


class PicardMethod:
    """For an F that is free of derivatives."""

    name = Picard.name

    def refusal(self, instance: Instance) -> str:
        return beyond_gaussian_trees(instance) or ("F holds derivatives of u" if instance.outline.order else "")

    def is_automatic(self, instance: Instance) -> bool:
        return not tables_are_asked_for(instance)

    def candidates(self, instance: Instance) -> list[Candidate]:
        return [Candidate(self.name, sampled(Picard, shifted=shifted), WORTH_A_BUILD) for shifted in (True, False)]
