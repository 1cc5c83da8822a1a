"""From the sums of the levels to a value and the parts of its error. Arrays are by target, and then by order."""

from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.diagnostics.unmet import MISSED
from kactree.runtime.estimation.estimate import ROUNDING, WIDTH
from kactree.runtime.estimation.tally import Terms
from kactree.runtime.kernel.setting import COUNT, MARKED_SIZES, MARKED_SUM, REPLICATES
from kactree.runtime.methods.paths.levels import Levels
from kactree.runtime.methods.paths.missed import Unseen

# The least ratio of one level to the last that is assumed. Euler's steps tend to 1/2, from above. At a wall, an edge or
# an obstacle they may long behave as if of order 1/2, which gives 0.71.
SMOOTH_RATIO, ROUGH_RATIO = 0.55, 0.67
SLOWEST_RATIO = 0.8
DIVERGENT = 0.6  # of order 0: a remainder this large says nothing of the orders after it
SMALL_CORRECTION = 1e-3  # of the solution: the remainder's own noise does not count as divergence below this
SUM_ROUNDING = 16 * ROUNDING  # of the sizes along a path
CHECK, DOUBT = MARKED_SUM, MARKED_SIZES  # what these kernels keep in a tally's two spare columns


class Budget(NamedTuple):
    value: np.ndarray
    stderr: np.ndarray
    bias: np.ndarray  # of the time steps
    clear_bias: np.ndarray  # the part of it that stands out of the noise
    stencil: np.ndarray  # of a difference's step, or a delta's width
    clear_stencil: np.ndarray
    doubt: np.ndarray  # the gap to an obstacle's dual bound, and paths that were lost
    remainder: np.ndarray  # order 1 and those after it
    remainder_noise: np.ndarray
    other: np.ndarray  # rounding, a ramp in place of a jump, and `out_of_reach`
    unseen: np.ndarray  # what so few paths can have missed
    unseen_above: np.ndarray  # the part of it that only the levels above the base can have
    out_of_reach: np.ndarray  # what any number would
    gain: np.ndarray  # the sum of the sizes of a stencil's weights
    negligible: np.ndarray
    base: np.ndarray  # the order whose own values the sum starts from
    first_levels: np.ndarray  # how many it began with
    terms: Terms  # of the remainder, and of what each level adds
    summed: Terms  # as the value takes them: nothing below the base, and its own values there

    @property
    def at_base(self) -> Terms:
        return Terms(*(each[np.arange(len(each)), self.base] for each in self.summed))

    @property
    def watching(self) -> np.ndarray:
        """Counts of the levels that must each meet a rare value, since the steps change its chance; else infinite."""
        counts, orders = self.terms.count, np.arange(self.terms.count.shape[1])
        return np.where((orders >= self.base[:, None]) & (orders <= self.first_levels[:, None]), counts, np.inf)

    @property
    def truncation(self) -> np.ndarray:
        return self.bias + self.stencil + self.doubt + self.remainder + self.other + self.unseen

    @property
    def error(self) -> np.ndarray:
        return WIDTH * self.stderr + self.truncation

    def with_unseen(self, unseen: Unseen, goal: np.ndarray) -> "Budget":
        small = goal / 16
        far = self.gain * unseen.out_of_reach(small / self.gain)
        fewest, base = self.watching.min(axis=1), self.at_base
        counts, negligible = np.append(base.count, fewest), np.tile(small / self.gain, 2)
        by_base, by_all = self.gain * unseen.by_count(counts, negligible).reshape(2, -1)
        # Of what the base has met, a set of some chance holds at most the spread times the root of that chance.
        above = np.fmax(np.minimum(by_all - by_base, base.spread * np.sqrt(MISSED / fewest)), 0)
        return self._replace(
            unseen=by_base + above, unseen_above=above, out_of_reach=far, other=self.other + far, negligible=small
        )

    def subset(self, chosen: np.ndarray) -> "Budget":
        arrays: list[Any] = list(self[:-2])
        terms = [Terms(*(each[chosen] for each in found)) for found in (self.terms, self.summed)]
        return Budget._make([*(each[chosen] for each in arrays), *terms])

    def __str__(self) -> str:
        """Of the first target, for the log."""
        arrays: list[Any] = list(self[1:-6])
        parts = [f"{name} {each[0]:.1e}" for name, each in zip(self._fields[1:], arrays, strict=False) if each[0]]
        counts = self.terms.count[0].astype(int).tolist()
        return f"{self.value[0]:.9g}, {', '.join(parts)}; samples {counts}, summed from level {self.base[0] - 1}"


