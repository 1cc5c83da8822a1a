"""Parts of the data or F that the first samples never meet. Each answer must be right, or flagged for a true reason."""

import numpy as np
import pytest
from known_values import assert_right, flagged, gaussian_mean, solver_of
from scipy.stats import norm


def test_a_narrow_range_digital_and_a_far_tail():
    payoff = "h*(heaviside(S - 108) - heaviside(S - 108.005)) + c*max(S - 100, 0)"
    solver = solver_of(
        "V_t + v^2*S^2*V_SS/2 = 0", terminal=payoff, T=1, variables=["S"], parameters={"v": 0.3, "h": 1e4, "c": 0}
    )
    ends = norm.cdf((np.log([1.08, 1.08005]) + 0.045) / 0.3)
    for seed in range(3):
        assert_right(solver.solve(100.0, tol=0.05, seed=seed, method="series"), 1e4 * np.diff(ends)[0])
    wild = {"v": 13, "h": 0, "c": 1}
    assert "hardly ever meet" in flagged(solver, 100.0, parameters=wild, tol=0.5, method="series")


@pytest.mark.parametrize("method", ["series", "picard"])
def test_a_brief_source(method):
    solver = solver_of("u_t = u_xx/2 + where(0.6 < t < 0.6001, 1e4, 0)*cos(x)", initial="1", T=1)
    assert_right(solver.solve(0.0, tol=0.03, seed=1, method=method), 1 + np.exp(-0.2))


def test_a_rate_that_acts_in_a_window_must_be_met_twice():
    """The term of order 2 is 4% of the answer, and one tree in 10,000 has both its branchings in the window."""
    solver = solver_of("u_t = laplacian(u)/2 - where(0.5 < t < 0.51, 30, 0)*u", initial="sum(x[i]^2)/d", T=1, dim=8)
    result = solver.solve(0.0, tol=0.03, seed=1, method="series", max_seconds=5)
    assert abs(result.value - np.exp(-0.3)) <= result.error < 0.2


@pytest.mark.parametrize("method", ["series", "picard"])
def test_a_stiff_rate_gives_no_interval(method):
    solver = solver_of("u_t = u_xx/2 - 1e4*heaviside(-1 - x)*u", initial="max(x, 0)", T=1)
    assert flagged(solver, method=method, tol=0.01)


def test_picard_needs_a_lipschitz_f():
    solver = solver_of(
        "u_t = u_xx/2 + k*heaviside(1 - u) + max(u, 0)", initial="1 + cos(x)/2", T=1, parameters={"k": 1}
    )
    assert "jumps" in flagged(solver, method="picard")
    truth = np.e * gaussian_mean(lambda y: 1 + np.cos(y) / 2, 0.0, 1.0)
    assert_right(solver.solve(0.0, parameters={"k": 0}, tol=0.01, seed=1, method="picard"), truth)


def test_a_quantity_whose_first_two_orders_vanish():
    solver = solver_of(
        ["u_t = u_xx/2 + v", "v_t = v_xx/2 + w", "w_t = w_xx/2 + sin(w)/9 - sin(1)/9"],
        initial={"u": "0", "v": "0*x", "w": "1 + cos(x)/1e9"},
        T=1,
    )
    assert_right(solver.solve(0.0, tol=1e-3, seed=1, method="series"), 0.5)


def test_a_reason_speaks_of_the_user_s_coordinates():
    solver = solver_of("V_t + S^2*V_SS/8 + sqrt(S - 90)*sin(V) = 0", terminal="S", T=1, variables=["S"])
    reason = flagged(solver, 100.0, method="series")
    assert "S - 90" in reason and "at S = " in reason and "logS" not in reason
