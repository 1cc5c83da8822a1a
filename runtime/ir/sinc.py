"""sin(z)/z and its derivatives, accurate at zero too.

The n-th derivative is f_n(z), the integral of s^n cos(zs + n pi/2) over 0 < s < 1. Differentiating z f_0 = sin z gives
z f_n + n f_(n-1) = sin(z + n pi/2). That is stable upward where |z| > n, and downward elsewhere.
"""

from typing import Any

import numpy as np

from kactree.runtime.ir.bounds import Interval, magnitude, only_where

RUN_IN = 30  # started from order 2n + RUN_IN, the downward recurrence forgets its start to within rounding


def sinc(z: Any, order: int = 0) -> Any:
    sine = np.sin(z)
    if order == 0:
        return np.where(z == 0, 1.0, sine / z)
    cosine = np.cos(z)
    shifted = (sine, cosine, -sine, -cosine)
    upward, downward = sine / z, 0.0
    for n in range(1, order + 1):
        upward = (shifted[n % 4] - n * upward) / z
    for n in range(2 * order + RUN_IN, order, -1):
        downward = (shifted[n % 4] - z * downward) / n
    return np.where(np.abs(z) > order, upward, downward)


def sinc_bounds(low: Any, high: Any, order: int = 0) -> Interval:
    """The integral shows that |f_n| is at most 1/(n + 1) and 2/|z|. The bound on f_(n+2) limits the bulge."""
    distance = magnitude(low, high)[0]
    size, curvature = (np.minimum(1 / (n + 1), 2 / distance) for n in (order, order + 2))
    a, b, bulge = sinc(low, order), sinc(high, order), curvature * (high - low) ** 2 / 8
    ends = np.fmax(np.minimum(a, b) - bulge, -size), np.fmin(np.maximum(a, b) + bulge, size)
    return only_where(~np.isnan(low), ends)
