"""The solver of one problem."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from kactree import _options
from kactree._answer import Answer
from kactree._cases import Case, cases_of, joined
from kactree._mechanism import Mechanism
from kactree._points.arrays import Places, read_places
from kactree._points.sweep import read_sweep
from kactree._problem import ByUnknown, Problem
from kactree._result import Result
from kactree._supplier import Stored, Supplier
from kactree._tables import instance_of, mechanism_from
from kactree.compiler.frontend.exact import exact_faults
from kactree.compiler.frontend.quantities import parse_guide, parse_quantity
from kactree.compiler.frontend.reading import check_parameters
from kactree.compiler.frontend.statement import Quantity
from kactree.runtime.driver.drive import drive
from kactree.runtime.estimation.estimate import UNRELIABLE, Call, TablesUsed
from kactree.runtime.kernel.workers import Workers
from kactree.runtime.model.instance import Instance
from kactree.runtime.support.clock import Clock
from kactree.runtime.support.errors import ExactWarning, Interrupted, ProblemError, UnreliableWarning

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Points: TypeAlias = "ArrayLike | Mapping[Any, ArrayLike]"

PICKLE_FORMAT = 1


class SolveOptions(TypedDict, total=False):
    """The keywords of `Solver.solve` that its overloads share."""

    t: ArrayLike | None
    tol: float | None
    rtol: float | None
    samples: int | None
    max_seconds: float | None
    seed: int | None
    parameters: Mapping[Any, Any] | None
    sweep: Mapping[Any, Iterable[Any]] | None
    outside: Literal["raise", "blank"]
    method: str
    guide: ByUnknown | None
    rate: float
    threads: int | None
    executor: Any


class Solver:
    """The compiled sampler of one problem. `kactree.compile` makes it. It pickles, and threads may share it.

    >>> import kactree
    >>> solver = kactree.compile(kactree.Problem(equation="u_t = u_xx", initial="cos(x)", T=1))
    >>> round(solver.solve(0.0, tol=1e-4, seed=1).value, 2)
    0.37
    """

    def __init__(self, problem: Problem, depth: int | None = None, _stored: Stored | None = None) -> None:
        self._problem, self._depth, self._statement = problem, _options.depth(depth), problem._statement
        self._supplier = Supplier(self._statement, stored=_stored)
        self._instance = instance_of(self._statement, self._supplier, self._depth)
        self._quantities: dict[str, Quantity] = {}

    def __getstate__(self) -> dict[str, Any]:
        supplier = self._supplier
        derived = {"key": supplier.key, "answers": dict(supplier.answers), "folder": os.fspath(supplier.folder or "")}
        return {"format": PICKLE_FORMAT, "problem": self._problem.to_dict(), "depth": self._depth, "derived": derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(restore(state)))

    def __repr__(self) -> str:
        return f"<kactree solver of {self._statement.name}>"

    @property
    def problem(self) -> Problem:
        """The problem that was compiled."""
        return self._problem

    @cached_property
    def mechanism(self) -> Mechanism:
        """The tables of the method that a solve starts with."""
        return mechanism_from(self._supplier, self._statement, TablesUsed(depth=self._depth))

    @cached_property
    def _plain_supplier(self) -> Supplier:
        return Supplier(self._statement, logarithms=False)

    @overload
    def solve(  # type: ignore[overload-overlap]  # a string is iterable too
        self, x: Points = ..., *, quantity: str | None = ..., **options: Unpack[SolveOptions]
    ) -> Result: ...

    @overload
    def solve(  # type: ignore[overload-overlap]  # the last one is for a SymPy object
        self, x: Points = ..., *, quantity: Iterable[Any], **options: Unpack[SolveOptions]
    ) -> dict[Any, Result]: ...

    @overload
    def solve(self, x: Points = ..., *, quantity: object, **options: Unpack[SolveOptions]) -> Result: ...

    def solve(
        self,
        x: Points = 0.0,
        *,
        t: ArrayLike | None = None,
        quantity: object = None,
        tol: float | None = None,
        rtol: float | None = None,
        samples: int | None = None,
        max_seconds: float | None = 60.0,
        seed: int | None = None,
        parameters: Mapping[Any, Any] | None = None,
        sweep: Mapping[Any, Iterable[Any]] | None = None,
        outside: Literal["raise", "blank"] = "raise",
        method: str = "auto",
        guide: ByUnknown | None = None,
        rate: float = 1.0,
        threads: int | None = None,
        executor: Any = None,
    ) -> Result | dict[Any, Result]:
        """Estimate the solution, or a derivative of it, at some points.

        It returns a `Result`; for a list of quantities, a dict of them by quantity.

        - `x`: a number, for every coordinate; a point of shape (d,); many of shape (n, d); or a dict of numbers and
          arrays by coordinate, which broadcast. A DataFrame or a Series is read by its labels.
        - `t`: the times, which broadcast against the points. By default 0 with terminal data, and T with initial data.
        - `quantity`: such as "u", "u_x", "grad(u)", "u_t" or "diff(u, sigma)". By default the first unknown.
        - `tol`, `rtol`: sampling stops once `error <= max(tol, rtol*abs(value))`. With neither, 1e-4 and 1e-3.
        - `samples`: a number of samples for each point, in place of a tolerance.
        - `max_seconds`: the time limit of the call, builds aside. None lifts it.
        - `seed`: fixes the result. By default one is drawn.
        - `parameters`: values of parameters, or of T, for this call.
        - `sweep`: lists of such values. Every combination is solved with the same seed, along leading axes.
        - `outside`: "raise" refuses a point outside the domain; "blank" gives it NaN and the status "outside".
        - `method`: "auto", or the name of one method.
        - `guide`: your own approximation, as a formula. It is corrected, and never trusted.
        - `rate`: of the lifetimes in method "paper".
        - `threads`: by default, all usable cores.
        - `executor`: a Dask client or a `concurrent.futures.Executor`, to spread the work over.

        >>> import kactree
        >>> heat = kactree.Problem(equation="u_t = k*u_xx", initial="cos(x)", T=1, parameters={"k": 1})
        >>> result = kactree.compile(heat).solve({"x": [0, 1, 2]}, sweep={"k": [0.5, 1]}, tol=1e-4, seed=1)
        >>> result.shape, round(result[1, 0].value, 2)
        ((2, 3), 0.37)
        """
        clock = Clock(_options.number("max_seconds", np.inf if max_seconds is None else max_seconds, infinite=True))
        if samples is not None and (tol is not None or rtol is not None):
            raise ProblemError("Give `samples` or a tolerance, not both.")
        problem, statement = self._problem, self._statement
        if parameters is not None and not (isinstance(parameters, Mapping) and not parameters):
            statement = check_parameters(statement, parameters)
            problem = problem.replace(
                T=problem.T and statement.horizon, parameters=statement.declared_parameters or None
            )
        places, swept = read_places(statement, x, t), read_sweep(statement, sweep, parameters or ())
        cases = cases_of(swept, places, _options.blanks_outside(outside))
        quantities, method = self._parse(quantity), _options.method(method)
        guides = None if guide is None else parse_guide(statement, guide)
        absolute, relative = _options.tolerances(tol, rtol)
        settings = (_options.seed(seed), relative, _options.samples(samples), _options.number("rate", rate))

        def answers_of(case: Case, workers: Workers) -> list[Answer]:
            own = case.combination.statement

            @cache
            def plain() -> Instance:
                with clock.paused():
                    return instance_of(own, self._plain_supplier, self._depth)

            with case.combination.named_in_errors():
                instance = self._instance if own is self._statement else instance_of(own, self._supplier, self._depth)
                call, where = Call(instance, clock, workers, *settings, guide=guides), case.places(places.x)
                sensitive = any(each.by for each in quantities.values())
                return [Answer(own, q, *where, absolute, call, plain, method, sensitive) for q in quantities.values()]

        with Workers(clock, _options.threads(threads), _options.executor(executor)) as workers:
            answers = [answers_of(case, workers) for case in cases if case.solved.any()]
            found, interrupted = drive([job for row in answers for answer in row for job in answer.jobs], method)
        estimates, single = iter(found), not places.shape and not swept.shape
        parts = [
            [each.result([next(estimates) for _ in each.jobs], single, problem) for each in row] for row in answers
        ]
        results = {
            asked: joined(column, swept, places, cases)
            for asked, column in zip(quantities, zip(*parts, strict=True), strict=True)
        }
        returned = results if _options.is_several(quantity) else next(iter(results.values()))
        if interrupted:
            raise Interrupted(returned)
        _warn(cases, places, results.values())
        return returned

    def _parse(self, quantity: Any) -> dict[Any, Quantity]:
        """By the text or SymPy object that they were asked for with."""
        if quantity is None:
            quantity = self._statement.unknowns[0]
        asked = list(quantity) if _options.is_several(quantity) else [quantity]
        if not asked:
            raise ProblemError("`quantity` is an empty list.")
        return dict(zip(asked, map(self._parse_one, asked), strict=True))

    def _parse_one(self, asked: Any) -> Quantity:
        if not isinstance(asked, str):
            return parse_quantity(self._statement, asked)
        if asked not in self._quantities:
            self._quantities[asked] = parse_quantity(self._statement, asked)
        return self._quantities[asked]


def restore(state: dict[str, Any]) -> Solver:
    """Pickles of release 0.1 name this function, so it stays."""
    if state["format"] > PICKLE_FORMAT:
        raise ProblemError(f"This solver was pickled by a newer kactree (format {state['format']}). Upgrade kactree.")
    derived = state["derived"]
    stored = Stored(derived["key"], derived["answers"], Path(derived["folder"]) if derived["folder"] else None)
    return Solver(Problem(**state["problem"]), state["depth"], stored)


def _warn(cases: list[Case], places: Places, results: Iterable[Result]) -> None:
    for case in cases[:: max(1, len(cases) - 1)]:  # the ends of a sweep
        if (statement := case.combination.statement).exact:
            for fault in exact_faults(statement, *case.places(places.x)):
                warnings.warn(fault, ExactWarning, stacklevel=3)
    for result in results:
        flagged = np.flatnonzero(np.ravel(result.status) == UNRELIABLE)
        if len(flagged):
            count = f" at {len(flagged)} of {np.size(result.status)} places" if np.size(result.status) > 1 else ""
            message = f"{result.quantity} is unreliable{count}. {np.ravel(result.reason)[flagged[0]]}"
            warnings.warn(message, UnreliableWarning, stacklevel=3)
