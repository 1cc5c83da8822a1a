"""Points by name, and sweeps."""

import doctest
import io
import pickle
from collections import namedtuple
from operator import attrgetter

import numpy as np
import pandas
import pytest
from solver_cases import FRONT, WAVES, bits, front, holds, solver_of

import kactree
from kactree._points.arrays import read_places
from kactree._points.sweep import read_sweep
from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.jit import build

PLANE = read_statement(
    equation="u_t = u_SS + u_vv", initial="S", T=1, variables=["S", "v"], parameters={"K": 1, "a": [1, 2]}
)
VECTOR = WAVES._statement


def waves(x, k=1.0, T=0.3):
    return np.exp((k - 0.5) * T) * np.cos(x).mean(axis=-1)


@pytest.mark.parametrize(
    ("statement", "x", "points"),
    [
        (PLANE, {"v": 2, "S": 1}, [1, 2]),
        (PLANE, {"v": [[2], [3]], "S": [0, 1]}, [[[0, 2], [1, 2]], [[0, 3], [1, 3]]]),
        (PLANE, pandas.DataFrame({"v": [2, 4], "S": [1, 3]}), [[1, 2], [3, 4]]),
        (PLANE, pandas.DataFrame({"V": [2], "s": [1]}), [[1, 2]]),
        (PLANE, pandas.DataFrame({"a": [2], "b": [1]}), [[2, 1]]),
        (PLANE, pandas.DataFrame([[2, 1]]), [[2, 1]]),
        (PLANE, pandas.Series({"v": 2, "S": 1}), [1, 2]),
        (PLANE, np.array([(2, 1)], dtype=[("v", float), ("S", float)]), [[1, 2]]),
        (PLANE, namedtuple("Point", "v S")(2, 1), [1, 2]),
        (VECTOR, {"x[1]": [5, 6], "x": 1}, [[1, 5, 1], [1, 6, 1]]),
        (VECTOR, pandas.DataFrame({"z": [3], "y": [2], "x": [1]}), [[1, 2, 3]]),
        (VECTOR, pandas.DataFrame({"x3": [3], "x2": [2], "x1": [1]}), [[1, 2, 3]]),
        (FRONT._statement, pandas.Series([1, 2], index=[7, 5]), [[1], [2]]),
    ],
)
def test_labels_are_read_by_name(statement, x, points):
    places = read_places(statement, x, None)
    assert places.x.reshape(*places.shape, -1).tolist() == points


@pytest.mark.parametrize(
    ("x", "t", "message"),
    [
        ({"S": 1}, None, "no value is given for v"),
        ({"S": 1, "V": 2}, None, "'V' is not a coordinate. Did you mean 'v'"),
        ({"S": 1, "v": 2, "K": 3}, None, "`parameters` or `sweep`"),
        ({"S": [1, 2], "v": [1, 2, 3]}, None, r"\(2,\) for S, \(3,\) for v"),
        ({"S": 1, "v": 2, "t": 0}, 0, "time is given twice"),
        ({"S": np.zeros((10**5, 1)), "v": np.zeros(10**5)}, None, "limit"),
        (pandas.DataFrame({"vol": [2], "S": [1]}), None, "nothing is labelled v, and no coordinate is left for 'vol'"),
        (pandas.Series({"S": 1, "v": 2, "price": 3}), None, "'price'"),
    ],
)
def test_labels_that_do_not_fit_are_named(x, t, message):
    with pytest.raises(kactree.ProblemError, match=message):
        read_places(PLANE, x, t)


def test_points_and_times_broadcast_and_the_result_has_their_shape():
    x, t = np.array([-1.0, 0, 1]), np.array([[0.0], [0.3]])
    result = solver_of().solve({"x": x, "t": t}, seed=1)
    assert result.shape == result.t.shape == result.status.shape == (2, 3) and holds(result, front(x, t))
    assert bits(solver_of().solve(x, t=t, seed=1)) == bits(result)


def test_a_sweep_gives_every_combination_with_the_same_random_numbers_and_no_build(monkeypatch):
    solver, x = solver_of(WAVES), np.array([[0.0, 1, 2], [1, 1, 1]])
    alone = solver.solve(x, quantity=["u", "grad(u)"], parameters={"k": 0.2, "T": 0.1}, seed=1)
    monkeypatch.setattr(build, "load", None)
    found = solver.solve(x, quantity=["u", "grad(u)"], sweep={"k": [1, 0.2, 0.5], "T": [0.3, 0.1]}, seed=1)
    assert (found["u"].shape, found["grad(u)"].shape) == ((3, 2, 2), (3, 2, 2, 3))
    assert holds(found["u"], waves(x, found["u"].sweep["k"], found["u"].sweep["T"]))
    for quantity, result in found.items():
        assert bits(result[1, 1]) == bits(alone[quantity]) and result[1, 1].problem == alone[quantity].problem


def test_a_sweep_takes_whole_vectors_or_single_entries():
    for given in ({"a": np.array([[1, 5], [1, 6]])}, {"a[1]": range(5, 7)}):
        swept = [each.statement.parameters["a"].tolist() for each in read_sweep(PLANE, given).combinations()]
        assert swept == [[1, 5], [1, 6]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sweep": {"k": 1}}, "must be a list"),
        ({"sweep": {"k": []}}, "from 1 to"),
        ({"sweep": {"k": [[1, 2]]}}, "must be a number"),
        ({"sweep": {"k[0]": [1]}}, "not an entry"),
        ({"sweep": {"x": [1]}}, "grid of points"),
        ({"sweep": {"dim": [1]}}, "cannot be swept"),
        ({"sweep": [1]}, "dict of lists"),
        ({"sweep": {"k": range(1000), "T": range(1, 1000)}}, "combinations"),
        ({"sweep": {"k": [1]}, "parameters": {"k": 2}}, "both a single value and a sweep"),
        ({"sweep": {"T": [1, 0.1]}, "t": 0.2}, "with T = 0.1: t = 0.2 is outside"),
        ({"outside": True}, "blank"),
    ],
)
def test_bad_sweeps_are_refused(options, message):
    with pytest.raises(kactree.ProblemError, match=message):
        solver_of(WAVES).solve(**options)


def test_new_pickles_name_only_what_is_public():
    class PublicOnly(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("kactree") or (module == "kactree" and name in kactree.__all__), (module, name)
            return super().find_class(module, name)

    solver = solver_of()
    result = solver.solve([0.0, 1.0], method="bounded", tol=1e-2, seed=1)
    stored = [solver.problem, solver, solver.mechanism, kactree.ProblemError("a"), result]
    again = PublicOnly(io.BytesIO(pickle.dumps(stored))).load()[-1]
    assert again.orders[0][0].mean == result.orders[0][0].mean
    assert again.mechanism.to_dict() == result.mechanism.to_dict()


@pytest.mark.parametrize("name", ["Problem", "Solver", "Solver.solve", "Result", "Mechanism", "compile"])
def test_help_shows_an_example_that_holds(name):
    (example,) = doctest.DocTestFinder(recurse=False).find(attrgetter(name)(kactree), name, globs=dict(vars(kactree)))
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
