"""What a guide in many coordinates is a function of: the sums, products and maxima that the problem is written with."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from kactree.compiler.paths.system import System
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Kink, Largest, Smallest, Sum, bind, depends, rewrite, variable
from kactree.runtime.ir.path_plan import SOFTNESS

MOST_FEATURES = 4  # each costs as much in a step as the data does


def features_of(system: System) -> list[Expr]:
    """Smooth functions of x alone, those of the data first. There is at least one."""
    problem = system.problem
    exprs = [*problem.data, *problem.rates, *(face.level for face in system.boundaries)]
    exprs += [problem.obstacle.height] if problem.obstacle else []
    found = dict.fromkeys(feature for expr in exprs for feature in _aggregates(expr))
    wholes = [data for data in problem.data if _is_feature(data) and len(set(_aggregates(data))) != 1]
    return list(dict.fromkeys([*wholes, *found]))[:MOST_FEATURES] or [algebra.coordinate(0)]


def _is_feature(expr: Expr) -> bool:
    holds_others = depends(expr, "t", "unknown") or algebra.free_indices(expr)
    return depends(expr, "x") and not holds_others and not algebra.kinks(expr)


def _aggregates(expr: Expr) -> Iterator[Expr]:
    """The innermost parts that gather several coordinates."""
    if not depends(expr, "x"):
        return
    gathers = isinstance(expr, algebra.Reduction) or _is_extreme(expr)
    if gathers and _is_feature(smooth := rewrite(expr, _softened)):
        yield smooth
        return
    inner = [found for arg in expr.args for found in _aggregates(arg)]
    several = len(algebra.of_kind(expr, "x")) > 1
    yield from [expr] if not inner and several and _is_feature(expr) else inner


def _is_extreme(expr: Expr) -> bool:
    """Whether it is a maximum or minimum of several functions of x."""
    return isinstance(expr, Kink) and expr.op in ("max", "min") and sum(depends(a, "x") for a in expr.args) > 1


def _softened(node: Expr) -> Expr | None:
    """A maximum as the logarithm of a sum of exponentials. The runtime sets the softness."""
    if not (isinstance(node, Largest | Smallest) or _is_extreme(node)):
        return None
    softness = variable("parameter", SOFTNESS) * (1 if node.op.startswith("max") else -1)
    if isinstance(node, Kink):
        return softness * sympy.log(sympy.Add(*(sympy.exp(arg / softness) for arg in node.args[1:])))
    body, index = node.opened()
    return softness * sympy.log(bind(Sum, sympy.exp(body / softness), index))
