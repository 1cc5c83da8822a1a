"""The names of all built-in functions, and the definitions of those that runtime/ir/functions.py does not declare."""

from collections.abc import Callable
from functools import partial

from kactree.compiler.formula.arithmetic import HALF, ONE, ZERO, add, apply, mul, negative, number, power, reciprocal
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.functions import FUNCTIONS

_PI = Formula("pi")


def _arctan2(y: Formula, x: Formula) -> Formula:
    """The angle of (x, y), which jumps across the negative x axis."""

    def beside_vertical(angle: Formula) -> Formula:
        return add(mul(angle, _PI), negative(apply("arctan", mul(x, Formula("pow", (y, number(-1)))))))

    def where_positive(z: Formula, first: Formula, second: Formula) -> Formula:
        return apply("where", apply("less", ZERO, z), first, second)

    on_axis = where_positive(negative(x), _PI, ZERO)
    left = where_positive(
        y, beside_vertical(HALF), where_positive(negative(y), beside_vertical(negative(HALF)), on_axis)
    )
    return where_positive(x, apply("arctan", mul(y, Formula("pow", (x, number(-1))))), left)


def _step(z: Formula, at_zero: Formula) -> Formula:
    if at_zero == HALF:
        return apply("heaviside", z)
    if at_zero == ONE:
        return apply("where", apply("less", z, ZERO), ZERO, ONE)
    below = ZERO if at_zero == ZERO else apply("where", apply("less", z, ZERO), ZERO, at_zero)
    return apply("where", apply("less", ZERO, z), ONE, below)


def _standardised(z: Formula, mean: Formula, deviation: Formula) -> Formula:
    return mul(add(z, negative(mean)), reciprocal(deviation))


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
    "ceil": lambda z: negative(apply("floor", negative(z))),
    "square": lambda z: power(z, number(2)),
    "relu": lambda z: apply("max", z, ZERO),
    "normpdf": FUNCTIONS["normcdf"].slope,
}
OF_SEVERAL_NUMBERS: dict[str, tuple[int, Callable[..., Formula]]] = {  # how many each takes, and its definition
    "arctan2": (2, _arctan2),
    "clip": (3, lambda z, low, high: apply("min", apply("max", z, low), high)),
}
# By name and number of arguments, as NumPy and SciPy have them.
LONGER_FORMS: dict[tuple[str, int], Callable[..., Formula]] = {
    ("heaviside", 2): _step,
    ("normcdf", 3): lambda z, mean, deviation: apply("normcdf", _standardised(z, mean, deviation)),
    ("normpdf", 3): lambda z, mean, deviation: mul(
        OF_ONE_NUMBER["normpdf"](_standardised(z, mean, deviation)), reciprocal(deviation)
    ),
}
VECTOR_CALCULUS = ("laplacian", "grad", "div", "dot", "norm", "hessian", "trace", "det", "dirac")
BUILT_IN = (
    *OF_ONE_NUMBER, *OF_SEVERAL_NUMBERS, *VECTOR_CALCULUS, "pow", "where", "diff", "delta", "sum", "mean", "prod",
    "max", "min",
)  # fmt: skip
CONSTANTS = ("pi", "t", "T", "d")

_OTHER_SPELLINGS = {
    "maximum": "max", "minimum": "min", "product": "prod", "laplace": "laplacian", "gradient": "grad",
    "divergence": "div", "derivative": "diff", "atan2": "arctan2", "ceiling": "ceil", "clamp": "clip",
    "δ": "delta", "diracdelta": "dirac", "hess": "hessian", "tr": "trace", "power": "pow", "absolute": "abs",
    "ifelse": "where",
}  # fmt: skip
_OTHER_SPELLINGS |= {spelling: op for op, function in FUNCTIONS.items() for spelling in function.spellings}
# With a parameter k, k(u - 1) is a product, unless k is one of these. The list is closed: a function that is added to
# it would change what a stored problem means.
_NEVER_FACTORS = frozenset(
    """exp log sin cos tan sinh cosh tanh arctan erf abs sign heaviside sqrt sec csc cot sech csch coth erfc log2 log10
    laplacian grad div dot norm pow where diff delta sum prod max min ln atan sgn fabs maximum minimum product laplace
    gradient divergence derivative""".split()  # noqa: SIM905
)


def built_in(name: str) -> str | None:
    """The function that `name` spells, in any case."""
    name = _OTHER_SPELLINGS.get(name.lower(), name.lower())
    return name if name in BUILT_IN else None


def is_never_a_factor(name: str) -> bool:
    return name.lower() in _NEVER_FACTORS
