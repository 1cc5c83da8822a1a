"""Both estimators, on problems where F moves the answer."""

import numpy as np
import pytest
import sympy
from known_values import assert_right, gaussian_mean, solver_of

import kactree

WAVE = {"equation": "u_t + u_xx/2 + u - u^3 = 0", "terminal": "-1/2 + tanh(x/2)/2", "T": 0.5}
BURGERS = {"equation": "u_t + u_xx/2 - u*u_x = 0", "terminal": "sin(x)", "T": 0.3}


def wave(x, left):
    return -0.5 - np.tanh(3 * left / 4 - x / 2) / 2


def burgers(x, left=0.3):
    """By the Cole-Hopf transform."""
    potential = gaussian_mean(lambda y: np.exp(np.cos(y)), x, left)
    return gaussian_mean(lambda y: np.sin(y) * np.exp(np.cos(y)), x, left) / potential


@pytest.mark.parametrize(("method", "tol"), [("auto", 2e-4), ("paper", 3e-3)])
def test_the_wave(method, tol):
    result = solver_of(**WAVE).solve(0.0, method=method, tol=tol, seed=1)
    assert_right(result, wave(0, 0.5), tol)
    assert abs(result.value + 0.5) > 20 * tol  # the heat equation alone gives -1/2


@pytest.mark.parametrize(("method", "tol"), [("auto", 5e-4), ("paper", 5e-3)])
def test_burgers(method, tol):
    result = solver_of(**BURGERS).solve(1.0, method=method, tol=tol, seed=1)
    assert_right(result, burgers(1.0), tol)
    assert abs(result.value - np.sin(1) * np.exp(-0.15)) > 10 * tol


def test_derivatives_of_burgers():
    found = solver_of(**BURGERS).solve(1.0, quantity=["u_x", "u_xx"], tol=5e-3, seed=1)
    h = 1e-3
    assert_right(found["u_x"], (burgers(1 + h) - burgers(1 - h)) / (2 * h))
    assert_right(found["u_xx"], (burgers(1 + h) - 2 * burgers(1.0) + burgers(1 - h)) / h**2)


def test_the_interval_holds_nineteen_times_in_twenty():
    solver = solver_of(**WAVE)
    results = [solver.solve(0.3, tol=1e-3, seed=seed, threads=1) for seed in range(200)]
    misses = np.array([abs(result.value - wave(0.3, 0.5)) / result.error for result in results])
    assert np.mean(misses <= 1) >= 0.93
    assert np.median(misses) > 0.05  # an interval that is simply huge would hold too


def test_a_curve_is_smooth_because_its_points_share_their_random_numbers():
    x = np.linspace(0, 0.02, 9)
    result = solver_of(**WAVE).solve(x, samples=20_000, seed=1)
    assert np.abs(np.diff(result.value - wave(x, 0.5), 2)).max() < result.stderr.min() / 10


def test_the_points_of_a_curve_are_about_as_quiet_as_each_alone():
    x, solver = np.linspace(-2, 1, 4), solver_of(**WAVE)
    curve = solver.solve(x, samples=100_000, seed=1)
    alone = [solver.solve(point, samples=100_000, seed=1).stderr for point in x]
    assert (np.abs(curve.value - wave(x, 0.5)) < 1.5 * curve.error).all()
    assert curve.stderr.mean() < 2 * np.mean(alone)


def test_one_problem_written_in_six_ways_has_one_answer():
    t, x = sympy.symbols("t x")
    u = sympy.Function("u")(t, x)
    ways = [
        BURGERS,
        BURGERS | {"equation": "u*u_x - u_t = 0.5*u_xx"},
        BURGERS | {"equation": "2*u_t + u_xx = 2*u*u_x"},
        BURGERS | {"equation": "u_t + div(grad(u))/2 - diff(u^2/2, x)"},
        BURGERS | {"equation": sympy.Eq(u.diff(t), u * u.diff(x) - u.diff(x, 2) / 2), "terminal": sympy.sin(x)},
        {"equation": "u_t + u*u_x = u_xx/2", "initial": "sin(x)", "T": 0.3},
    ]
    results = [solver_of(**keys).solve(1.0, tol=1e-3, seed=3) for keys in ways]
    assert_right(results[0], burgers(1.0))
    assert [result.value for result in results] == pytest.approx([results[0].value] * len(ways), abs=1e-12)


def test_a_system_whose_unknowns_diffuse_differently():
    """The sources are made so that u = cos(x) e^-t and v = sin(x) + t solve it."""
    solver = solver_of(
        ["u_t = u_xx + sin(v) - sin(sin(x) + t)", "v_t = v_xx/10 + u*v - exp(-t)*cos(x)*(sin(x) + t) + 1 + sin(x)/10"],
        initial={"u": "cos(x)", "v": "sin(x)"},
        T=0.3,
    )
    found = solver.solve(0.7, quantity=["u", "v"], tol=1e-3, method="series", seed=1)
    assert_right(found["u"], np.cos(0.7) * np.exp(-0.3))
    assert_right(found["v"], np.sin(0.7) + 0.3)


def test_an_equation_posed_against_its_diffusion_is_refused():
    with pytest.raises(kactree.ProblemError, match="`initial` was probably meant"):
        solver_of("u_t = u_xx", terminal="exp(-x^2)", T=1)
    with pytest.raises(kactree.ProblemError, match="`terminal` was probably meant"):
        solver_of("u_t + k*u_xx = 0", initial="cos(x)", T=1, parameters={"k": 1})
    with pytest.raises(kactree.ProblemError, match="in one direction"):
        solver_of("u_t = u_xx - u_yy", initial="cos(x + y)", T=1)


def test_opposite_steps_are_taken_about_the_drift():
    solver = solver_of(**WAVE | {"equation": "u_t + u_xx/2 + 2*u_x + u - u^3 = 0"})
    assert_right(solver.solve(-1.0, method="series", tol=3e-5, seed=1), wave(0, 0.5), 3e-5)


def test_a_path_at_the_logarithm_of_zero_has_no_opposite_step():
    solver = solver_of("u_t + x^2*u_xx/8 + x*u_x/2 - u^2 = 0", terminal="1/(1 + x)", T=0.3)
    assert_right(solver.solve(0.0, method="series", tol=1e-4, seed=1), 1 / 1.3, 1e-4)
