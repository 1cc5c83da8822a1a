"""What a binary depends on where it runs: the Python ABI and the CPU."""

import os
import sys
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES

# The lines of /proc/cpuinfo that name the instruction set and the model, on x86, ARM and RISC-V.
_LINUX_FIELDS = {"vendor_id", "cpu family", "model", "flags", "CPU implementer", "CPU part", "Features", "isa"}
_MACOS_FIELDS = (b"machdep.cpu.brand_string", b"machdep.cpu.features", b"machdep.cpu.leaf7_features")
_SYSCTL_BYTES = 4096  # the longest of these values is a few hundred bytes

ANY_CPU = ""


def architecture() -> str:
    return os.uname().machine


def python_abi() -> list[str]:
    return [EXTENSION_SUFFIXES[0], sys.platform, architecture()]


def c_library() -> str:
    """The version of glibc, where that is the C library: a binary does not load with an older one."""
    try:
        return os.confstr("CS_GNU_LIBC_VERSION") or ""
    except (ValueError, OSError):
        return ""


def target_cpu() -> str:
    """The CPU to build for: this one, or ANY_CPU if KACTREE_PORTABLE is set or this one cannot be told from others."""
    portable = os.environ.get("KACTREE_PORTABLE", "").lower() not in ("", "0", "false", "no")
    return ANY_CPU if portable else _this_cpu()


@cache
def _this_cpu() -> str:
    return "\n".join(_macos_cpu() if sys.platform == "darwin" else _linux_cpu())


def _linux_cpu() -> list[str]:
    lines = []
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as file:
        for line in file:
            if not line.strip():  # the first core stands for all, and reading hundreds is slow
                break
            if line.partition(":")[0].strip() in _LINUX_FIELDS:
                lines.append(line.strip())
    return lines


def _macos_cpu() -> list[str]:
    import ctypes

    sysctlbyname = ctypes.CDLL(None).sysctlbyname
    values = []
    for field in _MACOS_FIELDS:
        value, size = ctypes.create_string_buffer(_SYSCTL_BYTES), ctypes.c_size_t(_SYSCTL_BYTES)
        if sysctlbyname(field, value, ctypes.byref(size), None, ctypes.c_size_t(0)) == 0:
            values.append(value.value.decode(errors="replace"))
    return values
