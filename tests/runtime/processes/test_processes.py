"""What every process in the registry must do, and the numbers that they rest on."""

import mpmath as mp
import numpy as np
import pytest
from scipy import linalg, special
from solver_cases import holds, solver_of

import kactree
from kactree.runtime.methods.paths.setup import problem_of
from kactree.runtime.processes.limits import limits_of
from kactree.runtime.processes.passage import discounted_passage
from kactree.runtime.processes.registry import PROCESSES, process_for
from kactree.runtime.processes.transition import covariance_root, transition

# For each process: a problem that it is the first to fit, and the solution and its slope at 0.5.
KNOWN = {
    "linear": (
        kactree.Problem(equation="u_t + u_xx/2 - x*u_x = 0", terminal="x", T=0.2),
        (0.5 * np.exp(-0.2), np.exp(-0.2)),
    ),
    "absorbed": (
        kactree.Problem(equation="u_t = u_xx", initial="1", T=0.25, domain="x > 0", boundary="u = 0"),
        (special.erf(0.5), 2 / np.sqrt(np.pi) * np.exp(-0.25)),
    ),
    "square_root": (
        kactree.Problem(equation="u_t + x*u_xx/2 = 0", terminal="exp(-x)", T=2),
        (np.exp(-0.25), -np.exp(-0.25) / 2),
    ),
    "stepped": (
        kactree.Problem(equation="u_t + (1 + x^2)*u_xx/2 = 0", terminal="1 + x^2", T=0.2),
        (1.25 * np.exp(0.2), np.exp(0.2)),
    ),
}


@pytest.mark.parametrize("process", PROCESSES, ids=lambda process: process.name)
def test_it_gives_the_solution_and_its_slope(process):
    problem, truths = KNOWN[process.name]
    solver = solver_of(problem)
    assert process_for(problem_of(solver._instance), guided=False) is process
    for quantity, truth in zip(("u", "u_x"), truths, strict=True):
        result = solver.solve(0.5, quantity=quantity, tol=3e-3, seed=1, method="paths")
        assert result.status == "converged" and holds(result, truth)
        assert len(result.orders) >= process.levels


def test_a_linear_transition_agrees_with_the_lyapunov_equation():
    restoring, drift, covariance = np.array([[-30.0, 4.0], [-2.0, -0.1]]), np.array([1.0, 2.0]), np.diag([0.0, 3.0])
    found, matrix = transition(restoring, drift, covariance, 2.0), linalg.expm(2 * restoring)
    steady = linalg.solve_continuous_lyapunov(restoring, -covariance)
    assert np.allclose(found.matrix, matrix) and np.allclose(found.covariance, steady - matrix @ steady @ matrix.T)
    assert np.allclose(found.shift, np.linalg.solve(restoring, (matrix - np.eye(2)) @ drift))


def test_a_root_keeps_a_coordinate_in_tiny_units():
    covariance = np.array([[1e-12, 0.4], [0.4, 1e12]])
    root = covariance_root(covariance)
    assert np.allclose(root @ root.T, covariance, rtol=1e-12, atol=0)
    assert covariance_root(np.array([[1.0, 2.0], [2.0, 1.0]])) is None


@pytest.mark.parametrize(
    ("keys", "edges", "box"),
    [
        ({"equation": "u_t = x*(1 - x)*u_xx"}, [0, 1], [0, 1]),
        ({"equation": "u_t = (x + 2)*u_xx + u_x"}, [-2, np.inf], [-2, np.inf]),
        ({"equation": "u_t = (x + 2)*u_xx - u_x"}, [-np.inf, np.inf], [-np.inf, np.inf]),
        ({"equation": "u_t = u_xx", "domain": "x^2 < 9", "boundary": "u = 0"}, [-np.inf, np.inf], [-3, 3]),
        ({"equation": "u_t = u_xx", "domain": "sqrt(x) < 2", "boundary": "u = 0"}, [-np.inf, np.inf], [-np.inf, 4]),
    ],
)
def test_edges_and_walls_are_found(keys, edges, box):
    limits = limits_of(
        problem_of(kactree.Solver(kactree.Problem(initial="x", T=1, **keys))._instance), np.array([[1, 0.3]])
    )
    assert np.allclose(limits.edges[:, 0], edges, atol=1e-13) and np.allclose(limits.box[:, 0], box, atol=1e-13)


def _by_sine_series(x, drift, rate, ends, horizon):
    """u_t = u_xx/2 + drift u_x + rate u on (0, 1), from 0, with these values at the ends."""
    with mp.workdps(40):
        x, waves, squared = mp.mpf(x), [mp.pi * n for n in range(1, 60)], mp.mpc(drift**2) - 2 * rate
        left, right, root = ends[0], ends[1] * mp.exp(drift), mp.sqrt(squared)
        steady = (left * mp.sinh(root * (1 - x)) + right * mp.sinh(root * x)) / mp.sinh(root)
        weights = [2 * k * (left - mp.cos(k) * right) / (k**2 + squared) for k in waves]
        passing = mp.fdot(weights, [mp.exp(-(k**2 + squared) * horizon / 2) * mp.sin(k * x) for k in waves])
        return float((mp.exp(-drift * x) * (steady - passing)).real)


@pytest.mark.parametrize(
    ("drift", "rate", "horizon"), [(0.5, -1, 0.3), (-8, -40, 2), (1, 4, 1), (9, 0, 0.02), (0.5, 4.9, 60)]
)
def test_walls_that_hold_values_take_one_exact_step(drift, rate, horizon):
    solver = solver_of(
        kactree.Problem(
            equation="u_t = u_xx/2 + b*u_x + c*u",
            initial="0",
            T=1,
            domain="0 < x < 1",
            boundary="u = 2 - 5*x",
            parameters={"b": 1, "c": 1},
        )
    )
    x = np.array([1e-6, 0.1, 0.5, 0.95])
    result = solver.solve(x, parameters={"b": drift, "c": rate, "T": horizon}, tol=1e-4, seed=1)
    assert (result.status == "converged").all() and all(len(orders) == 1 for orders in result.orders)
    assert holds(result, [_by_sine_series(each, drift, rate, (2, -3), horizon) for each in x])


def test_a_growth_that_balances_the_walls_loss_keeps_its_digits():
    problem = kactree.Problem(equation="u_t = u_xx + u", initial="sin(x)", T=50, domain="0 < x < pi", boundary="u = 0")
    result = solver_of(problem).solve(1.0, seed=1)
    assert result.status == "converged" and holds(result, np.sin(1))
    assert holds(solver_of(problem).solve(1.0, parameters={"T": 0.01}, seed=1), np.sin(1))


@pytest.mark.parametrize("drift", [-3.0, 0.0, 5.0, 1e8])
def test_the_chance_of_a_passage_is_bacheliers(drift):
    gap = np.array([0.0, 0.5, 4.0])
    chance = special.ndtr(drift - gap) + np.exp(2 * drift * gap + special.log_ndtr(-drift - gap))
    assert np.allclose(discounted_passage(gap, np.inf, drift, 0.0), chance, rtol=1e-13, atol=0)


def test_a_passage_with_next_to_no_noise_is_discounted():
    assert discounted_passage(np.array([1e8]), 1e9, 3e8, -0.6)[0] == pytest.approx(np.exp(-0.2), rel=1e-13)
