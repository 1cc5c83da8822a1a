"""The command line from end to end, on one travelling front whose solution is known."""

import json
import math
import os
import pty
import select
import signal
import socket
import subprocess
import sys
import termios
from pathlib import Path

import pytest

import kactree
from kactree._cli import solve as _cli_solve
from kactree._cli.entry import main

FRONT = """
equation = "u_t + u_xx/2 + u - u^3 = 0"
terminal = "-1/2 + tanh(x/2)/2"
exact = "-1/2 - tanh(3*(T - t)/4 - x/2)/2"
T = 0.5
"""
SOLVE = ["solve", "front.toml", "--seed", "1"]
COMMAND = [sys.executable, "-m", "kactree"]
PATIENCE = 120  # seconds before a child counts as hung


def front(t, x, horizon=0.5):
    return -0.5 - math.tanh(3 * (horizon - t) / 4 - x / 2) / 2


def slope(t, x):
    return 1 / math.cosh(3 * (0.5 - t) / 4 - x / 2) ** 2 / 4


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("front.toml").write_text(FRONT)


@pytest.fixture
def built(capsys):
    assert main(SOLVE) == 0
    capsys.readouterr()


@pytest.fixture
def rows(capsys):
    def solve(options, status=0):
        assert main([*SOLVE, "--json", *options.split()]) == status
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["results"]

    return solve


def assert_near(row, truth):
    assert row["status"] == "converged" and abs(row["value"] - truth) <= 2 * row["error"] < 0.01


def test_the_origin_is_solved_and_shown_with_its_true_error(capsys):
    assert main(SOLVE) == 0
    out, err = capsys.readouterr()
    assert out.startswith("u(t=0, x=0) = -0.6") and "true error" in out and out.count("\n") == 1
    assert "seed 1" in err and "warning" not in err


def test_every_quantity_at_every_time_and_point(rows):
    found = rows("--at -1 --at 2 --time 0 --time 0.25 --quantity u --quantity u_x")
    places = [(quantity, t, [x]) for quantity in ("u", "u_x") for t in (0, 0.25) for x in (-1, 2)]
    assert [(row["quantity"], row["t"], row["x"]) for row in found] == places
    for row in found:
        truth = {"u": front, "u_x": slope}[row["quantity"]](row["t"], *row["x"])
        assert_near(row, truth)
        assert row["exact"] == pytest.approx(truth)


def test_a_gradient_has_a_row_for_each_component(rows):
    (row,) = rows("--quantity grad(u) --at 1")
    assert row["quantity"] == "u_x"
    assert_near(row, slope(0, 1))


def test_set_changes_the_horizon(rows):
    assert_near(rows("--set T=0.25")[0], front(0, 0, horizon=0.25))


def test_a_points_file_with_times(rows):
    Path("points.csv").write_bytes("t;x\r\n0,25;-1,5\r\n0;2\r\n".encode("utf-16"))
    first, second = rows("--points points.csv")
    assert_near(first, front(0.25, -1.5))
    assert_near(second, front(0, 2))


def test_the_options_reach_the_solver(rows):
    (row,) = rows("--method paper --rate 1.5 --samples 2e4 --threads 1")
    assert (row["method"], row["samples"]) == ("paper", 20_000)
    assert abs(row["value"] - front(0, 0)) <= 2 * row["error"] < 0.1
    assert rows("--method paper --rate 2 --samples 2e4")[0]["value"] != row["value"]
    assert rows("--tol 5e-5")[0]["error"] <= 5e-5


def test_an_unreliable_result_has_its_own_status_and_a_reason(capsys):
    assert main([*SOLVE, "--set", "T=40", "--method", "series", "--max-seconds", "2", "--json"]) == 3
    out, err = capsys.readouterr()
    (row,) = json.loads(out)["results"]
    assert (row["status"], row["error"]) == ("unreliable", None)
    assert err.count(row["reason"]) == 1


