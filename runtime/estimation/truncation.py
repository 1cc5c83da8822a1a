"""What the orders beyond a cut add up to, judged from those before it. Arrays are by target and order."""

from functools import cache
from typing import NamedTuple

import numpy as np

from kactree.runtime.estimation import tuning
from kactree.runtime.estimation.tuning import (
    FALLEN,
    FEWEST_ORDERS,
    FOLLOWING,
    RESOLVED,
    SLOWEST_ABSOLUTE_FALL,
    SLOWEST_FALL,
)

_TINY = 1e-300


class Truncation(NamedTuple):
    """For a cut at each order."""

    bound: np.ndarray  # infinite where the orders so far give no bound
    resolved: np.ndarray  # the part of it that more samples cannot remove
    ratio: np.ndarray  # the least that the terms are known to grow by, from one order to the next
    enough: np.ndarray  # whether there are orders enough to judge by


def truncation(
    mean: np.ndarray,
    noise: np.ndarray,
    size: np.ndarray,
    quiet: np.ndarray,
    known: np.ndarray,
    least_ratio: float,
    sampled: bool = True,
) -> Truncation:
    """`quiet` marks orders that are zero outright, and `known` those that have been computed.

    Order 0 holds whatever constant the data has, so it says nothing of the rate.
    """
    counted, silent = known & ~quiet, known & quiet
    counted[:, 0] = silent[:, 0] = False
    rows, seen = np.arange(len(mean))[:, None], counted.cumsum(axis=1)
    quiet_last = (~counted).argsort(axis=1, kind="stable")
    packed = np.where(counted, [mean, noise, size], 0)[:, rows, quiet_last]
    bound, resolved, ratio = np.array(_geometric(packed, least_ratio, sampled))[:, rows, np.maximum(seen - 1, 0)]

    term = np.abs(mean)
    clear = np.where(counted & (term > RESOLVED * noise), term, 0)
    next_one = _shifted(clear, -1)
    later = np.maximum.accumulate(next_one[:, ::-1], axis=1)[:, ::-1]
    enough = seen >= FEWEST_ORDERS
    if silent.any():
        ended = _long_silence(silent, size) & (later == 0)
        bound[ended], resolved[ended], ratio[ended], enough[ended] = 0, 0, 0, True
    # No cut is better than the terms that are known to follow it.
    following = np.maximum(FOLLOWING * np.maximum(next_one, _shifted(clear, -2)), _shifted(clear, -3))
    # Terms that grow later make the series asymptotic at best, and that needs a real descent before the cut.
    peak = np.maximum.accumulate(clear, axis=1)
    bound[(later > peak) & (following > FALLEN * peak)] = np.inf
    return Truncation(
        np.where(known, np.maximum(bound, following), np.inf), np.maximum(resolved, following), ratio, enough
    )


def _long_silence(silent: np.ndarray, size: np.ndarray) -> np.ndarray:
    """An order whose trees cancel says more than one that has none, so it counts twice."""
    evidence = np.cumsum(silent * (1 + (size > 0)), axis=1)
    return evidence - np.maximum.accumulate(np.where(silent, 0, evidence), axis=1) >= tuning.QUIET_RUN


def _shifted(array: np.ndarray, by: int, fill: float = 0.0) -> np.ndarray:
    found = np.zeros(array.shape)
    if fill:
        found.fill(fill)
    if by > 0:
        found[..., by:] = array[..., :-by]
    else:
        found[..., :by] = array[..., -by:]
    return found


