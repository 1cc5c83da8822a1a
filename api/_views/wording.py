"""The sentences that all views of a mechanism share, and how much a summary shows."""

import re
from math import isfinite

from kactree._views.table import Row, Table, Term

# A summary should fit on a few screens.
SUMMARY_CODES = 16
SUMMARY_BRANCHES = 6

PRODUCTS = "A branch is its coefficient times the product of its children, and a code's branches add up."
BLENDING = "A branch r*B[...] fires at rate r, and blends its children by the Bernstein form with those coefficients."
DISTINCT = "Within a code and its branch, indices with different names take different values."
NOTATION = {
    r"[FG]\d*′?\[": "F[u, u_x] is the derivative of F by u and by u_x.",
    r"\bG\d": "G1, G2, ... are parts of F, or of a coefficient.",
    r"\bD\[": "D[x] is the total derivative in x.",
    r"\bH\[": "H[x] is the Hermite weight that takes the derivative in x on the Gaussian step.",
}
NO_CHILDREN = "no children"


def count(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{'' if number == 1 else plural}"


def title(table: Table) -> str:
    return f"Mechanism of {table.name}"


def facts(table: Table) -> list[str]:
    branches = sum(len(row.terms) for row in table.rows.values())
    horizon = [f"T = {table.horizon:g}"] if table.horizon is not None and isfinite(table.horizon) else []
    sizes = [f"depth {table.depth}", count(len(table.rows), "code"), count(branches, "branch")]
    return [f"method {table.method}", *horizon, *sizes * bool(table.rows)]


def extent(table: Table) -> list[str]:
    """How far the tables go, and how much of them is written out."""
    if not table.rows:
        return []
    if table.source is None:
        return [_closure(table)]
    file, depth = table.source["file"], table.source["depth"]
    deeper = f"From depth {depth} on, a solve reads the branches from tables, which it deepens as it needs."
    written = f"A code's line is that of its function in the generated {file}."
    return [_closure(table), written, *[deeper] * (not table.source["closed"])]


def _closure(table: Table) -> str:
    if table.closed:
        return "The code set closes: no code lies beyond the tables."
    beyond = sum(not row.expanded for row in table.rows.values())
    return (
        f"The code set does not close by depth {table.depth}: "
        f"{count(beyond, 'code')} {'lies' if beyond == 1 else 'lie'} beyond the tables."
    )


def legend(table: Table) -> list[str]:
    """How to read the rows, as far as this table needs it."""
    names = "\n".join([*table.rows, *(term.text for row in table.rows.values() for term in row.terms)])
    notes = [BLENDING if table.method == "bounded" else PRODUCTS] * bool(table.rows)
    notes += [note for pattern, note in NOTATION.items() if re.search(pattern, names)]
    if any(term.sum_over for row in table.rows.values() for term in row.terms):
        notes.append(DISTINCT)
    return [*notes, *table.legend]


def remarks(row: Row) -> str:
    """Why it has no branches, and where it is in the source."""
    return ", ".join([why_no_branches(row)] * (not row.terms) + [f"line {row.line}"] * (row.line is not None))


def why_no_branches(row: Row) -> str:
    return "no branches" if row.expanded else "beyond the tables"


def summation(term: Term) -> str:
    return f"sum over {', '.join(term.sum_over)}" if term.sum_over else ""


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."
