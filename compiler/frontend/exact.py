"""The problem's known solution: its values, and whether it does solve the problem."""

import random
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np

from kactree.compiler.formula.arithmetic import Refusal, add, mul, negative, number
from kactree.compiler.formula.differentiate import derivative_by, space_derivative, time_derivative
from kactree.compiler.formula.growth import check_size
from kactree.compiler.formula.indexing import substitute
from kactree.compiler.frontend.domain import inside, point_text
from kactree.compiler.frontend.statement import Quantity, Statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import REDUCTIONS, Axis, Formula
from kactree.runtime.ir.indices import most_open_indices

PROBES = 8  # points checked: a wrong formula is wrong almost everywhere
SPREAD = 0.1  # of the probes about the given points, relative to each coordinate: off any kink, and still near
NEAR_ZERO = 1e-3  # a smaller coordinate is spread as if it were 1, on both sides
TOLERANCE = 1e-6  # of a residual, relative to its terms: lets constants be typed to seven digits
JITTER = Fraction(1, 10**11)  # relative noise put into each operation: far above rounding, far below TOLERANCE
SMALLEST_RESIDUAL = 1e-100  # below this, squares of the terms may have underflowed
JUST_INSIDE = 1e-13  # of the horizon: a time at which a formula that is singular at the data's time shows its limit
BATCH_VALUES = 1_000_000  # in one array: 8 MB
MOST_VALUES = 5_000_000  # in one array for one point; a costlier formula is not evaluated

_COMPONENT = "#"  # the free index of a gradient


def exact_values(statement: Statement, quantity: Quantity, t: np.ndarray, x: np.ndarray) -> np.ndarray | None:
    """Shape (n,), or (n, dim) for a gradient, with NaN where it is undefined; None if there is nothing to show."""
    if quantity.unknown not in statement.exact:
        return None
    free = (_COMPONENT,) if quantity.gradient else ()
    t, x = np.asarray(t, dtype=float), np.asarray(x, dtype=float)

    def derivative(axes: tuple[Axis, ...]) -> Formula:
        found = _carried_out(Formula("unknown", name=quantity.unknown, indices=(*quantity.axes, *axes)), statement)
        for by in quantity.by:
            found = time_derivative(found) if by.op == "t" else derivative_by(found, by)
            check_size(found)
        return found

    try:
        formula = derivative(free)
        values = _values(formula, statement, t, x, free)
        if free and formula.holds("prod"):
            # The general component divides by a factor of the product; a single component does not.
            defined = np.isfinite(_values(derivative(()), statement, t, x))
            for axis in np.flatnonzero(np.isnan(values[defined]).any(axis=0)):
                values[:, axis] = _values(derivative((int(axis),)), statement, t, x)
    except (Refusal, RecursionError):
        return None
    return values


def data_values(statement: Statement, quantity: Quantity, t: np.ndarray, x: np.ndarray) -> np.ndarray | None:
    """The same, of the data: it is the solution at its own time. A derivative by t or T is not the data's."""
    if any(by.op in ("t", "T") for by in quantity.by):
        return None
    return exact_values(
        replace(statement, exact=dict(zip(statement.unknowns, statement.data, strict=True))), quantity, t, x
    )


def exact_faults(statement: Statement, t: np.ndarray, x: np.ndarray) -> list[str]:
    """A sentence for each equation that `exact` does not solve near (t, x), and for data that it does not match."""
    if not statement.exact or not len(x):
        return []
    times, points = _probes(statement, np.asarray(t, dtype=float), np.asarray(x, dtype=float))
    within = inside(statement, times, points)
    if not within.any():
        return []
    times, points, faults = times[within], points[within], []
    for k, equation in enumerate(statement.equations, 1):
        if any(node.op in ("unknown", "rate") and node.name not in statement.exact for node in equation.walk()):
            continue
        if found := _worst_residual(equation, statement, [times], points):
            at, residual, size = found
            faults.append(
                f"`exact` does not solve {f'equation {k}' if len(statement.equations) > 1 else 'the equation'}: the "
                f"residual is {residual:.3g}, with terms of size {size:.3g}, at "
                f"{'' if statement.stationary else f't = {times[at]:.6g}, '}{point_text(statement, points[at])}."
            )
    if statement.stationary:
        return faults
    edge = [0.0, JUST_INSIDE] if statement.forward else [1.0, 1.0 - JUST_INSIDE]
    data_times = [np.full(len(points), share * statement.horizon) for share in edge]
    for name, data in zip(statement.unknowns, statement.data, strict=True):
        mismatch = add(Formula("unknown", name=name), negative(data))
        if name in statement.exact and (found := _worst_residual(mismatch, statement, data_times, points)):
            faults.append(
                f"`exact` does not match the {'initial' if statement.forward else 'terminal'} data of {name}: the "
                f"residual is {found[1]:.3g} at t = {data_times[0][0]:.6g}, {point_text(statement, points[found[0]])}."
            )
    return faults


