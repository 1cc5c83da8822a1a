"""The stages in order: statement, evolution, normal form, mechanism, source. Each answer is plain data."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

from sympy import Expr

from kactree.compiler.codegen import emit, program
from kactree.compiler.codegen.leaves import Leaf, Lowering, at_data
from kactree.compiler.formula.limits import MAX_BRANCHES, MAX_DEPTH
from kactree.compiler.frontend.statement import Statement
from kactree.compiler.mechanism import codes, printing, views
from kactree.compiler.mechanism import tabulate as mechanism
from kactree.compiler.mechanism.codes import UNKNOWN, Code, Partials
from kactree.compiler.mechanism.outline import operators_json, outline_json
from kactree.compiler.mechanism.recipes import RECIPES, Recipe
from kactree.compiler.symbolic.evolution import evolution
from kactree.compiler.symbolic.normal_form import normal_form
from kactree.compiler.symbolic.reduce import in_linear_forms, in_logarithms
from kactree.runtime.ir.plan import Outline, Root

log = logging.getLogger("kactree")
# The depth and branches of the tables at each level. The first is enough for most tolerances, and quick to read.
SIZES = ((12, 1500), (24, 15_000), (MAX_DEPTH, MAX_BRANCHES))


@contextmanager
def _stage(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    log.debug("%s took %.3f s", name, time.perf_counter() - start)


class Pipeline:
    """`logarithms` allows the change to log x, which holds only where x is positive."""

    def __init__(self, statement: Statement, logarithms: bool = True) -> None:
        with _stage("evolution"):
            self.written = in_logarithms(evolution(statement)) if logarithms else evolution(statement)
            self.reduced = in_linear_forms(self.written)
        self.unknowns: tuple[Root, ...] = tuple((k, ()) for k in range(len(statement.unknowns)))
        self.recipe = cache(self._recipe)
        self._leaves = cache(self._lower)

    @cached_property
    def _outline(self) -> dict[str, Any]:
        return json.loads(json.dumps(outline_json(self.reduced, self.written)))

    def outline(self) -> dict[str, Any]:
        return self._outline

    def _recipe(self, method: str) -> Recipe:
        with _stage("normal form"):
            return RECIPES[method](self.reduced, Outline.from_json(self._outline))

    def _lower(self, method: str) -> tuple[list[Expr], list[Leaf], list[Expr]]:
        """The base functions, their programs, and the constants in those."""
        recipe = self.recipe(method)
        forms = list(recipe.forms.values())
        problem = forms[0].problem
        bases, lowering = codes.bases(problem, forms), Lowering(problem)
        with _stage("leaves"):
            leaves = [lowering.leaf(data, problem.text(data)) for data in problem.data]
            for base in bases[len(leaves) :]:
                leaves.append(lowering.leaf(at_data(problem, base) if recipe.has_tables else base, problem.text(base)))
        return bases, leaves, lowering.constants

    def _tabulate(self, method: str, cut: str, roots: tuple[Root, ...], level: int) -> mechanism.Tables:
        recipe = self.recipe(method)
        partials = Partials(recipe.forms[cut], self._leaves(method)[0])
        with _stage("mechanism"):
            return mechanism.tabulate(partials, _codes(roots), *SIZES[level], recipe.sheds)

    def _first_request(self, method: str) -> tuple[str, tuple[Root, ...], int]:
        return next(iter(self.recipe(method).forms)), self.unknowns, 0

    def tables(self, method: str, cut: str, roots: tuple[Root, ...], level: int) -> dict[str, Any]:
        in_module = (cut, roots, level) == self._first_request(method)
        return program.tables_json(self._tabulate(method, cut, roots, level), len(self._leaves(method)[2]), in_module)

    def module(self, method: str) -> dict[str, Any]:
        """The fields of `runtime.plan.Module`."""
        recipe, (_, leaves, constants) = self.recipe(method), self._leaves(method)
        tables = self._tabulate(method, *self._first_request(method)) if recipe.has_tables else None
        with _stage("source"):
            files = emit.source_files(method, recipe, leaves, constants, tables)
        return {
            "name": method,
            "files": files,
            "has_tables": recipe.has_tables,
            "constants": program.constants_json(constants),
            "costs": [leaf.cost for leaf in leaves],
            "temporaries": max(len(leaf.jets) for leaf in leaves),
            "generators": {cut: operators_json(form.generators) for cut, form in recipe.forms.items()},
            "frozen": {cut: form.frozen for cut, form in recipe.forms.items()},
        }

    def view(self, method: str, cut: str, roots: tuple[Root, ...], depth: int | None) -> dict[str, Any]:
        """The method "auto" stands for the equation as written, with its own generator."""
        first = _codes(roots or self.unknowns)
        if method == "auto":
            return views.view(
                [normal_form(self.written, each, "own") for each in ("chain", "whole")], first, depth, False
            )
        recipe = self.recipe(method)
        form = recipe.forms[cut or self._first_request(method)[0]]
        return views.view([form], first, depth, recipe.sheds) if recipe.has_tables else printing.first_step_view(form)


def _codes(roots: tuple[Root, ...]) -> list[Code]:
    return [Code(UNKNOWN, unknown, (), axes) for unknown, axes in roots]
