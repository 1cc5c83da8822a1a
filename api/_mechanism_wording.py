"""The sentences that all views of a mechanism share, and how much a summary shows."""

from kactree._mechanism_table import Row, Table, Term

# A summary should fit on a few screens.
SUMMARY_CODES = 16
SUMMARY_BRANCHES = 6

READING = "Each branch is a coefficient times the product of its children; a code's branches add up to its mechanism."
NO_CHILDREN = "no children"


def count(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{'' if number == 1 else plural}"


def title(table: Table) -> str:
    return f"Mechanism of {table.name}"


def facts(table: Table) -> list[str]:
    branches = sum(len(row.terms) for row in table.rows.values())
    return [
        f"method {table.method}",
        f"T = {table.horizon:g}",
        f"depth {table.depth}",
        count(len(table.rows), "code"),
        count(branches, "branch"),
    ]


def closure(table: Table) -> str:
    if table.closed:
        return "The code set closes: no code lies beyond the tables."
    beyond = sum(not row.expanded for row in table.rows.values())
    return (
        f"The code set does not close by depth {table.depth}: "
        f"{count(beyond, 'code')} {'lies' if beyond == 1 else 'lie'} beyond the tables."
    )


def why_no_branches(row: Row) -> str:
    return "no branches" if row.expanded else "beyond the tables"


def summation(term: Term) -> str:
    return f"sum over {', '.join(term.sum_over)}" if term.sum_over else ""


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."
