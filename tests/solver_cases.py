"""Two problems with known solutions that the tests of `solve` share, and what those tests need to compare results."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

import kactree

FRONT = kactree.Problem(name="front", equation="u_t + u_xx/2 + u - u^3 = 0", terminal="-1/2 + tanh(x/2)/2", T=0.3)
WAVES = kactree.Problem(
    equation="u_t + laplacian(u)/2 + k*u = 0", terminal="sum(cos(x[i]))/d", T=0.3, dim=3, parameters={"k": 1.0}
)
ENDLESS = 1e-13  # a tolerance that no run reaches


def front(x, t=0.0, T=0.3):
    return -1 / 2 - np.tanh(3 * (T - np.asarray(t)) / 4 - np.asarray(x) / 2) / 2


def front_slope(x):
    return -front(x) * (1 + front(x))


@cache
def solver_of(problem=FRONT):
    return kactree.compile(problem)


def holds(result, exact):
    """Twice the error, since many 95% intervals are checked."""
    return bool(np.all(np.isfinite(result.error)) and np.all(np.abs(result.value - exact) <= 2 * result.error))


def bits(result):
    return [np.asarray(getattr(result, name)).tobytes().hex() for name in ("value", "error", "samples")]


def a_second():
    """What a deadline may be missed by. It is longer on a machine with more work than cores."""
    return max(1.0, os.getloadavg()[0] / os.cpu_count())


def python(code, *arguments, **environment):
    """The keywords of `subprocess` that run code in a child, which can import this module."""
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | {k: str(v) for k, v in environment.items()}
    return {"args": [sys.executable, "-c", code, *map(str, arguments)], "env": env, "text": True}


def output_of(code, *arguments, **environment):
    done = subprocess.run(**python(code, *arguments, **environment), capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
