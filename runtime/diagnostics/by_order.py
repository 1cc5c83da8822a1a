"""What each order's samples can have missed, in the units of the quantity. Arrays are by target and order.

Missing part of the data changes order k by at most (A^k / k!) times it, where A is F's slope times the horizon. Missing
part of F changes it by A^(k-1) / k! times that. A coefficient that acts only rarely must be met k times by one tree.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.diagnostics.survey import Survey
from kactree.runtime.diagnostics.terms import ZERO, is_plain, terms_of, with_unknowns
from kactree.runtime.diagnostics.unmet import MISSED, Unmet
from kactree.runtime.ir.formula import Formula
from kactree.runtime.model.instance import Instance

OFF_CENTRE = 0.6  # of a range of u: a third value, so that no symmetry of F hides its change
IGNORED = 0.1  # of what is negligible: in squares, it adds under a hundredth
PILOT_PATHS, EVEN_SHARE = 32, 0.03  # one block, and FLOOR of templates/library/chances.pxi
HERMITE = 2.0  # standard deviations out, where a derivative's weight is taken


class _Part(NamedTuple):
    """One formula's share of the bound."""

    name: str  # as a reason calls it
    unmet: Unmet
    weights: Callable[[], np.ndarray]  # with which it enters each order
    chances: Any = 1.0  # that a sample of each order is one that could meet it


