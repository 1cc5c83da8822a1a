"""The command line, as far as it goes with no solver."""

import os
from pathlib import Path

import numpy as np
import pytest

from kactree._cli.arguments import parse_arguments
from kactree._cli.entry import main
from kactree._cli.examples import example_texts
from kactree._cli.places import places, sweep
from kactree._cli.settings import load_problem
from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.jit import cache
from kactree.runtime.support.version import VERSION

PROBLEM = """
dim = 2
equation = "u_t + sum(C[i,j]*u_xx[i,j]) + sigma*u^2 = 0"
terminal = "cos(sum(a[i]*x[i]))"
T = 0.5

[parameters]
sigma = 1.0
a = [1, 2]
C = [[1, 0], [0, 1]]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KACTREE_CACHE", str(tmp_path / "cache"))
    Path("p.toml").write_text(PROBLEM)
    Path("points.csv").write_text("x0,x1\n1,2\n3,4\n")
    Path("timed.csv").write_text("t,x0,x1\n0.25,1,2\n")


def where(options, dim=2, **keys):
    statement = read_statement(equation="u_t = laplacian(u)", initial="1", T=1, **keys or {"dim": dim})
    keywords = places(parse_arguments(["solve", "p.toml", *options.split()]), statement)
    return {name: np.asarray(value).tolist() for name, value in keywords.items() if name != "outside"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", {"x": [0, 0]}),
        ("--at 1.5", {"x": [1.5, 1.5]}),
        ("--at -1,2 --time 0.25", {"x": [-1, 2], "t": 0.25}),
        ("--at -1e-3 --at=-.5,−2", {"x": [[-0.001, -0.001], [-0.5, -2]]}),
        ("--line -3:3:3", {"x": [[-3, 0], [0, 0], [3, 0]]}),
        ("--line 0:1:2 --at 9,5 --at 9,6", {"x": [[0, 5], [1, 5], [0, 6], [1, 6]]}),
        ("--at 1 --at 2 --time 0 --time 0.5", {"x": [[1, 1], [2, 2], [1, 1], [2, 2]], "t": [0, 0, 0.5, 0.5]}),
        ("--points points.csv", {"x": [[1, 2], [3, 4]]}),
        ("--points points.csv --at 0", {"x": [[0, 0], [1, 2], [3, 4]]}),
        ("--points timed.csv", {"x": [[1, 2]], "t": [0.25]}),
        ("--at x[1]=2,x0=1,t=0.5", {"x": [1, 2], "t": 0.5}),
        ("--at x[1]=2,x=7", {"x": [7, 2]}),
        ("--at x[1]=2 --at x[0]=1/4", {"x": [0.25, 2]}),
        ("--grid x[1]=0:1:3", {"x": [[0, 0], [0, 0.5], [0, 1]]}),
        ("--grid x[1]=5,6 --grid x[0]=0:1:2", {"x": [[[0, 5], [1, 5]], [[0, 6], [1, 6]]]}),
        ("--grid t=0:1:2 --at 3", {"x": [[3, 3], [3, 3]], "t": [0, 1]}),
        ("--line 0:1:2 --at x[1]=4", {"x": [[0, 4], [1, 4]]}),
        ("--grid x0=1,2 --time 0 --time 1", {"x": [[[1, 0], [2, 0]]] * 2, "t": [[0, 0], [1, 1]]}),
    ],
)
def test_points_and_times(options, expected):
    assert where(options) == expected


def test_one_point_in_one_dimension_is_a_number():
    assert where("--at -2", dim=1) == {"x": -2}


def test_named_coordinates_are_read_in_any_order_and_spelling():
    assert where("--at σ=0.04,S=100", variables=["S", "sigma"]) == {"x": [100, 0.04]}
    assert where("--at sigma=2 --grid S=1,3", variables=["S", "sigma"]) == {"x": [[1, 2], [3, 2]]}


def test_sweeps_are_lists_or_ranges():
    found = sweep(["K=90,1/2", "T=1:2:3", "a=[1,2],[3,4]", "r=0.1"])
    assert found == {"K": ["90", "1/2"], "T": [1, 1.5, 2], "a": [["1", "2"], ["3", "4"]], "r": ["0.1"]}


def test_counts_may_have_an_exponent_and_seeds_keep_every_digit():
    arguments = parse_arguments(["solve", "p.toml", "--samples", "1e6", "--seed", str(2**63 + 1)])
    assert (arguments.samples, arguments.seed) == (10**6, 2**63 + 1)


def test_set_takes_numbers_vectors_matrices_and_the_horizon():
    problem = load_problem(Path("p.toml"), ["σ=-1/4", "a=3, -4", "C=[[2, .5], [0.5, max(1, 3)]]", "T=2"])
    assert problem.to_dict()["parameters"] == {"sigma": -0.25, "a": [3, -4], "C": [[2, 0.5], [0.5, 3]]}
    assert problem.T == 2


def test_a_new_dimension_comes_together_with_its_vectors():
    assert load_problem(Path("p.toml"), ["dim=1", "a=[3]", "C=[[1]]"]).dim == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--at 1,2,3", "has 3 coordinates, but the problem has 2"),
        ("--at 1,b", "'b' is not a finite number"),
        ("--at nan", "not a finite number"),
        ("--line 0:1", "start:end:count"),
        ("--line 0:1:0.1", "number of points"),
        ("--line 0:1:1e12", "too many points"),
        ("--at x[0]=1", "no value is given for x[1]"),
        ("--at x[0]=1,x[0]=2", "given twice"),
        ("--at x[2]=1", "'x[2]' is not a coordinate"),
        ("--at sigma=1", "--set or --sweep"),
        ("--at x[0]=0,5", "commas between coordinates"),
        ("--at x=0,t=0 --time 0.1", "the time in one way"),
        ("--grid x=0:1:3", "name one entry"),
        ("--grid x0=0:1:3 --grid x[0]=1,2", "has a grid already"),
        ("--grid x0=0:1:3 --line 0:1:3", "both move x[0]"),
        ("--grid x0=0:1:1e4 --grid x1=0:1:1e4", "too many points"),
        ("--grid 0:1:3", "a name and its values"),
        ("--sweep sigma=1,2 --sweep sigma=3", "swept twice"),
        ("--sweep sgima=1,2", "Did you mean 'sigma'?"),
        ("--sweep T=1,-1", "T must be positive"),
        ("--time 0,5", "decimal point"),
        ("--samples 0", "at least 1"),
        ("--toll 1", "--toll"),
        ("--points missing.csv", "cannot read the points in missing.csv"),
        ("--points timed.csv --time 0", "has a column t"),
        ("--set sigma", "NAME=VALUE"),
        ("--set sgima=2", "Did you mean sigma?"),
        ("--set t=0.1", "--time"),
        ("--set sigma=0,5", "decimals with a point"),
        ("--set sigma=__import__('os')", "sigma"),
        ("--set a=[1,2", "a vector as 1,2,3"),
        ("--set a=1,2,3", "after --set"),
        ("--set T=-1", "T must be positive"),
        ("--csv p.toml", "would overwrite an input"),
        ("--points points.csv --csv ./points.csv", "would overwrite an input"),
        ("--plot a.png --plot-orders a.png", "would overwrite the file of --plot"),
        ("--csv missing/out.csv", "the folder missing does not exist"),
        ("--csv .", "it is a folder"),
        ("--plot out.txt", ".png"),
        ("--json --csv -", "standard output"),
        ("--rate 2", "add --method paper"),
        ("--scheduler=", "empty"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message, capsys):
    assert main(["solve", "p.toml", *options.split()]) == 2
    out, err = capsys.readouterr()
    assert out == "" and message in err
    assert Path("p.toml").read_text() == PROBLEM and not Path("cache").exists()


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_safe_under_another_name(link, capsys):
    link("p.toml", "out.csv")
    assert main(["solve", "p.toml", "--csv", "out.csv"]) == 2
    assert "would overwrite an input" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["solve", "compile", "inspect"])
def test_a_missing_problem_file(command, capsys):
    assert main([command, "missing.toml"]) == 2
    assert "missing.toml" in capsys.readouterr().err


@pytest.mark.parametrize("command", [[], ["solve", "--help"], ["compile", "--help"], ["inspect", "--help"]])
def test_help_has_examples(command, capsys):
    assert main(command) == 0
    assert "\n  kactree " in capsys.readouterr().out.partition("\nexample")[2]


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"kactree {VERSION}\n"


def test_examples_are_listed_and_written_out_but_never_over_a_file(capsys):
    name, text = next(iter(example_texts().items()))
    assert main(["examples"]) == 0
    assert capsys.readouterr().out.split(maxsplit=1)[1].startswith(text.splitlines()[0].lstrip("# "))
    assert main(["examples", name]) == 0
    assert capsys.readouterr().out == text
    assert main(["examples", name, "-o", "new.toml"]) == 0
    assert Path("new.toml").read_text("utf-8") == text
    assert main(["examples", name, "-o", "p.toml"]) == 2
    assert Path("p.toml").read_text() == PROBLEM
    assert main(["examples", name + "x"]) == 2
    assert f"did you mean {name}?" in capsys.readouterr().err


def test_the_cache_is_listed_and_cleared(capsys):
    cache.cached_json("key", lambda: [1], "heat_rod", "picard")
    assert main(["cache"]) == 0
    listed, total = capsys.readouterr().out.splitlines()
    assert listed.split()[4:7] == ["data", "heat_rod", "picard"] and "1 entry" in total
    assert main(["cache", "clear"]) == 0
    assert "removed 1 entry" in capsys.readouterr().out and cache.entries() == []
