"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from kactree.runtime.support.errors import ProblemError

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SPACERS = " '’\u00a0\u2009\u202f"  # these only ever set off thousands
# By decimal mark: a whole part in groups of three.
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}{_SPACERS}])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def readings(cell: str, percent: bool = False) -> dict[str, float]:
    """What the cell means under each decimal mark that makes it a finite number. With `percent`, 5% is 0.05."""
    if percent and cell.endswith("%"):
        return {mark: float(Decimal(repr(number)) / 100) for mark, number in readings(cell[:-1].rstrip()).items()}
    cell = cell.replace("−", "-")
    found = {}
    for mark, other in (".,", ",."):
        grouped = _GROUPED[mark].fullmatch(cell)
        bare = cell.replace(grouped[1], "") if grouped else cell
        if other not in bare and _PLAIN.fullmatch(bare := bare.replace(mark, ".")) and math.isfinite(float(bare)):
            found[mark] = float(bare)
    return found


def sheet_numbers(cells: list[tuple[int, str]], delimiter: str, percent: bool = False) -> np.ndarray:
    """The numbers in all of a file's cells, each given with its line. One that could mean two things is refused."""
    all_readings = [readings(cell, percent) for _, cell in cells]
    mark = _decimal_mark(all_readings, delimiter)
    numbers = []
    for (line, cell), found in zip(cells, all_readings, strict=True):
        if not found:
            raise ProblemError(f"line {line}: {f'{cell!r} is not a finite number' if cell else 'a number is missing'}")
        meanings = sorted(set(found.values()), key=abs)
        if len(meanings) > 1 and (mark is None or mark not in cell):
            raise ProblemError(
                f"line {line}: {cell!r} could mean {meanings[0]:g} or {meanings[1]:g}; "
                f"write {cell}0 for the first, or {meanings[1]:g} for the second"
            )
        numbers.append(found[mark] if mark in found else meanings[0])
    return np.array(numbers)


def _decimal_mark(all_readings: Iterable[dict[str, float]], delimiter: str) -> str | None:
    """The mark that a file's unambiguous cells agree on, or None.

    With no such cell it is the point, unless semicolons suggest a locale where `1.234` is a thousand and more.
    """
    marks = {next(iter(found)) for found in all_readings if len(found) == 1}
    if not marks:
        return None if delimiter == ";" else "."
    return marks.pop() if len(marks) == 1 else None
