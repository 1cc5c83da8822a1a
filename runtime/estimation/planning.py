"""What each target of a series needs next: more samples, another order, or nothing. Arrays are by target and order."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.estimation import allocation
from kactree.runtime.estimation.estimate import WIDTH
from kactree.runtime.estimation.tally import Terms
from kactree.runtime.estimation.truncation import FEWEST_ORDERS, Truncation

TRUNCATION_SHARE = 0.35  # of the tolerance: resolved terms beyond this call for another order
CHEAP_ORDER = 0.3  # an order is added for less, if it costs under this share of the effort so far
QUIETER = 0.6  # the ratio of two orders' samples below which the later one is clearly quieter
UNKNOWN_EFFORT = 30  # while no bound is in sight, the work still needed is put at this many times that done


class Standing(NamedTuple):
    terms: Terms
    work: np.ndarray  # nanoseconds
    tail: Truncation
    error: np.ndarray  # of a cut at each order
    goal: np.ndarray  # by target, as are the rest
    top: np.ndarray  # the highest order in use
    can_deepen: np.ndarray


class Plan(NamedTuple):
    samples: np.ndarray  # to add to the orders in use
    deepen: np.ndarray  # by target
    forecast: np.ndarray  # nanoseconds


def plan(standing: Standing, keep_sampling: bool) -> Plan:
    """With `keep_sampling`, samples are asked for although the goal is met."""
    terms, work, tail, error, goal, top, can_deepen = standing
    rows, orders = np.arange(len(top)), np.arange(terms.mean.shape[1])
    # With no more orders to be had, work toward the cut whose resolved terms are the least.
    floors = np.where(np.isfinite(error), tail.resolved, np.inf)
    stuck = ~can_deepen & (tail.resolved[rows, top] > TRUNCATION_SHARE * goal) & np.isfinite(floors).any(axis=1)
    cut = np.where(stuck, floors.argmin(axis=1), top)
    floor, now = tail.resolved[rows, cut], error[rows, cut]
    noise = np.where(orders <= cut[:, None], terms.noise, 0)
    sampling = WIDTH * np.sqrt((noise**2).sum(axis=1))

    effort, below = noise * np.sqrt(work), np.maximum(top - 1, 0)
    cheap = effort[rows, top] ** 2 <= CHEAP_ORDER * effort.sum(axis=1) * effort[rows, below]
    # Behind terms that are lost in noise, another order helps only if its noise is less.
    clear = (np.abs(terms.mean) > 2 * terms.noise)[rows[:, None], np.column_stack([top, below])].any(axis=1)
    cheap &= clear | (terms.size[rows, top] < QUIETER * terms.size[rows, below])
    deepen = ~tail.enough[rows, top] | (floor > TRUNCATION_SHARE * goal) | (cheap & (now - sampling > goal / 8))
    deepen &= can_deepen

    # The last orders' noise counts again in the truncation.
    last = np.where(cut >= FEWEST_ORDERS - 1, cut, -2)[:, None]
    variance = noise**2 * (1 + 4 * (orders == last) + (orders == last - 1)) + 1e-300 * (orders == 0)
    kept = np.where(deepen, np.minimum(floor, TRUNCATION_SHARE * goal), floor)
    shrink = np.where(deepen, sampling, now - floor) / np.maximum(goal - kept, kept / 8)
    shrink = np.where(np.isfinite(now), np.maximum(shrink, 2.0 * keep_sampling), 2.0)
    growth = allocation.growth_needed(variance, work, shrink)
    sample = (shrink > 1) & (np.isfinite(now) | ~deepen)
    samples = np.where(sample[:, None], allocation.next_counts(growth, terms.count), 0)

    forecast = (np.maximum(growth - 1, 0) * work).sum(axis=1) + deepen * 3 * work[rows, top]
    forecast *= np.where(deepen, np.clip(floor / goal, 1, UNKNOWN_EFFORT), 1)
    forecast = np.where(np.isfinite(now), forecast, UNKNOWN_EFFORT * work.sum(axis=1))
    return Plan(samples, deepen, np.minimum(np.nan_to_num(forecast), 1e30))
