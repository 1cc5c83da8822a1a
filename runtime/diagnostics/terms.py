"""Taking F apart, and putting values in for its unknowns."""

from collections.abc import Callable

from kactree.runtime.ir.formula import Formula

ZERO = Formula("number", name="0")


def with_unknowns(formula: Formula, replacement: Callable[[Formula], Formula]) -> Formula:
    """The formula with each unknown, and each derivative of one, replaced."""
    if formula.op == "unknown":
        return replacement(formula)
    return formula._replace(args=tuple(with_unknowns(arg, replacement) for arg in formula.args))


def terms_of(formula: Formula) -> tuple[Formula, ...]:
    """Those that it is the sum of."""
    return formula.args if formula.op == "add" else (formula,)


def is_plain(term: Formula) -> bool:
    """Whether it is a constant, or a constant times one unknown or derivative."""
    moving = [part for part in (term.args if term.op == "mul" else (term,)) if part.holds("t", "x", "unknown")]
    return not moving or (len(moving) == 1 and moving[0].op == "unknown")
