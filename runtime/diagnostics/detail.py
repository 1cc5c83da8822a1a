"""Detail in a sampled signal, scale by scale: what a Taylor expansion made elsewhere knows nothing of."""

from collections.abc import Iterator

import numpy as np

MARGIN = 6  # half the order of the difference: the strides at each end of a signal where detail cannot be measured
DETAIL_ROUNDING = 1e-13  # of the signal's size
DIFFERENCE_ROUNDING = 1e-15  # of that too: what taking the differences can add to an amplitude
STRIDES = (1, 2, 4, 8, 16, 32, 64)
HIDDEN = 1e3  # detail this much stronger than the nearby detail of its scale leaves no trace in the first orders
HEIGHT_PER_DETAIL = 16.0  # a difference passes only a part of a feature's height
COVERED = 3.5  # standard deviations within which the paths see the data


def hidden_detail(
    signal: np.ndarray, distance: np.ndarray, strides: tuple[int, ...] = STRIDES, least: float = 0.0
) -> Iterator[tuple[int, np.ndarray]]:
    """For each stride, the height of the detail where it is far stronger than in the part that is seen, and else 0.

    Signals run along the last axis. `distance` from the part that is seen is in steps of the grid. A stride with no
    height above `least` is left out.
    """
    rounding = DETAIL_ROUNDING * np.abs(signal)
    measured, most, error = 1, np.nan, DIFFERENCE_ROUNDING / DETAIL_ROUNDING * rounding.max()
    for stride in strides:
        # A difference over k strides is a sum of k over one. So a smooth signal need not be measured on every scale.
        if stride % measured == 0 and HEIGHT_PER_DETAIL * (most + error) * (stride / measured) ** (2 * MARGIN) <= least:
            continue
        amplitude, margin = _amplitude(signal, stride), stride * MARGIN
        measured, most = stride, amplitude.max()  # NaN where the signal has gaps, which then excuses nothing
        if not HEIGHT_PER_DETAIL * np.fmax.reduce(amplitude, axis=None) > least:
            continue
        amplitude -= (
            np.maximum(rounding[..., : -2 * margin], rounding[..., 2 * margin :]) + rounding[..., margin:-margin]
        )
        detail = np.full(signal.shape, np.nan)  # where it is not known
        detail[..., margin:-margin] = np.maximum(amplitude, 0)
        seen = np.fmax.reduce(np.where(distance <= stride, detail, np.nan), axis=-1, keepdims=True)
        hidden = detail > HIDDEN * seen
        if hidden.any():
            yield stride, np.where(hidden, HEIGHT_PER_DETAIL * detail, 0)


def _amplitude(signal: np.ndarray, stride: int) -> np.ndarray:
    """Of what varies on this scale: a high difference passes little but the grid's top frequency."""
    for _ in range(2 * MARGIN):
        signal = signal[..., stride:] - signal[..., :-stride]
    return np.abs(signal) / 4**MARGIN
