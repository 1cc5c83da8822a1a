"""The driver that all sampling methods share: sample order by order until value ± error meets the tolerance."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from kactree.runtime import allocation, reasons
from kactree.runtime.estimate import BUDGET, CONVERGED, ROUNDING, UNRELIABLE, WIDTH, Call, Estimate
from kactree.runtime.kernel import REPLICATES, Fault
from kactree.runtime.result import Order
from kactree.runtime.sampler import Sampler
from kactree.runtime.tally import Tally, Terms
from kactree.runtime.truncation import FEWEST_ORDERS, blows_up, keeps_growing, short_series_bound
from kactree.runtime.workers import Batch

TRUNCATION_SHARE = 0.35  # of the tolerance: resolved terms beyond this call for another order
CHEAP_ORDER = 0.3  # an order is added for less, if it costs under this share of the effort so far
HEAVY_INDEX = 1.3  # below this tail index, the mean settles too slowly to be trusted
HEAVY_BLOCKS = 1 << 14  # with fewer blocks, rare shapes of tree pass for a heavy tail
PATIENCE = 2e9  # nanoseconds spent on orders that never come out of their noise
UNKNOWN_EFFORT = 30  # while no bound is in sight, the work still needed is put at this many times that done
FLAT_SPREAD = 1e-3  # of the tolerance: samples closer together than this have not met the data's features


class SampledRun:
    def __init__(self, call: Call, sampler: Sampler) -> None:
        self.call, self.sampler, self.targets = call, sampler, sampler.targets
        count, orders = len(self.targets), sampler.most_orders + 1
        self.converged, self.hopeless, self.faulted = (np.zeros(count, dtype=bool) for _ in range(3))
        self.forecast, self.spent = np.zeros(count), np.zeros(count)
        self._tally = Tally(count, sampler.most_orders)
        self._blocks = np.zeros((count, orders), dtype=np.int64)
        self._wanted, self._costs = np.zeros((count, orders)), np.zeros((count, orders))
        self._top = np.full(count, -1)  # the highest order that has samples
        self._ceiling = np.full(count, sampler.most_orders)  # and the highest that may get any
        self._cut = np.zeros(count, dtype=int)
        self._value, self._stderr, self._truncation = np.full(count, np.nan), *np.full((2, count), np.inf)
        self._mean, self._noise, self._count = np.zeros((3, count, orders))
        self._why = [""] * count  # what stands in the way, once that is known
        self._void = np.zeros(count, dtype=bool)  # no interval holds
        self._fault: Fault | None = None
        self._wanted[:, : FEWEST_ORDERS + 1] = self._first_count(1)
        self._wanted[:, 0] = self._first_count(sampler.first_blocks)

    @property
    def _block(self) -> int:
        return self.sampler.setting.lanes * REPLICATES

    def _first_count(self, blocks: int) -> int:
        return min(blocks * self._block, max((self.call.samples or np.inf) // 8 // REPLICATES, 1) * REPLICATES)

    def advance(self, chosen: np.ndarray) -> None:
        highest = int(np.flatnonzero(self._wanted[chosen].any(axis=0)).max(initial=0))
        reached = self.sampler.reach(highest)
        if reached < highest:
            self._ceiling = np.minimum(self._ceiling, reached)
            self._wanted[:, reached + 1 :] = 0
        try:
            self._sample(chosen)
        finally:  # what was drawn before a deadline or Ctrl-C counts too
            drawn = chosen[self._tally.sums[chosen, 0, 0, 0] > 0]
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
        costs = np.where(costs > 0, costs, self.sampler.guess_cost(orders, self._costs[targets, orders - 1]))
        sent: deque[np.ndarray] = deque()

        def batches() -> Iterator[Batch]:
            for part, work in allocation.in_batches(jobs, costs, self.sampler.setting.lanes):
                sent.append(part)
                first, last = part[0, 0], part[-1, 0] + 1  # only the places that it needs travel
                arrays = (a[first:last] for a in (self.targets.places, self.sampler.terms, self.targets.scales))
                yield Batch(self.sampler.setting, self.call.seed, part - [first, 0, 0, 0], *arrays, work)

        for tallies, fault in self.call.workers.run(batches() if len(jobs) else []):
            part = sent.popleft()
            self._tally.add(part[:, 0], part[:, 1], tallies)
            self._fault = self._fault or fault

    def _review(self, chosen: np.ndarray) -> None:
        """Find each target's best cut and its error, and decide what it needs next."""
        self._top[chosen] = (self._tally.sums[chosen, :, 0, 0] > 0).cumprod(axis=1).sum(axis=1) - 1
        terms = self._tally.terms(chosen, int(self._top[chosen].max()) + 1)
        rows, width = np.arange(len(chosen)), terms.mean.shape[1]
        work = terms.work * self.sampler.setting.operation_time
        self._costs[chosen, :width] = work / np.maximum(terms.count, 1)
        self.spent[chosen] = work.sum(axis=1)
        guess = np.where(np.isfinite(self._value[chosen]), self._value[chosen], terms.mean[:, 0])
        self._check_samples(chosen, terms, self._goal(chosen, guess))
        top = np.minimum(self._top[chosen], self._ceiling[chosen])
        known = np.arange(width) <= top[:, None]
        tail = self.sampler.truncation(self._tally, chosen, terms, known)
        for row in np.flatnonzero((top == self._ceiling[chosen]) & ~tail.enough[rows, top]):
            short = short_series_bound(*(array[row, : top[row] + 1] for array in terms[:3]))
            tail.bound[row, top[row]] = tail.resolved[row, top[row]] = min(short, tail.bound[row, top[row]])
        stderr = np.sqrt(np.cumsum(terms.noise**2, axis=1))
        bound = tail.bound + ROUNDING * np.cumsum(terms.size, axis=1)
        error = np.nan_to_num(WIDTH * stderr + bound, nan=np.inf, posinf=np.inf)
        bounded = np.isfinite(error).any(axis=1)
        cut = np.where(bounded, error.argmin(axis=1), top)
        value, best = np.cumsum(terms.mean, axis=1)[rows, cut], error[rows, cut]
        self._cut[chosen], self._value[chosen] = cut, value
        self._stderr[chosen], self._truncation[chosen] = stderr[rows, cut], bound[rows, cut]
        self._mean[chosen, :width], self._noise[chosen, :width] = terms.mean, terms.noise
        self._count[chosen, :width] = terms.count

        goal, drawn = self._goal(chosen, value), terms.count.sum(axis=1)
        if self.call.samples:  # aim at the noise that all of them will leave
            goal = np.maximum(WIDTH * stderr[rows, top] * np.sqrt(drawn / self.call.samples), ROUNDING * np.abs(value))
        done = bounded & (drawn >= self.call.samples if self.call.samples else best <= goal)
        for row in np.flatnonzero(keeps_growing(tail.ratio, top) & (top < self._ceiling[chosen])):
            self._stop_at_growth(
                chosen[row], terms.mean[row], terms.noise[row], tail.ratio[row, top[row]], bounded[row]
            )
        self._plan(chosen, terms, tail.resolved, tail.enough, error, goal, work)
        for row in np.flatnonzero(np.isinf(self.forecast[chosen]) & ~done):
            self._explain(chosen[row], terms, row, tail.ratio[row, top[row]])
        for row in np.flatnonzero(done | (bounded & np.isinf(self.forecast[chosen]))):
            self._confirm(chosen[row], max(goal[row], best[row]), done[row])
        self.forecast[chosen[self._void[chosen]]] = np.inf

    def _goal(self, chosen: np.ndarray, value: np.ndarray) -> np.ndarray:
        return np.maximum(self.targets.tol[chosen], self.call.rtol * np.abs(np.nan_to_num(value)))

    def _check_samples(self, chosen: np.ndarray, terms: Terms, goal: np.ndarray) -> None:
        """Look for undefined leaves, heavy tails, and data that the samples have not met."""
        for row in np.flatnonzero(~np.isfinite(terms.noise).all(axis=1)):
            self.faulted[chosen[row]] = self._fault is not None
            self._give_up(chosen[row], self.sampler.undefined(self._fault))
        heavy = (terms.tail_index < HEAVY_INDEX) & (terms.count >= HEAVY_BLOCKS * self.sampler.setting.lanes)
        for row, order in np.argwhere(heavy & (WIDTH * terms.unseen > TRUNCATION_SHARE * goal[:, None]))[::-1]:
            target = chosen[row]
            if order <= self._ceiling[target] and not self._void[target]:
                self._why[target] = reasons.heavy_tails(terms.tail_index[row, order], order)
                self._ceiling[target] = max(order - 1, 0)
                self._void[target] = order < FEWEST_ORDERS
                self.hopeless[target] = order == 0 and self.sampler.most_orders > 0
        for row in np.flatnonzero(terms.spread[:, 0] <= FLAT_SPREAD * goal + 1e-7 * terms.size[:, 0]):
            # The rule of three: what n samples never met has a chance below 3/n.
            terms.noise[row, 0] += 3 / WIDTH * self.sampler.scouted_range(chosen[row]) / terms.count[row, 0]
        for row, reason in self.sampler.objections(self._tally, chosen):
            self._give_up(chosen[row], reason)

    def _give_up(self, target: int, reason: str) -> None:
        if not self._void[target]:
            self._void[target], self._why[target] = True, reason

    def _stop_at_growth(self, target: int, mean: np.ndarray, noise: np.ndarray, ratio: float, bounded: bool) -> None:
        top, left = self._top[target], self.targets.left[target]
        self._ceiling[target] = top
        if blows_up(mean[: top + 1], noise[: top + 1]):
            self._give_up(target, reasons.blows_up(left, ratio))
        elif bounded:
            self._why[target] = reasons.smallest_terms(self._cut[target])
        else:
            self._give_up(target, reasons.diverges(left, ratio))

    def _plan(
        self, chosen: np.ndarray, terms: Terms, resolved: np.ndarray, enough: np.ndarray, error: np.ndarray,
        goal: np.ndarray, work: np.ndarray,
    ) -> None:  # fmt: skip
        rows, orders = np.arange(len(chosen)), np.arange(terms.mean.shape[1])
        ceiling = self._ceiling[chosen]
        top = np.minimum(self._top[chosen], ceiling)
        # At the ceiling, work toward the cut whose resolved terms are the least.
        floors = np.where(np.isfinite(error) & (orders <= top[:, None]), resolved, np.inf)
        stuck = (top == ceiling) & (resolved[rows, top] > TRUNCATION_SHARE * goal) & np.isfinite(floors).any(axis=1)
        cut = np.where(stuck, floors.argmin(axis=1), top)
        floor, now = resolved[rows, cut], error[rows, cut]
        noise = np.where(orders <= cut[:, None], terms.noise, 0)
        effort = noise * np.sqrt(work)
        cheap = effort[rows, top] ** 2 <= CHEAP_ORDER * effort.sum(axis=1) * effort[rows, np.maximum(top - 1, 0)]
        truncated = now - WIDTH * np.sqrt((noise**2).sum(axis=1))
        deepen = ~enough[rows, top] | (floor > TRUNCATION_SHARE * goal) | (cheap & (truncated > goal / 8))
        deepen &= top < ceiling

        # The last orders' noise counts again in the truncation.
        last = np.where(cut >= FEWEST_ORDERS - 1, cut, -2)[:, None]
        variance = noise**2 * (1 + 4 * (orders == last) + (orders == last - 1))
        kept = np.where(deepen, np.minimum(floor, TRUNCATION_SHARE * goal), floor)
        allowed = np.maximum(goal - kept, kept / 8)
        excess = np.where(deepen, now - truncated, now - floor)
        shrink = np.where(np.isfinite(now), excess / allowed, 2.0)
        if self.call.samples:
            shrink = np.maximum(shrink, 2.0)
        growth = allocation.growth_needed(variance + 1e-300 * (orders == 0), work, shrink)
        sample = (shrink > 1) & (np.isfinite(now) | ~deepen)
        wanted = np.zeros((len(chosen), self._wanted.shape[1]))
        wanted[:, : len(orders)] = np.where(sample[:, None], allocation.next_counts(growth, terms.count), 0)
        if self.call.samples:
            room = self.call.samples - terms.count.sum(axis=1)
            deepen &= room >= 2 * self._first_count(1)
            wanted = allocation.within(wanted, room - deepen * self._first_count(1), REPLICATES)
        wanted[deepen, top[deepen] + 1] = self._first_count(1)

        spent = self.spent[chosen]
        forecast = (np.maximum(growth - 1, 0) * work).sum(axis=1) + deepen * 3 * work[rows, top]
        forecast *= np.where(deepen, np.clip(floor / goal, 1, UNKNOWN_EFFORT), 1)
        forecast = np.where(np.isfinite(now), forecast, UNKNOWN_EFFORT * spent)
        over = ~wanted.any(axis=1) | (~np.isfinite(error).any(axis=1) & (spent > PATIENCE) & (not self.call.samples))
        self._wanted[chosen] = wanted
        self.forecast[chosen] = np.where(over, np.inf, np.minimum(np.nan_to_num(forecast), 1e30))

    def _explain(self, target: int, terms: Terms, row: int, ratio: float) -> None:
        top, left = min(self._top[target], self._ceiling[target]), self.targets.left[target]
        if self._why[target]:
            return
        if np.isfinite(self._truncation[target]) or top < FEWEST_ORDERS:
            self._why[target] = reasons.SAMPLES_USED if top < self._ceiling[target] else self.sampler.too_shallow(top)
        elif ratio > 0.5:
            self._why[target] = reasons.diverges(left, ratio)
        else:
            self._why[target] = reasons.drowns(left, terms.size[row, top] / (terms.size[row, top - 1] + 1e-300))

    def _confirm(self, target: int, scale: float, done: bool) -> None:
        self.forecast[target] = np.inf
        if not self._void[target] and (reason := self.sampler.blind_spot(target, scale)):
            self._give_up(target, reason)
        self.converged[target] = done and not self._void[target]

    def estimate(self, target: int, stopped: str) -> Estimate:
        top = self._top[target]
        if top < 0:
            return Estimate(reason=f"There are no samples yet. {stopped}", tables=self.sampler.tables_used(0))
        if np.isfinite(self.forecast[target]) and np.isfinite(self._truncation[target]):
            self._confirm(target, WIDTH * self._stderr[target] + self._truncation[target], False)
        columns = (array[target, : top + 1].tolist() for array in (self._mean, self._noise, self._count))
        orders = tuple(
            Order(n, mean, noise, int(count)) for n, (mean, noise, count) in enumerate(zip(*columns, strict=True))
        )
        holds = np.isfinite(self._truncation[target]) and not self._void[target]
        status = CONVERGED if self.converged[target] else BUDGET if holds else UNRELIABLE
        reason = self._why[target] or (stopped if holds else f"The orders were not yet seen to fall. {stopped}")
        return Estimate(
            float(self._value[target]),
            float(self._stderr[target]),
            float(self._truncation[target]) if holds else np.inf,
            status,
            self.sampler.remark(self._tally, target) if status == CONVERGED else reason,
            int(self._count[target].sum()),
            orders,
            self.sampler.tables_used(top),
        )
