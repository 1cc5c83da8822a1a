"""Derivatives on one exact Gaussian step, and the lists of quantities that share it."""

import numpy as np
import pytest
import sympy as sp
from solver_cases import holds, solver_of

import kactree

S, t, T, K, r, sigma, x, y, rho, k = sp.symbols("S t T K r sigma x y rho k")
VALUES = {"K": 100, "r": 0.05, "sigma": 0.2}
GREEKS = {
    "V": (),
    "V_S": (S,),
    "V_SS": (S, S),
    "diff(V, sigma)": (sigma,),
    "diff(V, r)": (r,),
    "V_t": (t,),
    "diff(V, T)": (T,),
    "diff(V, sigma, S)": (sigma, S),
    "diff(V, sigma, 2)": (sigma, sigma),
}
D2 = (sp.log(S / K) + (r - sigma**2 / 2) * (T - t)) / (sigma * sp.sqrt(T - t))
DIGITAL = sp.exp(-r * (T - t)) * sp.erfc(-D2 / sp.sqrt(2)) / 2
CALL = S * sp.erfc(-(D2 + sigma * sp.sqrt(T - t)) / sp.sqrt(2)) / 2 - K * DIGITAL


def option(payoff):
    equation = "V_t + sigma^2*S^2*V_SS/2 + r*S*V_S - r*V = 0"
    return solver_of(kactree.Problem(equation=equation, terminal=payoff, T=1, variables=["S"], parameters=VALUES))


def derivative(formula, by, **values):
    function = sp.lambdify(sp.symbols(list(values)), formula.diff(*by) if by else formula, "scipy")
    return function(*values.values())


@pytest.mark.parametrize(("payoff", "price"), [("max(S - K, 0)", CALL), ("heaviside(S - K)", DIGITAL)])
def test_greeks_of_rough_data_agree_with_the_formula(payoff, price):
    spots, times = np.array([70.0, 100.0, 120.0]), np.array([0.0, 0.9, 0.5])
    results = option(payoff).solve(spots, t=times, quantity=list(GREEKS), tol=1e-3, rtol=1e-3, seed=1)
    for quantity, by in GREEKS.items():
        assert (results[quantity].status == "converged").all() and (results[quantity].method == "paths").all()
        assert np.all(holds(results[quantity], derivative(price, by, S=spots, t=times, T=1, **VALUES))), quantity


def test_a_list_shares_its_paths():
    """The equation then holds among the estimates far more closely than their errors."""
    results = option("max(S - K, 0)").solve(100, quantity=["V", "V_S", "V_SS", "V_t"], samples=5000, seed=1)
    weights = {"V_t": 1, "V_SS": 200, "V_S": 5, "V": -0.05}
    assert {each.samples for each in results.values()} == {5000}
    assert abs(sum(weight * results[name].value for name, weight in weights.items())) < 1e-6 < results["V_t"].stderr


def test_a_parameter_of_the_data_falls_back_to_differences():
    results = option("max(S - K, 0)").solve(100, quantity=["diff(V, K)", "diff(V, r)", "V"], rtol=1e-2, seed=1)
    for result, by in zip(results.values(), [(K,), (r,), ()], strict=True):
        assert result.status == "converged" and holds(result, derivative(CALL, by, S=100, t=0, T=1, **VALUES))


def test_correlated_coordinates_with_a_restoring_drift():
    problem = kactree.Problem(
        equation="u_t = u_xx/2 + rho*u_xy + u_yy/2 - k*x*u_x",
        initial="x^2*y + cos(y)",
        T=0.7,
        variables=["x", "y"],
        parameters={"rho": 0.6, "k": 1.5},
    )
    mean, variance, covariance = x * sp.exp(-k * t), (1 - sp.exp(-2 * k * t)) / (2 * k), rho * (1 - sp.exp(-k * t)) / k
    solution = (mean**2 + variance) * y + 2 * mean * covariance + sp.cos(y) * sp.exp(-t / 2)
    asked = {"u_xy": (x, y), "diff(u, rho)": (rho,), "diff(u, k, x)": (k, x), "diff(u, rho, k)": (rho, k), "u_t": (t,)}
    results = solver_of(problem).solve([1.0, -0.5], quantity=[*asked, "grad(u)"], tol=2e-3, seed=1)
    values = {"x": 1.0, "y": -0.5, "t": 0.7, "rho": 0.6, "k": 1.5}
    for quantity, by in asked.items():
        assert results[quantity].status == "converged" and holds(results[quantity], derivative(solution, by, **values))
    assert np.all(holds(results["grad(u)"], [derivative(solution, (by,), **values) for by in (x, y)]))
    # No stencil may step past a correlation of 1.
    edge = {"rho": 1.0, "k": 0.01}
    result = solver_of(problem).solve([1.0, -0.5], quantity="diff(u, rho)", parameters=edge, tol=0.05, seed=1)
    assert holds(result, derivative(solution, (rho,), **values | edge))


@pytest.mark.parametrize("quantity", ["V", "diff(V, sigma)"])
def test_a_payoff_that_no_path_meets_is_inside_the_error(quantity):
    result = option("heaviside(S - K)").solve(20, quantity=quantity, samples=2000, seed=1, method="paths")
    assert holds(result, derivative(DIGITAL, GREEKS[quantity], S=20, t=0, T=1, **VALUES)) and result.error < 1e-6


def test_a_parameters_step_is_short_beside_the_paths_spread():
    values = {"S": 100.01, "t": 0, "T": 1e-5, **VALUES}
    result = option("max(S - K, 0)").solve(values["S"], quantity="diff(V, K)", parameters={"T": 1e-5}, seed=1)
    assert result.status == "converged" and holds(result, derivative(CALL, (K,), **values))
