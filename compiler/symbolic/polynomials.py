"""Multiplying out, within a limit: a short formula can have more terms than any machine holds."""

from functools import reduce
from math import inf, prod

from sympy import Add, Expr, Mul

MOST_TERMS = 2000  # SymPy builds about ten thousand in a second
HIGHEST_POWER = 12  # of one factor: a higher one is left as it is


def is_arithmetic(node: Expr) -> bool:
    """Whether this node is a sum, a product or a small whole power."""
    return bool(node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and 0 < node.exp <= HIGHEST_POWER))


def term_count(expr: Expr) -> float:
    """A bound on the number of terms once multiplied out."""
    if not is_arithmetic(expr):
        return 1
    if expr.is_Pow:
        count = term_count(expr.base) ** int(expr.exp)
    else:
        counts = list(map(term_count, expr.args))
        count = sum(counts) if expr.is_Add else prod(map(float, counts))
    return count if count <= MOST_TERMS else inf


def ingredients(expr: Expr) -> set[Expr]:
    """What the expression is a polynomial in."""
    if is_arithmetic(expr):
        return set().union(*map(ingredients, expr.args))
    return set() if expr.is_Rational else {expr}


def multiplied_out(expr: Expr) -> Expr:
    """As a sum of products, or unchanged if that is too long. The arguments of functions keep their form."""
    if not is_arithmetic(expr) or term_count(expr) > MOST_TERMS:
        return expr
    if expr.is_Add:
        return Add(*map(multiplied_out, expr.args))
    factors = [multiplied_out(expr.base)] * int(expr.exp) if expr.is_Pow else map(multiplied_out, expr.args)
    return reduce(lambda a, b: Add(*(Mul(p, q) for p in Add.make_args(a) for q in Add.make_args(b))), factors)
