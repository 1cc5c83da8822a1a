"""Leaves as they are written, run by Python, against SymPy's derivatives with the sums written out."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
import sympy

import kactree
from kactree._supplier import Supplier
from kactree.compiler.codegen.leaves import Leaves
from kactree.compiler.codegen.source_tables import Names
from kactree.compiler.mechanism.codes import COORDINATE, PART, Code
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.conversion import to_formula, to_sympy
from kactree.compiler.symbolic.evolution import evolution
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.functions import FUNCTIONS

DIM = 4
X, INDICES = np.array([0.3, -0.4, 0.7, 0.2]), (2, 1)
PARAMETERS = {"a": np.array([0.5, -1.0, 2.0, 0.7]), "A": np.cos(np.arange(16.0)).reshape(4, 4), "p": 1.7}
ARITHMETIC = {f"v_{op}": function.value for op, function in FUNCTIONS.items()} | {
    "splat": float, "v_sqrt": math.sqrt, "v_power": pow, "v_if_defined": lambda slope, value: slope + 0 * value,
}  # fmt: skip
PROBLEMS = [
    ("sum(u_x[i]^2)", "log(1 + sum(x[i]^2))"),
    ("sum(a[i]*u_xx[i]^2)*u", "sum(a[i]*(x[i] - 2)^2)^p/9 + x[0]*x[0]"),
    ("sum(u_xx[i,j]^2)", "exp(-sum(x[i]^2)/4)"),
    ("sum(sin(u_x[i] + x[i]))", "prod(2 + cos(a[i]*x[i]))/20"),
    ("sum(A[i,j]*u_x[i]*u_x[j])", "tanh(sum(A[i,j]*x[i]*x[j])/3)"),
    ("prod(1 + u_x[i]^2)", "sum(sqrt(2 + x[i]*sum(x[j])))"),
    ("sum(x[i]*u_x[i])^2 + u_x[0]*u", "sum(cos(x[i] - x[j])) / (3 + sum(exp(x[i])))"),
]
CODES = [
    (0, (), ()), (0, (), (-1,)), (0, (), (-2, -1, -1)), (1, (), ()), (1, (), (-1, -1)), (1, ((0, ()),), (-1,)),
    (1, ((0, (-1,)),), ()), (1, ((0, (-1,)), (0, (-1,))), ()), (1, ((0, (-2,)), (0, (-1,))), (-1,)),
    (1, ((0, (-1, -1)),), (-2,)), (1, ((0, (-2, -1)),), ()), (1, ((COORDINATE, (-1,)),), ()),
]  # fmt: skip


def run(function, at):
    """The source is Python, but for its declarations and casts."""
    lines = [
        re.sub(r"<double>|<Py_ssize_t>", "", line) for line in function.lines if not re.match(r"cdef [^=]*$", line)
    ]
    lines = [re.sub(r"^cdef int ", "", line).replace("], ", "]; ") if "at.indices" in line else line for line in lines]
    names = ARITHMETIC | {"at": at, "out": [None]}
    exec("\n".join(lines), names)
    return names["out"][0]


def value_of(formula, **given):
    return evaluate(formula, parameters=PARAMETERS, dim=DIM, horizon=1.0, **given)


def by_sympy(statement, problem, code):
    data, remainder = (to_sympy(f, DIM) for f in (statement.data[0], to_formula(problem.rates[0])))
    code = code.renamed({-1: INDICES[0], -2: INDICES[1]})
    expr = remainder if code.base else algebra.variable("unknown", "u")
    for kind, axes in code.atoms:
        expr = sympy.diff(expr, algebra.variable("x" if kind == COORDINATE else "unknown", "u" * (kind == 0), axes))
    for axis in code.axes:
        expr = algebra.total(expr, axis)
    unknowns = {}
    for v in algebra.of_kind(expr, "unknown"):
        derivative = data.diff(*map(algebra.coordinate, v.axes)) if v.axes else data
        unknowns["u", v.axes] = value_of(to_formula(derivative), x=X)
    return value_of(to_formula(expr), x=X, unknowns=unknowns)


@pytest.mark.parametrize(("rate", "data"), PROBLEMS)
def test_a_written_leaf_is_its_codes_derivative(rate, data, monkeypatch):
    monkeypatch.setattr("kactree.compiler.codegen.leaves.LONGEST_DERIVATIVE", 10_000)
    monkeypatch.setattr("kactree.compiler.codegen.leaves.ALL_DERIVATIVES", 100_000)
    used = {name: value for name, value in PARAMETERS.items() if re.search(rf"\b{name}\b", rate + " " + data)}
    statement = kactree.Problem(equation=f"u_t = {rate}", initial=data, T=1, dim=DIM, parameters=used)._statement
    problem = evolution(statement)
    leaves, checked = Leaves(problem, [algebra.variable("unknown", "u"), problem.rates[0]], True, True, Names()), 0
    for code in (Code(PART, *fields) for fields in CODES):
        leaves.write(code, "code", "")
        if (name := leaves.name_of(code)) == "NULL":
            continue
        own = {*leaves.named, *INDICES[: len(code.slots())]}
        at = SimpleNamespace(x=X, indices=INDICES, dim=DIM, is_own=[k in own for k in range(DIM)], sums={})
        at.must_stop = lambda at: False
        at.constants = [value_of(formula, free=("i", "j")[:rank]).ravel() for formula, rank in leaves.constants()]
        for sums in leaves.sums:
            run(sums, at)
        found = run(next(function for function in leaves.functions if function.name == name), at)
        assert found == pytest.approx(by_sympy(statement, problem, code), rel=1e-10, abs=1e-12), code
        checked += 1
    assert checked >= len(CODES) / 2


@pytest.mark.parametrize(
    "data",
    [
        "*".join(f"(1 + x/{k})" for k in range(300, 550)),
        "max(" + ", ".join(f"x/{k}" for k in range(1, 500)) + ")",
        "sin(1 + " * 18 + "x" + ")" * 18,
    ],
    ids=["product", "maximum", "nested"],
)
def test_a_long_or_deep_formula_gets_a_source(data):
    problem = kactree.Problem(equation="u_t + u_xx/2 + u^2 = 0", terminal=data, T=0.1)
    assert "cdef void leaf_u(" in Supplier(problem._statement).module("series").source.files["series.pyx"]
