"""What each method's module holds. A new method adds a recipe here, a library, and a module in the runtime."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from kactree.compiler.mechanism.separability import is_separable
from kactree.compiler.symbolic.evolution import Evolution
from kactree.compiler.symbolic.normal_form import NormalForm, normal_form, own_generators, remainders
from kactree.compiler.symbolic.reduce import restartable
from kactree.runtime.ir.plan import NotApplicable, Outline


class Recipe(NamedTuple):
    forms: dict[str, NormalForm]  # by cut; the first one's tables are written into the module
    has_tables: bool = True  # otherwise F is applied to values of u, and never differentiated
    # Each step takes a share of the derivatives of rough data. In a linear equation the whole path takes them.
    hermite_steps: bool = False
    separable: bool = False  # codes with two indices vanish, and are left out


def _series(problem: Evolution, outline: Outline) -> Recipe:
    if outline.rough and not outline.polynomial:
        raise NotApplicable(
            "the data has a kink or a jump, which needs F to be free of derivatives, or else a polynomial in u and "
            "its derivatives with no sum over coordinates; smoothing the data would do"
        )
    forms = {cut: normal_form(problem, cut, "frozen") for cut in outline.cuts}
    if "whole" in forms and not outline.order and len(forms["whole"].generators) == 1:
        # F is as whole in the paper's codes, and for a polynomial they close.
        forms["whole"] = replace(forms["whole"], cut="chain")
    one_path = outline.linear and len(problem.unknowns) == 1
    return Recipe(forms, hermite_steps=outline.rough and not one_path, separable=is_separable(problem))


def _exact(problem: Evolution, outline: Outline) -> Recipe:
    form = normal_form(restartable(problem) if problem.variables == () else problem, "whole", "drift")
    if outline.rough and problem.derivative_order(form.remainders):
        raise NotApplicable("the data has a kink or a jump, and F needs its derivatives")
    return Recipe({"whole": form})


def _paper(problem: Evolution, outline: Outline) -> Recipe:
    form = normal_form(problem, "chain", "paper")
    if outline.rough and (problem.derivative_order(form.remainders) or not outline.linear):
        raise NotApplicable("the data has a kink or a jump, and the paper's trees need its derivatives")
    return Recipe({"chain": form})


def _on_values(problem: Evolution, outline: Outline) -> Recipe:
    if outline.order:
        raise NotApplicable("F holds derivatives of u")
    own = own_generators(problem)
    own = own[:1] if all(generator == own[0] for generator in own) else own
    return Recipe({"whole": NormalForm(problem, "whole", own, remainders(problem, own), ())}, has_tables=False)


RECIPES: dict[str, Callable[[Evolution, Outline], Recipe]] = {
    "series": _series,
    "exact": _exact,
    "paper": _paper,
    "picard": _on_values,
    "bounded": _on_values,
}
