"""The parts of a grid guide that need no PDE's module."""

import threading

import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicSpline

from kactree.runtime.guides import linear_solve, spline
from kactree.runtime.guides.basis import _b_splines
from kactree.runtime.guides.boundary_rows import GhostRows
from kactree.runtime.guides.differences import Differences
from kactree.runtime.guides.mesh import Density, nodes_of
from kactree.runtime.jit import build
from kactree.runtime.kernel.library import GRID, library_of
from kactree.runtime.support.clock import OutOfTime

UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.5, 1, 12))


@pytest.fixture(scope="module")
def library():
    return build.load(library_of(GRID))


class Step:
    """u = known + G(u) for a linear G with constant coefficients, which the compiled rows get as from a generator."""

    def __init__(self, library, mesh, drift, covariance, couplings=((0.0,),), ghosts=None):
        self.mesh, self.unknowns = mesh, len(couplings)
        self.by_jet, self.couplings = np.array([-0.5, *drift, *np.ravel(covariance) / 2]), np.array(couplings)
        self.coefficients = [-0.5, *drift, *np.ravel(covariance)]
        self.stencils = library.Stencils(mesh.stencils, True)
        self.jets = np.zeros((self.unknowns, len(self.by_jet), mesh.count))
        self.rows = library.Rows(self.stencils, self.jets, self.unknowns)
        self.rows.matrix = library.Matrix(self.stencils, self.unknowns, ghosts)

    def rate(self, u):
        self.stencils.differentiate(u, self.jets)
        return self.by_jet @ self.jets + self.couplings @ u

    def set_equations(self, known, guess):
        ones = np.ones(self.mesh.count)
        pairs = zip(self.rate(guess), self.couplings, strict=True)
        self.rows.linearise([np.vstack([rate, np.outer([*self.coefficients, *by], ones)]) for rate, by in pairs])
        self.rows.set_equations(known, 1.0)

    def solution(self, tick=lambda: np.inf):
        linear_solve.solve_linear(self.rows.matrix, self.mesh.size, self.unknowns, stiff=True, tick=tick)
        found = np.empty((self.unknowns, self.mesh.count))
        return found if np.isfinite(self.rows.correct(found)) else None


def test_a_mesh_follows_its_density_and_grows_gently():
    cells = np.diff(nodes := nodes_of(Density(np.array([0, 1, 1.001, 2]), np.array([10, 1e4, 10])), 0.2, 0.0))
    assert nodes[[0, -1]].tolist() == [0, 2] and 0.5e-4 < cells.min() <= 1.1e-4 and cells.max() <= 0.11
    assert np.abs(np.log(cells[1:] / cells[:-1])).max() < 0.21


@pytest.mark.parametrize("nodes", [UNEVEN[:9], np.geomspace(1, 9, 301)], ids=["whole", "in halves"])
def test_differences_are_exact_for_a_quadratic(library, nodes):
    mesh = Differences([nodes, UNEVEN[:6]], [False, False])
    (x, y), jets = mesh.points, np.zeros((7, mesh.count))
    inner = (mesh.indices > 0).all(axis=0) & (mesh.indices < [[len(nodes) - 1], [5]]).all(axis=0)
    expected = [x * x + 3 * x * y, 2 * x + 3 * y, 3 * x, 2 + 0 * x, 3 + 0 * x, 3 + 0 * x, 0 * x]
    library.Stencils(mesh.stencils, True).differentiate(expected[0][None], jets)
    assert np.allclose(jets[:, inner], np.array(expected)[:, inner])


@pytest.mark.parametrize("values", [np.zeros((1, 11)), np.zeros((1, 12), dtype=np.int64), np.zeros((1, 24))[:, ::2]])
def test_an_array_that_does_not_fit_is_refused(library, values):
    with pytest.raises(ValueError, match=r"wrong type or size|contiguous"):
        library.Stencils(Differences([UNEVEN], [False]).stencils, False).differentiate(values, np.zeros((3, 12)))


def test_packed_b_splines_are_scipys():
    knots, z = np.concatenate([[0.0] * 4, UNEVEN, [12.0] * 4]), np.linspace(0, 12, 50)
    coefficients = np.random.default_rng(2).standard_normal(len(knots) - 4)
    numbers, values = _b_splines(spline.packed_axis(knots), z)
    assert np.allclose(
        (values * coefficients[numbers]).sum(axis=1), [BSpline(knots, coefficients, 3)(z, k) for k in range(3)]
    )


def test_a_packed_spline_reproduces_a_cubic(library):
    coefficients, (axis,) = spline.interpolated(library, UNEVEN**3, [UNEVEN], [False])
    z = np.linspace(0, 8, 17)
    numbers, values = _b_splines(axis, z)
    assert np.allclose((values * coefficients[numbers]).sum(axis=1), [z**3, 3 * z**2, 6 * z])


@pytest.mark.parametrize("count", [9, 10])
def test_a_spline_is_periodic_along_one_axis_and_not_the_other(library, count):
    x, y, z = UNEVEN[:count], UNEVEN, np.linspace(1, 6, 9)
    given = np.random.default_rng(3).standard_normal((2, count - 1, len(y)))
    coefficients, axes = spline.interpolated(library, given, [x, y], [True, False])
    (rows, by_row), (columns, by_column) = (_b_splines(axis, z) for axis in axes)
    found = np.einsum("kaibj,ai,bj->kij", coefficients[:, rows][..., columns], by_row[0], by_column[0])
    along_x = CubicSpline(x, np.concatenate([given, given[:, :1]], axis=1), axis=1, bc_type="periodic")(z)
    assert np.allclose(found, CubicSpline(y, along_x, axis=2)(z))


