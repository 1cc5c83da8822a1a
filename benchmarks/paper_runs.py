"""The paper's experiments, each solved by the published estimator and by the default method."""

import sys
import tomllib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from importlib import resources
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from paper_references import allen_cahn_at_origin, hjb_at_origin

import kactree

# As decimals, so that each figure keeps its printed digits.
PRINTED = tomllib.loads(Path(__file__).with_name("paper_printed.toml").read_text("utf-8"), parse_float=Decimal)
PRINTED_TREES = "printed: coding trees"
SAMPLES = 100_000  # the paper's number, where it gives one
MOST_SECONDS = 30.0  # of one call: no case may hold up the rest
LINE_POINTS = 21  # odd, so that the middle of the line is among them
WAVE_TOL = 1e-4

_seeds = count(1)  # one for each call, so that the rows' errors are independent


@dataclass(frozen=True)
class Estimates:
    value: np.ndarray
    error: np.ndarray
    method: np.ndarray

    @classmethod
    def of(cls, results: Sequence[kactree.Result]) -> "Estimates":
        return cls(*(np.hstack([getattr(each, name) for each in results]) for name in ("value", "error", "method")))

    @property
    def flagged(self) -> np.ndarray:
        return np.isinf(self.error)


@dataclass(frozen=True)
class Comparison:
    """One column of the paper's tables, or one panel of its figures."""

    title: str
    axis: str
    positions: np.ndarray
    reference: np.ndarray
    paper: Estimates
    default: Estimates
    printed: Mapping[str, Sequence[Decimal | None]] = field(default_factory=dict)  # None: left blank


@dataclass(frozen=True)
class Line:
    """A figure of u(0, x) against the sum of the coordinates."""

    title: str
    ends: Mapping[int, tuple[float, float]]  # by dimension
    tol: float = 1e-3
    samples: int = SAMPLES


# The paper's text gives the ends for Examples 3-a and 3-b only.
LINES = {
    "wave": Line("Example 1-a, wave", {1: (-8, 8), 100: (-80, 80)}),
    "exponential": Line("Example 1-b", dict.fromkeys((1, 10), (-4, 4)), tol=1e-2),
    "dym": Line("Example 2-a, Dym", dict.fromkeys((1, 5), (1, 2))),
    "tangent": Line("Example 2-b", dict.fromkeys((1, 5), (-np.pi / 4, np.pi / 4)), samples=1_000_000),
    "quartic": Line("Example 3-a", dict.fromkeys((1, 5), (-5, 5))),
    "logarithm": Line("Example 3-b", dict.fromkeys((1, 5), (-np.pi, np.pi))),
}


def run_all() -> dict[str, list[Comparison]]:
    """By the name of the table or figure."""
    return {
        "origin": [
            _at_origin("Allen-Cahn, T = 0.3", "allen_cahn", allen_cahn_at_origin(100, 0.3), tol=1e-5),
            _at_origin("HJB, T = 1", "hjb", hjb_at_origin(100, 1.0), tol=2e-4),
        ],
        "constant": [_constant_by_data()],
        "constant_horizon": [_constant_by_horizon(phi) for phi in (0.1, 0.5)],
        "wave_horizon": [_wave_by_horizon(dim) for dim in (1, 100)],
        **{name: [_along(name, line, dim) for dim in line.ends] for name, line in LINES.items()},
    }


def _at_origin(title: str, name: str, reference: float, tol: float) -> Comparison:
    _, paper, default = _solve_both(f"{name}_100", [{"tol": tol}])
    printed = {PRINTED_TREES: [PRINTED[name]["trees"]["mean"]], "printed: BSDE": [PRINTED[name]["bsde"]["mean"]]}
    return Comparison(title, "d", np.array([100]), np.array([reference]), paper, default, printed)


def _constant_by_data() -> Comparison:
    rows = PRINTED["constant"]["rows"]
    data = np.array([row["phi"] for row in rows], dtype=float)
    solved = _solve_both("constant_1", [{"parameters": {"phi": phi}, "tol": 1e-6} for phi in data])
    printed = _columns(rows, {PRINTED_TREES: "trees", "printed: branching diffusion": "branching"})
    return Comparison("Constant data, T = 1", "φ", data, *solved, printed)


def _constant_by_horizon(phi: float) -> Comparison:
    horizons = np.linspace(0.2, 2, 10)
    solved = _solve_both("constant_1", [{"parameters": {"phi": phi, "T": T}, "tol": 1e-6} for T in horizons])
    return Comparison(f"Constant data, φ = {phi}", "T", horizons, *solved)


def _wave_by_horizon(dim: int) -> Comparison:
    rows = PRINTED["wave"]["rows"]
    horizons = np.array([row["T"] for row in rows], dtype=float)
    calls = [{"parameters": {"T": T}, "tol": WAVE_TOL} for T in horizons]
    printed = _columns(rows, {PRINTED_TREES: f"trees_{dim}", "printed: BSDE": f"bsde_{dim}"})
    return Comparison(f"Wave at x = 0, d = {dim}", "T", horizons, *_solve_both(f"wave_{dim}", calls), printed)


def _along(name: str, line: Line, dim: int) -> Comparison:
    sums = np.linspace(*line.ends[dim], LINE_POINTS)
    call = {"x": np.outer(sums, np.full(dim, 1 / dim)), "tol": line.tol}
    solved = _solve_both(f"{name}_{dim}", [call], line.samples)
    return Comparison(f"{line.title}, d = {dim}", "x" if dim == 1 else "sum of the coordinates", sums, *solved)


def _columns(rows: Sequence[Mapping[str, Decimal]], keys: Mapping[str, str]) -> dict[str, list[Decimal | None]]:
    return {label: [row.get(key) for row in rows] for label, key in keys.items()}


def _solve_both(
    example: str, calls: Iterable[Mapping[str, Any]], samples: int = SAMPLES
) -> tuple[np.ndarray, Estimates, Estimates]:
    """The exact values, the published estimator's with `samples` trees, and the default's to each call's `tol`."""
    print(f"solving paper_{example}", file=sys.stderr)
    paper, default = [], []
    for call in calls:
        paper.append(_solve(example, {**call, "method": "paper", "tol": None, "samples": samples}))
        default.append(_solve(example, call))
    return np.hstack([result.exact for result in default]), Estimates.of(paper), Estimates.of(default)


def _solve(example: str, call: Mapping[str, Any]) -> kactree.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kactree.UnreliableWarning)  # the tables show these
        warnings.simplefilter("error", kactree.ExactWarning)
        return _solver(example).solve(**call, seed=next(_seeds), max_seconds=MOST_SECONDS)


@cache
def _solver(example: str) -> kactree.Solver:
    with resources.as_file(resources.files("kactree.examples") / f"paper_{example}.toml") as path:
        return kactree.compile(kactree.Problem.load(path))
