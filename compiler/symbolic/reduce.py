"""Changes of coordinates that make a problem cheaper: logarithms, and the few linear forms that it depends on."""

from collections import Counter
from dataclasses import replace
from functools import reduce

import sympy
from sympy import Add, Expr, Mul, S

from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Sum, Variable, bind, coordinate, depends, rename, rewrite, total, variable
from kactree.compiler.symbolic.evolution import Evolution, linear_terms, summed
from kactree.compiler.symbolic.polynomials import multiplied_out
from kactree.runtime.ir.formula import Axis

MOST_FORMS = 3  # with more, the mixed derivatives outnumber the codes that abstract indices need


def in_logarithms(problem: Evolution, axes: tuple[Axis, ...] | None = None) -> Evolution:
    """Take y = log x along `axes`, or wherever the diffusion has the factor x^2: geometric motion becomes Gaussian."""
    axes = geometric_axes(problem) if axes is None else axes
    if not axes:
        return problem

    def changed(axis: Axis) -> bool:
        return problem.variables is None or axis in axes

    def along(expr: Expr, axis: Axis) -> Expr:
        slope = total(expr, axis)
        return Add(*(sympy.exp(-coordinate(axis)) * term for term in Add.make_args(slope))) if changed(axis) else slope

    def change(node: Expr) -> Expr | None:
        if isinstance(node, Variable) and node.kind == "unknown":
            return sympy.factor_terms(reduce(along, node.axes, variable("unknown", node.label)))
        if isinstance(node, Variable) and node.kind == "x" and changed(node.axes[0]):
            return sympy.exp(node)
        return None

    def convert(expr: Expr) -> Expr:
        return _undo_exponentials(rewrite(expr, change))

    names = problem.variables and tuple(f"log{n}" if changed(k) else n for k, n in enumerate(problem.variables))
    rates, data = tuple(_collected(convert(rate)) for rate in problem.rates), tuple(map(convert, problem.data))
    return replace(problem, rates=rates, data=data, variables=names, logarithmic=axes)


def _collected(rate: Expr) -> Expr:
    """With each linear term by itself, exp(y) meets the exp(-y) that a sum inside holds."""
    linear, others = linear_terms(rate)
    return Add(*(summed(coefficient, core) for core, coefficient in linear.items()), *(t.closed() for t in others))


def geometric_axes(problem: Evolution) -> tuple[Axis, ...]:
    found: set[Axis] = set()
    for rate in problem.rates:
        for core, coefficient in linear_terms(rate)[0].items():
            powers = sympy.factor_terms(coefficient).as_powers_dict()
            if len(core.axes) == 2 and all(powers[coordinate(axis)] == core.axes.count(axis) for axis in core.axes):
                found.update(core.axes)
    if problem.variables is None:
        return ("i",) if "i" in found else ()
    return tuple(sorted(found))


def _undo_exponentials(expr: Expr) -> Expr:
    """Identities that hold for real numbers, which SymPy does not assume."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, algebra.Product):
            body, index = node.opened()
            body = _undo_exponentials(body)
            return sympy.exp(bind(Sum, body.args[0], index)) if isinstance(body, sympy.exp) else None
        if not (node.is_Pow or isinstance(node, sympy.log)):
            return None
        factors = Mul.make_args(_undo_exponentials(node.args[0]))
        exponent = Add(*(factor.args[0] for factor in factors if isinstance(factor, sympy.exp)))
        rest = Mul(*(factor for factor in factors if not isinstance(factor, sympy.exp)))
        if node.is_Pow:
            power = _undo_exponentials(node.exp)
            return sympy.exp(exponent * power) * rest**power
        return exponent + sympy.log(rest)

    return rewrite(expr, rule)


def in_linear_forms(problem: Evolution) -> Evolution:
    """If x enters only through a few forms y = c.x, so does the solution: take them as the coordinates."""
    if problem.variables is not None and any(depends(expr, "x") for expr in problem.rates + problem.data):
        return problem
    forms: list[Expr] = []

    def form(weights: Expr) -> Expr:
        if weights not in forms:
            forms.append(weights)
        return variable("form", "", (forms.index(weights),))

    def find(node: Expr) -> Expr | None:
        if isinstance(node, Variable) and node.kind == "x" and isinstance(node.axes[0], int):
            return form(algebra.delta(node.axes[0], "i"))
        if isinstance(node, Sum):
            body, index = node.opened()
            own = coordinate(index)
            if own in algebra.variables(body) and body.is_polynomial(own) and not body.has(algebra.Reduction):
                weights = sympy.diff(body, own)
                if algebra.is_constant(weights) and algebra.free_indices(weights) <= {index}:
                    return form(rename(weights, {index: "i"})) + bind(Sum, body.xreplace({own: S.Zero}), index)
        return None

    found = [rewrite(expr, find) for expr in problem.rates + problem.data]
    if len(forms) > MOST_FORMS or any(depends(expr, "x") for expr in found):
        return problem

    def change(node: Expr) -> Expr | None:
        if isinstance(node, Variable) and node.kind == "form":
            return coordinate(node.axes[0])
        if isinstance(node, Variable) and node.kind == "unknown":
            return _along_forms(node, forms)
        if isinstance(node, Sum):
            body, index = node.opened()
            body = rewrite(body, change)
            # Multiplied out, a polynomial leaves only sums of parameters, which cost nothing at a leaf.
            if body.is_polynomial(*algebra.of_kind(body, "unknown")):
                body = multiplied_out(body)
            return bind(Sum, body, index)
        return None

    changed = tuple(rewrite(expr, change) for expr in found)
    count = len(problem.unknowns)
    names = ("y",) if len(forms) == 1 else ("p", "q", "r")[: len(forms)]
    return replace(problem, rates=changed[:count], data=changed[count:], variables=names, forms=tuple(forms))


def _along_forms(derivative: Variable, forms: list[Expr]) -> Expr:
    """The chain rule. Equal terms are gathered at each step, since the choices of forms grow as a power."""
    ways: Counter[tuple[tuple[int, ...], Expr]] = Counter({((), S.One): 1})
    for axis in derivative.axes:
        weights = [rename(form, {"i": axis}) for form in forms]
        before, ways = ways, Counter()
        for (axes, factor), count in before.items():
            for k, weight in enumerate(weights):
                ways[tuple(sorted((*axes, k))), factor * weight] += count
    return Add(*(Mul(n, factor, variable("unknown", derivative.label, axes)) for (axes, factor), n in ways.items()))


def restartable(problem: Evolution) -> Evolution:
    """An ordinary differential equation whose starting values and starting time are the coordinates of a place."""
    count = len(problem.unknowns)
    later = {algebra.TIME: algebra.TIME + coordinate(count)}
    return replace(
        problem,
        rates=tuple(rewrite(rate, later.get) for rate in problem.rates),
        data=tuple(map(coordinate, range(count))),
        variables=(*(f"{name}0" for name in problem.unknowns), "t0"),
    )
