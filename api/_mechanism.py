"""The public face of a mechanism's tables: look codes up, print them, draw a tree."""

import copy
import difflib
import json
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from kactree._views import wording
from kactree._views.table import Branch, Code, Row, Table, read_table
from kactree._views.text import as_text
from kactree.runtime.support.errors import ProblemError

TABLE_FORMAT = 1
FORMATS = ("text", "json", "latex", "dot", "html")


class Mechanism:
    """The codes of an equation and the branches of each: `mechanism[code]` lists a code's branches.

    >>> import kactree
    >>> solver = kactree.compile(kactree.Problem(equation="u_t = u_xx + u^2", initial="cos(x)", T=0.1))
    >>> len(solver.mechanism["u"]) > 0
    True
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        if data["format"] > TABLE_FORMAT:
            raise ProblemError(
                f"These tables have format {data['format']}, and this kactree reads up to format {TABLE_FORMAT}. "
                "Upgrade kactree, or compile the problem again."
            )
        self._data = data

    @cached_property
    def _table(self) -> Table:
        return read_table(self._data)

    @cached_property
    def _named(self) -> Mapping[str, Row]:
        """The rows that can be looked up: the tables' own, and then those of the equation as written."""
        as_written = read_table({**self._data, **self._data.get("as_written", {})})
        return {**as_written.rows, **self._table.rows}

    @property
    def codes(self) -> tuple[Code, ...]:
        """Every code that the tables name, those beyond them included."""
        return tuple(self)

    @property
    def closed(self) -> bool:
        """Whether no code lies beyond the tables."""
        return self._data["closed"]

    @property
    def depth(self) -> int:
        """How many generations of codes the tables hold."""
        return self._data["depth"]

    def __getitem__(self, code: str) -> tuple[Branch, ...]:
        if code not in self:
            raise KeyError(self._unknown(code))
        return tuple(Branch(term.coefficient, term.children, term.sum_over) for term in self._named[code].terms)

    def __iter__(self) -> Iterator[Code]:
        return (row.code for row in self._table.rows.values())

    def __len__(self) -> int:
        return len(self._data["codes"])

    def __contains__(self, code: object) -> bool:
        return isinstance(code, str) and code in self._named

    def __reduce__(self) -> tuple[type, tuple[Mapping[str, Any]]]:
        return Mechanism, (self._data,)

    def __repr__(self) -> str:
        closure = "closed" if self.closed else "not closed"
        return f"<{wording.title(self._table)}: {', '.join(wording.facts(self._table))}, {closure}>"

    def __str__(self) -> str:
        return self.render()

    def _repr_html_(self) -> str:
        from kactree._views.html import as_notebook_html

        return as_notebook_html(self._table)

    def to_dict(self) -> dict[str, Any]:
        """The tables as plain data, which the caller is free to change."""
        return copy.deepcopy(dict(self._data))

    def render(self, format: str = "text", full: bool = False) -> str:
        """The tables as "text", "json", "latex", "dot" or "html". Only text is summarised, unless `full`."""
        match format:
            case "text":
                return as_text(self._table, full)
            case "json":
                return json.dumps(self._data, indent=2)
            case "latex":
                from kactree._views.latex import as_latex

                return as_latex(self._table)
            case "dot":
                from kactree._views.dot import as_dot

                return as_dot(self._table)
            case "html":
                from kactree._views.html import as_page

                return as_page(self._table)
        raise ProblemError(f"Unknown format {format!r}. Choose one of {', '.join(FORMATS)}.")

    def draw_tree(self, path: str | os.PathLike[str], seed: int = 0) -> None:
        """Sample one coding tree as the paper does, and draw it into an .svg, .png or .pdf file."""
        from kactree._views.tree_picture import draw_tree

        if not self._table.roots:
            raise ProblemError(f'The method "{self._table.method}" samples no trees here, so there is none to draw.')
        draw_tree(self._table, path, seed)

    def _unknown(self, code: object) -> str:
        near = difflib.get_close_matches(str(code), self.codes)
        if near:
            return f"No code is named {code!r}. Did you mean {' or '.join(near)}?"
        first = ", ".join(self.codes[: wording.SUMMARY_CODES])
        return f"No code is named {code!r}. The tables start with {first}; `codes` lists all."
