"""Results for people to read: each value to the digits that its error supports."""

import html
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import chain
from typing import Any

import numpy as np

from kactree._results.places import coordinate_names, points_of
from kactree._results.record import OUTSIDE, Record
from kactree._results.rows import Row, rows_at, rows_of

ERROR_DIGITS = 2  # with one, rounding the error up could double it
DOUBLE_DIGITS = 17  # a double holds no more
UNRELIABLE_DIGITS = 3  # enough to see the size of a number that cannot be trusted
PLAIN_EXPONENTS = range(-4, 9)  # outside, zeros are hard to count
LISTED_COORDINATES = 6  # more do not fit on a line
SUMMARY_ROWS = 40  # a repr fits on a screen
LISTED_REASONS = 5  # reasons hold numbers, so every point may have its own
TEXT_COLUMNS = {"quantity", "branch", "status"}  # aligned left
_BETWEEN_CELLS = "\0"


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


def swept_text(value: Any) -> str:
    """A number, a vector or a matrix."""
    if not isinstance(value, tuple):
        return number_text(value)
    return f"({vector_text(value[0])}, ...)" if isinstance(value[0], tuple) else vector_text(value)


def _place_cells(result: Record, row: Row, moving: Sequence[int] = ()) -> dict[str, str]:
    """The row's place, by name. Of a vector x, the entries `moving` stand for the whole."""
    cells = {name: swept_text(value) for name, value in row.sweep.items()}
    if row.t is not None:
        cells["t"] = number_text(row.t)
    if result.variables is not None:
        return cells | dict(zip(result.variables, map(number_text, row.x), strict=True))
    return cells | ({f"x[{index}]": number_text(row.x[index]) for index in moving} or {"x": vector_text(row.x)})


def place_text(result: Record, row: Row) -> str:
    return ", ".join(f"{name}={text}" for name, text in _place_cells(result, row).items())


def _exact_cells(row: Row) -> tuple[str, str]:
    """The known value, and how far the estimate is from it."""
    if row.exact is None or row.status == OUTSIDE:
        return "", ""
    known = value_and_error(row.exact, row.error)[0] if math.isfinite(row.error) else f"{row.exact:.6g}"
    return known, f"{abs(row.value - row.exact):.{ERROR_DIGITS - 1}e}"


def _bound_text(bound: float, error: float, rounding: str) -> str:
    """To the value's decimal place, and rounded outward, so that it is still a bound."""
    if not math.isfinite(bound):
        return "" if math.isnan(bound) else f"{bound}"
    if not 0 < error < math.inf:
        return repr(bound)
    exact = Decimal(repr(bound))
    place = max(Decimal(repr(error)).adjusted() - ERROR_DIGITS, exact.adjusted() - DOUBLE_DIGITS) + 1
    rounded = exact.quantize(Decimal(1).scaleb(place), rounding) + 0  # no "-0.00"
    return f"{rounded:f}" if place <= 0 and rounded.adjusted() in PLAIN_EXPONENTS else _scientific(rounded)


def _bound_cells(row: Row) -> tuple[str, str]:
    return _bound_text(row.lower, row.error, ROUND_FLOOR), _bound_text(row.upper, row.error, ROUND_CEILING)


def _line(result: Record, row: Row) -> str:
    name = f"{row.quantity}({place_text(result, row)})"
    if row.status == OUTSIDE:
        return f"{name}  {row.status}"
    value, error = value_and_error(row.value, row.error)
    line = f"{name} = {value} ± {error}  {row.status}"
    lower, upper = _bound_cells(row)
    known = {"lower bound": lower, "upper bound": upper, "branch:": row.branch}
    if notes := [f"{label} {text}" for label, text in known.items() if text]:
        line += f"  ({', '.join(notes)})"
    if row.exact is not None:
        line += "  (exact {}, true error {})".format(*_exact_cells(row))
    return line


