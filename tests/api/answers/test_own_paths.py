"""Variable diffusions, walls, long horizons, control and sensitivities, against closed forms and quadrature."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from solver_cases import bits, holds, solver_of

import kactree
from kactree import Problem

SQUARE_ROOT = Problem(
    equation="u_t + k*(m - r)*u_r + s^2*r*u_rr/2 - r*u = 0",
    terminal="1",
    T=5,
    variables=["r"],
    parameters={"k": 0.3, "m": 0.04, "s": 0.15},
)
HESTON = Problem(
    equation="u_t + v*S^2*u_SS/2 + rho*xi*v*S*u_Sv + xi^2*v*u_vv/2 + k*(m - v)*u_v = 0",
    terminal="max(S - 100, 0)",
    T=1,
    variables=["S", "v"],
    parameters={"k": 1.5, "m": 0.05, "xi": 0.6, "rho": -0.7},
)
ROD = Problem(
    equation="u_t = u_xx",
    initial="1",
    T=0.3,
    domain="0 < x < 1",
    boundary={"x = 0": "u = g", "x = 1": "u_x + h*u = 0"},
    parameters={"g": 0.0, "h": 2.0},
)
RING = Problem(
    equation="u_t + c*u_x = u_xx/10",
    initial="x*(1 - q*x)",
    T=0.2,
    domain="0 < x < L",
    boundary="periodic",
    parameters={"c": 2, "q": 1, "L": 1},
)
BALL = Problem(equation="laplacian(u)/2 = -1", domain="norm(x) < 2", boundary="u = 0", dim=5)
BURGERS = Problem(equation="u_t + u*u_x = nu*u_xx", initial="sin(x)", T=2, parameters={"nu": 0.2})
CALL = Problem(
    equation="u_t + s^2*S^2*u_SS/2 + r*S*u_S - r*u = 0",
    terminal="where(S > K, 1, 0)",
    T=1,
    variables=["S"],
    parameters={"K": 100, "r": 0.05, "s": 0.2},
)
AMERICAN = Problem(
    equation="max(u_t + s^2*S^2*u_SS/2 + r*S*u_S - r*u, max(K - S, 0) - u) = 0",
    terminal="max(K - S, 0)",
    T=1,
    variables=["S"],
    parameters={"K": 40, "r": 0.06, "s": 0.2},
)


def solved(problem, x, truth, tol, **options):
    result = solver_of(problem).solve(x, tol=tol, seed=3, **options)
    assert np.all(result.status == "converged") and np.all(result.error <= tol), result.reason
    assert holds(result, truth), (result, truth)
    return result


def bond(r, k=0.3, m=0.04, s=0.15, T=5):
    """Cox, Ingersoll and Ross (1985)."""
    root = np.sqrt(k**2 + 2 * s**2)
    below = (root + k) * np.expm1(root * T) + 2 * root
    return (2 * root * np.exp((k + root) * T / 2) / below) ** (2 * k * m / s**2) * np.exp(
        -2 * np.expm1(root * T) / below * r
    )


@pytest.mark.parametrize("s", [0.15, 0.6], ids=["away from zero", "reaching zero"])
def test_a_square_root_diffusion_in_time_steps(s):
    r = np.array([0.0, 0.05])
    result = solved(SQUARE_ROOT, r, bond(r, s=s), 2e-3, method="guided", parameters={"s": s})
    assert np.all(result.truncation > 0) and len(result.orders[0]) >= 3  # the levels of the steps


def test_a_point_where_the_diffusion_is_negative_is_refused():
    with pytest.raises(kactree.ProblemError, match="negative"):
        solver_of(SQUARE_ROOT).solve(-0.01)


def test_two_correlated_coordinates():
    k, m, xi, rho = HESTON.parameters.values()

    def integrand(z):  # Lewis (2001)
        b = k - rho * xi * (0.5 + 1j * z)
        d = np.sqrt(b**2 + xi**2 * (z**2 + 0.25))
        g, decay = (b - d) / (b + d), np.exp(-d)
        exponent = k * m * (b - d - 2 * np.log((1 - g * decay) / (1 - g))) + 0.04 * (b - d) * (1 - decay) / (
            1 - g * decay
        )
        return np.exp(exponent / xi**2).real / (z**2 + 0.25)

    solved(HESTON, [100, 0.04], 100 - 100 / np.pi * integrate.quad(integrand, 0, 200, limit=200)[0], 0.03)


def test_a_point_source_under_a_linear_drift_takes_one_exact_step():
    problem = Problem(equation="p_t = diff(x*p, x) + p_xx/2", initial="dirac(x - 1)", T=1)
    result = solved(problem, 0.2, stats.norm.pdf(0.2, np.exp(-1), np.sqrt((1 - np.exp(-2)) / 2)), 1e-3)
    assert result.method == "paths" and len(result.orders) == 1


def test_a_point_source_is_narrow_beside_the_scale_of_its_own_place():
    """The paths end far more widely than the source is from 0."""
    problem = Problem(equation="p_t = -diff(0.18*x*p, x) + diff(0.16*x^2*p, x, 2)", initial="dirac(x - 1.28)", T=2.3)
    x = np.array([3.0, 3.4, 3.8, 4.2])
    for place, truth in zip(x, stats.lognorm.pdf(x, np.sqrt(0.32 * 2.3), scale=1.28 * np.exp(0.046)), strict=True):
        solved(problem, place, truth, 5e-4)


def test_a_box_in_many_coordinates():
    problem = Problem(
        equation="u_t = laplacian(u)/2", initial="1", T=0.2, dim=30, domain="-1 < x[i] < 2", boundary="u = 0"
    )
    odd = np.arange(1, 200, 2)
    stays = (4 / (np.pi * odd) * np.sin(odd * np.pi * 1.2 / 3) * np.exp(-((odd * np.pi / 3) ** 2) * 0.1)).sum()
    solved(problem, 0.2, stays**30, 2e-3)


def rod(x, h=2.0, T=0.3, order=0):
    rates = np.array(
        [optimize.brentq(lambda z: z * np.cos(z) + h * np.sin(z), (n + 0.5) * np.pi, (n + 1) * np.pi) for n in range(8)]
    )
    weights = (1 - np.cos(rates)) / rates / (0.5 - np.sin(2 * rates) / (4 * rates))
    return (
        weights * rates**order * np.exp(-(rates**2) * T) * np.sin(np.multiply.outer(x, rates) + order * np.pi / 2)
    ).sum(axis=-1)


@pytest.mark.parametrize(("method", "tol"), [("paths", 1e-2), ("guided", 5e-4)])
def test_a_dirichlet_and_a_robin_wall(method, tol):
    x = np.array([0.01, 0.5, 1.0])
    solved(ROD, x, rod(x), tol, method=method)


def test_the_flux_through_a_wall():
    solved(ROD, 0.0, rod(0.0, order=1), 1e-2, quantity="u_x")


def test_a_point_on_a_dirichlet_wall_gives_its_data():
    result = solver_of(ROD).solve(0.0, parameters={"g": 0.25})
    assert (result.value, result.status, result.samples) == (0.25, "converged", 0)


def test_a_periodic_wall_wraps():
    n = np.arange(1, 20)
    waves = np.cos(2 * np.pi * n * (0.1 - 0.4)) * np.exp(-((2 * np.pi * n) ** 2) * 0.02) / (np.pi * n) ** 2
    solved(RING, 0.1, 1 / 6 - waves.sum(), 2e-4)


@pytest.mark.parametrize("method", ["paths", "guided"])
def test_the_few_paths_that_wrap_count(method):
    """They are one in 6,000, and find data that is larger by the whole period."""
    sawtooth = {"c": -1, "q": 0, "L": 3, "T": 0.075}
    solved(RING, 0.365, 0.44 + 3 * special.ndtr(-0.44 / np.sqrt(0.015)), 5e-4, method=method, parameters=sawtooth)


def test_the_exit_time_from_a_ball_is_right_at_its_centre_too():
    """The wall's level is undefined beyond the centre, in the radial coordinate, and that was once taken for a wall."""
    x = np.array([[0.0] * 5, [0.5] * 5])
    solved(BALL, x, (4 - (x**2).sum(axis=1)) / 5, 1e-3)


