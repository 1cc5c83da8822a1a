"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SPACERS = " '’\u00a0\u2009\u202f"  # these only ever set off thousands
# By decimal mark: a whole part in groups of three.
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}{_SPACERS}])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def readings(cell: str) -> dict[str, float]:
    """What the cell means under each decimal mark that makes it a finite number."""
    cell = cell.replace("−", "-")
    found = {}
    for mark, other in (".,", ",."):
        grouped = _GROUPED[mark].fullmatch(cell)
        bare = cell.replace(grouped[1], "") if grouped else cell
        if other not in bare and _PLAIN.fullmatch(bare := bare.replace(mark, ".")) and math.isfinite(float(bare)):
            found[mark] = float(bare)
    return found


def decimal_mark(all_readings: Iterable[dict[str, float]], delimiter: str) -> str | None:
    """The mark that a file's unambiguous cells agree on, or None.

    With no such cell it is the point, unless semicolons suggest a locale where `1.234` is a thousand and more.
    """
    marks = {next(iter(found)) for found in all_readings if len(found) == 1}
    if not marks:
        return None if delimiter == ";" else "."
    return marks.pop() if len(marks) == 1 else None
