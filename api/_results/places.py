"""Where each estimate of a result lies. A place is a value for each swept parameter, a time and a point."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from kactree._results.record import Record
from kactree.compiler.frontend.keys import read_entry


def place_shape(result: Record) -> tuple[int, ...]:
    return np.broadcast_shapes(np.shape(result.t), np.shape(result.x)[:-1], *map(np.shape, result.sweep.values()))


def is_gradient(result: Record) -> bool:
    return np.ndim(result.value) > len(place_shape(result))


def points_of(result: Record) -> np.ndarray:
    """The point of every place."""
    return np.broadcast_to(result.x, (*place_shape(result), np.shape(result.x)[-1]))


def vector_names(dim: int) -> list[str]:
    return [f"x[{index}]" for index in range(dim)]


def coordinate_names(result: Record) -> list[str]:
    return list(result.variables or vector_names(np.shape(result.x)[-1]))


def axis_names(result: Record) -> list[str]:
    """The coordinates as a picture's axes are labelled: a vector with one entry is plain x."""
    return ["x"] if result.variables is None and np.shape(result.x)[-1] == 1 else coordinate_names(result)


def components_of(result: Record) -> Sequence[int]:
    """The coordinates along a gradient's last axis."""
    return range(np.shape(result.x)[-1]) if result._components is None else result._components


def component_labels(result: Record) -> list[str]:
    """The quantity's name, or for a gradient each derivative's."""
    if not is_gradient(result):
        return [result.quantity]
    names = coordinate_names(result)
    chosen = [names[axis] for axis in components_of(result)]
    if plain := re.fullmatch(r"grad\(([^\W_]+)\)", result.quantity.replace(" ", "")):
        return [f"{plain[1]}_{name}" for name in chosen]
    return [f"{result.quantity}_{name}" for name in chosen]


def varying(result: Record) -> dict[str, np.ndarray]:
    """By place, the coordinates, swept parameters and time that are not the same everywhere, in that order.

    A swept vector goes by its number in the sweep. A time that only follows a swept T is left out.
    """
    shape, points, names = place_shape(result), points_of(result), axis_names(result)
    moving = (points != points[(0,) * len(shape)]).any(axis=tuple(range(len(shape))))
    found = {names[axis]: points[..., axis] for axis in np.flatnonzero(moving)}
    others = {name: as_numbers(np.broadcast_to(values, shape)) for name, values in result.sweep.items()}
    if result.t is not None and not ("T" in others and (others["T"] == result.t).all()):
        others["t"] = np.broadcast_to(result.t, shape)
    return found | {name: values for name, values in others.items() if np.ptp(values)}


def as_numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype != object:
        return values
    numbers: dict[Any, int] = {}
    return np.reshape([numbers.setdefault(value, len(numbers)) for value in values.flat], values.shape)


def axes_of_change(values: np.ndarray) -> tuple[int, ...]:
    return tuple(axis for axis in range(values.ndim) if (values != values.take([0], axis)).any())


def problem_at(result: Record, place: tuple[int, ...]) -> dict[str, Any]:
    """The problem's keys, with the values that the swept parameters have at one place."""
    shape = place_shape(result)
    return with_values(result, {name: np.broadcast_to(values, shape)[place] for name, values in result.sweep.items()})


def with_values(result: Record, swept: dict[str, Any]) -> dict[str, Any]:
    keys = dict(result.problem)
    for label, value in swept.items():
        name, entry = read_entry(label)
        if name == "T":
            keys["T"] = float(value)
            continue
        values = np.array(keys["parameters"][name], dtype=float)
        values[entry] = value
        keys["parameters"] = keys["parameters"] | {name: values.tolist()}
    return keys
