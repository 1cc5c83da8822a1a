"""A formula in logarithmic coordinates, written back in the user's own, for messages and labels."""

from collections import Counter, defaultdict
from collections.abc import Container
from fractions import Fraction
from functools import reduce

from kactree.runtime.ir.formula import Axis, Formula

Monomial = tuple[tuple[Formula, int], ...]  # factors with their powers
Polynomial = dict[Monomial, Fraction]

MOST_TERMS = 12  # a product that would have more is left in its brackets


def without_logarithms(formula: Formula, logarithmic: Container[Axis]) -> Formula:
    """`logarithmic` holds the axes whose coordinate is log x; the index i stands for all. Derivatives go up to two.

    Products are multiplied out, so that (u_yy - u_y)*exp(-2*y) comes back as u_xx.
    """

    def is_changed(axis: Axis) -> bool:
        return axis in logarithmic or "i" in logarithmic

    def of(node: Formula) -> Polynomial:
        if node.op == "number":
            return {(): Fraction(node.name)}
        if node.op == "add":
            return _sum([of(arg) for arg in node.args])
        if node.op == "mul":
            return reduce(_product, map(of, node.args))
        if node.op == "x" and is_changed(node.indices[0]):
            return _atom(Formula("log", (node,)))
        if node.op == "unknown":
            return derivative(node)
        args = [of(arg) for arg in node.args]
        if node.op == "exp" and (powers := _as_powers(args[0])):
            return powers
        return _atom(node._replace(args=tuple(map(_formula, args))))

    def derivative(node: Formula) -> Polynomial:
        factors = [_atom(Formula("x", indices=(axis,))) for axis in node.indices if is_changed(axis)]
        found = reduce(_product, factors, _atom(node))
        if len(factors) < 2 or (len(set(node.indices)) == 2 and all(isinstance(axis, int) for axis in node.indices)):
            return found
        slope = derivative(node._replace(indices=node.indices[:1]))
        is_pure = len(set(node.indices)) == 1
        return _sum([found, slope if is_pure else _product(slope, _atom(Formula("delta", indices=node.indices)))])

    return _formula(of(formula))


def _atom(node: Formula, power: int = 1) -> Polynomial:
    return {((node, power),): Fraction(1)}


def _sum(parts: list[Polynomial]) -> Polynomial:
    total: Polynomial = defaultdict(Fraction)
    for part in parts:
        for monomial, coefficient in part.items():
            total[monomial] += coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > MOST_TERMS and min(len(left), len(right)) > 1:
        left, right = _atom(_formula(left)), _atom(_formula(right))

    def times(first: Monomial, second: Monomial) -> Monomial:
        powers = Counter(dict(first))
        powers.update(dict(second))
        return tuple(
            sorted(((f, n) for f, n in powers.items() if n), key=lambda pair: (pair[0].op == "unknown", repr(pair)))
        )

    return _sum([{times(first, second): a * b} for first, a in left.items() for second, b in right.items()])


def _as_powers(exponent: Polynomial) -> Polynomial | None:
    """exp(2*log(x) - log(y)) as x^2/y."""
    factors = []
    for monomial, coefficient in exponent.items():
        if len(monomial) != 1 or (monomial[0][0].op, monomial[0][1], coefficient.denominator) != ("log", 1, 1):
            return None
        factors.append(_atom(monomial[0][0].args[0], int(coefficient)))
    return reduce(_product, factors) if factors else None


def _formula(polynomial: Polynomial) -> Formula:
    def number(value: Fraction | int) -> Formula:
        return Formula("number", name=str(value))

    def joined(op: str, args: list[Formula], empty: int) -> Formula:
        return Formula(op, tuple(args)) if len(args) > 1 else args[0] if args else number(empty)

    def term(monomial: Monomial, coefficient: Fraction) -> Formula:
        factors = [base if power == 1 else Formula("pow", (base, number(power))) for base, power in monomial]
        return joined("mul", [number(coefficient)] * (coefficient != 1) + factors, 1)

    return joined("add", [term(*item) for item in polynomial.items()], 0)
