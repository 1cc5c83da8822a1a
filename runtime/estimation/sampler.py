"""What a sampling method tells the driver. The defaults suit a series of orders that needs no tables."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.by_order import UnmetByOrder
from kactree.runtime.diagnostics.survey import Survey, Traits
from kactree.runtime.estimation import tuning
from kactree.runtime.estimation.estimate import Call, TablesUsed
from kactree.runtime.estimation.tally import Tally, Terms
from kactree.runtime.estimation.truncation import Truncation, truncation
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.kernel.setting import REPLICATES, Fault, Setting
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import Gaussian


class Sampler:
    """A subclass opens its `setting`, and overrides what differs."""

    name: str
    most_orders = 0
    least_ratio = 0.25  # however fast the terms seem to fall, the next is not put below this share of the last
    cost_growth = 1.5  # from one order's sample to the next's
    extrapolation = 0.0  # times the last order, added for those that follow it
    plain_orders = 2  # the first orders have few shapes of tree, so a heavy tail there is the problem's own
    setting: Setting

    def __init__(self, call: Call, targets: Targets) -> None:
        self.call, self.instance, self.targets = call, call.instance, targets
        self.roots, self.terms = targets.roots(call.instance)
        self.last_order: int | None = None  # where the series ends, if it does
        self.module, self.binary = call.built(self.name)

    @property
    def gaussian(self) -> Gaussian:
        return self.setting.gaussians[self.targets.unknown % len(self.setting.gaussians)]

    def widen(self, setting: Setting) -> None:
        """Draw the first step wider, so that rare places are reached."""
        setting.widening = tuning.WIDENINGS.get(max(gaussian.noises for gaussian in setting.gaussians), 1.0)

    def need_density(self, axes: list[int], unknown: int) -> None:
        """A derivative can be moved onto a step only along a direction that diffuses."""
        if not self.setting.gaussians[unknown % len(self.setting.gaussians)].smooths[axes].all():
            raise NotApplicable("a derivative is needed along a direction in which there is no diffusion")

    def repeats(self, other: "Sampler") -> bool:
        """Whether both draw the same samples for the same targets."""
        return False

    def first_orders(self) -> int:
        """The highest order of the first round."""
        return tuning.FEWEST_ORDERS

    def first_blocks(self, order: int) -> int:
        """In each replicate. The orders that meet the data, or a source, get more: that saves a round."""
        if order > (1 if self.instance.outline.explicit or len(self.instance.unknowns) > 1 else 0):
            return 1
        return max(
            self.blocks_for(order, tuning.FIRST_LOOK_WORK, *tuning.FIRST_LOOK_BLOCKS), tuning.FEWEST_FIRST_BLOCKS
        )

    def likely_blocks(self, orders: int) -> list[int]:
        """In each replicate, about what the tolerance will need of the first so many orders, once they are reached."""
        return [1] * orders

    def blocks_for(self, order: int, work: float, least: float, most: float) -> int:
        """A power of two that takes a lone target about this work. Several share a round's cost, and get fewer."""
        cost = self.first_cost * self.cost_growth**order * self.setting.lanes * REPLICATES
        alone = min(max(work / cost, least), most)
        return 2 ** max(round(math.log2(alone / len(self.targets) ** 0.5)), 0)

    def reach(self, order: int) -> int:
        """Get ready to sample this order. Gives the highest that can be sampled, if that is lower."""
        return min(order, self.most_orders)

    def first_leaves(self) -> float:
        """About how many a sample of order 0 has."""
        return 1.0

    @cached_property
    def first_cost(self) -> float:
        """About the nanoseconds of a sample of order 0."""
        leaf = (float(self.setting.costs.max()) + 8 * self.setting.size + 20) * self.targets.scales.shape[1]
        return self.first_leaves() * leaf * self.setting.operation_time / self.setting.lanes

    def guess_cost(self, orders: np.ndarray, below: np.ndarray) -> np.ndarray:
        """Nanoseconds of a sample of orders not yet sampled, given those of the orders below or 0."""
        return np.where(below > 0, below * self.cost_growth, self.first_cost * self.cost_growth**orders)

    def truncation(self, tally: Tally, chosen: np.ndarray, terms: Terms, known: np.ndarray) -> Truncation:
        """What each cut leaves out, given the orders that are `known`."""
        quiet = terms.size <= tuning.QUIET_ORDER * terms.size.max(axis=1, keepdims=True)
        mean, noise, size = terms[:3]
        if extra := self.extrapolation:  # the terms of the series whose partial sums are the extrapolated ones
            before = [np.pad(array[:, 1:-1], ((0, 0), (min(2, array.shape[1]), 0))) * extra for array in terms[:3]]
            mean, noise = (1 + extra) * mean - before[0], np.hypot((1 + extra) * noise, before[1])
            size = (1 + extra) * size + before[2]
        found = truncation(mean, noise, size, quiet, known, self.least_ratio)
        if self.last_order is not None and self.last_order < known.shape[1]:
            ended = known[:, self.last_order]
            found.bound[ended, self.last_order] = found.resolved[ended, self.last_order] = 0
            found.enough[ended, self.last_order] = True
        return found

    def traits(self) -> Traits:
        """What the method can be blind to."""
        return Traits()

    def exact_growth(self) -> np.ndarray:
        """By unknown, the multiple of it that is taken out of F and integrated exactly."""
        return np.array([self.survey.gaussian_of(k).growth for k in range(len(self.instance.unknowns))])

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.instance, self.setting, self.targets, self.traits())

    @cached_property
    def unmet(self) -> UnmetByOrder:
        return UnmetByOrder(self.survey, self.exact_growth(), self.most_orders)

    def objections(self, tally: Tally, chosen: np.ndarray) -> Iterator[tuple[int, str]]:
        """Positions in `chosen` whose samples broke the method's own terms, and why."""
        yield from ()

    def tail_is_bounded(self) -> np.ndarray:
        """By target: whether order 0 is the plain data, with no pole. The unmet bound then covers its tail."""
        plain = self.most_orders > 0 and not (self.targets.axes() and self.traits().differentiates)
        return self.survey.data[self.targets.unknown].is_finite & plain

    def heavy_tails(self, index: float, order: int) -> str:
        """The reason for a tail of this index."""
        wild_f = reasons.LONG_HORIZON if self.instance.outline.polynomial else reasons.WILD_F
        return reasons.heavy_tails(index, wild_f if order else reasons.WILD_DATA)

    def undefined(self, fault: Fault | None) -> str:
        """The reason for a sample that is not finite."""
        return reasons.undefined(self.instance, self.setting, fault)

    def too_shallow(self, order: int) -> str:
        """The reason for a tolerance that needs more orders than this."""
        return reasons.too_shallow(order, self.instance.depth is not None and order >= self.instance.depth)

    def remark(self, tally: Tally, target: int) -> str:
        """What is worth saying even of a converged answer."""
        return ""

    def tables_used(self, order: int) -> TablesUsed:
        """For a result that used orders up to this one."""
        return TablesUsed(self.name)
