"""The primitive functions of one number. Every stage reads what it needs of a function from its entry here.

A function that others define with no loss of accuracy, such as sec, is in compiler/formula/functions.py.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.bounds import Rule, Value, even, magnitude, monotone, positive, tangent, wave
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.sinc import sinc, sinc_bounds


class Function(NamedTuple):
    """All that is known of one function."""

    spellings: tuple[str, ...]  # what a user may type; the first is the `op` of its Formula
    value: Value  # with NumPy
    slope: Callable[[Formula], Formula]  # away from kinks and jumps
    bounds: Rule  # from the ends of an interval to the ends of its image
    latex: str  # of its name
    c: str  # on vector lanes, with {0} for the argument; see templates/include/lanes.h
    smooth: bool  # if not, it has a kink or a jump, and differentiating it may drop a delta
    sympy: str  # SymPy's name for it, if SymPy may apply its own identities


def _function(
    spellings: str,
    value: Value,
    slope: Callable[[Formula], Formula],
    bounds: Rule,
    *,
    latex: str = "",
    c: str = "",
    smooth: bool = True,
    sympy: str = "",
) -> Function:
    name = spellings.split()[0]
    latex, c = latex or f"\\mathrm{{{name}}}", c or f"v_{name}({{0}})"
    return Function(tuple(spellings.split()), value, slope, bounds, latex, c, smooth, sympy)


def _of(op: str, *args: Formula | int | str) -> Formula:
    return Formula(op, tuple(arg if isinstance(arg, Formula) else Formula("number", name=str(arg)) for arg in args))


def _minus(z: Formula) -> Formula:
    return _of("mul", -1, z)


def _square(z: Formula) -> Formula:
    return _of("pow", z, 2)


def _one_less_square(z: Formula) -> Formula:
    return _of("add", 1, _minus(_square(z)))


def _bell(height: int, z: Formula) -> Formula:
    return _of("mul", height, _of("pow", Formula("pi"), "-1/2"), _of("exp", _minus(_square(z))))


def _normal_density(z: Formula) -> Formula:
    return _of("mul", _of("pow", _of("mul", 2, Formula("pi")), "-1/2"), _of("exp", _of("mul", "-1/2", _square(z))))


def _flat(z: Formula) -> Formula:
    return Formula("number", name="0")


def _special(name: str) -> Value:
    """SciPy is slow to import, so it waits until it is needed."""
    return lambda z: getattr(import_module("scipy.special"), name)(z)


def _heaviside(z: Any) -> Any:
    return np.heaviside(z, 0.5)


def _softplus(z: Any) -> Any:
    return np.logaddexp(0.0, z)


_erf, _sigmoid, _normcdf = map(_special, ("erf", "expit", "ndtr"))

_DECLARED = (
    _function("exp", np.exp, partial(_of, "exp"), positive(monotone(np.exp)), latex="\\exp", sympy="exp"),
    _function("log ln", np.log, lambda z: _of("pow", z, -1), monotone(np.log, 0), latex="\\log", sympy="log"),
    _function("expm1", np.expm1, partial(_of, "exp"), monotone(np.expm1)),
    _function("log1p", np.log1p, lambda z: _of("pow", _of("add", 1, z), -1), monotone(np.log1p, -1)),

    _function("sin", np.sin, partial(_of, "cos"), wave(np.sin, np.pi / 2), latex="\\sin", sympy="sin"),
    _function("cos", np.cos, lambda z: _minus(_of("sin", z)), wave(np.cos, 0), latex="\\cos", sympy="cos"),
    _function("tan", np.tan, lambda z: _of("add", 1, _square(_of("tan", z))), tangent, latex="\\tan", sympy="tan"),
    _function("sinc", sinc, partial(_of, "sinc_1"), sinc_bounds, c="v_sinc({0}, 0)"),
    _function("arcsin asin", np.arcsin, lambda z: _of("pow", _one_less_square(z), "-1/2"),
              monotone(np.arcsin, -1, 1), latex="\\arcsin"),
    _function("arccos acos", np.arccos, lambda z: _minus(_of("pow", _one_less_square(z), "-1/2")),
              monotone(np.arccos, -1, 1), latex="\\arccos"),
    _function("arctan atan", np.arctan, lambda z: _of("pow", _of("add", 1, _square(z)), -1),
              monotone(np.arctan), latex="\\arctan", sympy="atan"),

    _function("sinh", np.sinh, partial(_of, "cosh"), monotone(np.sinh), latex="\\sinh", sympy="sinh"),
    _function("cosh", np.cosh, partial(_of, "sinh"), even(np.cosh), latex="\\cosh", sympy="cosh"),
    _function("tanh", np.tanh, lambda z: _one_less_square(_of("tanh", z)),
              monotone(np.tanh), latex="\\tanh", sympy="tanh"),
    _function("arcsinh asinh arsinh", np.arcsinh, lambda z: _of("pow", _of("add", 1, _square(z)), "-1/2"),
              monotone(np.arcsinh)),
    _function("arccosh acosh arcosh", np.arccosh, lambda z: _of("pow", _of("add", _square(z), -1), "-1/2"),
              monotone(np.arccosh, 1)),
    _function("arctanh atanh artanh", np.arctanh, lambda z: _of("pow", _one_less_square(z), -1),
              monotone(np.arctanh, -1, 1)),

    _function("erf", _erf, partial(_bell, 2), monotone(_erf), sympy="erf"),
    _function("normcdf ndtr", _normcdf, _normal_density, positive(monotone(_normcdf)), latex="\\Phi"),
    _function("sigmoid expit", _sigmoid, lambda z: _of("mul", _of("sigmoid", z), _of("sigmoid", _minus(z))),
              positive(monotone(_sigmoid))),
    _function("softplus", _softplus, partial(_of, "sigmoid"), positive(monotone(_softplus))),

    _function("abs fabs", np.abs, partial(_of, "sign"), magnitude, smooth=False),
    _function("sign sgn", np.sign, _flat, monotone(np.sign), smooth=False),
    _function("heaviside", _heaviside, _flat, monotone(_heaviside), latex="\\mathrm{H}", smooth=False),
    _function("floor", np.floor, _flat, monotone(np.floor), smooth=False),
)  # fmt: skip
_BY_OP = {function.spellings[0]: function for function in _DECLARED}


@cache
def _sinc_derivative(order: int) -> Function:
    return _function(
        f"sinc_{order}",
        partial(sinc, order=order),
        partial(_of, f"sinc_{order + 1}"),
        partial(sinc_bounds, order=order),
        latex=f"\\mathrm{{sinc}}^{{({order})}}",
        c=f"v_sinc({{0}}, {order})",
    )


class _Functions(Mapping[str, Function]):
    """Lists those declared. It also knows sinc_1, sinc_2, ...: as quotients, sinc's derivatives would cancel at 0."""

    def __getitem__(self, op: str) -> Function:
        if op.startswith("sinc_"):
            return _sinc_derivative(int(op.removeprefix("sinc_")))
        return _BY_OP[op]

    def __contains__(self, op: Any) -> bool:
        return op in _BY_OP or op.startswith("sinc_")

    def __iter__(self) -> Iterator[str]:
        return iter(_BY_OP)

    def __len__(self) -> int:
        return len(_BY_OP)


FUNCTIONS: Mapping[str, Function] = _Functions()
