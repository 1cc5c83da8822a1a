"""The `x` and `t` of a call: numbers and arrays by position, or by name."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kactree._points.space import TIME_NAMES, Space, listed
from kactree.compiler.frontend.statement import Statement
from kactree.compiler.text.syntax import nearest
from kactree.compiler.text.tokens import plain_name
from kactree.runtime.support.errors import ProblemError

TIME_SLACK = 1e-12  # of the horizon: what a sum of time steps leaves
MOST_COORDINATES = 2 * 10**8  # 1.6 GB: arrays that broadcast by mistake must not fill the memory


class Places(NamedTuple):
    shape: tuple[int, ...]
    x: np.ndarray  # (n, dim), in the order of that shape's `flat`
    t: np.ndarray | None  # (n,), if any was given

    def times(self, statement: Statement) -> np.ndarray:
        """By default, as far from the data as the horizon allows."""
        horizon = statement.horizon
        if self.t is None:
            return np.full(len(self.x), horizon if statement.forward else 0.0)
        if len(beyond := self.t[(self.t < -TIME_SLACK * horizon) | (self.t > horizon + TIME_SLACK * horizon)]):
            raise ProblemError(f"t = {beyond[0]:g} is outside the problem's times, from 0 to T = {horizon:g}.")
        return np.clip(self.t, 0, horizon)


def read_places(statement: Statement, x: Any, t: Any) -> Places:
    """The points, without their last axis, broadcast against the times."""
    if (named := x if isinstance(x, Mapping) else _labelled(statement, x)) is not None:
        points, own_times = _by_name(Space.of(statement), named)
        if own_times is not None and t is not None:
            raise ProblemError("the time is given twice: among the points, and as `t`.")
        t = t if own_times is None else own_times
    else:
        points = _by_position(statement, _numbers("x", x))
    if t is None:
        return Places(points.shape[:-1], points.reshape(-1, statement.dim), None)
    if statement.stationary:
        raise ProblemError("the problem is stationary, so it takes no `t`.")
    times = _numbers("t", t)
    shape = _common_shape({"the points": points.shape[:-1], "t": times.shape}, statement.dim)
    spread = np.array(np.broadcast_to(points, (*shape, statement.dim)))
    return Places(shape, spread.reshape(-1, statement.dim), np.broadcast_to(times, shape).flatten())


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO" or value is None:
            raise TypeError
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(f"`{name}` must be a real number, or a regular array of them.") from None
    if not np.isfinite(array).all():
        raise ProblemError(f"`{name}` holds a value that is not finite.")
    if not array.size:
        raise ProblemError(f"`{name}` is empty.")
    return array


def _common_shape(shapes: Mapping[str, tuple[int, ...]], dim: int) -> tuple[int, ...]:
    try:
        shape = np.broadcast_shapes(*set(shapes.values()))
    except ValueError:
        found = listed([f"{shape} for {name}" for name, shape in shapes.items() if shape])
        raise ProblemError(
            f"the shapes do not broadcast: {found}. For every combination, give each its own axis, as in a[:, None]."
        ) from None
    if math.prod(shape) * dim > MOST_COORDINATES and shape not in shapes.values():
        raise ProblemError(f"the points broadcast to shape {shape}; the limit is {MOST_COORDINATES:,} coordinates.")
    return shape


def _by_position(statement: Statement, x: np.ndarray) -> np.ndarray:
    dim = statement.dim
    if x.ndim == 0:
        return np.full(dim, x)
    if x.ndim == 1 and dim == 1:
        return x[:, None]
    if x.shape[-1] != dim:
        raise ProblemError(
            f"`x` has shape {x.shape}, but the problem has {dim} coordinate{'s' * (dim > 1)}: give a number, one point "
            f"of shape ({dim},), many of shape (n, {dim}), or a dict of arrays by name."
        )
    return x


def _labelled(statement: Statement, x: Any) -> dict[str, Any] | None:
    """The columns of a table, or the entries of a Series or a named tuple, if their labels name the coordinates."""
    if isinstance(x, float | int | list):
        return None
    if hasattr(x, "columns"):
        labels = list(x.columns)
    elif getattr(getattr(x, "dtype", None), "names", None):
        labels = list(x.dtype.names)
    elif hasattr(x, "iloc") and hasattr(x, "index"):
        labels = list(x.index) if x.index.dtype.kind not in "iuf" else []
    else:
        labels = list(getattr(x, "_fields", ()))
    space, texts = Space.of(statement), [str(label).strip() for label in labels]
    columns = space.columns(texts) if texts else []
    if not (used := set(columns) - {None}):
        return None
    times = [k for k, text in enumerate(texts) if text.lower() in TIME_NAMES and text != "T" and k not in used][:1]
    missing = [name for name, column in zip(space.names, columns, strict=True) if column is None]
    strangers = [repr(text) for k, text in enumerate(texts) if k not in used and k not in times]
    if isinstance(x, tuple) and (missing or strangers):
        return None  # a tuple's fields are named for Python's sake
    if missing or strangers:
        faults = [f"nothing is labelled {listed(missing)}"] if missing else []
        faults += [f"no coordinate is left for {listed(strangers)}"] if strangers else []
        raise ProblemError(
            f"`x` is read by its labels, and the coordinates are {listed(space.names)}; but {', and '.join(faults)}. "
            "Rename or select the labels, or pass numpy.asarray(x) to read by position."
        )
    chosen = zip([*space.names, "t"], [*(k for k in columns if k is not None), *times], strict=False)
    return {name: x[column] if isinstance(x, tuple) else x[labels[column]] for name, column in chosen}


def _by_name(space: Space, given: Mapping[Any, Any]) -> tuple[np.ndarray, np.ndarray | None]:
    """The points, and the times if they are among them. An entry x[k] overrides that of the whole vector x."""
    values: dict[int, np.ndarray] = {}
    shapes, whole, times = {}, None, None
    for key, value in given.items():
        label = plain_name(str(key)) or str(key).replace(" ", "")
        axis = None if label == "t" else axes_named(space, label, "`parameters` or `sweep`")
        array = _numbers(label, value)
        shapes[label] = array.shape
        if axis is None:
            times = array
        elif isinstance(axis, slice):
            if array.ndim and array.shape[-1] not in (1, space.dim):
                raise ProblemError(f"the vector x has shape {array.shape}, but its last axis needs length {space.dim}.")
            whole, shapes[label] = array, array.shape[:-1]
        elif values.setdefault(axis, array) is not array:
            raise ProblemError(f"the coordinate {space.names[axis]} is given twice.")
    if whole is None and len(values) < space.dim:
        raise missing_coordinates(space, list(values), 'Give "x" for the rest.')
    points = np.empty((*_common_shape(shapes, space.dim), space.dim))
    if whole is not None:
        points[...] = whole
    for axis, array in values.items():
        points[..., axis] = array
    return points, times


def axes_named(space: Space, label: str, for_parameters: str) -> int | slice:
    if (axes := space.axes(label)) is not None:
        return axes
    if label == "T" or space.is_parameter(label):
        raise ProblemError(f"'{label}' is not a coordinate: set it with {for_parameters}.")
    advice = nearest(label, space.variables or ())
    raise ProblemError(f"'{label}' is not a coordinate.{advice} The problem has {space}.")


def missing_coordinates(space: Space, given: Sequence[int], for_vectors: str) -> ProblemError:
    known = set(given)
    missing = [name for axis, name in enumerate(space.names) if axis not in known]
    return ProblemError(f"no value is given for {listed(missing)}.{'' if space.variables else f' {for_vectors}'}")
