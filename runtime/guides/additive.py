"""The guide in many coordinates: a sum of splines of features and of coordinates, fitted where its own paths go."""

from collections.abc import Callable

import numpy as np

from kactree.runtime.guides.basis import NONE, OWN, SHARED, Layout, Structure
from kactree.runtime.guides.collocation import Cloud, Collocation, WallPoints, feature_jets
from kactree.runtime.guides.guide import Fit, FitFailed, is_smooth
from kactree.runtime.guides.march import march, relax
from kactree.runtime.guides.mesh import Density, middles, nodes_of
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.path_plan import PERIODIC, PathModule
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.kernel.workers import Workers
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import distance_to, inside
from kactree.runtime.processes.path_setting import PackedGuide
from kactree.runtime.processes.process import Equation, Reach
from kactree.runtime.processes.trace import Trace

# What is tried beside the features, if the equation treats all coordinates alike, and if it does not.
ALIKE = (Structure(), Structure(SHARED, features=False), Structure(SHARED), Structure(NONE, 2))
UNLIKE = (Structure(), Structure(NONE, 1), Structure(NONE, 2), Structure(OWN, features=False), Structure(OWN))
RUNGS = 6
FACTOR = 1.5  # in cells and in steps, from one rung to the next
LENGTHS = (60, 300, 700, 900, 1100, 1100)  # by rung: the most functions in a basis
POINTS_PER_FUNCTION, LEAST_POINTS = 6, 1024
MOST_NUMBERS = 2.5e7  # in the jets of a cloud
NODES_PER_PATH = 4
INFLATION = (0.8, 1.45)  # of the cloud about its middle, so that the guide holds a little beyond the paths
SCATTERED = 0.3  # the share of coordinates that are drawn evenly, for splines of single ones
WORTH_ITS_COST = 0.6  # of the misfit: what a larger basis must bring it down to


