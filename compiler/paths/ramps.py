"""Jumps of an equation in its unknown, as ramps. The ramp lies between two shifts of the jump, which squeeze it."""

from sympy import Expr, S

from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Kink, depends, kink, of_kind, rewrite, variable
from kactree.runtime.ir.path_plan import RAMP_WIDTH
from kactree.runtime.ir.plan import NotApplicable


def _argument(node: Expr) -> Expr | None:
    """Where it is a jump in the unknowns' values: what changes sign there."""
    if not (isinstance(node, Kink) and depends(node, "unknown")):
        return None
    if node.op == "floor":
        raise NotApplicable("the equation jumps at every whole value of an expression in the unknown")
    if any(v.axes for v in of_kind(node, "unknown")):
        return None
    if node.op in ("less", "less_equal"):
        return node.args[2] - node.args[1]
    return node.args[1] if node.op in ("heaviside", "sign") else None


def _jumps(expr: Expr) -> bool:
    return any(_argument(node) is not None for node in algebra.kinks(expr))


def _ramp(z: Expr) -> Expr:
    slopes = [algebra.derive(z, lambda v, u=u: S(int(v == u)), piecewise=True) for u in of_kind(z, "unknown")]  # type: ignore[misc]
    steepness = sum(abs(slope) if slope.is_number else kink("abs", slope) for slope in slopes)
    return kink("max", 0, kink("min", 1, S.Half + z / (steepness * variable("parameter", RAMP_WIDTH))))


def with_ramps(expr: Expr) -> Expr:
    def change(node: Expr) -> Expr | None:
        if isinstance(node, Kink) and node.op == "where" and _jumps(node.args[1]):
            share, first, second = (rewrite(arg, change) for arg in node.args[1:])
            return share * first + (1 - share) * second
        if (z := _argument(node)) is None:
            return None
        return 2 * _ramp(z) - 1 if node.op == "sign" else _ramp(z)

    return rewrite(expr, change)
