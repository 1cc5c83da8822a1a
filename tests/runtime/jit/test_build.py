import errno
import logging
import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from tiny_module import PATIENCE, finish, script, start, tiny, wait_until

from kactree.runtime.ir.source import Source
from kactree.runtime.jit import binary, build, cache, machine, toolchain
from kactree.runtime.support.errors import BuildError

NO_TOOLS = "import subprocess; subprocess.Popen = None"


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    folder = tmp_path / "le caché d'Ève"
    monkeypatch.setenv("KACTREE_CACHE", str(folder))
    return folder


@pytest.fixture
def builds(monkeypatch):
    """A list of the builds asked for. Each copies the binary of `tiny()` from the shared cache, to save time."""
    content = build.fetch_or_build(tiny()).content
    asked = []

    def copy(self, pyx, module_name):
        asked.append(pyx)
        (path := pyx.with_suffix(".so")).write_bytes(content)
        return path

    monkeypatch.setattr(toolchain.Toolchain, "compile", copy)
    return asked


@pytest.fixture
def stalled(own_cache, tmp_path):
    """A process whose compiler has started a child, and waits for it: the process, that child's id, and CC."""
    if not shutil.which("ps"):
        pytest.skip("ps is not installed")
    stall, pid_file = tmp_path / "stall", tmp_path / "pid"
    compiler = script(
        tmp_path / "slow cc",
        f"""case "$*" in *_kactree_*) if rm '{stall}' 2>/dev/null; then
            sleep {PATIENCE * 2} & echo $! > '{pid_file}'; wait; exit 1
        fi;; esac; exec {shlex.join(toolchain.find(machine.ANY_CPU).command)} "$@" """,
    )
    stall.touch()
    with start(CC=compiler) as process:
        wait_until(lambda: process.poll() is not None or (pid_file.exists() and pid_file.read_text()))
        child = int(pid_file.read_text())
        yield process, child, compiler
        if is_running(child):
            os.kill(child, signal.SIGKILL)
        process.kill()


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def kinds():
    return sorted(entry.kind for entry in cache.entries() if entry.kind != "data")


def test_a_module_with_includes_and_vectors_runs_and_sees_nan():
    module = build.load(tiny())
    assert (module.twice(1.5), module.twice(math.nan)) == (3.0, -1.0)


def test_the_default_build_uses_this_cpu_s_vectors(monkeypatch):
    monkeypatch.delenv("KACTREE_PORTABLE", raising=False)
    assert build.load(tiny()).is_wide() == ("avx" in machine.target_cpu().lower())


def test_two_modules_of_one_name_work_together_and_hide_no_other():
    first, second = build.load(tiny(1)), build.load(tiny(2))
    assert (first.number(), second.number()) == (1, 2)
    assert "tiny" not in sys.modules


def test_a_repeat_load_does_not_reach_the_disk(monkeypatch):
    module = build.load(tiny())
    monkeypatch.setattr(build, "fetch_or_build", None)
    assert build.load(tiny()) is module


def test_a_cached_load_runs_no_tool_and_imports_none():
    build.fetch_or_build(tiny())
    report = finish(start(NO_TOOLS))
    assert not {"Cython", "setuptools", "filelock", "sympy"} & set(report["imported"])
    assert re.fullmatch(r"fetched tiny from .*\n", report["log"])


def test_eight_processes_make_one_build_on_a_path_with_spaces_and_accents(own_cache):
    reports = [finish(process) for process in [start() for _ in range(8)]]
    assert {report["number"] for report in reports} == {1}
    assert sorted(report["log"].split()[0] for report in reports) == ["built"] + ["fetched"] * 7
    assert kinds() == ["module"]


def test_eight_threads_make_one_build(builds, own_cache):
    with ThreadPoolExecutor(8) as pool:
        modules = set(pool.map(build.load, [tiny() for _ in range(8)]))
    assert [module.number() for module in modules] == [1]
    assert len(builds) == 1


@pytest.mark.parametrize(
    "owner, name, value",
    [
        (cache, "VERSION", "99.0"),
        (machine, "target_cpu", lambda: "another CPU"),
        (machine, "python_abi", lambda: ["another ABI"]),
        (machine, "c_library", lambda: "another libc"),
        (toolchain, "_OPTIONAL_FLAGS", ("-DOTHER",)),
        (toolchain, "_identity", lambda command: ["another compiler"]),
    ],
)
def test_the_key_covers(builds, own_cache, monkeypatch, owner, name, value):
    assert build.fetch_or_build(tiny()) == build.fetch_or_build(tiny())
    monkeypatch.setattr(owner, name, value)
    build.fetch_or_build(tiny())
    assert len(builds) == 2
    assert kinds() == ["module", "module"]


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:5000] + bytes(len(b) - 5000)]
)
def test_a_damaged_binary_is_built_again(builds, own_cache, damage):
    built = build.fetch_or_build(tiny())
    built.path.write_bytes(damage(built.content))
    assert build.load(tiny()).number() == 1
    assert len(builds) == 2


def test_a_cache_cleared_just_before_the_import_is_filled_again(builds, own_cache, monkeypatch):
    import_module = binary.import_module

    def clear_first(*arguments):
        if len(builds) == 1:
            cache.clear()
        return import_module(*arguments)

    monkeypatch.setattr(binary, "import_module", clear_first)
    assert build.load(tiny()).number() == 1
    assert len(builds) == 2


def test_a_killed_build_leaves_no_stale_lock_and_no_litter(stalled):
    process, _, compiler = stalled
    process.kill()
    process.wait()
    assert kinds() == ["build"]
    assert finish(start(CC=compiler))["number"] == 1
    assert kinds() == ["module"]


