"""Detail in a sampled signal, scale by scale: what a Taylor expansion made elsewhere knows nothing of."""

from collections.abc import Iterator
from math import comb

import numpy as np

DIFFERENCE = np.array([(-1) ** k * comb(12, k) for k in range(13)]) / 2**12  # passes the grid's top frequency alone
MARGIN = len(DIFFERENCE) // 2  # strides at each end of a signal where detail cannot be measured
STRIDES = (1, 2, 4, 8, 16, 32, 64)
HIDDEN = 1e3  # detail this much stronger than the nearby detail of its scale leaves no trace in the first orders
SAFETY = 16.0  # a difference passes a part of a feature's height, and an error should be well above the influence


def hidden_detail(
    signal: np.ndarray, distance: np.ndarray, seen: float
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each stride: where the detail is far stronger than within `seen` of the origin, and its height there.

    `distance` from the origin, and `seen`, are in steps of the grid.
    """
    for stride in STRIDES:
        detail = _detail(signal, stride)
        hidden = np.flatnonzero(detail > HIDDEN * np.fmax.reduce(detail[distance <= max(seen, stride)]))
        if len(hidden):
            yield stride, hidden, SAFETY * detail[hidden]


def _detail(signal: np.ndarray, stride: int) -> np.ndarray:
    """The amplitude of what varies on this scale, rounding aside; NaN where that is not known."""
    margin = stride * MARGIN
    windows = np.lib.stride_tricks.sliding_window_view(signal, 2 * margin + 1)[:, ::stride]
    found = np.full(len(signal), np.nan)
    found[margin:-margin] = np.maximum(
        np.abs(windows @ DIFFERENCE) - 1e-13 * np.abs(windows[:, MARGIN - 1 : MARGIN + 2]).max(axis=1), 0
    )
    return found
