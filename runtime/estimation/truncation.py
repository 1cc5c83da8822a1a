"""What the orders beyond a cut add up to, judged from those before it. Arrays are by target and order."""

from typing import NamedTuple

import numpy as np

SAFETY = 2.0  # the terms are only roughly geometric
SLOWEST_FALL = 0.85  # a ratio of terms above this is not told from divergence
SLOWEST_ABSOLUTE_FALL = 0.7  # sizes of samples are noisy, so they must fall more clearly
FALLEN = 0.125  # of the largest term: the last two must be below this before the fall is believed
FOLLOWING = 3.0  # times the next known terms: the least that a cut leaves out
WARY_FALL = 0.5  # the most that a ratio is raised to on suspicion alone
UNRESOLVED_FALL = 0.4  # the least ratio assumed of terms that are hidden by their noise
QUIET_RUN = 8  # this many orders of nothing in a row end the series; u' = 1 + u^n has gaps of n - 1
SYMMETRIC_SHARE = 0.1  # of the first order's absolute size: the scale of terms that all vanish by symmetry
FEWEST_ORDERS = 4  # two pairs, as symmetry often makes one of a pair vanish
_TINY = 1e-300


class Truncation(NamedTuple):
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
    counted = known & ~quiet
    counted[:, 0] = False
    rows, seen = np.arange(len(mean))[:, None], np.cumsum(counted, axis=1)
    packed = np.argsort(~counted, axis=1, kind="stable")
    term, its_noise, its_size = (np.where(counted, array, 0)[rows, packed] for array in (np.abs(mean), noise, size))
    bound, resolved, ratio = (
        found[rows, np.maximum(seen - 1, 0)] for found in _geometric(term, its_noise, its_size, least_ratio, sampled)
    )
    silent = known & quiet
    silent[:, 0] = False
    clear = np.where(counted & (np.abs(mean) > 2 * noise), np.abs(mean), 0)
    later = np.maximum.accumulate(_shifted(clear, -1)[:, ::-1], axis=1)[:, ::-1]
    # An order whose trees cancel says more than one that has none, so it counts twice.
    evidence = np.cumsum(silent * (1 + (size > 0)), axis=1)
    ended = (evidence - np.maximum.accumulate(np.where(silent, 0, evidence), axis=1) >= QUIET_RUN) & (later == 0)
    bound[ended], resolved[ended], ratio[ended] = 0, 0, 0
    # No cut is better than the terms that are known to follow it.
    following = np.maximum(FOLLOWING * np.maximum(_shifted(clear, -1), _shifted(clear, -2)), _shifted(clear, -3))
    # Terms that grow later make the series asymptotic at best, and that needs a real descent before the cut.
    peak = np.maximum.accumulate(clear, axis=1)
    bound[(later > peak) & (following > FALLEN * peak)] = np.inf
    bound = np.where(known, np.maximum(bound, following), np.inf)
    return Truncation(bound, np.maximum(resolved, following), ratio, ended | (seen >= FEWEST_ORDERS))


def _shifted(array: np.ndarray, by: int) -> np.ndarray:
    found = np.zeros(array.shape)
    if by > 0:
        found[:, by:] = array[:, :-by]
    else:
        found[:, :by] = array[:, -by:]
    return found