class AdditiveGuide:
    gain = 4.0

    def __init__(self, problem: PathProblem, module: PathModule, workers: Workers) -> None:
        features, self.workers = len(module.features), workers
        self.diffusion, self.size, self.features = problem.diffusion, problem.size, features
        if any(PERIODIC in wall.kinds for wall in self.diffusion.walls):
            raise NotApplicable("a guide in more than three coordinates cannot be made periodic")
        self.most_points = int(MOST_NUMBERS / (self.diffusion.jet_length(self.size) * (features + 12)))
        if self.most_points < LEAST_POINTS / 8:
            raise NotApplicable("its jets are too large for a guide in so many coordinates")
        formulas = (*self.diffusion.data, *self.diffusion.ingredients)
        named = any(node.op == "x" and isinstance(node.indices[0], int) for each in formulas for node in each.walk())
        self.structures = UNLIKE if named or any(free for _, free in module.arrays) else ALIKE[: 3 + (self.size <= 12)]
        self.structure, self.tried = Structure(), {Structure()}

    def _cells(self, structure: Structure, rung: int) -> int:
        cells = int((16 if structure.lines == SHARED else 8) * FACTOR**rung)
        return min(cells, LENGTHS[rung] // (self.size + self.features) - 3) if structure.lines == OWN else cells

    def _length(self, structure: Structure, rung: int) -> int:
        return structure.length(self.size, self.features, self._cells(structure, rung))

    def _candidates(self, rung: int) -> list[Structure]:
        """The best so far, and those that have come within reach."""
        new = [each for each in self.structures if each not in self.tried and self._cells(each, rung) >= 4 and rung > 0]
        return [self.structure, *(e for e in new if self._length(e, rung) <= min(LENGTHS[rung], self.most_points / 3))]

    def _points(self, structures: list[Structure], rung: int) -> int:
        wanted = POINTS_PER_FUNCTION * max(self._length(each, rung) for each in structures)
        return min(max(wanted, int(LEAST_POINTS * 1.25**rung)), self.most_points)

    def cost(self, rung: int) -> float:
        if rung >= RUNGS:
            return np.inf
        structures = self._candidates(rung)
        jets = 25 * self.diffusion.jet_length(self.size) * (1 + self.features)
        each = sum(
            jets + 80 * self.size * (s.lines != NONE) + 0.05 * (n := self._length(s, rung)) ** 2 + 15 * n
            for s in structures
        )
        return 2.5 * 8 * FACTOR**rung * self._points(structures, rung) * each

    def _cloud(self, equation: Equation, trace: Trace, count: int) -> Cloud:
        random, times = np.random.default_rng(count), []
        parts: list[np.ndarray] = []
        while sum(len(part) for part in parts) < count and len(parts) < 64:
            equation.tick()
            paths = trace.again(len(parts) + 1, 1.0)
            chances = paths.tame * (1 + 2 * (paths.steps == 0))  # more at the end, where the data is fitted
            drawn = min(NODES_PER_PATH * chances[:, 0].size, np.count_nonzero(chances))
            start, node, path = np.unravel_index(
                random.choice(chances.size, drawn, False, chances.ravel() / chances.sum()), chances.shape
            )
            x, middle = paths.x[start, node, :, path], paths.quantiles[1][start, node]
            wider = (
                middle
                + random.uniform(*INFLATION, (len(x), 1)) * (x - middle)
                + 0.05 * trace.spread * random.standard_normal(x.shape)
            )
            wider = np.clip(wider, (x + equation.limits.box[0]) / 2, (x + equation.limits.box[1]) / 2)
            left = paths.starts[start, 0] - paths.elapsed[start, node, path] * (not self.diffusion.stationary)
            kept = inside(equation.problem, equation.limits, left, wider) & np.isfinite(
                feature_jets(equation, wider.T)
            ).all(axis=(0, 1))
            parts.append(wider[kept])
            times.append(left[kept])
        x = np.ascontiguousarray(np.vstack(parts)[:count].T)
        if x.shape[1] < count / 2:
            raise FitFailed(0.0)
        return Cloud(x, np.concatenate(times)[:count], _wall_points(equation, x[:, :: 4 + len(self.diffusion.walls)]))

    def _times(self, rung: int, left: float) -> np.ndarray:
        steps, knots = 8 * FACTOR**rung, left * np.concatenate([[0], np.geomspace(1e-3, 1, 31)])
        graded = (middles(knots) / left + (0.02 if is_smooth(self.diffusion) else 0)) ** -0.5
        return nodes_of(Density(knots, graded).with_mass(steps), 0.35, 1e-6 * left)

    def _cloud_for(self, equation: Equation, structure: Structure) -> Cloud:
        """Splines of single coordinates must hold all along them, and not only where the paths gather."""
        if structure.features:
            return self.cloud
        x, random = self.cloud.x, np.random.default_rng(0)
        low, high = np.quantile(x, [1e-3, 1 - 1e-3], axis=None if structure.lines == SHARED else 1, keepdims=True)
        even = low + (high - low) * random.random(x.shape)
        scattered = np.where((random.random(x.shape) < SCATTERED) | (x < low) | (x > high), even, x)
        kept = inside(equation.problem, equation.limits, self.cloud.left, scattered.T)
        return self.cloud._replace(x=np.where(kept, scattered, x))

    def _layout(self, equation: Equation, structure: Structure, rung: int) -> Layout:
        x = np.hstack([self._cloud_for(equation, structure).x, *(points.x for points in self.cloud.walls)])
        return Layout.over(structure, x, feature_jets(equation, x)[:, 0], self._cells(structure, rung))

    def _plan(self, equation: Equation, trace: Trace, structures: list[Structure], rung: int, left: float) -> None:
        self.cloud, self.lifetime = self._cloud(equation, trace, self._points(structures, rung)), trace.lifetime
        self.spacing, self.times = (
            trace.spread / 32,
            np.zeros(1) if self.diffusion.stationary else self._times(rung, left),
        )

    def fit(self, equation: Equation, trace: Trace, rung: int, left: float) -> Fit:
        structures, best, least, failure = self._candidates(rung), None, np.inf, FitFailed(0.0)
        self._plan(equation, trace, structures, rung, left)
        self.tried.update(structures)
        for structure in structures:
            layout = self._layout(equation, structure, rung)
            try:
                fit, misfit = self._solve(equation, layout)
            except FitFailed as failed:
                failure = failed
                continue
            if misfit < WORTH_ITS_COST * least:
                best, least, self.structure, self.layout = fit, misfit, structure, layout
            if least < 1e-9 * fit.magnitude:
                break
        if best is None:
            raise failure
        self.times = best.packed.times
        return best

    def covers(self, equation: Equation, trace: Trace) -> bool:
        return True

    def fit_alike(self, equation: Equation, left: float) -> Fit:
        return self._solve(equation, self.layout)[0]

    def through(self, equation: Equation, trace: Trace, formulas: tuple[Formula, ...], left: float) -> Fit:
        structure = next(
            each for each in self.structures[::-1] if each.lines != OWN and self._length(each, 1) <= LENGTHS[2]
        )
        self._plan(equation, trace, [structure], 2, left)
        scheme, problem = self._scheme(equation, self._layout(equation, structure, 2)), equation.problem
        x = problem.points(self.cloud.x.T)
        values = [scheme.nearest(np.array([problem.value(f, time, x) for f in formulas]), time) for time in self.times]
        return self._fit(scheme, self.times, np.array(values))

    def unseen(self, equation: Equation, reach: Reach) -> Callable[[np.ndarray], np.ndarray] | None:
        return None

    def _packed(self, layout: Layout) -> PackedGuide:
        everywhere = np.array([[-np.inf], [np.inf]]) * np.ones(self.size)
        return PackedGuide(
            everywhere, self.spacing, axes=layout.axes, starts=layout.starts, quadratic=layout.structure.quadratic
        )

    def _scheme(self, equation: Equation, layout: Layout) -> Collocation:
        cloud = self._cloud_for(equation, layout.structure)
        return Collocation(equation, cloud, layout, self._packed(layout), self.workers)

    def _solve(self, equation: Equation, layout: Layout) -> tuple[Fit, float]:
        """And the sum of what its least squares left."""
        scheme = self._scheme(equation, layout)
        with np.errstate(all="ignore"):
            data = scheme.data()
            misfits = [scheme.misfit]
            if self.diffusion.stationary:
                return self._fit(scheme, self.times, relax(scheme, data, self.lifetime)[None]), scheme.misfit
            times, values = march(
                scheme, data, self.times, is_smooth(self.diffusion), lambda *_: misfits.append(scheme.misfit)
            )
        return self._fit(scheme, times, values), sum(misfits)

    def _fit(self, scheme: Collocation, times: np.ndarray, coefficients: np.ndarray) -> Fit:
        packed = self._packed(scheme.layout)._replace(times=times, coefficients=coefficients)
        return Fit(
            packed,
            float(np.abs(coefficients[[0, -1]] @ scheme.plain.T).max()),
            coupling=scheme.coupling,
            push=scheme.push,
        )


def _wall_points(equation: Equation, x: np.ndarray) -> list[WallPoints]:
    """Each point goes to the nearest face of each wall."""
    found, points = [], np.arange(x.shape[1])
    setting = equation.setting(PackedGuide(np.zeros((2, len(x))), np.ones(len(x))))
    for wall, (first, last, *_) in enumerate(equation.limits.walls):
        moved, axis = x.copy(), np.zeros(len(points), dtype=int)
        if first < 0:
            for _ in range(8):
                distance, normal = distance_to(setting.apply("level", wall, 0.0, moved, 1 + len(x)))
                moved = moved - distance * normal
        elif last > first:
            axes, places = equation.limits.faces[first:last, :2].T
            nearest = (np.abs(x[axes.astype(int)] - places[:, None]) / x.std(axis=1)[axes.astype(int), None]).argmin(
                axis=0
            )
            axis = axes[nearest].astype(int)
            moved[axis, points] = places[nearest]
        sound = np.isfinite(feature_jets(equation, moved)).all(axis=(0, 1))
        if first != last or first < 0:
            found.append(WallPoints(wall, np.ascontiguousarray(moved[:, sound]), axis[sound]))
    return [each for each in found if len(each.axis)]
