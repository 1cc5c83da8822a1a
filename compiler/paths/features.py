"""What a guide in many coordinates is a function of: the sums, products and maxima that the problem is written with."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import sympy
from sympy import Expr, Rational

from kactree.compiler.paths.system import System
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Kink, Largest, Smallest, Sum, Variable, bind, depends, rewrite, variable
from kactree.compiler.symbolic.conversion import BuiltIn
from kactree.runtime.ir.path_plan import SOFTNESS

MOST_FEATURES = 4  # each costs as much in a step as the data does
# Diffusion blurs a maximum more, the more time is left. A guide follows that by mixing these multiples of the softness.
SOFTNESSES = (Rational(1), Rational(1, 2), Rational(2))


class Feature(NamedTuple):
    """A smooth function of x alone.

    The exponents of a smoothed maximum are lowered by the true one, so that they cannot overflow. The value is the same
    for any such shift, so `expr` holds a constant in its place, and derivatives are taken before it is put back.
    """

    expr: Expr
    shifts: tuple[tuple[Variable, Expr], ...] = ()

    def shifted(self, expr: Expr) -> Expr:
        """Of `self.expr`, or of a derivative of it."""

        def put_back(node: Expr) -> Expr | None:
            if not (isinstance(node, Variable) and node.kind == "shift"):
                return None
            stand_in, extreme = self.shifts[int(node.label)]
            return algebra.rename(extreme, dict(zip(stand_in.axes, node.axes, strict=True)))

        return rewrite(expr, put_back) if self.shifts else expr


class _Weight(BuiltIn):
    """An exponential whose square stays a product: SymPy would make it one more call."""

    op = "exp"

    def fdiff(self, argindex: int = 1) -> Expr:
        return self


def features_of(system: System) -> list[Feature]:
    """Those of the data first, and further softnesses last. There is at least one."""
    problem = system.problem
    exprs = [*problem.data, *problem.rates, *(face.level for face in system.boundaries)]
    exprs += [problem.obstacle.height] if problem.obstacle else []
    wholes = [data for data in problem.data if _is_feature(data) and len(set(_aggregates(data))) != 1]
    parts = dict.fromkeys([*wholes, *(part for expr in exprs for part in _aggregates(expr))])
    ladders = [[_softened(part, each) for each in SOFTNESSES[: None if _is_extreme(part) else 1]] for part in parts]
    found = [feature for rung in zip_longest(*ladders) for feature in rung if feature]
    return found[:MOST_FEATURES] or [Feature(algebra.coordinate(0))]


def _is_feature(expr: Expr) -> bool:
    holds_others = depends(expr, "t", "unknown") or algebra.free_indices(expr)
    return depends(expr, "x") and not holds_others and not algebra.kinks(expr)


def _aggregates(expr: Expr) -> Iterator[Expr]:
    """The innermost parts that gather several coordinates."""
    if not depends(expr, "x"):
        return
    gathers = isinstance(expr, algebra.Reduction) or _is_extreme(expr)
    if gathers and _is_feature(_softened(expr, SOFTNESSES[0]).expr):
        yield _without_exponential(expr)
        return
    inner = [found for arg in expr.args for found in _aggregates(arg)]
    several = len(algebra.of_kind(expr, "x")) > 1
    yield from [expr] if not inner and several and _is_feature(expr) else inner


def _is_extreme(expr: Expr) -> bool:
    """Whether it is a maximum or minimum of several functions of x."""
    if isinstance(expr, Largest | Smallest):
        return depends(expr, "x")
    return isinstance(expr, Kink) and expr.op in ("max", "min") and sum(depends(a, "x") for a in expr.args) > 1


def _without_exponential(expr: Expr) -> Expr:
    """The largest logarithm serves as well as the largest price, and costs less."""
    if isinstance(expr, Largest | Smallest) and isinstance(expr.args[0], sympy.exp):
        body, index = expr.opened()
        return bind(type(expr), body.args[0], index)
    return expr


def _softened(expr: Expr, multiple: Expr) -> Feature:
    """With each maximum as the logarithm of a sum of exponentials. The runtime sets the softness."""
    shifts: list[tuple[Variable, Expr]] = []

    def soften(node: Expr) -> Expr | None:
        if not _is_extreme(node):
            return None
        softness = multiple * variable("parameter", SOFTNESS) * (1 if node.op.startswith("max") else -1)
        shift = variable("shift", str(len(shifts)), tuple(sorted(algebra.free_indices(node))))
        shifts.append((shift, node))
        if isinstance(node, Kink):
            total = sympy.Add(*(_Weight((arg - shift) / softness) for arg in node.args[1:]))
        else:
            body, index = node.opened()
            total = bind(Sum, _Weight((body - shift) / softness), index)
        return shift + softness * sympy.log(total)

    return Feature(rewrite(expr, soften), tuple(shifts))
