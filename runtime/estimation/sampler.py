"""What a sampling method tells the driver. The defaults suit a series of orders that needs no tables."""

from collections.abc import Iterator

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.blowup import blow_up_nearby
from kactree.runtime.estimation.estimate import Call, TablesUsed
from kactree.runtime.estimation.tally import Tally, Terms
from kactree.runtime.estimation.truncation import FEWEST_ORDERS, Truncation, truncation
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.kernel.setting import REPLICATES, Fault, Setting
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import Gaussian

# By the random numbers in a step: how much wider the first one is drawn. Each costs about 1.5 times the variance.
WIDENINGS = {1: 2.0, 2: 1.55, 3: 1.4, 4: 1.33, 5: 1.28, 6: 1.25}
SCOUTS = 512  # places where the data is looked at, when the samples saw it flat
SEARCH_WORK = 4e5  # nanoseconds spent on a first look at the data
QUIET = 1e-15  # of the data's size: an order below this is rounding


class Sampler:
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
        self._ranges: dict[int, float] = {}
        self.module, self.binary = call.built(self.name)

    @property
    def gaussian(self) -> Gaussian:
        return self.setting.gaussians[self.targets.unknown % len(self.setting.gaussians)]

    def widen(self, setting: Setting) -> None:
        setting.widening = WIDENINGS.get(max(gaussian.noises for gaussian in setting.gaussians), 1.0)

    def need_density(self, axes: list[int], unknown: int) -> None:
        """A derivative can be moved onto a step only along a direction that diffuses."""
        if not self.setting.gaussians[unknown % len(self.setting.gaussians)].smooths[axes].all():
            raise NotApplicable("a derivative is needed along a direction in which there is no diffusion")

    def repeats(self, other: "Sampler") -> bool:
        """Whether both draw the same samples for the same targets."""
        return False

    def first_orders(self) -> int:
        """The highest order of the first round."""
        return FEWEST_ORDERS

    def first_blocks(self, order: int) -> int:
        """In each replicate. The orders that meet the data, or a source, look harder for rare features."""
        if order > (1 if self.instance.outline.explicit or len(self.instance.unknowns) > 1 else 0):
            return 1
        cost = self.guess_cost(np.array(order), np.zeros(())) * self.setting.lanes * REPLICATES
        return int(2 ** np.clip(np.round(np.log2(SEARCH_WORK / cost)), 3, 6))

    def reach(self, order: int) -> int:
        """Get ready to sample this order. Gives the highest that can be sampled, if that is lower."""
        return min(order, self.most_orders)

    def guess_cost(self, orders: np.ndarray, below: np.ndarray) -> np.ndarray:
        """Nanoseconds of a sample of orders not yet sampled, given those of the orders below or 0."""
        leaf = (self.setting.costs.max() + 8 * self.setting.size + 20) * self.targets.scales.shape[1]
        first = leaf * self.setting.operation_time / self.setting.lanes * self.cost_growth**orders
        return np.where(below > 0, below * self.cost_growth, first)

    def truncation(self, tally: Tally, chosen: np.ndarray, terms: Terms, known: np.ndarray) -> Truncation:
        quiet = terms.size <= QUIET * terms.size.max(axis=1, keepdims=True)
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

    def scouted_range(self, target: int) -> float:
        """How much the data varies over several times the width that the paths cover."""
        if target not in self._ranges:
            left, gaussian = self.targets.left[target], self.gaussian
            random = np.random.default_rng(self.call.seed)
            steps = gaussian.steps(random, SCOUTS) * np.linspace(0, 4, SCOUTS)[:, None] * np.sqrt(left)
            places = self.targets.places[target] + np.column_stack([np.zeros(SCOUTS), steps + gaussian.drift * left])
            values = self.setting.evaluate(self.targets.unknown, places, np.inf)
            values = values[np.isfinite(values)]
            widths = np.sqrt(gaussian.variances * left)
            slopes = [1 / np.prod(widths[list(self.targets.derivatives[k])]) for k in self.targets.which[target]]
            scale = (
                np.abs(self.targets.scales[target]) @ np.nan_to_num(slopes, posinf=0) * np.exp(gaussian.growth * left)
            )
            self._ranges[target] = float(np.ptp(values)) * scale if len(values) else 0.0
        return self._ranges[target]

    def objections(self, tally: Tally, chosen: np.ndarray) -> Iterator[tuple[int, str]]:
        """Positions in `chosen` whose samples broke the method's own terms, and why."""
        yield from ()

    def blind_spot(self, target: int, error: float) -> str:
        """Why the samples may have missed something larger than `error`, or ""."""
        return blow_up_nearby(self.instance, self.setting, self.gaussian, self.targets.places[target])

    def heavy_tails(self, index: float, order: int) -> str:
        return reasons.heavy_tails(index, reasons.WILD_DATA if order == 0 else reasons.WILD_F)

    def undefined(self, fault: Fault | None) -> str:
        return reasons.undefined(self.instance, self.setting, fault)

    def too_shallow(self, order: int) -> str:
        return reasons.too_shallow(order, self.instance.depth is not None and order >= self.instance.depth)

    def remark(self, tally: Tally, target: int) -> str:
        """What is worth saying even of a converged answer."""
        return ""

    def tables_used(self, order: int) -> TablesUsed:
        return TablesUsed(self.name)
