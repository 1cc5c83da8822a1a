"""Every example loads and says what it is; some are solved against independent values."""

import re
import shlex
from importlib import resources

import gallery
import numpy as np
import pytest
from references.formulas import down_and_out_call, heston_call
from references.grid import ABSORBING, Grid
from scipy import special, stats

import kactree
from kactree._cli.arguments import parse_arguments
from kactree._cli.examples import example_texts
from kactree.compiler.frontend.exact import exact_faults

TEXTS = example_texts()
WITH_EXACT = [name for name, text in TEXTS.items() if "\nexact = " in text]

pytestmark = pytest.mark.filterwarnings("error::kactree.ExactWarning", "error::kactree.UnreliableWarning")


def load(name):
    with resources.as_file(resources.files("kactree.examples") / f"{name}.toml") as path:
        return kactree.Problem.load(path)


def assert_close(result, expected, accuracy=0.0):
    assert np.all(np.asarray(result.status) == "converged")
    assert np.all(np.abs(result.value - expected) <= 2 * result.error + accuracy)


@pytest.mark.parametrize("name", TEXTS)
def test_loads_and_describes_itself(name):
    problem = load(name)
    assert re.match(r"# \w", TEXTS[name])
    commands = [shlex.split(command) for command in re.findall(r"^# Try: (.*)", TEXTS[name], re.MULTILINE)]
    assert commands
    assert all(command[:3] == ["kactree", "solve", f"{name}.toml"] for command in commands)
    if name.startswith("paper_"):
        assert name.endswith(f"_{problem.dim}")


@pytest.mark.parametrize("name", gallery.EXAMPLES)
def test_has_a_picture_and_the_command_that_draws_it(name):
    assert parse_arguments(shlex.split(gallery.plot_command(name))[1:]).plot
    assert (gallery.PICTURES / f"{name}.png").is_file()


def faults(problem):
    coordinate = 100.0 if problem.variables in (("S",), ("w",)) else 0.7 / problem.dim
    return exact_faults(problem._statement, np.zeros(1), np.full((1, problem.dim), coordinate))


@pytest.mark.parametrize("name", WITH_EXACT)
def test_exact_solves_the_problem(name):
    problem = load(name)
    assert faults(problem) == []
    # The check passes over points where the formula is undefined, so show that it sees these.
    factor = "2" if problem.T is None else "1 + t"
    assert faults(problem.replace(exact=f"({problem.exact})*({factor})"))


def test_the_printed_quartic_is_no_solution():
    quartic = "{0}^4 + {0}^3 + b*{0}^2 + 24*b*{0} + 4*b^2"
    printed = load("paper_quartic_1").replace(
        terminal=quartic.format("x"), exact=quartic.format("(alpha*(T - t) + x)"), parameters={"b": -36 / 47}
    )
    assert "does not solve" in faults(printed)[0]


def test_the_printed_tangent_equation_holds_in_one_dimension_only():
    printed = "u_t + alpha/d*sum(u_x[i]) + laplacian(u)/(1 + u^2) - 2*u = 0"
    assert faults(load("paper_tangent_1").replace(equation=printed)) == []
    assert "does not solve" in faults(load("paper_tangent_5").replace(equation=printed))[0]


def test_allen_cahn_matches_radial_finite_differences():
    solver = kactree.compile(load("allen_cahn_100").replace(dim=10, T=1.0))
    assert_close(solver.solve(0.0, tol=5e-4, seed=1), 0.295696, accuracy=1e-5)
    assert_close(kactree.compile(load("allen_cahn_100")).solve(0.0, tol=1e-5, seed=1), 0.0527814)


def test_call_and_its_greeks_match_black_scholes():
    spot, strike, rate, sigma = 105.0, 100.0, 0.05, 0.2
    d1 = (np.log(spot / strike) + rate + sigma**2 / 2) / sigma
    expected = {
        "u": spot * stats.norm.cdf(d1) - strike * np.exp(-rate) * stats.norm.cdf(d1 - sigma),
        "u_S": stats.norm.cdf(d1),
        "u_SS": stats.norm.pdf(d1) / (spot * sigma),
    }
    for quantity, result in kactree.compile(load("call")).solve(spot, quantity=list(expected), seed=1).items():
        assert_close(result, expected[quantity])
        assert result.exact == pytest.approx(expected[quantity])


def test_basket_matches_a_direct_simulation():
    problem, spots = load("basket"), np.array([100.0, 95.0, 110.0])
    strike, rate, weights, sigma, rho = (np.array(problem.parameters[name]) for name in ("K", "r", "w", "sigma", "rho"))
    normals = stats.qmc.MultivariateNormalQMC(np.zeros(3), rho, seed=1).random(2**17)
    prices = spots * np.exp(rate - sigma**2 / 2 + sigma * normals)
    expected = np.exp(-rate) * np.maximum(prices @ weights - strike, 0).mean()
    assert_close(kactree.compile(problem).solve(spots, seed=1), expected, accuracy=1e-3)


def test_heston_matches_its_fourier_integral():
    problem = load("heston")
    expected = heston_call(100, 0.04, problem.T, **problem.parameters, delta=False)
    assert_close(kactree.compile(problem).solve([100, 0.04], tol=0.03, seed=1), expected)


def test_the_asian_call_matches_linetsky():
    """His fifth case is this one at a fiftieth of the price and the strike."""
    assert_close(kactree.compile(load("asian")).solve([100, 0], tol=0.05, seed=1), 50 * 0.2464156905)


def test_the_double_well_matches_finite_differences():
    def right_side(t, x, p, p_x, p_xx):
        return 0.3 * p_xx + (x**3 - x) * p_x + (3 * x**2 - 1) * p

    expected = next(Grid(right_side, stats.norm(-1, 0.25).pdf, 1.0, (-3.5, 3.5), ABSORBING, ABSORBING).at(-0.5))
    result = kactree.compile(load("double_well")).solve(-0.5, t=1.0, tol=3e-3, seed=1)
    assert_close(result, expected.value, expected.accuracy)


def test_the_barrier_option_matches_the_method_of_images():
    problem = load("barrier")
    expected = float(down_and_out_call(100, q=0, T=problem.T, **problem.parameters))
    assert_close(kactree.compile(problem).solve(100, tol=0.01, seed=1), expected)


def test_the_american_put_is_exercised_only_at_low_prices():
    result = kactree.compile(load("american_put")).solve([30.0, 36.0], tol=0.01, seed=1)
    assert_close(result, [10.0, 4.486674], accuracy=2e-6)  # from the integral equation of the exercise boundary
    assert [branch == "obstacle" for branch in result.branch] == [True, False]


def test_burgers_matches_cole_hopf():
    problem, x, k = load("burgers"), np.array([0.5, 2.5]), np.arange(1, 20)[:, None]
    nu = problem.parameters["nu"]
    modes = 2 * special.iv(k, 1 / (2 * nu)) * np.exp(-nu * k**2 * problem.T)
    heat = special.iv(0, 1 / (2 * nu)) + (modes * np.cos(k * x)).sum(axis=0)
    expected = 2 * nu * (k * modes * np.sin(k * x)).sum(axis=0) / heat
    assert_close(kactree.compile(problem).solve(x, tol=1e-3, seed=1), expected)
