"""Which coordinates the equation's own paths take logarithms of."""

import sympy
from sympy import Expr, S

from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Kink, Variable, coordinate, rewrite, variable
from kactree.compiler.symbolic.evolution import Evolution
from kactree.compiler.symbolic.reduce import geometric_axes
from kactree.runtime.ir.formula import Axis


def logarithmic_axes(problem: Evolution) -> tuple[Axis, ...]:
    """Those along which the diffusion goes with the square of the coordinate, and no path crosses 0."""
    axes: list[Axis] = ["i"] if problem.variables is None else list(range(len(problem.variables)))
    linear = geometric_axes(problem)
    controlled = [axis for axis in axes if axis not in linear and _scales_as_square(problem, axis)]
    ending = [axis for axis in controlled if any(_ends_at_zero(data, axis) for data in problem.data)]
    return tuple(a for a in axes if a in ending or (a in (*linear, *controlled) and _stays_positive(problem, a)))


def _is_along(node: Expr, kind: str, axis: Axis) -> bool:
    return isinstance(node, Variable) and node.kind == kind and bool(node.axes) and axis in ("i", *node.axes)


def _stays_positive(problem: Evolution, axis: Axis) -> bool:
    """Whether nothing moves a path along this axis once it is at 0."""
    logarithm = sympy.Symbol("slower than any power")

    def at_zero(node: Expr) -> Expr | None:
        if isinstance(node, sympy.log) and _is_along(node.args[0], "x", axis):
            return logarithm
        return S.Zero if _is_along(node, "x", axis) else None

    def moves(rate: Expr, name: str, order: int) -> bool:
        def slope(v: Variable) -> Expr:
            return S(int(_is_along(v, "unknown", axis) and (v.label, len(v.axes)) == (name, order)))

        return bool(rewrite(algebra.derive(rate, slope, piecewise=True), at_zero) != 0)

    return not any(moves(rate, name, order) for rate in problem.rates for name in problem.unknowns for order in (1, 2))


def _ends_at_zero(data: Expr, axis: Axis) -> bool:
    """Whether the data is a logarithm or a power that means nothing below 0, as a utility of wealth is."""
    powers = [power for power in data.atoms(sympy.Pow) if not (power.exp.is_Integer and power.exp > 0)]
    return any(_is_along(node.args[0], "x", axis) for node in (*powers, *data.atoms(sympy.log)))


def _scales_as_square(problem: Evolution, axis: Axis) -> bool:
    """Whether a diffusion that depends on the solution grows fourfold when the coordinate's unit is halved."""
    curvature = variable("unknown", problem.unknowns[0], (axis, axis))

    def slope(v: Variable) -> Expr:
        same = (v.kind, v.label, len(v.axes)) == ("unknown", curvature.label, 2)
        return algebra.delta(v.axes[0], axis) * algebra.delta(v.axes[1], axis) if same else S.Zero

    def doubled(node: Expr) -> Expr | None:
        if _is_along(node, "unknown", axis):
            return node / 2 ** sum(axis in ("i", each) for each in node.axes)
        return 2 * node if _is_along(node, "x", axis) else None

    sides = sympy.Symbol("side of a kink")
    variance = algebra.derive(problem.rates[0], slope, piecewise=True)
    variance = rewrite(
        variance, lambda n: sides if isinstance(n, Kink) and n.op in ("sign", "less_equal", "less") else None
    )
    if not algebra.variables(variance) & {coordinate(axis), curvature} or algebra.size(variance) > 200:
        return False
    return bool(sympy.expand(rewrite(variance, doubled) - 4 * variance) == 0)
