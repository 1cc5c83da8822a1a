"""The samples that are due, and the drawing of them. Arrays are by target and order."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from kactree.runtime.estimation import allocation
from kactree.runtime.estimation.estimate import Call
from kactree.runtime.estimation.sampler import Sampler
from kactree.runtime.estimation.tally import Tally
from kactree.runtime.estimation.tuning import FEWEST_ORDERS, FIRST_LOOK_SHARE, MOST_LATER_BLOCKS, NEXT_ORDER_SHARE
from kactree.runtime.kernel.setting import COUNT, REPLICATES, Fault
from kactree.runtime.kernel.workers import Batch


class Schedule:
    """It starts with the first round due. Each order goes on along its own quasi-random sequence."""

    def __init__(self, call: Call, sampler: Sampler) -> None:
        self.call, self.sampler = call, sampler
        shape = len(sampler.targets), sampler.most_orders + 1
        self.tally = Tally(len(sampler.targets), sampler.most_orders)
        self.due = np.zeros(shape)
        self.costs = np.zeros(shape)  # nanoseconds of a sample; 0 until some are drawn
        self.fault: Fault | None = None  # the first leaf that was not finite
        self._blocks = np.zeros(shape, dtype=np.int64)  # of each replicate's points, taken so far
        for order in range(min(FEWEST_ORDERS if call.samples else sampler.first_orders(), sampler.most_orders) + 1):
            self.due[:, order] = self.first_count(sampler.first_blocks(order))

    @property
    def _block(self) -> int:
        return self.sampler.setting.lanes * REPLICATES

    def first_count(self, blocks: int = 1) -> int:
        """Samples in the first look at an order."""
        if self.call.samples is None:
            return blocks * self._block
        return min(blocks * self._block, max(self.call.samples // FIRST_LOOK_SHARE // REPLICATES, 1) * REPLICATES)

    def anticipate(self, highest: int) -> None:
        """Enlarge the first round to what the tolerance is likely to need. A review costs as much as many samples."""
        first = self.due[:, : highest + 1]
        np.maximum(first, np.multiply(self.sampler.likely_blocks(highest + 1), self._block), out=first)

    def count_after(self, below: np.ndarray) -> np.ndarray:
        """Samples in the first look at an order that is added after one with so many. One block says little."""
        return np.minimum(np.maximum(below * NEXT_ORDER_SHARE // self._block, 1), MOST_LATER_BLOCKS) * self._block

    def highest_due(self, chosen: np.ndarray) -> int:
        return max(self.due[chosen].nonzero()[1].tolist(), default=0)

    def highest_drawn(self, chosen: np.ndarray) -> np.ndarray:
        """By target, the order up to which all have samples; -1 if none has."""
        return (self.tally.sums[chosen, :, 0, COUNT] > 0).cumprod(axis=1).sum(axis=1) - 1

    def draw(self, chosen: np.ndarray) -> None:
        """Add all that is due for these targets to the tally. Raises OutOfTime, and keeps the batches that ended."""
        rows, orders = np.nonzero(self.due[chosen])
        targets = chosen[rows]
        counts = self.due[targets, orders].astype(np.int64)
        jobs = np.column_stack([targets, orders, self._blocks[targets, orders], counts])
        self._blocks[targets, orders] += -(-counts // self._block)
        self.due[chosen] = 0
        costs = self.costs[targets, orders]
        if not costs.all():
            costs = np.where(costs > 0, costs, self.sampler.guess_cost(orders, self.costs[targets, orders - 1]))
        sent: deque[np.ndarray] = deque()
        for tallies, fault in self.call.workers.run(self._batches(jobs, costs, sent) if len(jobs) else []):
            part = sent.popleft()
            self.tally.add(part[:, 0], part[:, 1], tallies)
            self.fault = self.fault or fault

    def _batches(self, jobs: np.ndarray, costs: np.ndarray, sent: deque[np.ndarray]) -> Iterator[Batch]:
        sampler = self.sampler
        for part, work in allocation.in_batches(jobs, costs, sampler.setting.lanes):
            sent.append(part)
            first, last = part[0, 0], part[-1, 0] + 1  # only the places that it needs travel
            arrays = (a[first:last] for a in (sampler.targets.places, sampler.terms, sampler.targets.scales))
            places, terms, scales = arrays
            yield Batch(sampler.setting, self.call.seed, part - [first, 0, 0, 0], places, terms, scales, work)
