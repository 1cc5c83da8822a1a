"""The fields of `runtime.ir.path_plan.Diffusion`."""

from collections.abc import Iterator
from typing import Any

import sympy
from sympy import Expr, Mul, S

from kactree.compiler.paths import convexity
from kactree.compiler.paths.linearisation import (
    Axes,
    Generator,
    at_zero,
    generator,
    holds_mixed,
    slope_by,
    slopes,
    variance,
)
from kactree.compiler.paths.system import Boundary, System, flat_axis, slope_along
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Sum, Variable, bind, depends, of_kind, rewrite
from kactree.compiler.symbolic.conversion import to_formula
from kactree.compiler.symbolic.evolution import terms
from kactree.compiler.symbolic.polynomials import multiplied_out
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.path_plan import DIAGONAL, DIRICHLET, FLUX, MOST_GRID_AXES, PERIODIC, RAMP_WIDTH
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.support.errors import ProblemError


def formula_of(expr: Expr) -> Formula:
    """The indices i and j may be free in it."""
    return to_formula(expr, 2)


def describe(system: System) -> dict[str, Any]:
    problem = system.problem
    generators = [generator(system, k) for k in range(len(problem.unknowns))]
    first, obstacle = generators[0], problem.obstacle
    sources = [sympy.Add(*(term.closed() for term in terms(rate) if term.core == 1)) for rate in problem.rates]
    order, coupled = _remainder_order(system, generators), _is_coupled(system)
    if system.diracs and (order >= 0 or obstacle):
        raise ProblemError("dirac() may be the data of a linear equation only. Write a narrow bump in its place.")
    restoring = _restoring(system, first)
    fixed = [first.potential, *sources, first.scale, *first.covariance.values(), *restoring.values()]
    affine = all(map(algebra.is_constant, fixed)) and not any(depends(b, "t") for b in first.drift.values())
    affine &= not any(algebra.kinks(b) for b in first.drift.values())
    potential_slopes: dict[Axes, Expr] = {(axis,): slope_along(first.potential, axis) for axis in system.axes}
    square_root = _is_square_root(system, first, restoring, potential_slopes)
    bends = convexity.bends(problem.rates[0]) if len(generators) == 1 and not system.stationary else None
    gridded = problem.variables is not None and len(problem.variables) <= MOST_GRID_AXES
    return {
        "variables": problem.variables,
        "logarithmic": problem.logarithmic,
        "forms": None if problem.forms is None else [to_formula(weights, 1) for weights in problem.forms],
        "radial": system.radial,
        "stationary": system.stationary,
        "data": list(map(formula_of, problem.data)),
        "sources": list(map(formula_of, sources)),
        "ingredients": list(map(formula_of, dict.fromkeys(_all_ingredients(system)))),
        "potential": formula_of(first.potential),
        "drift": _field(first.drift),
        "covariance": _field(first.covariance),
        "covariance_form": first.form,
        "affine": affine,
        "square_root": square_root,
        "restoring": _field(restoring) if affine or square_root else [],
        "potential_slopes": _field(potential_slopes) if square_root else [],
        "traces": [formula_of(_trace(system, each)) for each in generators] if system.stationary else [],
        "variances": [formula_of(variance(each, axis)) for each in generators for axis in system.axes],
        "mixed": holds_mixed(system) or (gridded and len(system.axes) > 1),
        "remainder_order": order,
        "bends": None if bends is None else list(map(formula_of, bends)),
        "jumps": any(v.label == RAMP_WIDTH for rate in problem.rates for v in of_kind(rate, "parameter")),
        "switches_only": not any(_outside_kinks(entry) for each in generators for entry in each.covariance.values()),
        "floating": _is_floating(system),
        "coupled": coupled,
        "fronts": any(depends(e, "unknown") for g in generators for e in (*g.drift.values(), *g.covariance.values())),
        "obstacle": obstacle and formula_of(obstacle.height),
        "side": obstacle.side if obstacle else 0,
        "choices": [formula_of(k) for k in algebra.kinks(problem.rates[0]) if _is_choice(k)],
        "walls": [_wall(system, boundary) for boundary in system.boundaries],
        "edges": list(_edges(system, generators)),
        "diracs": list(map(formula_of, system.diracs)),
    }


def _field(entries: dict[Axes, Expr]) -> list[Any]:
    return [(axes, formula_of(expr)) for axes, expr in entries.items()]


def _outside_kinks(expr: Expr) -> bool:
    """Whether it holds an unknown other than in the choice of a kink's side."""
    if isinstance(expr, algebra.Kink) and expr.op in ("sign", "less", "less_equal", "heaviside"):
        return False
    return any(map(_outside_kinks, expr.args)) if expr.args else depends(expr, "unknown")


def _is_floating(system: System) -> bool:
    problem = system.problem
    exprs = [*problem.rates, *(condition for face in system.boundaries for condition in face.conditions)]
    valued = {v.label for expr in exprs for v in of_kind(expr, "unknown") if not v.axes}
    return problem.obstacle is None and valued != set(problem.unknowns)


def _is_choice(kink: Expr) -> bool:
    return isinstance(kink, algebra.Kink) and kink.op in ("max", "min", "abs") and depends(kink, "unknown")


def _remainder_order(system: System, generators: list[Generator]) -> int:
    """An atom enters the remainder if a slope depends on it, or if it is inside a kink, where slopes say nothing."""
    problem = system.problem
    exprs = [e for g in generators for e in (g.potential, g.scale, *g.drift.values(), *g.covariance.values())]
    exprs += [slope_by(rate, name, ()) for rate in problem.rates for name in problem.unknowns]
    exprs += [kink for rate in problem.rates for kink in algebra.kinks(rate)]
    return max((len(v.axes) for expr in exprs for v in of_kind(expr, "unknown")), default=-1)