def test_clear_spares_a_running_build_and_ctrl_c_ends_it_with_its_children(stalled):
    process, child, _ = stalled
    cache.clear()
    assert kinds() == ["build"]
    assert is_running(child)
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate(timeout=PATIENCE)[1]
    wait_until(lambda: not is_running(child))
    assert kinds() == []


@pytest.mark.parametrize(
    "files, command, output",
    [
        ({"bad.pyx": "x = missing_name\n"}, "-m cython", "missing_name"),
        ({"bad.pyx": 'cdef extern from "bad.h":\n    pass\n', "bad.h": "#error out of order\n"}, "-O2", "out of order"),
    ],
)
def test_a_failed_build_gives_command_output_and_source(files, command, output):
    with pytest.raises(BuildError) as caught:
        build.load(Source("bad", files))
    message = str(caught.value)
    assert command in message and output in message
    assert Path(message.rpartition("The source is kept in ")[2], "bad.pyx").read_text() == files["bad.pyx"]


def test_a_binary_that_does_not_load_is_a_build_error(builds, own_cache):
    with pytest.raises(BuildError, match="does not load"):
        build.load(tiny(3))  # the copied binary is that of another source


@pytest.mark.parametrize("room", [0, 100, 10_000])
def test_a_disk_that_fills_gives_a_build_error_and_no_entry(own_cache, room):
    toolchain.find(machine.target_cpu())
    process = start(f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))")
    message = process.communicate(timeout=PATIENCE)[1].rpartition("kactree.BuildError: ")[2]
    assert message.startswith(("cannot build tiny", "building tiny failed")) and "File too large" in message
    assert "module" not in kinds()


def test_an_unwritable_cache_gives_a_warning_and_a_temporary_build(tmp_path):
    (tmp_path / "file").touch()  # permissions do not stop root, but nobody can make a folder in a file
    (tmp_path / "tmp").mkdir()
    report = finish(start(KACTREE_CACHE=tmp_path / "file" / "cache", TMPDIR=tmp_path / "tmp"))
    assert report["number"] == 1
    assert "set KACTREE_CACHE" in report["log"]
    assert not list((tmp_path / "tmp").iterdir())


def test_a_read_only_cache_still_serves_what_it_holds(builds, own_cache, monkeypatch):
    built = build.fetch_or_build(tiny())
    monkeypatch.setattr(build, "_is_writable", lambda root: False)
    monkeypatch.setattr(cache, "locked", None)
    assert build.fetch_or_build(tiny()) == built


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_build_works_where_locks_do_not(builds, own_cache, monkeypatch, code):
    asked = []

    def no_flock(*_):
        asked.append(1)
        if len(asked) > 20:
            pytest.fail("it waits for a lock that will never come")
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", no_flock)
    with cache.locked(own_cache, "any") as held:
        assert not held
    assert build.load(tiny()).number() == 1


def test_the_cache_knows_whose_each_entry_is(builds, own_cache):
    build.load(tiny(), problem="wavé\x1b")
    cache.cached_json("key", lambda: 1, problem="burgers", method="series")
    owners = {(entry.kind, entry.problem, entry.method) for entry in cache.entries()}
    assert owners == {("module", "wavé ", "tiny"), ("data", "burgers", "series"), ("data", "", "")}


def test_an_exported_binary_needs_no_compiler_and_no_cache(tmp_path):
    path = build.export(tiny(), tmp_path)
    report = finish(start(NO_TOOLS, prebuilt=tmp_path, CC="no-such-cc", KACTREE_CACHE=tmp_path / "cache"))
    assert report["file"] == str(path)
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("change", ["cpu", "abi", "version", "source", "truncated", "unloadable"])
def test_an_exported_binary_that_does_not_fit_is_passed_over(builds, own_cache, tmp_path, monkeypatch, change):
    with monkeypatch.context() as patch:
        if change == "cpu":
            patch.setattr(machine, "target_cpu", lambda: "another CPU")
        elif change == "abi":
            patch.setattr(machine, "python_abi", lambda: ["another ABI"])
        elif change == "version":
            patch.setattr(cache, "VERSION", "99.0")
        path = build.export(tiny(2 if change == "source" else 1), tmp_path)
    if change == "truncated":
        os.truncate(path, 5000)
    elif change == "unloadable":
        path.unlink()
        (tmp_path / binary.file_name(tiny(), machine.target_cpu(), b"text")).write_bytes(b"text")
    assert Path(build.load(tiny(), tmp_path).__file__).is_relative_to(own_cache)


def test_a_portable_export_uses_no_wide_vectors_and_serves_any_cpu(tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setenv("KACTREE_PORTABLE", "1")
        path = build.export(tiny(), tmp_path)
    monkeypatch.setattr(machine, "target_cpu", lambda: "another CPU")
    monkeypatch.setenv("CC", "no-such-cc")
    with caplog.at_level(logging.INFO):
        module = build.load(tiny(), tmp_path)
    assert module.__file__ == str(path) and not module.is_wide()
    assert caplog.messages == [f"fetched tiny from {tmp_path}"]


def test_clang_builds(monkeypatch):
    if not shutil.which("clang"):
        pytest.skip("clang is not installed")
    monkeypatch.setenv("CC", "clang")
    module = build.load(tiny())
    assert (module.twice(2.0), module.twice(math.nan)) == (4.0, -1.0)


def test_zig_builds_when_there_is_no_other_compiler(tmp_path, monkeypatch):
    pytest.importorskip("ziglang")
    monkeypatch.delenv("CC", raising=False)
    report = finish(start(PATH=tmp_path, KACTREE_CACHE=tmp_path / "cache"))
    assert report["number"] == 1
