"""One method's module for one problem: its source, the tables that go with it, and a view of both."""

from functools import cached_property
from typing import Any

from kactree.compiler.codegen import emit, table_numbers
from kactree.compiler.codegen.leaves import Leaves
from kactree.compiler.codegen.source_tables import Names, SourceTables
from kactree.compiler.codegen.step import StepForm, step_form, step_lines
from kactree.compiler.formula.limits import MAX_BRANCHES, MAX_DEPTH
from kactree.compiler.mechanism import codes, printing, views
from kactree.compiler.mechanism.codes import CONSTANT, Partials, root_codes
from kactree.compiler.mechanism.outline import operators_json
from kactree.compiler.mechanism.recipes import Recipe
from kactree.compiler.mechanism.tabulate import Tables, tabulate
from kactree.runtime.ir.plan import NotApplicable, Root

# The depth and branches of the tables at each level. The first is enough for most tolerances, and quick to read.
SIZES = ((12, 1500), (24, 15_000), (MAX_DEPTH, MAX_BRANCHES))
# What is written out, of the first cut and of another. A branch takes about two milliseconds to compile.
IN_SOURCE = ((12, 150), (6, 40))
IN_EXACT_SOURCE = (12, 300)  # an exact sum takes every branch, and has fewer leaves written


class ModuleWriter:
    def __init__(self, method: str, recipe: Recipe) -> None:
        self.method, self.recipe = method, recipe
        self.first_cut, form = next(iter(recipe.forms.items()))
        self.problem = form.problem
        self.unknowns: tuple[Root, ...] = tuple((k, ()) for k in range(len(self.problem.unknowns)))
        self.bases = codes.bases(self.problem, list(recipe.forms.values()))
        self.names = Names()
        self._is_sampled = form.samples_time

    @cached_property
    def _in_source(self) -> dict[str, SourceTables]:
        """By cut. One that the problem rules out is refused when its tables are asked for."""
        found: dict[str, SourceTables] = {}
        for cut, form in self.recipe.forms.items() if self.recipe.has_tables else ():
            size = IN_SOURCE[cut != self.first_cut] if self._is_sampled else IN_EXACT_SOURCE
            first = sum(len(each.tables.rows) for each in found.values())
            try:
                tables = tabulate(
                    Partials(form, self.bases, self.recipe.separable),
                    root_codes(self.unknowns),
                    *size,
                    self.recipe.hermite_steps,
                )
            except NotApplicable:
                if cut == self.first_cut:
                    raise
                continue
            found[cut] = SourceTables(tables, first, self.names, "code" if cut == self.first_cut else cut)
        return found

    @cached_property
    def _checksum(self) -> int:
        return table_numbers.checksum([each.tables for each in self._in_source.values()])

    def _tabulate(self, cut: str, roots: tuple[Root, ...], depth: int, branches: int) -> Tables:
        partials = Partials(self.recipe.forms[cut], self.bases, self.recipe.separable)
        if cut in self._in_source:  # so that a constant has the same code in both
            partials.constants += self._in_source[cut].tables.partials.constants
        return tabulate(partials, root_codes(roots), depth, branches, self.recipe.hermite_steps)

    def tables(self, cut: str, roots: tuple[Root, ...], level: int) -> dict[str, Any]:
        """The fields of `runtime.ir.plan.Tables`."""
        tables = self._tabulate(cut, roots, *SIZES[level])
        in_source = self._in_source[cut].link(tables) if cut in self._in_source else {}
        return table_numbers.tables_json(tables, in_source, self._checksum)

    @cached_property
    def _leaves(self) -> Leaves:
        """Shallow codes first, as most leaves are theirs."""
        leaves = Leaves(self.problem, self.bases, self.recipe.has_tables, self._is_sampled, self.names)
        rows = [(row, each.printer) for each in self._in_source.values() for row in each.tables.rows]
        for row, printer in sorted(rows, key=lambda pair: pair[0].generation):
            if row.code.kind != CONSTANT:
                leaves.write(row.code, printer.name(row.code).text, printer.name(row.code).text)
        return leaves

    @cached_property
    def _step(self) -> StepForm:
        generators = (generator for form in self.recipe.forms.values() for generator in form.generators)
        return step_form(generators, self.problem.variables)

    @cached_property
    def _files(self) -> dict[str, str]:
        leaves, forms = self._leaves, self.recipe.forms
        return emit.source_files(
            self.method,
            heading=printing.normal_form_lines(forms[self.first_cut]),
            legend=printing.legend(forms[self.first_cut], self.recipe.separable),
            cuts=[
                {
                    "name": cut,
                    "heading": printing.split_lines(forms[cut]) if cut != self.first_cut else [],
                    "tables": each.tables,
                    "factors": each.factors(),
                    "functions": each.functions(leaves.name_of),
                }
                for cut, each in self._in_source.items()
            ],
            codes=[entry for each in self._in_source.values() for entry in each.entries()],
            leaves=leaves.functions,
            sums=leaves.sums,
            step=step_lines(self._step),
        )

    def module(self) -> dict[str, Any]:
        """The fields of `runtime.ir.plan.Module`."""
        forms, files = self.recipe.forms, self._files
        layout = self._leaves.layout() | {"step": self._step, "checksum": self._checksum}
        return {
            "name": self.method,
            "files": files,
            "has_tables": self.recipe.has_tables,
            "constants": self._leaves.constants(),
            "generators": {cut: operators_json(form.generators) for cut, form in forms.items()},
            "frozen": {cut: form.frozen for cut, form in forms.items()},
            "layout": layout,
        }

    def view(self, cut: str, roots: tuple[Root, ...], depth: int | None) -> dict[str, Any]:
        """With no depth, the tables that are in the source. Each code has its line there, or None."""
        cut, roots = cut or self.first_cut, roots or self.unknowns
        form = self.recipe.forms[cut]
        try:
            written = self._in_source.get(cut)
        except NotApplicable:  # F has a kink
            written = None
        if written is None:
            return printing.first_step_view(form) | {"notes": views.what_is_sampled(self.method)}
        if depth is None and roots == self.unknowns:
            printer = written.printer
        else:
            size = (views.DEPTH, views.BRANCHES) if depth is None else (depth, MAX_BRANCHES // 10)
            printer = printing.Printer(tables := self._tabulate(cut, roots, *size))
            written.link(tables)
        view, file = printer.view(), f"{self.method}.pyx"
        lines = self._files[file].split("\n")
        starts = {
            line.partition("(")[0].split()[-1]: k + 1 for k, line in enumerate(lines) if line.startswith("cdef v")
        }
        by_code = {written.tables.rows[k].code: starts[name] for k, name in written.names.items()}
        for shown, code in zip(view["codes"], printer.codes(), strict=True):
            shown["line"] = by_code.get(code)
        return view | {"source": {"file": file, "depth": written.tables.depth, "closed": written.tables.closed}}
