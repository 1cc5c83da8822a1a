"""The comparisons with the paper, as pictures: the solution above, its true error below."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from paper_runs import PRINTED_TREES, Comparison, Estimates
from PIL import Image

PANEL_INCHES = (4.8, 4.6)
DPI = 90
COLOURS = 64  # a palette keeps the files small
MARGIN = 0.6  # of the exact solution's range: shows the printed wave, and leaves wilder values to the lower panel
PADDING = 0.08  # of that range: room for a marker
ROUNDING = 1e-16  # smaller errors are drawn here, as a logarithmic axis has no 0
PAPER_STYLE = {"color": "tab:orange", "marker": "s", "markersize": 7, "markerfacecolor": "none"}
DEFAULT_STYLE = {"color": "tab:blue", "marker": "o", "markersize": 4}
PRINTED_STYLE = {"color": "tab:green", "marker": "^", "markersize": 5, "linestyle": "none"}


def draw(comparisons: Sequence[Comparison], path: Path) -> None:
    width, height = PANEL_INCHES
    figure = Figure(figsize=(width * len(comparisons), height), dpi=DPI, layout="constrained")
    axes = figure.subplots(2, len(comparisons), sharex="col", squeeze=False, height_ratios=(3, 2))
    for comparison, (above, below) in zip(comparisons, axes.T, strict=True):
        _panel(comparison, above, below)
    entries = {label: handle for ax in axes.flat for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    columns = 2 if len(comparisons) == 1 else len(entries)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, fontsize=8)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def _panel(comparison: Comparison, above: Any, below: Any) -> None:
    positions, reference = comparison.positions, comparison.reference
    above.plot(positions, reference, color="black", linewidth=1, label="exact")
    if PRINTED_TREES in comparison.printed:
        printed = np.array(comparison.printed[PRINTED_TREES], dtype=float)
        above.plot(positions, printed, label=PRINTED_TREES, **PRINTED_STYLE)
        below.plot(positions, np.abs(printed - reference), **PRINTED_STYLE)
    _estimates(comparison, comparison.paper, 'method="paper"', PAPER_STYLE, above, below)
    _estimates(comparison, comparison.default, "default", DEFAULT_STYLE, above, below)
    below.plot([], [], color="grey", linewidth=1, linestyle="--", label="claimed error (95%)")
    span = np.ptp(reference)
    low, high = above.dataLim.intervaly
    low, high = max(low, reference.min() - MARGIN * span), min(high, reference.max() + MARGIN * span)
    above.set_ylim(low - PADDING * span, high + PADDING * span)
    above.set(title=comparison.title, ylabel="u at t = 0")
    below.set(xlabel=comparison.axis, ylabel="true error", yscale="log")


def _estimates(
    comparison: Comparison, found: Estimates, label: str, style: dict[str, Any], above: Any, below: Any
) -> None:
    positions, given = comparison.positions, ~found.flagged
    gaps = np.maximum(np.abs(found.value - comparison.reference), ROUNDING)
    above.errorbar(positions[given], found.value[given], found.error[given], linestyle="none", label=label, **style)
    below.plot(positions[given], gaps[given], linestyle="none", **style)
    claimed = np.where(given, np.maximum(found.error, ROUNDING), np.nan)
    below.plot(positions, claimed, color=style["color"], linewidth=1, linestyle="--", marker="_")
    if found.flagged.any():
        cross = {"color": style["color"], "marker": "x", "markersize": style["markersize"] + 3, "linestyle": "none"}
        above.plot(positions[~given], found.value[~given], label=f"{label}: unreliable", **cross)
        below.plot(positions[~given], gaps[~given], **cross)
