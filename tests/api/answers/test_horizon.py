"""Horizons past the series' own reach."""

import numpy as np
import pytest
from known_values import assert_right, flagged, solver_of


@pytest.mark.parametrize("start", [0.1, 0.3, 0.5, 0.8, 1.2, 1.6, 2.0])
def test_constant_data_is_restarted(start):
    solver = solver_of("u_t + u_xx/2 + u - u^3 = 0", terminal="c", T=1, parameters={"c": start})
    result = solver.solve(0.0, tol=1e-9)
    assert_right(result, (1 + (start**-2 - 1) * np.exp(-2)) ** -0.5, 1e-9)
    assert result.method == "exact"


def test_the_bounded_mechanism_takes_the_wave_beyond_the_series():
    solver = solver_of("u_t + u_xx/2 + u - u^3 = 0", terminal="-1/2 + tanh(x/2)/2", T=2)
    result = solver.solve(0.0, tol=3e-3, seed=1, method="bounded")
    assert_right(result, -0.5 - np.tanh(1.5) / 2, 3e-3)
    assert result.method == "bounded"
    assert "[-1, 0]" in str(result.mechanism)
    assert "horizon" in flagged(solver, method="series", parameters={"T": 4})
    flagged(solver, method="picard", parameters={"T": 3})


def test_picard_iteration_takes_a_kink_in_f():
    """The source is made so that u = sin(x) e^-t/2 solves it, and u changes sign where the paths go."""
    solver = solver_of("u_t = u_xx/2 + max(u, 0) - max(sin(x), 0)*exp(-t/2)", initial="sin(x)", T=0.7)
    found = solver.solve(0.2, quantity=["u", "u_x"], tol=5e-3, seed=1, method="picard")
    assert_right(found["u"], np.sin(0.2) * np.exp(-0.35))
    assert_right(found["u_x"], np.cos(0.2) * np.exp(-0.35))
    assert found["u"].method == "picard"


@pytest.mark.parametrize(("T", "tol"), [(0.2, 1e-8), (1.0, 2e-3)])
def test_a_soliton_is_summed_exactly(T, tol):
    result = solver_of("u_t - 6*u*u_x - u_xxx = 0", terminal="1/(2*cosh(x/2)^2)", T=T).solve(0.7, tol=tol)
    assert_right(result, 1 / (2 * np.cosh((0.7 - T) / 2) ** 2), tol)
    assert (result.method, result.samples) == ("exact", 0)
