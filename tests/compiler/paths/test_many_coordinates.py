"""What the compiler reads off a problem in many coordinates: a guide's features, and the remainder's directions."""

import numpy as np
import pytest
from scipy.special import logsumexp

import kactree
from kactree.compiler.paths.describe import formula_of
from kactree.compiler.paths.directions import directions_of
from kactree.compiler.paths.features import features_of
from kactree.compiler.paths.system import slope_along, system_of
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.path_plan import SOFTNESS

DIM, SOFT = 6, 0.25
A = np.linspace(0.5, 1.5, DIM)
X = np.array([0.3, -0.2, 0.5, 0.4, -0.7, 0.1])


def system(term="u^2", data="sum(cos(x[i]))"):
    equation = f"u_t = laplacian(u) + sum(a[i]*u_x[i]) + {term}"
    problem = kactree.Problem(equation=equation, initial=data, T=1, dim=DIM, parameters={"a": A})
    return system_of(problem._statement, True)


def at(expr, x=X, free=()):
    return evaluate(formula_of(expr), parameters={"a": A, SOFTNESS: SOFT}, dim=DIM, horizon=1, t=0.5, x=x, free=free)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("max(sum(x[i]*u_x[i]) - u, 0)", [X]),
        ("u*sum(u_x[i]) + sum(u_x[i])^2", [np.ones(DIM)]),
        ("max(t*sum(a[i]*u_x[i]), u^2 + sum(x[i]*u_x[i]))", [A / 2, X]),
        ("abs(u_x[2])", [np.arange(DIM) == 2]),
        ("u^2", []),
        ("sum(u_x[i]^2) + abs(sum(u_x[i]))", []),
        ("sum(abs(u_x[i] - sum(u_x[j])))", []),
        ("max(u_x[i]) + abs(sum(u_x[i]))", []),
        ("max(laplacian(u), 0) + abs(sum(u_x[i]))", []),
        ("u*laplacian(u) + abs(sum(u_x[i]))", []),
        ("u_x[0]^2 + u_x[1]^2 + u_x[2]^2 + u_x[3]^2", []),
    ],
)
def test_directions_are_given_only_if_they_are_all_that_matter(term, expected):
    found = [at(entry, free=("i",)) for (entry,) in directions_of(system(term))]
    np.testing.assert_allclose(sorted(map(list, found)), sorted(map(list, np.array(expected, dtype=float))))


@pytest.mark.parametrize(
    ("data", "smoothed"),
    [
        ("max(max(x[i]) - 1, 0)", lambda x: SOFT * logsumexp(x / SOFT)),
        ("max(exp(x[i]))", lambda x: SOFT * logsumexp(x / SOFT)),
        ("min(a[i]*x[i])", lambda x: -SOFT * logsumexp(-A * x / SOFT)),
        ("max(x[0], x[1], x[2], x[3], x[4])", lambda x: SOFT * logsumexp(x[:5] / SOFT)),
        ("sum(max(x[i], a[i]*x[i]))", lambda x: SOFT * np.logaddexp(x / SOFT, A * x / SOFT).sum()),
    ],
)
@pytest.mark.parametrize("offset", [0, 1000])
def test_a_smoothed_maximum_and_its_slopes_hold_far_from_zero(data, smoothed, offset):
    feature, x, steps = features_of(system(data=data))[0], X + offset, 1e-3 * np.eye(DIM)
    slope = slope_along(feature.expr, "i")
    up, down = (np.array([smoothed(x + side * step) for step in steps]) for side in (1, -1))
    assert at(feature.shifted(feature.expr), x) == pytest.approx(smoothed(x))
    assert at(feature.shifted(slope), x, ("i",)) == pytest.approx((up - down) / 2e-3, abs=1e-4)
    second = at(feature.shifted(slope_along(slope, "i")), x, ("i",))
    assert second == pytest.approx((up + down - 2 * smoothed(x)) / 1e-6, abs=1e-4)


def test_every_aggregate_is_a_feature_before_a_maximum_gets_more_widths():
    found = [at(each.shifted(each.expr)) for each in features_of(system(data="max(x[i]) - min(x[i]) + sum(x[i])"))]
    assert sorted(found[:3]) == pytest.approx([-SOFT * logsumexp(-X / SOFT), X.sum(), SOFT * logsumexp(X / SOFT)])
    assert len(found) == 4
