"""The tables' shape: the paper's for a semilinear equation, and the same with indices as with named coordinates."""

from collections import Counter
from dataclasses import replace
from itertools import permutations, product
from math import prod

import pytest
from plain_sympy import meaning, placed, placements, read, tables_of, value, written_branches

from kactree._problem import Problem
from kactree._tables import mechanism_of
from kactree.compiler.mechanism.codes import CONSTANT, PART, UNKNOWN, Code, Partials, bases, slot
from kactree.compiler.mechanism.printing import Printer
from kactree.compiler.mechanism.rule import Rule
from kactree.compiler.pipeline import Pipeline
from kactree.compiler.symbolic.evolution import evolution
from kactree.compiler.symbolic.normal_form import normal_form


def branches_by_code(view):
    return {
        code["name"]: {tuple(sorted(branch["children"])): branch["coefficient"] for branch in code["branches"]}
        for code in view["codes"]
        if code["expanded"]
    }


def view_of(equation, depth, cut="chain", **keys):
    return Printer(tables_of(normal_form(evolution(read(equation, **keys)), cut, "own"), depth)).view()


PAPERS = {
    "u": {("F",): "1"},
    "F": {("F", "F[u]"): "1", ("F[u, u]", "u_x", "u_x"): "-1/2"},
    "u_x": {("F[u]", "u_x"): "1"},
    "F[u]": {("F", "F[u, u]"): "1", ("F[u, u, u]", "u_x", "u_x"): "-1/2"},
    "F[u, u]": {("F", "F[u, u, u]"): "1", ("F[u, u, u, u]", "u_x", "u_x"): "-1/2"},
}


def test_the_semilinear_tables_are_the_papers():
    assert branches_by_code(view_of("u_t + u_xx/2 + sin(u) = 0", 3, backward=True)) == PAPERS


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_the_public_tables_are_the_papers(method):
    problem = Problem(equation="u_t + u_xx/2 + sin(u) = 0", terminal="cos(x)", T=1)
    assert branches_by_code(mechanism_of(problem, 3, method).to_dict()) == PAPERS


@pytest.mark.parametrize("cut", ["chain", "single"])
@pytest.mark.parametrize("dim", [None, 5])
def test_the_tables_of_a_polynomial_close(cut, dim):
    assert view_of("u_t = laplacian(u) + u - u^3", 20, cut, dim=dim)["closed"]
    assert not view_of("u_t = laplacian(u) + exp(u)", 5, dim=dim)["closed"]


def test_zero_codes_are_dropped():
    found = branches_by_code(view_of("u_t = u_xx + u^2 + u_x^2", 2))
    assert found["F"] == {("F", "u"): "2", ("u", "u_x", "u_x"): "4", ("u_x", "u_x"): "-2",
                          ("u_x", "u_x", "u_xx"): "4", ("u_xx", "u_xx"): "-2"}  # fmt: skip


@pytest.mark.parametrize("equation", ["sin(sum(u_x[i]^2))", "sum(u_xx[i,j]^2)", "log(1 + sum(u_xx[i]))"])
def test_branches_that_differ_only_in_the_order_of_their_opened_slots_are_merged(equation):
    tables = tables_of(normal_form(evolution(read(f"u_t = laplacian(u) + {equation}", dim=9)), "whole", "own"), 2)
    assert any(branch.opened > 1 for row in tables.rows for branch in row.branches)
    for row in tables.rows:
        shapes = set()
        for branch in row.branches:
            assert branch.coefficient != 0
            children = [placed(tables.rows[child.row].code, child.slots) for child in branch.children]
            orders = permutations(map(slot, range(branch.opened)))
            shapes.add((branch.opened, min(tuple(sorted(placed(c, order) for c in children)) for order in orders)))
        assert len(shapes) == len(row.branches)


def kept_whole(statement, write_out, cut):
    """With F as the only part, a code has the same meaning in both kinds of tables."""
    form = normal_form(evolution(statement, write_out), cut, "paper")
    return replace(form, summands=((form.remainders,),))