def _grid(results: Sequence[Record], limit: int | None) -> Iterator[list[str]]:
    """A header, then the cells of each row; past `limit`, the middle rows of a result are left out."""
    first, moving = results[0], _moving_coordinates(results[0])
    has = {name: any(getattr(result, name) is not None for result in results) for name in ("exact", "bounds", "branch")}

    def cells(row: Row) -> list[str]:
        return [
            *_place_cells(first, row, moving).values(),
            row.quantity,
            *(("", "") if row.status == OUTSIDE else value_and_error(row.value, row.error)),
            *(_bound_cells(row) if has["bounds"] else ()),
            *(_exact_cells(row) if has["exact"] else ()),
            *([row.branch] * has["branch"]),
            row.status,
        ]

    header = [*_place_cells(first, rows_at(first, [0])[0], moving), "quantity", "value", "± error"]
    header += ["lower", "upper"] * has["bounds"] + ["exact", "true error"] * has["exact"] + ["branch"] * has["branch"]
    yield [*header, "status"]
    for result in results:
        count = np.size(result.value)
        if limit is None or count <= limit:
            yield from map(cells, rows_of(result))
        else:
            yield from map(cells, rows_at(result, range(limit // 2)))
            yield ["..."] * (len(header) + 1)
            yield from map(cells, rows_at(result, range(count - limit // 2, count)))


def _moving_coordinates(result: Record) -> list[int]:
    """In a long vector, the first coordinates that differ between rows: shortened points would all look alike."""
    dim = len(coordinate_names(result))
    if result.variables is not None or dim <= LISTED_COORDINATES:
        return []
    points = points_of(result).reshape(-1, dim)
    return np.flatnonzero((points != points[0]).any(axis=0))[:LISTED_COORDINATES].tolist()


def _aligned(grid: Iterator[list[str]]) -> Iterator[str]:
    header = next(grid)
    pads = [str.ljust if name in TEXT_COLUMNS else str.rjust for name in header]
    widths, lines = [0] * len(header), []
    for cells in chain([header], grid):  # one string a row takes a fifth of the memory of its cells
        widths = list(map(max, widths, map(len, cells)))
        lines.append(_BETWEEN_CELLS.join(cells))
    for line in lines:
        padded = zip(pads, line.split(_BETWEEN_CELLS), widths, strict=True)
        yield "  ".join(pad(cell, width) for pad, cell, width in padded).rstrip()


def _count(results: Sequence[Record]) -> int:
    return sum(np.size(result.value) for result in results)


def estimate_lines(results: Sequence[Record], limit: int | None = None) -> Iterator[str]:
    """A line for one estimate, a table for more. The results are those of one call."""
    if _count(results) > 1:
        return _aligned(_grid(results, limit))
    return iter([_line(result, row) for result in results for row in rows_of(result)] or ["no points"])


def reasons(results: Sequence[Record]) -> list[str]:
    """Why estimates did not converge: each reason once, the unreliable first."""
    counts: Counter[tuple[str, str]] = Counter()
    firsts: dict[tuple[str, str], tuple[Record, int]] = {}
    for result in results:
        statuses, texts = (np.broadcast_to(field, np.shape(result.value)) for field in (result.status, result.reason))
        for position in np.flatnonzero(statuses != "converged"):
            key = (str(statuses.flat[position]), str(texts.flat[position]))
            counts[key] += 1
            firsts.setdefault(key, (result, int(position)))
    lines = []
    for status, reason in sorted(counts, key=lambda key: key[0] != "unreliable")[:LISTED_REASONS]:
        result, first = firsts[status, reason]
        (row,) = rows_at(result, [first])
        where = f" at {row.quantity}({place_text(result, row)})" if _count(results) > 1 else ""
        others = f" and {counts[status, reason] - 1} more" if counts[status, reason] > 1 else ""
        lines.append(f"{status}{where}{others}: {reason}")
    if len(counts) > LISTED_REASONS:
        lines.append(f"and {len(counts) - LISTED_REASONS} more, each in its estimate's `reason`")
    return lines


def effort(results: Sequence[Record]) -> str:
    """What the run did, and what repeats it."""
    methods = dict.fromkeys(method for result in results for method in np.asarray(result.method).flat if method)
    samples = sum(int(np.sum(result.samples)) for result in results)
    return f"{samples:,} samples in {results[0].seconds:.2f} s; method {', '.join(methods)}; seed {results[0].seed}"


def summary(result: Record) -> str:
    return "\n".join([*estimate_lines([result], SUMMARY_ROWS), *reasons([result])])


def html_summary(result: Record) -> str:
    if not np.size(result.value):
        return f"<p>{summary(result)}</p>"

    def table_row(tag: str, cells: list[str]) -> str:
        style = ' style="color:#c0392b"' if cells[-1] == "unreliable" else ""
        return f"<tr{style}>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    header, *body = _grid([result], SUMMARY_ROWS)
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in [*reasons([result]), effort([result])])
    return (
        f"<div><table><thead>{table_row('th', header)}</thead>"
        f"<tbody>{''.join(table_row('td', cells) for cells in body)}</tbody></table>{notes}</div>"
    )
