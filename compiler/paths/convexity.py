"""Whether an equation is convex or concave in the unknown and its derivatives, by the rules of composition.

The sign of a coefficient depends on the parameters' values. So the answer is a list of formulas, each with the
curvature that it multiplies: the equation is convex where every formula has the sign of its curvature.
"""

from sympy import Expr, Mul, S, exp

from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Kink, Largest, Smallest, Sum, depends

Bends = list[Expr]  # the expression is convex where all of these are at least 0, and concave where all are at most 0


class _Unknown(Exception):
    """No rule applies."""


def bends(expr: Expr) -> Bends | None:
    try:
        return _bends(expr)
    except _Unknown:
        return None


def _bends(expr: Expr) -> Bends:
    if not depends(expr, "unknown") or isinstance(expr, algebra.Variable):
        return []
    if expr.is_Add:
        return [bend for arg in expr.args for bend in _bends(arg)]
    if expr.is_Mul:
        fixed = Mul(*(arg for arg in expr.args if not depends(arg, "unknown")))
        moving = [arg for arg in expr.args if depends(arg, "unknown")]
        if len(moving) > 1:
            raise _Unknown
        return [fixed * bend for bend in _bends(moving[0])]
    if isinstance(expr, Sum | Largest | Smallest):
        body, index = expr.opened()
        inner = [algebra.rename(bend, {index: "i"}) for bend in _bends(body)]
        return inner if isinstance(expr, Sum) else [*inner, S(1 if isinstance(expr, Largest) else -1)]
    if isinstance(expr, Kink) and expr.op in ("max", "min"):
        return [S(1 if expr.op == "max" else -1), *(bend for arg in expr.args[1:] for bend in _bends(arg))]
    if isinstance(expr, Kink) and expr.op == "abs" and not _bends(expr.args[1]):
        return [S.One]
    if isinstance(expr, exp) and not _bends(expr.args[0]):
        return [S.One]
    if expr.is_Pow and expr.exp.is_number and _is_power_of_length(expr.base, expr.exp):
        return [S.One]
    raise _Unknown


def _is_power_of_length(base: Expr, power: Expr) -> bool:
    """Whether it is a length of something linear, to a power of at least 1."""
    if power.is_even and power > 0:
        return not _bends(base)
    if isinstance(base, Kink) and base.op == "abs":
        return bool(power >= 1) and not _bends(base.args[1])
    return bool(power >= S.Half) and _is_sum_of_squares(base)


def _is_sum_of_squares(expr: Expr) -> bool:
    """Under a root, the factors that hold no unknown are taken to be positive."""
    if not depends(expr, "unknown"):
        return bool(expr.is_number and expr >= 0)
    if expr.is_Add:
        return all(map(_is_sum_of_squares, expr.args))
    if isinstance(expr, Sum):
        return _is_sum_of_squares(expr.opened()[0])
    moving = [arg for arg in Mul.make_args(expr) if depends(arg, "unknown")]
    positive = expr.as_coeff_Mul()[0] > 0
    return bool(positive and len(moving) == 1 and moving[0].is_Pow and moving[0].exp == 2) and not _bends(
        moving[0].base
    )
