"""Which orders get the next samples. Arrays are by target and order."""

from collections.abc import Iterator

import numpy as np

from kactree.runtime.estimation.tuning import BATCH_WORK, MOST_DOUBLINGS, ROUNDING_UP
from kactree.runtime.kernel.setting import REPLICATES


def growth_needed(variance: np.ndarray, work: np.ndarray, shrink: np.ndarray) -> np.ndarray:
    """By what factor each order's samples should grow, to cut the noise by `shrink` at the least cost (Neyman)."""
    total = variance.sum(axis=1, keepdims=True) + 1e-300
    share, work = variance / total, np.maximum(work, 1e-300)
    return np.sqrt(share / work) * np.sqrt(share * work).sum(axis=1, keepdims=True) * shrink[:, None] ** 2


def next_counts(growth: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Samples to add. Counts double, as quasi-random points are best in powers of two.

    A round goes half the way, because those points often gain more than the square root of their number.
    """
    doublings = np.clip(np.round(np.log2(np.maximum(growth, 1e-300)) / 2 + ROUNDING_UP), 0, MOST_DOUBLINGS)
    rows, neediest = np.arange(len(growth)), growth.argmax(axis=1)
    doublings[rows, neediest] = np.maximum(doublings[rows, neediest], 1)
    return count * (2**doublings - 1)


def within(wanted: np.ndarray, room: np.ndarray, block: int) -> np.ndarray:
    """Cut what is wanted down to exactly `room` samples a target, where it is more."""
    total = wanted.sum(axis=1)
    over = total > room
    scaled = np.floor(wanted[over] * (room[over] / total[over])[:, None] / block) * block
    scaled[np.arange(len(scaled)), wanted[over].argmax(axis=1)] += room[over] - scaled.sum(axis=1)
    found = wanted.copy()
    found[over] = scaled
    return found


def in_batches(jobs: np.ndarray, costs: np.ndarray, lanes: int) -> Iterator[tuple[np.ndarray, float]]:
    """Cut jobs (target, order, first block, samples) into batches, by the cost of a sample alone."""
    works = jobs[:, 3] * costs
    if works.sum() <= BATCH_WORK:
        yield jobs, float(works.sum())
        return
    block, batch, work = lanes * REPLICATES, [], 0.0
    for (target, order, first, samples), cost in zip(jobs.tolist(), costs, strict=True):
        while samples > 0:
            blocks = max(int((BATCH_WORK - work) / (cost * block)), 1)
            taken = min(blocks * block, samples)
            batch.append((target, order, first, taken))
            first, samples, work = first + blocks, samples - taken, work + taken * cost
            if samples > 0 or work >= BATCH_WORK:
                yield np.array(batch, dtype=np.int64), work
                batch, work = [], 0.0
    if batch:
        yield np.array(batch, dtype=np.int64), work
