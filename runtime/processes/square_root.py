"""Independent square-root processes with a linear potential, such as Cox, Ingersoll and Ross's: one exact step."""

import numpy as np

from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.linear import ENDS, TIMES, one_step_setting
from kactree.runtime.processes.noncentral import Coefficients, Noncentral, chi_squared, noncentral, quantile_series
from kactree.runtime.processes.path_setting import PathModel, PathSetting
from kactree.runtime.processes.process import Clock, Equation, Reach, Stencils, Tails
from kactree.runtime.processes.tails import FAR
from kactree.runtime.processes.trace import TAIL

FELLER = 2.0  # degrees of freedom, from which 0 is never reached
DRAW_WORK = 1000.0


def _coefficients(problem: PathProblem) -> Coefficients:
    def find() -> Coefficients:
        diffusion = problem.diffusion
        fields = (diffusion.drift, diffusion.restoring, diffusion.covariance, diffusion.potential_slopes)
        diagonals = [tuple(entry._replace(axes=entry.axes[:1]) for entry in field) for field in fields]
        places = np.outer([0.0, 0.0, 1.0, 0.0], np.ones(problem.size))  # the variance at 1 is its slope
        return Coefficients(*(problem.array(field, 1, y) for field, y in zip(diagonals, places, strict=True)))

    return problem.instance.keep("square-root coefficients", find)


def _law_if_finite(problem: PathProblem, left: float) -> Noncentral | None:
    def find() -> Noncentral | None:
        return noncentral(_coefficients(problem), left)

    return problem.instance.keep("noncentral law", find) if left == problem.instance.horizon else find()


def _law(problem: PathProblem, left: float, x: np.ndarray) -> tuple[Noncentral, np.ndarray, np.ndarray]:
    """And for each row of `x`, the noncentralities and the mean weight."""
    if (law := _law_if_finite(problem, left)) is not None:
        steady = left * problem.value(problem.diffusion.potential, y=np.zeros(problem.size))
        with np.errstate(all="ignore"):
            found = 2 * law.memory * x / law.scale, np.exp(steady + law.constant.sum() + x @ law.slope)
        if all(np.isfinite(part).all() for part in found):
            return law, *found
    raise NotApplicable("its paths or their weights grow beyond the range of floating point")


class SquareRootProcess:
    name = "square_root"
    steps = "Each coordinate is a square-root process, so it ends at a noncentral χ² number: one exact step."
    levels = 1

    def fits(self, problem: PathProblem, guided: bool) -> bool:
        diffusion = problem.diffusion
        if guided or diffusion.walls or not (diffusion.square_root and diffusion.unforced):
            return False
        given = _coefficients(problem)
        lawful = np.isfinite(given).all() and (given.variance > 0).all() and (given.inflow >= 0).all()
        return bool(lawful and _law_if_finite(problem, problem.instance.horizon))

    def explore(self, equation: Equation, starts: np.ndarray, clock: Clock, cells: int, seed: int) -> Reach:
        problem, degrees = equation.problem, _coefficients(equation.problem).degrees
        laws, noncentralities, weights = zip(*(_law(problem, row[0], row[1:]) for row in starts), strict=True)
        units = np.array([law.scale / 2 for law in laws])
        ends = units * chi_squared(degrees, np.array(noncentralities), ENDS)
        low, high = np.quantile(ends, [TAIL, 1 - TAIL], axis=0)
        means = np.stack([starts[:, 1:], (low + high) / 2], axis=1)
        variances = np.stack([0 * units, ((high - low) / 4) ** 2], axis=1)
        # A move of the start by this much moves the end by about a standard deviation, or the weight by a factor e.
        first = int(starts[:, 0].argmin())
        law, widths = laws[first], units[first] * np.sqrt(4 + 2 * degrees + 4 * noncentralities[first])
        spread = 1 / np.maximum(np.maximum(law.memory, 0.25) / widths, np.abs(law.slope))
        elapsed = starts[:, :1] * np.linspace(0, 1, TIMES)
        return Reach(spread, elapsed, means, variances, ends[:, 0], max(*weights, 1e-300), draw_work=DRAW_WORK)

    def tails(self, equation: Equation, reach: Reach) -> Tails:
        """The root of a χ² number is the length of a normal vector, so its tails are at most one normal number's."""
        degrees, far, ends = _coefficients(equation.problem).degrees, [], []
        for left, (start, middle) in zip(reach.elapsed[:, -1], reach.means, strict=True):
            law, noncentrality, _ = _law(equation.problem, left, start)
            roots = np.maximum(np.sqrt(degrees + noncentrality) + np.array([[-FAR - 1], [FAR]]), 0)
            far.append(np.abs(law.scale / 2 * roots**2 - middle))
            ends.append(law.scale / 2 * chi_squared(degrees, noncentrality, ENDS))
        return Tails(np.max(far, axis=0), np.array(ends))

    def setting(self, stencils: Stencils, reach: Reach, clock: Clock) -> tuple[PathSetting, Stencils]:
        """All the terms of a stencil draw a coordinate in the same way, so that they share its noise."""
        touches = np.any([_coefficients(each.problem).degrees < FELLER for each in stencils.equations], axis=0)

        def step(equation: Equation, left: float, x: np.ndarray) -> tuple[PathModel, np.ndarray, np.ndarray]:
            problem, degrees = equation.problem, _coefficients(equation.problem).degrees
            law, noncentralities, weights = _law(problem, left, x)
            central = degrees + np.where(touches, 1, -1)
            series = problem.instance.keep(("χ² quantiles", central.tobytes()), lambda: quantile_series(central))
            root = np.column_stack([law.scale / 2, degrees, central, series])
            return equation.model._replace(root=root), noncentralities, weights

        setting, laid_out = one_step_setting(stencils, step)
        return setting, laid_out._replace(jumps=bool(touches.any()))
