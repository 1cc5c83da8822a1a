"""What could pass for an answer, and must not."""

import numpy as np
import pytest
from known_values import assert_right, flagged, solver_of

import kactree

# One build serves several traps: the parameters switch the features on.
HEAT_DATA = "a*exp(x^2) + b*exp(-100*(x + 3.8)^2)"


def heat(T, a=0.0, b=0.0):
    return solver_of("u_t = u_xx/2", initial=HEAT_DATA, T=T, parameters={"a": a, "b": b})


@pytest.mark.parametrize("T", [0.52, 0.6])
@pytest.mark.parametrize("options", [{}, {"tol": None, "samples": 50_000}])
def test_data_that_grows_too_fast(T, options):
    assert "tail index" in flagged(heat(T, a=1), **options)


def test_a_bump_that_few_paths_reach():
    assert_right(heat(1, b=500).solve(0.0, tol=1e-3, seed=1), 500 / np.sqrt(201) * np.exp(-100 * 3.8**2 / 201))


def test_an_undefined_f_is_named_with_its_value():
    reason = flagged(solver_of("u_t + u_xx/2 + log(u) = 0", terminal="sin(x)", T=0.3), 0.3)
    assert "log(u) is nan where u = -" in reason


def test_a_blow_up_is_never_continued():
    solver = solver_of("u_t = u_xx/2 + u^2", initial="1", T=1.5)
    assert "blows up" in flagged(solver)
    assert_right(solver.solve(0.0, t=0.9, tol=1e-8), 10.0)


def test_a_blow_up_that_is_far_from_the_point():
    assert "blow up" in flagged(solver_of("u_t = u_xx/2 + u^2", initial="20*exp(-(x - 4)^2)", T=0.3), method="series")


def test_diffusion_that_prevents_a_blow_up_is_not_flagged():
    equation = "u_t + 10*u_x + 5*u_xx + 10*exp(-u)*(1 - 2*exp(-u)) = 0"
    result = solver_of(equation, terminal="log(1 + x^2)", T=0.05).solve(1.0, tol=5e-3, seed=1)
    assert_right(result, np.log(1 + 1.5**2))


def test_a_bump_that_dispersion_carries_in():
    solver = solver_of("u_t = u_xxx", initial="cos(x) + b*exp(-60*(x + 2)^2)", T=0.1, parameters={"b": 0.5})
    assert "sharp feature" in flagged(solver, method="exact")
    assert_right(solver.solve(0.0, parameters={"b": 0}, tol=1e-9), np.cos(0.1))


def test_a_pulse_in_time_that_a_taylor_series_cannot_see():
    pulse = "100*exp(-10000*(t - 0.7)^2)"
    assert_right(solver_of(f"u_t = {pulse}", initial="1", T=1, dim=1).solve(0.0, tol=1e-6), 1 + np.sqrt(np.pi))
    assert "sharp feature" in flagged(solver_of(f"u_t = u_x + {pulse}", initial="cos(x)", T=1), method="exact")


def test_orders_that_are_all_rounding_end_the_series():
    """F is zero on the solution, by cancellation; and where the data ends is no hidden feature."""
    solver = solver_of("u_t + 5*u_x + log(u_xx^2 + u_xxx^2) = 0", terminal="cos(x)", T=0.02)
    x = np.linspace(-3, 3, 11)
    assert_right(solver.solve(x, tol=1e-6), np.cos(x + 0.1))
    dym = solver_of("u_t + u^3*u_xxx = 0", terminal="(6*x)^(2/3)", T=0.01)
    assert_right(dym.solve(1.5, tol=1e-6), (6 * 1.66) ** (2 / 3), 1e-6)


@pytest.mark.parametrize("rate", [50, 1e-4])
def test_the_paper_s_estimator_at_a_rate_that_never_draws_the_trees_that_matter(rate):
    solver = solver_of("u_t + u_xx/2 + u - u^3 = 0", terminal="-1/2 + tanh(x/2)/2", T=0.5)
    assert "rate" in flagged(solver, method="paper", rate=rate, tol=None, samples=2000)


def test_example_3a_as_printed_is_warned_of():
    b = "(-36/47)"
    quartic = f"y^4 + y^3 + {b}*y^2 + 24*{b}*y + 4*{b}^2"
    problem = kactree.Problem(
        equation="u_t + 10*u_x + u - (u_xx/12)^2 + cos(pi*u_xxxx/24) = 0",
        terminal=quartic.replace("y", "x"),
        exact=quartic.replace("y", "(x + 10*(T - t))"),
        T=0.04,
    )
    with pytest.warns(kactree.ExactWarning, match="does not solve"):
        kactree.compile(problem).solve(1.0, t=0.04)


def test_a_fixed_count_of_the_paper_s_trees_is_flagged_when_their_tail_swamps_the_mean():
    solver = solver_of("u_t + u_xx/2 + u - u^3 = 0", terminal="2", T=1)
    assert "heavy tails" in flagged(solver, method="paper", tol=None, samples=100_000)
