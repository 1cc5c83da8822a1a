import contextlib
import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from kactree.compiler.formula.differentiate import space_derivative
from kactree.compiler.frontend.quantities import parse_quantity
from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula_text import to_latex, to_text
from kactree.runtime.support.errors import ProblemError

seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)
POINT, K = (0.7, -1.3), 1.9
FORMS = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({}*{})": lambda a, b: a * b,
    "(-{}/(1 + {}^2))": lambda a, b: -a / (1 + b * b),
    "((2 + sin({}))^tanh({}))": lambda a, b: (2 + math.sin(a)) ** math.tanh(b),
    "(sqrt(1 + {}^2)^-3 - erf({}))": lambda a, b: (1 + a * a) ** -1.5 - math.erf(b),
    "(log(2 + cos({}))*arctan({}))": lambda a, b: math.log(2 + math.cos(a)) * math.atan(b),
    "max({}, {})": max,
    "where(y < 0 < x <= k or x > 5, {}, {})": lambda a, b: a,
    "where(x > 0 and y >= 0, {}, {})": lambda a, b: b,
}
LEAVES = [("x", POINT[0]), ("y", POINT[1]), ("k", K), ("pi", math.pi), ("2", 2), ("0.05", 0.05), ("(1/3)", 1 / 3)]


def combined(form, left, right):
    return form.format(left[0], right[0]), FORMS[form](left[1], right[1])


expressions = st.recursive(
    st.sampled_from(LEAVES), lambda part: st.builds(combined, st.sampled_from(list(FORMS)), part, part), max_leaves=7
)


def read(text):
    return read_statement(equation="u_t", initial=text, T=1, variables=["x", "y"], parameters={"k": K}).data[0]


def value(formula, x=POINT[0]):
    return float(evaluate(formula, parameters={"k": K}, dim=2, horizon=1, x=[x, POINT[1]]))


@seeded
@given(expressions)
def test_text_and_its_printed_form_have_the_value_that_python_gives(expression):
    text, expected = expression
    formula = read(text)
    assert value(formula) == pytest.approx(expected, abs=1e-9)
    assert value(read(to_text(formula, ["x", "y"]))) == pytest.approx(expected, abs=1e-9)


@seeded
@given(expressions)
def test_derivatives_match_differences(expression):
    formula, step = read(expression[0]), 1e-6
    left, middle, right = (value(formula, POINT[0] + k * step) for k in (-1, 0, 1))
    assume(abs(right - 2 * middle + left) < 1e-9)
    assert value(space_derivative(formula, 0)) == pytest.approx((right - left) / (2 * step), rel=1e-5, abs=1e-6)


WORDS = [
    "u",
    "u_t",
    "u_x",
    "u_xx",
    "u_xy",
    "v",
    "x",
    "y",
    "t",
    "T",
    "d",
    "i",
    "j",
    "k",
    "a",
    "C",
    "e",
    "0",
    "1",
    "2",
    "0.5",
    "1e300",
    "999",
    "sum",
    "prod",
    "max",
    "diff",
    "grad",
    "div",
    "dot",
    "norm",
    "laplacian",
    "where",
    "delta",
    "exp",
    "log",
    "sqrt",
    "sin",
    "pow",
]
SIGNS = [*"+-*/^()[]{},<>=|·&_ ΔΔ∇∂√²½σ\n\\'\0\ud800", "\\frac", "_x", "_t", " or "]
soup = st.lists(st.sampled_from(WORDS + SIGNS * 2), max_size=12).map("".join)
SHAPES = ["{0}({1})", "{0}({1}, {2})", "{0}({1} < {2}, {1}, {2})", "{1}[{0}]", "{1}[{0},{2}]", "({1})_x", "({1})_t",
          "[{1}, {2}]", "|{1}|", "∇({1})", "∇·({1})", *(f"({{1}}){sign}({{2}})" for sign in "+-*/^·")]  # fmt: skip
grammatical = st.recursive(
    st.sampled_from(WORDS[:23]),
    lambda part: st.builds(str.format, st.sampled_from(SHAPES), st.sampled_from(WORDS), part, part),
    max_leaves=5,
)


@seeded
@given(soup | grammatical | st.text(max_size=8), st.sampled_from([{}, {"dim": 1}, {"dim": 2}, {"variables": "x y"}]))
def test_any_text_is_read_or_refused(text, space):
    keys = {
        "equation": "u_t",
        "initial": "1",
        "T": 1,
        "parameters": {"k": 1, "a": [1, 2], "C": [[1, 2], [3, 4]]},
    } | space
    with contextlib.suppress(ProblemError):
        parse_quantity(read_statement(**keys), text)
    for change in ({"equation": f"u_t + {text}"}, {"initial": text}, {"T": text}):
        try:
            statement = read_statement(**keys | change)
        except ProblemError:
            continue
        for formula in (*statement.equations, *statement.data):
            assert "#" not in to_text(formula, statement.variables)
            assert to_latex(formula, statement.variables).isascii()


junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.complex_numbers() | st.binary() | soup,
    lambda part: (
        st.lists(part, max_size=3) | st.dictionaries(st.sampled_from([*WORDS[:12], 1, None]), part, max_size=3)
    ),
    max_leaves=5,
)


@seeded
@given(
    st.sampled_from(
        ["name", "equation", "initial", "terminal", "T", "dim", "variables", "parameters", "exact", "format", "other"]
    ),
    junk,
)
def test_any_value_of_a_key_is_read_or_refused(key, item):
    with contextlib.suppress(ProblemError):
        read_statement(**{"equation": "u_t = u", "initial": "1", "T": 1} | {key: item})
