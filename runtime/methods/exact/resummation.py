"""Padé approximants: they carry a Taylor series in time past singularities that lie off the real axis."""

import numpy as np
from numpy.polynomial import polynomial

FEWEST_TERMS = 12  # with fewer, neighbouring approximants agree by chance
COMPARED = 6  # approximants that must agree
SAFETY = 8.0  # they converge geometrically, and slowly near the edge of their reach
CLEARANCE = 0.2  # a pole nearer than this to the path from 0 to 1 may be a blow-up or a shock
STEEPEST = 1.15  # terms whose growth quickens by more than this belong to a divergent series, which has many sums


def resummed(terms: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
    """The series' sum and its error, which is infinite unless the approximants can be trusted."""
    count = len(terms)
    if count < FEWEST_TERMS or not np.isfinite(terms + noise).all():
        return np.nan, np.inf
    quarter = count // 4
    early, middle, late = (np.abs(terms[count - k * quarter :][:quarter]).max() for k in (3, 2, 1))
    if min(early, middle, late) == 0 or (late * early / middle**2) ** (1 / quarter) > STEEPEST:
        return np.nan, np.inf
    growth = max((late / early) ** (1 / (2 * quarter)), 1.0)
    values = [_pade(terms[:length], growth) for length in range(count - COMPARED + 1, count + 1)]
    values.append(_pade(terms + noise * (-1) ** (np.arange(count) // 2), growth))
    if not np.isfinite(values).all():
        return np.nan, np.inf
    return float(values[-2]), float(SAFETY * np.ptp(values) + 1e-13 * np.abs(terms[:quarter]).max())


def _pade(terms: np.ndarray, growth: float) -> float:
    """The value at 1, or NaN if a pole is in the way. The variable is scaled so that the terms are level."""
    level = terms / growth ** np.arange(len(terms))
    poles = (len(terms) - 1) // 2
    zeros = len(terms) - 1 - poles
    matrix = np.array([[level[zeros + row - k] for k in range(poles)] for row in range(poles)])
    below = np.concatenate([[1.0], np.linalg.lstsq(matrix, -level[zeros + 1 :], rcond=1e-13)[0]])
    above = np.convolve(level, below)[: zeros + 1]
    value = polynomial.polyval(growth, above) / polynomial.polyval(growth, below)
    roots = polynomial.polyroots(below)
    near = roots[np.abs(roots / growth - np.clip(roots.real / growth, 0, 1)) < CLEARANCE]
    # A pole that a zero cancels is rounding.
    residues = polynomial.polyval(near, above) / polynomial.polyval(near, polynomial.polyder(below))
    return np.nan if (np.abs(residues) > 1e-10 * np.abs(level).max()).any() else float(value)
