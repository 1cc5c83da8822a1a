"""Which derivatives a problem may hold. Those in space are only noted; those in time are carried out."""

from kactree.compiler.formula.arithmetic import Refusal, derivative_of
from kactree.compiler.formula.differentiate import time_derivative
from kactree.compiler.formula.growth import check_derivative, check_size
from kactree.compiler.formula.indexing import ENTRIES
from kactree.compiler.frontend.scope import TIME, Scope
from kactree.runtime.ir.formula import Axis, Formula

_MIXED = "mixed derivatives in time and space, such as u_tx, are not supported."


def differentiated(operand: Formula, axes: tuple[Axis, ...]) -> Formula:
    """Once along each of `axes`, among which TIME may be."""
    for _ in range(axes.count(TIME)):
        operand = _in_time(operand)
    in_space = tuple(axis for axis in axes if axis != TIME)
    if not in_space:
        return operand
    if operand.holds("rate"):
        raise Refusal(_MIXED)
    result = derivative_of(operand, in_space)
    check_derivative(result)
    return result


def along_subscript(operand: Formula, positions: tuple[int, ...], scope: Scope) -> Formula:
    """Along a subscript with no index, as in u_xy."""
    if scope.variables is None and scope.dim > 1 and positions and TIME not in positions:
        raise Refusal("with `dim`, a derivative needs an index: write u_x[i], u_xx[i,j], grad(u) or laplacian(u).")
    return differentiated(operand, positions)


def _in_time(operand: Formula) -> Formula:
    for part in operand.walk():
        if part.op == "rate":
            raise Refusal(
                f"second order in time ({part.name}_tt) is not supported: the equation must be first order in time, "
                "with u_t and no u_tt."
            )
        if part.op == "diff" or (part.op == "unknown" and part.indices):
            raise Refusal(_MIXED)
        if part.op in ("sign", "heaviside", "where", ENTRIES):  # a jump would need a delta term
            raise Refusal("write this time derivative out: it is taken of a jump, or of a vector in brackets.")
    result = time_derivative(operand)
    check_size(result)
    return result
