"""Tables derived for a reader, rather than for a sampler."""

from typing import Any

from kactree.compiler.formula.limits import MAX_BRANCHES
from kactree.compiler.mechanism import codes, printing
from kactree.compiler.mechanism import tabulate as mechanism
from kactree.compiler.mechanism.codes import UNKNOWN, Code, Partials
from kactree.compiler.symbolic.evolution import Evolution
from kactree.compiler.symbolic.normal_form import NormalForm, normal_form
from kactree.runtime.ir.plan import NotApplicable

DEPTH, BRANCHES = 6, 400  # what is shown unless a depth is asked for


def view(forms: list[NormalForm], roots: list[Code], depth: int | None, sheds: bool) -> dict[str, Any]:
    """Of the first form whose tables reach the depth, or else of the last."""
    limits = (DEPTH, BRANCHES) if depth is None else (depth, MAX_BRANCHES // 10)
    try:
        for form in forms:
            tables = mechanism.tabulate(Partials(form, codes.bases(form.problem, [form])), roots, *limits, sheds)
            if depth is None or tables.closed or tables.depth == depth:
                break
    except NotApplicable:  # F has a kink
        return printing.first_step_view(forms[0])
    return printing.Printer(tables).view()


def as_written(problem: Evolution, depth: int | None) -> dict[str, Any]:
    """The equation in the user's coordinates and with its own generator, which no method need sample."""
    roots = [Code(UNKNOWN, k) for k in range(len(problem.unknowns))]
    return view([normal_form(problem, cut, "own") for cut in ("chain", "whole")], roots, depth, False)
