"""Results for people to read: each value to the digits that its error supports."""

import html
import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Decimal

from kactree._results.record import Record
from kactree._results.rows import Row, coordinate_names, rows_of

ERROR_DIGITS = 2  # with one, rounding the error up could double it
DOUBLE_DIGITS = 17  # a double holds no more
UNRELIABLE_DIGITS = 3  # enough to see the size of a number that cannot be trusted
PLAIN_EXPONENTS = range(-4, 9)  # outside, zeros are hard to count
LISTED_COORDINATES = 6  # more do not fit on a line
SUMMARY_ROWS = 40  # a repr fits on a screen
LISTED_REASONS = 5  # reasons hold numbers, so every point may have its own
TEXT_COLUMNS = {"quantity", "status"}  # aligned left


def value_and_error(value: float, error: float) -> tuple[str, str]:
    """The error rounded up to two digits, and the value to the same decimal place."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return f"{value:.{UNRELIABLE_DIGITS}g}", f"{error:.{ERROR_DIGITS}g}"
    if error == 0:
        return repr(value), "0"
    bound = Decimal(repr(error))
    bound = bound.quantize(Decimal(1).scaleb(bound.adjusted() - ERROR_DIGITS + 1), ROUND_CEILING)
    centre = Decimal(repr(value))
    last_place = bound.adjusted() - ERROR_DIGITS + 1
    if centre:
        last_place = max(last_place, centre.adjusted() - DOUBLE_DIGITS + 1)
    centre = centre.quantize(Decimal(1).scaleb(last_place))
    centre = centre or abs(centre)  # no "-0.00"
    scientific_error = f"{float(bound):.{ERROR_DIGITS - 1}e}"
    if max(abs(centre), bound).adjusted() not in PLAIN_EXPONENTS or last_place > 0:
        return _scientific(centre), scientific_error
    plain_error = f"{bound:.{-last_place}f}" if bound.adjusted() >= PLAIN_EXPONENTS.start - 1 else scientific_error
    return f"{centre:f}", plain_error


def _scientific(number: Decimal) -> str:
    if not number:
        return "0"
    mantissa, exponent = f"{number:e}".split("e")
    return f"{mantissa}e{int(exponent):+03d}"


def number_text(number: float) -> str:
    """A coordinate or a time, without the noise that spacing points evenly leaves in the last bits."""
    return f"{number + 0.0:.10g}"


def vector_text(point: Sequence[float]) -> str:
    texts = [number_text(coordinate) for coordinate in point]
    if len(texts) == 1:
        return texts[0]
    if len(texts) > LISTED_COORDINATES:
        shown = 1 if len(set(texts)) == 1 else 3
        texts = [*texts[:shown], "...", texts[-1]]
    return f"({', '.join(texts)})"


def place_cells(result: Record, row: Row) -> dict[str, str]:
    """The row's time and point, by name."""
    if result.variables is None:
        return {"t": number_text(row.t), "x": vector_text(row.x)}
    return {name: number_text(number) for name, number in zip(("t", *result.variables), (row.t, *row.x), strict=True)}


def place_text(result: Record, row: Row) -> str:
    return ", ".join(f"{name}={text}" for name, text in place_cells(result, row).items())


def _exact_cells(row: Row) -> tuple[str, str]:
    """The known value, and how far the estimate is from it."""
    if row.exact is None:
        return "", ""
    known = value_and_error(row.exact, row.error)[0] if math.isfinite(row.error) else f"{row.exact:.6g}"
    return known, f"{abs(row.value - row.exact):.{ERROR_DIGITS - 1}e}"


def _line(result: Record, row: Row) -> str:
    value, error = value_and_error(row.value, row.error)
    line = f"{row.quantity}({place_text(result, row)}) = {value} ± {error}  {row.status}"
    if row.exact is not None:
        line += "  (exact {}, true error {})".format(*_exact_cells(row))
    return line


