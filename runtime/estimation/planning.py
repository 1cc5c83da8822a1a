"""What each target of a series needs next: more samples, another order, or nothing. Arrays are by target and order."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.estimation import allocation, tuning
from kactree.runtime.estimation.estimate import WIDTH
from kactree.runtime.estimation.tally import Terms
from kactree.runtime.estimation.truncation import Truncation
from kactree.runtime.estimation.tuning import MINOR_SHARE, TRUNCATION_SHARE, UNKNOWN_EFFORT


class Plan(NamedTuple):
    samples: np.ndarray  # to add to the orders in use
    deepen: np.ndarray  # by target: whether to add an order
    forecast: np.ndarray  # by target: the work still needed


def plan(
    terms: Terms, tail: Truncation, errors: np.ndarray, goal: np.ndarray, top: np.ndarray, can_deepen: np.ndarray,
    keep_sampling: bool,
) -> Plan:  # fmt: skip
    """`errors` is that of each cut, and `top` the highest order in use. `keep_sampling` goes on past the goal."""
    rows, orders = np.arange(len(top)), np.arange(terms.mean.shape[1])
    cut = _cut_to_aim_at(tail, errors, goal, top, can_deepen)
    resolved, error = tail.resolved[rows, cut], errors[rows, cut]
    bounded = np.isfinite(error)
    noise = np.where(orders <= cut[:, None], terms.noise, 0)
    sampling = WIDTH * np.sqrt((noise**2).sum(axis=1))

    worthwhile = _next_order_is_cheap(terms, noise, top) & (error - sampling > MINOR_SHARE * goal)
    deepen = can_deepen & (~tail.enough[rows, top] | (resolved > TRUNCATION_SHARE * goal) | worthwhile)

    staying = np.where(deepen, np.minimum(resolved, TRUNCATION_SHARE * goal), resolved)  # samples cannot remove it
    shrink = np.where(deepen, sampling, error - resolved) / np.maximum(goal - staying, MINOR_SHARE * staying)
    shrink = np.where(bounded, np.maximum(shrink, 2.0 * keep_sampling), 2.0)
    variance = _variance_in_error(noise, cut)
    growth = allocation.growth_needed(variance, terms.work, shrink)
    if keep_sampling:  # there is no goal to meet, only a balance to keep
        more = allocation.next_counts(growth, terms.count)
    else:
        more = allocation.counts_to_meet(variance, terms.work, terms.count, shrink)
    samples = np.where(((shrink > 1) & (bounded | ~deepen))[:, None], more, 0)

    forecast = (np.maximum(growth - 1, 0) * terms.work).sum(axis=1)
    deeper = (forecast + tuning.NEXT_ORDER_WORK * terms.work[rows, top]) * np.clip(resolved / goal, 1, UNKNOWN_EFFORT)
    forecast = np.where(bounded, np.where(deepen, deeper, forecast), UNKNOWN_EFFORT * terms.work.sum(axis=1))
    return Plan(samples, deepen, np.fmin(forecast, 1e30))  # an infinite one would end the run


def _cut_to_aim_at(
    tail: Truncation, errors: np.ndarray, goal: np.ndarray, top: np.ndarray, can_deepen: np.ndarray
) -> np.ndarray:
    """The top order; but where that leaves too much out and is the last, the cut whose resolved terms are the least."""
    too_shallow = ~can_deepen & (tail.resolved[np.arange(len(top)), top] > TRUNCATION_SHARE * goal)
    if not too_shallow.any():
        return top
    resolved = np.where(np.isfinite(errors), tail.resolved, np.inf)
    return np.where(too_shallow & np.isfinite(resolved).any(axis=1), resolved.argmin(axis=1), top)


def _next_order_is_cheap(terms: Terms, noise: np.ndarray, top: np.ndarray) -> np.ndarray:
    """By Neyman's allocation, an order's share of the work goes as its noise times the root of its work."""
    rows, below = np.arange(len(top)), np.maximum(top - 1, 0)
    effort = noise * np.sqrt(terms.work)
    cheap = effort[rows, top] ** 2 <= tuning.CHEAP_ORDER * effort.sum(axis=1) * effort[rows, below]
    # Behind terms that are lost in noise, another order helps only if its noise is less.
    resolved = np.abs(terms.mean) > tuning.RESOLVED * terms.noise
    quieter = terms.size[rows, top] < tuning.QUIETER_ORDER * terms.size[rows, below]
    return cheap & (resolved[rows, top] | resolved[rows, below] | quieter)


def _variance_in_error(noise: np.ndarray, cut: np.ndarray) -> np.ndarray:
    """The last two orders' noise counts again in the truncation. Where there is none at all, order 0 is sampled."""
    orders, last = np.arange(noise.shape[1]), np.where(cut >= tuning.FEWEST_ORDERS - 1, cut, -2)[:, None]
    return noise**2 * (1 + tuning.TAIL_SAFETY**2 * (orders == last) + (orders == last - 1)) + 1e-300 * (orders == 0)