@pytest.mark.filterwarnings("default")
def test_a_wrong_exact_solution_is_a_warning_beside_the_json(capsys):
    Path("front.toml").write_text(FRONT.replace("3*(T - t)/4", "(T - t)/4"))
    assert main([*SOLVE, "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out) and "warning: " in err and "exact" in err


def test_files_and_pictures(capsys):
    options = "--line -3:3:7 --tol 1e-3 --csv out.csv --plot out.png --plot-orders orders.svg --json"
    assert main([*SOLVE, *options.split()]) == 0
    Path("out.json").write_text(capsys.readouterr().out)
    saved, printed = kactree.Result.load("out.csv"), kactree.Result.load("out.json")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG") and "<svg" in Path("orders.svg").read_text()
    again = kactree.compile(kactree.Problem(**saved.problem)).solve(saved.x, tol=1e-3, seed=saved.seed)
    assert saved.value.tolist() == printed.value.tolist() == again.value.tolist()


@pytest.mark.parametrize("options", ["--time 2", "--quantity w", "--tol -1", "--method magic"])
def test_what_the_solver_refuses_is_bad_input(options, capsys):
    assert main([*SOLVE, *options.split()]) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("error: ")


def test_a_failed_build(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("KACTREE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    assert main(SOLVE) == 1
    assert "no-compiler" in capsys.readouterr().err


def test_a_cluster_gives_the_same_bits(rows):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert rows(f"--scheduler {cluster.scheduler_address}") == rows("")


def test_a_scheduler_that_does_not_answer(monkeypatch, capsys):
    monkeypatch.setattr(_cli_solve, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        assert main([*SOLVE, "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}"]) == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err


def test_a_malformed_scheduler_address():
    run = subprocess.run([*COMMAND, *SOLVE, "--scheduler", "tpc://"], capture_output=True, text=True, timeout=PATIENCE)
    assert run.returncode == 2 and "tpc" in run.stderr and "Traceback" not in run.stderr


def test_compile_writes_a_package_that_solves(capsys):
    assert main(["compile", "front.toml"]) == 0
    assert capsys.readouterr().out == "generated/front\n"
    script = "import front; print(front.solve(0.0, seed=1).value)"
    value = subprocess.check_output([sys.executable, "-c", script], cwd="generated", timeout=PATIENCE)
    assert float(value) == pytest.approx(front(0, 0), abs=2e-3)


def test_inspect_needs_no_compiler(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    monkeypatch.setenv("KACTREE_CACHE", str(tmp_path / "cache"))
    assert main(["inspect", "front.toml", "--depth", "2", "--format", "json", "--tree", "tree.svg"]) == 0
    assert json.loads(capsys.readouterr().out)["codes"] and "<svg" in Path("tree.svg").read_text()
    assert main(["inspect", "front.toml", "--all"]) == 0
    assert "front" in capsys.readouterr().out
    assert main(["cache", "list"]) == 0
    assert ["front", "series"] in [line.split()[5:7] for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize("options", [[], ["--at", "1", "--set", "T=0.4", "--csv", "out.csv"]])
def test_a_cached_run_imports_nothing_heavy(built, options):
    script = "import sys; from kactree._cli.entry import main; assert main() == 0; print(*sys.modules)"
    out = subprocess.check_output([sys.executable, "-c", script, *SOLVE, *options], text=True, timeout=PATIENCE)
    heavy = {"sympy", "Cython", "scipy", "setuptools", "jinja2", "pandas", "matplotlib", "distributed"}
    assert "numpy" in out.split() and not heavy & set(out.split())


def test_ctrl_c_prints_and_saves_what_there_is(built):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    with subprocess.Popen(
        [*COMMAND, *SOLVE, "--samples", "1e13", "--max-seconds", "600", "--json", "--csv", "out.csv"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as child:
        try:
            assert select.select([screen], [], [], PATIENCE)[0], "no progress bar showed that sampling had begun"
            child.send_signal(signal.SIGINT)
            out, _ = child.communicate(timeout=PATIENCE)
        finally:
            child.kill()
            os.close(screen)
            os.close(terminal)
    assert child.returncode == 130
    (row,) = json.loads(out)["results"]
    assert row["status"] == "budget" and abs(row["value"] - front(0, 0)) <= 2 * row["error"]
    assert kactree.Result.load("out.csv").value == row["value"]


def test_a_closed_pipe_is_quiet_and_costs_no_file(built):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        run = subprocess.run([*COMMAND, *SOLVE, "--csv", "out.csv"], stdout=pipe, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 141 and "Error" not in run.stderr
    assert kactree.Result.load("out.csv").status == "converged"


def test_no_standard_output(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert main(SOLVE) == 2


def test_a_terminal_that_knows_only_ascii(built):
    out = subprocess.check_output([*COMMAND, *SOLVE], env=os.environ | {"PYTHONIOENCODING": "ascii"}, timeout=PATIENCE)
    assert out.startswith(b"u(t=0, x=0) = -0.6")
