"""Builds for systems that the tests do not run on."""

import sys
import sysconfig

import pytest
from c_harness import HEADERS
from tiny_module import tiny

from kactree.runtime.jit import toolchain
from kactree.runtime.jit.tools import run_tool

MACH_O = b"\xcf\xfa\xed\xfe"
CALLS_PYTHON = """
#include "lanes.h"
void *PyFloat_FromDouble(double);
void *probe(double x) { return PyFloat_FromDouble(v_sum(v_exp(splat(x)))); }
"""


def test_zig_links_a_module_for_macos(tmp_path):
    pytest.importorskip("ziglang")
    (tmp_path / "probe.c").write_text(CALLS_PYTHON)
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", "aarch64-macos", *toolchain.required_flags("darwin")]
    run_tool([*zig, "-DKT_LANES=8", f"-I{HEADERS}", "probe.c", "-o", "probe.so", "-lm"], tmp_path)
    assert (tmp_path / "probe.so").read_bytes().startswith(MACH_O)


def test_on_free_threaded_python_a_module_says_that_it_needs_no_gil(tmp_path, monkeypatch):
    pytest.importorskip("Cython", minversion="3.1")
    usual = sysconfig.get_config_var
    monkeypatch.setattr(sysconfig, "get_config_var", lambda name: name == "Py_GIL_DISABLED" or usual(name))
    for name, text in tiny().files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    keeps_the_c = toolchain.Toolchain(["sh", "-c", "cp module.c module.so"], [], [])
    text = keeps_the_c.compile(tmp_path / "tiny.pyx", "module").read_text()
    assert text.count("Py_MOD_GIL_NOT_USED") > text.count("Py_MOD_GIL_USED")  # each also stands in an override
