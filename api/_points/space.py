"""The names of a problem's coordinates, and which of some labels stand for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from kactree._results.places import vector_names
from kactree.compiler.frontend.statement import Statement
from kactree.compiler.text.typography import spelling

TIME_NAMES = ("t", "time")
LISTED_NAMES = 6  # more would bury a message
_VECTOR_ENTRY = re.compile(r"x_?(\d{1,9})|x\[(\d{1,9})\]|x\((\d{1,9})\)", re.IGNORECASE)


@dataclass(frozen=True)
class Space:
    """What a label can stand for."""

    dim: int
    variables: tuple[str, ...] | None = None  # None: the vector x
    parameters: tuple[str, ...] = ()

    @classmethod
    def of(cls, statement: Statement) -> "Space":
        return cls(statement.dim, statement.variables, tuple(statement.declared_parameters))

    @property
    def names(self) -> list[str]:
        return list(self.variables or vector_names(self.dim))

    def __str__(self) -> str:
        return f"{self.dim} ({listed(self.names)})"

    def is_parameter(self, label: str) -> bool:
        return spelling(label) in map(spelling, self.parameters)

    def columns(self, labels: Sequence[str]) -> list[int | None]:
        """Each coordinate's position among the labels of a table.

        Case is ignored unless it tells two of the problem's names apart. The entries of x may be counted from 1.
        """
        wanted = self.variables
        if wanted is None:
            numbers = {entry_number(label): column for column, label in reversed(list(enumerate(labels)))}
            if numbers.keys() - {None} or self.dim > 3:
                first = 0 if 0 in numbers else 1
                return [numbers.get(index) for index in range(first, first + self.dim)]
            wanted = ("x", "y", "z")[: self.dim]
        names, wanted = [spelling(label) for label in labels], tuple(map(spelling, wanted))
        declared = {*wanted, *map(spelling, self.parameters), "t", "T"}

        def column(name: str) -> int | None:
            loose = [k for k, other in enumerate(names) if other.lower() == name.lower() and other not in declared]
            return names.index(name) if name in names else next(iter(loose), None)

        return [column(name) for name in wanted]

    def axes(self, label: str) -> int | slice | None:
        """The coordinate that a label names by itself, or all of them for the vector x. Entries are counted from 0."""
        if self.variables is not None:
            names = list(map(spelling, self.variables))
            return names.index(spelling(label)) if spelling(label) in names else None
        if label == "x":
            return slice(None) if self.dim > 1 else 0
        number = entry_number(label)
        return number if number is not None and number < self.dim else None


def entry_number(label: str) -> int | None:
    """3, for x[3], x3, x_3 or x(3)."""
    entry = _VECTOR_ENTRY.fullmatch(label)
    return int(entry[entry.lastindex or 0]) if entry else None


def listed(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= LISTED_NAMES else [*names[: LISTED_NAMES - 2], "...", names[-1]])
