"""Refuses short formulas that would grow huge once powers and derivatives are carried out."""

import math
from fractions import Fraction
from itertools import islice

from kactree.compiler.formula.arithmetic import Refusal, too_many_digits
from kactree.compiler.formula.indexing import too_many_nodes
from kactree.compiler.formula.limits import (
    MAX_DERIVATIVE_ORDER,
    MAX_DERIVATIVE_TERMS,
    MAX_EXPONENT,
    MAX_NODES,
    MAX_OPEN_INDICES,
)
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import REDUCTIONS, Formula
from kactree.runtime.ir.indices import most_open_indices

_HUGE = 1e100  # estimates stop here, well inside a float


def check_size(formula: Formula) -> None:
    if next(islice(formula.walk(), MAX_NODES, None), None) is not None:
        raise too_many_nodes()


def check_indices(formula: Formula) -> None:
    if most_open_indices(formula) > MAX_OPEN_INDICES:
        raise Refusal(f"too many indices are open at once; the limit is {MAX_OPEN_INDICES}.")


def check_constant(formula: Formula) -> None:
    """A part made of numbers alone must be real and fit a float."""
    if any(node.op not in ("number", "pi") if not node.args else node.indices for node in formula.walk()):
        return
    value = float(evaluate(formula, parameters={}, dim=1, horizon=1.0))
    if math.isnan(value):
        raise Refusal("this is not a real number, and complex values are not supported.")
    if math.isinf(value):
        raise too_many_digits() if formula.op == "number" else Refusal("this number is infinite, or too large.")


def check_power(formula: Formula) -> None:
    if _degree(formula) > MAX_EXPONENT:
        raise Refusal(f"this power is too large; the limit on exponents is {MAX_EXPONENT:,}.")


def _degree(formula: Formula) -> float:
    """The highest power to which any name or number can end up raised."""
    if formula.op == "number":
        value = Fraction(formula.name)
        return 1.0 if max(abs(value.numerator), value.denominator) > 1 else 0.0
    if formula.op == "pow":
        return _degree(formula.args[0]) * max(1.0, _magnitude(formula.args[1]))
    if formula.op == "exp":
        return max(1.0, _logarithmic_degree(formula.args[0]))
    return max(map(_degree, formula.args), default=1.0)


def _logarithmic_degree(formula: Formula) -> float:
    """The degree of exp(formula): exp(n*log(b)) is b^n."""
    if formula.op == "log":
        return _degree(formula.args[0])
    if formula.op not in ("add", "mul"):
        return 0.0
    degree = max(map(_logarithmic_degree, formula.args))
    first = formula.args[0]
    return degree * _magnitude(first) if formula.op == "mul" and first.op == "number" else degree


def _magnitude(formula: Formula) -> float:
    """The rough size of a formula, with every name at 1."""
    if formula.op == "number":
        return float(min(abs(Fraction(formula.name)), Fraction(_HUGE)))
    sizes = [min(max(_magnitude(arg), 1 / _HUGE), _HUGE) for arg in formula.args]
    if formula.op == "mul":
        return math.exp(min(sum(map(math.log, sizes)), math.log(_HUGE)))
    if formula.op == "pow":
        sign = -1 if formula.args[1].name.startswith("-") else 1
        return math.exp(min(sign * sizes[1] * math.log(sizes[0]), math.log(_HUGE)))
    if formula.op in ("add", "abs", "max", "min", "where", *REDUCTIONS):
        return sum(sizes)
    return 1.0


def check_order(order: int) -> None:
    if order > MAX_DERIVATIVE_ORDER:
        raise Refusal(f"the order of this derivative is too high; the limit is {MAX_DERIVATIVE_ORDER}.")


def check_derivative(formula: Formula) -> None:
    order = _order(formula)
    check_order(order)
    if math.comb(order + _factors(formula), order) > MAX_DERIVATIVE_TERMS:
        raise Refusal(f"carried out, this derivative has too many terms; the limit is {MAX_DERIVATIVE_TERMS:,}.")


def _order(formula: Formula) -> int:
    own = len(formula.indices) if formula.op in ("diff", "unknown") else 0
    return own + max(map(_order, formula.args), default=0)


def _factors(formula: Formula) -> int:
    """How many factors the product rule shares the derivatives among."""
    if not formula.args:
        return int(formula.op in ("x", "unknown"))
    counts = [_factors(arg) for arg in formula.args]
    if formula.op == "mul":
        return sum(counts)
    if formula.op in ("add", "sum", "diff", "where") or not any(counts):
        return max(counts)
    return 1 + max(counts)