def collected(branches, partials, dim):
    """The coefficient of each product of the codes that hold u, with the other factors evaluated."""
    found = Counter()
    for coefficient, children in branches:
        subtrees = tuple(sorted(code for code in children if code.kind in (UNKNOWN, PART)))
        factors = [value(meaning(partials, code, dim)) for code in children if code not in subtrees]
        found[subtrees] += coefficient * prod(factors)
    return {subtrees: number for subtrees, number in found.items() if abs(number) > 1e-12}


def in_named_codes(coefficient, children, indexed, named, dim):
    """Written out, a code can turn out to be zero, a constant or a derivative of u."""
    codes = []
    for code in children:
        if code.kind == CONSTANT:
            factor = value(meaning(indexed, code, dim)), ()
        else:
            factor = (1, (code,)) if code.kind == UNKNOWN else named.factor(code.base, code.atoms, code.axes) or (0, ())
        coefficient *= factor[0]
        codes += factor[1]
    return coefficient, codes


@pytest.mark.parametrize(("dim", "cut"), [(2, "chain"), (2, "whole"), (3, "whole")])
@pytest.mark.parametrize(
    "rate",
    [
        "laplacian(u) + u - u^3",
        "laplacian(u) + sum(a[i]*u_x[i]^2)",
        "log(1 + sum(u_xx[i]))",
        "laplacian(u) + sqrt(1 + sum(u_x[i]^2))",
        "sum(C[i,j]*u_xx[i,j]) + sum(b[i]*u_x[i]) + sin(u)",
        "sum(C[i,j]*u_x[i]*u_x[j])",
        "laplacian(u) + sum(u_xx[i,j]^2)",
        "laplacian(u) + u*u_x[0] + sum(u_xxx[i])^2",
        "laplacian(u) + sum(b[i]*u_x[i]) + sin(u*sum(x[i]^2))",
    ],
)
def test_indexed_tables_written_out_are_the_named_ones(rate, dim, cut):
    statement = read(f"u_t = {rate}", dim=dim)
    roots = [Code(UNKNOWN, 0), Code(UNKNOWN, 0, (), (slot(0),))]
    tables = tables_of(kept_whole(statement, False, cut), 2, roots, most_branches=2000)
    form = kept_whole(statement, True, cut)
    named = Partials(form, bases(form.problem, [form]))
    rule = Rule(named, 10_000)
    assert tables.depth == 2
    for row in (row for row in tables.rows if row.branches):
        for slots in placements(tables, dim, len(row.code.slots())):
            written = written_branches(tables, row, slots, dim)
            found = [in_named_codes(*branch, tables.partials, named, dim) for branch in written]
            branches = rule.branches(placed(row.code, slots), 0)
            expected = [(number, [rule.codes[k] for k in codes]) for (_, codes), number in branches.items()]
            assert collected(found, named, dim) == pytest.approx(collected(expected, named, dim)), row.code


@pytest.mark.parametrize(
    ("rate", "data"),
    [("laplacian(u)/d + sum(a[i]*u_x[i]^2)", "log(1 + sum(x[i]^2))"), ("log(1 + laplacian(u))", "cos(sum(x[i]))")],
)
def test_the_source_does_not_depend_on_the_dimension(rate, data):
    small, large = (Pipeline(read(f"u_t = {rate}", data, dim=dim)) for dim in (5, 1000))
    assert small.module("series") == large.module("series")
    assert small.view("auto", "", (), 2) == large.view("auto", "", (), 2)


def test_a_shed_derivative_is_shared_by_leibniz_rule():
    form = normal_form(evolution(read("u_t = laplacian(u) + u^2", variables=["x", "y"])), "single", "own")
    row = tables_of(form, 1, [Code(UNKNOWN, 0, (), (0, 0, 1))], hermite_steps=True).rows[0]
    totals = Counter()
    for branch in row.branches:
        totals[branch.on_step] += branch.coefficient
    # The ways to choose what goes on the step, times 2 children for each derivative that is kept.
    shares = product([((), 4), ((0,), 2 * 2), ((0, 0), 1)], [((), 2), ((1,), 1)])
    assert totals == {first + second: m * n for (first, m), (second, n) in shares}
