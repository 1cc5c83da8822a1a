"""One setting of a compiled method: the arrays that its kernel reads. It pickles, and is made again where it lands."""

import os
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.plan import FROZEN_DIFFUSION, FROZEN_DRIFT, PACKED, Module, Tables
from kactree.runtime.ir.source import Source
from kactree.runtime.kernel import library, memory
from kactree.runtime.kernel.pilot import Pilot, Pilots
from kactree.runtime.kernel.program import SUMS_COST, VALUE_COST, Program, StepNumbers
from kactree.runtime.kernel.radial import Radial
from kactree.runtime.model.instance import Instance
from kactree.runtime.processes.gaussian import Gaussian, gaussian
from kactree.runtime.support.clock import OutOfTime

REPLICATES = 16  # independent copies of the quasi-random points: their spread is the noise
COUNT, SUM, SQUARES, SIZES, WORK, FLAGGED, MARKED_SUM, MARKED_SIZES, LARGEST = range(9)  # columns of a tally
KEPT = 4  # largest blocks in a tally
SMALLEST_JET = 256  # workspace for Hermite weights and slopes, whatever the tables need
LARGEST_JET = 4096  # KT_MAX_SIZE of jets.h
USUAL_LEVELS = 6  # positions that the trees of a first round hold at once
PROBED_PLACES = 400  # about how many positions the probes around a run hold at once
NEVER = np.zeros(1, dtype=np.int32)


class Fault(NamedTuple):
    """Where a leaf was first infinite or undefined."""

    base: int
    t: float
    values: np.ndarray
    position: np.ndarray


class Constants(NamedTuple):
    values: np.ndarray  # end to end
    offsets: np.ndarray  # where each begins
    first_of_tables: int  # theirs follow the module's


