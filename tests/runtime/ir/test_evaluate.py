import tracemalloc

import numpy as np
import pytest

from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula

X = np.array([[0.5, -1.0, 2.0], [1.5, 0.25, -0.5]])
C = np.arange(9.0).reshape(3, 3)
SETTING = {"parameters": {"C": C}, "dim": 3, "horizon": 2.0}


def formula(text):
    return read_statement(equation="u_t", initial="1", exact=text, T=1, dim=3, parameters={"C": C}).exact["u"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("d*T + t", [7, 8]),
        ("2", [2, 2]),
        ("sum(C[i,j]*x[i]*x[j]^2)", np.einsum("ij,ni,nj->n", C, X, X**2)),
        ("sum(C[i,i]*x[i]) + sum(C[1,i])", X @ np.diag(C) + 12),
        ("sum(x[i]*sum(x[i]^2))", X.sum(1) * (X**2).sum(1)),
        ("sum(x[0], i) + prod(2, i)", 3 * X[:, 0] + 8),
        ("sum(sum(x[i], j))", 3 * X.sum(1)),
        ("prod(x[i]) + max(x[i]) - min(x[i] + x[j])", X.prod(1) + X.max(1) - 2 * X.min(1)),
        ("sum(delta(i, j)*C[i,j]) + sum(delta(i, 1)*x[i])", 12 + X[:, 1]),
        ("where(x[1] > 0, log(x[1]), 7) + heaviside(x[0] - 0.5)", [7.5, np.log(0.25) + 1]),
    ],
)
def test_values(text, expected):
    assert evaluate(formula(text), t=np.array([1.0, 2.0]), x=X, **SETTING) == pytest.approx(np.array(expected))


def test_free_indices_become_the_last_axes_in_the_order_given():
    entry = formula("sum(C[i,j]*x[j])").args[0].args[0]
    assert np.array_equal(evaluate(entry, x=X, free=("i", "j"), **SETTING), C * X[:, None, :])
    assert np.array_equal(evaluate(entry, x=X[0], free=("j", "i"), **SETTING), (C * X[0]).T)
    assert evaluate(formula("2"), free=("i",), **SETTING).tolist() == [2, 2, 2]
    assert evaluate(formula("x[0]"), x=X[0], **SETTING).shape == ()


def test_unknowns_are_looked_up_by_name_and_indices():
    u, slope = Formula("unknown", name="u"), Formula("unknown", name="u", indices=("i",))
    total = Formula("sum", (Formula("mul", (u, slope)),), indices=("i",))
    values = evaluate(total, unknowns={("u", ()): np.array([2.0, 3.0]), ("u", ("i",)): X}, **SETTING)
    assert values.tolist() == [3, 3.75]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["log(x[1])", "x[1]^(1/3)", "max(log(x[1]), 0)", "where(log(x[1]) > 0, 1, 2)"])
def test_what_is_undefined_is_nan_with_no_warning(text):
    assert np.isnan(evaluate(formula(text), x=X, **SETTING)).tolist() == [True, False]


def test_a_product_of_sums_makes_no_square_array():
    double, dim = formula("sum(x[i]*x[j]*sum(x[k]))"), 2000
    tracemalloc.start()
    assert evaluate(double, parameters={}, dim=dim, horizon=1, x=np.ones(dim)) == dim**3
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dim**2
