"""A guide, a stencil and a process, put together for some targets. Each change of them starts the samples afresh."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from kactree.runtime.estimation.estimate import Call, TablesUsed
from kactree.runtime.ir.bounds import LARGE
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.indices import free_indices
from kactree.runtime.ir.path_plan import DIRAC_WIDTH, PERIODIC, RAMP_WIDTH, SOFTNESS
from kactree.runtime.methods.paths import damping, setup
from kactree.runtime.methods.paths.guidance import Unguided
from kactree.runtime.methods.paths.iteration import ITERATED, IteratedLevels
from kactree.runtime.methods.paths.levels import Levels
from kactree.runtime.methods.paths.missed import Unseen
from kactree.runtime.methods.paths.stencil import FIRST_SHARE, StencilMaker
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.path_setting import PathFault
from kactree.runtime.processes.process import Process, Reach
from kactree.runtime.processes.registry import process_for

AXES_PER_BLOCK = 16  # of the paths behind a remainder's jet, whose noise grows with the coordinates
SHARPER = 4  # times as many of those paths, at each try
JUMPS = ("heaviside", "sign", "floor", "where", "less", "less_equal", "table")
KINKS = ("max", "min", "abs", "max_over", "min_over")
RAMP_SHARE = 0.4  # of the tolerance: the width of a ramp in place of a jump, of which half is error
LONGER = 2.6 * FIRST_SHARE  # of the time left: the farthest that a stencil moves it, for each derivative in time
CLEARANCE = 6  # widths between a smoothed delta and a wall: what spills over the wall is lost, and no order shows it
SHRUNK = 1e-3  # times their scatter: ends that are drawn together so show a slope
PROBES = 4  # places on a wall: an argument that is the same at all of them is taken not to change along it

Guidance = Callable[[PathProblem, Process, np.ndarray], Unguided]


class Plan:
    """Its methods may raise FitFailed or OutOfTime. They leave `levels` ready, unless there is a `fault`."""

    reach: Reach
    levels: Levels
    unseen: Unseen
    unforgotten: float

    def __init__(self, call: Call, targets: Targets, method: str, guidance: Guidance) -> None:
        assert targets.asked is not None
        self.call, self.targets, self.asked = call, targets, targets.asked
        with call.clock.paused():
            problem = setup.problem_of(call.instance)
        self.places = np.column_stack([targets.left, problem.positions(self.asked.x[self.asked.point])])
        problem = setup.oriented(problem, self.places)
        setup.check_diffusion(problem, self.places)
        self.tables, self._levels = TablesUsed(method), Levels
        if method == ITERATED:
            self._use_iteration()
        self._make = setup.equation_maker(call, "paths" if method == "paths" else "guided", self.places)
        self.equation, self.diffusion = self._make(problem, None), problem.diffusion
        self.process = process_for(problem, method != "paths")
        with call.clock.paused():  # it may import SciPy
            self.guidance = guidance(problem, self.process, setup.representatives(self.places))
        self.share, self.ramp = FIRST_SHARE, 0.0
        self.inner_blocks = 1 + (self.equation.module.directions or problem.size) // AXES_PER_BLOCK

    @property
    def fault(self) -> PathFault | None:
        return self.reach.fault or self.levels.fault

    def begin(self) -> None:
        self.reach = self.guidance.first_look(self.equation)
        if not self.reach.fault:
            self.ramp = self._ramp_width() if self.diffusion.jumps else 0.0
            self._supply_parameters()
            self.refit(0)

    def refit(self, rungs: int) -> None:
        self.guidance.rung += rungs
        self.reach = self.guidance.prepare(self.equation, self.reach, self._longest_time())
        if not self.reach.fault:
            self._lay_out()

    def narrow(self, factor: float) -> None:
        """Shorten the steps of the stencils, and the widths of the deltas."""
        self.share *= factor
        if self.diffusion.diracs:
            self._supply_parameters()
            self.refit(0)
        else:
            self._lay_out()

    def sharpen(self) -> None:
        """Take noise out of the remainder's jets, since it adds to the remainder's size."""
        self.inner_blocks *= SHARPER
        self._lay_out()

    def iterate(self) -> None:
        """Sample every order, where no guide makes the later ones small enough to bound."""
        self._use_iteration()
        self._lay_out()

    def _use_iteration(self) -> None:
        self.tables, self._levels = TablesUsed(ITERATED, about_guide=True), IteratedLevels

    def _ramp_width(self) -> float:
        data = self.equation.problem.value(self.diffusion.data[0], 0.0, self.reach.ends)
        scale = np.abs(data).max(initial=0) or 1.0
        goal = 1e-3 * scale if self.call.samples else max(self.targets.tol.min(), 0.1 * self.call.rtol * scale)
        step = self.reach.spread.min() * self.share / 2
        return RAMP_SHARE * goal / self.reach.growth * min(1.0, step ** len(self.asked.axes(0)))

    def _supply_parameters(self) -> None:
        problem, ends = self.equation.problem, self.reach.ends
        parameters = {RAMP_WIDTH: np.float64(self.ramp)} if self.ramp else {}
        for k, argument in enumerate(self.diffusion.diracs):
            deviation = self._deviation(argument) or self.reach.spread.min()
            scale = min(deviation, self._room(argument) / (CLEARANCE * FIRST_SHARE))
            parameters[f"{DIRAC_WIDTH}{k}"] = np.float64(self.share * scale)
        if (softness := setup.softness(self.equation, ends)) is not None:
            parameters[SOFTNESS] = softness
        if parameters:
            self.equation = self._make(problem.changed(parameters), None)

    def _deviation(self, argument: Formula) -> float:
        """Of a delta's argument over the paths' ends, and no more than its slope at the delta would make it."""
        ends, box, free = self.reach.ends, self.equation.limits.box, free_indices(argument)

        def values(y: np.ndarray) -> np.ndarray:
            return self.equation.problem.value(argument, 0.0, y, free=free)

        def deviation(y: np.ndarray) -> float:
            return float(np.median(np.subtract(*np.quantile(values(y), [0.84, 0.16], axis=0))) / 2)

        offsets = ends - np.median(ends, axis=0)
        trials = np.clip(np.vstack([ends, ends + 2 * offsets]), *box)
        nearest = trials[np.nan_to_num(np.abs(values(trials)), nan=np.inf).argmin(axis=0), np.arange(ends.shape[1])]
        whole, local = deviation(ends), deviation(nearest + SHRUNK * offsets) / SHRUNK
        return local if 0 < local < whole else whole

    def _room(self, argument: Formula) -> float:
        """How far a delta is from the nearest flat wall that runs beside it, in the units of its argument."""
        room, free = np.inf, free_indices(argument)
        for axis, place, _ in self.equation.limits.faces:
            on_wall = self.reach.ends[:PROBES].copy()
            on_wall[:, int(axis)] = place
            values = self.equation.problem.value(argument, 0.0, on_wall, free=free)
            values = values[:, int(axis)] if free else values
            if values[0] and (values == values[0]).all():
                room = min(room, abs(values[0]))
        return room

    def _longest_time(self) -> float:
        in_time = sum(by.op in ("t", "T") for by in self.asked.by)
        return float(self.targets.left.max() * (1 + LONGER * in_time))

    def _lay_out(self) -> None:
        reach, guidance, left = self.reach, self.guidance, self._longest_time()
        maker = StencilMaker(self.equation, reach, self.share, partial(self.process.fits, guided=bool(guidance.fit)))
        stencils = maker.stencils(self.asked, self.targets.left, self._make)
        dressed = [guidance.dressed(each, reach, left, not k) for k, each in enumerate(stencils.equations)]
        setting, stencils = self.process.setting(stencils._replace(equations=dressed), reach, guidance.clock)
        setting.inner_blocks = self.inner_blocks
        self.levels = self._levels(self.call, setting, stencils, reach, self.process.levels, self.targets.unknown)
        self.unforgotten = damping.unforgotten(dressed[0], reach)
        self.unseen = unseen = guidance.unseen(dressed[0], reach)
        if jump := self._uncrossed():
            self.unseen = unseen._replace(by_count=lambda paths, small: unseen.by_count(paths, small) + jump / paths)

    @cached_property
    def has_bounded_samples(self) -> bool:
        """Without a guide. A few large ones are then a rare event, which `unseen` covers, and no heavy tail."""
        problem, diffusion, (low, high) = self.equation.problem, self.diffusion, self.equation.limits.box[:, None]
        formulas, times = (diffusion.potential, *diffusion.data, *diffusion.sources), (0.0, self._longest_time())
        if diffusion.stationary or any(set(wall.kinds) != {PERIODIC} for wall in diffusion.walls):
            return False
        with np.errstate(all="ignore"):
            potential, *others = (np.ravel(problem.bounds(formula, times, (low, high))) for formula in formulas)
        return bool(potential[1] * times[1] < 1 + np.log(self.reach.growth) and np.abs(others).max() < LARGE)

    def _uncrossed(self) -> float:
        """Times the number of paths: what a difference misses if no pair of its paths lies either side of a jump.

        It is the rule of three, for half of the stencil's weights. A second difference at a kink is alike. A grid
        guide takes these into itself.
        """
        order = self.asked.order
        ops, diffusion = (JUMPS if order < 2 else (*JUMPS, *KINKS)), self.diffusion
        rough = any(formula.holds(*ops) for formula in diffusion.data + diffusion.ingredients)
        rough |= self.levels.stencils.jumps and diffusion.data[0].holds("x")
        if not (order and rough) or (self.guidance.fit and diffusion.gridded):
            return 0.0
        problem, ends, left = self.equation.problem, self.reach.ends, self.targets.left.max()
        sizes = [problem.value(data, 0.0, ends) for data in diffusion.data]
        sizes += [left * problem.value(source, left / 2, ends) for source in diffusion.sources]
        return 1.5 * self.reach.growth * float(np.abs(np.nan_to_num(sizes)).max(axis=1, initial=0).sum())
