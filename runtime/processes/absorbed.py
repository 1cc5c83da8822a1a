"""Independent Brownian coordinates that flat walls absorb: one exact step, by the method of images."""

import numpy as np

from kactree.runtime.ir.indices import free_indices
from kactree.runtime.ir.path_plan import DIAGONAL, DIRICHLET, Diffusion, Wall
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.linear import LinearProcess, law_of
from kactree.runtime.processes.path_setting import PathModel, PathSetting
from kactree.runtime.processes.process import Clock, Equation, Reach, Stencils


def _has_exact_value(diffusion: Diffusion, wall: Wall) -> bool:
    """A wall that pays a value needs the time at which it is met, whose law is known in one coordinate only."""
    steady = not (wall.data[0].holds("t") or wall.slopes[0].holds("t"))
    return wall.data[0].name == "0" or (steady and diffusion.variables is not None and len(diffusion.variables) == 1)


def _value_at(equation: Equation, end: int) -> float:
    """Of the solution on the lower (0) or upper (1) wall of a single coordinate."""
    problem, found = equation.problem, equation.limits.kind_at(0, end, 0)
    if found is None or problem.size > 1:
        return 0.0
    wall, place = problem.diffusion.walls[found[0]], equation.limits.box[end]
    data, slope = (problem.value(f[0], y=place, free=free_indices(wall.level)) for f in (wall.data, wall.slopes))
    return float(np.ravel(-data / slope)[0])


def _from_walls(equation: Equation, model: PathModel, x: np.ndarray) -> np.ndarray:
    found, box = np.zeros(len(x)), equation.limits.box[:, 0]
    for end, side in enumerate((-1, 1)):
        if not (value := _value_at(equation, end)):
            continue
        from kactree.runtime.processes.passage import discounted_passage  # SciPy is slow to import

        deviation, shift, growth = model.root
        gap, drift = np.maximum(side * (box[end] - x), 0), side * shift
        if deviation:
            found += value * discounted_passage(gap / deviation, np.ptp(box) / deviation, drift / deviation, growth)
        else:
            found += value * np.where(gap <= max(drift, 0), np.exp(growth * np.minimum(gap / (abs(drift) or 1), 1)), 0)
    return found


class AbsorbedProcess(LinearProcess):
    name = "absorbed"
    steps = "One exact step, weighted by the chance that the path stayed between the walls."

    def fits(self, problem: PathProblem, guided: bool) -> bool:
        diffusion = problem.diffusion
        walls = all(w.axis is not None and w.kinds == (DIRICHLET,) for w in diffusion.walls)
        walls = walls and all(_has_exact_value(diffusion, wall) for wall in diffusion.walls)
        brownian = diffusion.covariance_form == DIAGONAL and not diffusion.restoring and not diffusion.stationary
        return bool(diffusion.walls) and walls and brownian and self.is_gaussian(diffusion) and not guided

    def explore(self, equation: Equation, starts: np.ndarray, clock: Clock, cells: int, seed: int) -> Reach:
        free, box = super().explore(equation, starts, clock, cells, seed), equation.limits.box
        return free._replace(spread=np.minimum(free.spread, (box[1] - box[0]) / 4), ends=np.clip(free.ends, *box))

    def step(self, equation: Equation, left: float, x: np.ndarray) -> tuple[PathModel, np.ndarray, float]:
        law, deviations, _ = law_of(equation.problem, left)
        growth = left * equation.problem.value(equation.problem.diffusion.potential)
        return equation.model._replace(root=np.hstack([deviations, law.shift, growth])), x, 1.0

    def setting(self, stencils: Stencils, reach: Reach, clock: Clock) -> tuple[PathSetting, Stencils]:
        setting, laid_out = super().setting(stencils, reach, clock)
        known = np.zeros(stencils.models.shape)
        for number, model in enumerate(setting.models):
            own = laid_out.models == number
            known[own] = _from_walls(stencils.equations[stencils.models[own][0]], model, laid_out.places[own, 1])
        return setting, laid_out._replace(known=known)
