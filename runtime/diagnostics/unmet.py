"""A bound on the part of a formula's mean that the samples did not meet.

n samples all miss a set of chance 3/n one time in twenty. Values within one width of the common range are covered
by the samples' own noise, which is never put below about that width over n. So what can be missed is at most the mean,
over the worst set of chance 3/n, of how far the formula lies beyond those. Interval arithmetic bounds that on cells,
which are subdivided only while the bound matters.
"""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.diagnostics.cells import (
    GRID_AXES,
    GRID_RADIUS,
    Cells,
    Grid,
    Shells,
    axes_of,
    range_everywhere,
    subdivided,
)
from kactree.runtime.diagnostics.law import PROBES, PathLaw
from kactree.runtime.ir.bounds import LARGE, Interval
from kactree.runtime.ir.formula import Formula
from kactree.runtime.model.instance import Instance

MISSED = 3.0  # the rule of three: exp(-3) is 5%
COMMON = 3  # probes must reach a value for it to count as common: fewer may do so by luck
MOST_ROUNDS = 20  # of subdivision: enough to isolate a millionth of the width along each of two coordinates
NO_MASS = 1e-12  # of the common range: a smaller mass is none
LIGHT_TAIL = 0.05  # of the common range and its margins: the root mean square of outliers that are only a tail
SURELY = 20.0  # meetings expected, at which the chance of none is nil
TIGHT = 2.0  # a bound within this factor of what the cells prove is not improved


class Places(NamedTuple):
    """Cells by falling `mass`, which bounds their part of the mean. `x` and `widths` are by cell and axis."""

    t: np.ndarray
    x: np.ndarray
    duration: np.ndarray
    widths: np.ndarray
    mass: np.ndarray


class _Tail(NamedTuple):
    """Cells by falling height, under the law that the samples are drawn from."""

    heights: np.ndarray
    chances: np.ndarray
    before: np.ndarray  # the chance of all higher cells

    @classmethod
    def of(cls, heights: np.ndarray, chances: np.ndarray) -> "_Tail":
        rows, order = np.arange(len(heights))[:, None], np.argsort(-heights, axis=1)
        heights, chances = heights[rows, order], chances[rows, order]
        return cls(heights[:, None], chances[:, None], (np.cumsum(chances, axis=1) - chances)[:, None])

    def mass(self, chance: np.ndarray) -> np.ndarray:
        """The most that a set of this chance can hold. Both are by start and case."""
        return (self.heights * np.minimum(np.maximum(chance[..., None] - self.before, 0), self.chances)).sum(axis=2)

    def least_height(self, chance: np.ndarray) -> np.ndarray:
        """In that set, for one case."""
        return np.where(self.before[:, 0] < chance, self.heights[:, 0], np.inf).min(axis=1, keepdims=True)


