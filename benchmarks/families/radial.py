"""Grids for solutions that depend on |x| alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from references.grid import Grid


def radial_grid(
    right_side: Callable[..., np.ndarray], data: Callable[[np.ndarray], np.ndarray], T: float, d: int, **keys: Any
) -> Grid:
    """The coordinate is s = |x|²/d. `right_side` takes u, x·∇u, |∇u| and Δu."""

    def in_s(t: float, s: np.ndarray, u: np.ndarray, u_s: np.ndarray, u_ss: np.ndarray) -> np.ndarray:
        return right_side(u, 2 * s * u_s, 2 * np.sqrt(s / d) * np.abs(u_s), 4 * s * u_ss / d + 2 * u_s)

    return Grid(in_s, data, T, **keys)


def mean_square(x: list[float]) -> float:
    return float(np.mean(np.square(x)))
