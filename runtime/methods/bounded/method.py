"""The bounded mechanism: unbiased at any horizon, at a cost that grows exponentially with it."""

from collections.abc import Iterator

import numpy as np

from kactree.runtime.estimation.estimate import Call, TablesUsed
from kactree.runtime.estimation.sampler import Sampler
from kactree.runtime.estimation.tally import Tally
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.kernel.setting import FLAGGED, setting_of
from kactree.runtime.methods.bounded.bernstein import Bounds, bounds
from kactree.runtime.methods.method import (
    WORTH_A_BUILD,
    Candidate,
    beyond_gaussian_trees,
    sampled,
    tables_are_asked_for,
)
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import gaussian

SCAN_VALUES = 200_000  # coordinates, in all, of the places where the data's range is looked for
SCAN_WIDTH = 6.0  # in standard deviations of a path
MARGINS = (0.005, 0.1)  # of the data's range: the least and the most that is added to it
MOST_GROWTH = 14.0  # a tree then has a million leaves
DEEPEST_DESCENT = 400  # of one tree: at the rates allowed, no line of descent comes near it
NO_REACTION = "F is not a polynomial in one unknown with constant coefficients"


def find_bounds(instance: Instance, places: np.ndarray) -> Bounds:
    outline = instance.outline
    if outline.reaction is None:
        raise NotApplicable(NO_REACTION)
    process, random = gaussian(instance, outline.generators[0], {}, instance.size), np.random.default_rng(0)
    count = int(np.clip(SCAN_VALUES // max(instance.size, 1), 64, 4096))
    chosen = places[random.integers(len(places), size=count)]
    widths = np.linspace(0, SCAN_WIDTH, count)[:, None] * np.sqrt(chosen[:, :1])
    steps = process.steps(random, count) * widths
    values = instance.value(outline.data[0], x=chosen[:, 1:] + process.drift * chosen[:, :1] + steps)
    if not np.isfinite(values).all():
        raise NotApplicable("the data is not bounded")
    # Where many values crowd at an extreme, the scan has all but found it.
    least, low, high, most = np.quantile(values, [0, 0.01, 0.99, 1])
    margin = np.clip(4 * max(low - least, most - high) / max(most - least, 1e-300), *MARGINS)
    return bounds(tuple(float(instance.constant(c, (), {})) for c in outline.reaction), least, most, float(margin))


class Bounded(Sampler):
    name = "bounded"

    def __init__(self, call: Call, targets: Targets) -> None:
        with call.clock.paused():  # it is part of the derivation, and imports SciPy
            self.bounds = find_bounds(call.instance, targets.places)
        self.size = max(self.bounds.growth, 0) * targets.left.max()
        if self.size > MOST_GROWTH or self.bounds.rate * targets.left.max() > DEEPEST_DESCENT / 16:
            raise NotApplicable("its trees would be too large at this horizon")
        super().__init__(call, targets)
        self.last_order = 0
        self.setting = setting_of(self.instance, self.module, "whole", DEEPEST_DESCENT + 3)
        low, high, pieces = self.bounds
        numbers = [number for rate, blend in pieces for number in (rate, len(blend) - 1, *blend)]
        self.setting.options = np.array([low, high - low, self.bounds.rate, DEEPEST_DESCENT, len(pieces), *numbers])
        self.setting.open(self.binary)
        self.need_density(targets.axes(), targets.unknown)

    def first_leaves(self) -> float:
        return 2 * np.exp(self.size)

    def objections(self, tally: Tally, chosen: np.ndarray) -> Iterator[tuple[int, str]]:
        interval = f"[{self.bounds.low:.4g}, {self.bounds.high:.4g}]"
        for row in np.flatnonzero(tally.sums[chosen, 0, :, FLAGGED].any(axis=1)).tolist():
            yield row, f"The data left the interval {interval} that the bounded mechanism keeps. Try another method."

    def tables_used(self, order: int) -> TablesUsed:
        return TablesUsed(self.name, bounds=self.bounds)


class BoundedMethod:
    """For a polynomial reaction that keeps an interval."""

    name = Bounded.name

    def refusal(self, instance: Instance) -> str:
        return beyond_gaussian_trees(instance) or (NO_REACTION if instance.outline.reaction is None else "")

    def is_automatic(self, instance: Instance) -> bool:
        return not instance.outline.linear and not tables_are_asked_for(instance)

    def candidates(self, instance: Instance) -> list[Candidate]:
        return [Candidate(self.name, sampled(Bounded), WORTH_A_BUILD)]
