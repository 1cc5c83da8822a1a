"""Picard's iteration on the equation's own paths."""

import numpy as np
import pytest
from solver_cases import bits, holds, solver_of

import kactree
from kactree.runtime.methods.paths.guidance import Guided

# The source makes 1 + t cos(x) the solution.
RESTORED = kactree.Problem(
    equation="u_t = u_xx/2 - x*u_x - u^2 + (1 + t*cos(x))^2 + (1 + t/2)*cos(x) - t*x*sin(x)", initial="1", T=0.5
)
TRUTH = 1 + 0.5 * np.cos(0.3)


def test_it_takes_a_drift_that_varies_and_gives_derivatives():
    results = solver_of(RESTORED).solve(0.3, quantity=["u", "u_t"], method="picard", tol=1e-3, seed=1)
    assert {(each.status, each.method) for each in results.values()} == {("converged", "picard")}
    assert holds(results["u"], TRUTH) and holds(results["u_t"], np.cos(0.3))
    assert "guided" in str(results["u"].mechanism)


def test_it_goes_on_where_a_poor_guide_leaves_a_floor(monkeypatch):
    monkeypatch.setattr(Guided, "next_cost", lambda self, rungs=1: np.inf)
    options = {"guide": "1", "tol": 2e-3, "seed": 1}
    bounded = solver_of(RESTORED).solve(0.3, method="guided", **options)
    one, two = (solver_of(RESTORED).solve(0.3, method="picard", threads=threads, **options) for threads in (1, 2))
    assert bounded.status == "budget" and bounded.error > 5 * one.error
    assert one.status == "converged" and holds(one, TRUTH) and bits(one) == bits(two)
    assert sum(order.mean for order in one.orders) == pytest.approx(one.value)


def _by_grid(spacing=0.1, steps=500):
    """u_t = Δu/2 - x u_x/2 - y u_y + sin(2u) from cos(2xy), at t = 1 and x = y = 0.3. No path comes near the rim."""
    x, y = np.meshgrid(*[np.arange(-45, 46) * spacing] * 2, indexing="ij")
    u = np.cos(2 * x * y)
    for _ in range(steps):
        rate = np.sin(2 * u)
        for axis, drift in enumerate((-x / 2, -y)):
            ahead, behind = np.roll(u, -1, axis), np.roll(u, 1, axis)
            rate += (ahead - 2 * u + behind) / (2 * spacing**2) + drift * (ahead - behind) / (2 * spacing)
        u = u + rate / steps
    return u[48, 48]


def test_a_guided_run_in_many_coordinates_turns_to_it(monkeypatch):
    monkeypatch.setattr(Guided, "next_cost", lambda self, rungs=1: np.inf)
    problem = kactree.Problem(
        equation="u_t = laplacian(u)/2 - sum(k[i]*x[i]*u_x[i]) + sin(2*u)",
        initial="cos(2*x[0]*x[1])",
        T=1,
        dim=4,
        parameters={"k": [0.5, 1, 1.5, 2]},
    )
    result = solver_of(problem).solve(0.3, method="guided", tol=5e-3, seed=1)
    assert (result.status, result.method) == ("converged", "picard") and holds(result, _by_grid())


def test_a_term_that_is_nonlinear_in_a_derivative_is_still_refused():
    with pytest.raises(kactree.ProblemError, match="derivatives of u"):
        kactree.Solver(kactree.Problem(equation="u_t = u_xx + u*u_x", initial="x", T=1)).solve(0, method="picard")
