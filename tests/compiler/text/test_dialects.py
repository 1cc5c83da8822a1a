"""Other tools' spellings mean what they mean there, or get a message with the line to type."""

import contextlib
import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from kactree.compiler.frontend.quantities import parse_quantity
from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.support.errors import ProblemError

X = np.array([-1.3, 0.0, 0.4, 2.0])
VECTORS = np.array([[0.5, 1.5, 2.5], [2.0, 0.1, 0.7]])


def read(equation="u_t = laplacian(u)", initial="1", **keys):
    return read_statement(equation=equation, initial=initial, T=1, **keys)


def data(text, x=X[:, None], **keys):
    statement = read(initial=text, **keys)
    return evaluate(statement.data[0], parameters=statement.parameters, dim=statement.dim, horizon=1, x=x)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("np.maximum(x - 1, 0) + numpy.minimum(x, 0)", np.maximum(X - 1, 0) + np.minimum(X, 0)),
        ("math.exp(-x**2)*np.sin(np.pi*x/2)", np.exp(-(X**2)) * np.sin(np.pi * X / 2)),
        ("np.e**x + math.e + torch.square(x) + np.power(2, x)", np.e**X + math.e + X**2 + 2**X),
        ("stats.norm.cdf(x) + norm.pdf(x)", scipy.stats.norm.cdf(X) + scipy.stats.norm.pdf(X)),
        (
            "scipy.stats.norm.cdf(x, 1, 2)*normpdf(x, 1, 2)",
            scipy.stats.norm.cdf(X, 1, 2) * scipy.stats.norm.pdf(X, 1, 2),
        ),
        ("scipy.special.erf(x) + math.asinh(x)", scipy.special.erf(X) + np.arcsinh(X)),
        ("np.sinc(x + 1/4)", np.sinc(X + 1 / 4)),
        ("sympy.sinc(x)", np.sinc(X / np.pi)),
        ("np.where((x > 0) & (x < 1), 2, 3)", np.where((X > 0) & (X < 1), 2, 3)),
        *((f"np.heaviside(x, {at_zero})", np.heaviside(X, at_zero)) for at_zero in (0, 0.5, 1, 0.3)),
        ("x.^2 .* exp(-x)./(1 + x.^2) + 2.^x + 1./(3 + x)", X**2 * np.exp(-X) / (1 + X**2) + 2**X + 1 / (3 + X)),
        ("(x > 0).*x + 2*(x <= 0)", (X > 0) * X + 2 * (X <= 0)),
        ("(x - 1)^+ - 2", np.maximum(X - 1, 0) - 2),
        (r"(x - 1)_+ + \frac12 \max\{x, 0\}", np.maximum(X - 1, 0) + np.maximum(X, 0) / 2),
        ("(x - 1)^{+}*2", np.maximum(X - 1, 0) * 2),
        ("2^+[x]", 2**X),
        ("N(x) - 2Φ(-x)", scipy.stats.norm.cdf(X) - 2 * scipy.stats.norm.cdf(-X)),
        ("ifelse(x > 0 && x < 1, 2, 3)", np.where((X > 0) & (X < 1), 2, 3)),
        ("Sin[Pi x/2]^2 + 2 E^(-x^2) Max[x, 0]", np.sin(np.pi * X / 2) ** 2 + 2 * np.exp(-(X**2)) * np.maximum(X, 0)),
        ("If[x > 0, Sqrt[Abs[x]], ArcTan[x]] + UnitStep[x]", np.where(X > 0, abs(X) ** 0.5, np.arctan(X)) + (X >= 0)),
    ],
)
def test_a_formula_has_its_own_tools_value(text, expected):
    assert data(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("np.sum(x**2)", (VECTORS**2).sum(1)),
        ("np.exp(np.mean(np.log(x)))", VECTORS.prod(1) ** (1 / 3)),
        ("sum(a.*x - 1)", VECTORS @ [1, 2, 3] - 3),
        ("np.max(np.abs(x - mean(x)))", abs(VECTORS - VECTORS.mean(1, keepdims=True)).max(1)),
        ("sum(x/np.linalg.norm(x))", VECTORS.sum(1) / np.linalg.norm(VECTORS, axis=1)),
        ("sum(x*(a·x))", VECTORS.sum(1) * (VECTORS @ [1, 2, 3])),
    ],
)
def test_inside_a_reduction_vectors_go_entry_by_entry(text, expected):
    assert data(text, VECTORS, dim=3, parameters={"a": [1, 2, 3]}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "equation",
    [
        "du/dt = d^2u/dx^2 - u du/dx",
        "du/dt = d²u/dx² - u*du/dx",
        "du/dt = d2u/dx2 - u*d/dx(u)",
        "du(t, x)/dt = d^2 u/dxdx - u*∂/∂x u",
        r"\frac{du}{dt} = \frac{d^{2} u}{d x^2} - u \frac{\mathrm{d}u}{\mathrm{d}x}",
        "Dt(u(t, x)) ~ Dxx(u(t, x)) - u(t, x)*Dx(u(t, x))",
        "Differential(t)(u(t, x)) ~ Dx(Dx(u(t, x))) - u(t, x)*Dx(u(t, x))",
        "D[u[x, t], t] == D[u[x, t], {x, 2}] - u[x, t] D[u[x, t], x]",
        "Derivative[0, 1][u][x, t] == D[u[x, t], x, x] - u[x, t] Derivative[1, 0][u][x, t]",
        "dt(u) = dx(dx(u)) - u*dx(u);",
        "∂ₜu = ∂ₓₓu - u ∂ₓu.",
        "∂t u = ∂xx(u) - u ∂u(t, x)/∂x,",
        "sp.diff(u, t) = sympy.diff(u, x, 2) - u*u_x",
    ],
)
def test_ways_to_write_burgers_equation(equation):
    assert read(equation).equations == read("u_t = u_xx - u*u_x").equations


