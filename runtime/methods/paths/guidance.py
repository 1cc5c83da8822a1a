"""What the paths correct: nothing at all, or a guide that is fitted again and again."""

from typing import Any

import numpy as np

from kactree.runtime.estimation.estimate import Call
from kactree.runtime.guides import scan
from kactree.runtime.guides.guide import Fit, FitFailed, Guide
from kactree.runtime.guides.mesh import Density, added
from kactree.runtime.methods.paths.damping import may_hide
from kactree.runtime.methods.paths.missed import Unseen, missed_formulas, missed_residual
from kactree.runtime.processes.path_setting import UNDEFINED, PackedGuide
from kactree.runtime.processes.process import Clock, Equation, Process, Reach

PATIENCE = 1 / 64  # of a path's life: see `exercise` in the templates
LEAST_GUIDED_CELLS = 6
MOST_WINDOWS = 4
MOST_FAILURES = 3


class Unguided:
    """For a linear equation alone."""

    fit: Fit | None = None
    rung = 0
    spent = 0.0  # nanoseconds

    def __init__(self, call: Call, process: Process, starts: np.ndarray) -> None:
        self.call, self.process, self.starts = call, process, starts
        self.clock: Clock = lambda left: left / starts[:, 0].max()

    def _explore(self, equation: Equation, cells: int = 1) -> Reach:
        reach = self.process.explore(equation, self.starts, self.clock, cells, self.call.seed)
        if equation.problem.diffusion.stationary:
            self.starts = np.column_stack([np.full(len(self.starts), reach.lifetime), self.starts[:, 1:]])
        return reach

    def first_look(self, equation: Equation) -> Reach:
        return self._explore(equation)

    def prepare(self, equation: Equation, reach: Reach, left: float) -> Reach:
        """Cells are made short where the coefficients change in time. Raises FitFailed."""
        formulas = [each for each in equation.problem.diffusion.ingredients if each.holds("t")]
        if not formulas:
            return reach
        deviations = 2 * np.sqrt(reach.variances)
        box = np.clip(
            [(reach.means - deviations).min(axis=(0, 1)), (reach.means + deviations).max(axis=(0, 1))],
            *equation.limits.box,
        )
        events = scan.features(equation.problem, formulas, None, box, box, left).density
        mass = min(events.mass / 6, 2.0)
        self.clock = added(
            [Density(np.array([0, left]), np.array([1 / left])), events.with_mass(mass)], 0, left
        ).share_below
        return self._explore(equation, int(reach.cells * (1 + 2 * mass)))

    def dressed(self, equation: Equation, reach: Reach, left: float, is_first: bool) -> Equation:
        """With all that its model needs."""
        return equation

    def unseen(self, equation: Equation, reach: Reach) -> Unseen:
        return missed_formulas(equation, reach, self.process.tails(equation, reach))

    def next_cost(self, rungs: int = 1) -> float:
        """Of a guide that is finer by so many rungs, in nanoseconds."""
        return np.inf

    def gain_seen(self, variance: float) -> float:
        """The factor by which the next rung will cut the variance of the samples, given the present one."""
        return 2.0


class Guided(Unguided):
    def __init__(self, call: Call, process: Process, starts: np.ndarray, guide: Guide) -> None:
        super().__init__(call, process, starts)
        self._variances: dict[int, float] = {}  # of the samples, by rung
        self.guide, self.rung, self._own = guide, -1 if call.guide else 0, call.guide

    def first_look(self, equation: Equation) -> Reach:
        """Along the paths of the equation linearised about the data."""
        spacing = 1e-4 * np.maximum(np.abs(self.starts[:, 1:]).max(axis=0), 1e-2)
        switching = 1 / self.starts[:, 0].max() * equation.problem.diffusion.coupled
        everywhere = np.array([[-np.inf], [np.inf]]) * np.ones(len(spacing))
        model = equation.model._replace(guide=PackedGuide(everywhere, spacing), switching=switching, patience=np.nan)
        reach = self._explore(equation._replace(model=model))
        return reach._replace(fault=None) if reach.fault and reach.fault.kind == UNDEFINED else reach

    def prepare(self, equation: Equation, reach: Reach, left: float) -> Reach:
        """A guide changes the paths, so it is fitted again until it covers its own."""
        for _ in range(MOST_WINDOWS):
            reach = self._fit(equation, reach, left)
            if self.rung < 0 and equation.problem.diffusion.gridded and may_hide(equation, reach):
                self.rung = 0  # a front may come from where no path goes
                reach = self._fit(equation, reach, left)
            if (
                reach.fault
                or equation.problem.diffusion.remainder_order < 0
                or self.guide.covers(equation, reach.trace)
            ):
                break
        return reach

    def _fit(self, equation: Equation, reach: Reach, left: float) -> Reach:
        """Fit on the present rung, or on a higher one if that fails."""
        for failures in range(MOST_FAILURES):
            self.spent += self.guide.cost(max(self.rung, 0))
            try:
                if self.rung < 0 and self._own:
                    self.fit = self.guide.through(equation, reach.trace, self._own, left)
                else:
                    self.fit = self.guide.fit(equation, reach.trace, self.rung, left)
                break
            except FitFailed:
                if failures == MOST_FAILURES - 1 or np.isinf(self.next_cost()):
                    raise
                self.rung += 1
        assert self.fit is not None
        times = self.fit.packed.times
        if len(times) > 1:  # the paths take short steps where the guide had to
            self.clock = lambda left: (left / times[-1] + np.interp(left, times, np.linspace(0, 1, len(times)))) / 2
        dressed = self.dressed(equation, reach, left, True)
        # No path stops at the obstacle here, since the bound from hindsight follows them all.
        found = self._explore(
            dressed._replace(model=dressed.model._replace(patience=np.nan)), LEAST_GUIDED_CELLS + len(times) // 32
        )
        return found

    def dressed(self, equation: Equation, reach: Reach, left: float, is_first: bool) -> Equation:
        assert self.fit is not None
        fit = self.fit
        if not is_first and self.rung >= 0:
            self.spent += self.guide.cost(self.rung)
            fit = self.guide.fit_alike(equation, left)
        switching = max(fit.coupling, 0.5 / reach.lifetime) * equation.problem.diffusion.coupled
        extras: dict[str, Any] = {
            "guide": fit.packed,
            "switching": switching,
            "push": fit.push,
            "magnitude": fit.magnitude,
            "patience": PATIENCE * reach.lifetime,
        }
        return equation._replace(model=equation.model._replace(**extras))

    def unseen(self, equation: Equation, reach: Reach) -> Unseen:
        of_residual = self.guide.unseen(equation, reach)
        return missed_residual(equation, reach, of_residual) if of_residual else super().unseen(equation, reach)

    def next_cost(self, rungs: int = 1) -> float:
        return self.guide.cost(self.rung + rungs)

    def gain_seen(self, variance: float) -> float:
        self._variances[self.rung] = variance + 1e-300
        earlier = [rung for rung in self._variances if 0 <= rung < self.rung - 1]
        if not earlier:
            return self.guide.gain
        seen = (self._variances[max(earlier)] / self._variances[self.rung]) ** (1 / (self.rung - max(earlier)))
        return float(np.clip(1.3 * seen, 1.2, self.guide.gain))
