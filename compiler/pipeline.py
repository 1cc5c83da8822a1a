"""The stages in order: statement, evolution, normal form, mechanism, source. Each answer is plain data."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from kactree.compiler import algebra, codes, emit, mechanism, printing, program
from kactree.compiler.codes import UNKNOWN, Code, Partials
from kactree.compiler.evolution import evolution
from kactree.compiler.leaves import Leaf, Lowering, at_data
from kactree.compiler.limits import MAX_BRANCHES, MAX_DEPTH
from kactree.compiler.normal_form import NormalForm, normal_form, own_generators, remainders
from kactree.compiler.outline import operators_json, outline_json
from kactree.compiler.reduce import in_linear_forms, in_logarithms, restartable
from kactree.compiler.statement import Statement
from kactree.runtime.plan import LEVELS, NotApplicable, Root

log = logging.getLogger("kactree")
FIRST_BRANCHES = 1500  # enough for most tolerances, and quick to derive and to read
DEPTHS = (12, 24, MAX_DEPTH)  # by level; a mechanism that never grows large still has to stop
VIEW_DEPTH, VIEW_BRANCHES = 6, 400  # what a reader is shown unless a depth is asked for


@contextmanager
def _stage(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    log.debug("%s took %.3f s", name, time.perf_counter() - start)


class Pipeline:
    """`logarithms` allows the change to log x, which holds only where x is positive."""

    def __init__(self, statement: Statement, logarithms: bool = True) -> None:
        with _stage("normal form"):
            self.written = in_logarithms(evolution(statement)) if logarithms else evolution(statement)
            self.problem = in_linear_forms(self.written)
        self.forms = cache(self._forms)
        self._leaves = cache(self._lower)

    @cached_property
    def _facts(self) -> dict[str, Any]:
        return outline_json(self.problem)

    def outline(self) -> dict[str, Any]:
        return self._facts

    def _bridges(self, method: str) -> bool:
        """Rough data's derivatives go onto the whole path, if every tree is one path."""
        return method == "series" and self._facts["rough"] and self._facts["linear"] and len(self.problem.data) == 1

    def _sheds(self, method: str) -> bool:
        """Otherwise each step takes a share of them."""
        return method == "series" and self._facts["rough"] and not self._bridges(method)

    def _forms(self, method: str) -> dict[str, NormalForm]:
        """The normal forms that a method's module holds, by cut; the first is its default."""
        problem = self.problem
        if method in ("picard", "bounded"):
            own = own_generators(problem)
            if all(generator == own[0] for generator in own):
                own = own[:1]
            return {"whole": NormalForm(problem, "whole", own, remainders(problem, own), ())}
        if method == "paper":
            return {"chain": normal_form(problem, "chain", "paper")}
        if method == "exact":
            problem = restartable(problem) if problem.variables == () else problem
            return {"whole": normal_form(problem, "whole", "drift")}
        outline = self.outline()
        found = {}
        if not outline["rough"]:
            whole = normal_form(problem, "whole", "frozen")
            semilinear = problem.derivative_order(whole.remainders) == 0
            found["whole"] = replace(whole, cut="chain") if semilinear else whole
        if outline["polynomial"]:
            single = {"single": normal_form(problem, "single", "frozen")}
            found = single | found if outline["linear"] else found | single
        if not found:
            raise NotApplicable("the data has a kink or a jump, and F is not a polynomial in u and its derivatives")
        return found

    def _lower(self, method: str) -> tuple[list[Any], list[Leaf], list[Any]]:
        forms = list(self.forms(method).values())
        problem, count = forms[0].problem, len(self.problem.unknowns)
        bases, lowering = codes.bases(problem, forms), Lowering(problem)
        given_values = method in ("picard", "bounded")
        with _stage("leaves"):
            leaves = [lowering.leaf(data, problem.text(data)) for data in problem.data]
            leaves += [
                lowering.leaf(b if given_values else at_data(problem, b), problem.text(b)) for b in bases[count:]
            ]
        return bases, leaves, lowering.constants

    def _tabulate(self, method: str, cut: str, roots: tuple[Root, ...], level: int) -> mechanism.Tables:
        form = self.forms(method)[cut]
        rough = self._facts["rough"]
        partials = Partials(form, self._leaves(method)[0])
        most = MAX_BRANCHES if level == LEVELS - 1 else FIRST_BRANCHES * 10**level
        with _stage("mechanism"):
            first = [Code(UNKNOWN, unknown, (), axes) for unknown, axes in roots]
            tables = mechanism.tabulate(partials, first, DEPTHS[level], most, self._sheds(method))
        if rough and method != "series" and form.problem.derivative_order(form.remainders):
            raise NotApplicable("the data has a kink or a jump, and F needs its derivatives")
        if rough and method == "paper" and any(row.code.kind == UNKNOWN and row.code.axes for row in tables.rows):
            raise NotApplicable("the data has a kink or a jump, and the paper's trees need its derivatives")
        return tables

    def _first_request(self, method: str) -> tuple[str, tuple[Root, ...], int]:
        return next(iter(self.forms(method))), tuple((k, ()) for k in range(len(self.problem.unknowns))), 0

    def tables(self, method: str, cut: str, roots: tuple[Root, ...], level: int) -> dict[str, Any]:
        in_module = (cut, roots, level) == self._first_request(method)
        return program.tables_json(self._tabulate(method, cut, roots, level), len(self._leaves(method)[2]), in_module)

    def module(self, method: str) -> dict[str, Any]:
        """The fields of `runtime.plan.Module`."""
        forms = self.forms(method)
        first = next(iter(forms.values()))
        _, leaves, constants = self._leaves(method)
        tables = self._tabulate(method, *self._first_request(method)) if method not in ("picard", "bounded") else None
        heading = [f"{line['label']}: {line['formula']}" for line in printing.normal_form_lines(first)]
        with _stage("source"):
            said = [printing.words(first.problem, constant, 2).text for constant in constants]
            files = emit.source_files(
                method, heading, len(first.remainders), leaves, said, tables, self._bridges(method)
            )
        return {
            "name": method,
            "files": files,
            "constants": program.constants_json(constants),
            "costs": [leaf.cost for leaf in leaves],
            "temporaries": max(len(leaf.jets) for leaf in leaves),
            "generators": {cut: operators_json(form.generators) for cut, form in forms.items()},
            "frozen": {cut: form.frozen for cut, form in forms.items()},
        }

    def view(self, method: str, cut: str, roots: tuple[Root, ...], depth: int | None) -> dict[str, Any]:
        """Tables for a reader. The method "auto" stands for the equation as written, with its own generator."""
        roots = roots or self._first_request("paper")[1]
        if method == "auto":
            forms = [normal_form(self.written, each, "own") for each in ("chain", "whole")]
        else:
            forms = [self.forms(method)[cut or self._first_request(method)[0]]]
        return _view(forms, roots, depth, self._sheds(method), first_step_only=method in ("picard", "bounded"))


def _view(
    forms: list[NormalForm], roots: tuple[Root, ...], depth: int | None, sheds: bool, first_step_only: bool
) -> dict[str, Any]:
    first = [Code(UNKNOWN, unknown, (), axes) for unknown, axes in roots]
    limits = (VIEW_DEPTH, VIEW_BRANCHES) if depth is None else (depth, MAX_BRANCHES // 10)
    try:
        for form in [] if first_step_only else forms:
            tables = mechanism.tabulate(Partials(form, codes.bases(form.problem, [form])), first, *limits, sheds)
            if depth is None or tables.closed or tables.depth == depth or form is forms[-1]:
                return printing.Printer(tables).view()
    except NotApplicable:
        pass  # F has a kink, so only the first branching can be shown
    return printing.first_step_view(forms[0])
