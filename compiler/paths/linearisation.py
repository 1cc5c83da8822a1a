"""An expression's slopes by an unknown and its derivatives. For an equation they are the generator of the paths."""

from typing import NamedTuple

import sympy
from sympy import Expr, Mul, S

from kactree.compiler.paths.system import System
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Variable, delta, rewrite
from kactree.compiler.symbolic.polynomials import multiplied_out
from kactree.runtime.ir.formula import Axis
from kactree.runtime.ir.path_plan import DIAGONAL, MATRIX, SCALED

Axes = tuple[Axis, ...]


class Generator(NamedTuple):
    """potential + drift·∇ + covariance:∇²/2. Entries that are zero are left out."""

    potential: Expr
    drift: dict[Axes, Expr]
    covariance: dict[Axes, Expr]  # its diagonal; for the form MATRIX all entries, and for SCALED the constant matrix
    form: str
    scale: Expr = S.One  # for SCALED: of the noise along the coordinate i


def slope_by(expr: Expr, name: str, axes: Axes) -> Expr:
    """By one derivative of one unknown, piece by piece. A mixed one shares its slope between its two orders."""

    def own(v: Variable) -> Expr:
        if (v.kind, v.label, len(v.axes)) != ("unknown", name, len(axes)):
            return S.Zero
        return (Mul(*map(delta, v.axes, axes)) + Mul(*map(delta, v.axes[::-1], axes))) / 2

    return algebra.derive(expr, own, piecewise=True)


def holds_mixed(system: System) -> bool:
    """Whether an equation holds a mixed derivative."""
    return any(len(set(v.axes)) == 2 for rate in system.problem.rates for v in algebra.of_kind(rate, "unknown"))


def pairs(system: System, mixed: bool) -> list[Axes]:
    """The entries of a Hessian, or of its diagonal."""
    if not mixed:
        return [(axis, axis) for axis in system.axes]
    return [("i", "j")] if system.problem.variables is None else [(a, b) for a in system.axes for b in system.axes]


def slopes(system: System, expr: Expr, name: str, all_axes: list[Axes]) -> dict[Axes, Expr]:
    found = {axes: slope_by(expr, name, axes) for axes in all_axes}
    return {axes: _tidied(slope) for axes, slope in found.items() if slope != 0}


def _tidied(expr: Expr) -> Expr:
    """Factors such as exp(y) and exp(-y) cancel only once they meet."""
    simpler = multiplied_out(expr)
    return simpler if len(algebra.variables(simpler)) < len(algebra.variables(expr)) else expr


def generator(system: System, k: int) -> Generator:
    """Of equation k, in its own unknown."""
    rate, name, mixed = system.problem.rates[k], system.problem.unknowns[k], holds_mixed(system)
    potential = slopes(system, rate, name, [()]).get((), S.Zero)
    drift = slopes(system, rate, name, [(axis,) for axis in system.axes])
    covariance = {axes: 2 * slope for axes, slope in slopes(system, rate, name, pairs(system, mixed)).items()}
    alone = len(system.problem.unknowns) == 1
    if alone and ("i", "j") in covariance and (split := _constant_between_scales(covariance["i", "j"])):
        return Generator(potential, drift, {("i", "j"): split[0]}, SCALED, split[1])
    return Generator(potential, drift, covariance, MATRIX if mixed else DIAGONAL)


def variance(own: Generator, axis: Axis) -> Expr:
    if ("i", "j") in own.covariance:
        return algebra.rename(own.covariance["i", "j"], {"j": "i"}) * own.scale**2
    return own.covariance.get((axis, axis), S.Zero)


def _constant_between_scales(entry: Expr) -> tuple[Expr, Expr] | None:
    """C and s such that the entry is s[i] C[i,j] s[j] with C constant: its root is then taken only once."""
    same = delta("i", "j")
    apart = sympy.factor_terms(rewrite(entry, {same: S.Zero}.get))
    moving = [factor for factor in Mul.make_args(apart) if not algebra.is_constant(factor)]
    scale = Mul(*(factor for factor in moving if algebra.free_indices(factor) == {"i"}))
    scale *= sympy.sqrt(Mul(*(factor for factor in moving if not algebra.free_indices(factor))))
    extra = algebra.rename(entry, {"j": "i"}) - algebra.rename(apart, {"j": "i"})
    constant = multiplied_out(apart / (scale * algebra.rename(scale, {"i": "j"})))
    constant += same * multiplied_out(multiplied_out(extra) / scale**2)
    return (constant, scale) if algebra.is_constant(constant) else None


def at_zero(expr: Expr) -> Expr:
    """Where all unknowns vanish. It is meant for what is linear in them."""
    return rewrite(expr, lambda node: S.Zero if isinstance(node, Variable) and node.kind == "unknown" else None)
