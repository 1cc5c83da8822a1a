"""The few directions along which an equation may be nonlinear in the gradient, as `max(sum(x[i]*u_x[i]) - u, 0)` is.

What the linearisation leaves out then needs the slopes along these alone, and not one for each coordinate.
"""

from collections.abc import Iterator

from sympy import Add, Expr

from kactree.compiler.paths.linearisation import slope_by
from kactree.compiler.paths.system import System
from kactree.compiler.symbolic.algebra import Reduction, Sum, Variable, depends, free_indices, of_kind

MOST_DIRECTIONS = 3  # each costs a pair of paths, and one pair in a random direction sees them all


def directions_of(system: System) -> list[tuple[Expr, ...]]:
    """Each by axis, as functions of t and x. None at all, unless a few are all that matter."""
    found: dict[tuple[Expr, ...], None] = {}
    for name, rate in zip(system.problem.unknowns, system.problem.rates, strict=True):
        for form in _forms(rate, False):
            orders = {len(atom.axes) for atom in of_kind(form, "unknown")}
            if 2 in orders or (1 in orders and free_indices(form)):
                return []
            if 1 in orders:
                found[tuple(slope_by(form, name, (axis,)) for axis in system.axes)] = None
    return list(found) if len(found) <= MOST_DIRECTIONS else []


def _forms(expr: Expr, bent: bool) -> Iterator[Expr]:
    """The largest affine parts that something nonlinear is applied to. If `bent`, it is applied to `expr` too."""
    if _is_affine(expr):
        yield from [expr] * bent
        return
    parts = _parts(expr)
    if expr.is_Add:
        parts = [Add(*filter(_is_affine, parts)), *(part for part in parts if not _is_affine(part))]
    for part in parts:
        yield from _forms(part, bent or not _is_linear_in_parts(expr))


def _parts(expr: Expr) -> list[Expr]:
    """Those that hold an unknown."""
    args = [expr.opened()[0]] if isinstance(expr, Reduction) else expr.args
    return [arg for arg in args if depends(arg, "unknown")]


def _is_linear_in_parts(expr: Expr) -> bool:
    return expr.is_Add or isinstance(expr, Sum) or (expr.is_Mul and len(_parts(expr)) == 1)


def _is_affine(expr: Expr) -> bool:
    if isinstance(expr, Variable) or not depends(expr, "unknown"):
        return True
    return _is_linear_in_parts(expr) and all(map(_is_affine, _parts(expr)))
