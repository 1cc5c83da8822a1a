"""Equations written as max(...) = 0 or min(...) = 0: a choice among operators, or an obstacle."""

from typing import NamedTuple

from sympy import Expr, S

from kactree.compiler.symbolic.algebra import Kink, NotSmooth, depends, kink, of_kind, partial, rewrite, variable
from kactree.runtime.support.errors import ProblemError

ABOVE, BELOW = 1, -1


class Obstacle(NamedTuple):
    height: Expr  # of t and x
    side: int  # on which the solution stays


def split_obstacle(equation: Expr, unknown: str, direction: int) -> tuple[Expr, Obstacle | None]:
    """The equation that holds away from the obstacle, and the obstacle if there is one. `direction` is dt/dr."""
    outer = equation.as_coeff_Mul()[1]
    if not (isinstance(outer, Kink) and outer.op in ("max", "min")):
        return equation, None
    operators = [arg for arg in outer.args[1:] if _holds_derivative(arg)]
    constraints = [arg for arg in outer.args[1:] if not _holds_derivative(arg)]
    if not operators:
        return equation, None
    inside, lead = _common_rate(outer.op, operators, variable("rate", unknown))
    if not constraints:
        return inside, None
    # max(a, b) = 0 keeps both at or below 0. The constraint must then push against the side that the equation leaves.
    sign, u = (1 if outer.op == "max" else -1), variable("unknown", unknown)
    slopes = [_number_times(constraint, u) for constraint in constraints]
    if not all(slopes) or len({slope > 0 for slope in slopes}) > 1:
        raise ProblemError(
            f"Beside the equation, {outer.op}(...) may hold only obstacles on one side of {unknown}, each written as "
            f"g - {unknown} or {unknown} - g."
        )
    side = ABOVE if sign * slopes[0] < 0 else BELOW
    if lead * direction * slopes[0] < 0:
        raise ProblemError(
            f"The two parts of {outer.op}(...) have signs that no solution can meet: one must fall as {unknown} rises "
            f"when the other does. With terminal data write max({unknown}_t + ..., g - {unknown}) = 0, and with "
            f"initial data min({unknown}_t - ..., {unknown} - g) = 0."
        )
    heights = [-rewrite(each, {u: S.Zero}.get) / slope for each, slope in zip(constraints, slopes, strict=True)]
    height = heights[0] if len(heights) == 1 else kink("max" if side == ABOVE else "min", *heights)
    return inside, Obstacle(height, side)


def _holds_derivative(expr: Expr) -> bool:
    return depends(expr, "rate") or any(v.axes for v in of_kind(expr, "unknown"))


def _number_times(expr: Expr, by: Expr) -> Expr:
    """The coefficient of `by`, if `expr` is linear in it with a coefficient that is a number; else 0."""
    try:
        slope = partial(expr, by)
    except NotSmooth:
        return S.Zero
    return slope if slope.is_number else S.Zero


def _common_rate(op: str, operators: list[Expr], rate: Expr) -> tuple[Expr, Expr]:
    """The extreme of the operators with the time derivative taken outside, and a number with that one's sign."""
    leads = [_number_times(operator, rate) for operator in operators]
    if len(operators) == 1:
        return operators[0], leads[0]
    if not any(depends(operator, "rate") for operator in operators):
        return kink(op, *operators), S.Zero
    if not all(leads) or len({lead > 0 for lead in leads}) > 1:
        raise ProblemError(
            f"Each part of {op}(...) that holds a derivative must hold the time derivative too, with the same sign. "
            "Constraints on a gradient are not supported."
        )
    rests = [rewrite(each, {rate: S.Zero}.get) / abs(lead) for each, lead in zip(operators, leads, strict=True)]
    return leads[0] / abs(leads[0]) * rate + kink(op, *rests), leads[0]
