"""The compiler's plain tables, read into the records that every view of a mechanism shares."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

RATIONAL = re.compile(r"[-+]?\d+(/0*[1-9]\d*|\.\d+)?")


class Code(str):
    """The name of a code, with its `formula` and the `generation` at which the roots first reach it."""

    formula: str
    generation: int

    def __new__(cls, name: str, formula: str, generation: int) -> Self:
        code = super().__new__(cls, name)
        code.formula, code.generation = formula, generation
        return code

    def __reduce__(self) -> tuple[type, tuple[str, str, int]]:
        return Code, (str(self), self.formula, self.generation)


@dataclass(frozen=True)
class Branch:
    """One term of a code's mechanism: `coefficient` times the product of `children`, summed over `sum_over`."""

    coefficient: Fraction | str
    children: tuple[Code, ...]
    sum_over: tuple[str, ...]


@dataclass(frozen=True)
class Term(Branch):
    """A branch with what it takes to print it: `written` names the children by this branch's own indices."""

    text: str
    latex: str
    value: float | None
    written: tuple[str, ...]


@dataclass(frozen=True)
class Row:
    """A code and its branches. A row that is not `expanded` lies beyond the tables, and lists none."""

    code: Code
    latex: str
    expanded: bool
    terms: tuple[Term, ...]
    line: int | None = None  # of its function in the generated source


@dataclass(frozen=True)
class Table:
    name: str
    method: str
    horizon: float
    depth: int
    closed: bool
    normal_form: tuple[Mapping[str, str], ...]
    roots: tuple[str, ...]
    rows: Mapping[str, Row]
    legend: tuple[str, ...] = ()  # on the symbols that the compiler brought in
    notes: tuple[tuple[str, tuple[str, ...]], ...] = ()  # sections, each a heading and its lines
    source: Mapping[str, Any] | None = None  # the file that holds the codes, and the depth to which it does

    @property
    def generations(self) -> dict[int, list[Code]]:
        """The codes first reached at each depth, shallowest first."""
        reached: dict[int, list[Code]] = {}
        for row in self.rows.values():
            reached.setdefault(row.code.generation, []).append(row.code)
        return dict(sorted(reached.items()))


def read_table(data: Mapping[str, Any]) -> Table:
    codes = {row["name"]: Code(row["name"], row["formula"], row["generation"]) for row in data["codes"]}
    rows = {
        row["name"]: Row(
            code=codes[row["name"]],
            latex=row["latex"],
            expanded=row["expanded"],
            terms=tuple(_read_term(branch, codes) for branch in row["branches"]),
            line=row.get("line"),
        )
        for row in data["codes"]
    }
    return Table(
        name=data["name"],
        method=data["method"],
        horizon=data["horizon"],
        depth=data["depth"],
        closed=data["closed"],
        normal_form=tuple(data["normal_form"]),
        roots=tuple(data["roots"]),
        rows=rows,
        legend=tuple(data.get("legend", ())),
        notes=tuple((heading, tuple(lines)) for heading, lines in data.get("notes", ())),
        source=data.get("source"),
    )


def _read_term(branch: Mapping[str, Any], codes: Mapping[str, Code]) -> Term:
    text = branch["coefficient"]
    return Term(
        coefficient=Fraction(text) if RATIONAL.fullmatch(text) else text,
        children=tuple(codes[name] for name in branch["rows"]),
        sum_over=tuple(branch["sum_over"]),
        text=text,
        latex=branch["latex"],
        value=branch["value"],
        written=tuple(branch["children"]),
    )
