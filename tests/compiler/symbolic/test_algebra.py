"""Derivatives with abstract indices against plain SymPy, and the search for kinks."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_sympy import along, assert_same, plain, read, written_out, x, z

from kactree.compiler.mechanism.codes import slot
from kactree.compiler.pipeline import Pipeline
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import NotSmooth, coordinate, partial, total, variable
from kactree.compiler.symbolic.conversion import to_sympy
from kactree.compiler.symbolic.evolution import evolution
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.support.errors import ProblemError

DIM = 3
PLACES = {0: 0, slot(0): 2, slot(1): 1}  # slots never stand for a coordinate that is named
TERMS = [
    "sum(a[i]*u_x[i]^2)",
    "sum(C[i,j]*u_xx[i,j]*u_x[j])",
    "sum(u_x[i]*sum(C[i,j]*x[j], j)^2, i)",
    "sum(sin(x[i]*sum(u_x[j]*x[j], j)), i)",
    "prod(a[i] + x[i]*u_x[i])",
    "sum(prod(x[i] + u_x[j], j), i)",
    "log(1 + sum(u_xx[i,j]^2))",
    "x[0]*sum(u_xx[0,i]*x[i]) + u_x[0]",
    "sum(u_xxx[i,i,j]*x[j]) + sum(u_xx[i])^2",
    "sum(diff(u*x[i]*u_x[j], x[i], x[j]))",
    "sum(x[i]^u) + tan(u + pi/2) + erf(arctan(x[0]))",
]
_axes = st.sampled_from(list(PLACES))
_steps = st.one_of(
    st.tuples(st.sampled_from(["total", "x"]), st.tuples(_axes)),
    st.tuples(st.just("u"), st.lists(_axes, max_size=3).map(tuple)),
)


@pytest.mark.parametrize("term", TERMS)
@settings(max_examples=8)
@given(st.lists(_steps, min_size=1, max_size=2))
def test_derivatives_agree_with_the_written_out_formula(term, steps):
    formula = read(f"u_t + {term}", dim=DIM).equations[0]
    ours, theirs = to_sympy(formula), plain(formula, DIM)
    for kind, axes in steps:
        there = [PLACES[axis] for axis in axes]
        if kind == "total":
            ours, theirs = total(ours, *axes), along(theirs, *there)
        elif kind == "x":
            ours, theirs = partial(ours, coordinate(*axes)), theirs.diff(x(*there))
        else:
            ours, theirs = partial(ours, variable("unknown", "u", axes)), theirs.diff(z("u", there))
        assert_same(written_out(ours, DIM, (2, 1)), theirs)


def test_a_sum_can_be_printed():
    assert "sum" in str(to_sympy(read("u_t + sum(u_x[i]^2)", dim=DIM).equations[0]))


KINKS = [
    "abs(#)", "max(#, 0)", "min(#, #^2, 1)", "sign(#)", "heaviside(# - 1)", "where(# > 0, #, 0)", "sqrt(#^2)",
    "(#^2)^(1/3)", "(#^2)^k", "sqrt((# - 1)^2)", "sqrt(#^2 + #^4)", "sqrt(#^2 - 2*# + 1)", "sqrt(#^2 - 2*k*# + k^2)",
    "sqrt(#^2 + sin(#)^2)", "sqrt(1 - cos(#))", "sqrt(1 - sin(#)^2)", "sqrt(cosh(#) - 1)", "#*sqrt(1/#^2)",
    "exp(k*log(#^2))", "arctan(1/#)", "arctan(tan(#))", "exp(-abs(#))",
]  # fmt: skip
SMOOTH = [
    "sqrt(1 + #^2)", "abs(k)*#", "max(k, nu)*#", "where(k > 0, 1, 2)*#", "sqrt(k^2)*#", "sqrt(k^2 + #^2)", "sqrt(#)",
    "sqrt(2 - cos(#))", "((1 + #^2)^2)^(1/3)", "sqrt(#^2 + (1 - #)^2)", "sqrt(cosh(#)^2 + #^2)", "sqrt(#^2 - 1)",
    "arctan(1/(1 + #^2))", "tanh(#/k)", "tanh(#/(1 + t))", "#*log(#^2)", "sqrt(#*(1 - #))",
]  # fmt: skip


@pytest.mark.parametrize("shape", KINKS)
def test_a_kink_is_never_differentiated(shape):
    pipeline = Pipeline(read("u_t = u_xx + sin(u)", shape.replace("#", "x")))
    assert pipeline.outline()["rough"]
    with pytest.raises(NotSmooth):
        total(pipeline.reduced.data[0], 0)
    pipeline = Pipeline(read(f"u_t = u_xx + {shape.replace('#', 'u')}", "cos(x)"))
    assert pipeline.outline()["kink"]
    with pytest.raises(NotApplicable, match="kink"):
        pipeline.module("series")
    with pytest.raises(ProblemError, match="kink"):
        evolution(read(f"u_t = diff({shape.replace('#', 'x')}*u_x, x)"))


@pytest.mark.parametrize("shape", SMOOTH)
def test_smooth_functions_are_not_kinks(shape):
    outline = Pipeline(read(f"u_t = u_xx + {shape.replace('#', 'u')}", shape.replace("#", "x"))).outline()
    assert (outline["rough"], outline["kink"]) == (False, "")


@pytest.mark.parametrize("keys", [{"dim": 3}, {"variables": ["x", "y"]}])
@pytest.mark.parametrize("data", ["cos(dot(a, @))", "cos(dot(a, @))*sin(dot(b, @))", "cos(dot(@, @))"])
def test_the_length_of_the_gradient_is_a_kink(keys, data):
    """Each of these gradients vanishes along a surface, where the length is an `abs`."""
    named = {"dot(a, @)": "x + y", "dot(b, @)": "x - y", "dot(@, @)": "x^2 + y^2"}
    for vector, written in named.items() if "variables" in keys else ():
        data = data.replace(vector, written)
    for length, kinked in [("norm(grad(u))", True), ("sqrt(1 + norm(grad(u))^2)", False)]:
        outline = Pipeline(read(f"u_t = laplacian(u) + {length}", data.replace("@", "x"), **keys)).outline()
        assert bool(outline["kink"]) == kinked


@pytest.mark.parametrize("data", ["max(x[i])", "sum(abs(x[i]))", "sqrt(prod(x[i]^2))", "sqrt(sum(x[i])^2)"])
def test_kinks_over_coordinates(data):
    assert Pipeline(read("u_t = laplacian(u)", data, dim=3)).outline()["rough"]


def test_a_kink_survives_the_change_to_linear_forms():
    statement = read("u_t = laplacian(u) + sum(u_x[i]*sqrt((x[0] - a[i])^2))", "x[0]", dim=3)
    assert algebra.kinks(Pipeline(statement).reduced.rates[0])


def test_a_weight_with_a_kink_is_refused_once_it_is_differentiated():
    pipeline = Pipeline(read("u_t = u_xx + abs(x)*u*u_x", "cos(x)"))
    with pytest.raises(NotApplicable, match="abs"):
        pipeline.module("series")