class UnmetByOrder:
    """`growth` is each unknown's multiple that the method takes exactly. With no `orders`, samples are whole trees."""

    def __init__(self, survey: Survey, growth: np.ndarray, orders: int) -> None:
        self.survey, self.growth, self.orders = survey, growth, orders
        self.instance, self.outline = survey.instance, survey.instance.outline
        self._ranks = np.arange(orders + 1 if orders else len(growth) + 1)
        self._on_data_along: dict[int, Unmet] = {}
        self._multiplied: dict[int, Formula] = {}  # by unknown, F's terms that hold both an unknown and t or x
        with np.errstate(all="ignore"):
            self._parts = [part for k in range(len(growth)) for part in self._parts_of(k)]

    @property
    def matters(self) -> bool:
        """If not, every bound is zero."""
        return bool(self._parts)

    def bounds(self, chosen: np.ndarray, counts: np.ndarray, negligible: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """For these counts of samples; and by target, the formula that most of it is in."""
        width = counts.shape[1]
        found = np.zeros((len(self._parts) + 1, *counts.shape))
        for number, part in enumerate(self._parts):
            weights = part.weights()[:, :width]
            samples, enough = np.ones(weights.shape), np.full(weights.shape, np.inf)
            samples[chosen], enough[chosen] = np.maximum(counts, 1), np.where(counts > 0, negligible, np.inf)
            samples *= part.chances if np.ndim(part.chances) == 0 else part.chances[:, :width]
            with np.errstate(all="ignore"):
                if np.ndim(part.chances) or not part.unmet.is_below(IGNORED * enough / weights):
                    found[number + 1] = (part.unmet.bound(samples, enough / weights) * weights)[chosen]
        names = ["", *(part.name for part in self._parts)]
        found = np.fmax(found, 0)
        return found.sum(axis=0) * (counts > 0), [names[k] for k in found.sum(axis=2).argmax(axis=0).tolist()]

    @cached_property
    def overshoots(self) -> list[np.ndarray]:
        """By unknown and target: how far from u one sample lands when it meets a tall feature."""
        found = [data.outlier_height() for data in self.survey.data]
        for unknown, unmet in self._on_data_along.items():
            found[unknown] = found[unknown] + unmet.outlier_height() * self.survey.left
        return found

    def coefficient_slope(self) -> np.ndarray:
        """By target: the mean slope of F's terms in t or x, times the horizon, wherever a sample can land."""
        found, margins = np.zeros(len(self.survey.left)), [float(each.max()) for each in self.overshoots]
        with np.errstate(all="ignore"):
            for unknown, share in product(self._multiplied, {0, any(margins)}):
                ranges = [
                    (low - share * m, high + share * m) for (low, high), m in zip(self._ranges, margins, strict=True)
                ]
                found = np.maximum(found, self._change_over(unknown, ranges)[1][:, 0])
        return found

    def _parts_of(self, unknown: int) -> list[_Part]:
        data = self.survey.data[unknown]
        parts = [_Part("the data", data, self._weights(unknown, 0))] if data.has_tall_outliers else []
        if not parts and unknown == self.survey.targets.unknown:  # a light tail shows in the later orders' own noise
            parts.append(_Part("the data", data, cache(lambda: self._scale(0) * (self._ranks[: self.orders + 1] == 0))))
        terms, explicit, held = self.instance.keep(("terms", unknown), lambda: _varying_terms(self.instance, unknown))
        if explicit or any(self.survey.data[k].has_tall_outliers for k in held):
            on_data = with_unknowns(Formula("add", terms), self._on_data)
            if explicit:
                unmet = self._on_data_along[unknown] = self.survey.unmet(on_data, unknown, along=True)
                parts.append(_Part("F", unmet, self._weights(unknown, 1)))
            else:
                weights = self._weights(unknown, 1, self.survey.left[:, None])
                parts.append(_Part("F", self.survey.unmet(on_data, unknown), weights))
        if multiplied := tuple(term for term in explicit if term.holds("unknown")):
            self._multiplied[unknown] = Formula("add", multiplied)
            parts += self._coefficient_parts(unknown)
        return [part for part in parts if part.unmet.has_outliers or np.any(part.chances < 1)]

    def _change_over(self, unknown: int, ranges: list[tuple[float, float]]) -> tuple[Unmet, np.ndarray, np.ndarray]:
        """How the terms in t or x change over these values of u, which shows a coefficient even where the data is 0.

        Then come their mean slope times the horizon, and the chance of meeting the coefficient.
        """
        terms = self._multiplied[unknown]
        low, middle, high = (with_unknowns(terms, self._within(ranges, share)) for share in (0.0, OFF_CENTRE, 1.0))
        unmet = self.survey.unmet(
            Formula("add", (_distance(low, middle), _distance(middle, high))), unknown, along=True
        )
        mean, square = unmet.moments()
        slope = np.nan_to_num(mean * self.survey.left / np.ptp(ranges[unknown]), posinf=0)
        return unmet, slope[:, None], np.where(square > 0, np.minimum(mean**2 / square, 1), 1)[:, None]

    def _coefficient_parts(self, unknown: int) -> list[_Part]:
        unmet, slope, chance = self._change_over(unknown, self._ranges)
        once = _Part("F", unmet, self._weights(unknown, 1, floor=1.0))
        if not self.orders:
            return [once]
        later = np.maximum(self._ranks - 1, 0)
        repeats = self._weights(unknown, 1)()[:, 1:3].max(axis=1, keepdims=True) * slope**later / self._factorials
        # A pilot that misses the coefficient gives its branch only the even share of the choices.
        branch = np.where((chance * PILOT_PATHS < MISSED) & (later > 0), EVEN_SHARE, 1.0)
        return [once, _Part("F", unmet, lambda: repeats * (later > 0), branch * chance**later)]

    def _weights(self, unknown: int, first: int, scale: np.ndarray | float = 1.0, floor: float = 0.0) -> Callable:
        """For what enters this unknown's equation at the `first` order. `floor` is the least that A is taken to be."""
        return cache(lambda: self._scale(first) * scale * self._influence(first, floor)[..., unknown])

    def _influence(self, first: int, floor: float) -> np.ndarray:
        """By target, order and unknown."""
        count = len(self.growth)
        coupling = np.maximum(self._coupling, floor * np.eye(count))
        if not self.orders:  # the slope in the unknown itself is in `_scale`
            coupling = coupling * (1 - np.eye(count))
        rows = np.zeros((len(self._ranks), len(coupling), 1, count))
        rows[first, :, 0, self.survey.targets.unknown] = 1
        for order in range(first + 1, len(rows)):
            rows[order] = rows[order - 1] @ coupling
        found = rows[:, :, 0].transpose(1, 0, 2) / self._factorials[:, None]
        return found if self.orders else found.sum(axis=1, keepdims=True)

    def _scale(self, first: int) -> np.ndarray:
        survey = self.survey
        growth = self.growth.max()
        if not self.orders:
            growth = np.diagonal(survey.reaction.slopes, axis1=2, axis2=3).mean(axis=1).max(axis=1)
        order = max(map(len, survey.targets.derivatives))
        exponent = np.minimum(np.maximum(growth, 0 if first or len(self.growth) > 1 else -np.inf) * survey.left, 300)
        return (survey.sensitivity * HERMITE**order * np.exp(exponent))[:, None]

    @cached_property
    def _coupling(self) -> np.ndarray:
        """A, by target, equation and unknown.

        A derivative's true rate depends on the width of what was missed. But once samples meet it they show that, so
        1 is enough to make them look.
        """
        survey, count = self.survey, len(self.growth)
        found = np.abs(survey.reaction.slopes - np.diag(self.growth)).mean(axis=1) * survey.left[:, None, None]
        for unknown, axes in self._derivatives:
            for equation in range(count):
                if equation != unknown:
                    slope = survey.evaluate(count + equation, survey.left / 2, survey.centres, (unknown, axes))
                    rate = np.abs(slope) * survey.left / survey.widths[:, list(axes)].prod(axis=1)
                    found[:, equation, unknown] += np.nan_to_num(rate, posinf=0)
        return found + np.eye(count) * bool(self._derivatives)

    @cached_property
    def _factorials(self) -> np.ndarray:
        return np.maximum(self._ranks, 1.0).cumprod()

    @cached_property
    def _derivatives(self) -> list[tuple[int, tuple[int, ...]]]:
        return [(k, _first_coordinate(axes)) for k, axes in self.outline.atoms if axes]

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """By unknown, for all the targets together."""
        ranges = [(float(low.min()), float(high.max())) for low, high in self.survey.reaction.reach]
        return [(low, high) if high > low else (min(low, 0.0), max(high, 0.0)) for low, high in ranges]

    def _typical_derivative(self, atom: Formula) -> float:
        unknown, axes = self.instance.unknowns.index(atom.name), _first_coordinate(atom.indices)
        some = self.survey.law.subset(np.s_[:: -(-len(self.survey.left) // 4)])
        sizes = np.abs(self.survey.evaluate(unknown, 0.0, some.probes(along=False)[1], axes=axes))
        low, high = self._ranges[unknown]
        by_width = np.nan_to_num((high - low) / self.survey.widths[:, list(axes)].prod(axis=1).max(), posinf=0)
        return float(np.nan_to_num(sizes, posinf=0).mean() or by_width)

    def _on_data(self, atom: Formula) -> Formula:
        if atom.indices:
            return _number(self._typical_derivative(atom))
        return self.outline.data[self.instance.unknowns.index(atom.name)]

    def _within(self, ranges: list[tuple[float, float]], share: float) -> Callable[[Formula], Formula]:
        def value(atom: Formula) -> Formula:
            low, high = ranges[self.instance.unknowns.index(atom.name)]
            return _number(share * self._typical_derivative(atom) if atom.indices else low + share * (high - low))

        return value


def _varying_terms(instance: Instance, unknown: int) -> tuple[tuple[Formula, ...], list[Formula], list[int]]:
    """The terms of an F that are not plain; those of them in t or x; and the unknowns whose values they hold."""
    terms = tuple(term for term in terms_of(instance.outline.remainders[unknown]) if not is_plain(term))
    held = {node.name for term in terms for node in term.walk() if node.op == "unknown" and not node.indices}
    return terms, [term for term in terms if term.holds("t", "x")], [instance.unknowns.index(name) for name in held]


def _first_coordinate(axes: tuple) -> tuple[int, ...]:
    """It stands for all that an index runs over."""
    return tuple(sorted(0 if isinstance(axis, str) else axis for axis in axes))


def _number(value: float) -> Formula:
    return Formula("number", name=repr(value)) if math.isfinite(value) else ZERO


def _distance(first: Formula, second: Formula) -> Formula:
    return Formula("abs", (Formula("add", (first, Formula("mul", (_number(-1.0), second)))),))
