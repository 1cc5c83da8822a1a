"""Data with kinks and jumps, whose derivatives hold delta terms."""

import numpy as np
import pytest
from known_values import assert_right, flagged, solver_of
from scipy.stats import norm

import kactree


def call(S, variance, rate=0.05, K=100):
    """The price, delta and gamma, one unit of time before expiry."""
    up = (np.log(S / K) + rate + variance / 2) / np.sqrt(variance)
    price = S * norm.cdf(up) - K * np.exp(-rate) * norm.cdf(up - np.sqrt(variance))
    return {"u": price, "u_S": norm.cdf(up), "u_SS": norm.pdf(up) / (S * np.sqrt(variance))}


@pytest.mark.parametrize("slope", [0.0, 0.5])
def test_a_call_and_its_greeks_under_a_volatility_that_moves_with_time(slope):
    solver = solver_of(
        "u_t + (0.2*(1 + k*t))^2*S^2*u_SS/2 + 0.05*(S*u_S - u) = 0",
        terminal="max(S - 100, 0)",
        T=1,
        variables=["S"],
        parameters={"k": slope},
    )
    found = solver.solve(105.0, quantity=["u", "u_S", "u_SS"], rtol=3e-3, seed=1)
    for quantity, truth in call(105.0, 0.04 * (1 + slope + slope**2 / 3)).items():
        assert_right(found[quantity], truth)


def test_an_exchange_option_on_two_correlated_assets():
    solver = solver_of(
        "u_t + 0.02*A^2*u_AA + 0.045*B^2*u_BB + 0.03*A*B*u_AB + 0.05*(A*u_A + B*u_B - u) = 0",
        terminal="max(A - B, 0)",
        T=1,
        variables=["A", "B"],
    )
    truth = call(100.0, 0.04 + 0.09 - 0.06, rate=0, K=95)
    found = solver.solve([100.0, 95.0], quantity=["u", "u_A", "u_AB"], rtol=2e-3, seed=1)
    assert_right(found["u"], truth["u"])
    assert_right(found["u_A"], truth["u_S"])
    assert_right(found["u_AB"], -truth["u_SS"] * 100 / 95)
    assert_right(solver.solve([100.0, 0.0], tol=1e-2, seed=1), 100.0)


def test_mean_reversion_from_a_kink():
    mean, width = 0.3 * np.exp(-0.5), np.sqrt((1 - np.exp(-1)) / 2)
    truth = 2 * width * norm.pdf(mean / width) + mean * (2 * norm.cdf(mean / width) - 1)
    assert_right(solver_of("u_t + u_xx/2 - x*u_x", terminal="abs(x)", T=0.5).solve(0.3, tol=2e-3, seed=1), truth)


def test_burgers_from_a_step_by_cole_hopf():
    x, T = 0.2, 0.1
    left = np.exp(T / 2 - x) * norm.cdf((T - x) / np.sqrt(T))
    result = solver_of("u_t + u*u_x = u_xx/2", initial="heaviside(-x)", T=T).solve(x, tol=3e-3, seed=1)
    assert_right(result, left / (left + norm.cdf(x / np.sqrt(T))))


def test_a_kink_that_is_only_carried_along_has_no_derivative_on_it():
    solver = solver_of("u_t = u_x", initial="abs(x)", T=0.1)
    assert_right(solver.solve(0.5, quantity="u_x"), 1.0)
    assert "kink" in flagged(solver, -0.1, quantity="u_xx")


def test_the_series_refuses_a_kink_in_a_derivative_term_by_name():
    with pytest.raises(kactree.ProblemError, match=r"abs\(u_x\)"):
        kactree.Solver(kactree.Problem(equation="u_t = u_xx + abs(u_x)", initial="cos(x)", T=0.1)).solve(
            method="series"
        )