def test_a_curved_wall():
    problem = Problem(equation="u_xx + u_yy = -1", domain="x^2/4 + y^2 < 1", boundary="u = x*y", variables=["x", "y"])
    solved(problem, [0.8, 0.4], 0.4 * (1 - 0.16 - 0.16) + 0.32, 1e-3)


def test_a_constant_left_free_is_refused():
    with pytest.raises(kactree.ProblemError, match="up to a constant"):
        kactree.Solver(Problem(equation="u_xx = cos(pi*x)", domain="0 < x < 1", boundary="u_n = 0")).solve(0.5)


def test_a_stationary_reaction_gives_its_stable_solution_or_says_that_there_is_none():
    problem = Problem(equation="u_xx + k*exp(u) = 0", domain="0 < x < 1", boundary="u = 0", parameters={"k": 3.0})
    lower = optimize.brentq(lambda z: z - np.sqrt(6) * np.cosh(z / 4), 0, 4.5)
    solved(problem, 0.5, 2 * np.log(np.cosh(lower / 4)), 1e-4)
    with pytest.warns(kactree.UnreliableWarning, match="no stable solution"):
        solver_of(problem).solve(0.5, parameters={"k": 4.0}, seed=1)


def burgers(x, nu=0.2, T=2.0):
    """By the Cole-Hopf transform."""
    y = np.linspace(-20, 26, 20001)
    weights = np.exp((np.cos(y) - (x - y) ** 2 / (2 * T)) / (2 * nu))
    return weights @ (x - y) / T / weights.sum()


