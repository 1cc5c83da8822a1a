"""An interval that a polynomial reaction keeps, and the reaction as a sum of branchings that stay inside it."""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from kactree.runtime.ir.plan import NotApplicable

MOST_DEGREE = 12  # the template holds 16
RAISED_BY = 2  # degrees above F's own that a piece may have: a higher one can need a lower rate
ON_ROOT = 1e-9  # of the data's range: an end this near to a root of the reaction is on it


class Piece(NamedTuple):
    """rate * (B(v) - v), where B has these Bernstein coefficients, all in [0, 1]."""

    rate: float
    coefficients: tuple[float, ...]


class Bounds(NamedTuple):
    low: float
    high: float
    pieces: tuple[Piece, ...]

    @property
    def rate(self) -> float:
        return sum(piece.rate for piece in self.pieces)

    @property
    def growth(self) -> float:
        """A tree has about exp(growth * time) leaves."""
        return sum(piece.rate * (len(piece.coefficients) - 2) for piece in self.pieces)


def invariant_interval(reaction: Polynomial, least: float, most: float, margin: float) -> tuple[float, float]:
    """The narrowest interval about the data's range at whose ends the reaction points inward.

    A scan misses the extremes, so `margin` of the range is added on a side where no root of the reaction is near.
    """
    roots = sorted(float(root.real) for root in map(complex, reaction.roots()) if abs(root.imag) < 1e-7)
    roots = [round(root, 12) for root in roots]
    width = max(most - least, 1e-3 * max(abs(least), abs(most)), 1e-9)

    def end(edge: float, outward: int) -> float:
        beyond = [root for root in roots[::outward] if outward * (root - edge) >= -ON_ROOT * width]
        padded = edge + outward * margin * width
        if beyond and (outward * (beyond[0] - padded) <= 0 or outward * reaction(padded) > 0):
            return beyond[0]
        if outward * reaction(padded) > 0:
            raise NotApplicable("the reaction keeps no interval that holds the data")
        return padded

    low, high = end(least, -1), end(most, 1)
    return low, max(high, low + 1e-9)


@lru_cache(maxsize=64)
def bounds(coefficients: tuple[float, ...], least: float, most: float, margin: float) -> Bounds:
    """Cut the reaction into pieces so that the trees grow as slowly as they can: a linear programme."""
    from scipy.optimize import linprog

    unit = 1e3 ** round(np.log10(max(abs(least), abs(most)) or 1) / 3)  # the allowances for rounding are absolute
    reaction = (Polynomial(coefficients)(Polynomial([0, unit])) / unit).trim()
    if reaction.degree() + RAISED_BY > MOST_DEGREE:
        raise NotApplicable("the reaction's degree is too high")
    low, high = invariant_interval(reaction, least / unit, most / unit, margin)
    scaled = reaction(Polynomial([low, high - low])) / (high - low)
    top, v = reaction.degree() + RAISED_BY, Polynomial([0, 1])
    # The variables are, for each degree, the rate and then the rate times each coefficient.
    columns: list[Polynomial] = []
    costs, limits = [], []
    for degree in range(top + 1):
        rate = len(columns)
        columns += [-v] + [comb(degree, k) * v**k * (1 - v) ** (degree - k) for k in range(degree + 1)]
        costs += [max(degree - 1, 0) + 0.1] + [0] * (degree + 1)
        limits += [(rate + 1 + k, rate) for k in range(degree + 1)]
    matrix = np.array([np.pad(column.coef, (0, top + 1 - len(column.coef))) for column in columns]).T
    identity = np.eye(len(columns))
    below_rate = np.array([identity[share] - identity[rate] for share, rate in limits])
    pace = float(np.abs(scaled.coef).max()) or 1.0  # so are the solver's, whatever the unit of time
    wanted = np.pad(scaled.coef / pace, (0, top + 1 - len(scaled.coef)))
    found = linprog(costs, below_rate, np.zeros(len(limits)), matrix, wanted)
    if not found.success or np.abs(matrix @ found.x - wanted).max() > 1e-11 * (1 + np.abs(wanted).max()):
        raise NotApplicable("the reaction could not be cut into bounded pieces")
    pieces, at = [], 0
    for degree in range(top + 1):
        if found.x[at] > 1e-13:
            blend = found.x[at + 1 :][: degree + 1] / found.x[at]
            pieces.append(Piece(pace * float(found.x[at]), tuple(blend.tolist())))
        at += degree + 2
    return Bounds(low * unit, high * unit, tuple(pieces) or (Piece(1e-9, (0.0, 1.0)),))
