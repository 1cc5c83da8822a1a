"""A mechanism as aligned text."""

from collections.abc import Sequence

from kactree._views import wording
from kactree._views.table import Row, Table

SUMMARY_FORMULA = 100  # characters: about a line of a terminal
ALIGNED_COEFFICIENT = 24  # a longer coefficient sticks out, rather than push all the others aside
SEE_ALL = "This is a summary. To see all, pass --all to `kactree inspect`, or call render(full=True)."


def as_text(table: Table, full: bool) -> str:
    """The whole table, or a summary that says how to see what it left out."""
    page = _Page(full)
    lines = [wording.title(table), ", ".join(wording.facts(table)), *wording.extent(table)]
    lines += ["", "Normal form", *page.normal_form(table)]
    for heading, notes in table.notes:
        lines += ["", heading, *(f"  {note}" for note in notes)]
    if table.rows:
        lines += ["", "Codes first reached at each depth", *page.generations(table)]
        lines += ["", "Codes and their branches (coefficient, children)", *page.rows(table)]
    if legend := wording.legend(table):
        lines += ["", *legend]
    if page.summarised:
        lines += ["", SEE_ALL]
    return "\n".join(line.rstrip() for line in lines)


class _Page:
    """Lays out the sections, and remembers whether any of them left something out."""

    def __init__(self, full: bool) -> None:
        self.full = full
        self.summarised = False

    def normal_form(self, table: Table) -> list[str]:
        width = max((len(entry["label"]) for entry in table.normal_form), default=0)
        return [f"  {entry['label']:<{width}}  {self._fit(entry['formula'])}" for entry in table.normal_form]

    def generations(self, table: Table) -> list[str]:
        generations = table.generations
        counts = {depth: wording.count(len(codes), "code") for depth, codes in generations.items()}
        depth_width = len(str(max(generations, default=0)))
        count_width = max(map(len, counts.values()), default=0)
        return [
            f"  {depth:>{depth_width}}  {counts[depth]:<{count_width}}  {self._fit(', '.join(codes))}"
            for depth, codes in generations.items()
        ]

    def rows(self, table: Table) -> list[str]:
        rows, rest = self._first(list(table.rows.values()), wording.SUMMARY_CODES, "more code")
        return [line for row in rows for line in self._row(row)] + [f"  {line}" for line in rest]

    def _row(self, row: Row) -> list[str]:
        head = f"  {row.code}" if row.code == row.code.formula else f"  {row.code} = {self._fit(row.code.formula)}"
        if remarks := wording.remarks(row):
            head += f"    ({remarks})"
        terms, rest = self._first(row.terms, wording.SUMMARY_BRANCHES, "more branch")
        width = max((len(term.text) for term in terms if len(term.text) <= ALIGNED_COEFFICIENT), default=0)
        lines = []
        for term in terms:
            children = ", ".join(term.written) or f"({wording.NO_CHILDREN})"
            summation = f"    ({wording.summation(term)})" if term.sum_over else ""
            lines.append(f"{self._fit(term.text):>{width}}  {children}{summation}")
        return [head, *(f"      {line}" for line in lines + rest)]

    def _fit(self, text: str) -> str:
        shown = text if self.full else wording.shorten(text, SUMMARY_FORMULA)
        self.summarised |= shown != text
        return shown

    def _first(self, items: Sequence, limit: int, noun: str) -> tuple[Sequence, list[str]]:
        """The items to show, and a line that counts the others if there are any."""
        if self.full or len(items) <= limit:
            return items, []
        self.summarised = True
        return items[:limit], [f"... and {wording.count(len(items) - limit, noun)}"]
