"""Whether the solution is a sum of functions of one coordinate each. Every code with two indices then vanishes."""

from sympy import Add, Expr, Mul

from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Reduction, Sum, Variable, depends, is_constant
from kactree.compiler.symbolic.evolution import Evolution


def is_separable(problem: Evolution) -> bool:
    """If the data is such a sum, and each rate takes such sums to another, the solution stays one."""
    return problem.variables is None and all(map(_is_such_a_sum, problem.data + problem.rates))


def _is_such_a_sum(expr: Expr) -> bool:
    """Given that the unknowns are."""
    if not depends(expr, "unknown", "x"):
        return True
    if expr.is_Add:
        return all(map(_is_such_a_sum, Add.make_args(expr)))
    if expr.is_Mul:
        moving = [factor for factor in Mul.make_args(expr) if depends(factor, "unknown", "x")]
        return len(moving) == 1 and _is_such_a_sum(moving[0])
    if isinstance(expr, Sum):
        return _is_of_one_coordinate(expr.args[0], expr.args[1].name)
    return isinstance(expr, Variable) and expr.kind == "unknown" and not expr.axes


def _is_of_one_coordinate(term: Expr, index: str) -> bool:
    nests = any(not is_constant(inner) for inner in term.atoms(Reduction))
    return not nests and all(set(v.axes) == {index} for v in algebra.of_kind(term, "unknown", "x"))
