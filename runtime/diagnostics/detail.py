"""Detail in a sampled signal, scale by scale: what a Taylor expansion made elsewhere knows nothing of."""

from collections.abc import Iterator
from math import comb

import numpy as np

DIFFERENCE = np.array([(-1) ** k * comb(12, k) for k in range(13)]) / 2**12  # passes the grid's top frequency alone
MARGIN = len(DIFFERENCE) // 2  # strides at each end of a signal where detail cannot be measured
STRIDES = (1, 2, 4, 8, 16, 32, 64)
HIDDEN = 1e3  # detail this much stronger than the nearby detail of its scale leaves no trace in the first orders
HEIGHT_PER_DETAIL = 16.0  # a difference passes only a part of a feature's height
COVERED = 3.5  # standard deviations within which the paths see the data


def hidden_detail(
    signal: np.ndarray, distance: np.ndarray, strides: tuple[int, ...] = STRIDES
) -> Iterator[tuple[int, np.ndarray]]:
    """For each stride, the height of the detail where it is far stronger than in the part that is seen, and else 0.

    Signals run along the last axis. `distance` from the part that is seen is in steps of the grid.
    """
    for stride in strides:
        detail = _detail(signal, stride)
        seen = np.fmax.reduce(np.where(distance <= stride, detail, np.nan), axis=-1, keepdims=True)
        hidden = detail > HIDDEN * seen
        if hidden.any():
            yield stride, np.where(hidden, HEIGHT_PER_DETAIL * detail, 0)


def _detail(signal: np.ndarray, stride: int) -> np.ndarray:
    """The amplitude of what varies on this scale, rounding aside; NaN where that is not known."""
    margin = stride * MARGIN
    windows = np.lib.stride_tricks.sliding_window_view(signal, 2 * margin + 1, axis=-1)[..., ::stride]
    sizes = np.abs(signal)
    rounding = (
        1e-13 * np.maximum(sizes[..., : -2 * margin], sizes[..., 2 * margin :]) + 1e-13 * sizes[..., margin:-margin]
    )
    found = np.full(signal.shape, np.nan)
    found[..., margin:-margin] = np.maximum(np.abs(windows @ DIFFERENCE) - rounding, 0)
    return found
