"""A module that is quick to build, and ways to build it in other processes, for the tests of the build layer."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from kactree.runtime.ir.source import Source

PYX = """\
cdef extern from "tiny.h":
    double doubled(double x)
    int NUMBER, WIDE

def number():
    return NUMBER

def is_wide():
    return WIDE == 1

include "twice.pxi"
"""
HEADER = """\
#include <math.h>
typedef double lanes __attribute__((vector_size(64)));
static double doubled(double x) { lanes v = {x}; return isnan(x) ? -1.0 : (v + v)[0]; }
#ifdef __AVX__
#define WIDE 1
#else
#define WIDE 0
#endif
"""
PATIENCE = 120  # seconds after which a test that waits has hung


def tiny(number=1):
    header = f"{HEADER}#define NUMBER {number}\n"
    return Source(
        "tiny", {"tiny.pyx": PYX, "tiny.h": header, "twice.pxi": "def twice(x):\n    return doubled(x)  # é\n"}
    )


def start(setup="", prebuilt=None, **environment):
    """A new process that runs the code `setup`, loads `tiny()`, and reports on it."""
    script = f"""
import json, logging, signal, sys
from pathlib import Path
from kactree.runtime.jit import build
from kactree.runtime.ir.source import Source
logging.basicConfig(level=logging.INFO, format="%(message)s")
signal.signal(signal.SIGINT, signal.default_int_handler)
{setup}
module = build.load(Source("tiny", json.loads(sys.argv[1])), Path(sys.argv[2]) if sys.argv[2] else None)
print(json.dumps({{"number": module.number(), "file": module.__file__, "imported": sorted(sys.modules)}}))
"""
    return subprocess.Popen(
        [sys.executable, "-c", script, json.dumps(tiny().files), str(prebuilt or "")],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """The report of a process from `start`, which must succeed, with its log."""
    output, log = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, log
    return json.loads(output) | {"log": log}


def script(path: Path, body: str) -> Path:
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
