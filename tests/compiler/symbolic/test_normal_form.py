"""Solving for u_t, splitting off the generator and changing coordinates all keep the equation."""

from functools import reduce
from itertools import product

import pytest
import sympy
from plain_sympy import assert_same, derivatives_in, plain, rates_of, read, written_out, x, z
from sympy import Add, Mul

from kactree.compiler.pipeline import Pipeline
from kactree.compiler.symbolic.evolution import evolution
from kactree.compiler.symbolic.normal_form import apply, normal_form
from kactree.compiler.symbolic.reduce import in_linear_forms, in_logarithms
from kactree.runtime.support.errors import ProblemError

DIM = 3
BOTH = {"u": "x", "v": "1"}


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize(
    ("equation", "keys"),
    [
        ("k*u_t = nu*(u_xx + 2*(u_x - u)) + u*(1 - u)*(u - k) + x*t + 3", {}),
        ("(1 + x^2)*u_t = (1 + x^2)*u_xx + x*(u + u_x^2)", {}),
        ("u*u_t = u_xx", {}),
        ("diff(u^2, t) = diff(u*u_x, x) + u_xy - u_yy/k", {}),
        ("u_t = sum(C[i,j]*u_xx[j,i]) + sum(a[i]*(u_x[i] + u)) + u_xx[0] + sum(C[0,i]*u_xx[0,i])", {"dim": DIM}),
        ("u_t = sum(x[i]*u_x[i]) + sum(x[i]*u^2) + sum(a[i]*x[j]*u_x[i]) + sum(u_xxx[i,j,j])", {"dim": DIM}),
        (["u_t = u_xx + u*(1 - v)", "v_t = nu*v_xx + u_xx"], {"data": BOTH}),
        (["k*u_t + v_t = u_xx", "u_t + x*v_t = u*v"], {"data": BOTH}),
        (["u_t + v_t = u_xx", "2*u_t = v_xx + u^2"], {"data": BOTH}),
    ],
)
def test_generator_and_remainder_add_up_to_the_equation(equation, keys, backward):
    statement = read(equation, backward=backward, **keys)
    problem, rates = evolution(statement), rates_of(statement)
    polynomial = Pipeline(statement).outline()["polynomial"] and "dim" not in keys
    for cut, generator in product(["whole", "single"][: 1 + polynomial], ["own", "frozen", "paper", "drift"]):
        form = normal_form(problem, cut, generator)
        for k, name in enumerate(problem.unknowns):
            linear = apply(form.generators[k % len(form.generators)], name)
            assert_same(written_out(linear + form.remainders[k], statement.dim), rates[name])
            parts = Add(*(Mul(*summand) for summand in form.summands[k]))
            assert_same(written_out(linear + parts, statement.dim), rates[name])


def test_the_generator_takes_what_has_constant_coefficients():
    problem = evolution(read("(1 + x^2)*u_t = (1 + x^2)*(2*u_xx - u_x + 3*u) + u_x*u"))
    assert normal_form(problem, "whole", "own").generators == ({(0, 0): 2, (0,): -1},)
    assert normal_form(problem, "single", "own").generators == ({(0, 0): 2, (0,): -1, (): 3},)


def test_a_system_is_solved_where_one_of_its_coefficients_vanishes():
    rates = evolution(read(["x*u_t + v_t = 1", "u_t + x*v_t = 2"], BOTH)).rates
    assert [written_out(rate, 1).subs(x(0), 0) for rate in rates] == [2, 1]


@pytest.mark.parametrize(
    ("equation", "data", "cause"),
    [
        ("u_t^2 = u_xx", "x", "linear"),
        ("sin(u_t) = u_xx", "x", "linear"),
        ("abs(u_t) = u_xx", "x", "linear"),
        ("max(u_t, u) = u_xx", "x", "linear"),
        ("u_t + where(u_t > 0, 1, 0) = u_xx", "x", "linear"),
        ("sqrt(u_t^2) = u_xx", "x", "linear"),
        ("u_t = u_t + u_xx", "x", "cancel"),
        ("(1 + x)^2*u_t = (1 + 2*x + x^2)*u_t + u_xx", "x", "cancel"),
        (["u_t + v_t = u_xx", "k*u_t + k*v_t = v"], BOTH, "cancel"),
        (["u_t + v_t = u_xx", "2*u_t + 2*v_t = v"], BOTH, "cancel"),
        ("u_t = u_xx + 1/(u - u)", "x", "infinite"),
        ("u_t = u_xx + sqrt(u - u - 1)", "x", "complex"),
        ("u_t/(x - x) = u_xx", "x", "infinite"),
        ("u_t = u_xx", "log(x - x)", "infinite"),
        ("u_t = u_xx", "1/t", "infinite|zero"),
    ],
)
def test_what_has_no_normal_form_is_refused(equation, data, cause):
    with pytest.raises(ProblemError, match=cause):
        Pipeline(read(equation, data)).outline()


