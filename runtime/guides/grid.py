"""The guide in up to three coordinates: finite differences on a mesh that adapts to the last fit, and a spline."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kactree.runtime.guides import scan, spline
from kactree.runtime.guides.differences import Differences
from kactree.runtime.guides.guide import Fit, FitFailed, is_smooth
from kactree.runtime.guides.march import march, relax
from kactree.runtime.guides.mesh import Density, added, middles, nodes_of
from kactree.runtime.guides.monitor import Monitor
from kactree.runtime.guides.scheme import Scheme
from kactree.runtime.guides.unseen import unseen_residual
from kactree.runtime.guides.window import Window, window_of
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.path_plan import MATRIX, PERIODIC
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.path_setting import PackedGuide
from kactree.runtime.processes.process import Equation, Reach
from kactree.runtime.processes.trace import Trace

FIRST_STEP = 1.0  # for rough data, in times that it takes to diffuse across the finest cell
PADDING = 4.0  # about eight standard deviations


class Ladder(NamedTuple):
    """The meshes in some number of coordinates."""

    cells: float  # along each axis, on the first rung
    steps: float
    factor: float  # from one rung to the next
    rungs: int  # above which the guide would pass about 100 MB
    node_work: float  # nanoseconds of one Newton step, for each node


LADDERS = {1: Ladder(32, 8, 2.0, 8, 200), 2: Ladder(18, 6, 1.5, 8, 1500), 3: Ladder(10, 5, 1.3, 7, 3000)}
STEP_WORK = 1.5e5  # nanoseconds of one Newton step, whatever the mesh


class GridGuide:
    def __init__(self, problem: PathProblem) -> None:
        self.diffusion, self.size, self.unknowns = problem.diffusion, problem.size, problem.unknowns
        self.ladder = LADDERS[self.size]
        self.smooth = is_smooth(self.diffusion)
        self.gain = self.ladder.factor ** (4 if self.smooth else 3.5)
        self.hold_ends = self.diffusion.stationary
        self.window: Window | None = None
        self.monitor: Monitor | None = None  # of the last fit
        self.nodes: list[np.ndarray] = []
        self.times, self.left = np.zeros(1), 0.0

    def cost(self, rung: int) -> float:
        if rung >= self.ladder.rungs + 2 * (self.diffusion.stationary and self.size == 1):
            return np.inf
        fineness, solves = self.ladder.factor**rung, 1 if self.diffusion.remainder_order < 0 else 2
        nodes = (1.3 * self.ladder.cells * fineness) ** self.size * self.unknowns
        steps = 6 * solves**2 if self.diffusion.stationary else 1.3 * self.ladder.steps * fineness
        return steps * solves * (STEP_WORK + nodes * self.ladder.node_work) + 10 * STEP_WORK

    def _survey(self, equation: Equation, trace: Trace, left: float) -> Window:
        """Choose the window, and scan the formulas on it."""
        problem, diffusion = equation.problem, self.diffusion
        window = window_of(problem, equation.limits, trace, PADDING)
        self.lifetime, self.box = trace.lifetime, equation.limits.box
        if self.window is not None and self.window.covers(window) and window.covers(self.window) and left == self.left:
            self.window = replace(
                window, ends=self.window.ends, core=np.clip(window.core, *self.window.ends), poles=self.window.poles
            )
            return self.window
        self.window, self.left = _around_curved_walls(problem, window, left), left
        formulas, ends, core = [*diffusion.data, *diffusion.ingredients], self.window.ends, self.window.core
        self.features = [scan.features(problem, formulas, axis, ends, core, left) for axis in range(self.size)]
        self.events = scan.features(problem, list(diffusion.ingredients), None, ends, core, left)
        return self.window

    def _axis_nodes(self, window: Window, axis: int, rung: int, cells: float) -> np.ndarray:
        (low, high), found = window.ends[:, axis], self.features[axis].density
        knots = np.unique(np.concatenate([np.linspace(low, high, 65), np.clip(window.quantiles[:, axis], low, high)]))
        parts = [Density(knots, np.cbrt(window.importance(axis, middles(knots)))).with_mass(1.0)]
        for pole in window.poles[:, axis][np.isfinite(window.poles[:, axis])]:
            knots = np.sort(pole + np.geomspace(low - pole, high - pole, 65))
            parts.append(Density(knots, 1 / np.abs(middles(knots) - pole)))
            parts[-1] = parts[-1].with_mass(min(parts[-1].mass / 4, 1.5))
        importance = window.importance(axis, middles(found.knots))
        found = found._replace(values=found.values * np.cbrt(importance / importance.max()))
        parts.append(found.with_mass(min(found.mass / 6, 1.0)))
        if self.diffusion.remainder_order == 2:  # a poor curvature anywhere can turn the diffusion negative
            parts.append(Density(np.array([low, high]), np.ones(1)).with_mass(1.5))
        if self.monitor is not None:
            parts.append(self.monitor.density(axis).with_mass(3.0))
        density = added(parts, low, high).with_mass(cells)
        finest = np.ptp(window.core[:, axis]) / cells / (8 * 3.0**rung if self.size == 1 else 3 * 1.3**rung)
        if np.isfinite(window.poles[:, axis]).any():
            finest = min(finest, np.nanmin(np.abs(window.ends[:, axis] - window.poles[:, axis])) / 8)
        growth = min(0.35, (2.5 if self.size == 1 else 2.0) / np.sqrt(cells))
        return nodes_of(density, growth, max(finest, 1e-9 * max(abs(low), abs(high))), least=8)

    def _time_nodes(self, left: float, steps: float, variances: np.ndarray) -> np.ndarray:
        """Rough data is first smoothed over the time in which it diffuses across the finest cell."""
        knots = left * np.concatenate([[0], np.geomspace(1e-4, 1, 41)])
        parts = [Density(knots, np.ones(41) if self.smooth else middles(knots) ** -0.5).with_mass(1.0)]
        parts.append(self.events.density.with_mass(min(self.events.density.mass / 6, 1.0)))
        if self.monitor is not None:
            parts.append(self.monitor.time_density().with_mass(2.0))
        density = added(parts, 0.0, left).with_mass(steps)
        first = min(
            np.diff(x).min() ** 2 / max(variance, 1e-300) for x, variance in zip(self.nodes, variances, strict=True)
        )
        first = min(left / steps**2 * 2, left if self.smooth else FIRST_STEP * first)
        density = added([density, Density(np.array([0, first]), np.array([1 / first]))], 0.0, left)
        return nodes_of(density, min(0.6, max(2.0 / np.sqrt(steps), 0.1)), 1e-12 * left)

    def _plan(self, equation: Equation, trace: Trace, rung: int, left: float) -> None:
        window, fineness = self._survey(equation, trace, left), self.ladder.factor**rung
        shares = np.ones(self.size) if self.monitor is None else self.monitor.shares()
        cells = self.ladder.cells * fineness * shares
        self.nodes = [self._axis_nodes(window, axis, rung, cells[axis]) for axis in range(self.size)]
        if not self.diffusion.stationary:
            self.times = self._time_nodes(left, self.ladder.steps * fineness, trace.usual_variance)

    def fit(self, equation: Equation, trace: Trace, rung: int, left: float) -> Fit:
        self._plan(equation, trace, rung, left)
        try:
            fit, self.monitor = self._solve(equation, self.nodes, self.times)
        except FitFailed:
            if self.diffusion.stationary:
                raise
            self.hold_ends = not self.hold_ends
            fit, self.monitor = self._solve(equation, self.nodes, self.times)
        self.times = fit.packed.times
        return fit

    def covers(self, equation: Equation, trace: Trace) -> bool:
        assert self.window is not None
        needed = window_of(equation.problem, equation.limits, trace, PADDING)
        return self.window.covers(_around_curved_walls(equation.problem, needed, self.left))

    def fit_alike(self, equation: Equation, left: float) -> Fit:
        nodes = []
        for axis, x in enumerate(self.nodes):  # a wall that has moved takes the mesh with it
            old, new = self.box[:, axis], equation.limits.box[:, axis]
            ends = np.clip(np.where(x[[0, -1]] == old, new, x[[0, -1]]), *new)
            nodes.append(np.interp(x, x[[0, -1]], ends))
        return self._solve(equation, nodes, self.times)[0]

    def through(self, equation: Equation, trace: Trace, formulas: tuple[Formula, ...], left: float) -> Fit:
        self._plan(equation, trace, 3, left)
        mesh, problem = self._mesh(equation, self.nodes), equation.problem
        x = problem.points(mesh.points.T)
        values = np.array([[problem.value(formula, time, x) for formula in formulas] for time in self.times])
        if not np.isfinite(values).all():
            raise FitFailed(0.0)
        return self._packed(mesh, self.times, values)

    def unseen(self, equation: Equation, reach: Reach) -> Callable[[np.ndarray], np.ndarray]:
        assert self.window is not None
        return unseen_residual(equation, reach, self.window.stretch, self.nodes, self.features, self.events)

    def _mesh(self, equation: Equation, nodes: list[np.ndarray]) -> Differences:
        kinds = [equation.limits.kind_at(axis, 0, 0) for axis in range(self.size)]
        periodic = [
            bool(kind and kind[1] == PERIODIC and x[0] == low)
            for kind, x, low in zip(kinds, nodes, equation.limits.box[0], strict=True)
        ]
        return Differences(nodes, periodic, self.diffusion.covariance_form == MATRIX)

    def _solve(self, equation: Equation, nodes: list[np.ndarray], times: np.ndarray) -> tuple[Fit, Monitor]:
        assert self.window is not None
        mesh = self._mesh(equation, nodes)
        with np.errstate(all="ignore"):
            scheme = Scheme(equation, mesh, self.hold_ends)
            monitor, data = Monitor(scheme, self.window, times), scheme.data
            if self.diffusion.stationary:
                values = relax(scheme, data, self.lifetime)[None]
                monitor.observe_space(1.0)
            else:
                if (
                    self.diffusion.walls
                ):  # a step of no length: what the data lacks at the walls is then plain to the paths
                    met = scheme.solve(data, data, 0.0, 0.0)
                    data = data if met is None else met
                times, values = march(scheme, data, times, self.smooth, monitor.observe)
        return self._packed(mesh, times, values)._replace(
            unresolved=self.diffusion.fronts and monitor.unresolved, coupling=monitor.coupling, push=monitor.push
        ), monitor

    def _packed(self, mesh: Differences, times: np.ndarray, values: np.ndarray) -> Fit:
        assert self.window is not None
        coefficients, axes = spline.interpolated(
            values.reshape(*values.shape[:2], *mesh.shape), mesh.nodes, mesh.periodic
        )
        ends = np.array([x[[0, -1]] for x in mesh.nodes]).T.copy()
        packed = PackedGuide(
            ends,
            self.window.tails.min(axis=0),
            times,
            coefficients.reshape(*values.shape[:2], -1),
            *spline.end_to_end(axes),
        )
        core = (
            (self.window.core[0] - self.window.tails[0] <= mesh.points.T)
            & (self.window.core[1] + self.window.tails[1] >= mesh.points.T)
        ).all(axis=1)
        return Fit(packed, float(np.abs(values[:, :, core if core.any() else slice(None)]).max()))


def _around_curved_walls(problem: PathProblem, window: Window, left: float) -> Window:
    """Cut down to the box around the domain."""
    levels = [wall.level for wall in problem.diffusion.walls if wall.axis is None]
    ends = window.ends.copy()
    for axis in range(problem.size if levels else 0):
        knots, box = np.linspace(ends[0, axis], ends[1, axis], 65), np.repeat(ends[:, None, :], 64, axis=1)
        box[:, :, axis] = knots[:-1], knots[1:]
        open_ = np.all([~(problem.bounds(level, (0.0, left), (box[0], box[1]))[1] < 0) for level in levels], axis=0)
        slabs = np.flatnonzero(open_)
        ends[:, axis] = knots[max(slabs[0] - 1, 0)], knots[min(slabs[-1] + 2, 64)]
    return replace(window, ends=ends, core=np.clip(window.core, *ends))
