"""A run on the equation's own paths. Each round does one thing: a finer guide, a shorter stencil, or more samples."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.estimation.allocation import within
from kactree.runtime.estimation.estimate import CONVERGED, ROUNDING, WIDTH, Call, Estimate, Run, TablesUsed
from kactree.runtime.guides.guide import FitFailed
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.kernel.setting import REPLICATES
from kactree.runtime.methods.paths import planning, report, verdict
from kactree.runtime.methods.paths.budget import Budget, budget_of
from kactree.runtime.methods.paths.levels import BLOCK
from kactree.runtime.methods.paths.plan import SHARPER, Guidance, Plan
from kactree.runtime.methods.paths.stencil import FIRST_SHARE
from kactree.runtime.model.targets import Targets
from kactree.runtime.support.blas import one_thread

log = logging.getLogger("kactree")

LEAST_SHARE = FIRST_SHARE / 4096  # of a stencil: below it, rounding takes over
FIRST_REMAINDERS = 2 * REPLICATES
PLAN_WORK = 4e6  # nanoseconds, beside the fit
SCOUTS = 6
ITERATION_COST = 30  # about, of iterated levels over plain ones
FORGIVEN_RUNGS = 3  # on which a fault is put down to a poor guide


class PathRun(Run):
    def __init__(self, call: Call, targets: Targets, method: str, guidance: Guidance) -> None:
        super().__init__(len(targets))
        self.call, self.targets, self.method = call, targets, method
        self.plan = Plan(call, targets, method, guidance)
        self.found = [Estimate(tables=self.plan.tables)] * len(targets)  # the best so far, under any plan
        self._earlier = self.found  # under the plans before this one
        self.wanted = np.zeros((len(targets), 1))  # samples of the next round, by order
        self._change: Callable[[], None] | None = self.plan.begin  # of the plan, before the next round
        self._fit_cost = np.inf  # of that change, if it is a finer guide
        self._remainders: dict[int, float] = {}  # by rung, before the last try to sharpen them
        if not self.plan.asked.order and self.plan.diffusion.walls:
            self._settle_points_on_walls()

    def _settle_points_on_walls(self) -> None:
        values, data = (
            report.wall_values(self.plan.equation, self.plan.places, self.targets.unknown),
            TablesUsed("data"),
        )
        for target in np.flatnonzero(~np.isnan(values)):
            value, self.converged[target] = values[target], True
            self.unsolvable[target] = np.isinf(value)
            exact = Estimate(value, 0.0, ROUNDING * abs(value), CONVERGED, tables=data)
            self.found[target] = exact if np.isfinite(value) else Estimate(reason=report.CORNER, tables=data)

    def advance(self, chosen: np.ndarray) -> None:
        try:
            if self._change:
                chosen = self._change_and_scout(np.flatnonzero(~self.converged))
        except FitFailed as failure:
            earlier = self.targets.left < failure.left
            self.worth_another = earlier & (not earlier.all())
            return self._give_up(report.failure_reason(self.plan.equation.problem, failure))
        except NotApplicable as refusal:
            return self._give_up(f"The equation's own paths cannot be followed: {refusal}.")
        if len(chosen):
            self._sample(chosen)

    def _change_and_scout(self, targets: np.ndarray) -> np.ndarray:
        """Returns the targets that are still to be sampled.

        A few of many try each guide before the others pay for it. The fits that they ask for may cost as much as the
        others' first round, so a round still ends with an interval for all.
        """
        plan, allowance = self.plan, None
        while self._change:
            self._change_plan(self._change)
            if plan.fault or self.call.samples or len(targets) < 3 * SCOUTS:
                break
            first_round = (self.wanted[targets] * plan.levels.costs[targets]).sum()
            allowance = plan.guidance.spent + first_round if allowance is None else allowance
            if plan.guidance.spent + plan.guidance.next_cost() > allowance:
                break
            scouts = targets[((np.arange(SCOUTS) + 0.5) * len(targets) / SCOUTS).astype(int)]
            self._fit_cost = np.inf
            self._sample(scouts, len(targets) / SCOUTS)
            if plan.fault:
                self.forecast[targets] = self.forecast[scouts].max()
                return targets[:0]
            if plan.guidance.spent + self._fit_cost > allowance:
                return np.setdiff1d(targets, scouts)
            targets = targets[~self.converged[targets]]
        return targets

    def _sample(self, chosen: np.ndarray, crowd: float = 1.0) -> None:
        """Each of these targets stands for a `crowd` of others."""
        plan = self.plan
        if not plan.fault:
            self.spent[chosen] += (self.wanted[chosen] * plan.levels.costs[chosen]).sum(axis=1)
            plan.levels.draw(chosen, self.wanted[chosen])
        if fault := plan.fault:
            return self._after_fault(report.fault_reason(plan.equation.problem, fault))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):  # a part of the error may be infinite
            self._judge(chosen, crowd)

    def _change_plan(self, change: Callable[[], None]) -> None:
        plan, before, self._change = self.plan, self.plan.guidance.spent, None
        self._earlier = list(self.found)
        with nullcontext() if self.method == "paths" else one_thread():
            change()
        self.spent += (plan.guidance.spent - before + PLAN_WORK) / len(self.spent)
        if plan.fault:
            return
        self.wanted = np.zeros((len(self.targets), plan.levels.most + 1))
        self.wanted[:, 1 : 1 + plan.levels.levels[0]] = BLOCK
        if plan.guidance.fit is None or plan.diffusion.coupled:
            self.wanted[:, 1] *= planning.blocks_worth_a_round(plan.levels.costs[:, 1].sum())
        if self.call.samples:
            few = within(self.wanted, np.full(len(self.wanted), self.call.samples), REPLICATES)
            self.wanted = np.where(self.wanted > 0, np.maximum(few, REPLICATES), 0)
        self.wanted[:, 0] = FIRST_REMAINDERS * (plan.diffusion.remainder_order >= 0)

    def _after_fault(self, reason: str) -> None:
        """A poor guide, or a long step in a parameter, may lead where the problem itself does not."""
        plan = self.plan
        if not plan.reach.fault and plan.asked.by and plan.share > FIRST_SHARE / 16:
            self._change = partial(plan.narrow, 1 / 4)
        elif plan.guidance.fit and plan.guidance.rung < FORGIVEN_RUNGS and not plan.diffusion.linear:
            self._change = partial(plan.refit, 1)
        else:
            self._give_up(reason)

    def _give_up(self, reason: str) -> None:
        """What coarser guides gave is in doubt too: they may have passed over the cause."""
        self.forecast[~self.converged] = np.inf
        for target in np.flatnonzero(~self.converged):
            self.found[target] = self.found[target].doubted(reason)

    def _goal(self, targets: np.ndarray, budget: Budget) -> np.ndarray:
        """With a count of samples, about the error that they will leave."""
        if not self.call.samples:
            return np.maximum(self.targets.tol[targets], self.call.rtol * np.abs(budget.value))
        drawn = budget.terms.count[:, 1:].sum(axis=1) / self.call.samples
        return WIDTH * budget.stderr * np.sqrt(drawn) + budget.other

    def _judge(self, targets: np.ndarray, crowd: float) -> None:
        plan = self.plan
        magnitude = plan.guidance.fit.magnitude if plan.guidance.fit else 0.0
        budget = budget_of(plan.levels, targets, magnitude, plan.ramp, plan.unforgotten)
        goal = self._goal(targets, budget)
        budget = budget.with_unseen(plan.unseen, goal)
        flags = verdict.flags(plan, budget, self.targets.tol[targets])
        log.debug("%s on rung %d, with %d cells: %s", self.method, plan.guidance.rung, plan.reach.cells, budget)
        for target, found in zip(targets, verdict.estimates(plan, targets, budget, flags), strict=True):
            old = self._earlier[target]  # under the present plan, more samples overrule fewer
            stands = old.error < found.error < np.inf and abs(old.value - found.value) < old.error + found.error
            self.found[target] = old if stands and not self.call.samples else found
        done = (budget.error <= goal) & (flags == "")
        if self.call.samples:
            done = self._spend_samples(targets, budget, flags)
        elif not done.all():
            self._decide(targets[~done], budget.subset(~done), goal[~done], flags[~done], crowd)
        self.converged[targets[done]], self.forecast[targets[done]] = True, 0
        for target in targets[done]:
            self.found[target] = replace(self.found[target], status=CONVERGED, reason="")

    def _spend_samples(self, targets: np.ndarray, budget: Budget, flags: np.ndarray) -> np.ndarray:
        """The guide is refined while that costs less than the samples do. Returns which targets are done."""
        levels, samples, cost = self.plan.levels, self.call.samples or 0, self.plan.guidance.next_cost()
        room, each = samples - budget.terms.count[:, 1:].sum(axis=1), levels.costs[targets, 1]
        if cost < np.inf and (verdict.blames_guide(flags).any() or cost < samples * each.sum()):
            self._change = partial(self.plan.refit, 1)
            return np.zeros(len(targets), dtype=bool)
        if (flags == verdict.NO_DERIVATIVE).any() and self.plan.share > LEAST_SHARE:
            self._change = partial(self.plan.narrow, 1 / 4)
            return np.zeros(len(targets), dtype=bool)
        wanted = planning.more_samples(levels, targets, budget, np.full(len(targets), 8.0))[0]
        self.wanted[targets] = within(wanted, np.maximum(room, 0), BLOCK)
        self.forecast[targets] = np.where((room > 0) & (flags == ""), room * each, np.inf)
        return (room <= 0) & (flags == "")

    def _remainder_may_be_noise(self, budget: Budget, goal: np.ndarray, flags: np.ndarray) -> bool:
        """Only in many coordinates, and only while each try halves it. It notes this try."""
        size, rung = float(budget.remainder.max()), self.plan.guidance.rung
        matters = (budget.remainder > planning.GUIDE_SHARE * goal).any() and (flags == "").all()
        if self.plan.diffusion.gridded or not matters or size > self._remainders.get(rung, np.inf) / 2:
            return False
        self._remainders[rung] = size
        return True

    def _should_iterate(self, budget: Budget, goal: np.ndarray, rung_cost: float) -> bool:
        """Only a grid is sure to converge. `rung_cost` is that of a finer guide, in first rounds of samples."""
        diffusion, excess = self.plan.diffusion, budget.remainder / (planning.GUIDE_SHARE * goal)
        stuck = np.isfinite(excess).all() and excess.max() > 1 and rung_cost > ITERATION_COST
        return bool(stuck and diffusion.iterable and not diffusion.gridded)

    def _decide(self, targets: np.ndarray, budget: Budget, goal: np.ndarray, flags: np.ndarray, crowd: float) -> None:
        plan, levels, guidance = self.plan, self.plan.levels, self.plan.guidance
        more, lost = planning.next_round(levels, targets, budget, goal), verdict.is_final(flags)
        excess = np.where(verdict.blames_guide(flags), np.inf, planning.guide_excess(budget, goal))
        restart = (levels.costs[targets, 1:4] * BLOCK).sum() + PLAN_WORK
        costs = np.array([guidance.next_cost(k) * len(levels.setting.models) + restart for k in range(1, 9)])
        gain = guidance.gain_seen((budget.terms.spread[:, 1:4] ** 2).mean())
        work = crowd * more.work[~lost].sum() + more.rounds
        rungs, total = planning.rungs_to_climb(costs, work, excess.max(), gain)
        factor = planning.stencil_factor(budget, goal)
        unsettled = flags == verdict.NO_DERIVATIVE
        if unsettled.any() and guidance.fit is None and plan.share <= LEAST_SHARE:
            self.unsolvable[targets[unsettled]] = True  # with no guide to blame, no other method will find a limit
        sharper = SHARPER * FIRST_REMAINDERS * levels.costs[targets, 0].sum() + restart
        if sharper < costs[0] and self._remainder_may_be_noise(budget, goal, flags):
            self._change, self.forecast[targets] = plan.sharpen, (min(total, more.work.sum()) + sharper) / len(targets)
        elif self._should_iterate(budget, goal, costs[0] / restart):
            self._change, self.forecast[targets] = plan.iterate, ITERATION_COST * (more.work + restart)
        elif rungs and not lost.all():
            rungs = min(rungs, 2)  # a mesh adapts to the last fit, so it cannot be far finer
            self._change, self._fit_cost = partial(plan.refit, rungs), costs[rungs - 1]
            # One rung often cuts the guide's own error by far more than its usual gain, so the forecast hopes so.
            hoped = planning.rungs_to_climb(costs, work, np.inf, gain)[1]
            self.forecast[targets] = min(total, hoped) / (crowd * len(targets))
        elif factor < 1 and plan.share > LEAST_SHARE and not lost.all():
            self._change, self.forecast[targets] = partial(plan.narrow, factor), more.work + PLAN_WORK
        else:
            levels.levels[targets[more.deeper]] += 1
            ended = more.ended | (flags != "")
            self.wanted[targets], self.forecast[targets] = more.wanted, np.where(ended, np.inf, more.work)
            for target, reason in zip(targets[ended], verdict.limits(plan, budget, flags)[ended], strict=True):
                self.found[target] = replace(self.found[target], reason=reason)

    def estimate(self, target: int, stopped: str) -> Estimate:
        found = self.found[target]
        if self.converged[target] or (found.reason and np.isinf(self.forecast[target])):
            return found
        cause = "" if np.isfinite(found.error) else verdict.NO_INTERVAL if found.samples else reasons.NO_SAMPLES
        return replace(found, reason=f"{cause} {stopped}".strip())
