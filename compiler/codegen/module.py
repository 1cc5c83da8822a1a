"""One method's module for one problem: its source, the tables that go with it, and a view of both."""

from functools import cached_property
from typing import Any

from sympy import Expr

from kactree.compiler.codegen import emit, program
from kactree.compiler.codegen.leaves import Leaf, Lowering, at_data
from kactree.compiler.formula.limits import MAX_BRANCHES, MAX_DEPTH
from kactree.compiler.mechanism import codes, printing, views
from kactree.compiler.mechanism import tabulate as mechanism
from kactree.compiler.mechanism.codes import Partials, root_codes
from kactree.compiler.mechanism.outline import operators_json
from kactree.compiler.mechanism.recipes import Recipe
from kactree.runtime.ir.plan import Root

# The depth and branches of the tables at each level. The first is enough for most tolerances, and quick to read.
SIZES = ((12, 1500), (24, 15_000), (MAX_DEPTH, MAX_BRANCHES))


class ModuleWriter:
    def __init__(self, method: str, recipe: Recipe) -> None:
        self.method, self.recipe = method, recipe
        self.first_cut, form = next(iter(recipe.forms.items()))
        self.problem = form.problem
        self.unknowns: tuple[Root, ...] = tuple((k, ()) for k in range(len(self.problem.unknowns)))

    @cached_property
    def _leaves(self) -> tuple[list[Expr], list[Leaf], list[Expr]]:
        """The base functions, their programs, and the constants in those."""
        problem = self.problem
        bases, lowering = codes.bases(problem, list(self.recipe.forms.values())), Lowering(problem)
        leaves = [lowering.leaf(data, problem.text(data)) for data in problem.data]
        for base in bases[len(leaves) :]:
            leaves.append(lowering.leaf(at_data(problem, base) if self.recipe.has_tables else base, problem.text(base)))
        return bases, leaves, lowering.constants

    def _tabulate(self, cut: str, roots: tuple[Root, ...], level: int) -> mechanism.Tables:
        partials = Partials(self.recipe.forms[cut], self._leaves[0])
        return mechanism.tabulate(partials, root_codes(roots), *SIZES[level], self.recipe.sheds)

    def tables(self, cut: str, roots: tuple[Root, ...], level: int) -> dict[str, Any]:
        in_module = (cut, roots, level) == (self.first_cut, self.unknowns, 0)
        return program.tables_json(self._tabulate(cut, roots, level), len(self._leaves[2]), in_module)

    def module(self) -> dict[str, Any]:
        """The fields of `runtime.plan.Module`."""
        recipe, (_, leaves, constants) = self.recipe, self._leaves
        tables = self._tabulate(self.first_cut, self.unknowns, 0) if recipe.has_tables else None
        return {
            "name": self.method,
            "files": emit.source_files(self.method, recipe, leaves, constants, tables),
            "has_tables": recipe.has_tables,
            "constants": program.constants_json(constants),
            "costs": [leaf.cost for leaf in leaves],
            "temporaries": max(len(leaf.jets) for leaf in leaves),
            "generators": {cut: operators_json(form.generators) for cut, form in recipe.forms.items()},
            "frozen": {cut: form.frozen for cut, form in recipe.forms.items()},
        }

    def view(self, cut: str, roots: tuple[Root, ...], depth: int | None) -> dict[str, Any]:
        form = self.recipe.forms[cut or self.first_cut]
        if not self.recipe.has_tables:
            return printing.first_step_view(form)
        return views.view([form], root_codes(roots or self.unknowns), depth, self.recipe.sheds)
