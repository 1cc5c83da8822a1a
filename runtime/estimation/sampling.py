"""The driver that all sampling methods share: sample order by order until value ± error meets the tolerance."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.estimation import allocation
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
from kactree.runtime.estimation.planning import TRUNCATION_SHARE, Standing, plan
from kactree.runtime.estimation.sampler import Sampler
from kactree.runtime.estimation.tally import Tally, Terms
from kactree.runtime.estimation.truncation import FEWEST_ORDERS, blows_up, keeps_growing, short_series_bound
from kactree.runtime.kernel.setting import COUNT, REPLICATES, Fault
from kactree.runtime.kernel.workers import Batch

HEAVY_INDEX = 1.3  # below this tail index, the mean settles too slowly to be trusted
SUSPECT_BLOCKS = 1 << 7  # from this many blocks on, a heavy tail in the first orders holds back the answer
HEAVY_BLOCKS = 1 << 14  # and from this many it is believed; with fewer, rare shapes of tree pass for one
HEAVY_WORK = 2e8  # nanoseconds: so does a rare bump, until it has been met often enough
PATIENCE = 2e9  # nanoseconds spent on orders that never come out of their noise
FLAT_SPREAD = 1e-3  # of the tolerance: samples closer together than this have not met the data's features


class SampledRun(Run):
    def __init__(self, call: Call, sampler: Sampler) -> None:
        self.call, self.sampler, self.targets = call, sampler, sampler.targets
        count, orders = len(self.targets), sampler.most_orders + 1
        super().__init__(count)
        self._tally = Tally(count, sampler.most_orders)
        self._blocks = np.zeros((count, orders), dtype=np.int64)  # of each replicate's points, taken so far
        self._wanted, self._costs, self._mean, self._noise, self._count = np.zeros((5, count, orders))
        self._top = np.full(count, -1)  # the highest order that has samples
        self._ceiling = np.full(count, sampler.most_orders)  # and the highest that may be used
        self._value, self._stderr, self._truncation = np.full(count, np.nan), *np.full((2, count), np.inf)
        self._why = [""] * count  # what stands in the way for good
        self._meanwhile = [""] * count  # what stands in the way of an interval so far
        self._void = np.zeros(count, dtype=bool)  # no interval holds
        self._confirmed = np.zeros(count, dtype=bool)  # the guards have been asked
        self._fault: Fault | None = None
        for order in range(min(FEWEST_ORDERS if call.samples else sampler.first_orders(), sampler.most_orders) + 1):
            self._wanted[:, order] = self._first_count(sampler.first_blocks(order))

    @property
    def _block(self) -> int:
        return self.sampler.setting.lanes * REPLICATES

    def _first_count(self, blocks: int = 1) -> int:
        if self.call.samples is None:
            return blocks * self._block
        return min(blocks * self._block, max(self.call.samples // 8 // REPLICATES, 1) * REPLICATES)

    def repeats(self, other: Run) -> bool:
        return isinstance(other, SampledRun) and self.sampler.repeats(other.sampler)

    def advance(self, chosen: np.ndarray) -> None:
        highest = int(np.flatnonzero(self._wanted[chosen].any(axis=0)).max(initial=0))
        reached = self.sampler.reach(highest)
        if reached < highest:
            self._ceiling = np.minimum(self._ceiling, reached)
            self._wanted[:, reached + 1 :] = 0
        try:
            self._sample(chosen)
        finally:  # what was drawn before a deadline or Ctrl-C counts too
            drawn = chosen[self._tally.sums[chosen, 0, 0, COUNT] > 0]
            if len(drawn):
                with np.errstate(all="ignore"):
                    self._review(drawn)

    def _sample(self, chosen: np.ndarray) -> None:
        rows, orders = np.nonzero(self._wanted[chosen])
        targets = chosen[rows]
        counts = self._wanted[targets, orders].astype(np.int64)
        jobs = np.column_stack([targets, orders, self._blocks[targets, orders], counts])
        self._blocks[targets, orders] += -(-counts // self._block)
        self._wanted[chosen] = 0
        costs = self._costs[targets, orders]
        if not costs.all():
            costs = np.where(costs > 0, costs, self.sampler.guess_cost(orders, self._costs[targets, orders - 1]))
        sent: deque[np.ndarray] = deque()

        def batches() -> Iterator[Batch]:
            for part, work in allocation.in_batches(jobs, costs, self.sampler.setting.lanes):
                sent.append(part)
                first, last = part[0, 0], part[-1, 0] + 1  # only the places that it needs travel
                places, terms, scales = (
                    a[first:last] for a in (self.targets.places, self.sampler.terms, self.targets.scales)
                )
                yield Batch(self.sampler.setting, self.call.seed, part - [first, 0, 0, 0], places, terms, scales, work)

        for tallies, fault in self.call.workers.run(batches() if len(jobs) else []):
            part = sent.popleft()
            self._tally.add(part[:, 0], part[:, 1], tallies)
            self._fault = self._fault or fault

    def _review(self, chosen: np.ndarray) -> None:
        """Find each target's best cut and its error, and decide what it needs next."""
        self._top[chosen] = (self._tally.sums[chosen, :, 0, COUNT] > 0).cumprod(axis=1).sum(axis=1) - 1
        terms = self._tally.terms(chosen, int(self._top[chosen].max()) + 1)
        rows, width = np.arange(len(chosen)), terms.mean.shape[1]
        work = terms.work * self.sampler.setting.operation_time
        self._costs[chosen, :width], self.spent[chosen] = work / np.maximum(terms.count, 1), work.sum(axis=1)
        guess = np.where(np.isfinite(self._value[chosen]), self._value[chosen], terms.mean[:, 0])
        suspect = self._check_samples(chosen, terms, self._goal(chosen, guess))
        self._mean[chosen, :width], self._noise[chosen, :width], self._count[chosen, :width] = (
            terms.mean,
            terms.noise,
            terms.count,
        )

        top = np.minimum(self._top[chosen], self._ceiling[chosen])
        tail = self.sampler.truncation(self._tally, chosen, terms, np.arange(width) <= top[:, None])
        for row in np.flatnonzero((top == self._ceiling[chosen]) & ~tail.enough[rows, top]).tolist():
            short = short_series_bound(*(array[row, : top[row] + 1] for array in terms[:3]))
            tail.bound[row, top[row]] = tail.resolved[row, top[row]] = min(short, tail.bound[row, top[row]])
        extra = self.sampler.extrapolation * (np.arange(width) > 0)
        stderr = np.sqrt(np.cumsum(terms.noise**2, axis=1) + extra * (2 + extra) * terms.noise**2)
        bound = np.where(suspect[:, None], np.inf, tail.bound + ROUNDING * np.cumsum(terms.size, axis=1))
        if self.sampler.most_orders:  # what is left out must be small beside the first orders, or nothing has fallen
            bound[bound > terms.size[:, :2].sum(axis=1, keepdims=True)] = np.inf
        error = WIDTH * stderr + bound
        error[np.isnan(error)] = np.inf
        bounded = np.isfinite(error).any(axis=1)
        cut = np.where(bounded, error.argmin(axis=1), top)
        value, best = (np.cumsum(terms.mean, axis=1) + extra * terms.mean)[rows, cut], error[rows, cut]
        self._value[chosen], self._stderr[chosen], self._truncation[chosen] = value, stderr[rows, cut], bound[rows, cut]

        goal, drawn = self._goal(chosen, value), terms.count.sum(axis=1)
        if self.call.samples:  # aim at the noise that all of them will leave
            goal = np.maximum(WIDTH * stderr[rows, top] * np.sqrt(drawn / self.call.samples), ROUNDING * np.abs(value))
        done = bounded & (drawn >= self.call.samples if self.call.samples else best <= goal)
        for row in np.flatnonzero(keeps_growing(tail.ratio, top) & (top < self._ceiling[chosen])).tolist():
            self._stop_at_growth(chosen[row], terms, row, tail.ratio[row, top[row]], cut[row] if bounded[row] else None)
        if not done.all():
            self._follow(chosen, Standing(terms, work, tail, error, goal, top, top < self._ceiling[chosen]), bounded)
        for row in np.flatnonzero(~done & (~bounded | np.isinf(self.forecast[chosen]))).tolist():
            self._explain(chosen[row], terms, row, tail.ratio[row, top[row]], suspect[row])
        for row in np.flatnonzero(done | (bounded & np.isinf(self.forecast[chosen]))).tolist():
            self._confirm(chosen[row], max(goal[row], best[row]), done[row])
        self.forecast[chosen[self._void[chosen]]] = np.inf

    def _goal(self, chosen: np.ndarray, value: np.ndarray) -> np.ndarray:
        return np.fmax(self.targets.tol[chosen], self.call.rtol * np.abs(value))

    def _check_samples(self, chosen: np.ndarray, terms: Terms, goal: np.ndarray) -> np.ndarray:
        """Look for undefined leaves, heavy tails, and data that the samples have not met. Gives who is suspect."""
        for row in np.flatnonzero(~np.isfinite(terms.noise).all(axis=1)):
            self.undefined[chosen[row]] = self._fault is not None
            self._give_up(chosen[row], self.sampler.undefined(self._fault))
        blocks, light = terms.count / self.sampler.setting.lanes, terms.tail_index >= HEAVY_INDEX
        work = terms.work * self.sampler.setting.operation_time
        believed = (blocks >= HEAVY_BLOCKS) & (work >= HEAVY_WORK)
        heavy = ~light & believed & (WIDTH * terms.unseen > TRUNCATION_SHARE * goal[:, None])
        for row, order in np.argwhere(heavy)[::-1] if heavy.any() else ():
            target = chosen[row]
            if order <= self._ceiling[target] and not self._void[target]:
                self._why[target] = self.sampler.heavy_tails(terms.tail_index[row, order], order)
                self._ceiling[target] = max(order - 1, 0)
                self._void[target] = order < FEWEST_ORDERS or terms.tail_index[row, order] < 1
                self.unsolvable[target] = order == 0 and self.sampler.most_orders > 0
        for row in np.flatnonzero(terms.spread[:, 0] <= FLAT_SPREAD * goal + 1e-7 * terms.size[:, 0]):
            # The rule of three: what n samples never met has a chance below 3/n.
            terms.noise[row, 0] += 3 / WIDTH * self.sampler.scouted_range(chosen[row]) / terms.count[row, 0]
        for position, reason in self.sampler.objections(self._tally, chosen):
            self._give_up(chosen[position], reason)
        suspect = ~light & (blocks >= SUSPECT_BLOCKS) & ~believed & (2 * terms.unseen > terms.noise)
        suspect &= terms.noise > FLAT_SPREAD * goal[:, None]
        swamped = suspect[:, 0] & (WIDTH * terms.noise[:, 0] > np.abs(terms.mean[:, 0]))  # whatever its shapes of tree
        return swamped | suspect[:, : self.sampler.plain_orders].any(axis=1)

    def _give_up(self, target: int, reason: str) -> None:
        if not self._void[target]:
            self._void[target], self._why[target] = True, reason

    def _stop_at_growth(self, target: int, terms: Terms, row: int, ratio: float, cut: int | None) -> None:
        top, left = self._top[target], self.targets.left[target]
        self._ceiling[target] = top
        if blows_up(terms.mean[row, : top + 1], terms.noise[row, : top + 1]):
            self._give_up(target, reasons.blows_up(left, ratio))
        elif cut is None:
            self._give_up(target, reasons.diverges(left, ratio))
        else:
            self._why[target] = reasons.smallest_terms(cut)

    def _follow(self, chosen: np.ndarray, standing: Standing, bounded: np.ndarray) -> None:
        samples, deepen, forecast = plan(standing, keep_sampling=bool(self.call.samples))
        if self.call.samples:
            room = self.call.samples - standing.terms.count.sum(axis=1)
            deepen &= room >= 2 * self._first_count()
            samples = allocation.within(samples, room - deepen * self._first_count(), REPLICATES)
        self._wanted[chosen, : samples.shape[1]] = samples
        self._wanted[chosen[deepen], standing.top[deepen] + 1] = self._first_count()
        weary = ~bounded & (self.spent[chosen] > PATIENCE) & (not self.call.samples)
        self.forecast[chosen] = np.where(weary | ~self._wanted[chosen].any(axis=1), np.inf, forecast)

    def _explain(self, target: int, terms: Terms, row: int, ratio: float, suspect: bool) -> None:
        top, left = min(self._top[target], self._ceiling[target]), self.targets.left[target]
        if suspect:
            order = int(terms.tail_index[row, : max(self.sampler.plain_orders, 1)].argmin())
            reason = self.sampler.heavy_tails(terms.tail_index[row, order], order)
        elif np.isfinite(self._truncation[target]) or top < FEWEST_ORDERS:
            reason = reasons.SAMPLES_USED if top < self._ceiling[target] else self.sampler.too_shallow(top)
        elif ratio > 0.5:
            reason = reasons.diverges(left, ratio)
        else:
            reason = reasons.drowns(left, terms.size[row, top] / (terms.size[row, top - 1] + 1e-300))
        if np.isinf(self.forecast[target]):
            self._why[target] = self._why[target] or reason
        elif suspect or top >= min(FEWEST_ORDERS, self.sampler.most_orders):
            self._meanwhile[target] = reason

    def _confirm(self, target: int, scale: float, done: bool) -> None:
        if not self._void[target] and (reason := self.sampler.blind_spot(target, scale)):
            self._give_up(target, reason)
        self._confirmed[target], self.forecast[target] = True, np.inf
        self.converged[target] = done and not self._void[target]

    def estimate(self, target: int, stopped: str) -> Estimate:
        top = self._top[target]
        if top < 0:
            return Estimate(reason=f"There are no samples yet. {stopped}", tables=self.sampler.tables_used(0))
        columns = zip(
            *(array[target, : top + 1].tolist() for array in (self._mean, self._noise, self._count)), strict=True
        )
        orders = tuple(Order(n, mean, noise, int(count)) for n, (mean, noise, count) in enumerate(columns))
        holds = np.isfinite(self._truncation[target]) and not self._void[target]
        status = CONVERGED if self.converged[target] else BUDGET if holds else UNRELIABLE
        unbounded = f"{self._meanwhile[target] or 'The orders were not yet seen to fall.'} {stopped}"
        reason = "" if status == CONVERGED else self._why[target] or (stopped if holds else unbounded)
        found = Estimate(
            float(self._value[target]),
            float(self._stderr[target]),
            float(self._truncation[target]) if holds else np.inf,
            status,
            f"{reason} {self.sampler.remark(self._tally, target)}".strip(),
            int(self._count[target].sum()),
            orders,
            self.sampler.tables_used(top),
        )
        unchecked = holds and not self._confirmed[target]
        return found.doubted(doubt) if unchecked and (doubt := self.sampler.blind_spot(target, found.error)) else found