def test_burgers_beyond_the_series():
    assert solved(BURGERS, 2.8, burgers(2.8), 1e-5).method == "guided"


@pytest.mark.parametrize("guide", ["0", "50*x^3", "sin(x) + sin(40*x)/50", "sin(x - t)*exp(-t)"])
@pytest.mark.parametrize("tol", [0.3, 1e-3])
def test_a_bad_guide_costs_only_time(guide, tol):
    solved(BURGERS, 2.8, burgers(2.8), tol, guide=guide)


def test_a_shock_is_flagged():
    with pytest.warns(kactree.UnreliableWarning):
        result = solver_of(BURGERS).solve(3.1, parameters={"nu": 0.0}, method="guided", seed=1, max_seconds=3)
    assert result.error == np.inf


def test_threads_and_executors_leave_the_bits_alone():
    def solve(**options):
        return bits(solver_of(BURGERS).solve([1.0, 2.8], tol=1e-4, method="guided", seed=2, **options))

    with ThreadPoolExecutor(2) as executor:
        assert solve(threads=1) == solve(threads=2) == solve(executor=executor)


def test_threads_leave_the_bits_of_a_large_grid_alone():
    one, three = (solver_of(HESTON).solve([100, 0.04], tol=1e-3, seed=2, threads=count) for count in (1, 3))
    assert one.method == "guided" and bits(one) == bits(three)


def test_a_count_of_samples_is_drawn():
    result = solver_of(BURGERS).solve(2.8, samples=5000, method="guided", seed=1)
    assert (result.status, result.samples) == ("converged", 5000) and holds(result, burgers(2.8))


def test_a_system_between_walls():
    problem = Problem(
        equation=["a_t = a_xx - a + b", "b_t = 2*b_xx + 3*a - b"],
        initial={"a": "sin(pi*x)", "b": "0"},
        T=0.2,
        domain="0 < x < 1",
        boundary=["a = 0", "b = 0"],
    )
    rates, vectors = np.linalg.eig(np.array([[-1 - np.pi**2, 1], [3, -1 - 2 * np.pi**2]]))
    solved(problem, 0.5, (vectors * np.exp(0.2 * rates) @ np.linalg.inv(vectors))[1, 0], 1e-4, quantity="b")


def test_control_in_many_coordinates_with_uneven_weights():
    a = np.linspace(0.5, 1.5, 12)
    problem = Problem(
        equation="u_t + laplacian(u)/2 - sum(u_x[i]^2) = 0",
        terminal="sum(a[i]*x[i]^2)",
        T=1,
        dim=12,
        parameters={"a": a},
    )
    solved(problem, 0.5, (a / (1 + 4 * a) / 4 + np.log1p(4 * a) / 4).sum(), 2e-2, method="guided")


def test_a_kink_in_the_second_derivative():
    """The solution is convex left of 0 and concave right of it, so it is two normal laws joined there."""
    problem = Problem(equation="u_t = max(a*u_xx, u_xx/4)/2", initial="where(x > 0, 1, 0)", T=1, parameters={"a": 1.0})
    result = solved(problem, -0.5, 4 / 3 * special.ndtr(-0.5), 2e-3)
    assert result.bounds[0] <= result.value <= result.bounds[1]


def test_a_branch_that_does_not_diffuse_is_refused():
    problem = Problem(equation="u_t = u_xx + 2*abs(u_xx)", initial="cos(x)", T=1)
    with pytest.raises(kactree.ProblemError, match=r"branch of abs\(u_xx\)"):
        kactree.Solver(problem).solve(0.0)


