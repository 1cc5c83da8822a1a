"""F as a function of the unknowns' values: how far it can take them, and how steep it is on the way."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from kactree.runtime.diagnostics.cells import values_at
from kactree.runtime.diagnostics.law import PROBES, PathLaw
from kactree.runtime.diagnostics.terms import ZERO, with_unknowns
from kactree.runtime.diagnostics.unmet import common_range
from kactree.runtime.ir.bounds import Interval
from kactree.runtime.ir.formula import REDUCTIONS, Formula
from kactree.runtime.model.instance import Instance

STRIDE = 4  # of the probes, where each is paired with many values of u
CLIMB = np.append(
    0, np.geomspace(1e-4, 16, 96)
)  # distances from the data, in units of the first speed times the horizon
SLOPE_GRID = np.linspace(0, 1, 65)  # over the range of u, and again over the steepest cell of that


def _separated(formulas: Iterable[Formula]) -> tuple[list[Formula], dict[Formula, Formula]]:
    """The formulas with stand-ins for what holds t or x and no unknown, and those. A sum's derivatives are 0."""
    coefficients: dict[Formula, Formula] = {}

    def separated(node: Formula) -> Formula:
        if node.op in REDUCTIONS:
            node = with_unknowns(node, lambda atom: ZERO if any(isinstance(i, str) for i in atom.indices) else atom)
        if node.holds("t", "x") and not node.holds("unknown"):
            return coefficients.setdefault(node, Formula("unknown", name=str(len(coefficients))))
        return node if node.op in REDUCTIONS else node._replace(args=tuple(map(separated, node.args)))

    return list(map(separated, formulas)), coefficients


