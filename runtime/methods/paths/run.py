"""A run on the equation's own paths. Each round does one thing: a finer guide, a shorter stencil, or more samples."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from kactree.runtime.estimation.allocation import within
from kactree.runtime.estimation.estimate import CONVERGED, ROUNDING, WIDTH, Call, Estimate, Run, TablesUsed
from kactree.runtime.guides.guide import FitFailed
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
UNGUIDED_BLOCKS = 4  # in a first round: without a guide, or in a system, rare paths carry more
PLAN_WORK = 4e6  # nanoseconds, beside the fit
FORGIVEN_RUNGS = 3  # on which a fault is put down to a poor guide


class PathRun(Run):
    def __init__(self, call: Call, targets: Targets, method: str, guidance: Guidance) -> None:
        super().__init__(len(targets))
        self.call, self.targets, self.method = call, targets, method
        self.plan = Plan(call, targets, method, guidance)
        self.found = [Estimate(tables=TablesUsed(method))] * len(targets)  # the best so far, under any plan
        self.wanted = np.zeros((len(targets), 1))  # samples of the next round, by order
        self._change: Callable[[], None] | None = self.plan.begin  # of the plan, before the next round
        self._remainders: dict[int, float] = {}  # by rung, before the last try to sharpen them
        if self.plan.asked.is_value and self.plan.diffusion.walls:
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
        plan = self.plan
        if self._change:
            chosen = np.flatnonzero(~self.converged)
            try:
                self._change_plan(self._change)
            except FitFailed as failure:
                return self._give_up(report.failure_reason(plan.equation.problem, failure))
        if not plan.fault:
            self.spent[chosen] += (self.wanted[chosen] * plan.levels.costs[chosen]).sum(axis=1)
            plan.levels.draw(chosen, self.wanted[chosen])
        if fault := plan.fault:
            return self._after_fault(report.fault_reason(plan.equation.problem, fault))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):  # a part of the error may be infinite
            self._judge(chosen)

    def _change_plan(self, change: Callable[[], None]) -> None:
        plan, before, self._change = self.plan, self.plan.guidance.spent, None
        with one_thread() if self.method == "guided" else nullcontext():
            change()
        self.spent += (plan.guidance.spent - before + PLAN_WORK) / len(self.spent)
        if plan.fault:
            return
        self.wanted = np.zeros((len(self.targets), plan.levels.most + 1))
        self.wanted[:, 1 : 1 + plan.levels.levels[0]] = BLOCK
        self.wanted[:, 1] *= UNGUIDED_BLOCKS if plan.guidance.fit is None or plan.diffusion.coupled else 1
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

    def _judge(self, targets: np.ndarray) -> None:
        plan = self.plan
        budget = budget_of(plan.levels, targets, plan.guidance.fit.magnitude if plan.guidance.fit else 0.0, plan.ramp)
        goal = self._goal(targets, budget)
        budget = budget.with_unseen(plan.unseen, goal)
        flags = verdict.flags(plan, budget)
        log.debug("%s on rung %d, with %d cells: %s", self.method, plan.guidance.rung, plan.reach.cells, budget)
        for target, found in zip(targets, verdict.estimates(plan, self.method, targets, budget, flags), strict=True):
            old = self.found[target]
            stands = old.error < found.error < np.inf and abs(old.value - found.value) < old.error + found.error
            self.found[target] = old if stands and not self.call.samples else found
        done = (budget.error <= goal) & (flags == "")
        if self.call.samples:
            done = self._spend_samples(targets, budget, flags)
        elif not done.all():
            self._decide(targets[~done], budget.subset(~done), goal[~done], flags[~done])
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

    def _decide(self, targets: np.ndarray, budget: Budget, goal: np.ndarray, flags: np.ndarray) -> None:
        plan, levels, guidance = self.plan, self.plan.levels, self.plan.guidance
        more, lost = planning.next_round(levels, targets, budget, goal), verdict.is_final(flags)
        excess = np.where(verdict.blames_guide(flags), np.inf, planning.guide_excess(budget, goal))
        restart = (levels.costs[targets, 1:4] * BLOCK).sum() + PLAN_WORK
        costs = np.array([guidance.next_cost(k) * len(levels.setting.models) + restart for k in range(1, 9)])
        gain = guidance.gain_seen((budget.terms.spread[:, 1:4] ** 2).mean())
        rungs, total = planning.rungs_to_climb(costs, more.work[~lost].sum() + more.rounds, excess.max(), gain)
        factor = planning.stencil_factor(budget, goal)
        unsettled = flags == verdict.NO_DERIVATIVE
        if unsettled.any() and guidance.fit is None and plan.share <= LEAST_SHARE:
            self.unsolvable[targets[unsettled]] = True  # with no guide to blame, no other method will find a limit
        sharper = SHARPER * FIRST_REMAINDERS * levels.costs[targets, 0].sum() + restart
        if sharper < costs[0] and self._remainder_may_be_noise(budget, goal, flags):
            self._change, self.forecast[targets] = plan.sharpen, (min(total, more.work.sum()) + sharper) / len(targets)
        elif rungs and not lost.all():  # a mesh adapts to the last fit, so the first is followed by the next
            self._change = partial(plan.refit, min(rungs, 2 if guidance.rung > 0 else 1))
            self.forecast[targets] = total / len(targets)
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
        return replace(found, reason=stopped if np.isfinite(found.error) else f"{verdict.NO_INTERVAL} {stopped}")
