"""What the runtime must know of a problem before it chooses a method."""

from typing import Any

import sympy

from kactree.compiler.frontend.statement import Statement
from kactree.compiler.mechanism.rule import fixed_axes
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import NotSmooth, depends
from kactree.compiler.symbolic.conversion import to_formula
from kactree.compiler.symbolic.evolution import Evolution, linear_terms
from kactree.compiler.symbolic.normal_form import Generator, monomials, own_generators, remainders


def operators_json(operators: tuple[Generator, ...]) -> list[Any]:
    return [[(axes, to_formula(coefficient, 2)) for axes, coefficient in each.items()] for each in operators]


def _diffusion(problem: Evolution, name: str, rate: sympy.Expr) -> Generator:
    """The second-order terms, if their sign alone decides in which direction the equation can be solved."""
    if problem.derivative_order(problem.rates) != 2:
        return {}
    linear, others = linear_terms(rate)
    nonlinear = problem.derivative_order(tuple(term.core for term in others)) == 2
    second = {core: coefficient for core, coefficient in linear.items() if len(core.axes) == 2}
    if any(core.label != name for core in second):
        return {}
    if not nonlinear:
        return {core.axes: coefficient for core, coefficient in second.items()}
    # Multiplying out may still show the second derivatives to stand alone, as in (1 + x^2)*(u_xx + u).
    try:
        atoms = [atom for atom in algebra.of_kind(rate, "unknown") if len(atom.axes) == 2]
        slopes = {} if problem.variables is None else {atom.axes: algebra.partial(rate, atom) for atom in atoms}
    except NotSmooth:
        return {}
    plain = all(atom.label == name for atom in atoms) and not any(depends(s, "unknown") for s in slopes.values())
    return slopes if plain else {}


def _reaction(problem: Evolution, remainder: sympy.Expr) -> list[Any] | None:
    products = monomials(remainder) if len(problem.unknowns) == 1 else None
    if not products or problem.derivative_order((remainder,)) or depends(remainder, "x", "t"):
        return None
    by_degree = {len(product) - 1: product[0] for product in products}
    return [to_formula(by_degree.get(degree, sympy.S.Zero)) for degree in range(max(by_degree) + 1)]


def _worst_kink(problem: Evolution) -> str:
    kinks = [kink for rate in problem.rates for kink in algebra.kinks(rate) if depends(kink, "unknown")]
    return problem.text(max(kinks, key=lambda kink: problem.derivative_order((kink,)))) if kinks else ""


def beyond_trees(statement: Statement, problem: Evolution) -> str:
    """What the problem has that trees on Gaussian paths cannot take, or ""."""
    features = {
        "the problem is stationary": statement.stationary,
        "the domain has walls": statement.faces,
        "the equation has an obstacle": problem.obstacle,
        "the data is a Dirac delta": any(formula.holds("dirac") for formula in statement.data),
    }
    return next((clause for clause, present in features.items() if present), "")


def outline_json(problem: Evolution, written: Evolution) -> dict[str, Any]:
    """The fields of `runtime.plan.Outline`. `written` is the problem before its coordinates were reduced."""
    generators = own_generators(problem)
    rest = remainders(problem, generators)
    expanded = [monomials(expr) for expr in rest]
    kink = _worst_kink(problem)
    atoms = {v: None for expr in rest for v in algebra.of_kind(expr, "unknown")}
    return {
        "variables": problem.variables,
        "logarithmic": problem.logarithmic,
        "forms": None if problem.forms is None else [to_formula(weights, 1) for weights in problem.forms],
        "fixed": fixed_axes(problem),
        "generators": operators_json(generators),
        "diffusions": operators_json(tuple(map(_diffusion, [problem] * len(rest), problem.unknowns, problem.rates))),
        "remainders": [to_formula(expr) for expr in rest],
        "data": [to_formula(expr) for expr in problem.data],
        "atoms": [(problem.unknowns.index(v.label), v.axes) for v in atoms],
        "rough": any(map(algebra.kinks, problem.data)),
        "kink": kink and (_worst_kink(written) or kink),
        "linear": all(products is not None and all(len(p) <= 2 for p in products) for products in expanded),
        "polynomial": None not in expanded,
        "reaction": _reaction(problem, rest[0]),
    }
