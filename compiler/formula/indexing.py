"""Renaming the indices of a formula, and writing its reductions out."""

from collections.abc import Mapping

from kactree.compiler.formula.arithmetic import ONE, ZERO, Refusal, add, in_order, mul
from kactree.compiler.formula.limits import MAX_NODES
from kactree.runtime.ir.formula import REDUCTIONS, Axis, Formula

ENTRIES = "entries"  # a vector written as a list: its one index picks an arg; `write_out` leaves none


def too_many_nodes() -> Refusal:
    return Refusal(f"written out, this has too many terms; the limit is {MAX_NODES:,} operations.")


def substitute(formula: Formula, axes: Mapping[Axis, Axis]) -> Formula:
    """Replace free indices, all at once. No new name may be bound inside `formula`."""
    if formula.op in REDUCTIONS:
        axes = {old: new for old, new in axes.items() if old != formula.indices[0]}
    return _with_axes(formula, tuple(substitute(arg, axes) for arg in formula.args), axes)


def _with_axes(formula: Formula, args: tuple[Formula, ...], axes: Mapping[Axis, Axis]) -> Formula:
    indices = tuple(axes.get(index, index) for index in formula.indices)
    return Formula(formula.op, args, formula.name, in_order(indices) if formula.op in ("unknown", "diff") else indices)


def write_out(formula: Formula, dim: int) -> Formula:
    """The same formula with no abstract index, for named coordinates."""
    nodes = 0

    def visit(node: Formula, axes: dict[Axis, Axis]) -> Formula:
        nonlocal nodes
        nodes += 1
        if nodes > MAX_NODES:
            raise too_many_nodes()
        if node.op in REDUCTIONS:
            parts = [visit(node.args[0], axes | {node.indices[0]: axis}) for axis in range(dim)]
            return _combined({"sum": "add", "prod": "mul", "max_over": "max", "min_over": "min"}[node.op], parts)
        if node.op == ENTRIES:
            return visit(node.args[int(axes.get(node.indices[0], node.indices[0]))], axes)
        args = [visit(arg, axes) for arg in node.args]
        if node.op in ("add", "mul"):
            return _combined(node.op, args)
        node = _with_axes(node, tuple(args), axes)
        if node.op == "delta":
            return ONE if node.indices[0] == node.indices[1] else ZERO
        return node

    return visit(formula, {})


def _combined(op: str, parts: list[Formula]) -> Formula:
    if op in ("add", "mul"):
        return add(*parts) if op == "add" else mul(*parts)
    return parts[0] if len(parts) == 1 else Formula(op, tuple(parts))
