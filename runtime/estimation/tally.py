"""Running sums by target, order and replicate, and the mean and noise that they give. Its size never grows."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.kernel.setting import COUNT, KEPT, LARGEST, REPLICATES, SIZES, SQUARES, SUM, WORK

TAIL_SAMPLE = 24  # the largest blocks that the tail index is estimated from
MOST_UNSEEN = 4.0  # under the heaviest tail that is not flagged, what was never drawn, in largest samples


class Terms(NamedTuple):
    """Arrays by target and order."""

    mean: np.ndarray
    noise: np.ndarray  # standard error
    size: np.ndarray  # mean absolute value of a sample, which no symmetry cancels
    spread: np.ndarray  # standard deviation of a sample
    count: np.ndarray  # type: ignore[assignment]  # hides tuple.count
    work: np.ndarray
    tail_index: np.ndarray
    unseen: np.ndarray  # the part of `noise` that allows for a heavy tail


class Tally:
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
        sums = self.sums[targets, :orders]
        totals = sums[..., :LARGEST].sum(axis=2)
        count = np.maximum(totals[..., COUNT], 1)
        mean = totals[..., SUM] / count
        variance = np.maximum(totals[..., SQUARES] / count - mean**2, 0)
        between = ((sums[..., SUM] / np.maximum(sums[..., COUNT], 1) - mean[..., None]) ** 2).sum(axis=2)
        # At a jump, all replicates can agree by luck. No rule on n points does better there than 1/n.
        noise = np.maximum(between / (REPLICATES * (REPLICATES - 1)), variance * REPLICATES / (2 * count**2))
        largest = np.sort(sums[..., LARGEST:].reshape(*count.shape, -1), axis=-1)[..., -TAIL_SAMPLE - 1 :]
        logs = np.log(np.maximum(largest, 1e-300))
        index = TAIL_SAMPLE / np.maximum((logs - logs[..., :1]).sum(axis=-1), 1e-9)  # Hill's estimator
        # Beyond the largest of n samples, a tail of index a holds 1/(a - 1) times that sample's share of the mean.
        unseen = np.clip(2 / np.maximum(index - 1, 1e-9) - 1, 0, MOST_UNSEEN) * largest[..., -1] / count
        noise, size = np.sqrt(noise + unseen**2), totals[..., SIZES] / count
        index[largest[..., 0] == 0] = np.inf  # too few samples that are not zero to tell
        return Terms(mean, noise, size, np.sqrt(variance), totals[..., COUNT], totals[..., WORK], index, unseen)
