"""Parts of the data or F that the first samples never meet. Each answer must be right, or flagged for a true reason."""

import warnings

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
    assert_right(solver.solve(0.0, tol=0.03, seed=1, method=method, max_seconds=20), 1 + np.exp(-0.2))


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
    slope = np.cos(1) / 9  # the ripple on w grows at this rate, and is integrated twice
    ripple = 1e-9 * np.exp(-0.5) * (np.expm1(slope) - slope) / slope**2
    assert_right(solver.solve(0.0, tol=1e-3, seed=1, method="series"), 0.5 + ripple)


def test_a_reason_speaks_of_the_user_s_coordinates():
    solver = solver_of("V_t + S^2*V_SS/8 + sqrt(S - 90)*sin(V) = 0", terminal="S", T=1, variables=["S"])
    reason = flagged(solver, 100.0, method="series")
    assert "S - 90" in reason and "at S = " in reason and "logS" not in reason


@pytest.mark.parametrize("quantity", ["u", "u_x", "u_xy", "u_zz"])
def test_samples_are_sent_to_a_narrow_bump(quantity):
    """One path in a hundred million meets it. It spreads as the Gaussian density of the paths."""
    solver = solver_of(
        "u_t = laplacian(u)/2 + u_xy/2 + u_z - u/2",
        initial="3 + exp(-((x - 0.5)^2 + y^2 + z^2)/(2*w^2))/w^3",
        T=1,
        variables=["x", "y", "z"],
        parameters={"w": 2e-3},
    )
    precision, gap = np.linalg.inv([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]), np.array([-0.5, 0.3, 1.2])
    score, bump = -precision @ gap, np.exp(-gap @ precision @ gap / 2) / np.sqrt(0.75)
    second = (np.outer(score, score) - precision) * bump
    truth = {"u": 3 + bump, "u_x": score[0] * bump, "u_xy": second[0, 1], "u_zz": second[2, 2]}[quantity]
    result = solver.solve([0.0, 0.3, 0.2], quantity=quantity, tol=2e-3, seed=1, method="series", max_seconds=20)
    assert_right(result, truth * np.exp(-0.5))


@pytest.mark.parametrize(("quantity", "shape"), [("u", np.cos(0.4)), ("u_x", -np.sin(0.4))])
def test_samples_are_sent_to_a_flash(quantity, shape):
    solver = solver_of("u_t = u_xx/2 - u + where(0.6 < t < 0.6000001, 1e7, 0)*cos(x)", initial="0", T=1)
    result = solver.solve(0.4, quantity=quantity, tol=1e-3, seed=1, method="series", max_seconds=20)
    assert_right(result, shape * np.exp(-0.6))


def test_orders_whose_trees_are_too_rare_to_draw_do_not_end_the_series():
    """From order 5 on, no tree has all its leaves in the patch. The value is from finite differences."""
    solver = solver_of(
        "u_t = 0.66981*u_xx + 0.96189*u*(1 - u)", initial="where(abs(x) < 0.54768, 0.77507, 0)", T=1.70377
    )
    with warnings.catch_warnings(action="ignore"):
        result = solver.solve(1.38063, samples=2_000_000, seed=1, method="series")
    assert abs(result.value - 0.4045) <= result.error


def test_picard_is_not_trusted_where_its_estimates_overshoot():
    """A sample that meets the window lands near u = 50, where this F is far steeper than on the solution."""
    solver = solver_of("u_t = u_xx/2 + where(0.32 < t < 0.323, 80, 0)*(1 - u^2)", initial="0.4 + cos(x)/3", T=0.7)
    assert "too steep" in flagged(solver, method="picard")


def test_an_ordinary_equation_does_not_step_over_a_pulse():
    solver = solver_of("u_t = 1e6*exp(-1e12*(t - 0.7001)^2)*u", initial="1", T=1, dim=1)
    assert_right(solver.solve(0.0, tol=1e-6, method="exact"), np.exp(np.sqrt(np.pi)))


def test_a_switch_that_the_slope_reaches_only_later():
    """u_x is about 2t, so the switch adds about a half."""
    solver = solver_of("u_t = u_xx/2 + 2*x + sigmoid(60*(u_x - 1))", initial="cos(x)/9", T=1)
    assert "a derivative of u is about" in flagged(solver, method="series")
    assert_right(solver.solve(0.0, t=0.1, tol=1e-3, seed=1, method="series"), np.exp(-0.05) / 9)


@pytest.mark.filterwarnings("ignore::kactree.UnreliableWarning")
def test_a_brief_coefficient_that_the_pilot_misses_is_covered():
    """The value is from finite differences on three grids. Most runs draw no tree that meets the dose twice."""
    solver = solver_of("u_t = u_xx - 15*where(0.5 < t < 0.52, 1, 0)*sin(u)", initial="1 + cos(x)/2", T=1)
    results = [solver.solve(0.5, method="series", samples=200_000, seed=seed) for seed in range(40)]
    assert all(abs(result.value - 0.9071337) <= result.error for result in results)
