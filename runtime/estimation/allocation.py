"""Which orders get the next samples. Arrays are by target and order."""

from collections.abc import Iterator

import numpy as np

from kactree.runtime.estimation.tuning import (
    AIM,
    BATCH_WORK,
    LIKELY_BLOCKS,
    MOST_DOUBLINGS,
    NOISE_PER_SIZE,
    ROUNDING_UP,
    SPARE_WORK,
    VARIANCE_RATE,
)
from kactree.runtime.kernel.setting import REPLICATES

_OFFSETS = np.arange(-3, 1, 1 / 16)[:, None]  # in doublings, from the best counts that need not be powers of two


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


def blocks_likely_needed(size: float) -> float:
    """In each replicate, for an order whose samples are about `size` times the tolerance, before any is drawn."""
    excess, (fewest, most) = NOISE_PER_SIZE * size, LIKELY_BLOCKS
    if not excess * fewest > 1:
        return 1
    return min(max(min(excess, most) ** (2 / VARIANCE_RATE), fewest), most)


def counts_to_meet(variance: np.ndarray, work: np.ndarray, count: np.ndarray, shrink: np.ndarray) -> np.ndarray:
    """Samples to add: the cheapest doublings that are expected to cut the noise by `shrink`, up to a round's limit.

    Rounding each order's count by itself would often fall just short, which costs a round, or go far beyond.
    """
    share = variance / np.maximum(variance.sum(axis=1, keepdims=True), 1e-300)
    allowed = (AIM / shrink[:, None]) ** 2
    need = np.log2(share / np.maximum(work, 1e-300) + 1e-300) / (1 + VARIANCE_RATE)
    need += np.log2((share * np.exp2(-VARIANCE_RATE * need)).sum(axis=1, keepdims=True) / allowed) / VARIANCE_RATE
    choices = np.maximum(np.ceil(need[:, None] + _OFFSETS), 0)  # by target, choice and order
    meets = (share[:, None] * np.exp2(-VARIANCE_RATE * choices)).sum(axis=2) <= allowed
    rows, costs = np.arange(len(choices)), (work[:, None] * np.exp2(choices)).sum(axis=2)
    affordable = costs <= costs[rows, meets.argmax(axis=1), None] + SPARE_WORK / len(rows)
    doublings = choices[rows, affordable.sum(axis=1) - 1]
    return count * (np.exp2(np.minimum(doublings, MOST_DOUBLINGS)) - 1)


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
