"""Tables that are deepened as the orders call for it."""

from kactree.runtime.estimation.estimate import Call
from kactree.runtime.ir.plan import LEVELS, Root, Tables


class Depths:
    def __init__(self, call: Call, method: str, cut: str, roots: tuple[Root, ...], most_orders: int) -> None:
        self.call, self.request, self.most_orders = call, (method, cut, roots), most_orders
        self.level = 0
        self.tables = self._fetch()

    def _fetch(self) -> Tables:
        with self.call.clock.paused():
            return self.call.instance.supplier.tables(*self.request, self.level)

    @property
    def closed(self) -> bool:
        fixed = self.call.instance.depth
        return self.tables.closed and (fixed is None or self.tables.depth <= fixed)

    @property
    def orders(self) -> int:
        """The most branchings of a tree that these tables hold, and the user allows."""
        limit = min(self.most_orders, self.call.instance.depth or self.most_orders)
        return self.most_orders if self.closed else min(self.tables.depth, limit)

    def deepen(self, levels: int = LEVELS) -> bool:
        """Take the next tables, unless there are none or they would be of no use."""
        limit = min(self.most_orders, self.call.instance.depth or self.most_orders)
        if self.tables.closed or self.orders >= limit or self.level + 1 >= levels:
            return False
        self.level += 1
        self.tables = self._fetch()
        return True