def test_a_band_with_no_diagonal_is_solved(library):
    right = np.array([[2.0], [7.0], [10.0], [3.0]])
    columns, weights = np.array([[1, 1], [0, 2], [1, 3], [2, 2]]), np.array([[1.0, 0], [1, 2], [1, 2], [1, 0]])
    library.solve_banded(columns, weights, right)
    assert np.allclose(right.ravel(), [1, 2, 3, 4])


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("iterating", [False, True])
def test_an_implicit_step_is_solved(library, monkeypatch, size, periodic, iterating):
    if iterating:
        monkeypatch.setattr(linear_solve, "LARGEST_FACTORISED", (0, 0, 0))
    else:
        monkeypatch.setattr(linear_solve, "MOST_STIFF_ITERATIONS", 0)
    mesh = Differences([UNEVEN, UNEVEN[:9], UNEVEN[:7]][:size], [periodic] * size)
    step = Step(library, mesh, [0.3, -0.2, 0.1][:size], 1.5 * np.eye(size) + 0.5, [[0, 0.3], [-0.2, 0]])
    u, guess = np.random.default_rng(1).standard_normal((2, 2, mesh.count))
    step.set_equations(u - step.rate(u), guess)
    assert np.allclose(step.solution(), u, atol=1e-6)


@pytest.mark.parametrize("shape", [(45, 40), (13, 12, 14)])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_large_step_is_solved_in_halves_with_the_same_bits_whoever_takes_them(library, monkeypatch, shape, periodic):
    monkeypatch.setattr(linear_solve, "LARGEST_FACTORISED", (0, 0, 0))
    size, random = len(shape), np.random.default_rng(1)
    mesh = Differences([np.cumsum(random.uniform(0.5, 1, count)) for count in shape], [periodic] * size)
    covariance = 1.5 * np.eye(size) + 0.1  # a strong correlation makes the open corners of a large mesh near singular
    step = Step(library, mesh, [0.3, -0.2, 0.1][:size], covariance, [[0, 0.3], [-0.2, 0]])
    u, guess = random.standard_normal((2, 2, mesh.count))

    def solution():
        step.set_equations(u - step.rate(u), guess)
        return step.solution()

    alone, partner = solution(), threading.Thread(target=step.stencils.partner.serve)
    partner.start()
    try:
        assert all(np.array_equal(solution(), alone) for _ in range(10))
    finally:
        step.stencils.partner.dismiss()
        partner.join()
    assert step.stencils.is_halved and np.allclose(alone, u, atol=1e-6)


@pytest.mark.parametrize("size", [1, 2])
def test_a_step_that_is_not_finite_fails(library, size):
    mesh = Differences([UNEVEN] * size, [False] * size)
    step, known = Step(library, mesh, [0] * size, np.eye(size)), np.ones((1, mesh.count))
    known[0, 5] = np.nan
    step.set_equations(known, np.zeros_like(known))
    assert step.solution() is None


def test_a_long_iteration_can_be_stopped(library):
    def tick():
        raise OutOfTime

    mesh = Differences([np.linspace(0, 1, 40)] * 2, [True] * 2)
    step, known = Step(library, mesh, [0, 0], np.eye(2)), np.sin(2 * np.pi * mesh.points[:1])
    step.set_equations(known, np.zeros_like(known))
    with pytest.raises(OutOfTime):
        step.solution(tick)


def test_a_wall_and_a_ghost_take_the_place_of_the_equation(library):
    mesh, (a, b, c) = Differences([UNEVEN], [False]), UNEVEN[[0, 7, 11]]
    ghosts = GhostRows(np.array([11]), np.array([[[7]]]), np.array([[[-2.0]]]), np.array([[2 * b * b - c * c]]))
    step, u = Step(library, mesh, [0], [[1]], ghosts=ghosts), UNEVEN[None] ** 2
    known = 1.5 * u - 1
    known[0, [0, -1]] = 100
    step.set_equations(known, np.ones_like(u))
    step.rows.set_face(0, 0, np.array([0]), np.array([[6 * a - a * a], [1], [-3]]))  # u - 3 u_x, at u = x²
    step.rows.set_ghosts(ghosts)
    assert np.allclose(step.solution(), u)


def test_nodes_below_an_obstacle_are_put_on_it(library):
    step, height = Step(library, Differences([UNEVEN], [False]), [0], [[0]]), np.linspace(0, 2, 12)
    step.set_equations(np.full((1, 12), 1.5), np.ones((1, 12)))
    assert not step.rows.bind(1, height)
    assert np.allclose(step.solution(), np.maximum(height, 1))


@pytest.mark.parametrize(("width", "expected"), [(0.01, True), (0.4, False)])
def test_only_a_bend_within_a_cell_is_a_front(library, width, expected):
    mesh = Differences([np.linspace(-1, 1, 41)], [False])
    step, u = Step(library, mesh, [1], [[1e-6]]), np.tanh(mesh.points / width)
    step.set_equations(u, u)
    step.rows.choose_viscosity()
    assert library.has_front(step.rows, np.ones(41, dtype=bool), 0.02, 5, 3.0) == expected
