"""The guide in up to three coordinates: finite differences on a mesh that adapts to the last fit, and a spline."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kactree.runtime.guides import scan, spline
from kactree.runtime.guides.differences import Differences
from kactree.runtime.guides.guide import Fit, FitFailed, is_smooth
from kactree.runtime.guides.march import march, relax
from kactree.runtime.guides.mesh import Density, added, distinct, evenly, middles, nodes_of, widths
from kactree.runtime.guides.monitor import Monitor
from kactree.runtime.guides.scheme import Scheme
from kactree.runtime.guides.unseen import unseen_residual
from kactree.runtime.guides.window import Window, window_of
from kactree.runtime.ir.formula import Formula
from kactree.runtime.kernel.workers import Workers
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.path_setting import PackedGuide
from kactree.runtime.processes.process import Equation, Reach
from kactree.runtime.processes.tails import stretch_of
from kactree.runtime.processes.trace import Trace

FIRST_STEP = 1.0  # for rough data, in times that it takes to diffuse across the finest cell
PADDING = 4.0  # about eight standard deviations
STALE = 1.5  # times the nodes of the paths that showed the tails: paths with more may show others
# `time_over_space` where more steps gain as much as more cells, as measured for smooth data and for rough
BALANCED = {True: 1.5, False: 3.0}
MOST_TILT = 4.0
TIME_KNOTS = np.concatenate([[0], np.geomspace(1e-4, 1, 41)])  # in shares of the whole


class Ladder(NamedTuple):
    """The meshes in some number of coordinates."""

    cells: float  # along each axis, on the first rung: fewer would save little beside the work of planning
    steps: float
    factor: float  # from one rung to the next
    rungs: int  # above which the guide would pass about 100 MB
    zoom: float  # of the shortest cell that is allowed on the first rung, beside the usual one
    plan_work: float  # nanoseconds of a fit, whatever the mesh
    node_work: float  # of one Newton step, for each node
    stiff_work: float  # of one with no time derivative to speak of


LADDERS = {
    1: Ladder(64, 16, 2.0, 7, 24, 2e6, 80, 80),
    2: Ladder(27, 12, 1.5, 7, 4, 4e6, 300, 2400),
    3: Ladder(10, 5, 1.3, 7, 3, 6e6, 350, 2400),
}
STEP_WORK = 3e4  # nanoseconds of one Newton step, whatever the mesh
MARCH_WORK = 3e4  # of one step in time, beside those
RELAXATIONS = 16  # the usual count, in a stationary problem that is not linear


class GridGuide:
    def __init__(self, problem: PathProblem, workers: Workers) -> None:
        self.workers = workers
        self.diffusion, self.size, self.unknowns = problem.diffusion, problem.size, problem.unknowns
        self.ladder = LADDERS[self.size]
        self.smooth = is_smooth(self.diffusion)
        self.gain = self.ladder.factor ** (4 if self.smooth else 3.5)
        self.hold_ends = self.diffusion.stationary
        self.window: Window | None = None
        self._needed: tuple[Equation, Trace, Window] | None = None
        self._tails: tuple[Equation, Trace, np.ndarray] | None = None
        self.monitor: Monitor | None = None  # of the last fit
        self.tilt = 1.0  # a factor on the ladder's ratio of steps to cells
        self.nodes: list[np.ndarray] = []
        self.times, self.left = np.zeros(1), 0.0

    def _counts(self, rung: int) -> tuple[float, float]:
        """Of the cells along an axis, and of the steps. The tilt leaves the guide's size as it is."""
        fineness = self.ladder.factor**rung / self.tilt ** (1 / (self.size + 1))
        return self.ladder.cells * fineness, self.ladder.steps * fineness * self.tilt

    def cost(self, rung: int) -> float:
        if rung >= self.ladder.rungs + 2 * (self.diffusion.stationary and self.size == 1):
            return np.inf
        ladder, diffusion = self.ladder, self.diffusion
        (cells, steps), turns = self._counts(rung), 4 if diffusion.side else 1 if diffusion.remainder_order < 0 else 2
        nodes = _graded(cells) ** self.size * self.unknowns
        steps, node_work = _graded(steps), ladder.node_work
        if diffusion.stationary:
            steps, node_work = 1 if diffusion.linear else RELAXATIONS, ladder.stiff_work
        return ladder.plan_work + steps * (MARCH_WORK + turns * (STEP_WORK + nodes * node_work))

    def _stretch(self, equation: Equation, trace: Trace) -> np.ndarray:
        """It takes paths of its own. Those of a linear equation do not depend on the guide, so they are drawn once."""
        if self._tails and self.diffusion.remainder_order < 0 and not self.diffusion.coupled:
            earlier, shown_by, stretch = self._tails
            as_fine = trace.elapsed.shape[1] <= STALE * shown_by.elapsed.shape[1] and not shown_by.fault
            if earlier is equation and as_fine and np.array_equal(shown_by.starts, trace.starts):
                return stretch
        self._tails = equation, trace, stretch_of(equation.problem, equation.limits, trace)
        return self._tails[2]

    def _window_for(self, equation: Equation, trace: Trace) -> Window:
        """The paths that judge one fit also plan the next."""
        if self._needed is None or self._needed[0] is not equation or self._needed[1] is not trace:
            window = window_of(equation.problem, equation.limits, trace, PADDING, self._stretch(equation, trace))
            self._needed = equation, trace, window
        return self._needed[2]

    def _survey(self, equation: Equation, trace: Trace, left: float) -> Window:
        """Choose the window, and scan the formulas on it."""
        problem, diffusion = equation.problem, self.diffusion
        window = self._window_for(equation, trace)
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
        (low, high), found = window.ends[:, axis].tolist(), self.features[axis].density
        knots = distinct([evenly(low, high, 64), window.quantiles[:, axis]], low, high)
        parts = [Density(knots, np.cbrt(window.importance(axis, middles(knots)))).with_mass(1.0)]
        poles = [pole for pole in window.poles[:, axis].tolist() if math.isfinite(pole)]
        for pole in poles:
            knots = np.sort(pole + np.geomspace(low - pole, high - pole, 65))
            parts.append(Density(knots, 1 / np.abs(middles(knots) - pole)))
            parts[-1] = parts[-1].with_mass(min(parts[-1].mass / 4, 1.5))
        if found.values.any():
            importance = window.importance(axis, middles(found.knots))
            found = Density(found.knots, found.values * np.cbrt(importance / importance.max()))
            parts.append(found.with_mass(min(found.mass / 6, 1.0)))
        if self.diffusion.remainder_order == 2:  # a poor curvature anywhere can turn the diffusion negative
            parts.append(Density(np.array([low, high]), np.ones(1)).with_mass(1.5))
        if self.monitor is not None:
            parts.append(self.monitor.density(axis).with_mass(3.0))
        density = added(parts, low, high).with_mass(cells)
        usual = (window.core[1, axis] - window.core[0, axis]) / cells
        finest = usual / (self.ladder.zoom * (3.0 if self.size == 1 else 1.3) ** rung)
        if poles:
            finest = min(finest, np.nanmin(np.abs(window.ends[:, axis] - window.poles[:, axis])) / 8)
        growth = min(0.35, (2.5 if self.size == 1 else 2.0) / np.sqrt(cells))
        return nodes_of(density, growth, max(finest, 1e-9 * max(abs(low), abs(high))), least=8)

    def _time_nodes(self, left: float, steps: float, variances: np.ndarray) -> np.ndarray:
        """Rough data is first smoothed over the time in which it diffuses across the finest cell."""
        knots = left * TIME_KNOTS
        parts = [Density(knots, np.ones(len(knots) - 1) if self.smooth else middles(knots) ** -0.5).with_mass(1.0)]
        if mass := self.events.density.mass:
            parts.append(self.events.density.with_mass(min(mass / 6, 1.0)))
        if self.monitor is not None:
            parts.append(self.monitor.time_density().with_mass(2.0))
        density = added(parts, 0.0, left).with_mass(steps)
        first = min(
            widths(x).min() ** 2 / max(variance, 1e-300) for x, variance in zip(self.nodes, variances, strict=True)
        )
        first = min(left / steps**2 * 2, left if self.smooth else FIRST_STEP * first)
        density = added([density, Density(np.array([0, first]), np.array([1 / first]))], 0.0, left)
        return nodes_of(density, min(0.6, max(2.0 / np.sqrt(steps), 0.1)), 1e-12 * left)

    def _plan(self, equation: Equation, trace: Trace, rung: int, left: float) -> None:
        window, (cells, steps) = self._survey(equation, trace, left), self._counts(rung)
        shares = np.ones(self.size) if self.monitor is None else self.monitor.shares()
        self.nodes = [self._axis_nodes(window, axis, rung, cells * shares[axis]) for axis in range(self.size)]
        if not self.diffusion.stationary:
            self.times = self._time_nodes(left, steps, trace.usual_variance)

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
        excess = self.monitor.time_over_space() / BALANCED[self.smooth]
        if math.isfinite(excess):  # both errors go with the square of a length
            self.tilt = min(max(self.tilt * math.sqrt(excess), 1.0), MOST_TILT)
        return fit

    def covers(self, equation: Equation, trace: Trace) -> bool:
        assert self.window is not None
        return self.window.covers(_around_curved_walls(equation.problem, self._window_for(equation, trace), self.left))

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
        return self._packed(equation, mesh, self.times, values)

    def unseen(self, equation: Equation, reach: Reach) -> Callable[[np.ndarray], np.ndarray]:
        assert self.window is not None
        return unseen_residual(equation, reach, self.window.stretch, self.nodes, self.features, self.events)

    def _mesh(self, equation: Equation, nodes: list[np.ndarray]) -> Differences:
        limits = zip(equation.limits.periods, nodes, equation.limits.box[0], strict=True)
        periodic = [bool(period and x[0] == low) for period, x, low in limits]
        return Differences(nodes, periodic)

    def _solve(self, equation: Equation, nodes: list[np.ndarray], times: np.ndarray) -> tuple[Fit, Monitor]:
        assert self.window is not None
        mesh = self._mesh(equation, nodes)
        with np.errstate(all="ignore"), ExitStack() as stack:
            scheme = Scheme(equation, mesh, self.hold_ends)
            if scheme.stencils.is_halved:
                stack.enter_context(self.workers.beside(scheme.stencils.partner.serve, scheme.stencils.partner.dismiss))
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
        return self._packed(equation, mesh, times, values)._replace(
            unresolved=monitor.unresolved, coupling=monitor.coupling, push=monitor.push
        ), monitor

    def _packed(self, equation: Equation, mesh: Differences, times: np.ndarray, values: np.ndarray) -> Fit:
        assert self.window is not None
        values, tails = values.reshape(*values.shape[:2], *mesh.shape), self.window.tails
        coefficients, axes = spline.interpolated(equation.binary.library, values, mesh.nodes, mesh.periodic)
        ends = np.array([[x[0] for x in mesh.nodes], [x[-1] for x in mesh.nodes]])
        packed = PackedGuide(
            ends, tails.min(axis=0), times, coefficients.reshape(*values.shape[:2], -1), *spline.end_to_end(axes)
        )
        around = zip(mesh.nodes, self.window.core[0] - tails[0], self.window.core[1] + tails[1], strict=True)
        cuts = [slice(x.searchsorted(low), x.searchsorted(high, "right")) for x, low, high in around]
        central = values.T[tuple(cuts[::-1])]
        return Fit(packed, float(np.abs(central if central.size else values).max()))


def _graded(cells: float) -> float:
    """About the nodes of a mesh that is planned with so many cells: more are added where their lengths change."""
    return 1.05 * cells + 5


def _around_curved_walls(problem: PathProblem, window: Window, left: float) -> Window:
    """Cut down to the box around the domain."""
    levels = [wall.level for wall in problem.diffusion.walls if wall.axis is None]
    if not levels:
        return window
    ends = window.ends.copy()
    for axis in range(problem.size):
        knots, box = np.linspace(ends[0, axis], ends[1, axis], 65), np.repeat(ends[:, None, :], 64, axis=1)
        box[:, :, axis] = knots[:-1], knots[1:]
        open_ = np.all([~(problem.bounds(level, (0.0, left), (box[0], box[1]))[1] < 0) for level in levels], axis=0)
        slabs = np.flatnonzero(open_)
        ends[:, axis] = knots[max(slabs[0] - 1, 0)], knots[min(slabs[-1] + 2, 64)]
    return replace(window, ends=ends, core=np.clip(window.core, *ends))
