"""Ctrl-C, as a real signal to a child, and the progress bar."""

import fcntl
import json
import os
import pty
import signal
import struct
import subprocess
import termios
import time
from contextlib import suppress

import pytest
from solver_cases import a_second, front, python

# The child says when the work has begun, so that no signal lands in an import or a build.
CHILD = """
import json, multiprocessing, signal, sys, warnings
from concurrent.futures import ProcessPoolExecutor
import numpy as np
import kactree
from kactree.compiler.pipeline import Pipeline
from kactree.runtime.kernel.workers import Workers
from solver_cases import ENDLESS, solver_of

signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
run, tables = Workers.run, Pipeline.tables

def announce(*arguments):
    Workers.run = run
    print("working", flush=True)
    return run(*arguments)

def derive_for_ever(*arguments):
    print("working", flush=True)
    while True:
        tables(*arguments)

for line in sys.stdin:
    options = json.loads(line)
    x = np.linspace(0, 1, options.pop("points", 1))
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) if options.pop("pool", False) else None
    options |= {"executor": pool, "seed": 1} | ({} if "samples" in options else {"tol": ENDLESS})
    if options.pop("deriving", False):
        Pipeline.tables = derive_for_ever
    else:
        solver_of().solve(0, **options, max_seconds=0.1)
        if pool:
            solver_of().solve(0, executor=pool, samples=100, method=options["method"])
        Workers.run = announce
    try:
        solver_of().solve(x, **options, max_seconds=None)
    except kactree.Interrupted as interruption:
        Pipeline.tables, result = tables, interruption.result
        if pool:
            pool.shutdown()
        print(json.dumps([result.value[0], result.error[0], result.reason[0], result.reason[-1]]), flush=True)
    else:
        sys.exit("The solve ended before Ctrl-C: choose options with which it cannot.")
"""


@pytest.fixture(scope="module")
def child():
    with subprocess.Popen(**python(CHILD), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield process
        process.kill()


def interrupt(child, **options):
    print(json.dumps(options), file=child.stdin, flush=True)
    assert child.stdout.readline() == "working\n"
    time.sleep(0.5 * a_second())
    child.send_signal(signal.SIGINT)
    sent = time.perf_counter()
    answer = child.stdout.readline()
    assert time.perf_counter() - sent < a_second()
    return json.loads(answer)


@pytest.mark.parametrize("options", [{"threads": 1}, {"threads": 2}, {"pool": True}])
def test_ctrl_c_gives_what_there_is(child, options):
    value, error, reason, _ = interrupt(child, method="series", **options)
    assert abs(value - front(0)) <= 2 * error < 0.1 and "interrupted" in reason


def test_ctrl_c_among_many_points(child):
    value, _, _, last_reason = interrupt(child, method="series", points=100_000)
    assert value == pytest.approx(front(0), abs=0.05) and "interrupted" in last_reason


@pytest.mark.parametrize(
    "options",
    [
        {"method": "paper", "rate": 200, "samples": 10**12, "threads": 1},
        {"method": "paper", "rate": 200, "samples": 10**12, "pool": True},
        {"method": "picard", "samples": 10**12, "parameters": {"T": 1}},
    ],
)
def test_ctrl_c_in_huge_trees(child, options):
    """None of these is flagged for heavy tails, which would end it before the signal."""
    _, _, reason, _ = interrupt(child, **options)
    assert "interrupted" in reason


def test_ctrl_c_while_tables_are_derived(child):
    _, error, reason, _ = interrupt(child, deriving=True, quantity="u_xxxxxxx")
    assert error == float("inf") and "interrupted" in reason


SOLVE = "from solver_cases import *; solver_of().solve(0, samples={}, max_seconds=1.6)"


def shown_in_a_terminal(code):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with subprocess.Popen(**python(code), stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as screen:  # Linux reports the end as an error
            while more := screen.read(4096):
                shown += more
        assert process.stdout.read() == ""
    assert process.returncode == 0
    return shown.decode()


def test_long_work_in_a_terminal_shows_a_bar_that_moves_and_is_wiped():
    shown = shown_in_a_terminal(SOLVE.format(10**12))
    assert len({line for line in shown.split("\r") if "solving" in line}) > 1
    assert not shown.rstrip("\r").split("\r")[-1].strip()


def test_no_bar_for_quick_work_or_outside_a_terminal():
    assert shown_in_a_terminal(SOLVE.format(1000)) == ""
    piped = subprocess.run(**python(SOLVE.format(10**12)), capture_output=True)
    assert (piped.returncode, piped.stdout, piped.stderr) == (0, "", "")
