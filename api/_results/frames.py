"""A result for pandas and for xarray."""

import json
from typing import Any

import numpy as np

from kactree._results import places
from kactree._results.record import ESTIMATE_FIELDS, Record
from kactree._results.rows import estimate_columns, place_cells, place_columns, rows_of
from kactree.runtime.support.optional import require

COMPONENT, COORDINATE = "component", "coordinate"  # the dimensions of a gradient, and of the vector x


def data_frame(result: Record) -> Any:
    pandas = require("pandas", "to_pandas()", "pandas")
    columns = estimate_columns([result])
    cells = [[*place_cells(row), *(getattr(row, name) for name in columns)] for row in rows_of(result)]
    frame = pandas.DataFrame(cells, columns=[*place_columns(result, columns), *columns])
    return frame.drop(columns="exact") if result.exact is None else frame


def dataset(result: Record) -> Any:
    xarray = require("xarray", "to_xarray()", "xarray")
    fields = {name: getattr(result, name) for name in (*ESTIMATE_FIELDS, "exact", "branch")}
    fields |= dict(zip(("lower", "upper"), result.bounds or (), strict=False))
    fields = {name: values for name, values in fields.items() if values is not None}
    labels = {f"{name}_" if name in (*fields, COMPONENT) else name: values for name, values in _labels(result).items()}
    axes = {name: places.axes_of_change(places.as_numbers(values)) for name, values in labels.items() if values.size}
    dimensions = _dimensions(result, axes)
    coordinates: dict[str, Any] = {}
    for name, along in axes.items():
        along = (dimensions.index(name),) if name in dimensions else along
        values = labels[name][(*(slice(None) if axis in along else 0 for axis in range(len(dimensions))), ...)]
        coordinates[name] = ([dimensions[axis] for axis in along], values)
    if result.variables is None and np.shape(result.x)[-1] > 1:
        coordinates["x"] = ([*dimensions, COORDINATE], places.points_of(result))
    if places.is_gradient(result):
        dimensions.append(COMPONENT)
        coordinates[COMPONENT] = np.array(places.axis_names(result))[list(places.components_of(result))]
    return xarray.Dataset(
        {name: (dimensions, np.array(values)) for name, values in fields.items()},
        coordinates,
        {"quantity": result.quantity, "seed": result.seed, "problem": json.dumps(dict(result.problem))},
    )


def _labels(result: Record) -> dict[str, np.ndarray]:
    """By place: the swept parameters, the coordinates and the time. Of a vector x, only the entries that change."""
    shape, points, names = places.place_shape(result), places.points_of(result), places.axis_names(result)
    shown = set(names if result.variables or len(names) == 1 else places.varying(result) if points.size else ())
    labels = {name: np.broadcast_to(values, shape) for name, values in result.sweep.items()}
    labels |= {name: points[..., axis] for axis, name in enumerate(names) if name in shown}
    return labels if result.t is None else labels | {"t": np.broadcast_to(result.t, shape)}


def _dimensions(result: Record, axes: dict[str, tuple[int, ...]]) -> list[str]:
    """An axis takes the name of the one thing that changes along it alone."""
    shape, names = places.place_shape(result), []
    unused = [name for name in result.sweep if axes.get(name) == ()]
    for axis, length in enumerate(shape):
        own = [name for name, along in axes.items() if along == (axis,)]
        if length == 1 and unused:
            names.append(unused.pop(0))
        elif len(own) == 1 or own == ["T", "t"]:
            names.append(own[0])
        else:
            names.append(f"point_{axis}" if "point" in (*names, *axes) else "point")
    return names
