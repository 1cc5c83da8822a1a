import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from kactree.compiler.frontend.quantities import parse_quantity
from kactree.compiler.frontend.reading import check_parameters, read_statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.support.errors import ProblemError

NAMED = {"variables": ["x", "y"], "parameters": {"k": 2, "nu": 0.5, "a": [1, 2], "C": [[1, 2], [3, 4]]}}
INDEXED = {"dim": 2, "parameters": NAMED["parameters"] | {"b": [1, 2, 3]}}


def read(equation="u_t = laplacian(u)", **keys):
    return read_statement(**{"equation": equation, "initial": "1", "T": 1} | keys)


def written(term, setting):
    statement = read(f"u_t + ({term})", **setting)
    return to_text(statement.equations[0], statement.variables).removeprefix("u_t + ")


def test_a_difference_and_a_quotient_become_a_sum_and_powers():
    u, minus = Formula("unknown", name="u"), Formula("number", name="-1")
    quotient = Formula("mul", (minus, Formula("x", indices=(0,)), Formula("pow", (u, minus))))
    assert read("u_t = x/u").equations == (Formula("add", (Formula("rate", name="u"), quotient)),)


@pytest.mark.parametrize(
    ("text", "value"),
    [("0.1", "1/10"), ("1/3", "1/3"), ("-2^2", "-4"), ("2^3^2", "512"), ("2**-1", "1/2"), ("8/2/2", "2"),
     ("1 - 2 - 3", "-4"), ("1.5e-3", "3/2000"), ("2(1 + 2)", "6"), ("½", "1/2"), ("10⁻²", "1/100"), (0.1, "1/10")],
)  # fmt: skip
def test_numbers_are_exact(text, value):
    assert read(initial=text).data == (Formula("number", name=value),)


@pytest.mark.parametrize(
    ("term", "named", "indexed"),
    [
        ("laplacian(u)", "u_xx + u_yy", "sum(u_xx[i])"),
        ("div(grad(u))", "u_xx + u_yy", "sum(u_xx[i])"),
        ("laplacian(laplacian(u))", "diff(u_xx + u_yy, x, 2) + diff(u_xx + u_yy, y, 2)",
         "sum(diff(sum(u_xx[i]), x[j], 2))"),
        ("dot(a, grad(u))", "a[0]*u_x + a[1]*u_y", "sum(a[i]*u_x[i])"),
        ("norm(grad(u) - 2*a)", "sqrt((u_x - 2*a[0])^2 + (u_y - 2*a[1])^2)", "sqrt(sum((u_x[i] - 2*a[i])^2))"),
        ("|∇u|²", "u_x^2 + u_y^2", "sum(u_x[i]^2)"),
        ("∇·(u∇u)", "diff(u*u_x, x) + diff(u*u_y, y)", "sum(diff(u*u_x[i], x[i]))"),
        ("dot(C, a)[1]", "C[1,0]*a[0] + C[1,1]*a[1]", "sum(C[1,i]*a[i])"),
        ("dot(a, C)[1]", "a[0]*C[0,1] + a[1]*C[1,1]", "sum(a[i]*C[i,1])"),
        ("max(a[i])", "max(a[0], a[1])", "max(a[i])"),
        ("prod(a)", "a[0]*a[1]", "prod(a[i])"),
    ],
)  # fmt: skip
def test_vector_calculus_becomes_sums(term, named, indexed):
    assert written(term, NAMED) == named
    assert written(term, INDEXED) == indexed


def test_a_matrix_contracts_the_right_way_round():
    statement = read(initial="dot(a, dot(C, x)) + sum(x[i]*sum(C[i,j]*x[j], j)^2) + b[2]", **INDEXED)
    x, a, c = np.array([0.3, -0.7]), np.array([1, 2]), np.array([[1, 2], [3, 4]])
    value = evaluate(statement.data[0], parameters=statement.parameters, dim=2, horizon=1, x=x)
    assert value == pytest.approx(a @ c @ x + x @ (c @ x) ** 2 + 3)


def test_formulas_do_not_depend_on_the_dimension():
    equation = "u_t = div((1 + norm(x)^2)*grad(u))/d + sum(u_xx[i,j]^2) + u_x[3]"
    assert read(equation, dim=5).equations == read(equation, dim=100_000).equations