def american_put(spot, steps=4000):
    """On a binomial tree."""
    up = np.exp(0.2 / np.sqrt(steps))
    chance, spots = (np.exp(0.06 / steps) - 1 / up) / (up - 1 / up), spot * up ** np.arange(-steps, steps + 1.0)
    values = np.maximum(40 - spots[::2], 0)
    for step in range(1, steps + 1):
        values = np.maximum(np.exp(-0.06 / steps) * (values[:-1] + chance * np.diff(values)), 40 - spots[step:-step:2])
    return values[0]


def test_an_obstacle_has_bounds_and_a_region():
    result = solved(AMERICAN, [30.0, 38.0], np.array([10.0, american_put(38.0)]), 5e-3)
    assert list(result.branch) == ["obstacle", "equation"]
    assert result.bounds[0][1] < american_put(38.0) < result.bounds[1][1]


def digital(S=105.0, K=100.0, r=0.05, s=0.2, T=1.0):
    return np.exp(-r * T) * special.ndtr((np.log(S / K) + (r - s**2 / 2) * T) / (s * np.sqrt(T)))


def slope(function, name, at):
    return (function(**{name: at * (1 + 1e-4)}) - function(**{name: at * (1 - 1e-4)})) / (2e-4 * at)


@pytest.mark.parametrize(
    ("quantity", "truth"),
    [
        ("diff(u, s)", slope(digital, "s", 0.2)),
        ("diff(u, K)", slope(digital, "K", 100)),
        ("diff(u, T)", slope(digital, "T", 1)),
        ("u_t", -slope(digital, "T", 1)),
        ("diff(u, r, S)", slope(lambda r: slope(lambda S: digital(S, r=r), "S", 105), "r", 0.05)),
    ],
)
def test_sensitivities_of_data_that_jumps(quantity, truth):
    solved(CALL, 105.0, truth, 0.02 * abs(truth), quantity=quantity)


def test_a_step_too_short_for_any_path_to_cross_a_jump_is_not_believed():
    """The step is a share of the parameter, and this one is small."""
    truth = slope(digital, "r", 0.002)
    solved(CALL, 105.0, truth, 0.05, quantity="diff(u, r)", parameters={"r": 0.002})


def test_a_sensitivity_of_a_nonlinear_equation():
    solved(BURGERS, 2.8, slope(lambda nu: burgers(2.8, nu), "nu", 0.2), 2e-3, quantity="diff(u, nu)")


def test_a_method_without_sensitivities_says_so():
    with pytest.raises(kactree.ProblemError, match="no derivative by t"):
        solver_of(CALL).solve(100.0, quantity="u_t", method="series")


def test_inspect_shows_the_process_and_the_walls():
    text = str(solver_of(ROD).mechanism)
    assert "dx = sqrt(2) dW" in text and "x = 0: a path ends here" in text and "x = 1: a path is reflected" in text


@pytest.mark.parametrize("seed", range(3))
def test_a_stiff_penalty_comes_near_its_obstacle(seed):
    """On the data's own paths the penalty kills at once, and a window chosen from them once cut the solution off."""
    equation = "u_t + 0.02*S^2*u_SS + 0.06*(S*u_S - u) + 2000*max(max(40 - S, 0) - u, 0) = 0"
    problem = Problem(equation=equation, terminal="max(40 - S, 0)", T=1, variables=["S"])
    result = solver_of(problem).solve(36.0, tol=1e-2, seed=seed, method="guided")
    assert abs(result.value - american_put(36.0)) <= result.error + 0.06 * 40 / 2000


def test_data_with_no_mean_is_flagged():
    problem = Problem(equation="u_t = u_xx/2", initial="exp(x^2)", T=0.52)
    with pytest.warns(kactree.UnreliableWarning, match="grows so fast"):
        solver_of(problem).solve(0.0, samples=50000, seed=1, method="guided")


def test_paths_that_run_away_on_long_steps_do_not_end_a_guided_run():
    """Fokker-Planck in a double well. The value is from Chebyshev collocation."""
    equation, data = "p_t = diff((x^3 - x)*p, x) + p_xx/2", "exp(-(x + 1)^2/0.32)/sqrt(0.32*pi)"
    solver = kactree.Solver(kactree.Problem(equation=equation, initial=data, T=2))
    for seed in (5, 7, 14):
        result = solver.solve(0.5, tol=5e-3, seed=seed, method="guided")
        assert result.status == "converged" and abs(result.value - 0.1969593) <= result.error