def step_bias(
    last: np.ndarray, before: np.ndarray, last_noise: np.ndarray, noise_before: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """A bound on all the levels after two, and its clear part: a geometric tail, after Giles (2008).

    The last level may be small by chance, so the one before it bounds it too.
    """
    last, before = np.abs(last), np.abs(before)
    ratio = np.clip((last - last_noise) / (before + 2 * noise_before + 1e-300), least, SLOWEST_RATIO)
    tail = ratio / (1 - ratio)
    clear = np.maximum(np.maximum(last - 2 * last_noise, 0.5 * (before - 2 * noise_before)), 0)
    return tail * np.maximum(last, 0.5 * before) + last_noise / 4, tail * clear


def later_orders(remainder: np.ndarray, correction: np.ndarray) -> np.ndarray:
    """Order 1 and a geometric tail after it, from the sizes of orders 1 and 0."""
    ratio = remainder / (correction + 1e-300)
    return np.where(ratio < DIVERGENT, remainder / (1 - np.minimum(ratio, DIVERGENT)), np.inf)


def _mean_and_noise(sums: np.ndarray, column: int) -> tuple[np.ndarray, np.ndarray]:
    means = sums[..., column] / np.maximum(sums[..., COUNT], 1)
    return means.mean(axis=-1), means.std(axis=-1) / np.sqrt(REPLICATES - 1)


def base_orders(added: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Where the sum starts, from the spreads of what each level adds and of its own values.

    A guide leaves a residual that swings within a step, so two levels on the same noise may have little in common. A
    difference that is noisier than the values gains nothing from the levels below it.
    """
    return 1 + np.cumprod(added[:, 2:] > own[:, 2:], axis=1).sum(axis=1)


def _from_base(added: np.ndarray, own: np.ndarray, base: np.ndarray) -> np.ndarray:
    found, orders, rows = added.copy(), np.arange(added.shape[1]), np.arange(len(base))
    found[(orders > 0) & (orders < base[:, None])] = 0
    found[rows, base] = own[rows, base]
    return found


def _summed(
    levels: Levels, targets: np.ndarray, terms: Terms, sums: np.ndarray
) -> tuple[np.ndarray, Terms, np.ndarray]:
    """The base; and the terms and their sums as the value takes them."""
    if levels.exact:
        return np.ones(len(targets), dtype=int), terms, sums
    own = levels.whole.terms(targets, levels.first_levels + 1)
    base = base_orders(terms.spread[:, : levels.first_levels + 1], own.spread)
    summed = Terms(*(_from_base(*pair, base) for pair in zip(terms, own, strict=True)))
    return base, summed, _from_base(sums, levels.whole.sums[targets], base)


def budget_of(levels: Levels, targets: np.ndarray, magnitude: float, ramp: float, unforgotten: float) -> Budget:
    """`magnitude` is the solution's. What is unseen is left at 0."""
    orders, rows, last = int(levels.levels[targets].max()) + 1, np.arange(len(targets)), levels.levels[targets]
    with np.errstate(all="ignore"):
        terms, sums = levels.tally.terms(targets, orders), levels.tally.sums[targets, :orders]
        base, summed, sums_taken = _summed(levels, targets, terms, sums)
        checks, check_noises = _mean_and_noise(sums_taken, CHECK)
        doubts, doubt_noises = _mean_and_noise(sums, DOUBT)
    guide, scales = levels.guide_values[targets], np.abs(levels.stencils.scales[targets, :, 0])
    gain, alone = scales.sum(axis=1), (scales > 0).sum(axis=1) == 1
    mean, noise = terms.mean, terms.noise
    value = guide[:, 0] + summed.mean[:, 1:].sum(axis=1) + np.where(alone & (not levels.holds_remainder), mean[:, 0], 0)
    bias = clear_bias = np.zeros(len(targets))
    if not levels.exact:
        rough = levels.diffusion.walls or levels.diffusion.side or np.isfinite(levels.setting.models[0].edges).any()
        both = (mean[rows, last], mean[rows, last - 1], noise[rows, last], noise[rows, last - 1])
        bias, clear_bias = step_bias(*both, max(ROUGH_RATIO if rough else SMOOTH_RATIO, levels.least_ratio))
    check, check_noise = (
        np.abs(guide[:, 1] + checks[:, 1:].sum(axis=1)),
        np.sqrt((check_noises[:, 1:] ** 2).sum(axis=1)),
    )
    # A difference has no estimate of its own remainder, so it gets twice the most that its terms could add up to.
    gain_of_remainder = np.where(alone, 1.0, 2 * gain)
    correction = terms.size[:, 1] / gain + SMALL_CORRECTION * magnitude
    remainder = later_orders(doubts[:, 0] + 2 * doubt_noises[:, 0], correction) * gain_of_remainder
    if levels.holds_remainder:
        remainder, gain_of_remainder = np.where(np.isfinite(remainder), 0, np.inf), 0 * gain
    remainder += np.inf if unforgotten > SMALL_CORRECTION * magnitude else unforgotten * gain
    return Budget(
        value=value,
        stderr=np.sqrt((summed.noise[:, 1:] ** 2).sum(axis=1)),
        bias=bias,
        clear_bias=clear_bias,
        stencil=check,
        clear_stencil=np.maximum(check - 2 * check_noise, 0),
        doubt=doubts[rows, last] + 2 * doubt_noises[rows, last],
        remainder=remainder,
        remainder_noise=2 * doubt_noises[:, 0] * gain_of_remainder,
        other=SUM_ROUNDING * (guide[:, 2] + summed.size[rows, base] + gain * magnitude)
        + ramp * gain * levels.reach.growth / 2,
        unseen=0 * gain,
        unseen_above=0 * gain,
        out_of_reach=0 * gain,
        gain=gain,
        negligible=0 * gain,
        base=base,
        first_levels=np.full(len(targets), levels.first_levels),
        terms=terms,
        summed=summed,
    )