def test_one_dimension_takes_bare_names():
    assert written("x^2*u_xx + u*grad(u) + diff(u, x)", {"dim": 1}) == "x[0]^2*u_xx[0] + u*u_x[0] + u_x[0]"


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("∂u/∂t − ν·Δu", "u_t - nu*laplacian(u)"),
        ("∂_t u = νΔu + 2u", "u_t = nu*laplacian(u) + 2*u"),
        ("uₜ\u00a0=\u2009½∇²u", "u_t = laplacian(u)/2"),
        ("u_{t} = u_{xx} +\n  k × u_{x,y}²", "u_t = u_xx + k*u_xy^2"),
        ("𝑢_𝑡 = ∂²u/∂x∂y + ∂³u/∂y³ + ∂_x² u", "u_t = u_xy + u_yyy + u_xx"),
        (r"\frac{\partial u}{\partial t} = \frac{\nu}{2} \Delta u + e^{-u}", "u_t = nu/2*laplacian(u) + exp(-u)"),
        ("u_t + (u²/2)_x = u(1 − u) + k(x + 1)", "u_t + diff(u^2/2, x) = u*(1 - u) + k*(x + 1)"),
        ("u_t = sin²(πx) |u| u_x + √u", "u_t = sin(pi*x)^2*abs(u)*u_x + sqrt(u)"),
        ("u_t(t, x, y) == a·∇u + ‖∇u‖", "u_t = dot(a, grad(u)) + norm(grad(u))"),
        ("u_t = div([y*u, -x*u])", "u_t = diff(y*u, x) + diff(-x*u, y)"),
        ("diff(u^2, t) = Abs(ln(u)) + atan(u)", "2*u*u_t = abs(log(u)) + arctan(u)"),
    ],
)
def test_pasted_text_reads_as_typed_text(pasted, typed):
    assert read(pasted, **NAMED).equations == read(typed, **NAMED).equations


@pytest.mark.parametrize(
    "name",
    [
        "lambda",
        "int",
        "def",
        "cdef",
        "double",
        "and",
        "or",
        "not",
        "if",
        "None",
        "self",
        "beta",
        "gamma",
        "E",
        "I",
        "N",
        "S",
        "d",
        "e",
        "pi",
        "exp",
    ],
)
def test_any_word_can_name_a_parameter(name):
    factors = read(f"u_t + {name}*u", parameters={name: 3}).equations[0].args[1].args
    assert factors[0] == Formula("parameter", name=name)


def test_a_greek_name_is_found_under_either_spelling():
    statement = read("u_t = sigma*u_θθ + μ₁", variables=["theta"], parameters={"σ": 1, "mu1": 2})
    assert to_text(statement.equations[0], statement.variables) == "u_t - (σ*diff(u, theta, 2) + mu1)"
    assert check_parameters(statement, {"sigma": 4}).parameters["σ"] == 4


@pytest.mark.parametrize(
    ("keys", "variables"),
    [({}, ("x",)), ({"initial": "y*x"}, ("x", "y")), ({"equation": "u_t = u_zz"}, ("z",)),
     ({"initial": "x*y", "parameters": {"y": 1}}, ("x",)), ({"equation": "y_t = y_xx"}, ("x",))],
)  # fmt: skip
def test_coordinates_are_those_that_the_problem_uses(keys, variables):
    assert read(**keys).variables == variables


def test_a_system_orders_its_data_by_unknown():
    statement = read(["v_t = u", "diff(u, t) = v*r_t"], initial={"u": 1, "v": 2}, parameters={"r_t": 1})
    assert statement.unknowns == ("v", "u")
    assert [data.name for data in statement.data] == ["2", "1"]


