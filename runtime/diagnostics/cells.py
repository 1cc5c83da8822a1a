"""Bounds on a formula over cells that partition where the paths go, with the chance of each cell.

A cell is a box in a chart. Its first coordinate is the share of the way in time. The others are standard normal
numbers (`Grid`), or one radius that stands for any number of them (`Shells`). Arrays are by start and cell.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from kactree.runtime.diagnostics.law import FARTHEST, PathLaw, normal_chance
from kactree.runtime.ir import bounds
from kactree.runtime.ir.bounds import Interval
from kactree.runtime.ir.formula import REDUCTIONS, Formula
from kactree.runtime.ir.intervals import enclose
from kactree.runtime.model.instance import Instance

GRID_RADIUS = 8.0  # standard deviations: farther off, shells serve
GRID_AXES = 4  # with more, subdividing gains too little in each round
GRID_EDGES = {0: (), 1: np.arange(0, 8.1, 0.5), 2: (0, 1, 2, 3, 4.5, 8), 3: (0, 2, 4, 8), 4: (0, 3, 8)}  # by axes
RADII = (0, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, GRID_RADIUS, 10, 12, 15, 19, 24, 30, FARTHEST)
PARTS = 4  # that a cell is cut into
CUT_AT_ONCE = 32  # cells of each start, in a round
ELEMENTS_AT_ONCE = 1 << 20  # of the largest array that an evaluation makes


class Cells(NamedTuple):
    """`first` and `last` are opposite corners in the chart, and `low` and `high` bound the formula."""

    first: np.ndarray
    last: np.ndarray
    chance: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def radius(self) -> np.ndarray:
        """The least distance from the mean, in standard deviations."""
        return np.sqrt((np.minimum(np.abs(self.first), np.abs(self.last))[..., 1:] ** 2).sum(axis=-1))


class Chart(Protocol):
    """Coordinates for where the paths go."""

    def cells(self, first: np.ndarray, last: np.ndarray) -> Cells:
        """The cells with these corners."""


def axes_of(formula: Formula, size: int) -> np.ndarray:
    """The coordinates that a formula holds."""
    indices = {node.indices[0] for node in formula.walk() if node.op == "x"}
    return np.arange(size) if any(isinstance(i, str) for i in indices) else np.array(sorted(indices), dtype=int)


def nesting(formula: Formula) -> int:
    """How many indices are open at once."""
    return (formula.op in REDUCTIONS) + max(map(nesting, formula.args), default=0)


def in_chunks(find: Callable[..., Any], elements: int, *arrays: np.ndarray) -> np.ndarray:
    """`find` on a few rows at a time, each of which takes this many elements. Its last axis is by row."""
    step = max(ELEMENTS_AT_ONCE // max(elements, 1), 1)
    if step >= len(arrays[0]):
        return np.asarray(find(*arrays))
    return np.concatenate([find(*(a[k : k + step] for a in arrays)) for k in range(0, len(arrays[0]), step)], axis=-1)


def values_at(instance: Instance, formula: Formula, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """By start and place."""
    elements = instance.dim ** nesting(formula)
    flat = t.ravel(), x.reshape(t.size, -1)
    return in_chunks(lambda t, x: instance.value(formula, t=t, x=x), elements, *flat).reshape(t.shape)


def _enclosed(instance: Instance, formula: Formula, t: Interval, x: Interval, sums: dict | None = None) -> Interval:
    shape, keys = t[0].shape, list(sums or {})

    def find(*ends: np.ndarray) -> Interval:
        given = {key: ends[4 + 2 * k : 6 + 2 * k] for k, key in enumerate(keys)}
        return _enclose(instance, formula, t=ends[:2], x=ends[2:4], unknowns=given)

    flat = [end.ravel() for end in t] + [end.reshape(t[0].size, -1) for end in x]
    flat += [end.ravel() for pair in (sums or {}).values() for end in pair]
    low, high = in_chunks(find, instance.dim ** nesting(formula), *flat)
    return low.reshape(shape), high.reshape(shape)


def _enclose(instance: Instance, formula: Formula, **given: Any) -> Interval:
    return enclose(formula, parameters=instance.parameters, dim=instance.dim, horizon=instance.horizon, **given)


def range_everywhere(instance: Instance, formula: Formula, size: int) -> Interval:
    """Bounds on a formula at all times and places."""
    far = np.full((1, size), np.inf)
    return _enclose(instance, formula, t=(np.array([-np.inf]), np.array([np.inf])), x=(-far, far))


def _boxes(law: PathLaw, first: np.ndarray, last: np.ndarray, steps: Interval) -> tuple[Interval, Interval]:
    """The t and x of cells whose positions are `steps` standard deviations from the mean."""
    if first[0, 0, 0] == 1:
        end, mean, width = law.at_end()
        end = end.repeat(first.shape[1], axis=1)
        return (end, end), law.cover(mean + width * steps[0], mean + width * steps[1])
    ends = law.at(first[..., 0]), law.at(last[..., 0])
    lows, highs = ([mean + width * step for _, mean, width in ends] for step in steps)
    t = np.minimum(ends[0][0], ends[1][0]), np.maximum(ends[0][0], ends[1][0])
    return t, law.cover(np.minimum(*lows), np.maximum(*highs))


def _durations(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """As shares of the way. A cell at the end of the paths has them all."""
    return np.where(first[..., 0] < 1, last[..., 0] - first[..., 0], 1.0)


def _corners(law: PathLaw, along: bool, edges: tuple[tuple[float, ...], ...]) -> tuple[np.ndarray, np.ndarray]:
    """A grid with these edges in space. In time, no cell spans one of the law's own times."""
    shares = tuple(np.linspace(0, 1, law.times.shape[1]).tolist()) if along else (1.0, 1.0)
    first, last = _grid((shares, *edges)).repeat(len(law.times), axis=1)
    return first, last


