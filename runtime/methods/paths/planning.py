"""What a run does next, from the parts of its error. Arrays are by target, and then by order."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.estimation.allocation import growth_needed, next_counts
from kactree.runtime.estimation.estimate import WIDTH
from kactree.runtime.methods.paths.budget import SUM_ROUNDING, Budget
from kactree.runtime.methods.paths.levels import BLOCK, Levels

# Shares of the tolerance that each part of the error may take before it is worked on.
GUIDE_SHARE, BIAS_SHARE, STENCIL_SHARE = 0.6, 0.25, 0.25
LEAST_ROOM = 0.1  # of the other parts: where those cannot meet the tolerance, the noise is brought down to this
QUASI_GAIN = 0.85  # the power of the usual growth in samples that Sobol points need
ROUND_WORK = 1e6  # nanoseconds that a round costs in Python
LEAST_BLOCKS = 4  # in a first round without a guide, or in a system: rare paths carry more there
WILD_LEVEL = 30  # times the spread of the next: no halving of the steps explains so much
MOST_DUAL_LEVELS = 7  # that are added for the sake of an obstacle's bounds alone


class Round(NamedTuple):
    """More samples on the present guide and stencil."""

    wanted: np.ndarray  # by order
    deeper: np.ndarray  # whether it adds a level
    work: np.ndarray  # nanoseconds to the tolerance, this way
    rounds: float  # and those of the rounds themselves
    ended: np.ndarray  # more samples would gain nothing


def _noise_by_level(levels: Levels, targets: np.ndarray, budget: Budget) -> np.ndarray:
    """Each level's part of the error that samples can lower: in the value, in the bias's bound, and unseen."""
    rows, terms = np.arange(len(targets)), budget.terms
    parts = WIDTH * budget.summed.noise**2 / (budget.stderr[:, None] + 1e-300)
    shares = 1 / budget.watching
    parts += budget.unseen_above[:, None] * shares / shares.sum(axis=1, keepdims=True)
    parts[rows, budget.base] += budget.unseen - budget.unseen_above + 1e-300
    if not levels.exact:
        last_two = (rows[:, None], levels.levels[targets, None] - np.arange(2))
        sizes = (terms.mean[last_two] ** 2 + terms.noise[last_two] ** 2) * [1, 0.25] + 1e-300  # as in `step_bias`
        parts[last_two] += (budget.bias - budget.clear_bias)[:, None] * sizes / sizes.sum(axis=1, keepdims=True)
    return parts[:, 1:]


def more_samples(
    levels: Levels, targets: np.ndarray, budget: Budget, shrink: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of the next round, and the work of cutting the noise by `shrink`."""
    orders, counts = budget.terms.noise.shape[1], budget.terms.count[:, 1:]
    work = counts * levels.costs[targets, 1:orders]
    growth = growth_needed(_noise_by_level(levels, targets, budget), work, shrink)
    wanted = np.zeros((len(targets), levels.most + 1))
    wanted[:, 1:orders] = next_counts(growth, counts)
    return wanted, (np.maximum(growth**QUASI_GAIN - 1, 0) * work).sum(axis=1)


def blocks_worth_a_round(cost: float) -> int:
    """A power of two: fewer blocks of samples at this cost would take far less time than judging them does."""
    return max(LEAST_BLOCKS, int(2 ** np.floor(np.log2(ROUND_WORK / (4 * BLOCK * cost)))))


def guide_excess(budget: Budget, goal: np.ndarray) -> np.ndarray:
    """How many times its share of the tolerance the guide's own part of the error takes.

    The rounding of the samples is among it: a path that runs away with a huge weight magnifies a coarse guide's ripple.
    """
    return (budget.doubt + budget.remainder + SUM_ROUNDING * budget.at_base.size) / (GUIDE_SHARE * goal)


def room_for_noise(firm: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Beside the `firm` part of the error, which samples do not lower."""
    return np.where(firm < 0.9 * goal, goal - firm, np.maximum(goal, firm) * LEAST_ROOM)


def next_round(levels: Levels, targets: np.ndarray, budget: Budget, goal: np.ndarray) -> Round:
    rows, last = np.arange(len(targets)), levels.levels[targets]
    fixed = budget.doubt + budget.remainder + budget.other + budget.clear_stencil  # no sample lowers these
    noisy = budget.error - fixed - budget.clear_bias
    noisy = np.where(np.isfinite(noisy), noisy, WIDTH * budget.stderr)
    firm = fixed + np.where(last < levels.most, np.minimum(budget.clear_bias, BIAS_SHARE * goal), budget.clear_bias)
    room = room_for_noise(firm, goal)
    wanted, work = more_samples(levels, targets, budget, np.maximum(noisy / room, 1.1))
    further = np.clip(budget.clear_bias / (BIAS_SHARE * goal), 1, 1e6) - 1
    work += (wanted * levels.costs[targets]).sum(axis=1) / 4 + further * BLOCK * levels.costs[targets, last]

    deeper = budget.clear_bias > np.maximum(BIAS_SHARE * goal, budget.stderr / 2)
    deeper |= bool(levels.diffusion.side) & (guide_excess(budget, goal) > 1) & (last < MOST_DUAL_LEVELS)
    # Long steps can throw a path far off. One more level then takes the place of the wild one in the bias's bound.
    spreads = budget.terms.spread[rows, last - 1], budget.terms.spread[rows, last]
    wild = (spreads[0] > WILD_LEVEL * spreads[1]) & (budget.bias > goal) & (last < levels.most)
    work[wild] = np.minimum(work, 4 * BLOCK * levels.costs[targets, last])[wild]
    deeper = (deeper | wild) & (last < levels.most)
    wanted[deeper] = 0
    wanted[rows[deeper], last[deeper] + 1] = np.maximum(budget.terms.count[rows, last][deeper] / 4 // BLOCK, 1) * BLOCK
    unsure = (budget.remainder_noise > 0.1 * goal) & (budget.remainder_noise > 0.2 * budget.remainder)
    wanted[unsure, 0] = budget.terms.count[unsure, 0]
    ended = (firm >= 0.9 * goal) & (noisy <= 2 * LEAST_ROOM * firm) & ~deeper & ~unsure
    return Round(
        wanted,
        deeper,
        work,
        ROUND_WORK * np.log2(np.maximum(noisy / room + further, 1)).max(initial=0, where=~wild),
        ended,
    )


def rungs_to_climb(costs: np.ndarray, work: float, excess: float, gain: float) -> tuple[int, float]:
    """How much finer a guide ends the run soonest, and the work to the end.

    `costs` are those of a fit one, two and more rungs up. Each rung divides by `gain` the `work` of the samples still
    needed, and by a power of it the `excess` of the guide's own error over its share.
    """
    totals = np.append(0, costs) + work / gain ** np.arange(len(costs) + 1)
    needed = 0 if excess <= 1 else 1 if np.isinf(excess) else np.ceil(np.log(excess) / np.log(gain) * 1.5)
    totals[: int(min(needed, np.isfinite(costs).sum()))] = np.inf
    return int(totals.argmin()), float(totals.min())


def stencil_factor(budget: Budget, goal: np.ndarray) -> float:
    """By which a stencil's step should shrink; 1 if it is short enough. Its error goes with the fourth power."""
    excess = (budget.clear_stencil / (STENCIL_SHARE * goal)).max()
    return float(np.clip(0.8 * excess**-0.25, 1 / 4, 0.6)) if excess > 1 else 1.0
