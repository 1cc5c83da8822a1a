"""Builds a few lines of C around the headers in templates/, and calls them with NumPy arrays."""

import ctypes
import platform
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from kactree.runtime.jit import machine

HEADERS = Path(__file__).parents[1] / "templates" / "include"
FLAGS = ["-std=c11", "-O2", "-fno-math-errno", "-ffp-contract=fast", "-shared", "-fPIC"]
WARNINGS = ["-Wall", "-Werror", "-Wno-psabi"]
NATIVE = ["-march=native"] if platform.machine() == "x86_64" else []

# Compiler, lanes and flags. "wide" runs the layout of AVX-512 on any processor.
TARGETS = {
    "native": ("cc", 32, NATIVE),
    "eight": ("cc", 8, NATIVE),
    "scalar": ("cc", 1, NATIVE),
    "avx2": ("cc", 32, ["-mavx2", "-mfma"]),
    "portable": ("cc", 32, []),
    "wide": ("cc", 8, ["-DKT_WIDTH=8"]),
    "clang": ("clang", 32, NATIVE),
}


@dataclass
class Library:
    binary: ctypes.CDLL
    lanes: int

    def call(self, name, *arguments):
        """Passes arrays as pointers and integers as 64 bits."""
        passed = [x.ctypes if isinstance(x, np.ndarray) else ctypes.c_uint64(x) for x in arguments]
        return getattr(self.binary, name)(*passed)


def build(source, target, folder):
    compiler, lanes, flags = TARGETS[target]
    if shutil.which(compiler) is None:
        pytest.skip(f"{compiler} is not installed")
    if "-mavx2" in flags and "avx2" not in machine.target_cpu().lower():
        pytest.skip("this processor has no AVX2")
    (folder / "harness.c").write_text(source + "\n")
    command = [compiler, *FLAGS, *WARNINGS, *flags, f"-DKT_LANES={lanes}", f"-I{HEADERS}"]
    subprocess.run([*command, "harness.c", "-o", "harness.so", "-lm"], cwd=folder, check=True)
    return Library(ctypes.CDLL(str(folder / "harness.so")), lanes)
