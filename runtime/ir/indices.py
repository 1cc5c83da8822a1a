"""Questions about the abstract indices of a formula."""

from kactree.runtime.ir.formula import REDUCTIONS, Formula


def free_indices(formula: Formula) -> tuple[str, ...]:
    """The indices that no reduction in `formula` binds, in order of appearance."""
    found = {index: None for arg in formula.args for index in free_indices(arg)}
    if formula.op in REDUCTIONS:
        return tuple(index for index in found if index != formula.indices[0])
    return tuple(found | {index: None for index in formula.indices if isinstance(index, str)})


def most_open_indices(formula: Formula) -> int:
    """The most indices that are free at once in any part: evaluating it costs `dim` to this power."""

    def visit(node: Formula) -> tuple[set[object], int]:
        parts = [visit(arg) for arg in node.args]
        free: set[object] = {index for index in node.indices if isinstance(index, str)}
        free.update(*(indices for indices, _ in parts))
        if node.op in REDUCTIONS:
            free.discard(node.indices[0])
        return free, max([len(free), *(most for _, most in parts)])

    return visit(formula)[1]