def _grid(result: Record, rows: Sequence[Row], limit: int | None) -> list[list[str]]:
    """A header, then the cells of each row; past `limit`, the middle rows are left out."""
    has_exact = any(row.exact is not None for row in rows)
    moving = _moving_coordinates(result, rows)

    def cells(row: Row) -> list[str]:
        place = [number_text(row.t), *(number_text(row.x[index]) for index in moving)]
        return [
            *(place if moving else place_cells(result, row).values()),
            row.quantity,
            *value_and_error(row.value, row.error),
            *(_exact_cells(row) if has_exact else ()),
            row.status,
        ]

    names = coordinate_names(result)
    place = ["t", *(names[index] for index in moving)] if moving else list(place_cells(result, rows[0]))
    header = [*place, "quantity", "value", "± error", *(("exact", "true error") if has_exact else ()), "status"]
    if limit is None or len(rows) <= limit:
        return [header, *map(cells, rows)]
    return [header, *map(cells, rows[: limit // 2]), ["..."] * len(header), *map(cells, rows[-limit // 2 :])]


def _moving_coordinates(result: Record, rows: Sequence[Row]) -> list[int]:
    """In a long vector, the first coordinates that differ between rows: shortened points would all look alike."""
    first = rows[0].x
    if result.variables is not None or len(first) <= LISTED_COORDINATES:
        return []
    points = {row.x for row in rows}
    moving = [index for index, start in enumerate(first) if any(point[index] != start for point in points)]
    return moving[:LISTED_COORDINATES]


def _aligned(grid: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    pads = [str.ljust if name in TEXT_COLUMNS else str.rjust for name in grid[0]]
    return "\n".join(
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, cells, widths, strict=True)).rstrip()
        for cells in grid
    )


def estimates_text(result: Record, rows: Sequence[Row], limit: int | None = None) -> str:
    """A line for one estimate, a table for more. `result` names the coordinates."""
    if not rows:
        return "no points"
    return _line(result, rows[0]) if len(rows) == 1 else _aligned(_grid(result, rows, limit))


def reasons(result: Record, rows: Sequence[Row]) -> list[str]:
    """Why estimates did not converge: each reason once, the unreliable first."""
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in sorted(rows, key=lambda row: row.status != "unreliable"):
        if row.status != "converged":
            groups.setdefault((row.status, row.reason), []).append(row)
    lines = []
    for (status, reason), group in list(groups.items())[:LISTED_REASONS]:
        where = f" at {group[0].quantity}({place_text(result, group[0])})" if len(rows) > 1 else ""
        others = f" and {len(group) - 1} more" if len(group) > 1 else ""
        lines.append(f"{status}{where}{others}: {reason}")
    if len(groups) > LISTED_REASONS:
        lines.append(f"and {len(groups) - LISTED_REASONS} more, each in its estimate's `reason`")
    return lines


def effort(result: Record, rows: Sequence[Row]) -> str:
    """What the run did, and what repeats it."""
    methods = ", ".join(dict.fromkeys(row.method for row in rows))
    samples = sum(row.samples for row in rows)
    return f"{samples:,} samples in {result.seconds:.2f} s; method {methods}; seed {result.seed}"


def summary(result: Record) -> str:
    rows = rows_of(result)
    return "\n".join([estimates_text(result, rows, SUMMARY_ROWS), *reasons(result, rows)])


def html_summary(result: Record) -> str:
    rows = rows_of(result)
    if not rows:
        return f"<p>{estimates_text(result, rows)}</p>"

    def table_row(tag: str, cells: list[str]) -> str:
        style = ' style="color:#c0392b"' if cells[-1] == "unreliable" else ""
        return f"<tr{style}>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    header, *body = _grid(result, rows, SUMMARY_ROWS)
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in [*reasons(result, rows), effort(result, rows)])
    return (
        f"<div><table><thead>{table_row('th', header)}</thead>"
        f"<tbody>{''.join(table_row('td', cells) for cells in body)}</tbody></table>{notes}</div>"
    )
