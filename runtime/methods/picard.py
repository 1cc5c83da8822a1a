"""Multilevel Picard iteration, for any Lipschitz F(t, x, u). Each level's change is an order of the series."""

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.estimation.estimate import Call
from kactree.runtime.estimation.sampler import Sampler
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

PROBES = 64  # samples of the data at which F's slope is taken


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
        self.setting.options = self._slopes() if shifted else np.zeros(len(self.instance.unknowns))
        self.setting.open(self.binary)
        self.need_density(targets.axes(), targets.unknown)

    def _slopes(self) -> np.ndarray:
        """Each F's mean slope in its own unknown: taking that out of F makes the iteration contract faster."""
        instance, random = self.instance, np.random.default_rng(0)
        places = self.targets.places[random.integers(len(self.targets), size=PROBES)]
        steps = self.gaussian.steps(random, PROBES) * np.sqrt(places[:, :1])
        x = places[:, 1:] + self.gaussian.drift * places[:, :1] + steps
        where = {"x": x, "t": instance.origin + instance.direction * places[:, 0] / 2}
        values = {
            (name, ()): instance.value(f, **where)
            for name, f in zip(instance.unknowns, instance.outline.data, strict=True)
        }
        slopes = []
        for key, formula in zip(values, instance.outline.remainders, strict=True):
            with np.errstate(all="ignore"):
                nudge = np.std(values[key]) / 2 + 1e-4 * (np.abs(values[key]).max() or 1.0)
                up, down = (
                    instance.value(formula, unknowns=values | {key: values[key] + s * nudge}, **where) for s in (1, -1)
                )
                slopes.append(np.mean((up - down) / (2 * nudge)))
        return np.nan_to_num(slopes, nan=0, posinf=0, neginf=0)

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
