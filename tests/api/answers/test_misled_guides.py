"""Guides that sit at the wrong stable state, or that one late time spoils."""

import numpy as np
import pytest
from solver_cases import holds, solver_of

import kactree

pytestmark = pytest.mark.filterwarnings("ignore::kactree.UnreliableWarning")
BISTABLE = "5*u*(1 - u)*(u - 1/2)"  # data below 1/2 falls to 0 at a rate of at least 0.7
LINE = kactree.Problem(equation=f"u_t = u_xx/4 + {BISTABLE}", initial="0.3*exp(-x^2)", T=12)


def test_a_guide_at_the_wrong_stable_state_is_replaced():
    result = solver_of(LINE).solve(0.0, guide="1", tol=1e-2, seed=1)
    assert result.status == "converged" and abs(result.value) < result.error + 1e-4


def test_it_is_not_believed_in_many_coordinates_either():
    problem = kactree.Problem(
        equation=f"u_t = laplacian(u)/4 + {BISTABLE}", initial="0.2*sum(cos(x[i]))/d", T=12, dim=4
    )
    result = kactree.Solver(problem).solve(0.0, guide="1", tol=1e-2, seed=1)
    assert result.status == "converged" and abs(result.value) < result.error + 1e-4


def test_a_time_past_a_blow_up_leaves_the_earlier_ones_their_values():
    problem = kactree.Problem(equation="u_t = u_xx + u^2", initial="1", T=2, domain="-1 < x < 1", boundary="u_x = 0")
    result = kactree.Solver(problem).solve(0.0, t=[0.2, 0.5, 2.0], tol=1e-2, seed=1)
    assert result.status.tolist() == ["converged", "converged", "unreliable"]
    assert holds(result[:2], 1 / (1 - np.array([0.2, 0.5])))
