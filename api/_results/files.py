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

from kactree._results.record import Record
from kactree._results.rows import (
    ESTIMATE_FIELDS,
    RUN_COLUMNS,
    TABLE_COLUMNS,
    Order,
    Row,
    estimate_fields,
    rows_of,
    table_cells,
    table_header,
)
from kactree.runtime.support.errors import ProblemError
from kactree.runtime.support.files import write_atomically
from kactree.runtime.support.version import VERSION

FORMAT = 1
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", " ", "'")


def save(result: Record, path: str | os.PathLike[str]) -> None:
    writers = {".json": json_text, ".csv": csv_text}
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise ProblemError(f"cannot tell the format of {path}: end the name with .json or .csv")
    write_atomically(Path(path), writers[suffix]([result]))


def document(results: Sequence[Record]) -> dict[str, Any]:
    """The results of one call, one for each quantity, as plain data."""
    rows = [_plain(row._asdict()) for result in results for row in rows_of(result)]
    return {"results": rows, **_run(results)}


def json_text(results: Sequence[Record]) -> str:
    """One row a line: readable in a terminal, and compact in a hundred dimensions."""
    content = document(results)
    rows = ",\n".join(f"    {json.dumps(row)}" for row in content.pop("results"))
    others = ",\n".join(f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in content.items())
    return f'{{\n  "results": [\n{rows}\n  ],\n{others}\n}}\n'


def csv_text(results: Sequence[Record]) -> str:
    """A plain rectangle, which any reader takes. The run is in the last cell of the first row."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_as_cell, [*table_header(results[0]), *RUN_COLUMNS]))
    run = _json_cell(_run(results))
    for result in results:
        for row in rows_of(result):
            writer.writerow(map(_as_cell, [*table_cells(row), _json_cell(_plain(row.orders)), result.seed, run]))
            run = ""
    return text.getvalue()


def _run(results: Sequence[Record]) -> dict[str, Any]:
    first = results[0]
    quantities = [
        {"quantity": result.quantity, "shape": np.shape(result.value), "exact": result.exact is not None}
        for result in results
    ]
    return _plain(
        {
            "format": FORMAT,
            "version": VERSION,
            "seed": first.seed,
            "seconds": max(result.seconds for result in results),
            "problem": first.problem,
            "variables": first.variables,
            "shapes": {"t": np.shape(first.t), "x": np.shape(first.x)},
            "quantities": quantities,
        }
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
    return [(row.t, row.x, row.quantity) for row in rows]


def _from_json(text: str) -> tuple[dict[str, Any], Iterator[dict[str, Any]]]:
    content = json.loads(text)
    return content, iter(content.get("results", ()))


def _from_csv(text: str) -> tuple[dict[str, Any], Iterator[dict[str, Any]]]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # the run holds whole matrices
    header, *lines = [cells for cells in csv.reader(io.StringIO(text, newline="")) if cells] or [[]]
    runs = [cells[-1] for cells in lines if cells[-1]]
    if header[-1:] != ["run"] or not runs:
        raise KeyError("run")
    dim = len(header) - 1 - len(TABLE_COLUMNS) - len(RUN_COLUMNS)

    def record(cells: list[str]) -> dict[str, Any]:
        named = dict(zip(header, (cell.removeprefix("'") for cell in cells), strict=True))
        return named | {"x": cells[1 : 1 + dim], "exact": named["exact"] or None, "orders": json.loads(named["orders"])}

    return json.loads(runs[0]), map(record, lines)


def _row(record: dict[str, Any]) -> Row:
    """JSON's null comes back as NaN for an estimate, and as infinity for a spread."""
    missing = {"value": math.nan, "error": math.inf, "stderr": math.inf, "truncation": math.inf}
    fields: dict[str, Any] = {
        name: missing[name] if record[name] is None else kind(record[name]) for name, kind in ESTIMATE_FIELDS.items()
    }
    return Row(
        t=float(record["t"]),
        x=tuple(map(float, record["x"])),
        quantity=record["quantity"],
        exact=math.nan if record["exact"] is None else float(record["exact"]),
        orders=tuple(
            Order(order, math.nan if mean is None else mean, math.inf if noise is None else noise, count)
            for order, mean, noise, count in record["orders"]
        ),
        **fields,
    )


def _fields(run: dict[str, Any], rows: list[Row]) -> Iterator[dict[str, Any]]:
    sizes = [math.prod(entry["shape"]) for entry in run["quantities"]]
    if sum(sizes) != len(rows):
        raise ValueError(f"it was saved with {sum(sizes)} rows and has {len(rows)}")
    t_shape, x_shape = run["shapes"]["t"], run["shapes"]["x"]
    places = math.prod(t_shape or x_shape[:-1])
    for entry, size in zip(run["quantities"], sizes, strict=True):
        own, rows = rows[:size], rows[size:]
        components = size // places if places else 1
        leading = own[::components]
        fields = estimate_fields(own, tuple(entry["shape"]))
        yield fields | {
            "exact": fields["exact"] if entry["exact"] else None,
            "t": np.array([row.t for row in leading]) if t_shape else own[0].t,
            "x": np.array([row.x for row in leading] if len(x_shape) == 2 else own[0].x).reshape(x_shape),
            "quantity": entry["quantity"],
            "seconds": run["seconds"],
            "seed": run["seed"],
            "problem": run["problem"],
            "variables": None if run["variables"] is None else tuple(run["variables"]),
        }
