"""The cost of a sample as the dimension grows, on stepped paths and between walls."""

from collections.abc import Callable
from typing import Any

import numpy as np
from speed_timing import duration, median_seconds, solves, table

import kactree

DIMENSIONS = (10, 30, 100, 300, 1000)
SAMPLES = 8192  # the same in each dimension, so that the pilot's share is too
SEEDS = 3


def _stepped(d: int) -> dict[str, Any]:
    """No law is known for this drift, and the uneven noise leaves no symmetry."""
    return {
        "equation": "u_t + sum(s[i]^2*u_xx[i])/2 - sum(tanh(x[i])*u_x[i]) = 0",
        "terminal": "1/(1 + mean(x[i]^2))",
        "T": 1.0,
        "parameters": {"s": np.linspace(0.5, 1.5, d)},
    }


def _box(d: int) -> dict[str, Any]:
    """The walls recede as d grows, so that a like share of the paths survives."""
    return {
        "equation": "u_t = sum(s[i]^2*u_xx[i])/2",
        "initial": "1/(1 + mean(x[i]^2))",
        "T": 1.0,
        "domain": "-L < x[i] < L",
        "boundary": "u = 0",
        "parameters": {"s": np.linspace(0.8, 1.2, d), "L": float(np.sqrt(2 * np.log(2 * d)))},
    }


def dimensions() -> str:
    return table(
        ["d", "stepped paths", "over d", "a box", "over d"],
        ([f"{d:,}", *_cells(_stepped, d), *_cells(_box, d)] for d in DIMENSIONS),
    )


def _cells(keys: Callable[[int], dict[str, Any]], d: int) -> list[str]:
    solver = kactree.compile(kactree.Problem(dim=d, **keys(d)))
    seconds = median_seconds(solves(solver, 0.0, SEEDS, samples=SAMPLES, method="paths"))
    return [duration(seconds), duration(seconds / d)]