class Reaction:
    """F at typical times and places of the paths. Derivatives of u are 0, as at an extreme, unless they are given.

    Arrays are by start, probe and case. `data` holds each unknown's data at the probes.
    """

    def __init__(self, instance: Instance, law: PathLaw, data: list[np.ndarray]) -> None:
        self.instance, self.law, self.data = instance, law, data
        self.left = law.durations[:, None, None]
        self._formulas, coefficients = instance.keep("reaction", lambda: _separated(instance.outline.remainders))
        self._probes = law.probes(along=True) if instance.outline.explicit else None
        self._given = {
            (stand_in.name, ()): values_at(instance, node, *self._probes)[..., None]
            for node, stand_in in coefficients.items()
            if self._probes
        }

    def rates(self, equation: int, values: Mapping[tuple[int, tuple], Any], probes: slice = np.s_[:]) -> np.ndarray:
        """One F, at these of the probes. `values` is by atom; an unknown that it leaves out has its data."""
        names, formula = self.instance.unknowns, self._formulas[equation]
        given = {(names[k], axes): self.data[k][:, probes, None] if not axes else 0.0 for k, axes in self.atoms}
        given |= {(names[k], axes): value for (k, axes), value in values.items()}
        given |= {key: value[:, probes] for key, value in self._given.items()}
        shape = np.broadcast_shapes(*map(np.shape, given.values()), self.left.shape)
        flat = {key: np.broadcast_to(value, shape).ravel() for key, value in given.items()}
        where: dict[str, Any] = {}
        if self._probes and formula.holds("t", "x"):  # an unknown stands inside a sum over the coordinates
            t, x = (a[:, probes, None] for a in self._probes)
            x = np.broadcast_to(x, (*shape, x.shape[-1]))
            where = {"t": np.broadcast_to(t, shape).ravel(), "x": x.reshape(-1, x.shape[-1])}
        return np.broadcast_to(self.instance.value(formula, unknowns=flat, **where), math.prod(shape)).reshape(shape)

    @cached_property
    def atoms(self) -> list[tuple[int, tuple]]:
        """The unknowns and derivatives in F, but for those with an index."""
        return [atom for atom in self.instance.outline.atoms if not any(isinstance(axis, str) for axis in atom[1])]

    @cached_property
    def common(self) -> list[Interval]:
        """Each unknown's common values at the data."""
        return [tuple(end[..., None] for end in common_range(values)) for values in self.data]

    @cached_property
    def reach(self) -> list[Interval]:
        """The values that each unknown can take on the way, by comparison with u' = F(u) from its common ones."""
        found = self.common
        with np.errstate(all="ignore"):
            for _ in self.data:  # each round passes the change on to one more unknown
                found = [tuple(self._farthest(k, sign, found) for sign in (-1, 1)) for k in range(len(self.data))]
        return found

    def spread(self, ranges: list[Interval], probes: slice) -> dict[tuple[int, tuple], np.ndarray]:
        """Values of all the unknowns that cover these ranges, in an order of its own for each."""
        shares = np.arange(PROBES)[probes, None] * (np.sqrt(np.arange(len(ranges)) + 5.5) % 1) % 1
        return {(k, ()): low + (high - low) * shares[:, k, None] for k, (low, high) in enumerate(ranges)}

    def _farthest(self, unknown: int, sign: int, ranges: list[Interval]) -> np.ndarray:
        start = self.common[unknown][sign > 0]

        def speed(u: np.ndarray, probes: slice) -> np.ndarray:
            """Twice the mean over the probes, since a path may dwell where F is large; but no more than the most."""
            rates = self.rates(unknown, self.spread(ranges, probes) | {(unknown, ()): u}, probes)
            outward = np.fmax(sign * rates, 0)
            return np.minimum(2 * outward.mean(axis=1, keepdims=True), outward.max(axis=1, keepdims=True))

        first = speed(start, np.s_[:])
        distances = first * self.left * CLIMB
        # Few probes may miss a window in time, so they give only the shape.
        speeds = speed(start + sign * distances, np.s_[::STRIDE])
        speeds = np.where(speeds[..., :1] > 0, speeds * first / speeds[..., :1], first)
        times = np.cumsum(np.diff(distances) / np.maximum(speeds[..., 1:], speeds[..., :-1]), axis=2)
        reached = np.minimum((times < self.left).sum(axis=2, keepdims=True) + 1, len(CLIMB) - 1)
        return start + sign * np.nan_to_num(np.take_along_axis(distances, reached, axis=2), posinf=0)

    @cached_property
    def slopes(self) -> np.ndarray:
        """On the data, by start, probe, equation and unknown. A difference over its spread steps across a kink."""
        count = len(self.data)
        found = np.zeros((*self.data[0].shape, count, count))
        with np.errstate(all="ignore"):
            for unknown in (k for k, axes in self.atoms if not axes):
                low, high = self.common[unknown]
                nudge = (high - low) / 8 + 1e-4 * np.maximum(np.abs(low), np.abs(high))
                nudge = np.where(nudge > 0, nudge, self._nudge_from_rest(unknown))
                sides = self.data[unknown][..., None] + nudge * np.array([-1, 1])
                for equation in range(count):
                    found[..., equation, unknown] = (np.diff(self.rates(equation, {(unknown, ()): sides})) / nudge)[
                        ..., 0
                    ]
        return np.where(np.isfinite(found), found / 2, 0)

    def _nudge_from_rest(self, unknown: int) -> Any:
        """Data that is all zero has no scale, so that of the source serves."""
        low, high = self.common[unknown]
        if (np.abs(low) + np.abs(high)).all():
            return 0.0
        low, high = self.reach[unknown]
        return np.where(high > low, (high - low) / 8, 1e-30)

    def lipschitz(self, shifts: np.ndarray, margins: list[np.ndarray]) -> np.ndarray:
        """By start: F's constant within `margins` of u's reach, with these multiples of the unknowns taken out.

        The steepest slope in u is averaged along the paths. For a system it is the spectral radius of such slopes.
        """
        count, probes = len(self.data), np.s_[::STRIDE]
        found = np.zeros((len(self.left), count, count))
        with np.errstate(all="ignore"):
            for equation, unknown, widened in np.ndindex(count, count, 1 + any(m.any() for m in margins)):
                margin = widened * margins[unknown][:, None, None]
                low, high = self.reach[unknown][0] - margin, self.reach[unknown][1] + margin
                width, shift = high - low, shifts[unknown] * (equation == unknown)
                for _ in range(2):  # a jump is as steep as the grid is fine
                    grid = low + width * SLOPE_GRID
                    rates = self.rates(equation, self.spread(self.reach, probes) | {(unknown, ()): grid}, probes)
                    slopes = np.abs(np.nan_to_num(np.diff(rates) / np.diff(grid) - shift, posinf=0, neginf=0))
                    slopes *= np.diff(grid) > 1e-12 * np.abs(grid[..., 1:])  # or the difference is rounding
                    found[:, equation, unknown] = np.maximum(
                        found[:, equation, unknown], slopes.max(axis=2).mean(axis=1)
                    )
                    width = width * SLOPE_GRID[1]
                    low = low + width * slopes.argmax(axis=2, keepdims=True)
        found = np.maximum(found, np.abs(self.slopes - np.diag(shifts)).mean(axis=1))
        return np.abs(np.linalg.eigvals(found)).max(axis=1)
