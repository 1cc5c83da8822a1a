import numpy as np
import pytest
import sympy as sp

from kactree.compiler.frontend.quantities import parse_quantity
from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.support.errors import ProblemError

t, x, y, k, d = sp.symbols("t x y k d", real=True)
i, j = sp.symbols("i j", integer=True)
X, C = sp.IndexedBase("x"), sp.IndexedBase("C")
u, v = sp.Function("u"), sp.Function("v")


def values(data, points, **keys):
    statement = read_statement(equation="u_t", initial=data, T=1, **keys)
    return evaluate(statement.data[0], parameters=statement.parameters, dim=statement.dim, horizon=1, x=points)


@pytest.mark.parametrize(
    "data",
    [
        -(x**2) / 3 - 0.25 * sp.exp(-x) / (1 + x**2) ** sp.Rational(3, 2),
        (-2) ** sp.Integer(3) * sp.E * sp.pi - 2 ** (-x) * (x - 1),
        sp.Max(x, 0.2, -x) + sp.Min(x, 0) * sp.Abs(x) - sp.sign(x) * sp.atan(x) + sp.erfc(x) * sp.sech(x),
        sp.Heaviside(x) + 2 * sp.Heaviside(x, 1),
        sp.Piecewise((1, (x > 0) & (x <= 1)), (x, (x < -1) | (x > 2)), (5, True)),
        sp.Sum(sp.sin(i * x) / i, (i, 1, 3)) * sp.Product(x - i, (i, -1, 0)),
    ],
)
def test_an_expression_keeps_the_value_that_sympy_gives(data):
    points = np.array([[-1.5], [-0.5], [0.0], [0.5], [1.5]])
    assert values(data, points) == pytest.approx([float(data.doit().subs(x, point)) for (point,) in points])


def test_an_equation_with_functions_and_derivatives():
    f = u(t, x, y)
    equation = sp.Eq(f.diff(t), k * f.diff(x, 2, y) + sp.Derivative(f**2, y))
    given = read_statement(equation=equation, initial=x, T=sp.pi, variables=[x, y], parameters={k: sp.Rational(1, 2)})
    assert to_text(given.equations[0], given.variables) == "u_t - (k*u_xxy + diff(u^2, y))"
    assert (given.horizon, given.parameters["k"]) == (np.pi, 0.5)
    assert parse_quantity(given, f.diff(y)).axes == (1,)


def test_a_system_takes_functions_as_keys():
    f, g = u(t, x), v(t, x)
    statement = read_statement(equation=sp.Matrix([f.diff(t) - g, g.diff(t) + f]), initial={u: x, g: 1}, T=1)
    assert statement.unknowns == ("u", "v")


@pytest.mark.parametrize("last", [d - 1, 1])
def test_a_sum_over_the_coordinates_keeps_its_index(last):
    laplacian = sp.Sum(sp.Derivative(u(t, X), (X[i], 2)), (i, 0, last))
    statement = read_statement(equation=sp.Derivative(u(t, X), t) + laplacian, initial=1, T=1, dim=2)
    assert "sum(u_xx[i])" in to_text(statement.equations[0])
    form = sp.Sum(C[i, j] * X[i] * X[j] ** 2, (i, 0, last), (j, 0, last))
    assert values(form, [1.0, 2.0], dim=2, parameters={C: sp.Matrix([[1, 2], [3, 4]])}) == 1 + 8 + 6 + 32


def test_a_shorter_sum_runs_over_its_own_terms():
    assert values(sp.Sum(X[i], (i, 0, 1)), [1.0, 2.0, 4.0], dim=3) == 3


def test_a_parameter_called_pi_does_not_capture_the_constant():
    assert values(sp.pi * sp.Symbol("pi"), [0.0], parameters={"pi": 2}) == pytest.approx(2 * np.pi)


@pytest.mark.parametrize(
    "data",
    [sp.I * x, sp.oo, sp.gamma(x), sp.Function("f")(x), sp.Piecewise((1, x > 0)), sp.Symbol("x + 1"),
     sp.Sum(x, (i, 0, k)), sp.Sum(x, (i, 0, 10**9)), sp.Integer(10) ** 5000, sp.Integral(x, x), sp.DiracDelta(x)],
    ids=lambda data: type(data).__name__,
)  # fmt: skip
def test_what_we_cannot_write_is_refused(data):
    with pytest.raises(ProblemError):
        values(data, [0.0])
