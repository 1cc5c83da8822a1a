"""The shapes and keywords of `solve` and `compile`."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy
from solver_cases import FRONT, WAVES, front, front_slope, holds, solver_of

import kactree
from kactree.runtime.jit import build

X = np.array([-1.0, 0.0, 2.0])


@pytest.mark.parametrize("t", [0.0, 0.3])
@pytest.mark.parametrize("quantity", ["u", "u_x"])
def test_one_point_gives_plain_numbers_and_strings(t, quantity):
    result = solver_of().solve(0.5, t=t, quantity=quantity, seed=1)
    kinds = {float: "value error stderr truncation seconds t", str: "status reason method", int: "samples seed"}
    for kind, names in kinds.items():
        assert {type(getattr(result, name)) for name in names.split()} == {kind}
    json.dumps(result.orders)


@pytest.mark.parametrize("x", [X, list(X), X[:, None], X.astype(int), X.astype(np.float32), np.repeat(X, 2)[::2]])
def test_many_points_in_one_dimension(x):
    result = solver_of().solve(x, seed=1)
    assert result.value.shape == result.status.shape == result.orders.shape == (3,)
    assert holds(result, front(X))


def test_a_list_of_one_point_stays_a_list():
    assert solver_of().solve([0.0], seed=1).value.shape == (1,)


@pytest.mark.parametrize(("x", "shape"), [(0.5, ()), ([0, 1, 2], ()), (np.eye(3)[:2], (2,)), ([[0, 1, 2]], (1,))])
def test_points_and_gradients_in_three_dimensions(x, shape):
    results = solver_of(WAVES).solve(x, quantity=["u", "grad(u)", "u_x[2]"], seed=1)
    points = np.broadcast_to(x, (*shape, 3))
    assert [np.shape(result.value) for result in results.values()] == [shape, (*shape, 3), shape]
    assert holds(results["u"], np.exp(0.15) * np.cos(points).mean(axis=-1))
    assert holds(results["grad(u)"], -np.exp(0.15) * np.sin(points) / 3)
    assert holds(results["u_x[2]"], -np.exp(0.15) * np.sin(points[..., 2]) / 3)


@pytest.mark.parametrize("x", [0.5, X])
def test_many_times_with_one_at_the_data(x):
    times = np.array([0.3, 0.1, 0.0])
    result = solver_of().solve(x, t=times, seed=1)
    assert holds(result, front(x, times))
    assert result.samples[0] == 0 < result.samples[1] and result.error[0] < 1e-14
    assert len(result.mechanism)


def test_a_derivative_at_the_data():
    result = solver_of().solve(X, t=0.1 + 0.2, quantity="u_x")
    assert result.value == pytest.approx(1 / np.cosh(X / 2) ** 2 / 4, abs=1e-14)


@pytest.mark.parametrize("kind", [list, tuple, iter, np.array])
def test_several_quantities_give_a_dict(kind):
    results = solver_of().solve(X, quantity=kind(["u_x", "u"]), seed=1)
    assert list(results) == ["u_x", "u"]
    assert holds(results["u"], front(X)) and holds(results["u_x"], front_slope(X))


def test_sympy_objects_as_quantities():
    t, x = sympy.symbols("t x")
    slope = sympy.Function("u")(t, x).diff(x)
    assert holds(solver_of().solve(0.5, quantity=slope, seed=1), front_slope(0.5))
    assert holds(solver_of().solve(0.5, quantity=[slope, "u"], seed=1)[slope], front_slope(0.5))


@pytest.mark.parametrize(
    ("options", "goal"),
    [
        ({}, 6.2e-4),
        ({"tol": 2e-5}, 2e-5),
        ({"rtol": Fraction(1, 20000)}, 3.1e-5),
        ({"tol": 1e-9, "rtol": 1e-3}, 6.2e-4),
    ],
)
def test_tolerances(options, goal):
    result = solver_of().solve(0, seed=1, **options)
    assert (result.status, result.reason) == ("converged", "")
    assert goal / 30 < result.error <= goal and holds(result, front(0))


@pytest.mark.parametrize("method", ["auto", "series", "paper", "picard", "bounded"])
@pytest.mark.parametrize("samples", [100, 1001, 1e5])
def test_samples_gives_exactly_that_count(method, samples):
    result = solver_of().solve(X, samples=samples, method=method, seed=1)
    assert result.samples.tolist() == [samples] * 3
    assert [sum(order.count for order in orders) for orders in result.orders] == [samples] * 3
    assert holds(result, front(X))


def test_the_rate_changes_the_trees_and_not_the_answer():
    slow, fast = (solver_of().solve(0, method="paper", rate=rate, samples=10**5, seed=1) for rate in (1, 2))
    assert slow.value != fast.value and holds(slow, front(0)) and holds(fast, front(0))


def test_new_parameters_need_no_build(monkeypatch):
    solver = solver_of(WAVES)
    monkeypatch.setattr(build, "load", None)
    result = solver.solve(0, parameters={"k": -2, "T": 0.1}, seed=1)
    assert holds(result, np.exp(-0.25))
    assert (result.problem["T"], result.problem["parameters"]) == (0.1, {"k": -2})
    assert holds(solver.solve(0, parameters={}, seed=1), np.exp(0.15))


def test_a_new_horizon_where_there_are_no_parameters():
    assert holds(solver_of().solve(0, t=0.35, parameters={"T": 0.5}, seed=1), front(0, 0.35, 0.5))


@pytest.mark.parametrize("quantities", ["u_x", ["u", "u_x"], iter(["u_x"])])
def test_quantities_are_derived_ahead(quantities, monkeypatch):
    solver = kactree.compile(FRONT, quantities=quantities)
    monkeypatch.setattr("kactree._supplier.cached_json", None)
    assert holds(solver.solve(0, quantity="u_x", tol=1e-3, seed=1), front_slope(0))


def test_a_fixed_depth_gives_an_interval_that_holds():
    solver = kactree.compile(FRONT, depth=2)
    result = solver.solve(0, tol=1e-7, seed=1, max_seconds=10)
    assert result.status == "budget" and "depth" in result.reason
    assert abs(result.value - front(0)) <= result.error < 0.1
    assert max(solver.mechanism.depth, result.mechanism.depth) <= 2


@pytest.mark.parametrize("method", ["auto", "paper", "picard", "bounded"])
def test_mechanisms(method):
    result = solver_of().solve(0, method=method, samples=1000, seed=1)
    assert result.mechanism.to_dict()["method"] == result.method
    for mechanism in (result.mechanism, solver_of().mechanism):
        assert mechanism[mechanism.codes[0]][0].children and str(mechanism)


def test_an_unreliable_result_warns_at_the_caller():
    with pytest.warns(kactree.UnreliableWarning, match="horizon") as caught:
        result = solver_of().solve(0, method="series", parameters={"T": 30}, seed=1)
    assert (result.status, result.error, caught[0].filename) == ("unreliable", np.inf, __file__)


def test_a_known_solution_is_shown_and_checked():
    with warnings.catch_warnings(action="error"):
        result = kactree.compile(FRONT.replace(exact="-1/2 - tanh(3*(T - t)/4 - x/2)/2")).solve(0, seed=1)
    assert type(result.exact) is float and result.exact == pytest.approx(front(0))
    with pytest.warns(kactree.ExactWarning):
        kactree.compile(FRONT.replace(exact="-1/2 - tanh((T - t) - x/2)/2")).solve(0, seed=1)


BAD_VALUES = {
    "x": ["0", None, [], np.nan, [1, None], 1j, [[1, 2]], [[1], [2, 3]], np.zeros((1, 1, 2)), {}, 10**400],
    "t": [-0.1, 0.31, "0", [[0], [0, 0]], [], np.inf],
    "quantity": ["v", "u_y", "u + 1", "", [], 3, [["u"]], b"u", [None]],
    "tol": [0, -1, np.nan, np.inf, "1e-3", True, [1e-3], 10**400],
    "rtol": [0, -1],
    "samples": [0, 99, 100.5, np.inf, np.nan, "100"],
    "max_seconds": [0, -1, np.nan, "1"],
    "seed": [-1, 0.5, 2**64, "a"],
    "parameters": [{"k": 1}, {"T": -1}, {"T": np.nan}, [1], np.ones(2), "T=1"],
    "method": ["Paper", None, ["paper"], "exact?"],
    "rate": [0, np.inf, None],
    "threads": [0, 1.5, 10**6],
    "executor": ["tcp://scheduler:8786", 4, ThreadPoolExecutor],
}


@pytest.mark.parametrize("keyword", BAD_VALUES)
def test_bad_values_are_refused(keyword):
    for value in BAD_VALUES[keyword]:
        with pytest.raises(kactree.ProblemError):
            solver_of().solve(**{keyword: value})


@pytest.mark.parametrize(
    "options",
    [{"samples": 100, "tol": 0.1}, {"x": [0, 1]}, {"x": np.eye(3), "t": [0, 0.1]}, {"method": "exact"}],
)
def test_what_does_not_fit_together_is_refused(options):
    with pytest.raises(kactree.ProblemError):
        solver_of(WAVES).solve(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"depth": 1000},
        {"depth": 0},
        {"out": 3},
        {"out": ""},
        {"quantities": ["w"]},
        {"quantities": 3},
        {"problem": {"T": 1}},
        {"problem": "no such file.toml"},
        {"problem": FRONT.replace(equation="u_t + u_xxx/2 + abs(u_x) = 0")},
    ],
)
def test_compile_refuses_before_any_build(options, monkeypatch):
    monkeypatch.setattr(build, "load", None)
    with pytest.raises(kactree.ProblemError):
        kactree.compile(**{"problem": FRONT} | options)
