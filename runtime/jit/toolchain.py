"""Find the C compiler and the flags that it accepts, and turn a .pyx file into a binary with them."""

import json
import os
import shlex
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from kactree.runtime.jit import cache, machine
from kactree.runtime.jit.tools import run_tool
from kactree.runtime.support.errors import BuildError

_COMPILERS = ("cc", "gcc", "clang")
_REQUIRED_FLAGS = (
    "-O2",
    "-g0",
    "-fPIC",
    "-DNDEBUG",
    "-fno-fast-math",  # NaN and infinity must stay visible, whatever flags CC brings
    "-fno-strict-aliasing",  # arrays of doubles are read as vectors
    "-shared",  # on macOS too: Zig has no -bundle
)
_OPTIONAL_FLAGS = ("-fno-math-errno", "-ffp-contract=fast", "-fvisibility=hidden", "-Wno-psabi")
# Cython's introspectable functions and pickling support are much C that nothing here uses.
_CYTHON_OPTIONS = ("-3", "--fast-fail", "-X", "binding=False,auto_pickle=False,emit_code_comments=False")
_PROBE = "#include <math.h>\ndouble probe(double x);\ndouble probe(double x) { return exp(x); }\n"

_HOW_TO_GET_A_COMPILER = """\
Install one:
  Debian, Ubuntu:  sudo apt install gcc libc6-dev
  Fedora, RHEL:    sudo dnf install gcc
  macOS:           xcode-select --install
  without root:    pip install ziglang  (the extra kactree[cc])
or set CC to the one to use."""


@dataclass(frozen=True)
class Toolchain:
    """A C compiler that works, and how we call it."""

    command: list[str]
    flags: list[str]
    identity: list[object]  # changes when the compiler does

    def compile(self, pyx: Path, module_name: str) -> Path:
        """Build the extension module `module_name` from `pyx`, beside it, and return the binary."""
        if find_spec("Cython") is None:
            raise BuildError("Cython is not installed. Install it: pip install cython")
        includes = _python_includes()
        c_file, binary = f"{module_name}.c", f"{module_name}.so"
        cython = [sys.executable, "-P", "-m", "cython", *_cython_options(), "--module-name", module_name]
        run_tool([*cython, pyx.name, "-o", c_file], pyx.parent)
        run_tool([*self.command, *self.flags, *includes, c_file, "-o", binary, "-lm"], pyx.parent)
        (pyx.parent / c_file).unlink()
        return pyx.parent / binary


def required_flags(platform: str = sys.platform) -> list[str]:
    """Python's own symbols are found when a module is loaded, which macOS's linker must be told."""
    return [*_REQUIRED_FLAGS, *(("-undefined", "dynamic_lookup") if platform == "darwin" else ())]


def find(cpu: str) -> Toolchain:
    """The toolchain that builds for `cpu`. No compiler is run once the cache knows the answer."""
    commands = _candidates()
    if not commands:
        raise BuildError(f"kactree needs a C compiler, and found none. {_HOW_TO_GET_A_COMPILER}")
    identities = [_identity(command) for command in commands]
    optional = [*_OPTIONAL_FLAGS, *(_native_flags() if cpu != machine.ANY_CPU else ())]
    key = json.dumps(["toolchain", identities, required_flags(), optional, cpu])
    index, flags = cache.cached_json(key, lambda: _probe(commands, optional))
    return Toolchain(commands[index], flags, identities[index])


def _candidates() -> list[list[str]]:
    """Commands that may be C compilers, best first. Programs have full paths, as builds run in another folder."""
    if chosen := os.environ.get("CC", "").strip():
        return [_command_in(chosen)]
    commands = [[os.path.abspath(path)] for name in _COMPILERS if (path := shutil.which(name))]
    zig = find_spec("ziglang")
    if zig is not None and zig.origin is not None:
        # Unlike the others, Zig builds for this CPU unless told not to.
        commands.append([os.path.join(os.path.dirname(zig.origin), "zig"), "cc", "-mcpu=baseline"])
    return commands


def _command_in(setting: str) -> list[str]:
    """CC is a program, whose path may have spaces, or a program with arguments."""
    with suppress(ValueError):  # unbalanced quotes
        program, *arguments = [setting] if shutil.which(setting) else shlex.split(setting)
        if path := shutil.which(program):
            return [os.path.abspath(path), *arguments]
    raise BuildError(f"CC is set to {setting!r}, and no such C compiler was found. {_HOW_TO_GET_A_COMPILER}")


def _identity(command: list[str]) -> list[object]:
    """The command, with the real path, size and time of each program in it: `ccache gcc` has two."""
    identity: list[object] = [*command]
    for path in filter(None, map(shutil.which, command)):
        status = os.stat(path)
        identity += [os.path.realpath(path), status.st_size, status.st_mtime_ns]
    return identity


def _native_flags() -> tuple[str, ...]:
    if machine.architecture() in ("x86_64", "amd64"):
        return ("-march=native", "-mprefer-vector-width=512", "-mmove-max=512", "-mstore-max=512")
    return ("-mcpu=native",)


def _probe(commands: list[list[str]], optional: list[str]) -> tuple[int, list[str]]:
    """The index of the first command that works, and its flags. macOS has a `cc` even when it has no compiler."""
    import tempfile

    failures = []
    with tempfile.TemporaryDirectory(prefix="kactree-") as name:
        folder = Path(name)
        (folder / "probe.c").write_text(_PROBE)
        for index, command in enumerate(commands):
            try:
                run_tool([*command, *required_flags(), "probe.c", "-o", "probe.so", "-lm"], folder)
            except BuildError as error:
                failures.append(str(error))
                continue
            if not _accepts(command, optional, folder):
                optional = [flag for flag in optional if _accepts(command, [flag], folder)]
            return index, [*required_flags(), *optional]
    raise BuildError("\n".join(["kactree found no C compiler that works:", *failures, _HOW_TO_GET_A_COMPILER]))


def _accepts(command: list[str], flags: list[str], folder: Path) -> bool:
    try:
        run_tool([*command, *flags, "-c", "probe.c", "-o", "probe.o"], folder)
    except BuildError:
        return False
    return True


def _cython_options() -> list[str]:
    """Free-threaded Python turns the GIL back on for a module that does not say that it can do without."""
    import sysconfig

    free_threaded = sysconfig.get_config_var("Py_GIL_DISABLED")
    return [*_CYTHON_OPTIONS, *(("-X", "freethreading_compatible=True") if free_threaded else ())]


def _python_includes() -> list[str]:
    import sysconfig

    folders = dict.fromkeys(sysconfig.get_path(name) for name in ("include", "platinclude"))
    if not any(Path(folder, "Python.h").is_file() for folder in folders):
        version = sysconfig.get_python_version()
        raise BuildError(
            f"Python.h is not in {' or '.join(folders)}. Install Python's headers: "
            f"python{version}-dev on Debian and Ubuntu, python{version}-devel on Fedora and RHEL."
        )
    return [f"-I{folder}" for folder in folders]