def test_differentials_of_named_greek_and_mixed_coordinates_and_of_parameters():
    keys = {"variables": ["S", "theta"], "parameters": {"d": 1, "D": 2, "sigma": 3}}
    typed = read("dV/dt = d^2V/dS^2 + d*d^2V/dS dtheta + D*D[V[S, θ, t], θ] + Dtheta(V)^2", **keys)
    assert typed.equations == read("V_t = V_SS + d*V_Stheta + D*V_theta + V_theta^2", **keys).equations
    assert parse_quantity(typed, "dV/dsigma").by == parse_quantity(typed, "diff(V, sigma)").by
    assert read("dρ/dt = d²ρ/dθ²", variables="θ").equations == read("ρ_t = ρ_θθ", variables="θ").equations


def test_declared_names_keep_their_meaning():
    values = {"du": 6, "dx": 3, "N": 2, "E": 3, "Pi": 5, "pi": 7, "exp": 11, "Dx": 13}
    found = data("du/dx + N(1 + x) + E^x + Pi + pi + np.pi + exp*np.exp(x) + Dx(1 - x)", parameters=values)
    assert found == pytest.approx(2 + 2 * (1 + X) + 3**X + 12 + np.pi + 11 * np.exp(X) + 13 * (1 - X))
    indexed = {"definitions": {"f(k)": "D[k,k]*x[k]"}, "parameters": {"D": 2 * np.eye(3)}}
    assert data("f(1)", VECTORS, dim=3, **indexed) == pytest.approx(2 * VECTORS[:, 1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"equation": "dy_t - dy_xx - (y - y^3)"}, r'write "y_t - y_xx - \(y - y\^3\)"'),
        ({"equation": "du_t + u*du_x - du_xx"}, r'write "u_t \+ u\*u_x - u_xx"'),
        ({"equation": "u_t = np.gradient(u)"}, "works on arrays"),
        ({"equation": "u_t = du^2/dx"}, "du/dx"),
        ({"equation": "u_t = d^2u/dx"}, r"d\^2u/dx\^2"),
        ({"equation": "D[u[x, y, t], t] == Laplacian[u[x, y, t], {x, y}]"}, r"write laplacian\("),
        ({"equation": "u_t = u.u_x"}, r"write \* for the point"),
        ({"initial": "u(0, x) ~ cos(x)"}, r'right side: "cos\(x\)"'),
        ({"equation": "u_t + sup(a*u_x) = 0"}, "Carry the optimisation out"),
        ({"domain": "y in (0, 2)"}, '"0 < y < 2"'),
        ({"domain": "0 < x, y < 1"}, "join them with `and`"),
        ({"domain": "0 < x < 1", "boundary": "u(0, t) = u(1, t)"}, "periodic"),
        ({"domain": "0 < x < 1", "boundary": "u(0, t) = 1"}, "x = 1 of the domain has no condition"),
        ({"domain": "0 < x < 1", "boundary": ["u(0, t) = 1", "u = 0"]}, "names no face"),
        ({"domain": "0 < x < 1", "boundary": {"x = 0": "u(1, t) = 1", "x = 1": "u = 0"}}, "another face, x = 1"),
        ({"initial": "lambda x: x"}, "no lambda"),
        ({"initial": "x if x > 0 else -x"}, "where"),
        ({"initial": "Piecewise[{{1, x > 0}}]"}, "where"),
        ({"initial": "sp.sinc(x)"}, r"sinc\(pi\*z\)"),
        ({"initial": "E^2*x"}, "unknown name 'E'"),
        ({"initial": "acot(x)"}, r"Write arctan\(1/z\)"),
        ({"initial": "np.hypot(x, 1)"}, r"sqrt\(a\^2 \+ b\^2\)"),
        ({"initial": "tahn(x)"}, "Did you mean 'tanh'"),
        ({"initial": "exp(-x^2)", "dim": 3}, "is a vector"),
    ],
)
def test_what_is_not_read_gets_the_line_to_type(keys, message):
    with pytest.raises(ProblemError, match=message):
        read(**keys)


