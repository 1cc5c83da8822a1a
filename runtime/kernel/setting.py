"""One setting of a compiled method: the arrays that its kernel reads. It pickles, and is made again where it lands."""

import threading
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.plan import FROZEN_DIFFUSION, FROZEN_DRIFT, Module, Tables
from kactree.runtime.ir.source import Source
from kactree.runtime.jit import build
from kactree.runtime.kernel.pilot import Pilot, Pilots
from kactree.runtime.model.instance import Instance
from kactree.runtime.processes.gaussian import Gaussian, gaussian
from kactree.runtime.support.clock import OutOfTime

REPLICATES = 16  # independent copies of the quasi-random points: their spread is the noise
COUNT, SUM, SQUARES, SIZES, WORK, FLAGGED, MARKED_SUM, MARKED_SIZES, LARGEST = range(9)  # columns of a tally
KEPT = 4  # largest blocks in a tally
SMALLEST_JET = 256  # workspace for Hermite weights and slopes, whatever the tables need
SHELF = 8192  # two of the largest jets, as in the templates
NEVER = np.zeros(1, dtype=np.int32)


class Fault(NamedTuple):
    """Where a leaf was first infinite or undefined."""

    base: int
    t: float
    values: np.ndarray
    position: np.ndarray


@dataclass(eq=False)
class Setting:
    source: Source
    unknowns: int
    size: int
    dim: int
    levels: int  # positions that one sample holds at once
    origin: float
    direction: float
    gaussians: list[Gaussian]
    constants: tuple[np.ndarray, np.ndarray]
    costs: np.ndarray
    arena: int
    widening: float = 1.0
    options: np.ndarray = field(default_factory=lambda: np.zeros(1))  # the template's "settings"
    tables: Tables | None = None
    fixed: tuple[int, ...] = ()
    orders: int = 0  # the most branchings that will be asked for
    pilot: Pilot | None = None
    draws: np.ndarray | None = None  # the cumulative chances of an index's coordinates, unless they are even
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def open(self, binary: Any = None) -> "Setting":
        """Make the kernel, from a module that is built here unless it is given."""
        binary = binary or build.load(self.source)
        self.lanes: int = binary.LANES
        kind = binary.Kernel if self.tables is None else binary.TableKernel
        sizes = (self.size, self.dim, self.levels, self.origin, self.direction, self.widening)
        self.kernel = kind(*sizes, self.gaussians, *self.constants, self.costs, self.options)
        if self.tables is not None:
            numbers = np.frombuffer(binary.TABLES) if self.tables.program is None else self.tables.program
            words = np.clip(numbers, -(2**31), 2**31 - 1).astype(np.int32)
            self.kernel.attach(numbers, words, np.array(self.fixed, dtype=np.int32), self.tables.depth, self.orders)
        if self.draws is not None:
            self.kernel.draw_by(self.draws, 1 / (np.diff(self.draws, prepend=0) ** 2).sum())
        self._own = threading.local()
        self.pilots = Pilots(self.kernel, self.tables, self.orders, self.pilot) if self.tables and self.pilot else None
        return self

    @property
    def operation_time(self) -> float:
        """About the nanoseconds that one operation on all lanes takes. Work is counted, so that a seed fixes a run."""
        return 4 + self.lanes / 4

    def scratch(self, seconds: float, stop: np.ndarray = NEVER) -> Any:
        if not hasattr(self._own, "memory"):
            length = ((self.levels + 1) * self.size + self.arena + SHELF) * self.lanes
            memory = np.empty(length + 8)
            self._own.memory = memory[-memory.ctypes.data % 64 // 8 :][:length]
        fault = np.zeros(3 + self.unknowns + self.size)
        return SimpleNamespace(memory=self._own.memory, seconds=seconds, stop=stop, fault=fault)

    def evaluate(self, base: int, places: np.ndarray, seconds: float, atom: tuple = (), axes: tuple = ()) -> np.ndarray:
        """A base function of the data, differentiated by one atom (unknown, axes) and along `axes`."""
        code = [base, len(axes), *axes, *([1, atom[0], len(atom[1]), *atom[1]] if atom else [0])]
        found = np.empty(len(places))
        if not self.kernel.evaluate(self.scratch(seconds), np.array(code, dtype=np.int32), places, found):
            raise OutOfTime
        return found

    def prepare(self, order: int, seconds: float) -> None:
        """Run the pilot as far as trees of this order need it."""
        if self.pilots:
            self.pilots.prepare(self.scratch(seconds), order)

    def fault(self, scratch: Any) -> Fault | None:
        flag, base, t, *rest = scratch.fault if scratch.fault[0] else (0, 0, 0)
        return Fault(int(base), t, np.array(rest[: self.unknowns]), np.array(rest[self.unknowns :])) if flag else None


def nothing_frozen(instance: Instance) -> dict[str, np.ndarray]:
    shape = (instance.size,) if instance.outline.variables is None else (instance.size, instance.size)
    return {FROZEN_DRIFT: np.zeros(instance.size), FROZEN_DIFFUSION: np.zeros(shape)}


def setting_of(
    instance: Instance,
    module: Module,
    cut: str,
    levels: int,
    tables: Tables | None = None,
    frozen: Mapping[str, np.ndarray] | None = None,
    size: int | None = None,
) -> Setting:
    """What all methods share. Each adds its own fields, and then opens it."""
    size = instance.size if size is None else size

    def numbers() -> tuple[list[Gaussian], tuple[np.ndarray, np.ndarray], np.ndarray]:
        given = frozen or nothing_frozen(instance)
        gaussians = [gaussian(instance, entries, given, size) for entries in module.generators[cut]]
        constants = instance.constants(module.constants + (tables.constants if tables else ()), given)
        costs = [sum(count * float(instance.dim) ** power for power, count in enumerate(c)) for c in module.costs]
        return gaussians, constants, np.array(costs)

    found = numbers() if frozen else instance.keep((module, cut, tables), numbers)
    arena = (2 * module.temporaries + 32) * max(tables.largest_jet if tables else 0, SMALLEST_JET)
    sizes = (len(instance.unknowns), size, instance.dim, levels, instance.origin, instance.direction)
    return Setting(module.source, *sizes, *found, arena, tables=tables, fixed=instance.outline.fixed)
