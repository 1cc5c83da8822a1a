"""The series' pilots: a shared one for the chances of the branches, and one at each place for its control variate."""

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.plan import Tables
from kactree.runtime.support.clock import OutOfTime

QUARTERS = 4  # numbers in a mean, as in templates/library/quarters.pxi
ROWS_AT_ONCE = 32  # a pilot comes back to Python this often, so that Ctrl-C is heard


class Pilot(NamedTuple):
    """Where the leaves are measured."""

    seed: int
    places: np.ndarray
    by_place: bool  # whether each target's place also gets a pilot of its own


@dataclass
class _Progress:
    places: np.ndarray
    means: np.ndarray | None  # None for the shared pilot, whose findings the kernel keeps
    rows: int = 0
    order: int = -1


class Pilots:
    """What they find for an order never depends on how far they go later, so any worker finds the same."""

    def __init__(self, kernel: Any, tables: Tables, orders: int, pilot: Pilot) -> None:
        self.kernel, self.tables, self.orders, self.pilot = kernel, tables, orders, pilot
        self._shared, self._left = _Progress(pilot.places, None), float(pilot.places[:, 0].sum()) / len(pilot.places)
        self._by_place: dict[bytes, tuple[_Progress, int]] = {}
        self._lock = threading.Lock()

    def prepare(self, scratch: Any, order: int) -> None:
        with self._lock:
            self._advance(self._shared, scratch, order)

    def own_means(self, scratch: Any, jobs: np.ndarray, places: np.ndarray) -> np.ndarray | None:
        """By target, the address of the means at its place, found as far as its jobs need them."""
        if not self.pilot.by_place:
            return None
        addresses, orders = np.zeros(len(places), dtype=np.uintp), np.full(len(places), -1)
        np.maximum.at(orders, jobs[:, 0], jobs[:, 1])
        with self._lock:
            for target in np.flatnonzero(orders >= 0).tolist():
                progress, addresses[target] = self._at(places[target])
                self._advance(progress, scratch, int(orders[target]))
        return addresses

    def _at(self, place: np.ndarray) -> tuple[_Progress, int]:
        if (key := place.tobytes()) not in self._by_place:
            means = np.zeros((self.tables.generations[-1], self.orders + 1, QUARTERS))
            self._by_place[key] = _Progress(place[None].copy(), means), means.ctypes.data
        return self._by_place[key]

    def _advance(self, done: _Progress, scratch: Any, order: int) -> None:
        while done.order < order:
            rows = self.tables.generations[min(done.order + 1, self.tables.depth)]
            while done.rows < rows:
                last = min(done.rows + ROWS_AT_ONCE, rows)
                if not self.kernel.measure(scratch, self.pilot.seed, done.places, done.rows, last, done.means):
                    raise OutOfTime
                done.rows = last
            self.kernel.weigh(scratch, done.order + 1, self._left, done.means)
            done.order += 1
