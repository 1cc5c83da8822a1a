"""The tables satisfy (d/dr - L) C(u) = sum of branches, in every row that has branches."""

from dataclasses import replace
from functools import reduce
from itertools import islice, product
from math import prod

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_sympy import (
    along,
    derivatives_in,
    meaning,
    placed,
    placements,
    rates_of,
    read,
    t,
    tables_of,
    value,
    written_branches,
    written_out,
    x,
    z,
)

from kactree.compiler.mechanism.codes import PART, UNKNOWN, Code, slot
from kactree.compiler.symbolic.evolution import evolution
from kactree.compiler.symbolic.normal_form import normal_form
from kactree.runtime.ir.plan import NotApplicable

CUTS, GENERATORS = ("chain", "whole", "single"), ("own", "frozen", "paper", "drift")


def defect(statement, generator, function):
    """(d/dr - L) of a code, with d/dr taken from the equation as it was typed."""
    rates, dim = rates_of(statement), statement.dim
    found = value(function.diff(t)) * (1 if statement.forward else -1)
    for symbol, name, axes in derivatives_in(function):
        found += value(function.diff(symbol)) * value(reduce(along, axes, rates[name]))
    for axes, coefficient in generator.items():
        indices = sorted({axis for axis in axes if isinstance(axis, str)})
        for choice in product(range(dim), repeat=len(indices)):
            given = dict(zip(indices, choice, strict=True))
            slope = reduce(along, sorted(given.get(axis, axis) for axis in axes), function)
            found -= value(written_out(coefficient, dim, **given)) * value(slope)
    return found


def check(statement, tables):
    partials, dim = tables.partials, statement.dim
    rows = [row for row in tables.rows if row.generation < tables.depth and row.code.kind in (UNKNOWN, PART)]
    assert rows
    for row in rows:
        for slots in islice(placements(tables, dim, len(row.code.slots())), 1, 2) if row.code.slots() else [()]:
            code = placed(row.code, slots)
            terms = [
                coefficient * prod(value(meaning(partials, child, dim)) for child in children)
                for coefficient, children in written_branches(tables, row, slots, dim)
            ]
            generator = partials.form.generators[partials.generator_of(code)]
            expected = defect(statement, generator, meaning(partials, code, dim))
            assert sum(terms) == pytest.approx(expected, abs=1e-10 * (1 + sum(map(abs, terms)))), row.code


def check_form(statement, cut, generator, depth=3, roots=None, most_branches=150):
    check(statement, tables_of(normal_form(evolution(statement), cut, generator), depth, roots, most_branches))


@pytest.mark.parametrize(("cut", "generator"), list(product(CUTS, GENERATORS)))
@pytest.mark.parametrize("backward", [False, True])
def test_every_cut_and_generator(cut, generator, backward):
    equation = "u_t = nu*u_xx + k*u_x + u*(1 - u) + t*x*u*u_xx + x^2*u_x + t*x"
    check_form(read(equation, backward=backward), cut, generator, depth=2)


def test_the_oracle_is_the_chain_rule_on_functions():
    u = sympy.Function("u")(x(0), x(1))
    expr = sympy.sin(z("u", (0,)) * x(1)) * z("u")

    def on_function(found):
        return found.xreplace({s: reduce(sympy.diff, map(x, axes), u) for s, _, axes in derivatives_in(found)})

    assert sympy.expand(on_function(along(along(expr, 0), 1)) - on_function(expr).diff(x(0), x(1))) == 0


_FACTORS = ["u", "u_x", "u_y", "u_xx", "u_xy", "u_xxy", "u_xxxx", "x", "t", "k", "(u + y)", "(t - u_x)"]
_products = st.lists(st.sampled_from(_FACTORS), min_size=1, max_size=2).map("*".join)
_terms = st.builds(str.format, st.sampled_from(["{}", "-2*{}", "sin({})", "u*exp({})", "x*log(1 + {})"]), _products)
_linear = st.sampled_from(["0", "u_xx", "nu*u_xx + u_xy + 2*u_yy - k*u_y", "k*u_x + 3*u"])


@settings(max_examples=12)
@given(
    _linear, st.lists(_terms, min_size=1, max_size=2), st.sampled_from(CUTS), st.sampled_from(GENERATORS), st.booleans()
)
def test_random_equations(linear, terms, cut, generator, backward):
    statement = read(f"u_t = {linear} + {' + '.join(terms)}", backward=backward, variables=["x", "y"])
    try:
        check_form(statement, cut, generator, depth=2)
    except NotApplicable:
        assert cut == "single"
        check_form(statement, "whole", generator, depth=2)


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize(
    "equations",
    [
        ["u_t = u_xx + u*(1 - v)", "v_t = nu*v_xx + v_x - k*v + u_x*v"],
        ["2*u_t + v_t = u_xx + v^2", "v_t - u_t = t*u"],
    ],
)
def test_systems(equations, cut):
    check_form(read(equations, {"u": "x", "v": "1"}, backward=True), cut, "frozen", depth=2)


@pytest.mark.parametrize("equation", ["u_t = u_xx + exp(u)*x", "u_t = u_xx + sqrt(1 + u_x^2)", "u_t = u^3*u_xxx"])
@pytest.mark.parametrize("cut", ["chain", "whole"])
def test_deeper_rows(equation, cut):
    check_form(read(equation), cut, "paper", depth=4, most_branches=80)


@pytest.mark.parametrize("cut", ["chain", "whole"])
@pytest.mark.parametrize(
    ("equation", "generator"),
    [
        ("u_t = laplacian(u) + sum(a[i]*u_x[i]^2)", "frozen"),
        ("u_t = log(1 + sum(u_xx[i]))", "frozen"),
        ("u_t = sum(C[i,j]*u_xx[i,j]) + sum(b[i]*u_x[i]) + sin(u)", "own"),
        ("u_t = sum(C[i,j]*u_x[i]*u_x[j]) + u_x[0]*u", "paper"),
        ("u_t = laplacian(u) + sum(u_xx[i,j]^2)", "own"),
        ("u_t = laplacian(u) + sum(b[i]*u_x[i]) + u*sum(x[i]*u_x[i]) + t*u*sum(x[i]^2)", "own"),
        ("u_t = laplacian(u) + prod(a[i] + u_x[i])", "drift"),
        ("u_t = laplacian(u) + sum(u_xx[0,i]) + x[0]*u^2", "own"),
    ],
)
def test_indexed_equations(equation, generator, cut):
    check_form(read(equation, dim=3), cut, generator, depth=2, most_branches=400)


def test_a_root_with_slots():
    statement = read("u_t = laplacian(u) + u^2*sum(a[i]*x[i]^2) + u_x[0]*u", dim=3)
    for cut in CUTS:
        check_form(statement, cut, "own", depth=2, roots=[Code(UNKNOWN, 0, (), (slot(0), 0))])


def test_a_flipped_sign_in_any_branch_is_caught():
    statement = read("u_t = u_xx + x*sin(u_x)")
    tables = tables_of(normal_form(evolution(statement), "chain", "own"), 2)
    check(statement, tables)
    for number, row in enumerate(tables.rows):
        for k, branch in enumerate(row.branches):
            branches = [*row.branches[:k], branch._replace(coefficient=-branch.coefficient), *row.branches[k + 1 :]]
            rows = [*tables.rows[:number], replace(row, branches=branches), *tables.rows[number + 1 :]]
            with pytest.raises(AssertionError):
                check(statement, replace(tables, rows=rows))
