"""The run that all sampling methods share: sample order by order until value ± error meets the tolerance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.registry import doubts
from kactree.runtime.estimation import allocation, tuning
from kactree.runtime.estimation.cuts import BIAS_WIDTH, Cuts, allow_short_series, cuts_of, unmet_in_silence, with_unmet
from kactree.runtime.estimation.estimate import (
    BUDGET,
    CONVERGED,
    ROUNDING,
    UNRELIABLE,
    WIDTH,
    Call,
    Estimate,
    Order,
    Run,
)
from kactree.runtime.estimation.planning import plan
from kactree.runtime.estimation.sampler import Sampler
from kactree.runtime.estimation.schedule import Schedule
from kactree.runtime.estimation.tails import heavy_tails
from kactree.runtime.estimation.tally import Terms
from kactree.runtime.estimation.truncation import Truncation, blows_up, keeps_growing
from kactree.runtime.estimation.tuning import FEWEST_ORDERS
from kactree.runtime.kernel.setting import REPLICATES


class _Review(NamedTuple):
    """What the samples so far say of some targets. Arrays are by row, as `chosen` is, and some by order too."""

    chosen: np.ndarray
    terms: Terms  # their work is in nanoseconds
    suspect: np.ndarray  # of a heavy tail
    top: np.ndarray  # the highest order in use
    tail: Truncation
    cuts: Cuts
    cut: np.ndarray  # the best one
    error: np.ndarray  # of that
    goal: np.ndarray


@dataclass
class _Finding:
    """What is known of one target."""

    review: _Review | None = None
    row: int = 0
    obstacle: str = ""  # why the tolerance will never be met
    hindrance: str = ""  # why it is not met so far
    rare_feature: str = ""  # the reason, if what was unmet has ever been most of the error
    flagged: bool = False  # no interval holds
    diagnosed: bool = False  # the diagnostics have been asked, at the error that it will keep
    doubt: str | None = None  # what they said before that, at its present error

    def flag(self, reason: str) -> None:
        if not self.flagged:
            self.flagged, self.obstacle = True, reason

    @property
    def error(self) -> float:
        return np.inf if self.review is None or self.flagged else float(self.review.error[self.row])


class SampledRun(Run):
    """A round draws what is due, reviews the terms, and decides what each target needs next."""

    def __init__(self, call: Call, sampler: Sampler) -> None:
        super().__init__(len(sampler.targets))
        self.call, self.sampler, self.targets = call, sampler, sampler.targets
        self._schedule = Schedule(call, sampler)
        self._ceiling = np.full(len(self.targets), sampler.most_orders)  # the highest order that may be used
        self._has_begun = False
        self._findings = [_Finding() for _ in range(len(self.targets))]

    def repeats(self, other: Run) -> bool:
        return isinstance(other, SampledRun) and self.sampler.repeats(other.sampler)

    def advance(self, chosen: np.ndarray) -> None:
        highest = self._schedule.highest_due(chosen)
        if (reached := self.sampler.reach(highest)) < highest:
            self._ceiling = np.minimum(self._ceiling, reached)
            self._schedule.due[:, reached + 1 :] = 0
        if not (self._has_begun or self.call.samples):
            self._schedule.anticipate(min(reached, highest))
        self._has_begun = True
        try:
            self._schedule.draw(chosen)
        finally:  # what was drawn before a deadline or Ctrl-C counts too
            drawn = self._schedule.highest_drawn(chosen)
            if drawn.max() >= 0:
                with np.errstate(all="ignore"):
                    self._decide(self._review(chosen[drawn >= 0], drawn[drawn >= 0]))

    # What the samples say

    def _review(self, chosen: np.ndarray, drawn: np.ndarray) -> _Review:
        sampler, tally, rows = self.sampler, self._schedule.tally, np.arange(len(chosen))
        terms = tally.terms(chosen, int(drawn.max()) + 1)
        terms = terms._replace(work=terms.work * sampler.setting.operation_time)
        orders = np.arange(terms.mean.shape[1])
        self._schedule.costs[chosen, : len(orders)] = terms.work / np.maximum(terms.count, 1)
        self.spent[chosen] = terms.work.sum(axis=1)

        goal = self._goal(chosen, terms.mean[:, :2].sum(axis=1), terms, drawn)
        self._flag_faults(chosen, terms)
        suspect = self._judge_tails(chosen, terms, goal)
        terms = self._count_unmet(chosen, terms, goal)

        top = np.minimum(drawn, self._ceiling[chosen])
        tail = sampler.truncation(tally, chosen, terms, orders <= top[:, None])
        if (at_ceiling := top == self._ceiling[chosen]).any():
            allow_short_series(tail, terms, top, at_ceiling)
        bound = np.where(suspect[:, None], np.inf, tail.bound)
        cuts = cuts_of(terms, bound, sampler.extrapolation, is_series=sampler.most_orders > 0)
        cut = cuts.best(top)
        goal = self._goal(chosen, cuts.value[rows, cut], terms, top)
        return _Review(chosen, terms, suspect, top, tail, cuts, cut, cuts.error[rows, cut], goal)

    def _goal(self, chosen: np.ndarray, value: np.ndarray, terms: Terms, top: np.ndarray) -> np.ndarray:
        """The error to aim at. With a fixed count of samples, it is the noise that all of them will leave."""
        if not self.call.samples:
            return np.fmax(self.targets.tol[chosen], self.call.rtol * np.abs(value))
        variance = np.cumsum(terms.noise**2, axis=1)[np.arange(len(top)), top]
        return np.fmax(
            WIDTH * np.sqrt(variance * terms.count.sum(axis=1) / self.call.samples), ROUNDING * np.abs(value)
        )

    def _flag_faults(self, chosen: np.ndarray, terms: Terms) -> None:
        fault = self._schedule.fault
        for target in chosen[~np.isfinite(terms.noise).all(axis=1)].tolist():
            self.undefined[target] = fault is not None
            self._findings[target].flag(self.sampler.undefined(fault))
        for row, reason in self.sampler.objections(self._schedule.tally, chosen):
            self._findings[chosen[row]].flag(reason)

    def _judge_tails(self, chosen: np.ndarray, terms: Terms, goal: np.ndarray) -> np.ndarray:
        """End the series below an order whose tail is believed heavy. Gives who is still under suspicion."""
        if (terms.tail_index >= tuning.HEAVY_INDEX).all():
            return np.zeros(len(chosen), dtype=bool)
        blocks = terms.count / self.sampler.setting.lanes
        suspected, believed = heavy_tails(terms.tail_index, terms.unseen, terms.noise, blocks, terms.work, goal)
        if suspected[:, 0].any() or believed[:, 0].any():
            bounded = self.sampler.tail_is_bounded()[chosen]
            suspected[bounded, 0] = believed[bounded, 0] = False
        for row, order in np.argwhere(believed)[::-1].tolist() if believed.any() else ():
            target, index = chosen[row], terms.tail_index[row, order]
            if order <= self._ceiling[target] and not (finding := self._findings[target]).flagged:
                finding.obstacle = self._heavy_reason(target, index, order)
                finding.flagged = order < FEWEST_ORDERS or index < 1
                self._ceiling[target] = max(order - 1, 0)
                self.unsolvable[target] = order == 0 and self.sampler.most_orders > 0
        # Rare shapes of tree excuse a tail in the later orders, but not a noise that exceeds the whole value.
        exceeds_value = suspected[:, 0] & (WIDTH * terms.noise[:, 0] > np.abs(terms.mean[:, 0]))
        return exceeds_value | suspected[:, : self.sampler.plain_orders].any(axis=1)

    def _heavy_reason(self, target: int, index: float, order: int) -> str:
        """A feature that is seldom met passes for a heavy tail."""
        return (order > 0 and self._findings[target].rare_feature) or self.sampler.heavy_tails(index, order)

    def _count_unmet(self, chosen: np.ndarray, terms: Terms, goal: np.ndarray) -> Terms:
        """Add what the samples can have missed, and end the run where no more of them would meet it."""
        in_silence = np.zeros(1) if self.call.instance.outline.linear else unmet_in_silence(terms)  # one leaf, or many
        if not self.sampler.unmet.matters:
            return with_unmet(terms, in_silence, goal) if in_silence.any() else terms
        negligible = np.fmax(tuning.MINOR_SHARE * goal[:, None], terms.noise)
        unmet, culprits = self.sampler.unmet.bounds(chosen, terms.count, negligible)
        if not (unmet.any() or in_silence.any()):
            return terms
        total = BIAS_WIDTH * unmet.sum(axis=1)
        dominates = total > np.fmax(goal, WIDTH * np.sqrt((terms.noise**2).sum(axis=1)))
        if dominates.any():
            affordable = terms.count * np.maximum(tuning.MOST_WORK_TO_MEET / terms.work, 1)
            at_best = BIAS_WIDTH * self.sampler.unmet.bounds(chosen, np.nan_to_num(affordable), negligible)[0].sum(
                axis=1
            )
            for row in np.flatnonzero(dominates).tolist():
                finding, reason = self._findings[chosen[row]], reasons.unmet(culprits[row])
                finding.hindrance = finding.rare_feature = reason
                useless = terms.size[row].sum() + goal[row] / tuning.NEGLIGIBLE  # as an error
                if at_best[row] > max(goal[row], min(total[row] / 2, useless)):
                    self._give_up_on_unmet(chosen[row], terms.tail_index[row, 0], reason)
        return with_unmet(terms, np.maximum(unmet, in_silence), goal)

    def _give_up_on_unmet(self, target: int, index: float, reason: str) -> None:
        """Data without a bound, whose samples have no variance either, may have no mean. Only a drift could tame it."""
        if index < 2 and not self.sampler.tail_is_bounded()[target]:
            reason = self.sampler.heavy_tails(index, 0)
            is_finite = self.sampler.survey.data[self.targets.unknown].is_finite[target]
            self.unsolvable[target] = not is_finite and not self.call.instance.outline.order
        self._findings[target].flag(reason)

    # What each target needs next

    def _decide(self, review: _Review) -> None:
        chosen, bounded = review.chosen, np.isfinite(review.error)
        for row, target in enumerate(chosen.tolist()):
            finding = self._findings[target]
            finding.review, finding.row, finding.doubt = review, row, None
        samples = self.call.samples
        done = bounded & (review.terms.count.sum(axis=1) >= samples if samples else review.error <= review.goal)
        for row in np.flatnonzero(keeps_growing(review.tail.ratio, review.top)).tolist():
            if review.top[row] < self._ceiling[chosen[row]]:
                self._stop_at_growth(review, row)
        if not done.all():
            self._plan(review)
        ended = np.isinf(self.forecast[chosen])
        for row in np.flatnonzero(~done & (~bounded | ended)).tolist():
            self._explain(review, row, ended[row])
        if (last := done | (bounded & ended)).any():
            self._diagnose(chosen[last], np.maximum(review.goal, review.error)[last])
        flagged = np.array([self._findings[target].flagged for target in chosen.tolist()])
        self.forecast[chosen[last | flagged]] = np.inf
        self.converged[chosen] = done & ~flagged

    def _stop_at_growth(self, review: _Review, row: int) -> None:
        target, top = review.chosen[row], review.top[row]
        finding, left, ratio = self._findings[target], self.targets.left[target], review.tail.ratio[row, top]
        self._ceiling[target] = top
        if blows_up(review.terms.mean[row, : top + 1], review.terms.noise[row, : top + 1]):
            finding.flag(reasons.grows(self.call.instance, left, ratio))
        elif np.isinf(review.error[row]):
            finding.flag(reasons.diverges(left, ratio))
        elif not finding.flagged:
            finding.obstacle = reasons.smallest_terms(review.cut[row])

    def _plan(self, review: _Review) -> None:
        chosen, schedule, fixed = review.chosen, self._schedule, self.call.samples
        can_deepen = review.top < self._ceiling[chosen]
        samples, deepen, forecast = plan(
            review.terms, review.tail, review.cuts.error, review.goal, review.top, can_deepen, keep_sampling=bool(fixed)
        )
        if fixed:
            room = fixed - review.terms.count.sum(axis=1)
            deepen &= room >= 2 * schedule.first_count()
            samples = allocation.within(samples, room - deepen * schedule.first_count(), REPLICATES)
        schedule.due[chosen, : samples.shape[1]] = samples
        if deepen.any():
            top = review.top[deepen]
            below = (review.terms.count + samples)[deepen, top]
            schedule.due[chosen[deepen], top + 1] = schedule.first_count() if fixed else schedule.count_after(below)
        gives_up = np.isinf(review.error) & (self.spent[chosen] > tuning.MOST_WORK_UNBOUNDED) & (not fixed)
        self.forecast[chosen] = np.where(gives_up | ~schedule.due[chosen].any(axis=1), np.inf, forecast)

    def _explain(self, review: _Review, row: int, ended: bool) -> None:
        """Why a target has no interval so far, or will get no better one."""
        target, terms, top = review.chosen[row], review.terms, review.top[row]
        finding, left, ratio = self._findings[target], self.targets.left[target], review.tail.ratio[row, top]
        if review.suspect[row]:
            order = int(terms.tail_index[row, : max(self.sampler.plain_orders, 1)].argmin())
            reason = self._heavy_reason(target, terms.tail_index[row, order], order)
        elif np.isfinite(review.error[row]) or top < FEWEST_ORDERS:
            reason = reasons.SAMPLES_USED if top < self._ceiling[target] else self.sampler.too_shallow(top)
        elif ratio > tuning.MOST_ASSUMED_FALL:
            reason = reasons.diverges(left, ratio)
        else:
            reason = reasons.drowns(left, terms.size[row, top] / (terms.size[row, top - 1] + 1e-300))
        if ended:
            finding.obstacle = finding.obstacle or reason
        elif review.suspect[row] or top >= min(FEWEST_ORDERS, self.sampler.most_orders):
            finding.hindrance = reason

    def _diagnose(self, chosen: np.ndarray, errors: np.ndarray) -> None:
        holds = np.array([not self._findings[target].flagged for target in chosen.tolist()])
        for target, reason in doubts(self.sampler.survey, chosen[holds], errors[holds]).items():
            self._findings[target].flag(reason)
        for target in chosen.tolist():
            self._findings[target].diagnosed = True

    def _diagnose_unfinished(self) -> None:
        """All at once, which is far quicker than one by one."""
        waiting = [
            k for k, f in enumerate(self._findings) if np.isfinite(f.error) and not f.diagnosed and f.doubt is None
        ]
        found = doubts(self.sampler.survey, np.array(waiting), np.array([self._findings[k].error for k in waiting]))
        for target in waiting:
            self._findings[target].doubt = found.get(target, "")

    def estimate(self, target: int, stopped: str) -> Estimate:
        finding, sampler = self._findings[target], self.sampler
        if (review := finding.review) is None:
            return Estimate(reason=f"{reasons.NO_SAMPLES} {stopped}", tables=sampler.tables_used(0))
        row, terms, holds = finding.row, review.terms, np.isfinite(finding.error)
        columns = zip(*(array[row].tolist() for array in (terms.mean, terms.noise, terms.count)), strict=True)
        orders = tuple(Order(n, mean, noise, int(count)) for n, (mean, noise, count) in enumerate(columns) if count)
        status = CONVERGED if self.converged[target] else BUDGET if holds else UNRELIABLE
        unbounded = f"{finding.hindrance or 'The orders were not yet seen to fall.'} {stopped}"
        reason = (
            ""
            if status == CONVERGED
            else finding.obstacle or (f"{finding.rare_feature} {stopped}" if holds else unbounded)
        )
        value, stderr, truncation = (float(array[row, review.cut[row]]) for array in review.cuts[:3])
        found = Estimate(
            value,
            stderr,
            truncation if holds else np.inf,
            status,
            f"{reason} {sampler.remark(self._schedule.tally, target)}".strip(),
            sum(order.count for order in orders),
            orders,
            sampler.tables_used(len(orders) - 1),
        )
        if holds and not finding.diagnosed and finding.doubt is None:
            self._diagnose_unfinished()
        return found.doubted(finding.doubt) if finding.doubt and not finding.diagnosed else found
