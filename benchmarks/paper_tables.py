"""The comparisons with the paper, as Markdown tables."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from paper_runs import LINES, Comparison, Estimates

from kactree._results.text import value_and_error

DECIMALS = 6  # as the paper prints
PAPER, DEFAULT = '`method="paper"`', "default"


def tables(comparisons: Mapping[str, Sequence[Comparison]]) -> dict[str, str]:
    """By name."""
    origin = comparisons["origin"]
    return {
        "outcome": _outcome(comparisons),
        "origin": _table(
            ["problem", "reference", *_heads(origin[0])], [[each.title, *_cells(each, 0)] for each in origin]
        ),
        "constant": _side_by_side(comparisons["constant"][0]),
        "wave_1": _side_by_side(comparisons["wave_horizon"][0]),
        "wave_100": _side_by_side(comparisons["wave_horizon"][1]),
        "lines": _table(
            ["example", "points", f"{PAPER}: largest error", "unreliable", f"{DEFAULT}: largest error", "unreliable"],
            [_line_summary(each) for name in LINES for each in comparisons[name]],
        ),
    }


def _outcome(comparisons: Mapping[str, Sequence[Comparison]]) -> str:
    every = [each for group in comparisons.values() for each in group]
    rows = []
    for label, estimates in ((PAPER, [each.paper for each in every]), (DEFAULT, [each.default for each in every])):
        gap = np.hstack([np.abs(found.value - each.reference) for found, each in zip(estimates, every, strict=True)])
        error = np.hstack([found.error for found in estimates])
        given = np.isfinite(error)
        ratio = gap[given] / np.maximum(error[given], np.finfo(float).tiny)
        counts = (len(gap), (ratio <= 1).sum(), (ratio > 1).sum(), (~given).sum())
        rows.append([label, *map(str, counts), f"{ratio.max():.2f}"])
    return _table(["method", "values", "interval holds", "misses", "unreliable", "largest true error ÷ `error`"], rows)


def _side_by_side(comparison: Comparison) -> str:
    rows = [[f"{position:g}", *_cells(comparison, k)] for k, position in enumerate(comparison.positions)]
    return _table([comparison.axis, "exact", *_heads(comparison)], rows)


def _heads(comparison: Comparison) -> list[str]:
    return [*comparison.printed, PAPER, DEFAULT, "default ran"]


def _cells(comparison: Comparison, k: int) -> list[str]:
    reference = comparison.reference[k]
    return [
        f"{reference:.{DECIMALS}f}",
        *("" if column[k] is None else str(column[k]) for column in comparison.printed.values()),
        *(_estimate(found, k, reference) for found in (comparison.paper, comparison.default)),
        comparison.default.method[k],
    ]


def _estimate(estimates: Estimates, k: int, reference: float) -> str:
    value, error = float(estimates.value[k]), float(estimates.error[k])
    if estimates.flagged[k]:
        return f"unreliable ({value:.3g})"
    text = " ± ".join(value_and_error(value, error))
    return text + " †" * bool(abs(value - reference) > error)


def _line_summary(comparison: Comparison) -> list[str]:
    cells = [comparison.title, str(len(comparison.positions))]
    for found in (comparison.paper, comparison.default):
        cells += [f"{np.abs(found.value - comparison.reference).max():.1e}", str(found.flagged.sum())]
    return cells


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (heads, ["---"] * len(heads), *rows))
