"""The rules by which a run on the equation's own paths bounds its error, and chooses its next step."""

import numpy as np
import pytest

from kactree.runtime.methods.paths.budget import SMOOTH_RATIO, base_orders, later_orders, step_bias
from kactree.runtime.methods.paths.planning import rungs_to_climb
from kactree.runtime.methods.paths.stencil import difference


@pytest.mark.parametrize("ratio", [0.25, 0.5, 2**-0.5, -0.5])
def test_the_bias_covers_a_geometric_tail(ratio):
    bound, _ = step_bias(np.array([ratio]), np.ones(1), np.zeros(1), np.zeros(1), SMOOTH_RATIO)
    assert abs(ratio**2 / (1 - ratio)) <= bound[0] * (1 + 1e-12) < 2


def test_a_last_level_that_is_small_by_chance_is_not_believed():
    assert step_bias(np.zeros(1), np.ones(1), np.zeros(1), np.zeros(1), SMOOTH_RATIO)[0][0] >= 0.5


def test_orders_that_do_not_fall_give_no_bound():
    assert later_orders(np.array([0.5, 0.9]), np.ones(2)).tolist() == [1.0, np.inf]


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("side", [0, 1, -1])
def test_a_differences_check_covers_its_error(order, side):
    shifts, weights, coarse = np.array(difference(order, side)).T
    values = np.exp(0.1 * shifts) / 0.1**order
    assert abs(weights @ values - 1) < abs((weights - coarse) @ values) < 1e-2
    assert not side or (side * shifts >= 0).all()


def test_a_finer_guide_is_fitted_where_it_costs_less_than_the_samples():
    costs = np.array([10.0, 40.0, 160.0, np.inf])
    assert [rungs_to_climb(costs, work, 0.0, 16.0)[0] for work in (5, 100, 1e4, 1e12)] == [0, 1, 2, 3]
    assert rungs_to_climb(costs, 5, np.inf, 16.0)[0] == 1


def test_the_sum_starts_above_the_levels_whose_differences_are_noisier_than_their_values():
    own = np.ones((4, 4))
    added = np.array([[0, 1, 0.1, 0.1], [0, 1, 1.5, 0.5], [0, 1, 1.5, 1.5], [0, 1, 0.5, 1.5]])
    assert base_orders(added, own).tolist() == [1, 2, 3, 1]