@dataclass(eq=False)
class Setting:
    source: Source
    program: Program
    unknowns: int
    size: int
    dim: int
    levels: int  # positions that one sample holds at once
    origin: float
    direction: float
    gaussians: list[Gaussian]
    constants: Constants
    jet_size: int  # the most coefficients that a jet may need
    widening: float = 1.0
    options: np.ndarray = field(default_factory=lambda: np.zeros(1))  # the library's "settings"
    tables: Tables | None = None
    fixed: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int32))
    orders: int = 0  # the most branchings that will be asked for
    pilot: Pilot | None = None
    draws: np.ndarray | None = None  # the cumulative chances of an index's coordinates, unless they are even
    radial: Radial | None = None
    from_tables: bool = False  # leave out the source's codes and leaves, to check them
    token: str = field(default_factory=lambda: os.urandom(16).hex())

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def open(self, binary: Any = None) -> "Setting":
        """Make the kernel, from a module that is built here unless it is given."""
        binary = binary or library.load(self.source)
        self.lanes: int = binary.library.LANES
        self.require_memory(USUAL_LEVELS, 1)
        leaves = b"" if self.from_tables else binary.LEAVES
        self.kernel = binary.library.KERNEL(self, binary.STEP, leaves, binary.SUMS)
        if self.tables is not None:
            linked = not self.from_tables and self.tables.words[2] == self.program.layout["checksum"]
            self.kernel.attach(self, binary.CODES if linked else b"", leaves)
        if self.radial is not None:
            self.kernel.use_symmetry(self.radial)
        if self.draws is not None:
            self.kernel.draw_by(self.draws, 1 / (np.diff(self.draws, prepend=0) ** 2).sum())
        self._own = threading.local()
        self.pilots = Pilots(self.kernel, self.tables, self.orders, self.pilot) if self.tables and self.pilot else None
        return self

    @property
    def arena(self) -> int:
        """Vectors for the jets of one leaf."""
        return (2 * self.program.registers + 64) * self.jet_size

    @property
    def steps(self) -> list[StepNumbers]:
        return [self.program.step_numbers(gaussian) for gaussian in self.gaussians]

    @property
    def leaf_costs(self) -> np.ndarray:
        return self.program.at_dimension(self.dim)[0]

    @property
    def bases(self) -> np.ndarray:
        return self.program.at_dimension(self.dim)[1]

    @property
    def costs(self) -> np.ndarray:
        """Operations of each base function's value."""
        return self.bases[:, VALUE_COST] + self.bases[:, SUMS_COST]

    @property
    def operation_time(self) -> float:
        """About the nanoseconds that one operation on all lanes takes. Work is counted, so that a seed fixes a run."""
        return 4 + self.lanes / 10

    @cached_property
    def _treats_axes_alike(self) -> bool:
        if not self.program.indexed or len(self.program.named) or any(each.rank >= 0 for each in self.gaussians):
            return False
        vectors = np.split(self.constants.values, self.constants.offsets[1:])
        vectors += [vector for each in self.gaussians for vector in (each.drift, each.variances)]
        return all(len(vector) <= 1 or (vector == vector[0]).all() for vector in vectors)

    def is_symmetric_at(self, places: np.ndarray) -> bool:
        """Whether swapping two coordinates changes nothing, so that one axis stands for all."""
        return self._treats_axes_alike and bool((places[:, 1:] == places[:, 1:2]).all())

    def require_memory(self, levels: int, threads: int) -> None:
        """For trees that hold so many positions at once."""
        positions = 1 + min(levels, self.levels)
        memory.require(8 * self.size * (self.lanes * positions + PROBED_PLACES / threads), threads, self.size)

    def scratch(self, seconds: float, stop: np.ndarray = NEVER) -> Any:
        if not hasattr(self._own, "memory"):
            self._own.memory = memory.reserve(self.kernel.workspace())
        fault = np.zeros(3 + self.unknowns + self.size)
        return SimpleNamespace(memory=self._own.memory, seconds=seconds, stop=stop, fault=fault)

    def evaluate(self, base: int, places: np.ndarray, seconds: float, atom: tuple = (), axes: tuple = ()) -> np.ndarray:
        """A base function of the data, differentiated by one atom (unknown, axes) and along `axes`."""
        found, question = np.empty(len(places)), self.program.question(base, atom, axes)
        if not self.kernel.evaluate(self.scratch(seconds), question, places, 0, None, found):
            raise OutOfTime
        return found

    def evaluate_on_lines(
        self, base: int, places: np.ndarray, axis: int, offsets: np.ndarray, atom: tuple = (), axes: tuple = ()
    ) -> np.ndarray:
        """The same, by place and offset along an axis. Its memory does not grow with offsets times dimension."""
        spread, question = np.empty((len(places), offsets.shape[-1])), self.program.question(base, atom, axes)
        spread[:] = offsets
        found = np.empty(spread.size)
        self.kernel.evaluate(self.scratch(np.inf), question, np.ascontiguousarray(places), axis, spread, found)
        return found.reshape(spread.shape)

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

    def numbers() -> tuple[list[Gaussian], Constants]:
        given = frozen or nothing_frozen(instance)
        gaussians = [gaussian(instance, entries, given, size) for entries in module.generators[cut]]
        return gaussians, _constants(instance, module, tables, given)

    found = numbers() if frozen else instance.keep((module, cut, tables), numbers)
    program = instance.keep((module, "program"), lambda: Program(module.layout))
    sizes = (len(instance.unknowns), size, instance.dim, levels, instance.origin, instance.direction)
    jet_size = max(tables.largest_jet if tables else 0, SMALLEST_JET)
    fixed = np.array(instance.outline.fixed, dtype=np.int32)
    return Setting(module.source, program, *sizes, *found, jet_size, tables=tables, fixed=fixed)


def _constants(
    instance: Instance, module: Module, tables: Tables | None, frozen: Mapping[str, np.ndarray]
) -> Constants:
    values = [
        instance.parameters[formula.name] if rank == PACKED else instance.constant(formula, ("i", "j")[:rank], frozen)
        for formula, rank in module.constants + (tables.constants if tables else ())
    ]
    offsets = np.array([0, *accumulate(map(np.size, values))], dtype=np.int64)
    return Constants(np.concatenate([*values, 0.0], axis=None), offsets, len(module.constants))
