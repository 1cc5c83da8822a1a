"""One quantity of a call: its targets, and the Result made of their estimates."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from kactree._problem import Problem
from kactree._result import Result
from kactree._results.assembly import estimate_fields
from kactree._tables import mechanism_used
from kactree.compiler.frontend.exact import data_values, exact_values
from kactree.compiler.frontend.statement import Quantity, Statement
from kactree.runtime.driver.candidates import only_own_paths
from kactree.runtime.driver.group import Job
from kactree.runtime.driver.logarithms import needs_plain_coordinates, outside_own_logarithms
from kactree.runtime.estimation.estimate import CONVERGED, ROUNDING, UNRELIABLE, Call, Estimate, TablesUsed
from kactree.runtime.methods.paths.method import shares_paths
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Derivative, targets_as_asked, targets_of
from kactree.runtime.processes.direction import check_direction

UNDEFINED = "The data is undefined here."
NO_RATE = "The data gives no derivative by t or T at its own time. Ask for a time a little away from it."


def components_of(quantity: Quantity, dim: int) -> list[Derivative]:
    return [(axis,) for axis in range(dim)] if quantity.gradient else [quantity.axes]


class Answer:
    """`plain` gives the instance without the change to logarithms, for points that it cannot take.

    `with_sensitivity` says that the call asks for one too, whose paths this quantity may be able to share.
    """

    def __init__(
        self, statement: Statement, quantity: Quantity, t: np.ndarray, x: np.ndarray, tol: float, call: Call,
        plain: Callable[[], Instance], method: str, with_sensitivity: bool,
    ) -> None:  # fmt: skip
        self.statement, self.quantity, self.t, self.x, self.call = statement, quantity, t, x, call
        components = components_of(quantity, statement.dim)
        left = t if statement.forward else statement.horizon - t
        demanded = bool(quantity.by or call.guide) or (with_sensitivity and shares_paths(call, method))
        own_paths = only_own_paths(call.instance, method, demanded)
        self.is_plain = (
            outside_own_logarithms(call, x) if own_paths else needs_plain_coordinates(call, left, x, any(components))
        )
        self.at_data = np.flatnonzero(left == 0)
        self.jobs: list[Job] = []
        self.maps: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        for is_plain in (False, True):
            if len(points := np.flatnonzero((left > 0) & (self.is_plain == is_plain))):
                instance = plain() if is_plain else call.instance
                unknown = statement.unknowns.index(quantity.unknown)
                given = (left[points], x[points], unknown, components)
                if own_paths:
                    targets, owner, factor = targets_as_asked(*given, quantity.by, tol)
                else:
                    targets, owner, factor = targets_of(instance, *given, tol)
                check_direction(instance, left[points], x[points])
                self.jobs.append(Job(call._replace(instance=instance), targets))
                self.maps.append((points, owner, factor))
        self.cells = np.empty((len(x), len(components)), dtype=object)

    def _fill(self, found: list[list[Estimate]]) -> None:
        for estimates, (points, owner, factor) in zip(found, self.maps, strict=True):
            cells = np.fromiter(estimates, object, len(estimates))[owner]
            scaled = (factor != 1) & np.array([not math.isnan(each.value) for each in estimates])[owner]
            cells[scaled] = np.frompyfunc(Estimate.scaled, 2, 1)(cells[scaled], factor[scaled])
            self.cells[points] = cells
        if len(self.at_data):
            values = data_values(self.statement, self.quantity, self.t[self.at_data], self.x[self.at_data])
            rows = (
                np.full(self.cells[self.at_data].shape, np.nan) if values is None else values.reshape(len(values), -1)
            )
            for point, row in zip(self.at_data, rows.tolist(), strict=True):
                self.cells[point] = [_of_data(value, UNDEFINED if values is not None else NO_RATE) for value in row]

    def result(self, found: list[list[Estimate]], single: bool, problem: Problem) -> Result:
        self._fill(found)
        shape = self.cells.shape[single : 1 + self.quantity.gradient]
        exact = exact_values(self.statement, self.quantity, self.t, self.x) if self.statement.exact else None
        first = min((int(points[0]) for points, _, _ in self.maps), default=0)
        return Result(
            **estimate_fields(self.cells, shape),
            seconds=self.call.clock.elapsed,
            seed=self.call.seed,
            quantity=self.quantity.text,
            t=float(self.t[0]) if single else self.t,
            x=self.x[0] if single else self.x,
            exact=exact if exact is None or not single else exact[0] if self.quantity.gradient else float(exact[0]),
            problem=problem.to_dict(),
            variables=self.statement.variables,
            _tables=partial(mechanism_used, problem, not self.is_plain[first], self.cells[first, 0].tables),
        )


def _of_data(value: float, reason: str) -> Estimate:
    found = Estimate(value, 0.0, ROUNDING * abs(value), CONVERGED, tables=TablesUsed("data"))
    return found if np.isfinite(value) else replace(found, status=UNRELIABLE, reason=reason)