def test_conditions_on_walls_as_printed():
    keys = {"domain": "0 < x < L, 0 < y < 1", "parameters": {"L": 2}}
    printed = ["u(0, y, t) = y", "u_x(t, L, y) + 2u(t, L, y) = t", "u(x, 0, t) = 0", "u_n(x, 1, t) = u(1 - u)"]
    by_face = {"x = 0": "u = y", "x = L": "u_x + 2u = t", "y = 0": "u = 0", "y = 1": "u_n = u*(1 - u)"}
    assert read(boundary=printed, **keys).faces == read(boundary=by_face, **keys).faces
    assert read(boundary=dict(zip(by_face, printed, strict=True)), **keys).faces == read(boundary=by_face, **keys).faces


def test_an_unknown_may_still_start_with_d():
    assert read("dy_t = dy_xx + y", variables=["x", "y"]).unknowns == read("dy_t = dy_yy + y").unknowns == ("dy",)


@pytest.mark.parametrize(
    "name", ["erfinv", "erfi", "arccot", "cbrt", "logit", "sind", "gamma", "besselj", "sinhc", "exp2"]
)
def test_another_function_is_never_offered(name):
    with pytest.raises(ProblemError, match="unknown function") as caught:
        read(initial=f"{name}(x)")
    assert "Did you mean" not in str(caught.value)


PIECES = [
    *"()[]{},/^~ 2xut",
    "d",
    "du",
    "dx",
    "D",
    "Dx",
    "Sin",
    "np.",
    "np.sinc",
    "Derivative",
    "Differential",
    "\\frac",
    ".^",
    "D[",
    "sum(",
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_mixture_is_read_or_refused(text):
    with contextlib.suppress(ProblemError):
        assert "u" in read(f"u_t = {text}").unknowns
