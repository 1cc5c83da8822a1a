"""A batch of samples, and its sums. They depend on nothing but the batch, so it may run anywhere, or twice."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.kernel.setting import KEPT, LARGEST, NEVER, Fault, Setting
from kactree.runtime.support.clock import OutOfTime


class Batch(NamedTuple):
    """`jobs` has rows of target, order, first block and count."""

    setting: Setting
    seed: int
    jobs: np.ndarray
    places: np.ndarray
    terms: np.ndarray
    scales: np.ndarray
    work: float  # expected nanoseconds
    outputs: int = 1  # tallies that each job fills, one after another


Sums = tuple[np.ndarray, Fault | None]  # tallies by replicate and job


def run_batch(batch: Batch, first: int, count: int, seconds: float, stop: np.ndarray = NEVER) -> Sums | None:
    """Some of the replicates; None if time ran out."""
    setting, jobs, places = batch.setting, batch.jobs, batch.places
    scratch, tallies = setting.scratch(seconds, stop), np.zeros((count, len(jobs) * batch.outputs, LARGEST + KEPT))
    try:  # with a scratch of its own, since a leaf that is undefined for a pilot is no sample's fault
        means = setting.pilots and setting.pilots.own_means(setting.scratch(seconds, stop), jobs, places)
    except OutOfTime:
        return None
    if setting.kernel.run(scratch, batch.seed, first, jobs, places, batch.terms, batch.scales, means, tallies):
        return tallies, setting.fault(scratch)
    return None
