"""The time of `kactree.compile` in a fresh process: first with an empty cache, and then again."""

import os
import tempfile

from speed_problems import CASES
from speed_timing import duration, in_fresh_process, table, wall_timed

SCALED = "hjb-100"
DIMENSIONS = (5, 1000)


def compiles(cache: str) -> str:
    """`cache` starts empty, and is left holding every case's build."""
    rows = [_row(name, name, cache, {}) for name in CASES]
    for dim in DIMENSIONS:
        with tempfile.TemporaryDirectory() as empty:  # one module serves every dimension
            rows.append(_row(f"{SCALED} with d = {dim:,}", SCALED, empty, {"dim": dim}))
    return table(["problem", "first", "cached"], rows)


def _row(label: str, name: str, cache: str, changes: dict[str, int]) -> list[str]:
    return [label, *(duration(in_fresh_process(_compile_seconds, name, cache, changes)) for _ in ("first", "cached"))]


def _compile_seconds(name: str, cache: str, changes: dict[str, int]) -> float:
    os.environ["KACTREE_CACHE"] = cache
    return wall_timed(CASES[name].solver, **changes).seconds