def _tail(terms: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """The geometric series that continues the largest of the last three terms."""
    envelope = np.maximum(terms, ratio * np.maximum(_shifted(terms, 1), ratio * _shifted(terms, 2)))
    return SAFETY * envelope * ratio / (1 - ratio)


def _geometric(
    term: np.ndarray, noise: np.ndarray, size: np.ndarray, least_ratio: float, sampled: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    upper, lower = term + 2 * noise + _TINY, np.maximum(term - 2 * noise, 0)
    before, earlier = _shifted(upper, 1) + _TINY, _shifted(upper, 2) + _TINY
    pair, upper_pair = np.maximum(lower, _shifted(lower, 1)), np.maximum(upper, before)
    by_pairs = np.sqrt(pair / (_shifted(upper_pair, 2) + _TINY))
    known_ratio = np.maximum(by_pairs, np.minimum(lower / before, np.sqrt(lower / earlier)))
    # Slowly turning signs pass through zero for two or three orders, so fours are compared too.
    four, upper_four = np.maximum(pair, _shifted(pair, 2)), np.maximum(upper_pair, _shifted(upper_pair, 2))
    positions = np.arange(term.shape[1])
    by_fours = np.where(positions >= 7, (four / (_shifted(upper_four, 4) + _TINY)) ** 0.25, 0)
    growth = size / (_shifted(size, 1) + _TINY)
    growth = np.maximum(growth, _shifted(growth, 1))

    # The terms must also be seen to have fallen, from some earlier one.
    reference = lower.copy()
    reference[:, 0] = np.maximum(lower[:, 0], SYMMETRIC_SHARE * size[:, 0])
    steps = positions[:, None] - positions - 1
    falls = (np.log(upper_pair)[:, :, None] - np.log(reference + _TINY)[:, None, :]) / np.maximum(steps, 1)
    shown_ratio = np.exp(np.where(steps >= 1, np.minimum(falls, 0), 0).min(axis=2))
    floor = np.where(pair > 0, least_ratio, max(least_ratio, UNRESOLVED_FALL))
    if sampled:  # the more the trees cancel, the sooner the terms turn up again
        floor = np.maximum(floor, np.minimum(np.maximum(growth / 8, lower / before), WARY_FALL))
    ratio = np.maximum(np.maximum(known_ratio, shown_ratio), np.maximum(by_fours, floor))
    fallen = upper_pair <= FALLEN * np.maximum.accumulate(reference, axis=1)
    falling = (ratio <= SLOWEST_FALL) & fallen & (positions >= FEWEST_ORDERS - 1)
    bound = np.where(falling, _tail(term + noise, np.minimum(ratio, SLOWEST_FALL)), np.inf)

    # Where the sizes of the samples fall, the series converges absolutely, whatever cancels.
    growth = np.maximum(growth, least_ratio)
    falling = (growth <= SLOWEST_ABSOLUTE_FALL) & (positions >= FEWEST_ORDERS - 2)
    bound = np.minimum(bound, np.where(falling, _tail(size, np.minimum(growth, SLOWEST_ABSOLUTE_FALL)), np.inf))
    resolved = _tail(lower, np.minimum(np.maximum(np.maximum(known_ratio, by_fours), floor), SLOWEST_FALL))
    # Clear terms that have not yet fallen call for more orders, whatever the tolerance.
    resolved = np.minimum(np.where(pair > FALLEN * np.maximum.accumulate(reference, axis=1), np.inf, resolved), bound)
    return bound, resolved, np.where(positions >= FEWEST_ORDERS - 1, known_ratio, 0)


def short_series_bound(mean: np.ndarray, noise: np.ndarray, size: np.ndarray) -> float:
    """For one target whose tables stop before there are orders enough: wide, and only if the last one has fallen."""
    if len(mean) < 2 or size[-1] == 0:
        return np.inf
    last, before = abs(mean[-1]) + 2 * noise[-1], abs(mean[-2]) + 2 * noise[-2]
    fallen = size[-1] <= SLOWEST_ABSOLUTE_FALL * size[-2] or last <= (abs(mean[-2]) - 2 * noise[-2]) / 2
    return 3 * max(size[-1], last, before / 8 if len(mean) > 2 else 0) if fallen else np.inf


def keeps_growing(ratio: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Whether the terms grow, and not as those of an exponential do on their way to falling."""
    rows = np.arange(len(top))
    now, earlier = ratio[rows, top], ratio[rows, np.maximum(top - 2, 0)]
    return (now >= 1) & (top >= FEWEST_ORDERS + 2) & (now >= 0.9 * earlier)


def blows_up(mean: np.ndarray, noise: np.ndarray) -> bool:
    """Terms of one sign that grow are the mark of a singularity on the way (Pringsheim's theorem)."""
    last, margin = mean[-4:], 2 * noise[-4:]
    one_sign = (last > margin).all() or (last < -margin).all()
    return bool(len(mean) > FEWEST_ORDERS and one_sign and abs(last[-1]) >= abs(last[-2]) >= abs(last[-3]))
