"""Solving a problem and holding the answer against a value known by other means."""

import warnings

import numpy as np

import kactree

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)


def gaussian_mean(function, x, variance):
    return WEIGHTS @ function(x + np.sqrt(variance) * NODES) / WEIGHTS.sum()


def solver_of(equation, **keys):
    return kactree.compile(kactree.Problem(equation=equation, **keys))


def assert_right(result, truth, tol=None):
    """Twice the error is five standard errors, so no seed fails by chance."""
    assert np.all(result.status == "converged"), result.reason
    assert np.all(np.abs(result.value - np.asarray(truth)) <= 2 * result.error + 1e-12), (result.value, truth)
    assert tol is None or np.all(result.error <= tol)


def flagged(solver, x=0.0, **options):
    """The reason, for an answer that must be unreliable."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solver.solve(x, **{"seed": 1, "tol": 1e-3} | options)
    assert (result.status, result.error) == ("unreliable", np.inf), result
    assert [warning.category for warning in caught] == [kactree.UnreliableWarning]
    return result.reason
