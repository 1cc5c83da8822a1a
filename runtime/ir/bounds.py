"""Interval arithmetic on pairs of arrays (low, high).

An infinite end means "no bound", and two NaN ends mean that nothing is defined there. Ends are rounded to nearest, not
outward, so they hold up to rounding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Interval = tuple[Any, Any]
Rule = Callable[[Any, Any], Interval]
Value = Callable[[Any], Any]

LARGE = 1e300  # an end that overflowed inward is put here, so that no sum of ends is inf - inf


def settled(low: Any, high: Any) -> Interval:
    return np.minimum(low, LARGE), np.maximum(high, -LARGE)


def only_where(defined: Any, interval: Interval) -> Interval:
    return np.where(defined, interval[0], np.nan), np.where(defined, interval[1], np.nan)


def hull(a: Interval, b: Interval) -> Interval:
    return np.fmin(a[0], b[0]), np.fmax(a[1], b[1])


def magnitude(low: Any, high: Any) -> Interval:
    return np.maximum(np.maximum(low, -high), 0.0) + 0.0, np.maximum(-low, high) + 0.0  # adding 0 turns -0 into 0


def add(a: Interval, b: Interval) -> Interval:
    return settled(a[0] + b[0], a[1] + b[1])


def multiply(a: Interval, b: Interval) -> Interval:
    for (low, high), other in ((a, b), (b, a)):
        if np.ndim(low) == 0 and low == high != 0:
            return settled(low * other[0], low * other[1]) if low > 0 else settled(low * other[1], low * other[0])
    corners = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    low, high = _extremes(*corners)
    if np.isnan(low).any():  # zero times a number without bound is zero
        defined = ~(np.isnan(a[0]) | np.isnan(b[0]))
        low, high = only_where(defined, _extremes(*(np.where(np.isnan(corner), 0.0, corner) for corner in corners)))
    return settled(low, high)


def _extremes(a: Any, b: Any, c: Any, d: Any) -> Interval:
    return np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))


def power(base: Interval, exponent: Interval) -> Interval:
    (low, high), (least, most) = base, exponent
    if np.ndim(least) == 0 and least == most and least % 2 == 0:
        small, large = (np.power(end, least) for end in magnitude(low, high))
        return settled(small, large) if least > 0 else settled(large, small)
    # A negative number has only whole powers.
    first, last = np.ceil(least), np.floor(most)
    has_negative = (low < 0) & (first <= last)
    has_positive = (high > 0) | ((high == 0) & ~(has_negative & (least == most)))
    result = only_where(has_positive, _positive_power(np.maximum(low, 0.0), high, least, most))
    if np.any(has_negative):
        small, large = _positive_power(np.maximum(-high, 0.0), -low, first, last)
        even, odd = ((first == last) & (first % 2 == parity) for parity in (0, 1))
        result = hull(result, only_where(has_negative, (np.where(even, small, -large), np.where(odd, -small, large))))
    return settled(*result)


def _positive_power(low: Any, high: Any, least: Any, most: Any) -> Interval:
    """A power of a positive base is monotone in each argument, so its extremes are at the corners."""
    low, high = np.abs(low), np.abs(high)
    a, b = np.power(low, least), np.power(high, least)
    if np.array_equal(least, most):
        return np.minimum(a, b), np.maximum(a, b)
    return _extremes(a, b, np.power(low, most), np.power(high, most))


def less(a: Interval, b: Interval, comparison: np.ufunc = np.less) -> Interval:
    always, sometimes = comparison(a[1], b[0]), comparison(a[0], b[1])
    return only_where(~(np.isnan(a[0]) | np.isnan(b[0])), (always, sometimes))


def where(condition: Interval, a: Interval, b: Interval) -> Interval:
    low, high = condition
    return hull(only_where((low < 0) | (high > 0), a), only_where((low <= 0) & (high >= 0), b))


def dirac(z: Interval) -> Interval:
    return only_where(~np.isnan(z[0]), (0.0, np.where((z[0] <= 0) & (z[1] >= 0), np.inf, 0.0)))


# Rules for functions of one number, from their shape.


def monotone(value: Value, start: float = -np.inf, end: float = np.inf) -> Rule:
    """Rising or falling, and defined from `start` to `end`."""

    def rule(low: Any, high: Any) -> Interval:
        a, b = value(np.maximum(low, start)), value(np.minimum(high, end))
        return settled(np.minimum(a, b), np.maximum(a, b))

    return rule


def positive(rule: Rule) -> Rule:
    """Never zero: a value that underflows may yet be multiplied by a huge one."""

    def kept_positive(low: Any, high: Any) -> Interval:
        low, high = rule(low, high)
        return low, np.maximum(high, 1 / LARGE)

    return kept_positive


def even(value: Value) -> Rule:
    """Rising with the size of its argument."""
    return lambda low, high: monotone(value)(*magnitude(low, high))


def wave(value: Value, crest: float) -> Rule:
    """Between -1 and 1, with period 2 pi."""

    def rule(low: Any, high: Any) -> Interval:
        a, b = value(low), value(high)
        has_trough, has_crest = (_meets(low, high, place, 2 * np.pi) for place in (crest + np.pi, crest))
        return np.where(has_trough, -1.0, np.minimum(a, b)), np.where(has_crest, 1.0, np.maximum(a, b))

    return rule


def tangent(low: Any, high: Any) -> Interval:
    pole = _meets(low, high, np.pi / 2, np.pi)
    return np.where(pole, -np.inf, np.tan(low)), np.where(pole, np.inf, np.tan(high))


def _meets(low: Any, high: Any, place: float, period: float) -> Any:
    """Whether the interval may hold `place` plus a multiple of `period`."""
    first, last = (low - place) / period, (high - place) / period
    rounding = 4 * np.finfo(float).eps
    return np.ceil(first - rounding * np.abs(first)) <= last + rounding * np.abs(last)
