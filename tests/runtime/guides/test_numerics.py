"""The parts of a grid guide that need no compiled module."""

import numpy as np
import pytest

from kactree.runtime.guides import spline
from kactree.runtime.guides.basis import _b_splines
from kactree.runtime.guides.differences import Differences
from kactree.runtime.guides.linear_solve import LinearSolver, Operator
from kactree.runtime.guides.mesh import Density, nodes_of

UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.5, 1, 9))


def test_a_mesh_follows_its_density_and_grows_gently():
    cells = np.diff(nodes := nodes_of(Density(np.array([0, 1, 1.001, 2]), np.array([10, 1e4, 10])), 0.2, 0.0))
    assert nodes[[0, -1]].tolist() == [0, 2] and 0.5e-4 < cells.min() <= 1.1e-4 and cells.max() <= 0.11
    assert np.abs(np.log(cells[1:] / cells[:-1])).max() < 0.21


def test_differences_are_exact_for_a_quadratic():
    mesh = Differences([UNEVEN, UNEVEN[:6]], [False, False], mixed=True)
    x, y = mesh.points
    inner = (mesh.indices > 0).all(axis=0) & (mesh.indices < [[8], [5]]).all(axis=0)
    expected = [x * x + 3 * x * y, 2 * x + 3 * y, 3 * x, 2 + 0 * x, 3 + 0 * x, 3 + 0 * x, 0 * x]
    assert np.allclose(mesh.jets(expected[0][None])[0][:, inner], np.array(expected)[:, inner])


def test_a_packed_spline_reproduces_a_cubic():
    coefficients, (axis,) = spline.interpolated(UNEVEN**3, [UNEVEN], [False])
    z = np.linspace(0, 8, 17)
    numbers, values = _b_splines(axis, z)
    assert np.allclose((values * coefficients[numbers]).sum(axis=2), [z**3, 3 * z**2, 6 * z])


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("periodic", [False, True])
def test_an_implicit_step_is_solved(size, periodic):
    mesh = Differences([UNEVEN] * size, [periodic] * size, mixed=False)
    u = np.random.default_rng(1).standard_normal((2, mesh.count))
    laplacian = sum(mesh.jets(u)[:, mesh.second(axis, axis)] for axis in range(size))
    lines = np.array([[-weights[2] for weights in mesh.weights]] * 2)
    couplings = np.array([[0, 0.3], [-0.2, 0]])
    operator = Operator(lines, np.zeros((2, 0, mesh.count)), couplings[:, :, None] * np.ones(mesh.count))
    assert np.allclose(LinearSolver(mesh, 2).solve(operator, u - laplacian + couplings @ u), u, atol=1e-2)