@lru_cache(maxsize=16)
def _grid(edges: tuple[tuple[float, ...], ...]) -> np.ndarray:
    """The first corners and the last, for one start."""
    return np.array([[list(product(*(each[end] for each in edges)))] for end in (np.s_[:-1], np.s_[1:])], dtype=float)


class Grid:
    """A few coordinates, as combinations of independent standard normal numbers."""

    def __init__(self, instance: Instance, formula: Formula, law: PathLaw, axes: np.ndarray) -> None:
        self.instance, self.formula, self.law = instance, formula, law
        self.mixing = np.zeros((len(law.times), len(axes), law.means.shape[2]))  # by start, normal number and axis
        if law.root is None or not len(axes):
            self.mixing[:, np.arange(len(axes)), axes] = 1
        else:
            rows = law.root[:, axes]
            values, vectors = np.linalg.eigh(rows @ rows.transpose(0, 2, 1))
            self.mixing[:, :, axes] = (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]).transpose(0, 2, 1)

    def start(self, along: bool) -> Cells:
        count = self.mixing.shape[1]
        half = np.array(GRID_EDGES[count], dtype=float)
        return self.cells(*_corners(self.law, along, (tuple(np.append(-half[:0:-1], half).tolist()),) * count))

    def boxes(self, first: np.ndarray, last: np.ndarray) -> tuple[Interval, Interval]:
        middle = (first + last)[..., 1:] @ self.mixing / 2
        half = (last - first)[..., 1:] @ np.abs(self.mixing) / 2
        return _boxes(self.law, first, last, (middle - half, middle + half))

    def cells(self, first: np.ndarray, last: np.ndarray) -> Cells:
        chance = _durations(first, last) * normal_chance(first[..., 1:], last[..., 1:]).prod(axis=-1)
        return Cells(first, last, chance, *_enclosed(self.instance, self.formula, *self.boxes(first, last)))


