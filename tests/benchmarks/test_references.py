"""The grid solver and the formulas, against each other and against published values."""

import numpy as np
import pytest
from families.lognormal import american_put_grid, black_scholes, price_grid
from families.radial import radial_grid
from references.formulas import cir_bond, down_and_out_call, heston_call, linear_law, two_point
from references.grid import ABSORBING, INSULATED, Grid, Wall
from scipy.special import ndtr


def assert_reaches(references, truth, accuracy, known_to=0.0):
    reference = next(each for each in references if each.accuracy <= accuracy)
    assert abs(reference.value - truth) <= reference.accuracy + known_to


@pytest.mark.parametrize("derivative", [0, 1])
def test_a_jump_in_the_data(derivative):
    grid = Grid(lambda t, x, u, u_x, u_xx: u_xx / 2, lambda x: 1.0 * (x > 0.3), 1, (-8, 9), features=[(0.3, 0.5)])
    assert_reaches(grid.at(0.8, derivative), [ndtr(0.5), np.exp(-1 / 8) / np.sqrt(2 * np.pi)][derivative], 1e-5)


def test_a_reaction_that_switches_on_and_off():
    def right_side(t, x, u, u_x, u_xx):
        return u_xx - 50 * (0.4 < t < 0.41) * u

    grid = Grid(right_side, np.cos, 1, (0, np.pi), INSULATED, INSULATED, switches=(0.4, 0.41))
    assert_reaches(grid.at(0.5), np.exp(-1.5) * np.cos(0.5), 1e-5)


def test_robin_and_neumann_walls():
    left, right = Wall(0, 1, np.exp), Wall(2, 1, lambda t: 3 * np.exp(1 + t))
    assert_reaches(Grid(lambda t, x, u, u_x, u_xx: u_xx, np.exp, 0.5, (0, 1), left, right).at(0.2), np.exp(0.7), 1e-5)


def test_a_barrier_by_grid_and_by_images():
    grid = price_grid(
        black_scholes(0.25, 0.08, 0.04),
        lambda S: np.maximum(S - 100, 0),
        0.5,
        0.25,
        [100],
        ends=(95, 400),
        left=ABSORBING,
    )
    assert_reaches(grid.at(100), float(down_and_out_call(100, 100, 95, 0.08, 0.04, 0.25, 0.5)), 1e-4)


def test_the_american_put_matches_the_integral_equation_of_its_exercise_boundary():
    assert_reaches(american_put_grid(40, 1, 0.2, 0.06).at(36), 4.486674, 1e-4, known_to=2e-6)


def test_uncertain_volatility_matches_pooley_forsyth_and_vetzal():
    def right_side(t, S, u, u_S, u_SS):
        return S**2 * np.minimum(0.15**2 * u_SS, 0.25**2 * u_SS) / 2 + 0.1 * (S * u_S - u)

    grid = price_grid(right_side, lambda S: np.maximum(10 - abs(S - 100), 0), 0.25, 0.25, [90, 100, 110])
    assert_reaches(grid.at(100), 2.2977, 1e-4, known_to=5e-5)


@pytest.mark.parametrize("d", [2, 50])
def test_the_radial_laplacian(d):
    grid = radial_grid(lambda u, outward, slope, laplacian: laplacian / 2, lambda s: np.exp(-s), 1, d, ends=(0, 30))
    assert_reaches(grid.at(0.5), (1 + 2 / d) ** (-d / 2) * np.exp(-0.5 / (1 + 2 / d)), 1e-4)


def test_heston_matches_andersen_and_its_slope_matches_differences():
    def call(S, delta=False):
        return heston_call(S, 0.04, 10, K=100, r=0, kappa=0.5, theta=0.04, xi=1, rho=-0.9, delta=delta)

    assert call(100) == pytest.approx(13.08467014, abs=1e-7)
    assert call(100, delta=True) == pytest.approx((call(100.01) - call(99.99)) / 0.02, abs=1e-6)


def test_the_square_root_bond_by_grid_and_in_closed_form():
    grid = Grid(lambda t, x, u, u_x, u_xx: (0.1 - x) * u_x + 0.02 * x * u_xx - x * u, np.ones_like, 3, (0, 1.5))
    assert_reaches(grid.at(0.05), cir_bond(0.05, 3, 1, 0.1, 0.2), 1e-5)


def test_the_law_of_integrated_brownian_motion():
    flow, covariance = linear_law(np.array([[0, 1], [0, 0]]), np.diag([0, 1]), 2)
    assert flow == pytest.approx(np.array([[1, 2], [0, 1]]))
    assert covariance == pytest.approx(np.array([[8 / 3, 2], [2, 2]]))


def test_a_two_point_problem():
    references = two_point(lambda x, u, u_x: u - 1, lambda low, high: (low[1], high[0]), (0, 1), 0.3)
    assert_reaches(references, 1 - np.cosh(0.3) / np.cosh(1), 1e-6)
