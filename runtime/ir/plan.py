"""What the compiler tells the runtime. Every record is plain data, so that it can be stored and read without SymPy."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from kactree.runtime.ir.formula import Axis, Formula
from kactree.runtime.ir.source import Source

# Parameters that the runtime supplies. No user's name can hold these marks.
FROZEN_DRIFT, FROZEN_DIFFUSION = "b′", "a′"
PACKED = -1  # the rank of a Constant that is a packed table
# The tree methods, each of which has a library in templates/library/, and the samples that their vectors hold.
LANES = {"series": 32, "picard": 32, "bounded": 8, "exact": 8, "paper": 1}
LEVELS = 3  # sizes of tables, each about ten times the last

Root = tuple[int, tuple[int, ...]]  # an unknown's position, and the axes or slots that it is differentiated along


class Entry(NamedTuple):
    """The coefficient of one derivative in a linear operator, summed over the indices among `axes`."""

    axes: tuple[Axis, ...]
    coefficient: Formula


class Constant(NamedTuple):
    """A formula of the parameters alone, with the first `rank` of the indices i and j free."""

    formula: Formula
    rank: int


def as_words(numbers: np.ndarray) -> np.ndarray:
    """Most of a program's or a table's numbers are integers, and are read as such."""
    return np.clip(numbers, -(2**31), 2**31 - 1).astype(np.int32)


def _operators(data: list) -> tuple[tuple[Entry, ...], ...]:
    return tuple(tuple(Entry(tuple(axes), Formula.from_json(f)) for axes, f in entries) for entries in data)


def _formulas(data: list | None) -> Any:
    return None if data is None else tuple(map(Formula.from_json, data))


def _constants(data: list) -> tuple[Constant, ...]:
    return tuple(Constant(Formula.from_json(formula), rank) for formula, rank in data)


@dataclass(frozen=True, eq=False)
class Outline:
    """The problem in the coordinates that it is solved in, as du/dr = Lu + F with L the equation's own."""

    variables: tuple[str, ...] | None  # None: all `dim` coordinates, by abstract indices
    logarithmic: tuple[Axis, ...]  # coordinates replaced by their logarithms; an index stands for all
    forms: tuple[Formula, ...] | None  # if given, the coordinates are these forms' values: weights by the index i
    fixed: tuple[int, ...]  # axes that codes name outright
    generators: tuple[tuple[Entry, ...], ...]  # L, by unknown
    diffusions: tuple[tuple[Entry, ...], ...]  # all second-order terms, if they are the highest and free of u
    remainders: tuple[Formula, ...]  # F
    data: tuple[Formula, ...]
    atoms: tuple[tuple[int, tuple[Axis, ...]], ...]  # the derivatives in F
    rough: bool  # the data has a kink or a jump
    kink: str  # a kink of F in the unknowns, or ""
    linear: bool
    polynomial: bool
    reaction: tuple[Formula, ...] | None  # F's coefficients, if it is a polynomial of one u with constant ones
    beyond: str = ""  # a clause that names what only the equation's own paths can take, such as walls
    stationary: bool = False

    @property
    def order(self) -> int:
        """Of the highest derivative in F."""
        return max((len(axes) for _, axes in self.atoms), default=0)

    @property
    def cuts(self) -> list[str]:
        """Those that the series may use, the likeliest first. Cut up, a linear F loses nothing."""
        cuts = [cut for cut, fits in (("whole", not self.rough), ("single", self.polynomial)) if fits]
        return cuts[::-1] if self.linear else cuts

    @cached_property
    def explicit(self) -> frozenset[str]:
        """Which of "t" and "x" F holds outright."""
        return frozenset({"t", "x"} & {node.op for formula in self.remainders for node in formula.walk()})

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Outline":
        parsed: dict[str, Any] = {key: _formulas(data[key]) for key in ("forms", "remainders", "data", "reaction")}
        parsed |= {key: _operators(data[key]) for key in ("generators", "diffusions")}
        parsed |= {
            key: None if data[key] is None else tuple(data[key]) for key in ("variables", "logarithmic", "fixed")
        }
        parsed["atoms"] = tuple((unknown, tuple(axes)) for unknown, axes in data["atoms"])
        return cls(**data | parsed)


@dataclass(frozen=True, eq=False)
class Tables:
    """A mechanism as the numbers that `templates/library/tables.pxi` reads."""

    program: np.ndarray
    constants: tuple[Constant, ...]
    depth: int
    closed: bool
    hermite_steps: bool  # each step takes a share of the derivatives, as a Hermite weight
    generations: tuple[int, ...]  # how many rows there are up to each generation
    largest_jet: int

    @cached_property
    def words(self) -> np.ndarray:
        return as_words(self.program)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Tables":
        program = np.array(data["program"], dtype=float)
        return replace(cls(**data), program=program, constants=_constants(data["constants"]))


@dataclass(frozen=True, eq=False)
class Module:
    """One method's generated source, and what it needs at run time."""

    source: Source
    has_tables: bool
    constants: tuple[Constant, ...]
    generators: dict[str, tuple[tuple[Entry, ...], ...]]  # by cut: one for all unknowns, or one each
    frozen: dict[str, tuple[tuple[Axis, ...], ...]]  # by cut: derivatives whose coefficient is chosen at run time
    layout: dict[str, Any] = field(default_factory=dict)  # what the method's kernel must know of the source

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Module":
        return cls(
            Source(data["name"], data["files"]),
            data["has_tables"],
            _constants(data["constants"]),
            {cut: _operators(entries) for cut, entries in data["generators"].items()},
            {cut: tuple(map(tuple, axes)) for cut, axes in data["frozen"].items()},
            data.get("layout", {}),
        )


class NotApplicable(Exception):
    """A method cannot take this problem. The message says why."""


class Supplier(Protocol):
    """Where the runtime gets its records. Each call may raise NotApplicable."""

    def outline(self) -> Outline: ...

    def module(self, method: str) -> Module: ...

    def tables(self, method: str, cut: str, roots: tuple[Root, ...], level: int) -> Tables: ...

    def diffusion(self) -> Any:
        """A `path_plan.Diffusion`."""

    def path_module(self, method: str, process: str) -> Any:
        """A `path_plan.PathModule`."""

    def binary(self, module: Any) -> Any: ...