def test_time_in_the_data_is_the_time_of_the_data():
    assert to_text(read(initial="exp(t)").data[0]) == "exp(0)"
    assert to_text(read(initial=None, terminal="exp(t)").data[0]) == "exp(T)"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"equation": "u_tt = u_xx"}, "u_tt"),
        ({"equation": "diff(v, t, 2) = v_xx"}, "v_tt"),
        ({"equation": "u_t = u_xxt"}, "mixed"),
        ({"equation": "laplacian(u_t) = u"}, "mixed"),
        ({"equation": "u_xx = 1"}, "no time derivative"),
        ({"equation": "i*u_t = u_xx"}, "Complex"),
        ({"initial": "sqrt(-1)"}, "complex"),
        ({"parameters": {"k": 1j}}, "complex"),
        ({"boundary": "0"}, "boundary conditions"),
        ({"bc_left": "0"}, "boundary conditions"),
        ({"equation": "u_t = u(t, 0)"}, "another point"),
        ({"equation": "u_t = u(x - 1)"}, "another point"),
        ({"initial": "u + 1"}, "unknown 'u' cannot"),
        ({"initial": "exp(-x^2/t)"}, "division by zero"),
        ({"equation": "u_t = kapa*u", "parameters": {"kappa": 1}}, "'kapa'. Did you mean 'kappa'"),
        ({"equation": "u_t = uu_x"}, "write u*u_x"),
        ({"equation": "u_t = sine(u)"}, "Did you mean 'sin'"),
        ({"equation": "u_t = r_t*u"}, "r_t"),
        ({"termnal": "1"}, "Did you mean 'terminal'"),
        ({"terminal": "1"}, "not both"),
        ({"initial": None}, "data is missing"),
        ({"T": 0}, "positive"),
        ({"T": "1,5"}, "point"),
        ({"T": True}, "must be a number"),
        ({"T": None, "parameters": {"T": 1}}, "inside `parameters`"),
        ({"dim": 2.5}, "whole number"),
        ({"dim": 3, "variables": ["x"]}, "only one"),
        ({"parameters": {"k": [[1, 2], [3]]}}, "different lengths"),
        ({"parameters": {"k": float("nan")}}, "finite"),
        ({"parameters": {"a b": 1}}, "not a name"),
        ({"parameters": {"σ": 1, "sigma": 2}}, "twice"),
        ({"parameters": {"u_x": 1}}, "also a derivative"),
        ({"equation": ["u_t = v", "v_t = u"]}, "table by unknown"),
        ({"equation": ["u_t = v", "v_t = u"], "initial": {"u": 1}}, "no data for the unknown 'v'"),
        ({"equation": "u_t = u_ab", "variables": ["a", "b", "ab"]}, "two ways"),
        ({"initial": "x[2]", **INDEXED}, "index 2 is out of range"),
        ({"initial": "x[-1]", **INDEXED}, "index -1 is out of range"),
        ({"initial": "b[3]", **INDEXED}, "index 3 is out of range: 'b'"),
        ({"initial": "sum(b[i])", **INDEXED}, "'b' has length 3"),
        ({"initial": "dot(b, x)", **INDEXED}, "'b' has length 3"),
        ({"initial": "sum(C[i,j], i)", **INDEXED}, "index 'j' is left free"),
        ({"initial": "sum(x[k])", **INDEXED}, "'k' has a value"),
        ({"initial": "sin(x)", **INDEXED}, "is a vector"),
        ({"initial": "x*a", **INDEXED}, "dot(a, b)"),
        ({"equation": "u_t = u_xx", **INDEXED}, "needs an index"),
        ({"initial": "x[0]"}, "`dim`"),
        ({"initial": "(x > 0) + 2"}, "where("),
        ({"initial": "where(x, 1, 0)"}, "comparison"),
        ({"initial": "__import__('os')"}, "cannot read"),
    ],
)
def test_a_refusal_names_its_cause(keys, words):
    with pytest.raises(ProblemError) as caught:
        read(**keys)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "term",
    ["1/2u", "1/2 u_xx", "1/k(1 + u)", "k(1 + u)^2", "e^2x", "Δu²", "√2u", "k(x)", "1½", "2 3", "sin^-1(u)", "uⁿ",
     "u²ₓ", "∂_x u(1 - u)", "√k(1 + u)", "u_xx\nu", "1 + \nu*u_xx", "0,5*u"],
)  # fmt: skip
def test_what_reads_in_two_ways_is_refused(term):
    with pytest.raises(ProblemError):
        read(f"u_t = {term}", **NAMED)


