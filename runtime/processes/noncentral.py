"""The exact law of independent square-root processes, dX = (a + b X) dt + sqrt(s X) dW, weighted by exp(c ∫X)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

SHORT = 27  # halvings of the fastest rate's time, after which two terms of a Taylor series are exact to rounding
QUANTILE_TERMS, QUANTILE_REACH = 80, 8.3  # as in the template. No normal number that is drawn lies farther out.
LARGE_SHAPE = 5e4  # of a gamma law: SciPy's quantiles lose digits beyond it, and the expansion has them all


class Coefficients(NamedTuple):
    """By axis."""

    inflow: np.ndarray  # a
    restoring: np.ndarray  # b
    variance: np.ndarray  # s
    potential: np.ndarray  # c

    @property
    def degrees(self) -> np.ndarray:
        """Of freedom. Feller's condition, that 0 is never reached, is that there are at least 2."""
        return 4 * self.inflow / self.variance


class Noncentral(NamedTuple):
    """By axis. From x, the mean weight is exp(`constant` + `slope` x).

    Under that weight, X ends at `scale` / 2 times a χ² number of noncentrality 2 `memory` x / `scale`.
    """

    constant: np.ndarray
    slope: np.ndarray
    memory: np.ndarray
    scale: np.ndarray


def noncentral(given: Coefficients, duration: float) -> Noncentral | None:
    """None if the mean weight is infinite. By doubling a short time, since the closed form cancels for a small s."""
    a, b, s, c = given
    doublings = SHORT + int(np.log2(1 + duration * (np.abs(b) + np.sqrt(np.abs(s * c))).max()))
    h = duration / 2.0**doublings
    constant, slope = a * c * h * h / 2, c * h * (1 + b * h / 2)
    decay, scale = b * h + s * c * h * h / 2, s * h / 2 * (1 + b * h / 2)
    with np.errstate(all="ignore"):
        for _ in range(doublings):
            tilt = -np.log1p(-scale * slope)  # no number once the weight has exploded
            growth = 1 + np.exp(decay + tilt)
            constant, slope = 2 * (constant + a / s * tilt), slope * growth
            decay, scale = 2 * (decay + tilt), scale * growth
        found = Noncentral(constant, slope, np.exp(decay), scale)
    return found if np.isfinite(found).all() and (scale > 0).all() else None


def chi_squared(degrees: np.ndarray, noncentralities: np.ndarray, count: int) -> np.ndarray:
    """So many of each, along a new first axis, and the same each time. The template explains the rule."""
    random, shape = np.random.default_rng(0), (count, *noncentralities.shape)
    shift = noncentralities - 2 * random.standard_exponential(shape)
    whole = (random.standard_normal(shape) + np.sqrt(np.maximum(shift, 0))) ** 2 + random.chisquare(degrees + 1, shape)
    return whole * np.exp(np.minimum(shift, 0) / np.maximum(degrees, 1e-200))


def quantile_series(degrees: np.ndarray) -> np.ndarray:
    """By axis: the Chebyshev series of the logarithm of a χ² number, over its degrees, in the normal one of its rank.

    The number is right to 1e-10 of itself from 1 degree up, which is nearer than the normal number is.
    """
    from scipy import special  # it is slow to import

    distinct, which = np.unique(degrees, return_inverse=True)
    shapes, nodes = distinct[:, None] / 2, chebyshev.chebpts1(QUANTILE_TERMS)
    z, roots = QUANTILE_REACH * nodes, np.sqrt(shapes)
    tails = special.ndtr(z[z < 0])
    inverted = np.hstack([special.gammaincinv(shapes, tails), special.gammainccinv(shapes, tails[::-1])])
    cornish_fisher = shapes + z * roots + (z**2 - 1) / 3 + (z**3 - 7 * z) / (36 * roots)
    cornish_fisher -= (3 * z**4 + 7 * z**2 - 16) / (810 * shapes)
    quantiles = np.where(shapes < LARGE_SHAPE, inverted, cornish_fisher)
    series = np.log(quantiles / shapes) @ chebyshev.chebvander(nodes, QUANTILE_TERMS - 1) * (2 / QUANTILE_TERMS)
    series[:, 0] /= 2
    return series[which]
