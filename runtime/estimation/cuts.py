"""The value and the error of a series that is cut at each order. Arrays are by target and order."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.diagnostics.unmet import MISSED
from kactree.runtime.estimation.estimate import ROUNDING, WIDTH
from kactree.runtime.estimation.tally import Terms
from kactree.runtime.estimation.truncation import Truncation, short_series_bound
from kactree.runtime.estimation.tuning import NEGLIGIBLE, QUIET_ORDER, SPARSE

# By Cauchy-Schwarz, hypot(WIDTH * noise, BIAS_WIDTH * bias) is at least bias + 1.645 * noise: 95% on the one side.
BIAS_WIDTH = (1 - (1.645 / WIDTH) ** 2) ** -0.5


class Cuts(NamedTuple):
    """Of the sum up to each order."""

    value: np.ndarray
    stderr: np.ndarray
    truncation: np.ndarray  # infinite where there is no bound
    error: np.ndarray

    def best(self, top: np.ndarray) -> np.ndarray:
        """By target, the order with the least error; `top` if none has a bound."""
        return np.where(np.isfinite(self.error).any(axis=1), self.error.argmin(axis=1), top)


def with_unmet(terms: Terms, unmet: np.ndarray, goal: np.ndarray) -> Terms:
    """Count what the samples can have missed as noise, since more of them lower it. Its parts may share one sign.

    An order that may have missed something is not taken to be zero.
    """
    variance = np.where(unmet > 0, unmet * unmet.sum(axis=1, keepdims=True), 0) * (BIAS_WIDTH / WIDTH) ** 2
    size = np.maximum(terms.size, np.where(unmet > NEGLIGIBLE * goal[:, None], unmet, 0))
    return terms._replace(noise=np.sqrt(terms.noise**2 + variance), size=size)


def unmet_in_silence(terms: Terms) -> np.ndarray:
    """What an order can hold whose samples were all zero, if those of the last order before it nearly all were.

    Its trees are then rare, not absent. By the rule of three it holds at most 3/n of that order's usual height, and
    it is not taken to be larger than that order's own fall would leave.
    """
    silent = terms.size <= QUIET_ORDER * terms.size.max(axis=1, keepdims=True)
    if not (silent & (terms.count > 0))[:, 2:].any():
        return np.zeros(silent.shape)
    rows, orders = np.arange(len(silent))[:, None], np.arange(silent.shape[1])
    last = np.maximum.accumulate(np.where(silent, 0, orders), axis=1)
    size, spread = terms.size[rows, last], terms.spread[rows, last]
    with np.errstate(divide="ignore", invalid="ignore"):
        fall = np.fmin(size / terms.size[rows, last - 1], 1) ** (orders - last)
    found = np.minimum(MISSED * spread**2 / size / terms.count, size * fall)
    return np.where(silent & (terms.count > 0) & (last > 0) & (spread > SPARSE * size), found, 0)


def allow_short_series(tail: Truncation, terms: Terms, top: np.ndarray, at_ceiling: np.ndarray) -> None:
    """Where the tables stop before there are orders enough, put the wide bound of a short series into `tail`."""
    for row in np.flatnonzero(at_ceiling & ~tail.enough[np.arange(len(top)), top]).tolist():
        last = top[row]
        short = short_series_bound(*(array[row, : last + 1] for array in (terms.mean, terms.noise, terms.size)))
        tail.bound[row, last] = tail.resolved[row, last] = min(short, tail.bound[row, last])


def cuts_of(terms: Terms, bound: np.ndarray, extrapolation: float, is_series: bool) -> Cuts:
    """`bound` is on the orders left out. The last order is counted `extrapolation` times more, for the rest."""
    value, variance = terms.mean.cumsum(axis=1), (terms.noise**2).cumsum(axis=1)
    if extrapolation:
        value[:, 1:] += extrapolation * terms.mean[:, 1:]
        variance[:, 1:] += extrapolation * (2 + extrapolation) * terms.noise[:, 1:] ** 2
    stderr = np.sqrt(variance)
    truncation = bound + ROUNDING * terms.size.cumsum(axis=1)
    if is_series:  # what is left out must be small beside the first orders, or nothing has fallen
        truncation[truncation > _leading_size(terms.size)] = np.inf
    error = WIDTH * stderr + truncation
    error[np.isnan(error)] = np.inf
    return Cuts(value, stderr, truncation, error)


def _leading_size(size: np.ndarray) -> np.ndarray:
    """Of the first two orders that are more than rounding: symmetry, or data that is zero, may empty those before."""
    counted = size > ROUNDING * size.max(axis=1, keepdims=True)
    return (size * (counted.cumsum(axis=1) <= 2)).sum(axis=1, keepdims=True)
