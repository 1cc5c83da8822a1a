"""Results as JSON and CSV, and back.

Both hold the same two things: the rows, and a record of the run that says how to put them back into shape.
"""

import csv
import io
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kactree._results.assembly import KINDS, as_swept, shaped, swept_array, with_optional_fields
from kactree._results.places import place_shape
from kactree._results.record import OUTSIDE, Record
from kactree._results.rows import RUN_COLUMNS, Row, estimate_columns, place_cells, place_columns, rows_of
from kactree.runtime.estimation.estimate import Order
from kactree.runtime.support.errors import ProblemError
from kactree.runtime.support.files import write_atomically
from kactree.runtime.support.version import VERSION

FORMAT = 2  # adds sweeps, grids, bounds, branches, blank points, and results with no time
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", " ", "'")


def save(result: Record, path: str | os.PathLike[str]) -> None:
    writers = {".json": json_lines, ".csv": csv_lines}
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise ProblemError(f"cannot tell the format of {path}: end the name with .json or .csv")
    write_atomically(Path(path), writers[suffix]([result]))


def document(results: Sequence[Record]) -> dict[str, Any]:
    """The results of one call, one for each quantity, as plain data."""
    return {"results": list(_json_rows(results)), **_run(results)}


def _json_rows(results: Sequence[Record]) -> Iterator[dict[str, Any]]:
    names = [*(["sweep"] if results[0].sweep else []), "t", "x", *estimate_columns(results), "orders"]
    return ({name: _plain(getattr(row, name)) for name in names} for result in results for row in rows_of(result))


def json_lines(results: Sequence[Record]) -> Iterator[str]:
    """One row a line: readable in a terminal, and compact in a hundred dimensions."""
    yield '{\n  "results": ['
    for position, row in enumerate(_json_rows(results)):
        yield f"{',' if position else ''}\n    {json.dumps(row)}"
    others = ",\n".join(f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in _run(results).items())
    yield f"\n  ],\n{others}\n}}\n"


def csv_lines(results: Sequence[Record]) -> Iterator[str]:
    """A plain rectangle, which any reader takes. The run is in the last cell of the first row."""
    text = io.StringIO()
    writer = csv.writer(text)

    def line(cells: list[Any]) -> str:
        text.seek(0)
        text.truncate()
        writer.writerow(map(_as_cell, cells))
        return text.getvalue()

    columns, run = estimate_columns(results), _json_cell(_run(results))
    yield line([*place_columns(results[0], columns), *columns, *RUN_COLUMNS])
    for result in results:
        for row in rows_of(result):
            cells = [_estimate_cell(row, name) for name in columns]
            yield line([*place_cells(row), *cells, row.orders, result.seed, run])
            run = ""


def _estimate_cell(row: Row, name: str) -> Any:
    """A number that does not exist is left blank. One that a run left undefined reads nan."""
    cell = getattr(row, name)
    is_absent = (row.status == OUTSIDE or name in ("lower", "upper")) and cell != cell
    return "" if is_absent else cell


def _oldest_format(results: Sequence[Record]) -> int:
    """An older kactree then reads every file that it can."""

    def fits_the_first(result: Record) -> bool:
        is_plain = all(field is None for field in (result.bounds, result.branch, result._components))
        is_flat = not result.sweep and len(place_shape(result)) <= 1 and result.t is not None
        return is_plain and is_flat and not np.any(result.status == OUTSIDE)

    return 1 if all(map(fits_the_first, results)) else 2


def _run(results: Sequence[Record]) -> dict[str, Any]:
    first = results[0]
    quantities = [
        {"quantity": result.quantity, "shape": np.shape(result.value), "exact": result.exact is not None}
        | ({} if result._components is None else {"components": result._components})
        for result in results
    ]
    return _plain(
        {
            "format": _oldest_format(results),
            "version": VERSION,
            "seed": first.seed,
            "seconds": max(result.seconds for result in results),
            "problem": first.problem,
            "variables": first.variables,
            "shapes": {"t": None if first.t is None else np.shape(first.t), "x": np.shape(first.x)},
            "quantities": quantities,
        }
        | ({"sweep": list(first.sweep)} if first.sweep else {})
    )


def _plain(content: Any) -> Any:
    if isinstance(content, np.ndarray | np.generic):
        content = content.tolist()
    if isinstance(content, float):
        return content if math.isfinite(content) else None
    if isinstance(content, Mapping):
        return {key: _plain(entry) for key, entry in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(entry) for entry in content]
    return content


def _json_cell(content: Any) -> str:
    # A spreadsheet that splits at semicolons would start a new cell, and perhaps a formula, after one.
    return json.dumps(content).replace(";", "\\u003b")


def _as_cell(content: Any) -> Any:
    if isinstance(content, tuple):
        return _json_cell(_plain(content))
    return f"'{content}" if isinstance(content, str) and content.startswith(FORMULA_STARTS) else content


