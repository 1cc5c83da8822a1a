"""Independent Brownian coordinates that flat walls absorb: one exact step, by the method of images."""

import numpy as np

from kactree.runtime.ir.path_plan import DIAGONAL, DIRICHLET, Diffusion
from kactree.runtime.processes.linear import LinearProcess, law_of
from kactree.runtime.processes.path_setting import PathModel
from kactree.runtime.processes.process import Clock, Equation, Reach


class AbsorbedProcess(LinearProcess):
    name = "absorbed"
    steps = "One exact step, weighted by the chance that the path stayed between the walls."

    def fits(self, diffusion: Diffusion, guided: bool) -> bool:
        walls = all(w.axis is not None and w.kinds == (DIRICHLET,) and w.data[0].name == "0" for w in diffusion.walls)
        brownian = diffusion.covariance_form == DIAGONAL and not diffusion.restoring and not diffusion.stationary
        return bool(diffusion.walls) and walls and brownian and self.is_gaussian(diffusion) and not guided

    def explore(self, equation: Equation, starts: np.ndarray, clock: Clock, cells: int, seed: int) -> Reach:
        free, box = super().explore(equation, starts, clock, cells, seed), equation.limits.box
        return free._replace(spread=np.minimum(free.spread, (box[1] - box[0]) / 4), ends=np.clip(free.ends, *box))

    def step(self, equation: Equation, left: float, x: np.ndarray) -> tuple[PathModel, np.ndarray, float]:
        law, deviations, factor = law_of(equation.problem, left)
        return equation.model._replace(root=np.concatenate([deviations, law.shift])), x, factor
