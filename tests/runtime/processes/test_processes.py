"""What every process in the registry must do, and the numbers that they rest on."""

import numpy as np
import pytest
from scipy import linalg, special
from solver_cases import holds, solver_of

import kactree
from kactree.runtime.methods.paths.setup import problem_of
from kactree.runtime.processes.limits import limits_of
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
    "stepped": (
        kactree.Problem(equation="u_t + (1 + x^2)*u_xx/2 = 0", terminal="1 + x^2", T=0.2),
        (1.25 * np.exp(0.2), np.exp(0.2)),
    ),
}


@pytest.mark.parametrize("process", PROCESSES, ids=lambda process: process.name)
def test_it_gives_the_solution_and_its_slope(process):
    problem, truths = KNOWN[process.name]
    solver = solver_of(problem)
    assert process_for(solver._supplier.diffusion(), guided=False) is process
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
