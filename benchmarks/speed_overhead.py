"""Small solves with everything cached, where Python's share shows."""

import subprocess
import sys
from importlib.resources import files

import numpy as np
from speed_timing import SEEDS, duration, median_seconds, solves, table, wall_timed

import kactree

TOL = 1e-3
CURVE = np.linspace(-4, 4, 100)  # the wave's front
WAVE = str(files("kactree.examples") / "paper_wave_1.toml")


def small_solves() -> str:
    solver = kactree.compile(WAVE)
    point, curve = solves(solver, 0.0, tol=TOL), solves(solver, CURVE, tol=TOL)
    command = [sys.executable, "-m", "kactree", "solve", WAVE, "--tol", str(TOL), "--threads", "1"]
    commands = [wall_timed(subprocess.run, command, check=True, capture_output=True) for _ in range(SEEDS)]
    rows = [
        ("one point, from Python", point, 0.01),
        ("one point, as a whole command", commands, 0.6),
        (f"a curve of {len(CURVE)} points, from Python", curve, 0.3),
    ]
    return table(
        ["what", "time", "aim"],
        [
            (what, duration(median_seconds(runs)), duration(aim) + ", missed" * (median_seconds(runs) > aim))
            for what, runs, aim in rows
        ],
    )