def assert_equivalent(statement, changed, new_coordinates):
    """A function w of the new coordinates is a function u of the old ones: both problems give it the same rate."""
    ys = [x(k) for k in range(len(new_coordinates))]
    w = sympy.exp(Add(*(y / (k + 2) for k, y in enumerate(ys)))) + Add(1, *ys) ** 3 + Mul(*ys) ** 2
    to_old = dict(zip(ys, new_coordinates, strict=True))

    def at(expr, function):
        return expr.xreplace({s: reduce(sympy.diff, map(x, axes), function) for s, _, axes in derivatives_in(expr)})

    found = at(written_out(changed.rates[0], statement.dim), w).xreplace(to_old)
    assert_same(found, at(rates_of(statement)["u"], w.xreplace(to_old)))
    data = written_out(changed.data[0], statement.dim).xreplace(to_old)
    assert_same(data, plain(statement.data[0], statement.dim))


@pytest.mark.parametrize(
    ("equation", "data", "keys", "axes"),
    [
        ("u_t = k*x^2*u_xx + x*u_x - u + sqrt(x)*u_xxx^2", "max(x - k, 0) + log(2*x)^2 + x^x", {}, (0,)),
        ("u_t = x^2*u_xx + x*u_xy + u_yy + y*u_x", "sqrt(x^2*y) + where(x < y, x, 1)", {}, (0,)),
        ("u_t = x^2*u_xx + x*y*u_xy + y^2*u_yy", "(x*y)^k", {}, (0, 1)),
        ("u_t = sum(a[i]*x[i]^2*u_xx[i]) + sum(x[i]*u_x[i]) + u_x[0]^2", "prod(x[i])^(1/d)", {"dim": DIM}, (0, 1, 2)),
        ("u_t = sum(C[i,j]*x[i]*x[j]*u_xx[i,j]) + sum(u_xxx[i,j,0])", "max(x[i]) + prod(2*x[i]^a[i])", {"dim": DIM},
         (0, 1, 2)),
    ],
)  # fmt: skip
def test_logarithms_keep_the_problem(equation, data, keys, axes):
    statement = read(equation, data, **keys)
    changed = in_logarithms(evolution(statement))
    assert changed.logarithmic == (("i",) if keys else axes)
    assert_equivalent(statement, changed, [sympy.log(x(k)) if k in axes else x(k) for k in range(statement.dim)])
    assert any(len(axes) == 2 for axes in normal_form(changed, "whole", "own").generators[0])


@pytest.mark.parametrize(
    ("rate", "data", "count"),
    [
        ("sin(u)", "1", 0),
        ("sum(u_xxxx[i]^2)", "cos(sum(a[i]*(x[i] - m[i])))", 1),
        ("sum(sin(b[i]*u_x[i])) + prod(1 + u_xx[i])", "abs(sum(x[i]/d - 1))", 1),
        ("sum(C[i,j]*u_x[i]*u_x[j]) + sum(u_xx[i,j]^2)", "sum(a[i]*x[i])*exp(sum(b[i]*x[i]))", 2),
        ("a[1]*u_x[1]*u_x[0] + C[2,0]*u_xx[0,2] + x[2]*u", "x[2]*sin(sum(a[i]*x[i]))", 2),
        ("sum(exp(u_xx[i,1])) + max(u_x[i])", "where(x[1] > x[0], x[0], sum(x[i]))", 3),
        ("sum(u_x[i]*sum(C[i,j]*u_x[j], j)^2, i)", "sum(a[i]*b[j]*x[i]*x[j]) + sum(c[i]*x[i])", 3),
        ("sum(a[i]*(x[i] + u_x[i])) + t*sum(u_xxx[i,j,j])", "sum(sin(m[j]*sum(a[i]*x[i], i)), j)", 1),
        ("u^2", "sum(abs(a[i])*x[i])", 1),
        ("u^2", "sum(C[i,j]*x[j])", None),
        ("u^2", "sum(a[i]*(x[i] + x[0]))", None),
        ("u^2", "sum(sin(sum(C[i,j]*x[j], j)), i)", None),
        ("u^2", "sum(x[i]^2)", None),
        ("u^2", "prod(x[i])", None),
        ("sum(x[i]*u_x[i])", "sum(x[i])", None),
        ("u*sum(cos(t*a[i])*x[i])", "sum(x[i])", None),
        ("u^2", "x[0]*x[1]*x[2]*sum(x[i])", None),
    ],
)
def test_linear_forms_keep_the_problem(rate, data, count):
    """A count of None allows the problem to be left as it is."""
    statement = read(f"u_t = laplacian(u) + {rate}", data, dim=DIM)
    problem = evolution(statement)
    changed = in_linear_forms(problem)
    if count is None and changed == problem:
        return
    assert count in (None, len(changed.forms))
    forms = [Add(*(written_out(weights, DIM, i=k) * x(k) for k in range(DIM))) for weights in changed.forms]
    assert_equivalent(statement, changed, forms)


def test_a_geometric_mean_is_one_form_of_the_logarithms():
    statement = read("u_t = sum(C[i,j]*x[i]*x[j]*u_xx[i,j]) + u^2", "max(prod(x[i])^(1/d) - 1, 0)", dim=DIM)
    changed = Pipeline(statement).reduced
    assert changed.forms == (1,)
    assert_equivalent(statement, changed, [Add(*(sympy.log(x(k)) for k in range(DIM)))])
    assert written_out(normal_form(changed, "whole", "own").remainders[0], DIM) == z("u") ** 2
