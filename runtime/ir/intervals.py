"""Bounds on a formula over boxes, by interval arithmetic."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from kactree.runtime.ir import bounds, table
from kactree.runtime.ir.bounds import Interval
from kactree.runtime.ir.evaluate import Evaluation
from kactree.runtime.ir.formula import REDUCTIONS, Axis, Formula
from kactree.runtime.ir.functions import FUNCTIONS

_FOLDS: dict[str, Callable[[Interval, Interval], Interval]] = {
    "add": bounds.add,
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
}
_OPERATIONS: dict[str, Callable[..., Interval]] = {
    "pow": bounds.power,
    "less": bounds.less,
    "less_equal": partial(bounds.less, comparison=np.less_equal),
    "where": bounds.where,
    "dirac": bounds.dirac,
}
_END_BY_END = {"sum": np.add, "max_over": np.maximum, "min_over": np.minimum}


def enclose(
    formula: Formula,
    *,
    parameters: Mapping[str, Any],
    dim: int,
    horizon: float,
    t: Interval | None = None,
    x: Interval | None = None,
    unknowns: Mapping[tuple[str, tuple[Axis, ...]], Interval] | None = None,
    free: Sequence[str] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """(low, high), between which lies every finite value that `evaluate` gives in each box, up to rounding.

    Shapes are as for `evaluate`, but `t`, `x` and each unknown are pairs (low, high), whose ends may be infinite. Only
    the part of a box where the formula is defined counts; where there is seen to be none, both ends are NaN. A variable
    that appears twice is taken as two, so the bounds are wider than the range, by less as the box shrinks.
    """
    given = {key: np.broadcast_arrays(*pair) for key, pair in (unknowns or {}).items()}
    times, places = ((None, None) if pair is None else np.broadcast_arrays(*pair) for pair in (t, x))
    lower, upper = (
        Evaluation(parameters, dim, horizon, times[end], places[end], {key: pair[end] for key, pair in given.items()})
        for end in (0, 1)
    )
    with np.errstate(all="ignore"):
        low, high = _Enclosure(lower, upper).of(formula, {index: k for k, index in enumerate(free)}, len(free))
    return lower.arranged(low, len(free)), upper.arranged(high, len(free))


class _Enclosure:
    """Both ends have one shape, laid out as in `Evaluation`, which also reads the leaves."""

    def __init__(self, lower: Evaluation, upper: Evaluation) -> None:
        self.lower, self.upper = lower, upper
        self.dim = np.float64(lower.dim)

    def of(self, node: Formula, levels: dict[str, int], depth: int) -> Interval:
        op = node.op
        if not node.args:
            return self.lower.value(node, levels, depth), self.upper.value(node, levels, depth)
        if op in REDUCTIONS:
            return self.reduction(op, node.args[0], levels | {str(node.indices[0]): depth}, depth + 1)
        if op == "mul":
            return reduce(bounds.multiply, self.factors(node.args, levels, depth))
        if op in table.TABLE_OPS:
            key, arguments, orders = table.parts(node)
            pieces = table.Table.unpack(self.lower.parameters[key.name], orders)
            return pieces.bounds(*(self.of(argument, levels, depth) for argument in arguments))
        args = [self.of(arg, levels, depth) for arg in node.args]
        if op in _FOLDS:
            return reduce(_FOLDS[op], args)
        if op in _OPERATIONS:
            return _OPERATIONS[op](*args)
        if op in FUNCTIONS:
            return FUNCTIONS[op].bounds(*args[0])
        raise ValueError(f"cannot bound '{op}' from what was given")

    def factors(self, factors: tuple[Formula, ...], levels: dict[str, int], depth: int) -> list[Interval]:
        """A repeated factor is a power: x*x is not negative."""
        powers = (
            factor if count == 1 else Formula("pow", (factor, Formula("number", name=str(count))))
            for factor, count in Counter(factors).items()
        )
        return [self.of(factor, levels, depth) for factor in powers]

    def reduction(self, op: str, body: Formula, levels: dict[str, int], depth: int) -> Interval:
        """Over the first of `depth` index axes. A factor free of the index stays outside a sum."""
        inside, outside = [], []
        for low, high in self.factors(body.args if op == "sum" and body.op == "mul" else (body,), levels, depth):
            if np.ndim(low) <= depth:
                outside.append((low, high))
            elif len(low) == 1:
                outside.append((low[0], high[0]))
            else:
                inside.append((low, high))
        if not inside:
            term, count = reduce(bounds.multiply, outside), (self.dim, self.dim)
            return bounds.multiply(term, count) if op == "sum" else bounds.power(term, count) if op == "prod" else term
        low, high = reduce(bounds.multiply, inside)
        if op == "prod":
            return _product(low, high)
        total = bounds.settled(_END_BY_END[op].reduce(low, axis=0), _END_BY_END[op].reduce(high, axis=0))
        return reduce(bounds.multiply, outside, total)


def _product(low: np.ndarray, high: np.ndarray) -> Interval:
    """Along the first axis, by halving."""
    while (half := len(low) // 2) > 0:
        paired = bounds.multiply((low[:half], high[:half]), (low[half : 2 * half], high[half : 2 * half]))
        low, high = np.concatenate([paired[0], low[2 * half :]]), np.concatenate([paired[1], high[2 * half :]])
    return low[0], high[0]
