"""A run on the equation's own paths. Each round does one thing: a finer guide, a shorter stencil, or more samples."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.estimation.allocation import growth_needed, next_counts, within
from kactree.runtime.estimation.estimate import (
    BUDGET,
    CONVERGED,
    ROUNDING,
    WIDTH,
    Call,
    Estimate,
    Order,
    Run,
    TablesUsed,
)
from kactree.runtime.guides.guide import FitFailed
from kactree.runtime.ir.indices import free_indices
from kactree.runtime.ir.path_plan import DIRAC_WIDTH, RAMP_WIDTH, SOFTNESS
from kactree.runtime.kernel.setting import REPLICATES
from kactree.runtime.methods.paths import report, setup
from kactree.runtime.methods.paths.budget import Budget, budget_of
from kactree.runtime.methods.paths.guidance import Unguided
from kactree.runtime.methods.paths.levels import BLOCK, Levels
from kactree.runtime.methods.paths.stencil import FIRST_SHARE, StencilMaker
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.process import Process, Reach
from kactree.runtime.processes.registry import process_for
from kactree.runtime.support.blas import one_thread

log = logging.getLogger("kactree")

# Shares of the tolerance that each part of the error may take before it is worked on.
GUIDE_SHARE, BIAS_SHARE, STENCIL_SHARE, RAMP_SHARE = 0.6, 0.25, 0.25, 0.4
LEAST_ROOM = 0.1  # of the other parts: where those cannot meet the tolerance, the noise is brought down to this
LEAST_SHARE = FIRST_SHARE / 4096
FIRST_REMAINDERS = 2 * REPLICATES
UNGUIDED_BLOCKS = 4  # in a first round: without a guide, rare paths carry more
HEAVY_TAIL = 1.3  # a tail index, of samples that still carry most of the noise
TAIL_PATHS = 1 << 16  # behind a flag for it
WILDLY_MORE = 1e6  # times all that was seen: no count of samples brings an unseen part this large down
QUASI_GAIN = 0.85  # the power of the usual growth in samples that Sobol points need
ROUND_WORK = 1e6  # nanoseconds that a round costs in Python
NO_INTERVAL = "There is no interval yet."
PLAN_WORK = 2e6  # nanoseconds


class PathRun(Run):
    def __init__(
        self,
        call: Call,
        targets: Targets,
        method: str,
        guidance: Callable[[PathProblem, Process, np.ndarray], Unguided],
    ) -> None:
        super().__init__(len(targets))
        assert targets.asked is not None
        self.call, self.targets, self.asked, self.method = call, targets, targets.asked, method
        with call.clock.paused():
            problem = setup.problem_of(call.instance)
        self.places = np.column_stack([targets.left, problem.positions(self.asked.x[self.asked.point])])
        problem = setup.oriented(problem, self.places)
        setup.check_diffusion(problem, self.places)
        self.make = setup.equation_maker(call, method, self.places)
        self.equation, self.diffusion = self.make(problem, None), problem.diffusion
        self.process = process_for(self.diffusion, method == "guided")
        with call.clock.paused():  # it may import SciPy
            self.guidance = guidance(problem, self.process, setup.representatives(self.places))
        self.found = [Estimate(tables=TablesUsed(method))] * len(targets)
        self.share, self.ramp, self.inner_blocks = FIRST_SHARE, 0.0, 1 + problem.size // 16
        self.reach: Reach | None = None
        self.levels: Levels | None = None
        self.wanted = np.zeros((len(targets), 1))  # samples of the next round, by order
        self._due: Callable[[], None] | None = self._first_plan
        self._settle_points_on_walls()

    def _settle_points_on_walls(self) -> None:
        if self.asked.is_value and self.diffusion.walls:
            values = report.wall_values(self.equation, self.places, self.targets.unknown)
            for target in np.flatnonzero(np.isinf(values)):
                self.found[target] = Estimate(reason=report.CORNER, tables=TablesUsed("data"))
                self.converged[target] = self.unsolvable[target] = True
            for target in np.flatnonzero(np.isfinite(values)):
                self.found[target] = Estimate(
                    values[target], 0.0, ROUNDING * abs(values[target]), CONVERGED, tables=TablesUsed("data")
                )
                self.converged[target] = True

    # Plans. Each starts the samples afresh.

    def _first_plan(self) -> None:
        self.reach = self.guidance.first_look(self.equation)
        if self.reach.fault:
            return
        if self.diffusion.jumps:
            scale = (
                np.abs(self.equation.problem.value(self.diffusion.data[0], 0.0, self.reach.ends)).max(initial=0) or 1.0
            )
            self.ramp = RAMP_SHARE * max(
                self.targets.tol.min() if not self.call.samples else 1e-3 * scale, 0.1 * self.call.rtol * scale
            )
            self.ramp /= self.reach.growth * max(
                1.0, (self.reach.spread.min() * self.share / 2) ** -len(self.asked.axes(0))
            )
        self._supply_parameters()
        self._refit(0)

    def _supply_parameters(self) -> None:
        problem, parameters = self.equation.problem, {RAMP_WIDTH: np.float64(self.ramp)} if self.ramp else {}
        assert self.reach is not None
        for k, argument in enumerate(self.diffusion.diracs):
            values = problem.value(argument, 0.0, self.reach.ends, free=free_indices(argument))
            deviation = np.median(np.subtract(*np.quantile(values, [0.84, 0.16], axis=0))) / 2
            parameters[f"{DIRAC_WIDTH}{k}"] = np.float64(self.share * (deviation or self.reach.spread.min()))
        if (softness := setup.softness(self.equation, self.reach.ends)) is not None:
            parameters[SOFTNESS] = softness
        if parameters:
            self.equation = self.make(problem.changed(parameters), None)

    def _refit(self, rungs: int) -> None:
        assert self.reach is not None
        self.guidance.rung += rungs
        self.reach = self.guidance.prepare(self.equation, self.reach, self._longest_time())
        if not self.reach.fault:
            self._lay_out()

    def _longest_time(self) -> float:
        """That any stencil may need."""
        timed = any(by.op in ("t", "T") for by in self.asked.by)
        return float(self.targets.left.max() * (1 + 2.6 * FIRST_SHARE * len(self.asked.by) * timed))

    def _narrow(self, factor: float) -> None:
        self.share *= factor
        if self.diffusion.diracs:
            self._supply_parameters()
            self._refit(0)
        else:
            self._lay_out()

    def _lay_out(self) -> None:
        assert self.reach is not None
        reach, guidance = self.reach, self.guidance
        stencils = StencilMaker(self.equation, self.make, reach.spread, self.share).stencils(
            self.asked, self.targets.left
        )
        dressed = [
            guidance.dressed(each, reach, self._longest_time(), not k) for k, each in enumerate(stencils.equations)
        ]
        setting, stencils = self.process.setting(stencils._replace(equations=dressed), reach, guidance.clock)
        self.levels = Levels(
            self.call, setting, stencils, reach, self.process.levels, self.targets.unknown, self.inner_blocks
        )
        self.unseen = guidance.unseen(dressed[0], reach)
        self.wanted = np.zeros((len(self.targets), self.levels.most + 1))
        blocks = UNGUIDED_BLOCKS if guidance.fit is None or self.diffusion.coupled else 1
        self.wanted[:, 1 : 1 + self.process.levels] = BLOCK
        self.wanted[:, 1] *= blocks
        if self.call.samples:
            few = np.maximum(within(self.wanted, np.full(len(self.wanted), self.call.samples), REPLICATES), REPLICATES)
            self.wanted = np.where(self.wanted > 0, few, 0)
        self.wanted[:, 0] = FIRST_REMAINDERS * (self.diffusion.remainder_order >= 0)

    # Rounds.

    def advance(self, chosen: np.ndarray) -> None:
        before, due, self._due = self.guidance.spent, self._due, None
        try:
            if due:
                with one_thread() if self.method == "guided" else nullcontext():
                    due()
                chosen = np.flatnonzero(~self.converged)
        except FitFailed as failure:
            return self._give_up(report.failure_reason(self.equation.problem, failure))
        finally:
            self.spent += (self.guidance.spent - before + PLAN_WORK * bool(due)) / len(self.spent)
        assert self.reach is not None
        if not self.reach.fault:
            assert self.levels is not None
            self.spent[chosen] += (self.wanted[chosen] * self.levels.costs[chosen]).sum(axis=1)
            self.levels.draw(chosen, self.wanted[chosen])
        if fault := self.reach.fault or self.levels.fault:  # type: ignore[union-attr]
            return self._after_fault(report.fault_reason(self.equation.problem, fault))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):  # a part of the error may be infinite
            self._judge(chosen)

    def _after_fault(self, reason: str) -> None:
        """A poor guide, or a long step in a parameter, may lead where the problem itself does not."""
        if self.levels is not None and self.levels.fault and self.asked.by and self.share > FIRST_SHARE / 16:
            self._due = lambda: self._narrow(1 / 4)
        elif self.guidance.fit is not None and self.guidance.rung < 3 and not self.diffusion.linear:
            self._due = lambda: self._refit(1)
        else:
            self.found = [
                each if done else each.doubted(reason) for each, done in zip(self.found, self.converged, strict=True)
            ]
            self._give_up(reason)

    def _give_up(self, reason: str) -> None:
        self.forecast[~self.converged] = np.inf
        for target in np.flatnonzero(~self.converged):
            known = np.isfinite(self.found[target].error)
            self.found[target] = replace(self.found[target], reason=report.LIMITS["guide"] if known else reason)

    def _judge(self, targets: np.ndarray) -> None:
        levels, fit = self.levels, self.guidance.fit
        assert levels is not None
        budget = budget_of(levels, targets, fit.magnitude if fit else 0.0, self.ramp)
        goal = np.maximum(self.targets.tol[targets], self.call.rtol * np.abs(budget.value))
        if self.call.samples:
            goal = (
                4 * WIDTH * budget.stderr * np.sqrt(levels.counts[targets, 1:].sum(axis=1) / self.call.samples)
                + budget.other
            )
        gain = np.abs(levels.stencils.scales[targets, :, 0]).sum(axis=1)
        budget = budget._replace(unseen=gain * self.unseen(levels.counts[targets, 1], goal / gain / 16))
        flags = self._flags(budget)
        done = (budget.error <= goal) & (flags == "")
        self._record(targets, budget, flags)
        log.debug(
            "%s, rung %d, %d cells, share %.2g: %s",
            self.method,
            self.guidance.rung,
            levels.reach.cells,
            self.share,
            _Summary(budget),
        )
        if self.call.samples:
            done = self._spend_samples(targets, budget, flags)
        elif not done.all():
            self._decide(targets[~done], _part(budget, ~done), goal[~done], flags[~done])
        self.converged[targets[done]], self.forecast[targets[done]] = True, 0
        for target in targets[done]:
            self.found[target] = replace(self.found[target], status=CONVERGED, reason="")

    def _flags(self, budget: Budget) -> np.ndarray:
        """By target: why it has no interval, or ""."""
        assert self.levels is not None
        flags, fit, terms, trace = (
            np.full(len(budget.value), "", dtype=object),
            self.guidance.fit,
            budget.terms,
            self.levels.reach.trace,
        )
        heavy = (
            (terms.tail_index[:, 1] < HEAVY_TAIL)
            & (terms.count[:, 1] >= TAIL_PATHS)
            & (terms.unseen[:, 1] > budget.stderr / 2)
        )
        flags[heavy & (fit is None)] = reasons.heavy_tails(terms.tail_index[:, 1].min(), reasons.WILD_DATA)
        seen = np.abs(budget.value) + terms.size[:, 1] + (fit.magnitude if fit else 0)
        flags[(budget.unseen > WILDLY_MORE * seen) & (seen > 0) | ~np.isfinite(budget.unseen)] = report.UNMET
        flags[np.isinf(budget.remainder)] = report.ORDERS_DO_NOT_FALL
        if fit and fit.unresolved:
            flags[:] = report.UNRESOLVED
        if fit and trace.backward:
            flags[:] = report.BACKWARD
        flags[~np.isfinite(budget.value + budget.stderr)] = reasons.WILD_DATA
        return flags

    def _record(self, targets: np.ndarray, budget: Budget, flags: np.ndarray) -> None:
        assert self.levels is not None
        levels, fit, terms, problem = self.levels, self.guidance.fit, budget.terms, self.equation.problem
        places, truncation = levels.stencils.places[targets, 0], budget.truncation
        chooses = fit and (self.diffusion.choices or self.diffusion.side)
        branches = None
        if fit and chooses:
            misfit = abs(budget.value - levels.guide_values[targets, 0]) + budget.error if self.asked.is_value else 0.0
            branches = report.branches(problem, places, levels.guide_jets(0, places), fit.magnitude, misfit)
        sign = report.sign_of_remainder(problem, places) if fit and self.asked.is_value else 0
        for row, target in enumerate(targets.tolist()):
            orders = [
                (terms.mean[row, k], terms.noise[row, k], int(terms.count[row, k]))
                for k in range(levels.levels[target] + 1)
            ]
            shown = orders[1:] if fit is None else [(levels.guide_values[target, 0], 0.0, 0), *orders[1:], orders[0]]
            found = Estimate(
                budget.value[row], budget.stderr[row], truncation[row], BUDGET, "", int(terms.count[row, 1:].sum()),
                tuple(Order(k, float(mean), float(noise), count) for k, (mean, noise, count) in enumerate(shown)),
                TablesUsed(self.method), branch=branches[row] if branches else "",
            )  # fmt: skip
            if sign:  # the guide's policy is one bound, whatever the remainder and the dual gap are
                policy = (
                    found.value - terms.mean[row, 0] - sign * (found.error - budget.doubt[row] - budget.remainder[row])
                )
                low, high = sorted((policy, found.value + sign * found.error))
                found = replace(
                    found, bounds=(max(low, found.value - found.error), min(high, found.value + found.error))
                )
            old, found = self.found[target], found.doubted(flags[row]) if flags[row] else found
            if (
                self.call.samples
                or not (old.error < found.error and abs(old.value - found.value) < old.error + found.error)
                or flags[row]
            ):
                self.found[target] = found

    def _spend_samples(self, targets: np.ndarray, budget: Budget, flags: np.ndarray) -> np.ndarray:
        """With a count of samples, the guide is refined while that costs less than they do. Returns which are done."""
        assert self.levels is not None and self.call.samples
        counts, costs = self.levels.counts[targets], self.levels.costs[targets]
        room, cost = self.call.samples - counts[:, 1:].sum(axis=1), self.guidance.next_cost()
        if cost < np.inf and (any(flags) or cost < self.call.samples * costs[:, 1].sum()):
            self._due = lambda: self._refit(1)
            return np.zeros(len(targets), dtype=bool)
        self.wanted[targets] = within(
            self._more_samples(targets, budget, np.full(len(targets), 8.0)), np.maximum(room, 0), BLOCK
        )
        self.forecast[targets] = np.where(room > 0, room * costs[:, 1], np.inf)
        return (room <= 0) & (flags == "")

    def _more_samples(self, targets: np.ndarray, budget: Budget, shrink: np.ndarray) -> np.ndarray:
        """By order, to cut the noise by `shrink`. The last level counts more, since it bounds the bias too."""
        assert self.levels is not None
        orders, rows, last = budget.terms.noise.shape[1], np.arange(len(targets)), self.levels.levels[targets] - 1
        counts, variance = budget.terms.count[:, 1:], budget.terms.noise[:, 1:] ** 2
        variance[rows, last] *= 1 if self.levels.exact else 2.5
        variance[:, 0] += (budget.unseen / WIDTH) ** 2 + 1e-300
        work = counts * self.levels.costs[targets, 1:orders]
        self._growth = growth_needed(variance, work, shrink)
        self._work = (np.maximum(self._growth**QUASI_GAIN - 1, 0) * work).sum(axis=1)
        wanted = np.zeros((len(targets), self.levels.most + 1))
        wanted[:, 1:orders] = next_counts(self._growth, counts)
        return wanted

    def _decide(self, targets: np.ndarray, budget: Budget, goal: np.ndarray, flags: np.ndarray) -> None:
        assert self.levels is not None
        levels, guidance, rows = self.levels, self.guidance, np.arange(len(targets))
        of_guide = budget.doubt + budget.remainder
        firm = of_guide + budget.other + np.minimum(budget.clear_bias, BIAS_SHARE * goal) + budget.clear_stencil
        soft = budget.error - (of_guide + budget.other + budget.clear_bias + budget.clear_stencil)
        soft = np.where(np.isfinite(soft), soft, WIDTH * budget.stderr)
        room = np.where(firm < 0.9 * goal, goal - firm, np.maximum(goal, firm) * LEAST_ROOM)
        wanted = self._more_samples(targets, budget, np.maximum(soft / room, 1.1))
        work = self._work + (wanted * levels.costs[targets]).sum(axis=1) / 4
        last, deeper = levels.levels[targets], budget.clear_bias > np.maximum(BIAS_SHARE * goal, budget.stderr / 2)
        further = np.clip(budget.clear_bias / (BIAS_SHARE * goal), 1, 1e6) - 1
        work += further * BLOCK * levels.costs[targets, last]

        too_wide = budget.clear_stencil / (STENCIL_SHARE * goal)
        excess = np.where(flags != "", np.inf, of_guide / (GUIDE_SHARE * goal))
        restart = (levels.costs[targets, 1:4] * BLOCK).sum() + PLAN_WORK
        costs = np.array([guidance.next_cost(k) * len(levels.setting.models) + restart for k in range(1, 9)])
        rounds = ROUND_WORK * np.log2(np.maximum(soft / room + further, 1)).max()
        rungs, total = rungs_to_climb(
            costs, work.sum() + rounds, excess.max(), guidance.gain_seen((budget.terms.spread[:, 1:4] ** 2).mean())
        )
        if rungs:  # a mesh adapts to the last fit, so the first is followed by the next
            step = min(rungs, 2 if guidance.rung > 0 else 1)
            self._due, self.forecast[targets] = lambda: self._refit(step), total / len(targets)
            return
        if too_wide.max() > 1 and self.share > LEAST_SHARE:
            factor = float(np.clip(0.8 * too_wide.max() ** -0.25, 1 / 4, 0.6))
            self._due, self.forecast[targets] = lambda: self._narrow(factor), work + PLAN_WORK
            return

        # The dual bound of an obstacle tightens with shorter steps too.
        deeper |= bool(self.diffusion.side) & (excess > 1) & (last < 7)
        stuck = deeper & (last == levels.most)
        deeper &= ~stuck
        wanted[deeper] = 0
        wanted[rows[deeper], last[deeper] + 1] = (
            np.maximum(budget.terms.count[rows, last][deeper] / 4 // BLOCK, 1) * BLOCK
        )
        levels.levels[targets[deeper]] += 1
        noisy = (
            (budget.remainder_noise > 0.1 * goal) & (budget.remainder_noise > 0.2 * budget.remainder) & (flags == "")
        )
        wanted[noisy, 0] = budget.terms.count[noisy, 0]
        pending = np.where(last < levels.most, 0, budget.clear_bias)
        firm = of_guide + budget.other + pending + budget.clear_stencil
        ended = (flags != "") | ((firm >= 0.9 * goal) & (soft <= 2 * LEAST_ROOM * firm) & ~deeper & ~noisy)
        self.wanted[targets], self.forecast[targets] = wanted, np.where(ended, np.inf, work)
        parts = np.array([of_guide, budget.clear_bias, budget.clear_stencil, budget.other])
        causes = [
            report.LIMITS["guide" if guidance.fit else "lost"],
            report.LIMITS["steps"],
            report.LIMITS["stencil"],
            reasons.ROUNDED,
        ]
        for row in np.flatnonzero(ended & (flags == "")):
            self.found[targets[row]] = replace(self.found[targets[row]], reason=causes[parts[:, row].argmax()])

    def estimate(self, target: int, stopped: str) -> Estimate:
        found = self.found[target]
        if self.converged[target] or (found.reason and np.isinf(self.forecast[target])):
            return found
        return replace(
            found, reason=stopped if np.isfinite(found.error) else f"{found.reason or NO_INTERVAL} {stopped}"
        )


def rungs_to_climb(costs: np.ndarray, work: float, excess: float, gain: float) -> tuple[int, float]:
    """How much finer a guide ends the run soonest, and the work to the end.

    `costs` are those of a fit one, two and more rungs up. Each rung divides by `gain` the `work` of the samples still
    needed, and by its root the `excess` of the guide's own error over its share.
    """
    rungs = np.arange(len(costs) + 1)
    totals = np.append(0, costs) + work / gain**rungs
    needed = 0 if excess <= 1 else 1 if np.isinf(excess) else np.ceil(np.log(excess) / np.log(gain) * 1.5)
    totals[: int(min(needed, np.isfinite(costs).sum()))] = np.inf
    return int(totals.argmin()), float(totals.min())


def _part(budget: Budget, chosen: np.ndarray) -> Budget:
    return Budget(*(each[chosen] for each in budget[:-1]), type(budget.terms)(*(each[chosen] for each in budget.terms)))  # type: ignore[arg-type, index]


class _Summary:
    """Of the first target, for the log."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    def __str__(self) -> str:
        parts = [
            f"{name} {each[0]:.{9 if name == 'value' else 1}e}"
            for name, each in zip(Budget._fields, self.budget[:-1], strict=False)
            if each[0]
        ]  # type: ignore[index]
        return f"{', '.join(parts)}; samples {self.budget.terms.count[0].astype(int).tolist()}"
