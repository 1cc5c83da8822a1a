"""From a problem to a solver whose module is built."""

import os
import reprlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from kactree import _options
from kactree._answer import components_of
from kactree._generated import write
from kactree._problem import Problem
from kactree._solver import Solver
from kactree.compiler.frontend.statement import Quantity
from kactree.runtime.driver.candidates import candidates
from kactree.runtime.ir.plan import LEVELS, NotApplicable
from kactree.runtime.methods.paths.method import OWN_PATHS
from kactree.runtime.methods.paths.setup import module_of
from kactree.runtime.methods.series.method import cuts_of
from kactree.runtime.model.targets import roots_ahead
from kactree.runtime.support.errors import ProblemError


def compile(
    problem: Problem | str | os.PathLike[str],
    depth: int | None = None,
    out: str | os.PathLike[str] | None = None,
    quantities: Any = None,
) -> Solver:
    """Derive the problem's mechanism, and build its sampler; both are cached.

    `depth` bounds the generations of codes in the tables. `quantities` have their tables derived ahead. With `out`,
    a package that can be imported is written to `out/<name>/`.

    >>> import kactree
    >>> kactree.compile(kactree.Problem(name="heat", equation="u_t = u_xx", initial="cos(x)", T=1))
    <kactree solver of heat>
    """
    if isinstance(problem, str | os.PathLike):
        problem = Problem.load(problem)
    if not isinstance(problem, Problem):
        raise ProblemError(
            f"`problem` must be a kactree.Problem or the path of a problem file, not {reprlib.repr(problem)}."
        )
    folder, solver = _options.folder(out), Solver(problem, depth)
    given = list(quantities) if _options.is_several(quantities) else quantities
    asked = list(solver._parse(problem.unknowns if given is None or given == [] else given).values())
    kinds = sorted({bool(quantity.by) for quantity in asked})  # a sensitivity takes the equation's own paths
    default, *rivals = dict.fromkeys(each.method for own in kinds for each in candidates(solver._instance, "auto", own))
    if folder is None:
        for module in _derive(solver, {default: 1}, asked):
            solver._supplier.binary(module)
        return solver
    # A package holds every method that "auto" may turn to, and deeper tables, so that it seldom needs SymPy.
    paper = {} if solver._instance.outline.beyond else {"paper": LEVELS - 1}
    modules = _derive(solver, {default: LEVELS - 1} | paper | dict.fromkeys(rivals, 1), asked)
    with ThreadPoolExecutor(_options.threads(None)) as builders:
        list(builders.map(solver._supplier.binary, modules))
    write(solver, folder)
    return solver


def _derive(solver: Solver, levels: dict[str, int], quantities: list[Quantity]) -> list[Any]:
    """The modules of those methods that take the problem. Each gets so many levels of tables."""
    modules: list[Any] = []
    for method, count in levels.items():
        with suppress(NotApplicable):  # a solve says why, or goes on to another method
            if method in OWN_PATHS:
                modules.append(module_of(solver._instance, method))
                continue
            modules.append(solver._supplier.module(method))
            cuts = cuts_of(solver._instance) if method == "series" else list(modules[-1].generators)
            for cut in (cuts if len(levels) > 1 else cuts[:1]) if modules[-1].has_tables else []:
                for quantity in quantities:
                    _derive_tables(solver, method, cut, quantity, count)
    return modules


def _derive_tables(solver: Solver, method: str, cut: str, quantity: Quantity, levels: int) -> None:
    instance = solver._instance
    roots = roots_ahead(instance, instance.unknowns.index(quantity.unknown), components_of(quantity, instance.dim))
    with suppress(NotApplicable):
        for level in range(levels):
            if solver._supplier.tables(method, cut, roots, level).closed:
                break
