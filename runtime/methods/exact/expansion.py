"""Taylor coefficients in the time left, summed from the tables."""

import numpy as np

from kactree.runtime.estimation.estimate import Call
from kactree.runtime.ir.plan import Root
from kactree.runtime.kernel.setting import Fault, setting_of
from kactree.runtime.methods.depths import Depths
from kactree.runtime.support.clock import OutOfTime

MOST_ORDERS = 24  # beyond this, rounding has overtaken the terms
LEVELS_USED = 2  # the largest tables take longer to derive than a sampled series does to run


class Expansion:
    def __init__(self, call: Call, roots: tuple[Root, ...], size: int | None = None) -> None:
        self.call, self.size = call, size
        self.module, self.binary = call.built("exact")
        self.depths = Depths(call, "exact", "whole", roots, MOST_ORDERS)
        self.fault: Fault | None = None
        self._open()

    def _open(self) -> None:
        setting = setting_of(self.call.instance, self.module, "whole", 1, self.depths.tables, size=self.size)
        setting.orders = self.depths.orders
        self.setting = setting.open(self.binary)

    def deepen(self) -> bool:
        deeper = self.depths.deepen(LEVELS_USED)
        if deeper:
            self._open()
        return deeper

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By place, root and order: the coefficients, and the sums of their trees' absolute values."""
        setting, roots = self.setting, len(self.depths.request[2])
        shape = (self.depths.tables.generations[-1], setting.orders + 1, setting.lanes)
        found = np.empty((2, len(places), roots, setting.orders + 1))
        for first in range(0, len(places), setting.lanes):
            part, sums, scratch = (
                places[first : first + setting.lanes],
                np.zeros((2, *shape)),
                setting.scratch(self.call.clock.left),
            )
            if not setting.kernel.expand(scratch, part, sums[0], sums[1]):
                raise OutOfTime
            found[:, first : first + len(part)] = sums[:, :roots, :, : len(part)].transpose(0, 3, 1, 2)
            self.fault = self.fault or setting.fault(scratch)
        return found[0], found[1]
