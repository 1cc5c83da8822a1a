"""Diffusions that vanish at an edge: their exact step, and the rare paths that go far from it."""

from dataclasses import replace

import numpy as np
import pytest
from references.formulas import cir_bond, heston_call
from scipy import stats
from solver_cases import holds, solver_of

from kactree import Problem
from kactree._tables import mechanism_of
from kactree.runtime.methods.paths import verdict

DIGITAL = Problem(
    equation="u_t + (a - x)*u_x + s*x*u_xx/2 + c*x*u = 0",
    terminal="where(x > K, 1, 0)",
    T=1,
    parameters={"a": 0.5, "s": 1.0, "c": 0.0, "K": 0.6},
)
MANY = Problem(
    equation="u_t + sum((0.1 - x[i])*u_x[i] + s[i]*x[i]*u_xx[i,i]/2 + c*x[i]*u) = 0",
    terminal="exp(w*sum(x[i] - 0.1))",
    T=1,
    dim=400,
    parameters={"s": np.full(400, 0.5), "c": 0.0, "w": 0.05},
)
PUT = Problem(
    equation="u_t + v*S^2*u_SS/2 + rho*xi*v*S*u_Sv + xi^2*v*u_vv/2 + kappa*(theta - v)*u_v = 0",
    terminal="max(K - S, 0)",
    T=1,
    variables=["S", "v"],
    parameters={"K": 100, "kappa": 0.95, "theta": 0.0055, "xi": 0.36, "rho": -0.1},
)


def chance_above(x, a=0.5, s=1.0, K=0.6):
    unit = s * -np.expm1(-1) / 4
    return stats.ncx2.sf(K / unit, 4 * a / s, np.maximum(x, 1e-300) * np.exp(-1) / unit)


@pytest.mark.parametrize("a", [0.02, 0.4, 0.5, 3.0])
def test_one_exact_step_gives_the_noncentral_law(a):
    x = np.array([0.0, 0.3, 2.0])
    result = solver_of(DIGITAL).solve(x, parameters={"a": a}, tol=5e-4, method="paths", seed=1)
    assert (result.status == "converged").all() and holds(result, chance_above(x, a))
    assert all(len(orders) == 1 for orders in result.orders)


def test_a_difference_across_fellers_condition_shares_its_noise():
    result = solver_of(DIGITAL).solve(0.3, quantity="diff(u, a)", tol=1e-2, method="paths", seed=1)
    assert result.status == "converged" and holds(result, (chance_above(0.3, 0.501) - chance_above(0.3, 0.499)) / 2e-3)


@pytest.mark.filterwarnings("error")
def test_a_difference_does_not_push_the_paths_across_their_edge():
    result = solver_of(DIGITAL).solve(
        0.3, quantity="diff(u, a)", parameters={"a": 0}, tol=2e-2, method="guided", seed=1
    )
    assert result.status == "converged" and holds(result, (chance_above(0.3, 2e-5) - chance_above(0.3, 1e-5)) / 1e-5)


def test_a_sum_of_many_skewed_coordinates_has_a_light_tail():
    result, unit = solver_of(MANY).solve(0.1, samples=4096, seed=1), -np.expm1(-1) / 8
    truth = np.exp(-160 * np.log1p(-unit / 10) + 2 * np.exp(-1) / (1 - unit / 10) - 2)
    assert result.error < 0.02 and holds(result, truth)


def test_a_linear_potential_is_exact_in_many_coordinates():
    s = np.linspace(0.1, 1, 400)
    result = solver_of(MANY).solve(0.05, parameters={"s": s**2, "c": -1, "w": 0}, seed=1)
    assert result.method == "paths" and len(result.orders) == 1
    assert result.value == pytest.approx(cir_bond(0.05, 1, 1, 0.1, s).prod(), rel=1e-11, abs=0)


def test_numbers_with_no_such_law_take_time_steps():
    result = solver_of(DIGITAL).solve(0.9, parameters={"s": 0, "K": 0.2}, tol=1e-3, method="paths", seed=1)
    assert holds(result, 1.0) and len(result.orders) >= 3


def test_inspect_says_that_the_step_is_exact():
    assert "noncentral" in str(mechanism_of(DIGITAL, method="paths"))


@pytest.mark.parametrize("method", ["paths", "guided"])
@pytest.mark.parametrize(("x", "a", "K"), [(0, 0.002, 1.2), (1e-3, 0.0008, 0.9), (3e-3, 1e-9, 0.8)])
def test_the_few_paths_that_leave_an_edge_count(method, x, a, K):
    """Hardly one in a hundred leaves, so the paths that are traced show no spread."""
    result = solver_of(DIGITAL).solve(x, parameters={"a": a, "K": K}, tol=1e-3, method=method, seed=2)
    assert result.status == "converged" and holds(result, chance_above(x, a, K=K))


@pytest.mark.parametrize(("K", "tol"), [(12, 2e-2), (23.6, 1.7e-3)], ids=["by no level", "by the coarsest alone"])
def test_a_strike_in_a_heavy_tail_that_is_first_met(K, tol):
    parameters = dict(PUT.parameters) | {"K": K}
    truth = heston_call(100, 0.02, 3.5, r=0, delta=False, **parameters) - 100 + K
    result = solver_of(PUT).solve([100, 0.02], parameters=parameters | {"T": 3.5}, tol=tol, method="paths", seed=25)
    assert holds(result, truth)


def test_more_samples_overrule_fewer(monkeypatch):
    """A late outlier widens the error. The narrower interval from before it must not be the answer."""
    judge, rounds = verdict.estimates, []

    def with_an_outlier_after_the_first_round(*arguments):
        rounds.append(judge(*arguments)[0])
        return [replace(rounds[-1], truncation=5.0) if len(rounds) > 1 else rounds[0]]

    monkeypatch.setattr(verdict, "estimates", with_an_outlier_after_the_first_round)
    result = solver_of(DIGITAL).solve(0.3, tol=2e-4, method="paths", seed=1)
    assert rounds[0].error < 1 and result.error >= 5
