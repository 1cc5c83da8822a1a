"""The bound on what samples miss, against masses that are known in closed form."""

import numpy as np
import pytest
from scipy.stats import norm

import kactree
from kactree.runtime.diagnostics.law import PathLaw
from kactree.runtime.diagnostics.unmet import Unmet


def unmet(text, size=1, along=False, covariance=None, starts=None, **keys):
    """On Brownian paths over one unit of time. The text is read as a source, so that it may hold t."""
    space = {"variables": list("xyz"[:size])} if size <= 3 else {"dim": size}
    statement = kactree.Problem(equation=f"u_t = {text}", initial="0", T=1, **space, **keys)._statement
    instance = kactree.Solver(kactree.Problem(equation="u_t = u", initial="1", T=1, **space))._instance
    source = next(arg for arg in statement.equations[0].args if not arg.holds("rate"))
    covariance = np.ones(size) if covariance is None else np.array(covariance)
    means, covariances = np.zeros((2, size)), np.array([0 * covariance, covariance])
    if starts is not None:
        means, covariances = means + np.reshape(starts, (-1, 1, 1)), np.array([covariances] * len(starts))
    return Unmet(instance, source, PathLaw.of([0, 1], means, covariances), along)


@pytest.mark.parametrize(
    ("text", "size", "along", "mass"),
    [
        ("1e6*where(1 < x < 1 + 1e-6, 1, 0)", 1, False, norm.pdf(1)),
        ("cos(z) + 1e6*exp(-((x - 0.5)^2 + y^2 + z^2)/2e-4)", 3, False, np.exp(-0.125)),
        ("where(0.6 < t < 0.6 + 1e-6, 1e6, 0)*(2 + sin(x))", 1, True, 2.0),
        ("exp(13*x - 84.5)", 1, False, 1.0),
        ("sin(x)/x + 1e6*where(1 < x < 1 + 1e-6, 1, 0)", 1, False, norm.pdf(1)),
    ],
)
def test_what_is_never_met_is_bounded_closely(text, size, along, mass):
    assert 0.9 * mass <= unmet(text, size, along).bound(1e4, 1e-3) <= 8 * mass


def test_the_bound_falls_once_the_samples_must_have_met_the_feature():
    assert unmet("1e6*where(1 < x < 1 + 1e-6, 1, 0)").bound(3e9, 1e-5) == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("tanh(x)", 1),
        ("exp(x)/(1 + exp(x))", 1),
        ("sin(x)/x", 1),
        ("x*y*z", 3),
        ("log(1 + sum(x[i]^2))", 100),
        ("prod(exp(x[i]/d))", 100),
        ("max(sum(exp(x[i]/5))/d - 1, 0)", 100),
    ],
)
def test_a_plain_formula_costs_next_to_nothing(text, size):
    assert unmet(text, size).bound(1e6, 1e-6) < (2e-4 if size == 3 else 1e-5)


@pytest.mark.parametrize(
    ("text", "size", "along", "mass"),
    [
        ("1e10*exp(-sum((x[i] - 0.1)^2)/0.02)", 10, False, 0.9),
        ("sum(1e6*where(1 < x[i] < 1 + 1e-6, 1, 0))/d", 20, False, norm.pdf(1)),
        ("where(0.6 < t < 0.6 + 1e-5, 1e5, 0)*sum(x[i]^2)/d", 100, True, 0.6),
    ],
)
def test_many_coordinates_hide_nothing(text, size, along, mass):
    assert unmet(text, size, along).bound(1e4, 1e-3) >= mass


def test_correlation_decides_what_is_reached():
    bump = "1e6*exp(-((x - 2)^2 + (y - 2)^2)/2e-6)"
    near, far = (unmet(bump, 2, covariance=[[1, rho], [rho, 1]]).bound(1e4, 1e-9) for rho in (0.9, -0.9))
    assert near >= np.exp(-4 / 1.9) / np.sqrt(0.19) and far < 1e-8


def test_each_start_has_its_own_bound_and_places():
    found = unmet("1e6*where(1 < x < 1 + 1e-6, 1, 0)", starts=[1.0, 4.0])
    assert found.bound(1e4, 1e-6) == pytest.approx(norm.pdf([0, 3]), rel=1.0)
    assert found.places(1).x[0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("starts", "has_outliers"), [([0.0], False), ([5.0], True), ([0.0, -5.0], True)])
def test_bounded_data_has_outliers_only_where_the_paths_meet_little_of_its_range(starts, has_outliers):
    instance = kactree.Solver(kactree.Problem(equation="u_t = u_xx/2", initial="tanh(x)", T=1))._instance
    means = np.zeros((2, 1)) + np.reshape(starts, (-1, 1, 1))
    law = PathLaw.of([0, 1], means, 0 * means + [[0.0], [1.0]])
    found = Unmet(instance, instance.outline.data[0], law)
    assert found.has_outliers == has_outliers
    assert np.any(found.bound(1e4, 0.0) > 1e-9) == has_outliers
