"""Heavy tails, under which a sample variance says little."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.estimation import tuning
from kactree.runtime.estimation.estimate import WIDTH


def tail_index(largest: np.ndarray) -> np.ndarray:
    """Hill's estimator (1975), from the largest sizes in rising order along the last axis. Infinite if one is zero."""
    logs = np.log(np.maximum(largest, 1e-300))
    index = (largest.shape[-1] - 1) / np.maximum((logs - logs[..., :1]).sum(axis=-1), 1e-9)
    return np.where(largest[..., 0] > 0, index, np.inf)


def undrawn(index: np.ndarray, largest: np.ndarray, count: np.ndarray) -> np.ndarray:
    """An allowance for the mean beyond the largest of `count` samples. From an index of 3 on, the variance covers it.

    A Pareto tail of index a holds there 1/(a - 1) times that sample's share of the mean.
    """
    return np.minimum(np.maximum(2 / np.maximum(index - 1, 1e-9) - 1, 0), tuning.MOST_UNDRAWN) * largest / count


class HeavyTails(NamedTuple):
    """Masks by target and order."""

    suspected: np.ndarray  # it dominates the noise, but more samples may yet show it to end
    believed: np.ndarray  # it has lasted, and takes much of the tolerance


def heavy_tails(
    index: np.ndarray, allowance: np.ndarray, noise: np.ndarray, blocks: np.ndarray, work: np.ndarray, goal: np.ndarray
) -> HeavyTails:
    """`allowance` is the part of `noise` that `undrawn` gave, and `goal` is by target."""
    heavy = ~(index >= tuning.HEAVY_INDEX)
    lasted = (blocks >= tuning.HEAVY_BLOCKS) & (work >= tuning.HEAVY_WORK)
    dominates = (2 * allowance > noise) & (noise > tuning.NEGLIGIBLE * goal[:, None])
    return HeavyTails(
        suspected=heavy & ~lasted & (blocks >= tuning.SUSPECT_BLOCKS) & dominates,
        believed=heavy & lasted & (WIDTH * allowance > tuning.TRUNCATION_SHARE * goal[:, None]),
    )
