import tracemalloc

import numpy as np
import pytest
import sympy as sp

from kactree.compiler.frontend.exact import exact_faults, exact_values
from kactree.compiler.frontend.quantities import parse_quantity
from kactree.compiler.frontend.reading import read_statement

QUARTIC = "u_t + 10/d*sum(u_x[i]) + u - (laplacian(u)/(12*d))^2 + sum(cos(pi*u_xxxx[i]/24))/d"
WAVE = "-1/2 - tanh(3*(T - t)/4 - sum(x[i])/(2*sqrt(d)))/2"
NORMAL = "(1 + erf((log(S/100) + {}*(T - t))/(0.2*sqrt(2*(T - t)))))/2"
CALL = {
    "equation": "u_t + 0.02*S^2*u_SS + 0.05*S*u_S - 0.05*u",
    "variables": ["S"],
    "terminal": "max(S - 100, 0)",
    "exact": f"S*{NORMAL.format(0.07)} - 100*exp(-0.05*(T - t))*{NORMAL.format(0.03)}",
}


def faults(at=0.0, t=None, **keys):
    if "initial" not in keys:
        keys.setdefault("terminal", keys["exact"])
    statement = read_statement(T=0.5, **keys)
    time = 0.5 * statement.forward if t is None else t
    return exact_faults(statement, np.array([time]), np.full((1, statement.dim), at))


def quartic(b, c, e):
    return "{0}^4 + {0}^3 + {1}*{0}^2 + {2}*{0} + {3}".format("(10*(T - t) + sum(x[i]))", b, c, e)


@pytest.mark.parametrize("dim", [1, 5, 1000])
def test_the_quartic_example_fails_as_printed_and_holds_as_corrected(dim):
    (fault,) = faults(equation=QUARTIC, dim=dim, exact=quartic("(-36/47)", "(-24*36/47)", "4*(36/47)^2"))
    assert "does not solve the equation" in fault and "residual" in fault and "t = " in fault
    assert faults(equation=QUARTIC, dim=dim, exact=quartic("3/8", "1/16", "257/256")) == []


@pytest.mark.parametrize(
    "keys",
    [
        {"equation": "u_t + laplacian(u)/2 + u - u^3", "dim": 1000, "exact": WAVE},
        {"equation": "u_t + laplacian(u)/2 + u - u^3", "dim": 1, "exact": WAVE, "at": 35.0},
        {"equation": "u_t + log(u_xx^2 + u_xxx^2)", "exact": "cos(x)", "at": 1.0},
        {"equation": "u_t + u^3*u_xxx", "exact": "(6*(16*(T - t) + x))^(2/3)"},
        {"equation": "u_t = u_xx", "initial": "heaviside(x)", "exact": "(1 + erf(x/sqrt(4*t)))/2"},
        {"equation": "u_t = u_xx", "initial": "heaviside(x)", "exact": "(1 + erf(x/sqrt(4*t)))/2", "t": 0.0},
        {"equation": "u_t + u_x", "initial": "abs(x)", "exact": "abs(x - t)", "at": 0.5},
        {
            "equation": "u_t = laplacian(u)",
            "dim": 4,
            "initial": "prod(sin(x[i]))",
            "exact": "exp(-d*t)*prod(sin(x[i]))",
        },
        {"equation": "u_t = div(u*grad(u))", "dim": 3, "exact": "norm(x)^2/(2*(d + 2)*(1 - t))"},
        {"equation": ["u_t = v_x", "v_t = u_x"], "exact": {"u": "sin(x + t)", "v": "sin(x + t)"}},
        {"equation": ["u_t = -u", "v_t = u"], "initial": {"u": 1, "v": 0}, "exact": {"u": "exp(-t)"}},
        CALL | {"at": 100.0},
        CALL | {"at": 5.0},
    ],
)
def test_a_true_solution_raises_no_alarm(keys):
    assert faults(**keys) == []


def test_a_lost_factor_and_wrong_data_are_each_named():
    (fault,) = faults(equation="u_t + laplacian(u) + u - u^3", dim=1000, exact=WAVE)
    assert "does not solve" in fault
    (fault,) = faults(**CALL | {"terminal": "max(100 - S, 0)", "at": 100.0})
    assert "does not match the terminal data" in fault and "S = " in fault
    (fault,) = faults(equation=["u_t = v_x", "v_t = 2*u_x"], exact={"u": "sin(x + t)", "v": "sin(x + t)"})
    assert "equation 2" in fault


def test_memory_grows_with_the_dimension_not_its_square():
    tracemalloc.start()
    assert faults(equation="u_t + laplacian(u) = sum(u_x[i]^2)", dim=3000, exact="log(1 + sum(x[i]^2))")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 / 4


@pytest.mark.parametrize("point", [(0.3, -0.8, 1.1), (0.0, 0.0, 1.1)])
def test_values_and_derivatives_match_sympy(point):
    t, x = sp.Symbol("t"), sp.symbols("x:3", real=True)
    exact = "t*prod(sin(x[i]) + x[i]*sum(x[j]^2)) + x[1]*cos(sum(x[i]*x[j]^2)) + max(x[i])^3 + prod(1 + x[i])"
    known = t * sp.prod(sp.sin(a) + a * sum(b**2 for b in x) for a in x) + x[2] ** 3 + sp.prod(1 + a for a in x)
    known += x[1] * sp.cos(sum(a * b**2 for a in x for b in x))
    if 0.0 in point:  # where a factor of a product vanishes
        exact, known = "t*prod(sin(x[i]) + x[2]) + prod(x[i])", t * sp.prod(sp.sin(a) + x[2] for a in x) + sp.prod(x)
    statement = read_statement(equation="u_t", initial="1", T=1, dim=3, exact=exact)

    def ours(text):
        return exact_values(statement, parse_quantity(statement, text), np.array([0.4]), np.array([point]))[0]

    def theirs(*axes):
        derivative = known.diff(*(x[axis] for axis in axes)) if axes else known
        return float(derivative.subs({t: 0.4} | dict(zip(x, point, strict=True))))

    assert ours("u") == pytest.approx(theirs())
    assert ours("grad(u)") == pytest.approx([theirs(axis) for axis in range(3)])
    assert ours("u_xx[0,1]") == pytest.approx(theirs(0, 1))
    assert ours("u_xx[2]") == pytest.approx(theirs(2, 2))


def test_with_no_exact_there_is_nothing_to_say():
    statement = read_statement(equation="u_t", initial="1", T=1)
    assert exact_values(statement, parse_quantity(statement, "u"), np.zeros(1), np.zeros((1, 1))) is None
    assert exact_faults(statement, np.zeros(1), np.zeros((1, 1))) == []
