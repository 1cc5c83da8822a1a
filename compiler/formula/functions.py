"""The built-in functions, under all their spellings."""

from collections.abc import Callable
from functools import partial

from kactree.compiler.formula.arithmetic import HALF, ONE, add, apply, mul, negative, number, power, reciprocal
from kactree.runtime.ir.formula import FUNCTIONS, Formula

OF_ONE_NUMBER: dict[str, Callable[[Formula], Formula]] = {name: partial(apply, name) for name in FUNCTIONS}
OF_ONE_NUMBER |= {
    "sqrt": lambda z: power(z, HALF),
    "sec": lambda z: reciprocal(apply("cos", z)),
    "csc": lambda z: reciprocal(apply("sin", z)),
    "cot": lambda z: mul(apply("cos", z), reciprocal(apply("sin", z))),
    "sech": lambda z: reciprocal(apply("cosh", z)),
    "csch": lambda z: reciprocal(apply("sinh", z)),
    "coth": lambda z: reciprocal(apply("tanh", z)),
    "erfc": lambda z: add(ONE, negative(apply("erf", z))),
    "log2": lambda z: mul(apply("log", z), reciprocal(apply("log", number(2)))),
    "log10": lambda z: mul(apply("log", z), reciprocal(apply("log", number(10)))),
}
VECTOR_CALCULUS = ("laplacian", "grad", "div", "dot", "norm")
BUILT_IN = (*OF_ONE_NUMBER, *VECTOR_CALCULUS, "pow", "where", "diff", "delta", "sum", "prod", "max", "min")
CONSTANTS = ("pi", "t", "T", "d")

_OTHER_SPELLINGS = {
    "ln": "log", "atan": "arctan", "sgn": "sign", "fabs": "abs", "maximum": "max", "minimum": "min",
    "product": "prod", "laplace": "laplacian", "gradient": "grad", "divergence": "div", "derivative": "diff",
}  # fmt: skip


def built_in(name: str) -> str | None:
    """The function that `name` spells, in any case."""
    name = _OTHER_SPELLINGS.get(name.lower(), name.lower())
    return name if name in BUILT_IN else None
