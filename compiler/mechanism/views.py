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
SAMPLED = {
    "picard": [
        "X is the Gaussian process of L, r the time left to the data, and s a uniform time between 0 and r.",
        "Level 0 is U(0) = data(X_r).",
        "U(n) = (U'(n-1) + U''(n-1))/2 + r*change(n-1) at (r - s, X_s), where U' and U'' are independent copies.",
        "change(0) = F(U(0)), and change(n) = F(U(n)) - (F(U'(n-1)) + F(U''(n-1)))/2 with the copies in U(n).",
        "Order n of a result is the mean of r*change(n-1).",
    ],
    "bounded": [
        "A path follows the Gaussian process of L for an exponential time with the total rate.",
        "If the data comes first, the sample is the data there, scaled to [0, 1].",
        "Otherwise one branch is drawn by its rate, and blends independent samples of its children.",
    ],
}


def view(forms: list[NormalForm], roots: list[Code], depth: int | None, hermite_steps: bool) -> dict[str, Any]:
    """Of the first form whose tables reach the depth, or else of the last."""
    limits = (DEPTH, BRANCHES) if depth is None else (depth, MAX_BRANCHES // 10)
    try:
        for form in forms:
            tables = mechanism.tabulate(
                Partials(form, codes.bases(form.problem, [form])), roots, *limits, hermite_steps
            )
            if depth is None or tables.closed or tables.depth == depth:
                break
    except NotApplicable:  # F has a kink
        return printing.first_step_view(forms[0])
    return printing.Printer(tables).view()


def as_written(problem: Evolution, depth: int | None) -> dict[str, Any]:
    """The equation in the user's coordinates and with its own generator, which no method need sample."""
    roots = [Code(UNKNOWN, k) for k in range(len(problem.unknowns))]
    return view([normal_form(problem, cut, "own") for cut in ("chain", "whole")], roots, depth, False)


def what_is_sampled(method: str) -> list[tuple[str, list[str]]]:
    """The notes of a method that has no tables."""
    lines = SAMPLED.get(method)
    return [("What is sampled", lines)] if lines else []