def load(path: str | os.PathLike[str], kind: type[Record]) -> list[Any]:
    """The results in a file, one for each quantity. The format is told by the content."""
    try:
        text = Path(path).read_bytes().decode("utf-8-sig")
        run, records = _from_json(text) if text.lstrip().startswith("{") else _from_csv(text)
        if run["format"] > FORMAT:
            raise ProblemError(
                f"{path} has format {run['format']}, and kactree {VERSION} reads up to {FORMAT}: upgrade kactree"
            )
        rows = [_row(record) for record in records]
        results = [kind(**fields) for fields in _fields(run, rows)]
        if _places([row for result in results for row in rows_of(result)]) != _places(rows):
            raise ValueError("its rows have been reordered")
        return results
    except ProblemError:
        raise
    except OSError as error:
        raise ProblemError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, LookupError, TypeError, csv.Error, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ProblemError(f"{path} is not a result as kactree saves it: {cause}") from error


def _places(rows: list[Row]) -> list[tuple[Any, ...]]:
    return [(row.sweep, row.t, row.x, row.quantity) for row in rows]


def _from_json(text: str) -> tuple[dict[str, Any], Iterator[dict[str, Any]]]:
    content = json.loads(text)
    return content, iter(content.get("results", ()))


def _from_csv(text: str) -> tuple[dict[str, Any], Iterator[dict[str, Any]]]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # the run holds whole matrices
    header, *lines = [cells for cells in csv.reader(io.StringIO(text, newline="")) if cells] or [[]]
    runs = [cells[-1] for cells in lines if cells[-1]]
    if header[-1:] != ["run"] or not runs:
        raise KeyError("run")
    run = json.loads(runs[0])

    def record(cells: list[str]) -> dict[str, Any]:
        swept, has_time = run.get("sweep", []), run["shapes"]["t"] is not None
        start = len(swept) + has_time
        end = start + run["shapes"]["x"][-1]
        named = dict(zip(header[end:], (cell.removeprefix("'") for cell in cells[end:]), strict=True))
        return named | {
            "sweep": dict(zip(swept, map(json.loads, cells), strict=False)),
            "t": cells[start - 1] if has_time else None,
            "x": cells[start:end],
            "orders": json.loads(named["orders"]),
        }

    return run, map(record, lines)


def _row(record: dict[str, Any]) -> Row:
    """JSON's null, or a blank cell, comes back as NaN for an estimate, and as infinity for a spread."""
    record = {"sweep": {}, "lower": None, "upper": None, "branch": ""} | record  # as in format 1
    spreads = () if record["status"] == OUTSIDE else ("error", "stderr", "truncation")

    def field(name: str, kind: type) -> Any:
        if kind is float and record[name] in (None, ""):
            return math.inf if name in spreads else math.nan
        return kind(record[name])

    return Row(
        t=None if record["t"] is None else float(record["t"]),
        x=tuple(map(float, record["x"])),
        quantity=record["quantity"],
        orders=tuple(
            Order(order, math.nan if mean is None else mean, math.inf if noise is None else noise, count)
            for order, mean, noise, count in record["orders"]
        ),
        sweep={name: as_swept(value) for name, value in dict(record["sweep"]).items()},
        **{name: field(name, kind) for name, kind in KINDS.items() if name != "orders"},
    )


def _fields(run: dict[str, Any], rows: list[Row]) -> Iterator[dict[str, Any]]:
    sizes = [math.prod(entry["shape"]) for entry in run["quantities"]]
    if sum(sizes) != len(rows):
        raise ValueError(f"it was saved with {sum(sizes)} rows and has {len(rows)}")
    t_shape, x_shape = run["shapes"]["t"], run["shapes"]["x"]
    places = np.broadcast_shapes(tuple(t_shape or ()), tuple(x_shape[:-1]))
    for entry, size in zip(run["quantities"], sizes, strict=True):
        own, rows, shape = rows[:size], rows[size:], tuple(entry["shape"])
        leading = own[:: size // math.prod(places) if size else 1]
        fields = {name: shaped([getattr(row, name) for row in own], kind, shape) for name, kind in KINDS.items()}
        yield with_optional_fields(fields) | {
            "exact": fields["exact"] if entry["exact"] else None,
            "t": None if t_shape is None else shaped([row.t for row in leading], float, tuple(t_shape)),
            "x": np.array([row.x for row in leading] if len(x_shape) > 1 else own[0].x).reshape(x_shape),
            "sweep": {name: swept_array([row.sweep[name] for row in leading], places) for name in run.get("sweep", ())},
            "quantity": entry["quantity"],
            "seconds": run["seconds"],
            "seed": run["seed"],
            "problem": run["problem"],
            "variables": None if run["variables"] is None else tuple(run["variables"]),
            "_components": tuple(entry["components"]) if "components" in entry else None,
        }