def _probes(statement: Statement, t: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points near the given ones, at times between theirs and the data's."""
    generator = np.random.default_rng(0)
    rows = np.linspace(0, len(x) - 1, PROBES).round().astype(int)
    scale = np.where(np.abs(x[rows]) < NEAR_ZERO, 1.0, x[rows])
    points = x[rows] + SPREAD * scale * generator.uniform(-1, 1, scale.shape)
    data_time = 0.0 if statement.forward else statement.horizon
    inward = SPREAD * (statement.horizon - 2 * data_time)
    spans = np.where(t[rows] == data_time, inward, t[rows] - data_time)
    return data_time + spans * generator.uniform(SPREAD, 1, PROBES), points


def _worst_residual(
    formula: Formula, statement: Statement, times: list[np.ndarray], points: np.ndarray
) -> tuple[int, float, float] | None:
    """The probe at which `formula` is most clearly not 0 at all of `times`, its value there and its terms' size."""
    try:
        terms = [_carried_out(term, statement) for term in _terms(formula)]
        rows = slice(min(_batch(term, statement.dim) for term in terms))
        verdicts = []
        for t in times:
            values = np.array([_values(term, statement, t[rows], points[rows]) for term in terms])
            with np.errstate(all="ignore"):
                residual, size = values.sum(axis=0), np.abs(values).sum(axis=0)
                excess = np.abs(residual) - TOLERANCE * size - SMALLEST_RESIDUAL
                if not (excess > 0).any():
                    return None
                excess -= _rounding(terms, values, statement, t[rows], points[rows])
                verdicts.append((np.where(excess > 0, excess / size, 0.0), residual, size))
    except (Refusal, RecursionError):
        return None
    clarity = np.min([verdict[0] for verdict in verdicts], axis=0)
    at = int(np.argmax(clarity))
    return (at, verdicts[0][1][at], verdicts[0][2][at]) if clarity[at] > 0 else None


def _terms(formula: Formula) -> Iterator[Formula]:
    if formula.op == "add":
        for arg in formula.args:
            yield from _terms(arg)
    elif formula.op == "mul" and len(formula.args) == 2 and formula.args[0].op == "number":
        yield from (mul(formula.args[0], term) for term in _terms(formula.args[1]))
    else:
        yield formula


def _rounding(
    terms: list[Formula], values: np.ndarray, statement: Statement, t: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """A generous bound on what cancellation inside the terms leaves: how far they move when every step is jittered."""
    generator = random.Random(0)
    shaken = np.array([_values(_jittered(term, generator), statement, t, x) for term in terms])
    return np.abs(shaken - values).sum(axis=0)


def _jittered(node: Formula, generator: random.Random) -> Formula:
    if node.op in ("number", "less", "less_equal", "delta"):
        return node
    if all(part.op in ("number", "t", "T", "add", "mul") for part in node.walk()):  # T - t must not turn negative
        return node
    kept = node.args[1:] if node.op == "pow" else ()  # a whole exponent must stay whole
    args = (*(_jittered(arg, generator) for arg in node.args[: len(node.args) - len(kept)]), *kept)
    factor = number(1 + JITTER * Fraction(generator.uniform(-1, 1)))
    return Formula("mul", (factor, node._replace(args=args)))


def _carried_out(formula: Formula, statement: Statement) -> Formula:
    """The formula with `exact` for each unknown, and every derivative taken."""
    serial = count()

    def visit(node: Formula) -> Formula:
        if node.op in REDUCTIONS:  # under a name of its own, so that no derivative's index is captured
            index = f"#{next(serial)}"
            return Formula(node.op, (visit(substitute(node.args[0], {node.indices[0]: index})),), indices=(index,))
        if node.op == "rate":
            result = time_derivative(visit(statement.exact[node.name]))
        elif node.op in ("unknown", "diff"):
            result = visit(node.args[0] if node.args else statement.exact[node.name])
            for axis in node.indices:
                result = space_derivative(result, axis)
                check_size(result)
        else:
            result = node._replace(args=tuple(map(visit, node.args)))
        return result

    result = visit(formula)
    check_size(result)
    return result


def _batch(formula: Formula, dim: int) -> int:
    """How many points to evaluate at once."""
    values = dim ** most_open_indices(formula)
    if values > MOST_VALUES:
        raise Refusal("too costly to evaluate")
    return int(max(1, BATCH_VALUES // values))


def _values(
    formula: Formula, statement: Statement, t: np.ndarray, x: np.ndarray, free: tuple[str, ...] = ()
) -> np.ndarray:
    step = _batch(formula, statement.dim)
    batches = [
        evaluate(
            formula,
            parameters=statement.parameters,
            dim=statement.dim,
            horizon=statement.horizon,
            t=t[start : start + step],
            x=x[start : start + step],
            free=free,
        )
        for start in range(0, max(len(x), 1), step)
    ]
    return np.concatenate(batches)
