"""The rules of statistics, each on numbers whose answer is known."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from kactree.runtime.estimation import allocation
from kactree.runtime.estimation.cuts import cuts_of, unmet_in_silence, with_unmet
from kactree.runtime.estimation.estimate import WIDTH
from kactree.runtime.estimation.planning import plan
from kactree.runtime.estimation.tails import heavy_tails, tail_index, undrawn
from kactree.runtime.estimation.tally import Terms, variance_of_mean
from kactree.runtime.estimation.truncation import Truncation, at_least_ratio, limiting_ratio, truncation
from kactree.runtime.estimation.tuning import AIM, VARIANCE_RATE


def terms(mean, noise=0.0, size=None, spread=0.0, count=512.0, work=1e4):
    mean = np.array([mean], dtype=float)
    fields = (noise, np.abs(mean) if size is None else size, spread, count, work, np.inf, 0.0)
    return Terms(mean, *(np.broadcast_to(field, mean.shape).astype(float) for field in fields))


@pytest.mark.parametrize("index", [0.8, 1.5, 4.0])
def test_hill_s_estimator_finds_a_pareto_index(index):
    samples = np.sort(1 + np.random.default_rng(0).pareto(index, (400, 2000)), axis=1)
    assert np.median(tail_index(samples[:, -25:])) == pytest.approx(index, rel=0.05)
    assert tail_index(np.array([0.0, 1.0, 9.0])) == np.inf


def test_the_allowance_covers_the_mean_of_a_pareto_tail_and_ends_at_index_3():
    assert undrawn(np.array([1.5, 2.0, 3.0]), 10.0, 100) == pytest.approx([0.3, 0.1, 0.0])


def test_a_heavy_tail_is_suspected_first_and_believed_once_it_lasts():
    index, blocks, ones = np.array([[1.0, 1.0, 1.0, 2.5]]), np.array([[8, 1e3, 1e5, 1e5]]), np.ones((1, 4))
    found = heavy_tails(index, ones, ones, blocks, 1e4 * blocks, goal=np.ones(1))
    assert found.suspected.tolist() == [[False, True, False, False]]
    assert found.believed.tolist() == [[False, False, True, False]]


def test_replicates_give_the_variance_of_their_mean_but_never_less_than_a_jump_allows():
    means = np.random.default_rng(0).normal(size=(4000, 16))
    assert variance_of_mean(means, means.mean(axis=1), 0.0, 1e6).mean() == pytest.approx(1 / 16, rel=0.02)
    assert variance_of_mean(np.ones(16), np.array(1.0), 0.25, 1000) == pytest.approx(2e-6)


@pytest.mark.parametrize("missed", [0.1, 1.0, 3.0, 30.0])
def test_an_interval_holds_although_all_that_is_unmet_was_missed(missed):
    found = with_unmet(terms([1.0, 1.0], noise=0.5**0.5), np.full((1, 2), missed / 2), np.ones(1))
    error = WIDTH * np.hypot(*found.noise[0])
    assert norm.cdf(error - missed) - norm.cdf(-error - missed) >= 0.949
    assert error <= 1.4 * missed + WIDTH


def test_silence_counts_only_after_an_order_that_was_mostly_zero():
    sparse, dense = (unmet_in_silence(terms([1, 0.5, 0.25, 0, 0], spread=spread))[0] for spread in (5.0, 0.2))
    assert sparse == pytest.approx([0, 0, 0, 0.125, 0.0625]) and not dense.any()


def test_cuts_add_noise_in_squares_and_count_an_extrapolated_order_again():
    cuts = cuts_of(terms([1.0, 0.4, 0.2], noise=0.1), np.array([[np.inf, 0.3, 0.01]]), 1.0, is_series=True)
    assert cuts.value[0] == pytest.approx([1.0, 1.8, 1.8])
    assert cuts.stderr[0] == pytest.approx(0.1 * np.sqrt([1, 5, 6]))
    assert cuts.best(np.array([0])) == 2


def test_a_bound_is_compared_with_the_first_orders_that_are_not_zero():
    cuts = cuts_of(terms([0, 0, 0.5, 0.1]), np.array([[9.0, 9.0, 0.7, 0.02]]), 0.0, is_series=True)
    assert np.isfinite(cuts.error[0]).tolist() == [False, False, False, True]


def test_rising_ratios_are_extrapolated_to_their_limit():
    n = np.arange(1, 9)
    slowing = 0.6**n / n
    assert limiting_ratio(slowing[None], 0 * slowing[None])[0, -1] == pytest.approx(0.6)
    assert not limiting_ratio(((-1) ** n * slowing)[None], 0 * slowing[None]).any()


def test_no_level_is_judged_before_theory_lets_the_terms_fall():
    ones = np.ones((1, 4))
    found = at_least_ratio(Truncation(ones, ones, ones, ones > 0), 0.5, np.array([[3.0, 1.0, 0.75, 0.1]]))
    assert found.bound[0] == pytest.approx([np.inf, np.inf, 3.0, 1.0])
    assert found.enough.tolist() == [[False, False, True, True]]


def test_neyman_s_allocation_meets_its_aim_at_the_least_work():
    variance, work = np.array([[4.0, 1.0, 0.25]]), np.array([[1.0, 9.0, 1.0]])
    growth = allocation.growth_needed(variance, work, np.array([3.0]))
    assert (variance / growth).sum() == pytest.approx(variance.sum() / 9)
    assert np.ptp(variance / growth**2 / work) == pytest.approx(0, abs=1e-12)  # the same gain for more work anywhere


def test_a_fixed_count_is_met_exactly_and_batches_lose_no_sample():
    assert allocation.within(np.array([[900.0, 300.0]]), np.array([500.0]), 16).sum() == 500
    jobs = np.array([[0, 0, 0, 1 << 22], [1, 2, 5, 1 << 20]])
    parts = np.vstack([part for part, _ in allocation.in_batches(jobs, np.array([100.0, 300.0]), 32)])
    assert len(parts) > 4 and np.bincount(parts[:, 0], parts[:, 3]).tolist() == [1 << 22, 1 << 20]


@pytest.mark.parametrize(
    ("ratio", "noise", "deepens", "samples"), [(0.3, 1e-9, True, False), (0.01, 1e-3, False, True)]
)
def test_a_plan_goes_where_the_error_is(ratio, noise, deepens, samples):
    found = terms(ratio ** np.arange(6), noise=[noise, *[1e-14] * 5])
    known = np.ones((1, 6), dtype=bool)
    tail = truncation(found.mean, found.noise, found.size, ~known, known, 0.25)
    errors = cuts_of(found, tail.bound, 0.0, is_series=True).error
    planned = plan(found, tail, errors, np.array([1e-4]), np.array([5]), np.array([True]), keep_sampling=False)
    assert (planned.deepen[0], planned.samples[0, 0] > 0) == (deepens, samples)


@pytest.mark.parametrize("shrink", [1.01, 1.5, 2.5])
def test_the_doublings_are_expected_to_meet_their_aim_and_cost_little_more_than_the_best(shrink):
    variance, work = np.array([[4.0, 3.0, 1.0, 0.01, 0.0]]), 1e8 * np.array([[1.0, 2.0, 3.0, 9.0, 1.0]])
    growth = 1 + allocation.counts_to_meet(variance, work, np.ones((1, 5)), np.array([shrink]))
    choices = np.array(list(product([1.0, 2.0, 4.0, 8.0], repeat=5)))
    allowed = variance.sum() * (AIM / shrink) ** 2
    least = (choices @ work[0])[(variance / choices**VARIANCE_RATE).sum(axis=1) <= allowed].min()
    assert (variance / growth**VARIANCE_RATE).sum() <= allowed
    assert (growth * work).sum() <= 1.2 * least and growth[0, 3:].tolist() == [1, 1]


def test_a_round_far_from_its_aim_is_limited_and_leaves_a_noiseless_order_alone():
    more = allocation.counts_to_meet(np.array([[1.0, 1e-3, 0]]), np.ones((1, 3)), np.full((1, 3), 10), np.array([1e9]))
    assert more.tolist() == [[70, 70, 0]]
