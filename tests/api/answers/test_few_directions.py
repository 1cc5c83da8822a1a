"""Equations in many coordinates that are nonlinear along a few directions of the gradient, and data on a maximum."""

import numpy as np
import pytest
from scipy import integrate, special
from solver_cases import bits, holds, solver_of

from kactree import Problem
from kactree.runtime.guides import collocation


def two_rates(volatilities, T, **parameters):
    return Problem(
        equation="u_t + sum(s[i]^2*x[i]^2*u_xx[i])/2 + r*(held - u) + (R - r)*max(held - u, 0) = 0",
        terminal="max(max(x[i]) - K, 0) - sold*max(max(x[i]) - L, 0)",
        T=T,
        dim=len(volatilities),
        definitions={"held": "sum(x[i]*u_x[i])"},
        parameters={"s": volatilities, **parameters},
    )


def solved(problem, x, truth, tol):
    result = solver_of(problem).solve(x, tol=tol, seed=3, method="guided", max_seconds=300)
    assert result.status == "converged" and holds(result, truth), (result, truth)


def test_a_call_on_the_best_asset_is_priced_at_the_rate_for_borrowing():
    """Its hedge always borrows, so the equation is linear along the solution."""
    s = np.linspace(0.15, 0.25, 40)

    def above(level):
        return 1 - special.ndtr((np.log(level / 100) - (0.1 - s**2 / 2) / 2) / (s / np.sqrt(2))).prod()

    problem = two_rates(s, 0.5, r=0.02, R=0.1, K=120.0, L=150.0, sold=0.0)
    solved(problem, 100.0, np.exp(-0.05) * integrate.quad(above, 120, 500)[0], 0.08)


def test_threads_leave_the_bits_of_a_fit_in_patches_alone(monkeypatch):
    monkeypatch.setattr(collocation, "PATCH_NUMBERS", 1e4)
    solver = solver_of(two_rates(np.linspace(0.15, 0.25, 40), 0.5, r=0.02, R=0.1, K=120.0, L=150.0, sold=0.0))
    one, three = (solver.solve(100.0, tol=1.0, seed=3, method="guided", threads=count) for count in (1, 3))
    assert one.status == "converged" and bits(one) == bits(three)


def test_a_spread_whose_hedge_both_lends_and_borrows():
    """One asset is far above the others. Ruijter and Oosterlee (2015) give the value for that one alone."""
    problem = two_rates(np.full(5, 0.2), 0.25, r=0.01, R=0.06, K=95.0, L=105.0, sold=2.0)
    solved(problem, [100.0, 30.0, 30.0, 30.0, 30.0], 2.9584544, 0.02)


@pytest.mark.parametrize("tilt", [0.0, 0.8])
def test_order_one_along_two_directions(tilt):
    """About the guide 0, order 0 is sum(b*(x^2 + time left)), so order 1 is known. Untilted, the directions are one."""
    a, x = np.linspace(0.5, 1.5, 30), np.full(30, 5.0)
    b, c = a[::-1], a + tilt * (1 + np.cos(np.arange(30)))
    problem = Problem(
        equation="u_t = laplacian(u)/2 + sum(a[i]*u_x[i])*sum(c[i]*u_x[i])/10^6",
        initial="sum(b[i]*x[i]^2)",
        T=0.5,
        dim=30,
        parameters={"a": a, "b": b, "c": c},
    )
    result = solver_of(problem).solve(x, tol=50, seed=3, method="guided", guide="0")
    expected = 4e-6 * ((a * b @ x) * (c * b @ x) / 2 + a * c @ b**2 / 8)
    assert result.orders[0].mean == 0
    assert result.orders[-1].mean == pytest.approx(expected, rel=0.05)
