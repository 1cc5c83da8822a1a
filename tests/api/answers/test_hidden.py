"""Features that the samples or the first orders would miss, unless they are looked for."""

import numpy as np
import pytest
from known_values import assert_right, flagged, gaussian_mean, solver_of
from scipy.stats import norm


def test_a_drift_that_carries_a_price_through_zero():
    """Rogers and Shi's Asian call (1995): its data is zero wherever log x exists. Zhang (2001) gives the value."""
    equation = "u_t + 0.045*x^2*u_xx - (k + 0.09*x)*u_x = 0"
    solver = solver_of(equation, terminal="max(-x, 0)", T=1, parameters={"k": 1})
    assert_right(solver.solve(1.0, tol=3e-3, seed=1), 0.088287588)
    assert_right(solver.solve(1.0, parameters={"k": 0}, tol=1e-3, seed=1), 0.0)


def test_one_coordinate_of_many_carries_the_data():
    a = np.where(np.arange(300) == 137, 1.0, 1e-9)
    x, T = 0.8, 0.2
    solver = solver_of(
        "u_t + laplacian(u) = sum(u_x[i]^2)", terminal="sum(a[i]*cos(x[i]))", T=T, dim=300, parameters={"a": a}
    )
    truth = -np.log(gaussian_mean(lambda y: np.exp(-np.cos(y)), x, 2 * T))
    for seed in range(3):
        assert_right(solver.solve(x, tol=2e-3, seed=seed), truth)


def test_a_first_look_meets_enough_coordinates():
    random = np.random.default_rng(1)
    x, a = random.normal(size=(12, 30)), random.uniform(0.02, 0.2, 30)
    solver = solver_of(
        "u_t + laplacian(u) = sum(u_x[i]^2)", terminal="sum(a[i]*cos(x[i]))", T=0.2, dim=30, parameters={"a": a}
    )
    each = np.vectorize(lambda a, x: -np.log(gaussian_mean(lambda y: np.exp(-a * np.cos(y)), x, 0.4)))
    result = solver.solve(x, tol=2e-3, seed=52)  # with two blocks an order, this seed missed by over two errors
    assert (np.abs(result.value - each(a, x).sum(axis=1)) < 1.6 * result.error).all()


def test_data_too_steep_to_differentiate():
    solver = solver_of("u_t = u_xx/2", initial="sqrt(x^2 + eps^2)", T=1, parameters={"eps": 0})
    for method in ("series", "auto"):  # the trees are doubted, and Hermite weights take over
        assert_right(solver.solve(0.3, quantity="u_xx", tol=5e-3, seed=1, method=method), 2 * norm.pdf(0.3))
    burgers = solver_of("u_t + u*u_x = u_xx/2", initial="(1 - tanh(x/w))/2", T=0.1, parameters={"w": 1e-7})
    assert "too steep" in flagged(burgers, 0.2, method="series")


def test_a_kink_in_f_that_a_parameter_makes():
    """The source is made so that u = sin(x) e^-t/2 solves it."""
    equation = "u_t = u_xx/2 + sqrt(u^2 + k^2) - sqrt(sin(x)^2 + k^2)*exp(-t/2)"
    solver = solver_of(equation, initial="sin(x)", T=0.5, parameters={"k": 0})
    assert_right(solver.solve(0.2, tol=3e-3, seed=1), np.sin(0.2) * np.exp(-0.25))


@pytest.mark.parametrize(
    ("equation", "initial"), [("u_t = -sqrt(u)", "1"), ("u_t = u_x - sqrt(u)", "(1 + cos(x)/10)^2")]
)
def test_a_solution_is_not_continued_through_its_extinction(equation, initial):
    solver = solver_of(equation, initial=initial, T=3, dim=1)
    assert "F is" in flagged(solver, method="exact")
    assert_right(solver.solve(np.pi / 2 - 1, t=1, tol=1e-8), 0.25)


def test_a_source_that_starts_late():
    solver = solver_of("u_t = u_x + 13*t^12", initial="x", T=1)
    assert_right(solver.solve(0.5, tol=1e-6), 2.5)


def test_a_narrow_bump_in_another_unknown():
    solver = solver_of(["u_t = u_xx/2 + v", "v_t = v_xx/2"], initial={"u": "0", "v": "1000*exp(-10000*(x - 3)^2)"}, T=1)
    truth = 1000 / np.sqrt(20001) * np.exp(-90000 / 20001)
    for seed in range(5):
        assert_right(solver.solve(0.0, tol=2e-2, seed=seed), truth)


@pytest.mark.parametrize("method", ["series", "bounded", "picard"])
def test_the_unit_of_u_does_not_matter(method):
    """Ablowitz and Zeppetella's wave, with a carrying capacity of 1e-12."""
    solver = solver_of("u_t = u_xx + u*(1 - u/K)", initial="K/(1 + exp(x/sqrt(6)))^2", T=0.5, parameters={"K": 1e-12})
    result = solver.solve(0.0, rtol=3e-3, method=method, seed=1)
    assert result.status == "converged"
    assert abs(result.value - 1e-12 / (1 + np.exp(-5 / 12)) ** 2) <= 2 * result.error


def test_a_constant_correlation_between_variable_diffusions():
    solver = solver_of("u_t = (1 + t)*(u_xx + u_yy)/2 + u_xy/2", initial="cos(x + y)", T=0.2)
    assert_right(solver.solve([0.1, 0.2], tol=1e-3, seed=1), np.cos(0.3) * np.exp(-0.32))


def test_a_switch_too_wide_to_be_sharp_and_too_far_to_show_in_the_first_orders():
    """The series once gave 1.285 ± 0.007 here. The value is from a spectral solver."""
    equation = "u_t = 0.77599*u_xx + 1.32859 - 0.65363*sigmoid((u - 0.91654)/0.058466)"
    solver = solver_of(equation, initial="cos(x)/5", T=1.01829)
    assert_right(solver.solve(2.4099, tol=0.0111, rtol=0, seed=3378689113), 1.12056)