class Shells:
    """Nested boxes about the mean. A path leaves the box of radius r with the chance that |N(0, 1)| exceeds r.

    Over many coordinates, a sum stays far nearer to its mean than the box allows. So it is taken as a normal number
    with the spread that the probes show, plus the most that any one term can add within the box.
    """

    def __init__(self, instance: Instance, formula: Formula, law: PathLaw, axes: np.ndarray, probes: tuple) -> None:
        self.instance, self.law, self.count = instance, law, max(len(axes), 1)
        self.sums: dict[Formula, Formula] = {}
        self.formula = self._lifted(formula) if len(axes) > GRID_AXES else formula
        self.probed = {node: values_at(instance, node, *probes) for node in self.sums}

    def _lifted(self, node: Formula) -> Formula:
        if node.op in ("sum", "prod") and node.holds("x"):
            return self.sums.setdefault(node, Formula("unknown", name=str(len(self.sums))))
        if node.op in REDUCTIONS:
            return node
        return node._replace(args=tuple(map(self._lifted, node.args)))

    def values(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Of the formula, at the probes."""
        if not self.sums:
            return values_at(self.instance, self.formula, t, x)
        sums = {(stand_in.name, ()): self.probed[node].ravel() for node, stand_in in self.sums.items()}
        return self.instance.value(self.formula, t=t.ravel(), x=x.reshape(t.size, -1), unknowns=sums).reshape(t.shape)

    def start(self, along: bool) -> Cells:
        return self.cells(*_corners(self.law, along, (RADII,)))

    def cells(self, first: np.ndarray, last: np.ndarray) -> Cells:
        radius = last[..., 1]
        # Any of the coordinates may be the one to leave.
        steps = np.sqrt(radius**2 + 2 * math.log(self.count))[..., None]
        t, x = _boxes(self.law, first, last, (-steps, steps))
        sums = {(stand_in.name, ()): self._range(node, radius, t, x) for node, stand_in in self.sums.items()}
        chance = 2 * _durations(first, last) * normal_chance(first[..., 1], radius)
        return Cells(first, last, chance, *_enclosed(self.instance, self.formula, t, x, sums))

    def _range(self, node: Formula, radius: np.ndarray, t: Interval, x: Interval) -> Interval:
        values = self.probed[node]
        in_logarithms = node.op == "prod" and (values > 0).all()
        values = np.log(values) if in_logarithms else values
        mean, spread = values.mean(axis=1, keepdims=True), radius * values.std(axis=1, keepdims=True)
        if node.op == "sum" and nesting(node) == 1:
            least, most, one_term = self._terms(node, t, x)
            spread = np.hypot(spread, one_term)
        else:
            least, most = _enclosed(self.instance, node, t, x)
        low, high = (np.exp(end) if in_logarithms else end for end in (mean - spread, mean + spread))
        return bounds.settled(np.fmin(np.fmax(low, least), most), np.fmax(np.fmin(high, most), least))

    def _terms(self, node: Formula, t: Interval, x: Interval) -> np.ndarray:
        """The ends of a sum over the boxes, and half the widest range of one of its terms."""

        def find(*ends: np.ndarray) -> tuple[np.ndarray, ...]:
            low, high = _enclose(self.instance, node.args[0], t=ends[:2], x=ends[2:], free=node.indices)
            return low.sum(axis=1), high.sum(axis=1), (high - low).max(axis=1) / 2

        flat = [end.ravel() for end in t] + [end.reshape(t[0].size, -1) for end in x]
        return in_chunks(find, self.instance.dim, *flat).reshape(3, *t[0].shape)


def subdivided(chart: Chart, cells: Cells, priority: np.ndarray, looseness: Callable[[Cells], np.ndarray]) -> Cells:
    """Cut the cells of the highest priority, each along the coordinate that leaves the least `looseness`."""
    starts, rows = len(priority), np.arange(len(priority))[:, None]
    order = np.argsort(-priority, axis=1, kind="stable")
    cut, kept = order[:, :CUT_AT_ONCE], order[:, CUT_AT_ONCE:]
    first, widths = cells.first[rows, cut], (cells.last - cells.first)[rows, cut]
    free = np.flatnonzero(widths[0, 0] > 0)
    along = np.eye(widths.shape[2])[free][:, None, :]  # by coordinate that is cut, part, and coordinate
    first, widths, parts = first[:, :, None, None], widths[:, :, None, None], np.arange(PARTS)[:, None] / PARTS
    corners = first + widths * along * parts, first + widths * (1 - along + along * (parts + 1 / PARTS))
    tried = chart.cells(*(corner.reshape(starts, -1, corner.shape[-1]) for corner in corners))
    left = looseness(tried).reshape(starts, -1, len(free), PARTS).sum(axis=3)
    # A cut may gain nothing at first, as across a thin slab. So the widest side is favoured.
    widest = widths[:, :, 0, 0, free] / widths[:, :, 0, 0, free].sum(axis=2, keepdims=True)
    best = (left * (1 - widest / 2)).argmin(axis=2) + len(free) * np.arange(cut.shape[1])
    taken = (PARTS * best[..., None] + np.arange(PARTS)).reshape(starts, -1)
    return Cells(*(np.concatenate([a[rows, kept], b[rows, taken]], axis=1) for a, b in zip(cells, tried, strict=True)))
