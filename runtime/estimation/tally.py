"""Running sums by target, order and replicate, and the mean and noise that they give. Its size never grows."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.estimation import tails
from kactree.runtime.estimation.tuning import TAIL_SAMPLE
from kactree.runtime.kernel.setting import COUNT, KEPT, LARGEST, REPLICATES, SIZES, SQUARES, SUM, WORK


class Terms(NamedTuple):
    """Arrays by target and order."""

    mean: np.ndarray
    noise: np.ndarray  # standard error
    size: np.ndarray  # mean absolute value of a sample, which no symmetry cancels
    spread: np.ndarray  # standard deviation of a sample
    count: np.ndarray  # type: ignore[assignment]  # hides tuple.count
    work: np.ndarray  # operations
    tail_index: np.ndarray
    unseen: np.ndarray  # the part of `noise` that allows for a heavy tail


def variance_of_mean(replicates: np.ndarray, mean: np.ndarray, variance: np.ndarray, count: np.ndarray) -> np.ndarray:
    """From the replicates' own means, along the last axis. `variance` is that of one of the `count` samples.

    At a jump, all replicates can agree by luck. No rule on n points does better there than 1/n, so that is the least.
    """
    copies = replicates.shape[-1]
    between = ((replicates - mean[..., None]) ** 2).sum(axis=-1) / (copies * (copies - 1))
    return np.maximum(between, variance * copies / (2 * count**2))


class Tally:
    """`sums` is by target, order, replicate and column."""

    def __init__(self, targets: int, orders: int) -> None:
        self.sums = np.zeros((targets, orders + 1, REPLICATES, LARGEST + KEPT))

    def add(self, targets: np.ndarray, orders: np.ndarray, tallies: np.ndarray) -> None:
        """`tallies` is by replicate and job; no two jobs have the same target and order."""
        new, old = tallies.transpose(1, 0, 2), self.sums[targets, orders]
        old[..., :LARGEST] += new[..., :LARGEST]
        both = np.concatenate([old[..., LARGEST:], new[..., LARGEST:]], axis=-1)
        both.sort(axis=-1)
        old[..., LARGEST:] = both[..., KEPT:]
        self.sums[targets, orders] = old

    def terms(self, targets: np.ndarray, orders: int) -> Terms:
        """Of these targets' first so many orders."""
        sums = self.sums[targets, :orders]
        totals = sums[..., :LARGEST].sum(axis=2)
        count = np.maximum(totals[..., COUNT], 1)
        mean = totals[..., SUM] / count
        variance = np.maximum(totals[..., SQUARES] / count - mean**2, 0)
        sampling = variance_of_mean(sums[..., SUM] / np.maximum(sums[..., COUNT], 1), mean, variance, count)
        largest = np.sort(sums[..., LARGEST:].reshape(*count.shape, -1), axis=-1)[..., -TAIL_SAMPLE - 1 :]
        index = tails.tail_index(largest)
        # Where few samples are not zero, the index says nothing, and the allowance is the most.
        unseen = tails.undrawn(np.where(largest[..., 0] > 0, index, 0), largest[..., -1], count)
        noise, size = np.sqrt(sampling + unseen**2), totals[..., SIZES] / count
        return Terms(mean, noise, size, np.sqrt(variance), totals[..., COUNT], totals[..., WORK], index, unseen)
