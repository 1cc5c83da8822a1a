"""What the names of a problem mean."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from kactree.compiler.formula.arithmetic import Refusal
from kactree.compiler.formula.growth import check_order
from kactree.compiler.text.typography import spelling

TIME = -1  # among the positions of coordinates in a subscript


class Scope:
    """The declared names. Each is found under any of its spellings."""

    def __init__(
        self,
        dim: int,
        variables: Sequence[str] | None,
        shapes: Mapping[str, tuple[int, ...]],
        unknowns: Iterable[str] = (),
        tables: Mapping[str, int] | None = None,
        definitions: Iterable[str] = (),
    ) -> None:
        """`tables` holds the number of arguments of each."""
        self.dim = dim
        self.variables = variables
        self.shapes = shapes
        self.unknowns = {spelling(name): name for name in unknowns}
        self.parameters = {spelling(name): name for name in shapes}
        self.tables = {spelling(name): (name, rank) for name, rank in (tables or {}).items()}
        self.definitions = {spelling(name): name for name in definitions}
        self.coordinates = {spelling(name): k for k, name in enumerate(("x",) if variables is None else variables)}

    @cached_property
    def declared(self) -> frozenset[str]:
        return frozenset((*self.unknowns, *self.parameters, *self.coordinates, *self.tables, *self.definitions))

    def subscript(self, text: str) -> tuple[int, ...] | None:
        """The sorted positions that a subscript such as `xxy` names, or None if it names something else."""
        text = spelling(text)
        names = self.coordinates | {"t": TIME}
        readings: dict[int, set[tuple[int, ...]]] = {0: {()}}  # by the number of characters read
        for start in range(len(text)):
            for reading in sorted(readings.pop(start, ()))[:2]:  # two are enough to show an ambiguity
                for name, position in names.items():
                    if text.startswith(name, start):
                        check_order(len(reading) + 1)
                        readings.setdefault(start + len(name), set()).add(tuple(sorted((*reading, position))))
        found = readings.get(len(text), set()) - {()}
        if len(found) > 1:
            raise Refusal(f"the subscript '{text}' can be read in two ways: write diff(u, ...), or rename a variable.")
        return found.pop() if found else None

    def split(self, name: str) -> tuple[str, tuple[int, ...]] | None:
        """The stem and the subscript's positions, if `name` is written like a derivative."""
        for at, letter in enumerate(name):
            if letter == "_" and at and (positions := self.subscript(name[at + 1 :])):
                return name[:at], positions
        return None

    def derivative(self, name: str) -> tuple[str, tuple[int, ...]] | None:
        """The unknown and the positions of its differentiations, if `name` is an unknown or a derivative of one."""
        if spelling(name) in self.unknowns:
            return self.unknowns[spelling(name)], ()
        parts = self.split(name)
        if parts is None or spelling(parts[0]) not in self.unknowns:
            return None
        return self.unknowns[spelling(parts[0])], parts[1]
