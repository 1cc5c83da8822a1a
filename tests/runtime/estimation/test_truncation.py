"""The bound on what a cut leaves out, on series whose sums are known."""

from math import factorial

import numpy as np
import pytest

from kactree.runtime.estimation.truncation import blows_up, truncation
from kactree.runtime.methods.exact.resummation import resummed


def bounds(terms, noise=0.0, size=None):
    """By cut. The sizes grow unless they are given, so that only the terms themselves can show a fall."""
    mean = np.array([terms], dtype=float)
    size = 2.0 ** np.arange(len(terms))[None] * (mean != 0) if size is None else np.array([size], dtype=float)
    return truncation(mean, np.full(mean.shape, noise), size, size == 0, np.ones(mean.shape, bool), 0.25).bound[0]


@pytest.mark.parametrize(
    "term",
    [
        lambda n: 0.5**n,
        lambda n: (-0.7) ** n,
        lambda n: 3.0**n / factorial(n),
        lambda n: 0.6**n * (n % 2),
        lambda n: 0.7**n * np.cos(0.4 * n),
        lambda n: 0.8**n / (n + 1),
    ],
)
def test_every_bound_covers_what_is_left_out(term):
    whole = [term(n) for n in range(150)]
    found = np.array([bounds(whole[: top + 1])[top] for top in range(1, 24)])
    left_out = np.abs([sum(whole[top + 1 :]) for top in range(1, 24)])
    assert (found >= left_out).all()
    assert found.min() < 0.02


def test_one_small_order_is_no_sign_of_convergence():
    assert np.isinf(bounds([1, 0.9, 0.8, 0.9, 1e-9])).all()


def test_a_gap_of_orders_with_no_trees_does_not_end_the_series():
    assert np.isinf(bounds([1, 0.5, 0, 0, 0, 0, 0])).all()
    assert bounds([1, 0.5] + [0] * 8)[-1] == 0


def test_terms_that_are_small_by_chance_before_they_grow():
    found = bounds([-0.3, -2.8e-5, 1.5e-4, 7.3e-5, -5.8e-4, 1.6e-3, 1.5e-2], 1e-6, 0.5 ** np.arange(7))
    assert found.min() > 1.5e-2


def test_slowly_turning_terms_are_not_cut_where_they_cross_zero():
    assert np.isinf(bounds([0.97**n * np.cos(0.4 * n) for n in range(25)])).all()


def test_an_asymptotic_series_is_cut_at_its_smallest_terms():
    """Euler's series for the integral of exp(-s) / (1 + s/10)."""
    terms = [factorial(n) * (-0.1) ** n for n in range(25)]
    found = bounds(terms)
    cut = found.argmin()
    assert 6 <= cut <= 11
    assert abs(sum(terms[: cut + 1]) - 0.9156333393978808) <= found[cut] < 1e-2


def test_growth_of_one_sign_is_a_blow_up_and_of_two_is_not():
    orders = np.arange(8)
    assert blows_up(1.2**orders, np.zeros(8))
    assert not blows_up((-1.2) ** orders, np.zeros(8))


def test_resummation_passes_a_singularity_off_the_path_and_never_one_on_it():
    orders = np.arange(1, 24)
    value, error = resummed(np.concatenate([[0], -((-1.5) ** orders) / orders]), np.full(24, 1e-16))
    assert abs(value - np.log(2.5)) <= error < 1e-6
    assert resummed(1.5 ** np.arange(24), np.full(24, 1e-16))[1] == np.inf
    assert resummed(np.array([factorial(n) * (-0.5) ** n for n in range(24)]), np.full(24, 1e-16))[1] == np.inf
