"""A problem once its text is parsed and checked: the compiler's input."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula

FREE_INDEX = "i"  # of a face that stands for one along every coordinate
_TABLE_MARK = "()"  # no parameter's name holds it


def table_key(name: str) -> str:
    """Where a table's packed numbers stand among the parameters."""
    return name + _TABLE_MARK


class Face(NamedTuple):
    """One face of the domain. With the index i free in `level`, it stands for a face along every coordinate."""

    text: str  # such as "x = 0"
    level: Formula  # of t and x: positive inside the domain, and zero on this face
    # By unknown, each `= 0`, and linear in that unknown and its first derivatives. Empty on a periodic face.
    # The index i may be free in them if it is in `level`.
    conditions: tuple[Formula, ...]


@dataclass(frozen=True, eq=False)
class Statement:
    """Formulas here have no free index, and every index runs over the `dim` coordinates."""

    name: str
    unknowns: tuple[str, ...]
    equations: tuple[Formula, ...]  # each is `= 0`; as many as unknowns
    data: tuple[Formula, ...]  # by unknown
    forward: bool  # the data is `initial`
    horizon: float
    dim: int
    variables: tuple[str, ...] | None  # None: the vector x
    parameters: Mapping[str, np.ndarray]  # float64, with 0, 1 or 2 axes
    exact: Mapping[str, Formula]  # by unknown; empty if none was given
    faces: tuple[Face, ...] = ()  # none on the whole space
    stationary: bool = False  # then no equation holds a rate, the data is 0, and the horizon is 1 and means nothing
    definitions: Mapping[str, str] = field(default_factory=dict)  # as typed: quantities and guides may use them

    @property
    def declared_parameters(self) -> dict[str, np.ndarray]:
        """The parameters without the tables."""
        return {name: value for name, value in self.parameters.items() if not name.endswith(_TABLE_MARK)}

    @property
    def table_ranks(self) -> dict[str, int]:
        """The number of arguments of each table."""
        packed = self.parameters.items()
        return {key.removesuffix(_TABLE_MARK): int(table[0]) for key, table in packed if key.endswith(_TABLE_MARK)}


@dataclass(frozen=True)
class Quantity:
    """A derivative of an unknown, or its whole gradient."""

    text: str
    unknown: str
    axes: tuple[int, ...] = ()  # sorted; one entry for each differentiation
    gradient: bool = False
    by: tuple[Formula, ...] = ()  # further differentiations: by t, by T, or by one number of a parameter
