import numpy as np
import pytest

from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.support.errors import ProblemError


def read(equation="u_t = laplacian(u)", **keys):
    return read_statement(**{"equation": equation, "initial": "1", "T": 1, "parameters": {"k": 2}} | keys)


@pytest.mark.parametrize(
    ("definitions", "used", "typed"),
    [
        ({"a": "k + 1"}, "u_t = u_xx/a - a^2", "u_t = u_xx/(k + 1) - (k + 1)^2"),
        ({"f(z)": "z - z^3", "g(x, y)": "f(x)*y"}, "u_t = g(u + 1, f(x))", "u_t = (u + 1 - (u + 1)^3)*(x - x^3)"),
        ({"a": "x^2", "f(x)": "a*x"}, "u_t = f(y)", "u_t = x^2*y"),
        ({"L(w)": "w_t - w_yy"}, "L(u) = 0", "u_t - u_yy = 0"),
        ({"flux": "u^2/2"}, "u_t + flux_x = 0", "u_t + diff(u^2/2, x) = 0"),
        ({"σ(t)": "k*t", "hot": "x > 0"}, "u_t = where(hot, sigma(T - t), 0)", "u_t = where(x > 0, k*(T - t), 0)"),
        ({"sin(z)": "z", "z": 3}, "u_t = sin(z)*u", "u_t = 3*u"),
    ],
)
def test_a_definition_is_put_in_as_if_in_brackets(definitions, used, typed):
    first, second = read(used, definitions=definitions), read(typed)
    assert (first.equations, first.variables) == (second.equations, second.variables)


def test_a_definition_may_leave_an_index_to_its_user():
    used = read("u_t = sum(a*D(u))", dim=3, definitions={"a": "x[i]^2", "D(w)": "w_xx[i]"})
    assert used.equations == read("u_t = sum(x[i]^2*u_xx[i])", dim=3).equations


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"definitions": {"a": "b", "b": "a"}}, "circle: a -> b -> a"),
        ({"definitions": {"a": "2*oops"}}, "in the definition of a: unknown name 'oops'"),
        ({"definitions": {"a": "1", "unused": "(1"}}, "never closed"),
        ({"definitions": {"a(z)": "z"}}, "a(z) takes 1 argument, not 0"),
        ({"definitions": {"a": "1", "k": "2"}}, "declared twice"),
        ({"definitions": {"a": "1", "f(z, z)": "2"}}, "declared twice"),
        ({"definitions": {"a": np.sin}}, "tabulate it"),
        ({"definitions": ["a"]}, "must be a table"),
        ({"definitions": {"a": "sum(x[i]*f(x[i]))", "f(z)": "sum(z*x[j])"}, "dim": 2}, "also run over the index i"),
        ({"definitions": {"a": "b0", "b30": "x"} | {f"b{k}": f"b{k + 1}*b{k + 1}" for k in range(30)}}, "too large"),
        ({"definitions": {"a": "f(" * 30 + "x" + ")" * 30, "f(z)": "z*z"}}, "too large"),
    ],
)
def test_a_refusal_names_its_cause(keys, words):
    with pytest.raises(ProblemError) as caught:
        read(initial="a", **keys)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("written", "typed"),
    [
        ("(x - k)^+ - 2", "max(x - k, 0) - 2"),
        ("(x - k)^+-2", "max(x - k, 0) - 2"),
        ("2*(x - k)^+", "2*max(x - k, 0)"),
        ("-x^{+}*k + (x⁺)²", "-max(x, 0)*k + max(x, 0)^2"),
        ("x^+2 + x^+k + x^+(k)", "x^2 + x^k + x^k"),
        ("δ(x - k) + DiracDelta(x) + delta(2*x)", "dirac(x - k) + dirac(x) + dirac(2*x)"),
    ],
)
def test_signs_from_print(written, typed):
    assert read(initial=written).data == read(initial=typed).data


def test_dirac_stands_only_in_the_data():
    assert read(initial="dirac(x)", dim=3).data == read(initial="prod(dirac(x[i]))", dim=3).data
    with pytest.raises(ProblemError, match="only in `initial` or `terminal`"):
        read("u_t = u_xx + dirac(x)")


def test_functions_of_vectors_and_matrices_agree_with_numpy():
    matrix, x = np.random.default_rng(1).normal(size=(3, 3)), np.array([0.3, -0.7, 2.0])
    expected = {
        "det(C)": np.linalg.det(matrix), "trace(C)": np.trace(matrix), "mean(C[i,j])": matrix.mean(),
        "mean(x)": x.mean(), "clip(x[2], 0, 1)": 1, "arctan2(x[0], x[1])": np.arctan2(x[0], x[1]),
    }  # fmt: skip
    for text, value in expected.items():
        statement = read(initial=text, dim=3, parameters={"C": matrix})
        assert evaluate(statement.data[0], parameters={"C": matrix}, dim=3, horizon=1, x=x) == pytest.approx(value)


def test_the_hessian_holds_the_second_derivatives():
    assert read("u_t = trace(hessian(u))", dim=4).equations == read(dim=4).equations
    named = {"variables": ["x", "y"]}
    assert read("u_t = det(hessian(u))", **named).equations == read("u_t = u_xx*u_yy - u_xy*u_xy", **named).equations


@pytest.mark.parametrize("name", ["mean", "floor", "trace", "δ"])
def test_a_parameter_named_like_a_newer_function_is_still_a_factor(name):
    keys = {"parameters": {name: 2}}
    assert read(f"u_t = {name}(1 - u)", **keys).equations == read(f"u_t = {name}*(1 - u)", **keys).equations
