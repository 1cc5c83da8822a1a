"""How far a change of parameters moves a problem, in the units in which a move of the point is measured."""

import numpy as np

from kactree.runtime.diagnostics.law import probe_normals
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.indices import free_indices
from kactree.runtime.ir.path_plan import DIAGONAL, Field
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.process import Equation, Reach
from kactree.runtime.processes.transition import covariance_root


def holds_parameter(formula: Formula, name: str) -> bool:
    """And no unknown, so that it has values of its own."""
    return not formula.holds("unknown") and any(n.op == "parameter" and n.name == name for n in formula.walk())


class Effect:
    """Of one parameter, at some of the paths' ends. A formula's own unit is its change over the paths' spread."""

    def __init__(self, base: Equation, reach: Reach, name: str, left: float) -> None:
        problem, diffusion, normals = base.problem, base.problem.diffusion, probe_normals(base.problem.size)
        self.left, self.x = left, reach.ends[:: -(-len(reach.ends) // len(normals)) or 1]
        moved = np.clip(self.x + reach.spread * normals[: len(self.x)], *base.limits.box)
        walls = [formula for wall in diffusion.walls for formula in (wall.level, *wall.data)]
        self.parts: list[tuple[Formula, np.ndarray, np.ndarray | float]] = []  # each with its values and its unit
        for formula in (*diffusion.data, *diffusion.ingredients, *walls):
            if holds_parameter(formula, name):
                here = self._values(problem, formula, self.x)
                self.parts.append((formula, here, _mean_gap(here, self._values(problem, formula, moved))))
        life = reach.lifetime or reach.elapsed[:, -1].min()  # over which the paths spread so far
        rates = [(diffusion.potential, 1.0), *((f, reach.spread[problem.axes(axes[0])]) for axes, f in diffusion.drift)]
        variances = [(axes[0], f) for axes, f in diffusion.covariance if axes[0] == axes[1]]
        rates += [(f, reach.spread[problem.axes(axis)] ** 2) for axis, f in variances]
        self.parts += [
            (f, self._values(problem, f, self.x), unit / life) for f, unit in rates if holds_parameter(f, name)
        ]

    def _values(self, problem: PathProblem, formula: Formula, x: np.ndarray) -> np.ndarray:
        left = 0.0 if formula in problem.diffusion.data else self.left / 2
        found = problem.value(formula, left, x, free=free_indices(formula))
        return found.reshape(len(x), -1)

    def of(self, changed: PathProblem) -> float:
        """A formula that the position does not change has no unit, and is passed over."""
        with np.errstate(all="ignore"):
            ratios = [_mean_gap(here, self._values(changed, f, self.x)) / unit for f, here, unit in self.parts]
        return max((float(each[np.isfinite(each)].max(initial=0)) for each in ratios), default=0.0)


def _mean_gap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.abs(first - second), posinf=0.0).mean(axis=0)


def diffuses(problem: PathProblem, position: np.ndarray) -> bool:
    """Whether the covariance there has no negative variance, as far as that does not depend on the solution."""
    field: Field = problem.diffusion.covariance
    if any(formula.holds("unknown") for _, formula in field):
        return True
    if problem.diffusion.covariance_form == DIAGONAL:
        return all((problem.value(f, y=position, free=free_indices(f)) >= 0).all() for _, f in field)
    covariance = problem.array(field, 2, position)
    return bool(np.isfinite(covariance).all()) and covariance_root(covariance) is not None
