"""Corners and jumps written with smooth functions, such as sqrt(x^2), sqrt(1 - cos(x)) and arctan(1/x).

No test finds them all. Where one of the known shapes only might have a corner, it is taken to have one.
"""

import sympy
from sympy import Add, Expr, Mul

from kactree.compiler.symbolic.polynomials import ingredients, term_count

MOST_TERMS_FACTORED, MOST_INGREDIENTS_FACTORED = 30, 6  # factoring a larger polynomial can take seconds
_EXTREMES = {sympy.sin: (1, -1), sympy.cos: (1, -1), sympy.cosh: (1,)}


def hides_corner(node: Expr) -> bool:
    if node.is_Pow:
        return not node.exp.is_Integer and _touches_zero(node.base)
    if isinstance(node, sympy.exp):
        factors = (factor for term in Add.make_args(node.args[0]) for factor in Mul.make_args(term))
        return any(isinstance(factor, sympy.log) and _touches_zero(factor.args[0]) for factor in factors)
    if _has_op(node, "arcsin", "arccos", "arccosh"):  # their slopes are roots, and they turn back where those do
        return _touches_zero(1 - node.args[0]) or _touches_zero(1 + node.args[0])
    if isinstance(node, sympy.atan | sympy.tanh | sympy.erf) or _has_op(node, "sigmoid", "normcdf"):
        return any(map(_changes_sign_at_pole, ingredients(node.args[0])))
    return False


def _moving(expr: Expr, kinds: tuple[str, ...] = ("unknown", "x", "t")) -> set[Expr]:
    return {symbol for symbol in expr.free_symbols if getattr(symbol, "kind", None) in kinds}


def _has_op(expr: Expr, *ops: str) -> bool:
    return getattr(expr, "op", None) in ops


def _is_positive(expr: Expr, strictly: bool = True) -> bool:
    """Whether the shape alone shows it."""
    if expr.is_Add:
        return all(_is_positive(a, False) for a in expr.args) and (not strictly or any(map(_is_positive, expr.args)))
    if expr.is_Mul:
        return all(_is_positive(arg, strictly) for arg in expr.args)
    if expr.is_Pow:
        return _is_positive(expr.base, strictly) or (not strictly and bool(expr.exp.is_even))
    if _has_op(expr, "sum", "prod"):
        return _is_positive(expr.args[0], strictly)
    if isinstance(expr, sympy.exp | sympy.cosh) or _has_op(expr, "sigmoid", "softplus", "normcdf"):
        return True
    return bool(expr.is_number and expr.is_positive)


def _changes_sign_at_pole(expr: Expr) -> bool:
    if isinstance(expr, sympy.tan | sympy.cot):
        return bool(_moving(expr, ("unknown", "x")))
    if not (expr.is_Pow and expr.exp.is_odd and expr.exp.is_negative) or _is_positive(expr.base, strictly=False):
        return False
    return bool(_moving(expr.base, ("unknown", "x") if expr.base.is_Symbol else ("x",)))


def _is_square(expr: Expr) -> bool:
    """Of something that may vanish."""
    return bool(expr.is_Pow and expr.exp.is_even and _moving(expr.base) and not _is_positive(expr.base))


def _touches_zero(base: Expr) -> bool:
    """Whether the base of a root can come down to zero and turn back."""
    for factor in Mul.make_args(sympy.factor_terms(base)):
        if not _moving(factor) or _is_positive(factor):
            continue
        if _is_square(factor) or _is_cone(factor) or (_has_op(factor, "prod") and _touches_zero(factor.args[0])):
            return True
        if factor.is_Add and (_vanishes_at_extreme(factor) or _has_square_factor(factor)):
            return True
    return False


def _is_cone(expr: Expr) -> bool:
    """A sum of squares. Derivatives of u can all vanish along a whole surface, which several coordinates cannot."""
    if not _is_quadratic(expr):
        return False
    moving = _moving(expr)
    if len(moving) == 1 and expr.is_Add and all(isinstance(axis, int) for v in moving for axis in v.axes):
        return expr.xreplace(dict.fromkeys(moving, sympy.S.Zero)) == 0
    return bool(_moving(expr, ("unknown",)))


def _is_quadratic(expr: Expr) -> bool:
    """Whether every term has a square or two moving factors, and they are not the two of a lone product."""
    if _has_op(expr, "sum"):
        return _has_two_factors(expr.args[0])
    return bool(expr.is_Add) and all(map(_has_two_factors, expr.args))


def _has_two_factors(term: Expr) -> bool:
    factors = [factor for factor in Mul.make_args(term) if _moving(factor)]
    plain = [factor for factor in factors if factor.is_Symbol or _has_op(factor, "sum")]
    return len(plain) > 1 or any(_is_square(factor) or _is_quadratic(factor) for factor in factors)


def _vanishes_at_extreme(expr: Expr) -> bool:
    waves = [part for part in ingredients(expr) if part.func in _EXTREMES and _moving(part)]
    return any(expr.xreplace({wave: sympy.S(value)}) == 0 for wave in waves for value in _EXTREMES[wave.func])


def _has_square_factor(expr: Expr) -> bool:
    parts = sorted(ingredients(expr), key=sympy.default_sort_key)
    if term_count(expr) > MOST_TERMS_FACTORED or len(parts) > MOST_INGREDIENTS_FACTORED:
        return False
    back = {sympy.Dummy(): part for part in parts}
    skeleton = expr.xreplace({part: stand_in for stand_in, part in back.items()})
    factors = sympy.factor_list(skeleton)[1]
    return any(_is_square(sympy.Pow(factor.xreplace(back), power, evaluate=False)) for factor, power in factors)
