"""A sampled coding tree, drawn against time with its codes on the edges and its weight below."""

import io
import numbers
import os
import textwrap
from pathlib import Path
from typing import Any

from kactree._views import wording
from kactree._views.table import Table
from kactree._views.tree_indices import name_indices
from kactree._views.tree_sample import Particle, Tree, legible_tree
from kactree.runtime.support.errors import ProblemError
from kactree.runtime.support.files import write_atomically
from kactree.runtime.support.optional import require

# Without a date, a seed fixes the file.
METADATA: dict[str, dict[str, None]] = {".svg": {"Date": None}, ".png": {}, ".pdf": {"CreationDate": None}}
STYLE = {
    "font.size": 10,
    "text.parse_math": False,  # a dollar sign in a name is no formula
    "svg.fonttype": "none",
    "svg.hashsalt": "kactree",
}
EDGE, INK, FAINT, WARNING = "#2457c5", "#1d2330", "#6b7486", "#c0392b"

# Lengths are in inches.
NARROWEST, WIDEST = 8.0, 18.0
ROW_HEIGHT = 0.55  # a code above an edge, and a coefficient below it
CHARACTER_WIDTH = 0.085
LABEL_MARGIN = 0.3
LONGEST_LABEL = 32  # characters; the caption has room for more
CAPTION_TOP, CAPTION_LINE = 56, 15  # points: below the time axis, and from line to line

HOW_TO_WEIGH = (
    "The number is the product of the numeric coefficients, over the density of this tree. Any other coefficient "
    "is taken at its branching, and each code on the data, where its own path ends."
)


def draw_tree(table: Table, path: str | os.PathLike[str], seed: int) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in METADATA:
        raise ProblemError(f"cannot draw a tree into {path}: the name must end in one of {', '.join(METADATA)}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise ProblemError(f"seed must be a whole number, 0 or more, not {seed!r}")
    style = require("matplotlib.style", "drawing a tree", "kactree[plot]")
    from matplotlib.figure import Figure

    tree = legible_tree(table, int(seed))
    name_indices(tree.root)
    heights = _heights(tree.root)
    rows = max(heights.values()) + 1.2
    width = _width(tree, table.horizon)
    picture = io.BytesIO()
    with style.context(["default", STYLE]):
        figure = Figure(figsize=(width, rows * ROW_HEIGHT))
        axes = figure.add_axes((0, 0, 1, 1), ylim=(rows - 0.6, -0.6))
        _draw_time(axes, table)
        for particle in tree.root.family():
            _draw_particle(axes, particle, heights)
        axes.set_title(f"A coding tree of {table.name}", loc="left", fontweight="bold", color=INK, pad=12)
        _draw_caption(axes, tree, table, seed, columns=int(width / CHARACTER_WIDTH))
        figure.savefig(
            picture, format=suffix[1:], metadata=METADATA[suffix], dpi=150, bbox_inches="tight", pad_inches=0.25
        )
    write_atomically(path, picture.getvalue())


def _weight(tree: Tree) -> str:
    """The weight as a product, with a sum for each branch that opens indices."""
    if tree.is_cut:
        return "unknown: the tree reaches a code beyond the tables"
    factors = [f"{tree.number:.4g}"]
    factors += [f"({term.text})" for term in tree.terms if term.value is None]
    factors += [particle.label for particle in tree.root.family() if particle.is_leaf]
    indices = [index for term in tree.terms for index in term.sum_over]
    return " × ".join(factors) + (f", summed over {', '.join(indices)}" if indices else "")


def _draw_caption(axes: Any, tree: Tree, table: Table, seed: int, columns: int) -> None:
    codes = dict.fromkeys(particle.code for particle in tree.root.family())
    formulas = [f"{code} = {wording.shorten(code.formula, columns)}" for code in codes if code != code.formula]
    weight, reading = (
        _weight(tree),
        HOW_TO_WEIGH + (f" {wording.DISTINCT}" if any(t.sum_over for t in tree.terms) else ""),
    )
    if table.method == "bounded":
        weight, reading = "1: a branching blends its children's values instead", wording.BLENDING
    reading += (
        f" Here branches are uniform, and lifetimes exponential at rate {tree.rate:.3g}: "
        f"the rate and the draw (seed {seed}) were picked to show a few branchings."
    )
    below = CAPTION_TOP
    for paragraphs, colour in ([f"weight = {weight}"], EDGE), (formulas, INK), ([reading], FAINT):
        lines = [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, columns)]
        for line in lines:
            _write(axes, line, (0, 0), (0, -below), xycoords="axes fraction", color=colour)
            below += CAPTION_LINE
        below += CAPTION_LINE // 2 if lines else 0


def _heights(root: Particle) -> dict[int, float]:
    """The row of each particle, by id: childless ones in turn, a parent midway between its children."""
    particles = list(root.family())
    heights = {id(p): float(row) for row, p in enumerate(p for p in particles if not p.children)}
    for particle in reversed(particles):
        if particle.children:
            heights[id(particle)] = (heights[id(particle.children[0])] + heights[id(particle.children[-1])]) / 2
    return heights


def _width(tree: Tree, horizon: float) -> float:
    """Wide enough for each edge to hold its labels, within reason."""
    needed = (
        (max(len(_label(p)), len(_coefficient(p))) * CHARACTER_WIDTH + LABEL_MARGIN) * horizon / (p.death - p.birth)
        for p in tree.root.family()
    )
    return min(max(NARROWEST, *needed), WIDEST)


def _label(particle: Particle) -> str:
    return wording.shorten(particle.label, LONGEST_LABEL)


def _coefficient(particle: Particle) -> str:
    term = particle.term
    if term is None:
        return "beyond the tables" if particle.cut else ""
    summation = f" (sum {','.join(term.sum_over)})" if term.sum_over else ""
    return f"× {wording.shorten(term.text, LONGEST_LABEL)}{summation}"


def _draw_time(axes: Any, table: Table) -> None:
    axes.set_xlim(-0.01 * table.horizon, 1.01 * table.horizon)
    ticks = [quarter * table.horizon / 4 for quarter in range(5)]
    axes.set_xticks(ticks, [*(f"{tick:.4g}" for tick in ticks[:-1]), f"T = {table.horizon:g}"])
    axes.set_xlabel("time from the root to the data", color=FAINT)
    axes.set_yticks([])
    axes.tick_params(colors=FAINT)
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.spines["bottom"].set_color(FAINT)
    axes.axvline(table.horizon, color=FAINT, linestyle=":", linewidth=1)


def _draw_particle(axes: Any, particle: Particle, heights: dict[int, float]) -> None:
    height = heights[id(particle)]
    axes.plot([particle.birth, particle.death], [height, height], color=EDGE, linewidth=1.6)
    if particle.children:
        span = [heights[id(particle.children[0])], heights[id(particle.children[-1])]]
        axes.plot([particle.death] * 2, span, color=EDGE, linewidth=1.6)
    marker, colour = ("X", WARNING) if particle.cut else ("s", INK) if particle.is_leaf else ("o", EDGE)
    axes.plot(particle.death, height, marker=marker, color=colour, markersize=6, zorder=3)
    _write(axes, _label(particle), (particle.birth, height), (7, 3), va="bottom")
    if not particle.is_leaf:
        _write(axes, _coefficient(particle), (particle.death, height), (-6, -5), ha="right", va="top", color=colour)


def _write(axes: Any, text: str, at: tuple[float, float], offset: tuple[int, int], **style: Any) -> None:
    axes.annotate(text, at, offset, textcoords="offset points", annotation_clip=False, **{"color": INK, **style})
