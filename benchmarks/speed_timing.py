"""Clocks, fresh processes and tables for the speed benchmarks."""

import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import kactree

SEEDS = 5
DRAW_BLOCK = 1 << 14  # normals drawn at once: they stay in the cache, and the call's cost vanishes
DRAW_BLOCKS = 500


class Timed(NamedTuple):
    seconds: float
    result: Any


def _by(clock: Callable[[], float], function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Timed:
    start = clock()
    result = function(*arguments, **keywords)
    return Timed(clock() - start, result)


timed = partial(_by, time.process_time)  # other programs on the machine hardly move it
wall_timed = partial(_by, time.perf_counter)  # for threads and child processes


def median_seconds(runs: Iterable[Timed]) -> float:
    return statistics.median(run.seconds for run in runs)


def solves(
    solver: kactree.Solver, x: Any, seeds: int = SEEDS, timer: Callable[..., Timed] = timed, **options: Any
) -> list[Timed]:
    """One solve for each seed, after one that is not timed, since it may derive tables or build."""
    options.setdefault("threads", 1)
    solver.solve(x, seed=0, **options)
    return [timer(solver.solve, x, seed=seed, **options) for seed in range(seeds)]


def draw_seconds() -> float:
    """The time of one NumPy normal draw. As a unit, it cancels most of a machine's speed and load."""
    generator, block = np.random.default_rng(0), np.empty(DRAW_BLOCK)
    return statistics.mean(timed(generator.standard_normal, out=block).seconds for _ in range(DRAW_BLOCKS)) / DRAW_BLOCK


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def duration(seconds: float) -> str:
    scale, unit = next((pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= pair[0]), (1e-9, "ns"))
    return f"{figure(seconds / scale)} {unit}"


def figure(number: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{number:.3g}'):,.12g}"


def scientific(number: float) -> str:
    mantissa, _, exponent = f"{number:.1e}".partition("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent)}" if exponent else mantissa


def table(header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> str:
    """Markdown whose columns line up."""
    cells = [list(map(str, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |\n" for row in cells]
    return "".join(lines) + (f"\n{note}\n" if note else "")
