"""The exact law of a square-root process, against its Riccati equation and SciPy's distributions."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import integrate, stats

from kactree.runtime.processes.noncentral import (
    QUANTILE_REACH,
    Coefficients,
    chi_squared,
    noncentral,
    quantile_series,
)


def law_of(*coefficients, duration):
    return noncentral(Coefficients(*np.array(coefficients)[:, None]), duration)


@pytest.mark.parametrize(
    ("a", "b", "s", "c"), [(0.3, -2, 0.5, -1), (0, 0.4, 3, -0.2), (1, -1, 1e-9, -3), (0.1, -3, 0.2, 0.5), (2, 0, 1, 0)]
)
def test_the_laplace_transform_solves_the_riccati_equation(a, b, s, c):
    """The mean of the weight times exp(-0.7 X) is exp(A + B x)."""
    ends = integrate.solve_ivp(
        lambda _, y: [a * y[1], c + b * y[1] + s * y[1] ** 2 / 2], (0, 3), [0, -0.7], rtol=1e-12, atol=1e-14
    ).y[:, -1]
    law = law_of(a, b, s, c, duration=3.0)
    constant = law.constant - 2 * a / s * np.log1p(0.7 * law.scale)
    assert np.allclose([constant, law.slope - 0.7 * law.memory / (1 + 0.7 * law.scale)], ends[:, None], rtol=1e-9)


def test_a_weight_with_no_mean_has_no_law():
    """With these numbers the slope is 2 tan(t/2)."""
    assert law_of(0, 0, 0.5, 1, duration=3.1).slope[0] == pytest.approx(2 * np.tan(1.55))
    assert law_of(0, 0, 0.5, 1, duration=3.2) is None and law_of(0, 0, 0.5, 1, duration=7.0) is None


@pytest.mark.parametrize("degrees", [1.0, 2.7, 300.0, 2e5])
def test_the_series_gives_the_quantiles(degrees):
    z = np.linspace(-4.5, 8, 41)
    found = degrees * np.exp(chebyshev.chebval(z / QUANTILE_REACH, quantile_series(np.array([degrees]))[0]))
    assert np.allclose(found, stats.chi2.isf(stats.norm.sf(z), degrees), rtol=1e-9, atol=0)


@pytest.mark.parametrize(("degrees", "noncentrality"), [(0.2, 0.5), (1.5, 4), (7, 1e-9)])
def test_the_rule_for_few_degrees_draws_the_law(degrees, noncentrality):
    drawn = chi_squared(np.array([degrees]), np.array([noncentrality], dtype=float), 50_000)[:, 0]
    assert stats.kstest(drawn, stats.ncx2(degrees, noncentrality).cdf).pvalue > 1e-3