def _is_coupled(system: System) -> bool:
    problem = system.problem
    others = [
        atom
        for name, rate in zip(problem.unknowns, problem.rates, strict=True)
        for atom in of_kind(rate, "unknown")
        if atom.label != name
    ]
    if crossing := [atom for atom in others if atom.axes]:
        raise NotApplicable(f"one equation holds a derivative of another unknown, {problem.text(crossing[0])}")
    return bool(others)


def _restoring(system: System, own: Generator) -> dict[Axes, Expr]:
    """The drift's slopes. Where a coordinate's drift depends on that coordinate alone, only the diagonal."""
    if system.problem.variables is None:
        slope = slope_along(own.drift.get(("i",), S.Zero), "j")
        apart = rewrite(slope, {algebra.delta("i", "j"): S.Zero}.get)
        found: dict[Axes, Expr] = {("i", "j"): slope} if apart != 0 else {("i", "i"): algebra.rename(slope, {"j": "i"})}
    else:
        found = {(*axes, axis): slope_along(b, axis) for axes, b in own.drift.items() for axis in system.axes}
    return {axes: slope for axes, slope in found.items() if slope != 0}


def _is_square_root(system: System, own: Generator, restoring: dict[Axes, Expr], potential: dict[Axes, Expr]) -> bool:
    """`restoring` and `potential` are the slopes of the drift and of the potential."""
    if own.form != DIAGONAL or any(a != b for a, b in restoring):
        return False
    variances = [multiplied_out(variance(own, axis) / algebra.coordinate(axis)) for axis in system.axes]
    steady = not any(depends(e, "t", "unknown") or _has_corners(e) for e in (own.potential, *own.drift.values()))
    return steady and all(map(algebra.is_constant, (*variances, *restoring.values(), *potential.values())))


def _has_corners(expr: Expr) -> bool:
    """A slope is taken piece by piece, so it does not show them."""
    return any(depends(kink, "x") for kink in algebra.kinks(expr))


def _trace(system: System, own: Generator) -> Expr:
    total = sympy.Add(*(variance(own, axis) for axis in system.axes))
    return _with_unit_jets(bind(Sum, total, "i") if system.problem.variables is None else total)


def _with_unit_jets(expr: Expr) -> Expr:
    """Its size and sign for one jet, which stands for all where only its dependence on x matters."""
    found = rewrite(expr, lambda node: S.One if isinstance(node, Variable) and node.kind == "unknown" else None)
    return S.Zero if found.has(S.NaN, S.ComplexInfinity, S.ImaginaryUnit) else found


def _all_ingredients(system: System) -> Iterator[Expr]:
    problem = system.problem
    conditions = [condition for boundary in system.boundaries for condition in boundary.conditions]
    for expr in [*problem.rates, *conditions, *([problem.obstacle.height] if problem.obstacle else [])]:
        yield from _ingredients(expr)


def _ingredients(expr: Expr) -> Iterator[Expr]:
    if not depends(expr, "x", "t"):
        return
    if not depends(expr, "unknown"):
        yield expr
    elif isinstance(expr, algebra.Reduction):
        body, index = expr.opened()
        yield from (bind(Sum, part, index) for part in _ingredients(body))
    else:
        for arg in expr.args:
            yield from _ingredients(arg)


def _wall(system: System, boundary: Boundary) -> tuple[Any, ...]:
    names, axis = system.problem.unknowns, flat_axis(boundary.level)
    if not boundary.conditions:
        if axis is None:
            raise ProblemError(f"The face {boundary.text} is not flat along one coordinate, so it cannot be periodic.")
        return boundary.text, formula_of(boundary.level), axis, [PERIODIC] * len(names), [], []
    kinds = []
    for name, condition in zip(names, boundary.conditions, strict=True):
        atoms = of_kind(condition, "unknown")
        found = slopes(system, condition, name, [(), *((k,) for k in system.axes)])
        linear = not any(depends(e, "unknown") for e in (*found.values(), *algebra.kinks(condition)))
        if not (linear and found) or any(atom.label != name or len(atom.axes) > 1 for atom in atoms):
            raise ProblemError(
                f"The condition on {boundary.text} must be linear in {name} and its first derivatives, and hold no "
                "other unknown."
            )
        if axis == "i" and any(atom.axes not in ((), ("i",)) for atom in atoms):
            raise ProblemError(f"The condition on {boundary.text} may hold no derivative but the normal one.")
        kinds.append(FLUX if any(found) else DIRICHLET)
    values = [formula_of(at_zero(condition)) for condition in boundary.conditions]
    by_value = [formula_of(slope_by(each, name, ())) for name, each in zip(names, boundary.conditions, strict=True)]
    return boundary.text, formula_of(boundary.level), axis, kinds, values, by_value


def _edges(system: System, generators: list[Generator]) -> Iterator[tuple[Any, ...]]:
    """The first unknown that diffuses along a coordinate speaks for it."""
    for axis in system.axes:
        own = next((each for each in generators if variance(each, axis) != 0), generators[0])
        whole = variance(own, axis)
        known = Mul(*(factor for factor in Mul.make_args(sympy.factor_terms(whole)) if not depends(factor, "unknown")))
        if algebra.coordinate(axis) in algebra.variables(known) or depends(whole, "unknown"):
            drift = _with_unit_jets(own.drift.get((axis,), S.Zero))
            if depends(whole, "unknown"):  # only the zeros of `known` matter, and not its sign
                known = known**2
            yield axis, formula_of(known), formula_of(drift), depends(whole, "unknown")
