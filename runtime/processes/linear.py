"""Paths with a linear drift and a constant diffusion and potential, such as Ornstein-Uhlenbeck's: one exact step."""

from collections.abc import Callable

import numpy as np

from kactree.runtime.ir.path_plan import Diffusion
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.path_setting import PathModel, PathSetting
from kactree.runtime.processes.process import Clock, Equation, Reach, Stencils
from kactree.runtime.processes.transition import Transition, coefficients, covariance_root, transition

TIMES = 2  # only the end matters
ENDS = 64

# From a length of time and rows of starts: the model, where the kernel starts for each, and the potential's factor.
Step = Callable[[Equation, float, np.ndarray], tuple[PathModel, np.ndarray, np.ndarray | float]]


def law_of(problem: PathProblem, left: float) -> tuple[Transition, np.ndarray, float]:
    """The transition, a root of its covariance, and the potential's factor."""

    def find() -> tuple[Transition, np.ndarray, float]:
        with np.errstate(all="ignore"):
            law = transition(*problem.instance.keep("linear coefficients", lambda: coefficients(problem)), left)
            factor = float(np.exp(left * problem.value(problem.diffusion.potential)))
        if not all(np.isfinite(part).all() for part in (*law, factor)):
            raise NotApplicable("its paths grow beyond the range of floating point")
        if (law.variances < 0).any() or (
            root := np.sqrt(law.covariance) if law.covariance.ndim == 1 else covariance_root(law.covariance)
        ) is None:
            raise NotApplicable("the equation's own diffusion is negative")
        return law, root, factor

    return problem.instance.keep(("transition", left), find) if left == problem.instance.horizon else find()


def one_step_setting(stencils: Stencils, step: Step) -> tuple[PathSetting, Stencils]:
    """There is one model for each set of parameters and each length of time."""
    places, scales, numbers = stencils.places.copy(), stencils.scales.copy(), stencils.models.copy()
    used, models = stencils.models >= 0, []  # type: ignore[var-annotated]
    for number, left in sorted(set(zip(numbers[used].tolist(), places[used][:, 0].tolist(), strict=True))):
        own = (stencils.models == number) & (places[..., 0] == left)
        model, places[own, 1:], factor = step(stencils.equations[number], left, places[own, 1:])
        numbers[own] = len(models)
        scales[own] *= np.reshape(factor, (-1, 1))
        models.append(model)
    setting = PathSetting(stencils.equations[0].module.source, models, np.tile([0.0, 1.0], (len(places), 1)))
    return setting, stencils._replace(models=numbers, places=places, scales=scales)


class LinearProcess:
    name = "linear"
    steps = "The drift is linear and the diffusion constant, so the end point is Gaussian: one exact step."
    levels = 1

    def fits(self, problem: PathProblem, guided: bool) -> bool:
        return self.is_gaussian(problem.diffusion) and not problem.diffusion.walls and not guided

    @staticmethod
    def is_gaussian(diffusion: Diffusion) -> bool:
        """Whether the solution is the mean of the data at a Gaussian point, walls aside."""
        return diffusion.affine and diffusion.unforced

    def explore(self, equation: Equation, starts: np.ndarray, clock: Clock, cells: int, seed: int) -> Reach:
        laws = [law_of(equation.problem, left) for left in starts[:, 0]]
        means = np.array([[x, law.mean(x)] for x, (law, _, _) in zip(starts[:, 1:], laws, strict=True)])
        variances = np.array([[0 * law.variances, law.variances] for law, _, _ in laws])
        law, root, _ = laws[int(starts[:, 0].argmin())]
        normals = np.random.default_rng(0).standard_normal((ENDS, root.shape[-1]))
        ends = means[0, 1] + (normals * root if root.ndim == 1 else normals @ root.T)
        # A move of the start by this much moves the end by about a standard deviation.
        widths = np.sqrt(law.variances)
        widths = np.where(widths > 0, widths, 1e-2 * np.maximum(np.abs(means[0, 1]), 1e-2))
        effects = np.abs(law.matrix) / widths if law.matrix.ndim == 1 else (np.abs(law.matrix.T) / widths).max(axis=1)
        spread = 1 / np.maximum(effects, 0.25 / widths)
        elapsed = starts[:, :1] * np.linspace(0, 1, TIMES)
        return Reach(spread, elapsed, means, variances, ends, max(factor for _, _, factor in laws))

    def step(self, equation: Equation, left: float, x: np.ndarray) -> tuple[PathModel, np.ndarray, float]:
        law, root, factor = law_of(equation.problem, left)
        return equation.model._replace(rank=-1 if root.ndim == 1 else root.shape[1], root=root), law.mean(x), factor

    def tails(self, equation: Equation, reach: Reach) -> None:
        return None

    def setting(self, stencils: Stencils, reach: Reach, clock: Clock) -> tuple[PathSetting, Stencils]:
        return one_step_setting(stencils, self.step)
