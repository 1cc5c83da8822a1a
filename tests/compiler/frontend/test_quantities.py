import numpy as np
import pytest

from kactree.compiler.frontend.exact import data_values, exact_values
from kactree.compiler.frontend.quantities import parse_guide, parse_quantity
from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.support.errors import ProblemError

HEAT = {"equation": "u_t = sigma*laplacian(u)", "initial": 1, "T": 1, "parameters": {"sigma": 2, "a": [1, 2, 3]}}
NAMED = read_statement(**HEAT, variables=["S", "v"], definitions={"half": "sigma/2"})
INDEXED = read_statement(**HEAT, dim=3)
STATIONARY = read_statement(equation="u_xx = k", domain="x^2 < 1", boundary="u = 0", parameters={"k": 1})


@pytest.mark.parametrize(
    ("statement", "text", "axes", "by"),
    [
        (NAMED, "u_t", (), ["t"]),
        (NAMED, "u_tS", (0,), ["t"]),
        (NAMED, "diff(u, T)", (), ["T"]),
        (NAMED, "diff(u, σ, 2)", (), ["sigma", "sigma"]),
        (NAMED, "diff(u, sigma, v, 2)", (1, 1), ["sigma"]),
        (NAMED, "diff(diff(u_S, t), a[2])", (0,), ["a[2]", "t"]),
        (NAMED, "∂²u/∂σ∂S", (0,), ["sigma"]),
        (NAMED, "u_sigma", (), ["sigma"]),
        (INDEXED, "u_txx[0,2]", (0, 2), ["t"]),
        (INDEXED, "diff(u, x[1], a[0])", (1,), ["a[0]"]),
        (INDEXED, "hessian(u)[1,2]", (1, 2), []),
        (STATIONARY, "diff(u, k)", (), ["k"]),
    ],
)
def test_sensitivities(statement, text, axes, by):
    quantity = parse_quantity(statement, text)
    assert (quantity.axes, [to_text(each) for each in quantity.by], quantity.gradient) == (axes, by, False)


@pytest.mark.parametrize("text", ["grad(u_t)", "diff(grad(u), t)"])
def test_a_gradient_may_be_differentiated(text):
    quantity = parse_quantity(INDEXED, text)
    assert quantity.gradient and [each.op for each in quantity.by] == ["t"]


@pytest.mark.parametrize(
    ("statement", "text", "words"),
    [
        (NAMED, "diff(u, sigm)", "Did you mean 'sigma'"),
        (NAMED, "diff(u, a)", "as in a[0]"),
        (NAMED, "diff(u, a[3])", "out of range"),
        (INDEXED, "diff(u, a[i])", "left free"),
        (NAMED, "diff(u, half)", "takes a coordinate"),
        (NAMED, "diff(sigma*u, sigma)", "a quantity is"),
        (NAMED, "diff(u, sigma, 99)", "limit"),
        (STATIONARY, "u_t", "stationary"),
    ],
)
def test_a_refusal_names_its_cause(statement, text, words):
    with pytest.raises(ProblemError) as caught:
        parse_quantity(statement, text)
    assert words in str(caught.value)


def test_a_known_solution_is_differentiated_like_the_quantity():
    keys = {"equation": "u_t + k*u_xx = 0", "terminal": "k*cos(x)", "exact": "k*exp(k*(t - T))*cos(x)", "T": 1}
    statement, place = read_statement(**keys, parameters={"k": 3}), (np.zeros(1), np.zeros((1, 1)))
    for text, factor in {"u_t": 9, "diff(u, T)": -9, "diff(u, k)": -2, "diff(u_xx, k)": 2}.items():
        assert exact_values(statement, parse_quantity(statement, text), *place) == pytest.approx(factor * np.exp(-3))
    assert data_values(statement, parse_quantity(statement, "diff(u, k)"), *place) == 1
    assert data_values(statement, parse_quantity(statement, "u_t"), *place) is None


def test_a_guide_is_a_formula_for_each_unknown():
    assert [to_text(each, NAMED.variables) for each in parse_guide(NAMED, "half*S - t")] == ["sigma*S/2 - t"]
    system = read_statement(equation=["u_t = v", "v_t = u"], initial={"u": 1, "v": 2}, T=1)
    assert [each.name for each in parse_guide(system, {"v": 2, "u": "1"})] == ["1", "2"]
    for guide, words in [({"u": 1}, "no formula for the unknown 'v'"), ("x", "by unknown"), (np.tanh, "tabulate")]:
        with pytest.raises(ProblemError, match=words):
            parse_guide(system, guide)
    with pytest.raises(ProblemError, match="cannot appear"):
        parse_guide(NAMED, "u")
