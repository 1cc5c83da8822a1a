"""Walls and obstacles as users meet them: blank points, bounds, branches and generated packages."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.special import erf
from solver_cases import output_of

import kactree
from kactree._cli.entry import main

ROD = kactree.Problem(equation="u_xx = -2", domain="0 < x < L", boundary=["u(0) = 0", "u(L) = 0"], parameters={"L": 1})
PUT = kactree.Problem(
    equation="max(dV/dt + S^2/32*d^2V/dS^2 + (S*dV/dS - V)/20, 100 - S - V) = 0",
    terminal="(100 - S)^+",
    T=1,
    variables="S",
)
solver_of = cache(kactree.compile)


def test_a_point_outside_is_an_error_unless_it_is_to_be_blank():
    x, sweep = np.array([0.5, 1.5]), {"L": [1, 2]}
    with pytest.raises(kactree.ProblemError, match=r'with L = 1: the point x = 1.5 is outside.*outside="blank"'):
        solver_of(ROD).solve(x, sweep=sweep)
    result = solver_of(ROD).solve(x, sweep=sweep, outside="blank", seed=1)
    assert result.status.tolist() == [["converged", "outside"], ["converged", "converged"]] and result.t is None
    solved = result[result.status == "converged"]
    assert (abs(solved.value - [0.25, 0.75, 0.75]) <= 2 * solved.error).all() and np.isnan(result.value[0, 1])


def test_a_call_with_no_point_inside_is_refused():
    with pytest.raises(kactree.ProblemError, match="outside the domain"):
        solver_of(ROD).solve([2, 3], outside="blank")
    with pytest.raises(kactree.ProblemError, match="domain is empty"):
        solver_of(ROD).solve(0.5, parameters={"L": -1})


def test_the_command_line_blanks_a_line_and_refuses_a_point(tmp_path, capsys):
    (file := tmp_path / "rod.toml").write_text(ROD.to_toml())
    assert main(["solve", str(file), "--line", "-0.5:0.5:3", "--json", "--plot", str(tmp_path / "rod.png")]) == 0
    rows = json.loads(capsys.readouterr().out)["results"]
    assert [row["value"] for row in rows] == [None, 0, pytest.approx(0.25, abs=1e-3)]
    assert main(["solve", str(file), "--at", "0.5", "--at", "2"]) == 2
    assert capsys.readouterr().err.endswith("beyond the face x = L.\n")
    file.write_text(ROD.replace(domain="1/2 < x < L", boundary="u = 0").to_toml())
    assert main(["solve", str(file)]) == 2 and "choose a point with --at" in capsys.readouterr().err


def test_an_american_put_shows_one_exercise_region_and_its_bounds():
    spots = np.linspace(60, 120, 25)
    result = solver_of(PUT).solve(spots, tol=0.03, seed=1)
    # A binomial tree of 6,000 steps gives 7.9746 at S = 100; the payoff is 0.1 below the price at S = 77.5.
    assert (result.branch[spots <= 72.5] == "obstacle").all() and (result.branch[spots >= 77.5] == "equation").all()
    lower, upper = result[16].bounds
    assert lower - result.error[16] <= 7.9746 <= upper + result.error[16] and upper - lower <= 0.06


def test_a_generated_package_holds_its_sampler_and_needs_no_build(tmp_path):
    kactree.compile(ROD.replace(name="rod"), out=tmp_path)
    assert (tmp_path / "rod" / "guided.pyx").exists()
    tools = "{'sympy', 'Cython.Compiler.Main'} & set(sys.modules)"  # SciPy imports the top of Cython
    code = f"import rod; print(round(rod.solve(0.5, seed=1).value, 2), {tools})"
    cold = {"KACTREE_CACHE": tmp_path / "cache", "CC": "false"}
    assert output_of(f"import sys; sys.path.insert(0, sys.argv[1]); {code}", tmp_path, **cold) == "0.25 set()"


def test_a_level_that_is_undefined_past_the_centre_is_no_wall_there():
    disc = kactree.Problem(equation="laplacian(u) = -4", dim=2, domain="norm(x) < 1", boundary="u = 0")
    result = solver_of(disc).solve(0.1, seed=1)
    assert result.status == "converged" and abs(result.value - 0.98) <= 2 * result.error


@pytest.mark.parametrize("width", [1e-2, 1e-6])
def test_a_thin_gap_in_the_domain_is_a_wall(width):
    keys = {"domain": "(x - 1.1)^2 > w^2", "boundary": "u = 0", "parameters": {"w": 1}}
    solver = solver_of(kactree.Problem(equation="u_t = u_xx", initial=1, T=1, **keys))
    result = solver.solve([0.5, 3.0], parameters={"w": width}, seed=1)
    assert (abs(result.value - erf((np.array([0.6, 1.9]) - width) / 2)) <= 2 * result.error).all()
    assert (result.status == "converged").all()


def test_a_point_source_beside_a_reflecting_wall_keeps_its_mass():
    problem = kactree.Problem(
        equation="u_t = u_xx/2", initial="dirac(x - 0.01)", T=1, domain="x > 0", boundary="u_x = 0"
    )
    result = solver_of(problem).solve(0.5, samples=200_000, seed=1, method="paths")
    by_images = (np.exp(-(0.49**2) / 2) + np.exp(-(0.51**2) / 2)) / np.sqrt(2 * np.pi)
    assert result.status == "converged" and abs(result.value - by_images) <= 2 * result.error
