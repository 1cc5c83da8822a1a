"""From a problem to a solver whose module is built."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from kactree._generated import write
from kactree._problem import Problem
from kactree._solver import Solver
from kactree.runtime.candidates import candidates, cuts_of
from kactree.runtime.errors import ProblemError
from kactree.runtime.plan import LEVELS, NotApplicable
from kactree.runtime.targets import roots_ahead


def compile(
    problem: Problem,
    depth: int | None = None,
    out: str | os.PathLike[str] | None = None,
    quantities: Iterable[str] | None = None,
) -> Solver:
    """Derive the problem's mechanism, and build its sampler; both are cached.

    `depth` bounds the generations of codes in the tables. `quantities` have their tables derived ahead. With `out`,
    a package that can be imported is written to `out/<name>/`.
    """
    if isinstance(problem, str | os.PathLike):
        problem = Problem.load(problem)
    if not isinstance(problem, Problem):
        raise ProblemError(f"`problem` must be a kactree.Problem or the path of a problem file, not {problem!r}.")
    solver = Solver(problem, depth)
    asked = [quantities] if isinstance(quantities, str) else list(quantities or problem._statement.unknowns)
    default = candidates(solver._instance, "auto")[0].method
    for method in [default] if out is None else [default, "paper"]:
        with suppress(NotApplicable):  # a solve says why, or goes on to another method
            _prepare(solver, method, asked, levels=1 if out is None else LEVELS - 1)
    if out is not None:
        write(solver, Path(out))
    return solver


def _prepare(solver: Solver, method: str, quantities: list[str], levels: int) -> None:
    """A package gets deeper tables too, so that it seldom needs SymPy."""
    instance, supplier = solver._instance, solver._supplier
    module = supplier.module(method)
    supplier.binary(module)
    cuts = (
        [] if method in ("picard", "bounded") else cuts_of(instance) if method == "series" else list(module.generators)
    )
    for quantity in solver._parse(quantities).values():
        components = [(axis,) for axis in range(instance.dim)] if quantity.gradient else [quantity.axes]
        roots = roots_ahead(instance, instance.unknowns.index(quantity.unknown), components)
        for cut in cuts if levels > 1 else cuts[:1]:
            for level in range(levels):
                if supplier.tables(method, cut, roots, level).closed:
                    break