def geometric_tail(terms: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """The sum of the geometric series that continues the largest of the last three terms, with a margin."""
    envelope = np.maximum(terms, ratio * np.maximum(_shifted(terms, 1), ratio * _shifted(terms, 2)))
    return tuning.TAIL_SAFETY * envelope * ratio / (1 - ratio)


def _geometric(terms: np.ndarray, least_ratio: float, sampled: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first three fields of `Truncation`, from the means, noises and sizes of terms of which none is quiet."""
    mean, noise, size = terms
    term = np.abs(mean)
    margin, judged = RESOLVED * noise, np.arange(term.shape[1]) >= FEWEST_ORDERS - 1
    upper, lower = term + margin + _TINY, np.maximum(term - margin, 0)
    before = _shifted(upper, 1, _TINY)
    pair, upper_pair = np.maximum(lower, _shifted(lower, 1)), np.maximum(upper, before)
    last_ratio = lower / before
    by_last = np.minimum(last_ratio, np.sqrt(lower / _shifted(upper, 2, _TINY)))
    known_ratio = np.maximum(by_last, np.sqrt(pair / _shifted(upper_pair, 2, _TINY)))
    growth = size / (_shifted(size, 1) + _TINY)
    growth = np.maximum(growth, _shifted(growth, 1))

    assumed = np.where(pair > 0, least_ratio, max(least_ratio, tuning.UNRESOLVED_FALL))
    if sampled:  # the more the trees cancel, the sooner the terms turn up again
        wary = np.maximum(growth / tuning.CANCELLATION, last_ratio)
        assumed = np.maximum(assumed, np.minimum(wary, tuning.MOST_ASSUMED_FALL))
    least = np.maximum(np.maximum(known_ratio, assumed), limiting_ratio(mean, noise))
    if term.shape[1] >= 8:
        least = np.maximum(least, _ratio_by_fours(pair, upper_pair))

    reference = lower.copy()
    reference[:, 0] = np.maximum(lower[:, 0], tuning.SYMMETRIC_SHARE * size[:, 0])
    fallen_to = FALLEN * np.maximum.accumulate(reference, axis=1)
    ratio = np.maximum(least, _ratio_shown(upper_pair, reference))
    falling = (ratio <= SLOWEST_FALL) & (upper_pair <= fallen_to) & judged
    # Where the sizes of the samples fall, the series converges absolutely, whatever cancels.
    growth = np.maximum(growth, least_ratio)
    sizes_fall = growth <= SLOWEST_ABSOLUTE_FALL
    sizes_fall[:, : FEWEST_ORDERS - 2] = False
    ratios = np.minimum([ratio, growth, least], SLOWEST_FALL)
    by_terms, by_sizes, by_clear_terms = geometric_tail(np.array([term + noise, size, lower]), ratios)
    bound = np.minimum(np.where(falling, by_terms, np.inf), np.where(sizes_fall, by_sizes, np.inf))

    # Clear terms that have not yet fallen call for more orders, whatever the tolerance.
    resolved = np.where(pair > fallen_to, np.inf, by_clear_terms)
    return bound, np.minimum(resolved, bound), np.where(judged, known_ratio, 0)


def limiting_ratio(mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Where the last three terms are resolved and of one sign, the ratio that they tend to; else 0.

    Near a singularity the ratios are linear in 1/n (Domb and Sykes, 1957), so rising ones promise a slower fall.
    """
    clear = np.where(np.abs(mean) > RESOLVED * noise, mean, np.nan)
    ratio = clear / _shifted(clear, 1, np.nan)
    before = _shifted(ratio, 1, np.nan)
    limit = ratio + np.arange(mean.shape[1]) * (ratio - before)
    return np.where((ratio > before) & (before > 0), np.minimum(limit, tuning.SLOWEST_LIMIT), 0)


def _ratio_by_fours(pair: np.ndarray, upper_pair: np.ndarray) -> np.ndarray:
    """Slowly turning signs pass through zero for two or three orders, so the last two fours are compared too."""
    four, upper_four = np.maximum(pair, _shifted(pair, 2)), np.maximum(upper_pair, _shifted(upper_pair, 2))
    found = (four / _shifted(upper_four, 4, _TINY)) ** 0.25
    found[:, :7] = 0
    return found


def _ratio_shown(upper_pair: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The fastest fall that is certain, from any earlier term to the last two. It is 1 if there is none."""
    falls = np.log(upper_pair)[:, :, None] - np.log(reference + _TINY)[:, None, :]
    return np.exp(np.fmin.reduce(falls * _inverse_distances(reference.shape[1]), axis=2, initial=0.0))


@cache
def _inverse_distances(count: int) -> np.ndarray:
    steps = np.arange(count)[:, None] - np.arange(count) - 1
    return (steps >= 1) / np.maximum(steps, 1)


def short_series_bound(mean: np.ndarray, noise: np.ndarray, size: np.ndarray) -> float:
    """For one target whose tables stop before there are orders enough: wide, and only if the last one has fallen."""
    if len(mean) < 2 or size[-1] == 0:
        return np.inf
    before, last = np.abs(mean[-2:]) + RESOLVED * noise[-2:]
    fallen = size[-1] <= SLOWEST_ABSOLUTE_FALL * size[-2] or last <= (abs(mean[-2]) - RESOLVED * noise[-2]) / 2
    return FOLLOWING * max(size[-1], last, FALLEN * before if len(mean) > 2 else 0) if fallen else np.inf


def at_least_ratio(found: Truncation, assumed: float, ratio: np.ndarray) -> Truncation:
    """Widen bounds that took the terms to fall by `assumed` at best, where theory allows no better than `ratio`."""
    judged = ratio <= SLOWEST_FALL
    ratio = np.clip(ratio, assumed, SLOWEST_FALL)
    factor = ratio / (1 - ratio) * (1 - assumed) / assumed
    bound = np.where(judged, found.bound * factor, np.inf)
    return Truncation(bound, found.resolved * factor, found.ratio * judged, found.enough & judged)


def keeps_growing(ratio: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Whether the terms grow, and not as those of an exponential do on their way to falling."""
    rows = np.arange(len(top))
    now, earlier = ratio[rows, top], ratio[rows, np.maximum(top - 2, 0)]
    return (now >= 1) & (top >= FEWEST_ORDERS + 2) & (now >= tuning.STEADY_GROWTH * earlier)


def blows_up(mean: np.ndarray, noise: np.ndarray) -> bool:
    """Terms of one sign that grow are the mark of a singularity on the way (Pringsheim's theorem)."""
    last, margin = mean[-FEWEST_ORDERS:], RESOLVED * noise[-FEWEST_ORDERS:]
    one_sign = (last > margin).all() or (last < -margin).all()
    return bool(len(mean) > FEWEST_ORDERS and one_sign and abs(last[-1]) >= abs(last[-2]) >= abs(last[-3]))
