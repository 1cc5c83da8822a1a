"""Checks of what `compile` and `solve` are given."""

import numbers
import os
import reprlib
import secrets
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from kactree.compiler.formula.limits import MAX_DEPTH
from kactree.runtime.driver.candidates import METHODS
from kactree.runtime.support.errors import ProblemError

DEFAULT_TOL, DEFAULT_RTOL = 1e-4, 1e-3
FEWEST_SAMPLES = 100  # five orders need a sample in each of sixteen replicates
MOST_THREADS = 1024


def number(name: str, value: Any, zero: bool = False, infinite: bool = False) -> float:
    allowed = _is_real(value) and (value > 0 or (zero and value == 0))
    if not allowed or (value > sys.float_info.max and not infinite):
        raise _refusal(name, "a number, 0 or more" if zero else "a positive number", value)
    return np.inf if value > sys.float_info.max else float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    if not _is_real(value) or not least <= value <= most or value != int(value):
        raise _refusal(name, f"a whole number from {least} to {most:,}", value)
    return int(value)


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _refusal(name: str, wanted: str, value: Any) -> ProblemError:
    return ProblemError(f"`{name}` must be {wanted}, not {reprlib.repr(value)}.")


def is_several(quantity: Any) -> bool:
    return isinstance(quantity, Iterable) and not isinstance(quantity, str | bytes)


def folder(value: Any) -> Path | None:
    if value is not None and (not isinstance(value, str | os.PathLike) or value == ""):
        raise _refusal("out", "the path of a folder", value)
    return None if value is None else Path(os.path.expanduser(value))


def depth(value: Any) -> int | None:
    return None if value is None else whole("depth", value, 1, MAX_DEPTH)


def method(name: Any) -> str:
    if not isinstance(name, str) or name not in METHODS:
        raise ProblemError(f"There is no method {name!r}. Choose one of {', '.join(METHODS)}.")
    return name


def tolerances(tol: Any, rtol: Any) -> tuple[float, float]:
    if tol is None and rtol is None:
        return DEFAULT_TOL, DEFAULT_RTOL
    found = (
        0.0 if tol is None else number("tol", tol, zero=True),
        0.0 if rtol is None else number("rtol", rtol, zero=True),
    )
    if not any(found):
        raise ProblemError("`tol` or `rtol` must be positive: an error of 0 is never reached.")
    return found


def samples(value: Any) -> int | None:
    return None if value is None else whole("samples", value, FEWEST_SAMPLES, 10**15)


def seed(value: Any) -> int:
    return secrets.randbits(32) if value is None else whole("seed", value, 0, 2**64 - 1)


def threads(value: Any) -> int:
    if value is not None:
        return whole("threads", value, 1, MOST_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def executor(value: Any) -> Any:
    if value is not None and (not hasattr(value, "submit") or isinstance(value, type)):
        raise _refusal("executor", "a Dask client or a concurrent.futures executor", value)
    return value


def blanks_outside(value: Any) -> bool:
    if not isinstance(value, str) or value not in ("raise", "blank"):
        raise _refusal("outside", '"raise" or "blank"', value)
    return value == "blank"
