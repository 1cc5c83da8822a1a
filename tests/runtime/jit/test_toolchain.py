import os
import shlex
import sys

import pytest
from tiny_module import script

from kactree.runtime.jit import machine, toolchain
from kactree.runtime.support.errors import BuildError


@pytest.fixture(autouse=True)
def bare_machine(tmp_path, monkeypatch):
    """An x86 machine with no compiler but those that a test puts in `tmp_path`."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    monkeypatch.setattr(machine, "architecture", lambda: "x86_64")


def test_with_no_compiler_the_error_says_what_to_install():
    with pytest.raises(BuildError, match=r"(?s)apt install gcc.*xcode-select.*kactree\[cc\]"):
        toolchain.find("a CPU")


@pytest.mark.parametrize("setting", ["no-such-cc -O1", "'unbalanced"])
def test_a_wrong_cc_is_named_and_no_other_compiler_stands_in(tmp_path, monkeypatch, setting):
    script(tmp_path / "cc", "exit 0")
    monkeypatch.setenv("CC", setting)
    with pytest.raises(BuildError, match=f"CC is set to .{setting}"):
        toolchain.find("a CPU")


def test_cc_may_have_spaces_or_arguments(tmp_path, monkeypatch):
    compiler = str(script(tmp_path / "mon compilé", "exit 0"))
    monkeypatch.setenv("CC", compiler)
    assert toolchain.find("a CPU").command == [compiler]
    monkeypatch.setenv("CC", f"{shlex.quote(compiler)} -m64")
    assert toolchain.find("a CPU").command == [compiler, "-m64"]


def test_a_compiler_that_does_not_work_is_reported_or_passed_over(tmp_path):
    script(tmp_path / "cc", "echo no developer tools; exit 1")
    with pytest.raises(BuildError, match=r"(?s)no developer tools.*Install one"):
        toolchain.find("a CPU")
    clang = script(tmp_path / "clang", "exit 0")
    assert toolchain.find("a CPU").command == [str(clang)]


def test_only_a_refused_flag_is_dropped(tmp_path):
    script(tmp_path / "cc", 'case "$*" in *vector-width*) exit 1;; esac')
    flags = toolchain.find("a CPU").flags
    assert {"-O2", "-march=native", "-fno-math-errno", "-ffp-contract=fast", "-fno-fast-math"} <= set(flags)
    assert "-mprefer-vector-width=512" not in flags


def test_arm_gets_its_own_flag_and_a_portable_build_none(tmp_path, monkeypatch):
    script(tmp_path / "cc", "exit 0")
    monkeypatch.setattr(machine, "architecture", lambda: "arm64")
    assert [flag for flag in toolchain.find("a CPU").flags if flag.startswith("-m")] == ["-mcpu=native"]
    monkeypatch.setenv("KACTREE_PORTABLE", "1")
    assert [flag for flag in toolchain.find(machine.target_cpu()).flags if flag.startswith("-m")] == []


def test_the_compiler_is_probed_once_and_again_when_it_changes(tmp_path):
    calls = tmp_path / "calls"
    compiler = script(tmp_path / "cc", f"echo >> '{calls}'")
    first = toolchain.find("a CPU")
    calls.unlink()
    assert toolchain.find("a CPU") == first and not calls.exists()
    os.utime(compiler, (0, 0))
    assert toolchain.find("a CPU").identity != first.identity and calls.exists()


def test_missing_python_headers_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path))
    with pytest.raises(BuildError, match=r"Python\.h is not in .*-dev "):
        toolchain.Toolchain(["cc"], [], []).compile(tmp_path / "a.pyx", "a")


def test_missing_cython_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "Cython", None)
    with pytest.raises(BuildError, match="pip install cython"):
        toolchain.Toolchain(["cc"], [], []).compile(tmp_path / "a.pyx", "a")


def test_this_cpu_is_described_by_what_does_not_vary(monkeypatch):
    monkeypatch.setenv("KACTREE_PORTABLE", "0")
    cpu = machine.target_cpu()
    assert cpu != machine.ANY_CPU and "MHz" not in cpu
