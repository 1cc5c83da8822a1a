"""Refuse a solve that cannot fit. The system lends memory that it does not have, and kills the process that uses it."""

import mmap
import os
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from kactree.runtime.support.errors import ProblemError

SURELY_FITS = 1 << 28  # bytes: for less than this the system is not asked
HUGE_PAGES = 1 << 22  # bytes: from here on NumPy asks for pages of 2 MB
MOST_SHARED = 1 << 25  # bytes that a thread holds on to, since fresh pages would slow a small solve
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

_of_thread = threading.local()


def reserve(length: int) -> np.ndarray | mmap.mmap:
    """A workspace for this thread's calls of a kernel. A call leaves nothing in it, so small ones are all the same."""
    if length > MOST_SHARED:
        return _untouched(length)
    if len(getattr(_of_thread, "shared", ())) < length:
        _of_thread.shared = _untouched(length)
    return _of_thread.shared


def _untouched(length: int) -> np.ndarray | mmap.mmap:
    """Bytes that cost nothing until they are written. Few of a workspace's ever are, and far apart."""
    if length < HUGE_PAGES:
        return np.empty(length, dtype=np.uint8)
    try:
        return mmap.mmap(-1, length, flags=mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError(f"no room for a workspace of {length / 1e9:.2g} GB") from error


def machine_memory() -> float:
    """In bytes: the machine's, or a container's if that is less."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _GROUP_LIMITS:
        with suppress(ValueError, OSError):  # no such file, or "max"
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require(each: float, threads: int, size: int) -> None:
    """`each` is the bytes that one thread needs for positions of `size` coordinates."""
    if each * threads > SURELY_FITS and each * threads > (limit := machine_memory()):
        fewer = f"threads={int(limit // each)}, " if each < limit else ""
        raise ProblemError(
            f"This solve needs about {each * threads / 1e9:.2g} GB for its paths in {size:,} dimensions, and this "
            f"machine has {limit / 1e9:.2g} GB. Try {fewer}a smaller `dim`, or a machine with more memory."
        )
