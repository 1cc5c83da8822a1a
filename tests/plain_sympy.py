"""An oracle for the compiler: formulas written out in plain SymPy, and the chain rule on a symbol for each derivative.

It shares none of the compiler's calculus. Parameters and the point take fixed values that depend only on their names.
"""

import random
from functools import cache, reduce
from itertools import permutations

import pytest
import sympy
from sympy import Add, Mul, Rational, S

from kactree.compiler.frontend.reading import read_statement
from kactree.compiler.mechanism import codes
from kactree.compiler.mechanism import tabulate as mechanism
from kactree.compiler.mechanism.codes import CONSTANT, COORDINATE, TIME, UNKNOWN, Code, Partials, slot
from kactree.compiler.symbolic.conversion import to_formula

t = sympy.Symbol("t")
_MEANINGS = {}  # of each derivative's symbol: its unknown and its axes
_FUNCTIONS = {
    "add": Add, "mul": Mul, "pow": sympy.Pow, "arctan": sympy.atan, "abs": sympy.Abs, "max": sympy.Max,
    "min": sympy.Min, "heaviside": sympy.Heaviside, "less": lambda a, b: sympy.Heaviside(b - a),
    "less_equal": lambda a, b: sympy.Heaviside(b - a), "where": lambda c, a, b: c * a + (1 - c) * b,
}  # fmt: skip
_GATHER = {"sum": Add, "prod": Mul, "max_over": sympy.Max, "min_over": sympy.Min}


def read(equation, data=None, dim=None, backward=False, **keys):
    """A problem with the numbers k and nu, the vectors a, b, c and m, and the matrix C."""
    vector = [1] * (dim or 2)
    parameters = {"k": 1, "nu": 1} | dict.fromkeys("abcm", vector)
    if "C[" in f"{equation}{data}":
        parameters["C"] = [vector] * len(vector)
    data = data or ("sum(x[i]^2)" if dim else "x")
    keys |= {"terminal" if backward else "initial": data} | ({"dim": dim} if dim else {})
    return read_statement(equation=equation, T=1, parameters=parameters, **keys)


@cache
def some_number(*name):
    return Rational(random.Random(repr(name)).randint(200, 900), 1009)


def x(axis):
    return sympy.Symbol(f"x{axis}")


def z(name, axes=()):
    symbol = sympy.Symbol(f"{name}{sorted(axes)}")
    _MEANINGS[symbol] = name, tuple(sorted(axes))
    return symbol


def derivatives_in(expr):
    return [(symbol, *_MEANINGS[symbol]) for symbol in expr.free_symbols if symbol in _MEANINGS]


@cache
def along(expr, axis):
    """The total derivative."""
    return expr.diff(x(axis)) + Add(*(expr.diff(s) * z(name, (*axes, axis)) for s, name, axes in derivatives_in(expr)))


def plain(formula, dim, scope=None):
    scope = scope or {}
    if formula.op in _GATHER:
        parts = (plain(formula.args[0], dim, scope | {formula.indices[0]: k}) for k in range(dim))
        return _GATHER[formula.op](*parts)
    axes = tuple(scope.get(axis, axis) for axis in formula.indices)
    args = [plain(arg, dim, scope) for arg in formula.args]
    if formula.op == "diff":
        return reduce(along, axes, args[0])
    if args:
        return (_FUNCTIONS.get(formula.op) or getattr(sympy, formula.op))(*args)
    assert all(axis in range(dim) for axis in axes), f"{formula} has a free index"
    return {
        "number": lambda: Rational(formula.name),
        "parameter": lambda: some_number(formula.name, axes),
        "unknown": lambda: z(formula.name, axes),
        "rate": lambda: sympy.Symbol(f"{formula.name}_t"),
        "x": lambda: x(axes[0]),
        "delta": lambda: S(int(axes[0] == axes[1])),
    }.get(formula.op, lambda: {"pi": sympy.pi, "t": t, "T": Rational(5, 4), "d": S(dim)}[formula.op])()


def written_out(expr, dim, slots=(), **indices):
    """One of the compiler's expressions, with a coordinate for each slot and free index."""
    return plain(to_formula(expr, max(len(slots), 2)), dim, dict(zip("ijklmnpqrs", slots, strict=False)) | indices)


@cache
def value(expr):
    return complex(expr.xreplace({s: sympy.Float(some_number(s.name), 30) for s in expr.free_symbols}))


def assert_same(found, expected):
    assert value(S(found)) == pytest.approx(value(S(expected)), rel=1e-10, abs=1e-12)


def rates_of(statement):
    """By unknown, the derivative in the time that is left to the data."""
    rates = [sympy.Symbol(f"{name}_t") for name in statement.unknowns]
    equations = sympy.Matrix([plain(formula, statement.dim) for formula in statement.equations])
    solved = equations.jacobian(rates).LUsolve(-equations.xreplace(dict.fromkeys(rates, S.Zero)))
    return dict(zip(statement.unknowns, solved if statement.forward else -solved, strict=True))


def tables_of(form, depth, roots=None, most_branches=150, hermite_steps=False):
    partials = Partials(form, codes.bases(form.problem, [form]))
    roots = roots or [Code(UNKNOWN, k) for k in range(len(form.problem.unknowns))]
    return mechanism.tabulate(partials, roots, depth, most_branches, hermite_steps)


def placed(code, slots):
    return code.renamed({slot(k): axis for k, axis in enumerate(slots)})


def placements(tables, dim, count, taken=()):
    """Slots stand for different coordinates, none of them a fixed axis."""
    return permutations([axis for axis in range(dim) if axis not in (*tables.fixed, *taken)], count)


def written_branches(tables, row, slots, dim):
    """Each branch as its coefficient and its codes, once for every way to place the slots that it opens."""
    for branch in row.branches:
        for opened in placements(tables, dim, branch.opened, slots):
            where = {slot(k): axis for k, axis in enumerate((*slots, *opened))}
            children = [placed(tables.rows[c.row].code, [where[s] for s in c.slots]) for c in branch.children]
            yield branch.coefficient, children


def meaning(partials, code, dim):
    """The function of t, x and the derivatives that a code without slots stands for."""
    unknowns = partials.form.problem.unknowns
    if code.kind == CONSTANT:
        return written_out(partials.constants[code.base], dim, code.axes)
    if code.kind == UNKNOWN:
        return z(unknowns[code.base], code.axes)
    by = [
        t if kind == TIME else x(*axes) if kind == COORDINATE else z(unknowns[kind], axes) for kind, axes in code.atoms
    ]
    return reduce(along, code.axes, reduce(_partial, by, _base(partials.bases[code.base], dim)))


_partial, _base = cache(sympy.diff), cache(written_out)
