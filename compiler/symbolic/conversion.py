"""Formulas to SymPy and back."""

from functools import cache, reduce

import numpy as np
import sympy
from sympy import Expr

from kactree.compiler.symbolic.algebra import (
    Kink,
    Largest,
    Product,
    Reduction,
    Smallest,
    Sum,
    Variable,
    bind,
    depends,
    total,
    variable,
)
from kactree.runtime.ir.formula import Axis, Formula
from kactree.runtime.ir.functions import FUNCTIONS
from kactree.runtime.support.errors import ProblemError

_SMOOTH = {op: getattr(sympy, function.sympy) for op, function in FUNCTIONS.items() if function.sympy}
_SMOOTH |= {"add": sympy.Add, "mul": sympy.Mul, "pow": sympy.Pow}
_OPS = {function: op for op, function in _SMOOTH.items()}
_REDUCTIONS = {kind.op: kind for kind in (Sum, Product, Largest, Smallest)}
_INDEX_LETTERS = "ijklmnpqrs"


class BuiltIn(sympy.Function):
    """A smooth function of which SymPy knows only the value and the slope. Its own identities could lose digits."""

    op: str

    @classmethod
    def eval(cls, z: Expr) -> Expr | None:
        if z.is_Rational and not np.isfinite(cls._value(z)):
            return sympy.nan
        return sympy.Rational(cls._value(z)) if z == 0 and cls._value(z) in (0, 0.5, 1) else None

    @classmethod
    def _value(cls, z: Expr) -> float:
        with np.errstate(all="ignore"):
            return float(FUNCTIONS[cls.op].value(np.float64(z)))

    def fdiff(self, argindex: int = 1) -> Expr:
        return to_sympy(FUNCTIONS[self.op].slope(Formula("t"))).xreplace({variable("t"): self.args[0]})

    def _eval_evalf(self, prec: int) -> Expr | None:
        z = self.args[0].evalf()
        return sympy.Float(self._value(z)) if z.is_Number else None


@cache
def _built_in(op: str) -> type[BuiltIn]:
    return type(op, (BuiltIn,), {"op": op})


def to_sympy(formula: Formula, written_out: int | None = None) -> Expr:
    """With `written_out`, reductions are written out over that many coordinates."""

    def convert(node: Formula, scope: dict[Axis, Axis]) -> Expr:
        axes = tuple(scope.get(axis, axis) for axis in node.indices)
        if node.op in _REDUCTIONS:
            if written_out is None:
                index = f"s{len(scope)} {node.indices[0]}"
                return bind(_REDUCTIONS[node.op], convert(node.args[0], scope | {node.indices[0]: index}), index)
            parts = [convert(node.args[0], scope | {node.indices[0]: k}) for k in range(written_out)]
            return _apply({"sum": "add", "prod": "mul"}.get(node.op, node.op[:3]), parts)
        args = [convert(arg, scope) for arg in node.args]
        if node.op == "diff":
            if depends(args[0], "rate"):
                raise ProblemError("A time derivative cannot be differentiated in space.")
            return reduce(total, axes, args[0])
        if args:
            return _apply(node.op, args)
        if node.op == "number":
            return sympy.Rational(*map(int, node.name.split("/")))
        if node.op == "d" and written_out is not None:
            return sympy.Integer(written_out)
        return sympy.pi if node.op == "pi" else variable(node.op, node.name, axes)

    return convert(formula, {})


def _apply(op: str, args: list[Expr]) -> Expr:
    if op in _SMOOTH:
        return _SMOOTH[op](*args)
    if op in FUNCTIONS and FUNCTIONS[op].smooth:
        return _built_in(op)(*args)
    return args[0] if op in ("max", "min") and len(args) == 1 else Kink(sympy.Symbol(op), *args)


def index_name(number: int) -> str:
    return _INDEX_LETTERS[number] if number < len(_INDEX_LETTERS) else f"i{number}"


def to_formula(expr: Expr, slots: int = 0) -> Formula:
    """Slots become the indices i, j, ...; bound indices take the letters after the first `slots`."""

    def axis_of(axis: Axis) -> Axis:
        if isinstance(axis, int):
            return axis if axis >= 0 else index_name(-1 - axis)
        return index_name(slots + int(axis[1:]) - 1) if axis[0] == "i" and axis[1:].isdigit() else axis

    def convert(node: Expr) -> Formula:
        if isinstance(node, Variable):
            axes = list(map(axis_of, node.axes))
            if node.kind == "unknown":  # in the order that a reader would write them
                axes.sort(key=lambda axis: (isinstance(axis, str), axis))
            return Formula(node.kind, (), node.label, tuple(axes))
        if isinstance(node, Reduction):
            return Formula(node.op, (convert(node.args[0]),), "", (axis_of(node.args[1].name),))
        if isinstance(node, Kink):
            return Formula(node.op, tuple(map(convert, node.args[1:])))
        if isinstance(node, BuiltIn):
            return Formula(node.op, (convert(node.args[0]),))
        if node.is_Rational:
            return Formula("number", (), str(node))
        if node is sympy.pi:
            return Formula("pi")
        if node is sympy.E:
            return Formula("exp", (convert(sympy.S.One),))
        if isinstance(node, sympy.cot):  # what SymPy makes of a shifted tangent
            return convert(1 / sympy.tan(node.args[0]))
        if node.func not in _OPS:
            raise ProblemError(
                "The problem holds a value that is complex or infinite, such as sqrt(-1), log(0) or 1/0. "
                "Only real, finite values are solved for."
            )
        args = node.as_ordered_terms() if node.is_Add and len(node.args) < 20 else node.args
        return Formula(_OPS[node.func], tuple(map(convert, args)))

    return convert(expr)
