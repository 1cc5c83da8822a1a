"""Constructors of formulas, which flatten sums and products and work out what is only numbers."""

from fractions import Fraction

from kactree.compiler.formula.limits import MAX_DIGITS
from kactree.runtime.ir.formula import Axis, Formula

_TOO_LARGE = 10**MAX_DIGITS
_FINEST_EXACT_ROOT = 1000  # SymPy takes the q-th root of a rational through integers of q digits


class Refusal(Exception):
    """A fault in an expression, raised where its place in the text is not known."""


def too_many_digits() -> Refusal:
    return Refusal(f"this number is too large, too small or too long; the limit is {MAX_DIGITS} digits.")


def number(value: Fraction | int) -> Formula:
    return Formula("number", name=str(_bounded(Fraction(value))))


def _bounded(value: Fraction) -> Fraction:
    if max(abs(value.numerator), value.denominator) >= _TOO_LARGE:
        raise too_many_digits()
    return value


ZERO, ONE, MINUS_ONE, HALF = number(0), number(1), number(-1), number(Fraction(1, 2))


def decimal(text: str) -> Formula:
    """The exact value of a number as it is typed."""
    exponent = text.lower().partition("e")[2]
    if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
        raise too_many_digits()
    return number(Fraction(text))


def _split(op: str, operands: tuple[Formula, ...]) -> tuple[list[Fraction], list[Formula]]:
    flat = [part for operand in operands for part in (operand.args if operand.op == op else (operand,))]
    return [Fraction(part.name) for part in flat if part.op == "number"], [part for part in flat if part.op != "number"]


def add(*terms: Formula) -> Formula:
    numbers, rest = _split("add", terms)
    total = Fraction(0)
    for value in numbers:
        total = _bounded(total + value)
    if total or not rest:
        rest.insert(0 if terms and terms[0].op == "number" else len(rest), number(total))
    return rest[0] if len(rest) == 1 else Formula("add", tuple(rest))


def mul(*factors: Formula) -> Formula:
    numbers, rest = _split("mul", factors)
    coefficient = Fraction(1)
    for value in numbers:
        coefficient = _bounded(coefficient * value)
    if coefficient != 1 or not rest:
        rest.insert(0, number(coefficient))
    return rest[0] if len(rest) == 1 else Formula("mul", tuple(rest))


def negative(operand: Formula) -> Formula:
    return mul(MINUS_ONE, operand)


def reciprocal(operand: Formula) -> Formula:
    return power(operand, MINUS_ONE)


def power(base: Formula, exponent: Formula) -> Formula:
    if exponent == ONE:
        return base
    if exponent.op == "number":
        order = Fraction(exponent.name)
        if base.op == "number" and order.denominator == 1:
            return _whole_power(Fraction(base.name), order.numerator)
        first, *rest = base.args if base.op == "mul" else (base,)
        if order.denominator > _FINEST_EXACT_ROOT and first.op == "number" and first not in (ZERO, ONE, MINUS_ONE):
            value = Fraction(first.name)
            sign = ONE if value > 0 else MINUS_ONE
            return mul(_rounded_power(abs(value), order), power(mul(sign, *rest), exponent))
    return ONE if base == ONE else Formula("pow", (base, exponent))


def _whole_power(base: Fraction, order: int) -> Formula:
    if base == 0 and order < 0:
        raise Refusal("division by zero.")
    bits = max(base.numerator.bit_length(), base.denominator.bit_length()) - 1
    if bits * abs(order) > _TOO_LARGE.bit_length():
        raise too_many_digits()
    return number(base**order)


def _rounded_power(base: Fraction, order: Fraction) -> Formula:
    try:
        return decimal(repr(float(base) ** float(order)))
    except (OverflowError, ZeroDivisionError):
        raise too_many_digits() from None


def apply(op: str, *args: Formula) -> Formula:
    return Formula(op, args)


def reduction(op: str, body: Formula, index: str) -> Formula:
    return Formula(op, (body,), indices=(index,))


def derivative_of(operand: Formula, axes: tuple[Axis, ...]) -> Formula:
    """A derivative that is not carried out; that of an unknown is an unknown."""
    if not axes:
        return operand
    if operand.op not in ("unknown", "diff"):
        return Formula("diff", (operand,), indices=axes)
    return operand._replace(indices=in_order(operand.indices + axes))


def in_order(axes: tuple[Axis, ...]) -> tuple[Axis, ...]:
    """Derivatives commute: positions come first, sorted, and then indices as they were written."""
    positions = sorted(axis for axis in axes if isinstance(axis, int))
    return (*positions, *(axis for axis in axes if isinstance(axis, str)))
