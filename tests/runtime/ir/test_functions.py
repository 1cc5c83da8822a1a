"""One suite over every declared function, and the functions that are defined by them."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from kactree.compiler.formula.differentiate import derivative_by
from kactree.compiler.formula.functions import OF_ONE_NUMBER, OF_SEVERAL_NUMBERS, built_in
from kactree.compiler.frontend.reading import read_statement
from kactree.compiler.symbolic.algebra import TIME, kinks, partial
from kactree.compiler.symbolic.conversion import to_formula, to_sympy
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.functions import FUNCTIONS

T = Formula("t")
PLACES = np.array([-2.3, -0.6, 0.2, 0.9, 1.2, 4.1])


def at(formula, t):
    return evaluate(formula, parameters={}, dim=1, horizon=1, t=t)


@pytest.mark.parametrize("op", [*FUNCTIONS, "sinc_3"])
def test_slopes_match_differences(op):
    node = Formula(op, (T,))
    difference = (at(node, PLACES + 1e-6) - at(node, PLACES - 1e-6)) / 2e-6
    defined = np.isfinite(difference)
    slopes = [FUNCTIONS[op].slope(T), *([to_formula(partial(to_sympy(node), TIME))] if FUNCTIONS[op].smooth else [])]
    assert defined.any()
    for slope in slopes:
        np.testing.assert_allclose(at(slope, PLACES)[defined], difference[defined], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("op", FUNCTIONS)
def test_each_is_found_by_its_spellings_and_survives_sympy(op):
    node = Formula(op, (T,))
    assert {built_in(spelling) for spelling in FUNCTIONS[op].spellings} == {op}
    assert to_formula(to_sympy(node)) == node


@pytest.mark.parametrize(
    ("name", "z", "expected"),
    [
        ("sigmoid", -700, np.exp(-700)),
        ("sigmoid", 1e4, 1),
        ("softplus", 1e4, 1e4),
        ("softplus", -50, np.exp(-50)),
        ("normcdf", -30, float(mpmath.ncdf(-30))),
        ("normpdf", 1.5, stats.norm.pdf(1.5)),
        ("log1p", 1e-20, 1e-20),
        ("expm1", 1e-20, 1e-20),
        ("sinc", 0, 1),
        ("sinc", 2, np.sin(2) / 2),
        ("ceil", -1.5, -1),
        ("ceil", 2, 2),
        ("relu", -3, 0),
    ],
)
def test_values_keep_their_digits_after_sympy(name, z, expected):
    assert at(to_formula(to_sympy(OF_ONE_NUMBER[name](T))), z) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("order", [1, 2, 5, 16, 40])
def test_derivatives_of_sinc_are_accurate_at_zero_and_elsewhere(order):
    places = [0, 1e-9, 0.3, -order, order + 0.01, 70]

    def term(z, k):
        return (-1) ** (k // 2) * mpmath.mpf(z) ** (k - order) / ((k + 1) * mpmath.factorial(k - order))

    with mpmath.workdps(60):
        exact = [float(sum(term(z, k) for k in range(order + order % 2, 320, 2))) for z in places]
    np.testing.assert_allclose(at(Formula(f"sinc_{order}", (T,)), np.array(places)), exact, rtol=1e-12)


def test_functions_of_several_numbers_match_numpy():
    points = np.array(np.meshgrid(*[[-2.0, 0.0, 0.5]] * 3)).reshape(3, -1)
    for name, (count, define) in OF_SEVERAL_NUMBERS.items():
        formula = define(*(Formula("x", indices=(k,)) for k in range(count)))
        values = evaluate(formula, parameters={}, dim=3, horizon=1, x=points.T)
        np.testing.assert_allclose(values, getattr(np, name)(*points[:count]), atol=1e-15)


@pytest.mark.parametrize(
    ("text", "rough"),
    [
        *((text, True) for text in ["asin(sin(x))", "acos(cos(2*x))", "acosh(1 + x^2)", "acos(1 - x^2)"]),
        *((text, True) for text in ["acosh(cosh(x))", "sigmoid(1/x)", "normcdf(1/x)", "floor(x)"]),
        *((text, False) for text in ["asin(sin(x)/2)", "acosh(2 + x^2)", "asin(tanh(x))", "sqrt(softplus(x))"]),
    ],
)
def test_corners_written_with_smooth_functions_are_seen(text, rough):
    assert bool(kinks(to_sympy(read_statement(equation="u_t", initial=text, T=1).data[0]))) is rough


@pytest.mark.parametrize(
    ("by", "expected"),
    [(Formula("T"), 14), (Formula("parameter", (), "a", (1,)), 13), (Formula("parameter", (), "a", (2,)), 12)],
)
def test_derivatives_by_the_horizon_and_by_an_entry_of_a_parameter(by, expected):
    parameters = {"a": np.array([1.0, 2.0, 3.0])}
    statement = read_statement(
        equation="u_t", initial="1", exact="T*sum(a[i]^2) + 5*a[1]", T=2, dim=3, parameters=parameters
    )
    assert evaluate(derivative_by(statement.exact["u"], by), parameters=parameters, dim=3, horizon=2) == expected
