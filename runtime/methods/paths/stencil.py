"""Derivatives as differences of values on common paths.

Each has a fourth-order formula, and the same at twice the step as a check: their difference counts as error. A Dirac
delta is a Gaussian at three widths, extrapolated to none.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.path_plan import DIRAC_WIDTH
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.methods.paths.effects import Effect, diffuses
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.model.targets import Asked
from kactree.runtime.processes.limits import edges_of, inside
from kactree.runtime.processes.process import Equation, Reach, Stencils

FIRST_SHARE = 1 / 8  # of a standard deviation of the paths: the first step tried
MOST_TERMS = 400
MOST_SHORTENINGS = 12
WIDTHS = Formula("dirac")  # stands for the squared widths of all the deltas

Shifts = tuple[tuple[Formula, float], ...]


class Term(NamedTuple):
    shift: float
    weight: float
    coarse: float  # its weight in the cruder formula


class StencilTerm(NamedTuple):
    problem: PathProblem
    place: np.ndarray  # the time left, then the position
    weight: float
    check: float  # its weight in the gap between the two formulas


@cache
def difference(order: int, side: int) -> tuple[Term, ...]:
    """With a unit step: central, or one-sided toward `side`."""
    reach = (order + 1) // 2 + 1
    offsets = np.arange(-reach, reach + 1) if not side else side * np.arange(order + 4)
    powers = np.vander(offsets.astype(float), increasing=True).T
    weights = np.linalg.solve(powers, math.factorial(order) * np.eye(len(offsets))[order]).round(12)
    fine, coarse = dict(zip(offsets, weights, strict=True)), dict(zip(2 * offsets, weights / 2**order, strict=True))
    terms = (Term(float(k), fine.get(k, 0.0), coarse.get(k, 0.0)) for k in sorted({*fine, *coarse}))
    return tuple(term for term in terms if term.weight or term.coarse)


_TO_NO_WIDTH = (Term(0.0, 3.0, 2.0), Term(1.0, -3.0, -1.0), Term(2.0, 1.0, 0.0))


class StencilMaker:
    """`share` sets every step, as a part of its natural length. `fits` says which problems the process can follow."""

    def __init__(self, base: Equation, reach: Reach, share: float, fits: Callable[[PathProblem], bool]) -> None:
        self.base, self.reach, self.spread, self.share, self.fits = base, reach, reach.spread, share, fits
        self._parameter_steps: dict[Formula, float] = {}
        self.problem, self.instance = base.problem, base.problem.instance
        self.problems: dict[Shifts, PathProblem] = {(): base.problem}

    def _problem(self, shifts: Shifts) -> PathProblem:
        if shifts not in self.problems:
            parameters, horizon = dict(self.instance.parameters), self.instance.horizon
            for by, shift in shifts:
                if by.op == "T":
                    horizon += shift
                elif by == WIDTHS:
                    parameters |= {
                        n: v * math.sqrt(1 + shift) for n, v in parameters.items() if n.startswith(DIRAC_WIDTH)
                    }
                else:
                    parameters[by.name] = np.array(parameters[by.name], dtype=float)
                    parameters[by.name][by.indices] += shift
            self.problems[shifts] = self.problem.changed(parameters, horizon)
        return self.problems[shifts]

    def _moved(self, left: float, x: np.ndarray, shifts: Shifts) -> tuple[PathProblem, np.ndarray]:
        """The problem after these shifts, and the place in it."""
        x, changing = x.copy(), tuple((by, shift) for by, shift in shifts if by.op not in ("x", "t") and shift)
        for by, shift in shifts:
            if by.op == "x":
                x[by.indices[0]] += shift
            left += shift * (self.instance.direction * (by.op == "t") + (by.op == "T" and not self.instance.forward))
        problem = self._problem(changing)
        return problem, np.concatenate([[left], problem.positions(x[None])[0]])

    def _parameter_step(self, by: Formula, left: float) -> float:
        """A step that is long beside a feature would pass over it, and so would its check."""
        values, effect = np.abs(self.instance.parameters[by.name]), Effect(self.base, self.reach, by.name, left)
        step = self.share / 2 * float(values[by.indices] or values.max() or 0.1)
        for _ in range(MOST_SHORTENINGS):
            if (ratio := effect.of(self._problem(((by, step),))) / self.share) < 2:
                break
            step /= min(ratio, 1e3)
        return step

    def _step(self, by: Formula, left: float, x: np.ndarray) -> float:
        if by.op in ("t", "T"):
            return self.share * left / 2
        if by.op == "parameter":
            if by not in self._parameter_steps:
                self._parameter_steps[by] = self._parameter_step(by, left)
            return self._parameter_steps[by]
        here, step = self._moved(left, x, ())[1], 1e-3 * float(abs(x[by.indices[0]]) or self.spread.min())
        for turn in range(5):  # until the step moves the position by its share of the spread
            ratio = np.max(np.abs(self._moved(left, x, ((by, step),))[1] - here)[1:] / self.spread) / self.share
            if ratio == 0 or 0.8 < ratio < 1.25:
                break
            step /= ratio if ratio < 1e3 and turn < 2 else math.sqrt(ratio)
        return min(step, self.share * x[by.indices[0]]) if by.indices[0] in self.problem.logarithmic else step

    def _allowed(self, left: float, x: np.ndarray, shifts: Shifts) -> bool:
        problem, place = self._moved(left, x, shifts)
        changing, diffusion = problem is not self.problem, self.problem.diffusion
        timed = any(each.holds("t") for each in (*diffusion.ingredients, *(wall.level for wall in diffusion.walls)))
        if not (np.isfinite(place).all() and place[0] > 0) or (
            timed and place[0] > problem.instance.horizon * (1 + 1e-12)
        ):
            return False
        if any(by.op == "parameter" for by, _ in shifts) and not diffuses(problem, place[1:]):
            return False
        if changing and not (self.fits(problem) and self._keeps_edges(problem, left, x)):
            return False
        limits = self.base.limits._replace(box=self.base.limits.edges) if changing else self.base.limits
        return bool(inside(problem, limits, place[:1], place[None, 1:], flat_too=changing)[0])

    def _keeps_edges(self, problem: PathProblem, left: float, x: np.ndarray) -> bool:
        """Where a drift vanishes on an edge, the least change can push the paths across it."""
        edged = np.isfinite(self.base.limits.edges)
        return not edged.any() or bool(np.isfinite(edges_of(problem, self._moved(left, x, ())[1]))[edged].all())

    def _difference(self, by: Formula, order: int, left: float, x: np.ndarray) -> list[Term]:
        step = self._step(by, left, x)
        for _ in range(12):
            for side in (0, 1, -1):
                unit = step if not side else step / 2
                terms = [
                    Term(t.shift * unit, t.weight / unit**order, t.coarse / unit**order)
                    for t in difference(order, side)
                ]
                if all(self._allowed(left, x, ((by, terms[end].shift),)) for end in (0, -1)):
                    return terms
            step /= 2
        raise NotApplicable("there is no room around the point for a difference")

    def terms(self, left: float, x: np.ndarray, variables: list[Formula]) -> list[StencilTerm]:
        """The first is at the point itself."""
        factors = {by: self._difference(by, order, left, x) for by, order in Counter(variables).items()}
        if self.problem.diffusion.diracs:
            factors[WIDTHS] = list(_TO_NO_WIDTH)
        if math.prod(map(len, factors.values())) > MOST_TERMS:
            raise NotApplicable("the quantity is differentiated in too many directions at once")
        found = [StencilTerm(*self._moved(left, x, ()), 0.0, 0.0)]
        for terms in product(*factors.values()):
            weight, coarse = math.prod(t.weight for t in terms), math.prod(t.coarse for t in terms)
            if not any(t.shift for t in terms):
                found[0] = found[0]._replace(weight=weight, check=weight - coarse)
            elif weight or coarse:
                shifts = tuple(zip(factors, (t.shift for t in terms), strict=True))
                found.append(StencilTerm(*self._moved(left, x, shifts), weight, weight - coarse))
        return found

    def stencils(self, asked: Asked, left: np.ndarray, make: Callable[[PathProblem, np.ndarray], Equation]) -> Stencils:
        """`make` gives the equation for other parameters."""
        x, count = asked.x[asked.point], len(left)
        if not asked.order and not self.problem.diffusion.diracs:
            places = np.column_stack([left, self.problem.positions(x)])[:, None]
            return Stencils(
                [self.base], np.zeros((count, 1), dtype=np.int32), places, np.tile([1.0, 0.0], (count, 1, 1))
            )
        rows = [self.terms(left[k], x[k], asked.variables(k)) for k in range(count)]
        width = max(map(len, rows))
        numbers = {self.problem: 0}
        models = np.full((count, width), -1, dtype=np.int32)
        places, scales = np.zeros((count, width, 1 + self.problem.size)), np.zeros((count, width, 2))
        for k, row in enumerate(rows):
            for term, (problem, place, *weights) in enumerate(row):
                models[k, term], places[k, term] = numbers.setdefault(problem, len(numbers)), place
                scales[k, term] = np.array(weights) / (asked.divisor[k] or 1)
        others = [make(problem, places[models == n]) for problem, n in numbers.items() if n]
        return Stencils([self.base, *others], models, places, scales)
