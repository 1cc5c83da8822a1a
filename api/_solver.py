"""The solver of one problem."""

import os
import warnings
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kactree import _options
from kactree._answer import Answer
from kactree._mechanism import Mechanism
from kactree._problem import Problem
from kactree._results.result import Result
from kactree._supplier import Stored, Supplier
from kactree._tables import instance_of, mechanism_from
from kactree.compiler.frontend.domain import check_inside
from kactree.compiler.frontend.exact import exact_faults
from kactree.compiler.frontend.quantities import parse_guide, parse_quantity
from kactree.compiler.frontend.reading import check_parameters
from kactree.compiler.frontend.statement import Quantity, Statement
from kactree.runtime.driver.drive import drive
from kactree.runtime.estimation.estimate import UNRELIABLE, Call, TablesUsed
from kactree.runtime.kernel.workers import Workers
from kactree.runtime.model.instance import Instance
from kactree.runtime.support.clock import Clock
from kactree.runtime.support.errors import ExactWarning, Interrupted, ProblemError, UnreliableWarning

PICKLE_FORMAT = 1


class Solver:
    """Made by `kactree.compile`. It pickles, and several threads may use it at once."""

    def __init__(self, problem: Problem, depth: int | None = None, _stored: Stored | None = None) -> None:
        self._problem, self._depth, self._statement = problem, _options.depth(depth), problem._statement
        self._supplier = Supplier(self._statement, stored=_stored)
        self._instance = instance_of(self._statement, self._supplier, self._depth)
        self._quantities: dict[str, Quantity] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        supplier = self._supplier
        derived = {"key": supplier.key, "answers": dict(supplier.answers), "folder": os.fspath(supplier.folder or "")}
        state = {"format": PICKLE_FORMAT, "problem": self._problem.to_dict(), "depth": self._depth, "derived": derived}
        return restore, (state,)

    def __repr__(self) -> str:
        return f"<kactree solver of {self._statement.name}>"

    @property
    def problem(self) -> Problem:
        return self._problem

    @cached_property
    def mechanism(self) -> Mechanism:
        """The tables for the equation's own generator."""
        return mechanism_from(self._supplier, self._statement, TablesUsed(depth=self._depth))

    @cached_property
    def _plain_supplier(self) -> Supplier:
        return Supplier(self._statement, logarithms=False)

    def solve(
        self,
        x: Any = 0.0,
        *,
        t: Any = None,
        quantity: Any = None,
        tol: float | None = None,
        rtol: float | None = None,
        samples: int | None = None,
        max_seconds: float | None = 60.0,
        seed: int | None = None,
        parameters: Mapping[str, Any] | None = None,
        method: str = "auto",
        guide: Any = None,
        rate: float = 1.0,
        threads: int | None = None,
        executor: Any = None,
    ) -> Any:
        """The solution at `x`: a Result, or a dict of them by quantity if a list is asked for.

        `x` is a number (every coordinate equal), a point of shape (d,), or many of shape (n, d). Sampling stops once
        `error <= max(tol, rtol * abs(value))`, or after `samples` trees a point, or after `max_seconds`.
        """
        clock = Clock(_options.number("max_seconds", np.inf if max_seconds is None else max_seconds, infinite=True))
        if samples is not None and (tol is not None or rtol is not None):
            raise ProblemError("Give `samples` or a tolerance, not both.")
        problem, statement, instance = self._problem, self._statement, self._instance
        if parameters is not None and not (isinstance(parameters, Mapping) and not parameters):
            statement = check_parameters(statement, parameters)
            problem = problem.replace(
                T=problem.T and statement.horizon, parameters=statement.declared_parameters or None
            )
            instance = instance_of(statement, self._supplier, self._depth)
        times, points, single = _options.places(statement, x, t)
        check_inside(statement, times, points)
        quantities, method = self._parse(quantity), _options.method(method)
        guides = None if guide is None else parse_guide(statement, guide)
        absolute, relative = _options.tolerances(tol, rtol)
        settings = (_options.seed(seed), relative, _options.samples(samples), _options.number("rate", rate))

        @cache
        def plain() -> Instance:
            with clock.paused():
                return instance_of(statement, self._plain_supplier, self._depth)

        with Workers(clock, _options.threads(threads), _options.executor(executor)) as workers:
            call = Call(instance, clock, workers, *settings, guide=guides)
            answers = [Answer(statement, each, times, points, absolute, call, plain) for each in quantities.values()]
            found, interrupted = drive([job for answer in answers for job in answer.jobs], method)
        results = {}
        for asked, answer in zip(quantities, answers, strict=True):
            results[asked] = answer.result([found.pop(0) for _ in answer.jobs], single, problem)
        returned = results if _options.is_several(quantity) else results.popitem()[1]
        if interrupted:
            raise Interrupted(returned)
        _warn(statement, times, points, returned.values() if isinstance(returned, dict) else [returned])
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
    """Pickles name this function, so it stays for all releases. They hold nothing else but plain data."""
    if state["format"] > PICKLE_FORMAT:
        raise ProblemError(f"This solver was pickled by a newer kactree (format {state['format']}). Upgrade kactree.")
    derived = state["derived"]
    stored = Stored(derived["key"], derived["answers"], Path(derived["folder"]) if derived["folder"] else None)
    return Solver(Problem(**state["problem"]), state["depth"], stored)


def _warn(statement: Statement, t: np.ndarray, x: np.ndarray, results: Iterable[Result]) -> None:
    for fault in exact_faults(statement, t, x) if statement.exact else ():
        warnings.warn(fault, ExactWarning, stacklevel=3)
    for result in results:
        flagged = np.flatnonzero(np.ravel(result.status) == UNRELIABLE)
        if len(flagged):
            count = f" at {len(flagged)} of {np.size(result.status)} places" if np.size(result.status) > 1 else ""
            message = f"{result.quantity} is unreliable{count}. {np.ravel(result.reason)[flagged[0]]}"
            warnings.warn(message, UnreliableWarning, stacklevel=3)