class Unmet:
    """For a formula of t and x at the end of the paths, or for its integral in time `along` them.

    `widening` says that the samples' `noises` normal numbers are drawn that many times wider, and weighted back.
    If the `law` only bounds the samples' tails, `probes` are typical t and x of theirs, as `PathLaw.probes` gives.
    A pole has no bound, so its own cell is left to the samples' tail index.
    """

    def __init__(
        self, instance: Instance, formula: Formula, law: PathLaw, along: bool = False, widening: float = 1.0,
        noises: int = 0, probes: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:  # fmt: skip
        self.along, self.widening, self.noises = along, widening, noises
        self._kept_boxes: tuple[Any, Any] = None, None
        self.scale = (law.durations if along else np.ones(len(law.times)))[:, None]
        axes = axes_of(formula, law.means.shape[2])
        axes = axes[law.variances[:, :, axes].any(axis=(0, 1))]
        with np.errstate(all="ignore"):
            probes = probes or law.probes(along)
            shells = self._by_radius = Shells(instance, formula, law, axes, probes)
            self.values = shells.values(*probes)  # by start and probe
            low, high = common_range(self.values)
            self.common = low - (high - low), high + (high - low)
            least, most = _range_if_data(instance, formula, law.means.shape[2])
            self._is_all_common = bool(((self.common[0] <= least) & (most <= self.common[1])).all())
            self._chart: Grid | Shells = shells
            self._grid = (instance, formula, law, axes) if len(axes) <= GRID_AXES else None
            self._rounds = 0 if along or 0 < len(axes) <= GRID_AXES else MOST_ROUNDS  # radii are fine enough

    def copy(self) -> "Unmet":
        """One that is subdivided apart from this, so that an answer never depends on earlier calls."""
        _ = self.has_outliers, self.has_tall_outliers  # the copies share these
        return copy.copy(self)

    @cached_property
    def _first_shells(self) -> Cells:
        with np.errstate(all="ignore"):
            return self._by_radius.start(self.along)

    @cached_property
    def _shells(self) -> Cells:
        return self._first_shells

    @cached_property
    def _cells(self) -> Cells:
        return self._first_shells

    @cached_property
    def _tails(self) -> list[_Tail]:
        """Of the cells; and once they are a grid, of the shells beyond it."""
        return [self._tail(self._cells)]

    @cached_property
    def _shell_moments(self) -> np.ndarray:
        """Bounds on the mean excess over the common range, and on its mean square, by start. A near pole counts."""
        if self._is_all_common:
            return np.zeros((2, len(self.values)))
        shells = self._shells
        with np.errstate(all="ignore"):
            excess = self._excess(shells.low, shells.high)
            excess[(excess >= LARGE) & (shells.first[..., 1] >= GRID_RADIUS)] = 0
            return np.array([(excess * shells.chance).sum(axis=1), (excess * shells.chance * excess).sum(axis=1)])

    @cached_property
    def has_outliers(self) -> bool:
        """If not, the bound is 0 for any fair number of samples."""
        return bool((self._shell_moments[0] > NO_MASS * (self.common[1] - self.common[0])[:, 0]).any())

    @cached_property
    def has_tall_outliers(self) -> bool:
        """If not, they are a light tail, which adds next to nothing to the variance."""
        return bool((self._shell_moments[1] > (LIGHT_TAIL * (self.common[1] - self.common[0])[:, 0]) ** 2).any())

    def is_below(self, negligible: np.ndarray) -> bool:
        """Whether all the outliers together are, by start and case. It is far quicker than `bound`."""
        return bool((self._shell_moments[0][:, None] * self.scale <= negligible).all())

    @cached_property
    def is_finite(self) -> np.ndarray:
        """By start: whether the formula is seen to have no pole and no overflow, so that `bound` leaves nothing out."""
        with np.errstate(all="ignore"):
            return self._excess(self._shells.low, self._shells.high).max(axis=1) < LARGE

    def bound(self, samples: Any, negligible: Any) -> Any:
        """What this many samples can have missed. No work is done to lower a bound that is already `negligible`.

        Both may be numbers, arrays by start, or arrays by start and case. The answer has their shape, or is by start.
        """
        axes = max(np.ndim(samples), np.ndim(negligible))
        samples, negligible = (np.reshape(a, (-1, 1)) if np.ndim(a) < 2 else a for a in (samples, negligible))
        with np.errstate(all="ignore"):
            chance = MISSED / samples + np.zeros(self.scale.shape)
            found = self._mass(chance)
            while self._rounds < MOST_ROUNDS and self._worth_subdividing(chance, found, negligible):
                self._subdivide(chance.min(axis=1, keepdims=True))
                found = self._mass(chance)
            if samples.min() * COMMON < SURELY * PROBES:  # so few may miss even the common values
                found = found + np.exp(-samples * COMMON / PROBES) * self._common_moment(1) * self.scale
        if axes == 2:
            return found
        return found[:, 0] if axes or len(found) > 1 else float(found[0, 0])

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """By start, about the mean of the formula's size and of its square, rare places included."""
        with np.errstate(all="ignore"):
            first, second = self._common_moment(1), self._common_moment(2)
            self.bound(np.full(first.shape, MISSED), first * self.scale)
            heights, chance = self._heights(self._cells), self._cells.chance
            return first[:, 0] + (chance * heights).sum(axis=1), second[:, 0] + (chance * heights * heights).sum(axis=1)

    def outlier_height(self) -> np.ndarray:
        """By start, the mean height beyond the common range, weighted by the part of the mean that each holds."""
        if not self.has_tall_outliers:
            return np.zeros(len(self.values))
        with np.errstate(all="ignore"):
            first, second = self.moments()
            return np.nan_to_num((second - self._common_moment(2)[:, 0]) / first, posinf=LARGE)

    def strata(self) -> tuple[Cells, np.ndarray, np.ndarray]:
        """Cells that isolate the formula's features, their `Grid.mixing`, and by start the mass that lies beyond."""
        with np.errstate(all="ignore"):
            if not isinstance(self._chart, Grid):
                self._subdivide(np.ones((1, 1)))
            self.bound(MISSED, np.maximum(self.common[1] - self.common[0], 0) / PROBES * self.scale)
            assert isinstance(self._chart, Grid)
            return self._cells, self._chart.mixing, (self._tails[1].mass(np.ones((1, 1))) * self.scale)[:, 0]

    def places(self, start: int = 0, negligible: Any = 0.0) -> Places:
        """Where the formula leaves its common range most. There are none in over `GRID_AXES` coordinates."""
        self.bound(MISSED, negligible)
        if not isinstance(self._chart, Grid):
            return Places(np.zeros(0), np.zeros((0, 0)), np.zeros(0), np.zeros((0, 0)), np.zeros(0))
        with np.errstate(all="ignore"):
            mass = (self._heights(self._cells) * self._cells.chance * self.scale)[start]
            order = np.argsort(-mass)[: np.count_nonzero(mass)]
            (began, ended), (low, high) = ((end[start, order] for end in pair) for pair in self._boxes())
        return Places((began + ended) / 2, (low + high) / 2, ended - began, high - low, mass[order])

    def _boxes(self) -> tuple[Interval, Interval]:
        """Of the grid's cells. They are kept, since each start asks for its own."""
        if self._kept_boxes[0] is not self._cells and isinstance(self._chart, Grid):
            self._kept_boxes = self._cells, self._chart.boxes(self._cells.first, self._cells.last)
        return self._kept_boxes[1]

    def _common_moment(self, power: int) -> np.ndarray:
        sizes = np.abs(np.clip(self.values, *self.common)) ** power
        return np.where(np.isfinite(sizes), sizes, 0).mean(axis=1, keepdims=True)

    def _excess(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The farthest that these ends lie outside the common range. Swapped, they give the nearest."""
        return np.fmax(np.maximum(high - self.common[1], self.common[0] - low), 0)

    def _heights(self, cells: Cells) -> np.ndarray:
        excess = self._excess(cells.low, cells.high)
        return np.where(excess < LARGE, excess, 0)

    def _weights(self, cells: Cells) -> Any:
        """The most weight that a sample in each cell has."""
        if self.widening == 1:
            return 1.0
        return self.widening**self.noises * np.exp(-(1 - self.widening**-2) * cells.radius**2 / 2)

    def _tail(self, cells: Cells, heights: np.ndarray | None = None) -> _Tail:
        weights = self._weights(cells)
        return _Tail.of((self._heights(cells) if heights is None else heights) * weights, cells.chance / weights)

    def _mass(self, chance: np.ndarray) -> np.ndarray:
        return sum(tail.mass(chance) for tail in self._tails) * self.scale

    def _worth_subdividing(self, chance: np.ndarray, found: np.ndarray, negligible: np.ndarray) -> bool:
        cells = self._cells
        # Interval arithmetic sees poles that are not there, and one may hide anything.
        unbounded = (cells.chance * (cells.high - cells.low >= LARGE)).sum(axis=1, keepdims=True)
        if (unbounded > np.minimum(chance, 1 / PROBES**2)).any() and self._grid:
            return True
        matters = found > negligible
        if not matters.any():
            return False
        proven = self._tail(cells, np.minimum(self._excess(cells.high, cells.low), LARGE)).mass(chance) * self.scale
        return bool((matters & (found > TIGHT * proven)).any())

    def _looseness(self, cells: Cells) -> np.ndarray:
        gap = self._excess(cells.low, cells.high) - self._excess(cells.high, cells.low)
        size = np.abs(self.common[0]) + np.abs(self.common[1]) + 1 / LARGE
        return np.where(gap < LARGE, gap, PROBES * size)

    def _subdivide(self, chance: np.ndarray) -> None:
        if self._grid and self._chart is self._by_radius:
            self._chart = Grid(*self._grid)
            self._cells = self._chart.start(self.along)
            self._tails = [self._tails[0], self._tail(self._shells, self._far_heights(self._shells))]
        elif self._grid and (self._tails[1].mass(chance) > self._tails[0].mass(chance)).any():
            self._shells = subdivided(self._by_radius, self._shells, self._far_mass(self._shells), self._far_mass)
            self._tails = [self._tails[0], self._tail(self._shells, self._far_heights(self._shells))]
        else:
            cells, weights = self._cells, self._weights(self._cells)
            in_worst_set = self._excess(cells.low, cells.high) * weights >= self._tails[0].least_height(chance)
            priority = self._looseness(cells) / (1 / cells.chance + 1 / (chance * weights))
            priority = np.where(in_worst_set & (priority > 0), priority, -1 / priority)  # the others come after them
            self._cells = subdivided(self._chart, cells, priority, lambda parts: self._looseness(parts) * parts.chance)
        self._tails = [self._tail(self._cells), *self._tails[1:]]
        self._rounds += 1 if self._grid else 2  # shells gain only in time and in radius

    def _far_heights(self, shells: Cells) -> np.ndarray:
        return self._heights(shells) * (shells.radius >= GRID_RADIUS)

    def _far_mass(self, shells: Cells) -> np.ndarray:
        return self._far_heights(shells) * shells.chance


def _range_if_data(instance: Instance, formula: Formula, size: int) -> Interval:
    """Bounded data often has no values but the common ones anywhere, and then needs no cells."""
    if formula not in instance.outline.data:
        return -np.inf, np.inf
    return instance.keep(("range", formula, size), lambda: range_everywhere(instance, formula, size))


def common_range(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By start, from values by start and probe: the range of those that are finite, less the few most extreme."""
    finite = np.isfinite(values)
    if finite.all() and values.shape[1] > 2 * COMMON:
        ordered = np.sort(values, axis=1)
        return ordered[:, COMMON - 1, None], ordered[:, -COMMON, None]
    ordered, counts = np.sort(np.where(finite, values, np.inf), axis=1), finite.sum(axis=1, keepdims=True)
    rows, spare = np.arange(len(values))[:, None], np.minimum(COMMON - 1, (counts - 1) // 2)
    low, high = ordered[rows, spare], ordered[rows, counts - 1 - spare]
    return np.where(counts > 0, low, 0), np.where(counts > 0, high, 0)
