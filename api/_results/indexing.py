"""A part of a result, picked as NumPy picks a part of its `value`."""

from typing import Any

import numpy as np

from kactree._results.places import component_labels, components_of, is_gradient, place_shape, points_of, with_values
from kactree._results.record import ESTIMATE_FIELDS, Record


def picked_fields(result: Record, index: Any) -> dict[str, Any]:
    """The fields that change."""
    shape, key = np.shape(result.value), index if isinstance(index, tuple) else (index,)
    gradient = is_gradient(result)

    def pick(field: Any) -> Any:
        part = None if field is None else np.broadcast_to(field, shape)[key]
        return part.item() if isinstance(part, np.generic | np.ndarray) and not part.ndim else part

    fields = {name: pick(getattr(result, name)) for name in (*ESTIMATE_FIELDS, "exact", "branch")}
    fields["orders"] = pick(result.orders) if shape else _of_one(result.orders, key)
    fields["bounds"] = None if result.bounds is None else tuple(map(pick, result.bounds))
    keeps_components = False
    if gradient:
        places = np.arange(np.prod(shape[:-1]), dtype=np.intp).reshape(*shape[:-1], 1)
        fields |= _of_gradient(result, np.asarray(pick(np.arange(shape[-1]))), places, key)
        keeps_components = "quantity" not in fields

    def by_place(field: np.ndarray) -> np.ndarray:
        """`field` has the places' axes, and one more."""
        whole = np.broadcast_to(field[..., None, :] if gradient else field, (*shape, field.shape[-1]))
        part = whole[(*key, slice(None))]
        return part[..., 0, :] if keeps_components else part

    def number_by_place(field: Any) -> Any:
        part = by_place(np.broadcast_to(field, place_shape(result))[..., None])[..., 0]
        return part if part.ndim or part.dtype == object else part.item()

    fields["x"] = by_place(points_of(result))
    fields["t"] = None if result.t is None else number_by_place(result.t)
    fields["sweep"] = {name: number_by_place(values) for name, values in result.sweep.items()}
    swept = {name: np.asarray(values) for name, values in fields["sweep"].items()}
    fixed = {name: values.flat[0] for name, values in swept.items() if len(set(values.flat)) == 1}
    return fields | {"problem": with_values(result, fixed)} if fixed else fields


def _of_one(orders: tuple[Any, ...], key: tuple[Any, ...]) -> Any:
    held = np.fromiter([orders], object).reshape(())[key]
    return held.item() if isinstance(held, np.ndarray) and not held.ndim else held


def _of_gradient(result: Record, chosen: np.ndarray, places: np.ndarray, key: tuple[Any, ...]) -> dict[str, Any]:
    """Either the last axis still runs over components, or one component is left, and is the quantity."""
    place = np.broadcast_to(places, np.shape(result.value))[key]
    if chosen.ndim and chosen.shape[-1]:
        along = chosen.reshape(-1, chosen.shape[-1])
        is_one_place = (place == place[..., :1]).all()
        if not chosen.size:
            return {} if chosen.shape[-1] == len(components_of(result)) else {"quantity": result.quantity}
        if is_one_place and (along == along[0]).all() and len(set(along[0])) == along.shape[1]:
            axes = tuple(components_of(result)[index] for index in along[0])
            return {"_components": None if axes == tuple(range(np.shape(result.x)[-1])) else axes}
    if len(left := np.unique(chosen)) > 1:
        raise IndexError(
            "this index mixes a gradient's components: pick one first, as in result[..., 0], or index value"
        )
    return {"quantity": component_labels(result)[left[0]] if len(left) else result.quantity, "_components": None}
