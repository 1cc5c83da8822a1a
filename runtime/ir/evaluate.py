"""The value of a formula, with NumPy."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from kactree.runtime.ir import table
from kactree.runtime.ir.formula import REDUCTIONS, Axis, Formula
from kactree.runtime.ir.functions import FUNCTIONS

Unknowns = Mapping[tuple[str, tuple[Axis, ...]], Any]

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "pow": np.power,
    "dirac": lambda z: np.where(z == 0, np.inf, 0.0 * np.sign(z) ** 2),
    # An undefined side leaves the comparison, and then the choice, undefined.
    "less": lambda a, b: np.where(a < b, 1.0, np.where(a >= b, 0.0, np.nan)),
    "less_equal": lambda a, b: np.where(a <= b, 1.0, np.where(a > b, 0.0, np.nan)),
    "where": lambda condition, a, b: np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b)),
}  # fmt: skip
_FOLDS: dict[str, np.ufunc] = {
    "add": np.add, "mul": np.multiply, "max": np.maximum, "min": np.minimum,
    "sum": np.add, "prod": np.multiply, "max_over": np.maximum, "min_over": np.minimum,
}  # fmt: skip


def evaluate(
    formula: Formula,
    *,
    parameters: Mapping[str, Any],
    dim: int,
    horizon: float,
    t: Any = None,
    x: Any = None,
    unknowns: Unknowns | None = None,
    free: Sequence[str] = (),
) -> np.ndarray:
    """A new float64 array: an axis of length n if any input has one, then an axis of length `dim` for each of `free`.

    `x` has shape (n, dim) or (dim,), and `t` is a float or has shape (n,). `unknowns` maps (name, indices) to floats
    or arrays of shape (n,); a key with abstract indices has one more axis of length `dim` for each distinct one.
    What is undefined is NaN or infinite, with no warning. `diff` and `rate` must have been replaced.
    """
    evaluation = Evaluation(parameters, dim, horizon, t, x, unknowns or {})
    with np.errstate(all="ignore"):
        value = evaluation.value(formula, {index: k for k, index in enumerate(free)}, len(free))
    return evaluation.arranged(value, len(free))


def _free_axes_in_order(value: Any, count: int) -> np.ndarray:
    value = np.reshape(value, (1,) * (count + 1 - np.ndim(value)) + np.shape(value))
    return np.transpose(value, (*reversed(range(count)), count))


@lru_cache(maxsize=4096)
def _number(text: str) -> np.float64:
    try:
        return np.float64(float(Fraction(text)))
    except OverflowError:
        return np.float64(-np.inf if text.startswith("-") else np.inf)


class Evaluation:
    """The last axis of a value runs over the points, and the index at level k over the (k+1)-th axis before it.

    A value has length 1 along, or lacks, each axis that it does not depend on.
    """

    def __init__(
        self, parameters: Mapping[str, Any], dim: int, horizon: float, t: Any, x: Any, unknowns: Unknowns
    ) -> None:
        self.parameters, self.dim, self.unknowns = parameters, dim, unknowns
        self.leaves: dict[str, Any] = {"pi": np.float64(np.pi), "T": np.float64(horizon), "d": np.float64(dim)}
        shapes = [np.shape(value)[: np.ndim(value) - len(_abstract(key[1]))] for key, value in unknowns.items()]
        if t is not None:
            self.leaves["t"] = t = np.asarray(t, dtype=np.float64)
            shapes.append(t.shape)
        self.x = None
        if x is not None:
            x = np.asarray(x, dtype=np.float64)
            shapes.append(x.shape[:-1])
            self.x = np.atleast_2d(x).T
        self.points: tuple[int, ...] = max(shapes, key=lambda shape: (len(shape), shape != (1,)), default=())

    def arranged(self, value: Any, free: int) -> np.ndarray:
        """A new array, with the points first and then the `free` indices in their order."""
        result = np.empty((self.dim,) * free + (self.points or (1,)))
        result[...] = value if not free else _free_axes_in_order(value, free)
        if not self.points:
            return result.reshape((self.dim,) * free)
        return np.ascontiguousarray(np.moveaxis(result, -1, 0)) if free else result

    def value(self, node: Formula, levels: dict[str, int], depth: int) -> Any:
        op = node.op
        if op == "number":
            return _number(node.name)
        if op in REDUCTIONS:
            return self.reduction(op, node.args[0], levels | {str(node.indices[0]): depth}, depth + 1)
        if op in _FOLDS:
            return reduce(_FOLDS[op], (self.value(arg, levels, depth) for arg in node.args))
        if op in _OPERATIONS:
            return _OPERATIONS[op](*[self.value(arg, levels, depth) for arg in node.args])
        if op in FUNCTIONS:
            return FUNCTIONS[op].value(self.value(node.args[0], levels, depth))
        if op in table.TABLE_OPS:
            key, arguments, orders = table.parts(node)
            pieces = table.Table.unpack(self.parameters[key.name], orders)
            return pieces.value(*(self.value(argument, levels, depth) for argument in arguments))
        if op in self.leaves:
            return self.leaves[op]
        if op == "x" and self.x is not None:
            return self.entries(self.x, node.indices, levels)
        if op == "parameter":
            values = np.asarray(self.parameters[node.name], dtype=np.float64)
            return self.entries(values[..., None], node.indices, levels) if node.indices else values
        if op == "unknown":
            values = np.asarray(self.unknowns[node.name, node.indices], dtype=np.float64)
            if not (indices := _abstract(node.indices)):
                return values
            return self.entries(np.moveaxis(values.reshape(-1, *[self.dim] * len(indices)), 0, -1), indices, levels)
        if op == "delta":
            first, second = (self.positions(index, levels) for index in node.indices)
            return np.asarray(np.equal(first, second), dtype=np.float64)[..., None]
        raise ValueError(f"cannot evaluate '{op}' from what was given")

    def positions(self, index: Axis, levels: dict[str, int]) -> Any:
        return index if isinstance(index, int) else np.arange(self.dim).reshape(-1, *[1] * levels[index])

    def entries(self, values: np.ndarray, indices: tuple[Axis, ...], levels: dict[str, int]) -> np.ndarray:
        """`values` has an axis for each of `indices`, and then one for the points."""
        if len(indices) == 1 and isinstance(indices[0], str):
            return values[(slice(None), *[None] * levels[indices[0]])]
        return values[tuple(self.positions(index, levels) for index in indices)]

    def reduction(self, op: str, body: Formula, levels: dict[str, int], depth: int) -> Any:
        """Over the first of `depth` index axes."""
        factors = body.args if op == "sum" and body.op == "mul" else (body,)
        values = [self.value(factor, levels, depth) for factor in factors]
        # A factor free of the index stays outside, so a product of sums never opens two indices.
        inside, outside = [], []
        for value in values:
            if np.ndim(value) <= depth:
                outside.append(value)
            elif len(value) == 1:
                outside.append(value[0])
            else:
                inside.append(value)
        if not inside:
            term = reduce(np.multiply, outside)
            return term * self.dim if op == "sum" else term**self.dim if op == "prod" else term
        total = _FOLDS[op].reduce(reduce(np.multiply, inside), axis=0)
        return reduce(np.multiply, outside, total)


def _abstract(indices: tuple[Axis, ...]) -> tuple[Axis, ...]:
    return tuple(dict.fromkeys(index for index in indices if isinstance(index, str)))