def test_the_caret_stands_under_the_place_in_the_original_text():
    with pytest.raises(ProblemError) as caught:
        read("uₜ = ½u² + " + "u + " * 40 + "oops*u")
    _, line, caret = str(caught.value).split("\n")
    assert line[caret.index("^") :] == "oops*u"


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": "9^9^9^9"},
        {"initial": "1e999999999"},
        {"initial": "9" * 5000},
        {"initial": "(2*x)^(10^9)"},
        {"initial": "((2*x)^1000)^1000"},
        {"initial": "9^abs(9^9)"},
        {"initial": "2^(x + 10^9)"},
        {"initial": "exp(10^9*log(2*x))"},
        {"initial": "exp(exp(exp(100)))"},
        {"initial": "(" * 9000 + "x" + ")" * 9000},
        {"initial": "-" * 9000 + "x"},
        {"initial": "x^" * 9000 + "x"},
        {"initial": "Δ" * 9000 + "x"},
        {"initial": "x+" * 20_000 + "x"},
        {"initial": "diff(x, x, 1000000000)"},
        {"initial": "diff(diff(sin(x), x, 16), x, 16)"},
        {"initial": "diff(" + "tan(" * 12 + "x" + ")" * 12 + ", x, 16)"},
        {"initial": "where(0 < " * 30 + "x" + " < 1, 1, 0)" * 30},
        {"initial": "cot(" * 30 + "x" + ")" * 30},
        {"initial": "sum(sin(x[i] + x[j] + x[k] + x[l] + x[m]))", "dim": 3},
        {"equation": "u_t = u_" + "x" * 9000},
        {"equation": "u_t = Δ⁴u", "variables": [f"x{k}" for k in range(100)]},
        {"dim": 10**9},
    ],
)
def test_past_a_limit_the_input_is_refused(keys):
    with pytest.raises(ProblemError, match=r"limit|too large"):
        read(**keys)


def test_ordinary_large_inputs_pass():
    read(initial="exp(-1e6*x^2) + 1e-300*x^100 + 1e30*log(2 + x^2) + diff(tanh(x)*exp(-x^2), x, 8)")
    read(initial="sin(" * 39 + "x" + ")" * 39)
    read(initial=" + ".join(f"sin({k}*x)/{k}" for k in range(1, 1000)))


def test_a_long_decimal_exponent_leaves_no_exact_root_to_take():
    coefficient, rest = read(initial="(12*x)^0.666666666667").data[0].args
    assert float(Fraction(coefficient.name)) == pytest.approx(12**0.666666666667, rel=1e-15)
    assert rest.args[0].op == "x"


def test_new_parameter_values_are_checked_like_the_first():
    statement = read(**INDEXED)
    changed = check_parameters(statement, {"k": "1/4", "a": np.array([5, 6]), "T": 2})
    assert (changed.parameters["k"], list(changed.parameters["a"]), changed.horizon) == (0.25, [5, 6], 2)
    assert statement.parameters["k"] == 2 and changed.equations is statement.equations
    for bad in ({"a": [1, 2, 3]}, {"k": [1]}, {"k": np.inf}, {"k": 1j}, {"T": -1}, {"kk": 1}, {"dim": 3}, [1]):
        with pytest.raises(ProblemError):
            check_parameters(statement, bad)


@pytest.mark.parametrize(
    ("setting", "text", "axes", "gradient"),
    [(NAMED, "u", (), False), (NAMED, "u_yx", (0, 1), False), (NAMED, "diff(u, y, 2)", (1, 1), False),
     (NAMED, "grad(u)", (), True), (INDEXED, "u_xx[1]", (1, 1), False), (INDEXED, "u_xx[1,0]", (0, 1), False),
     (INDEXED, "∇u", (), True), ({"dim": 1}, "u_x", (0,), False), ({"dim": 1}, "grad(u)", (), True)],
)  # fmt: skip
def test_quantities(setting, text, axes, gradient):
    quantity = parse_quantity(read(**setting), text)
    assert (quantity.text, quantity.unknown, quantity.axes, quantity.gradient) == (text, "u", axes, gradient)


@pytest.mark.parametrize("text", ["v", "u^2", "u_x[2]", "u_x[i]", "u_x", "grad(u_x[0])", "x", "", 3, None])
def test_other_quantities_are_refused(text):
    with pytest.raises(ProblemError):
        parse_quantity(read(**INDEXED), text)


def test_reading_text_does_not_import_sympy():
    program = (
        "import sys, kactree.compiler.frontend.exact; from kactree._problem import Problem;"
        "Problem(equation='u_t = u_xx', initial='x', T=1)._repr_latex_(); sys.exit('sympy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
