"""The codes that a source holds: each is a function, whose branches are calls of its children."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

from kactree.compiler.codegen.straight_line import literal
from kactree.compiler.codegen.table_numbers import factors_and_subtrees
from kactree.compiler.mechanism.codes import CONSTANT, WEIGHT, Code
from kactree.compiler.mechanism.printing import Printer
from kactree.compiler.mechanism.tabulate import Branch, Child, Row, Tables
from kactree.compiler.symbolic.conversion import index_name

MOST_INDICES = 4  # of a function that the library can call; one with more is called by its parents alone
LONGEST_NAME = 40  # characters
LONGEST_COMMENT = 400  # characters: the mechanism's views have the whole of a longer formula


class Function(NamedTuple):
    name: str
    comment: str
    lines: list[str]
    parameters: str = ""


class Names:
    """Identifiers, each given once. Users' names are reduced to ASCII letters and digits."""

    def __init__(self) -> None:
        self.taken: set[str] = set()

    def new(self, kind: str, text: str) -> str:
        spelt = "".join(c if c.isascii() else _spelt(c) for c in unicodedata.normalize("NFKD", text))
        stem = "_".join([kind, *re.findall("[A-Za-z0-9]+", spelt.replace("D[", "D"))])[:LONGEST_NAME]
        name = next(name for name in _numbered(stem) if name not in self.taken)
        self.taken.add(name)
        return name


def _spelt(char: str) -> str:
    words = unicodedata.name(char, "").split()
    return words[-1].lower() if "LETTER" in words else ""


def _numbered(stem: str) -> Iterator[str]:
    yield stem
    yield from (f"{stem}_{number}" for number in range(2, 1 << 30))


class SourceTables:
    """The tables of one cut, whose rows are numbered from `first` in the source."""

    def __init__(self, tables: Tables, first: int, names: Names, prefix: str) -> None:
        self.tables, self.first, self.printer = tables, first, Printer(tables)
        self.names = {
            k: names.new(prefix, self.printer.name(row.code).text)
            for k, row in enumerate(tables.rows)
            if not self.printer.is_factor(k)
        }

    def entries(self) -> list[str]:
        """By row, the function that the library calls in place of reading the row's branches."""
        return [
            self.names[k]
            if k in self.names and self._is_expanded(row) and len(row.code.slots()) <= MOST_INDICES
            else "NULL"
            for k, row in enumerate(self.tables.rows)
        ]

    def _is_expanded(self, row: Row) -> bool:
        return row.generation < self.tables.depth

    def functions(self, leaf_of: Callable[[Code], str]) -> list[Function]:
        return [self._function(k, leaf_of) for k in self.names]

    def _function(self, number: int, leaf_of: Callable[[Code], str]) -> Function:
        row, printer = self.tables.rows[number], self.printer
        indices = [index_name(k) for k in range(len(row.code.slots()))]
        said = " = ".join(dict.fromkeys([printer.name(row.code).text, printer.formula(row.code).text]))
        parameters = "".join(f", int {index}" for index in indices)
        if not self._is_expanded(row):
            return Function(self.names[number], said, [_call("from_tables", self.first + number, *indices)], parameters)
        decision = _call("branch_or_leaf", self.first + number, leaf_of(row.code), *indices)
        opened = [index_name(len(indices) + k) for k in range(max((b.opened for b in row.branches), default=0))]
        lines = [f"cdef int {', '.join([f'branch = {decision}', *opened])}" if row.branches else decision]
        for k, branch in enumerate(row.branches):
            view = printer.branch(row, branch)
            factors = [f"({view['coefficient']})" if " " in view["coefficient"] else view["coefficient"]]
            formula = " * ".join(factors * (factors != ["1"] or not view["children"]) + view["children"])
            over = f"sum over {', '.join(view['sum_over'])}: " if view["sum_over"] else ""
            lines.append(f"{'elif' if k else 'if'} branch == {k}:  # {comment(over + formula)}")
            lines.append(f"    {'; '.join(self._calls(branch, opened, leaf_of)) or 'pass'}")
        return Function(self.names[number], said, lines, parameters)

    def _calls(self, branch: Branch, opened: list[str], leaf_of: Callable[[Code], str]) -> Iterator[str]:
        yield from (f"{index} = tree.opened[{k}]" for k, index in enumerate(opened[: branch.opened]))
        if branch.coefficient != 1:
            yield _call("times", literal(branch.coefficient))
        factors, subtrees = factors_and_subtrees(self.tables, branch)
        for child in factors:
            code = self.tables.rows[child.row].code
            yield _call(
                "factor", self.first + child.row, leaf_of(code) if code.kind == WEIGHT else "NULL", *_indices(child)
            )
        yield from (_call(self.names[child.row], *_indices(child)) for child in subtrees)

    def factors(self) -> list[str]:
        """What each factor's number stands for."""
        return [
            f"factor {self.first + k}: {self._factor_text(k, row)}"
            for k, row in enumerate(self.tables.rows)
            if self.printer.is_factor(k)
        ]

    def _factor_text(self, number: int, row: Row) -> str:
        if row.code.kind == CONSTANT:
            return self.printer.problem.text(self.printer.factor(Child(number, ())))
        return self.printer.formula(row.code).text

    def link(self, tables: Tables) -> dict[Code, int]:
        """Give those rows of other tables that the source holds the source's own branches, in its order.

        Returns their numbers in the source. Its functions call each other, so either all are linked or none.
        """
        places = {row.code: k for k, row in enumerate(tables.rows)}
        ours, replaced = self.tables.rows, []
        for row in ours:
            theirs = tables.rows[places[row.code]] if row.code in places else None
            if theirs is None or not self._is_expanded(row) or theirs.generation >= tables.depth:
                continue
            children = {child.row: places.get(ours[child.row].code, -1) for b in row.branches for child in b.children}
            if any(k < 0 or tables.rows[k].generation > theirs.generation + 1 for k in children.values()):
                return {}
            moved = [
                branch._replace(children=tuple(c._replace(row=children[c.row]) for c in branch.children))
                for branch in row.branches
            ]
            replaced.append((theirs, moved))
        for theirs, branches in replaced:
            theirs.branches = branches
        return {row.code: self.first + k for k, row in enumerate(ours)}


def _indices(child: Child) -> list[str]:
    return [str(axis) if axis >= 0 else index_name(-1 - axis) for axis in child.slots]


def _call(function: str, *arguments: object) -> str:
    return f"{function}({', '.join(map(str, ['tree', *arguments]))})"


def comment(text: str) -> str:
    """One line that can end neither a C comment nor a Cython string."""
    flat = " ".join(text.split()).replace("\\", "/").replace('"', "'").replace("??", "? ?")
    return flat if len(flat) <= LONGEST_COMMENT else flat[:LONGEST_COMMENT] + " ..."
