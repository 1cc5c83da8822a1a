"""The split of each rate into a generator L, which is sampled exactly, and F, which goes through the mechanism."""

from collections import defaultdict
from dataclasses import dataclass

import sympy
from sympy import Add, Expr, Mul, S

from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Variable, depends, free_indices, is_constant, variable
from kactree.compiler.symbolic.evolution import Evolution, linear_terms, summed
from kactree.compiler.symbolic.polynomials import ingredients, multiplied_out, term_count
from kactree.runtime.ir.formula import Axis
from kactree.runtime.ir.plan import FROZEN_DIFFUSION, FROZEN_DRIFT, NotApplicable

Generator = dict[tuple[Axis, ...], Expr]  # the coefficient of each derivative, summed over the indices i and j
MOST_MONOMIALS = 200  # a longer polynomial is cheaper kept whole


@dataclass(frozen=True)
class NormalForm:
    """du/dr = L u + F. `cut` says how a product in the mechanism is cut into children.

    | cut    | codes                                                                        |
    |--------|------------------------------------------------------------------------------|
    | chain  | derivatives of u, and partial derivatives of F: the paper's                  |
    | whole  | also total derivatives of those, which keeps F's cancellations               |
    | single | derivatives of u alone, for a polynomial F; L also takes the term linear in u |
    """

    problem: Evolution
    cut: str
    generators: tuple[Generator, ...]  # one for all unknowns, or one each
    remainders: tuple[Expr, ...]  # F, by unknown
    summands: tuple[tuple[tuple[Expr, ...], ...], ...]  # F as a sum of products, by unknown
    frozen: tuple[tuple[Axis, ...], ...] = ()  # derivatives whose coefficient in L is chosen at run time
    samples_time: bool = True  # factors without u are evaluated where a branching falls


def own_generators(problem: Evolution, orders: tuple[int, ...] = (1, 2)) -> tuple[Generator, ...]:
    """The terms with constant coefficients of each unknown's own equation."""
    return tuple(
        {
            core.axes: coefficient
            for core, coefficient in linear_terms(rate)[0].items()
            if core.label == name and len(core.axes) in orders and is_constant(coefficient)
        }
        for name, rate in zip(problem.unknowns, problem.rates, strict=True)
    )


def _common(generators: tuple[Generator, ...]) -> Generator:
    """One generator for all unknowns, where every code must follow the same path."""
    patterns = dict.fromkeys(axes for generator in generators for axes in generator)
    return {axes: Add(*(g.get(axes, S.Zero) for g in generators)) / len(generators) for axes in patterns}


def apply(generator: Generator, unknown: str) -> Expr:
    return Add(*(summed(coefficient, variable("unknown", unknown, axes)) for axes, coefficient in generator.items()))


def remainders(problem: Evolution, generators: tuple[Generator, ...]) -> tuple[Expr, ...]:
    found = []
    for k, (name, rate) in enumerate(zip(problem.unknowns, problem.rates, strict=True)):
        linear, others = linear_terms(rate)
        for axes, coefficient in generators[k % len(generators)].items():
            core = variable("unknown", name, axes)
            linear[core] = linear.get(core, S.Zero) - coefficient
            if multiplied_out(linear[core]) == 0:
                del linear[core]
        found.append(Add(*(summed(c, core) for core, c in linear.items()), *(term.closed() for term in others)))
    return tuple(found)


def _diagonal(problem: Evolution) -> list[tuple[Axis, ...]]:
    return [("i", "i")] if problem.variables is None else [(k, k) for k in range(len(problem.variables))]


def _frozen(problem: Evolution, rest: tuple[Expr, ...]) -> Generator:
    """A coefficient to be chosen at run time, for each first or second derivative that F could lend to L."""
    used = {v.axes for expr in rest for v in algebra.of_kind(expr, "unknown")}
    highest = max(map(len, used), default=0)
    if problem.variables is None:
        lent: Generator = {("i", "i"): variable("parameter", FROZEN_DIFFUSION, ("i",))} if highest >= 2 else {}
        if any(len(axes) == 1 for axes in used):
            lent["i",] = variable("parameter", FROZEN_DRIFT, ("i",))
        return lent
    used |= {(axis, axis) for axes in used if len(axes) >= 2 for axis in axes}
    names = {1: FROZEN_DRIFT, 2: FROZEN_DIFFUSION}
    return {axes: variable("parameter", names[len(axes)], axes) for axes in sorted(used) if len(axes) in names}


def _plus(generator: Generator, more: Generator) -> Generator:
    return generator | {axes: generator.get(axes, S.Zero) + coefficient for axes, coefficient in more.items()}


def _weighted_parts(remainder: Expr, apart: bool) -> tuple[tuple[Expr, ...], ...]:
    """F as a sum of weight(t, x) * part(u), with as few parts as there are different weights.

    With `apart`, terms in different unknowns are different parts, so that each can follow its own generator.
    """
    linear, others = linear_terms(remainder)
    parts: dict[tuple[Expr, frozenset[str]], Expr] = {}
    summands: list[tuple[Expr, ...]] = []

    def add(weight: Expr, part: Expr) -> None:
        key = weight, frozenset(v.label for v in algebra.of_kind(part, "unknown") if apart)
        parts[key] = parts.get(key, S.Zero) + part

    for core, coefficient in linear.items():
        if is_constant(coefficient) or free_indices(core):
            add(S.One, summed(coefficient, core))
        else:
            summands.append((coefficient, core))
    source = S.Zero
    for term in others:
        weight = Mul(*(factor for factor in Mul.make_args(term.coefficient) if not is_constant(factor)))
        if term.core == 1 and weight != 1:
            source += term.closed()
        else:
            add(*((S.One, term.closed()) if term.indices else (weight, term.closed() / weight)))
    weighted = [(weight, part) for (weight, _), part in parts.items()]
    return tuple(summand for summand in [*weighted, *summands, (source,)] if 0 not in summand)


def monomials(remainder: Expr) -> tuple[tuple[Expr, ...], ...] | None:
    """F as a sum of coefficient * derivative * derivative ..., or None if it is not such a polynomial."""
    atoms = algebra.of_kind(remainder, "unknown")
    if not atoms:
        return ((remainder,),) if remainder != 0 else ()
    # Stand-ins keep SymPy from multiplying out the coefficients.
    held: dict[Expr, Expr] = {}

    def hold(node: Expr) -> Expr | None:
        if not depends(node, "unknown"):
            return node if node.is_Rational else held.setdefault(node, sympy.Dummy())
        return None if node.is_Add or node.is_Mul or node.is_Pow else node

    skeleton = algebra.rewrite(remainder, hold)
    if term_count(skeleton) > MOST_MONOMIALS or not all(part.is_Symbol for part in ingredients(skeleton)):
        return None
    coefficients: dict[tuple[int, ...], list[Expr]] = defaultdict(list)
    for term in Add.make_args(multiplied_out(skeleton)):
        coefficient, core = term.as_independent(*atoms, as_Add=False)
        powers = core.as_powers_dict()
        coefficients[tuple(int(powers[atom]) for atom in atoms)].append(coefficient)
    back = {stand_in: expr for expr, stand_in in held.items()}
    return tuple(
        (Add(*parts).xreplace(back), *(atom for atom, power in zip(atoms, powers, strict=True) for _ in range(power)))
        for powers, parts in sorted(coefficients.items())
        if parts != [0]
    )


def normal_form(problem: Evolution, cut: str, generator: str) -> NormalForm:
    """`generator` is "own", "frozen" (own, and what F lends), "paper" (own, or half the Laplacian) or "drift"."""
    orders = (1,) if generator == "drift" else (0, 1, 2) if cut == "single" else (1, 2)
    generators = own_generators(problem, orders)
    if cut == "chain" or generator == "drift" or all(each == generators[0] for each in generators):
        generators = generators if cut == "single" else (_common(generators),)
    more: Generator = {}
    if generator == "frozen":
        more = _frozen(problem, remainders(problem, generators))
    elif generator == "paper" and not any(len(axes) == 2 for axes in generators[0]):
        more = dict.fromkeys(_diagonal(problem), S.Half)
    generators = tuple(_plus(own, more) for own in generators)
    rest = remainders(problem, generators)
    if cut == "single":
        expanded = [monomials(expr) for expr in rest]
        if None in expanded:
            raise NotApplicable("F is not a polynomial in u and single derivatives")
        summands = tuple(products or () for products in expanded)
        if generator != "drift":  # there factors without u are codes too, and growth in L would act on them
            generators, rest, summands = _absorb_growth(problem, generators, rest, summands)
    elif generator == "drift":
        summands = tuple(((expr,),) if expr != 0 else () for expr in rest)
    else:
        summands = tuple(_weighted_parts(expr, apart=len(generators) > 1) for expr in rest)
    frozen = tuple(more) if generator == "frozen" else ()
    return NormalForm(problem, cut, generators, rest, summands, frozen, samples_time=generator != "drift")


def _absorb_growth(
    problem: Evolution, generators: tuple[Generator, ...], rest: tuple[Expr, ...], summands: tuple
) -> tuple[tuple[Generator, ...], tuple[Expr, ...], tuple]:
    """Move into L the term c*u that shows only once F is multiplied out, as in u*(1 - u)."""
    rows = []
    for name, generator, remainder, products in zip(problem.unknowns, generators, rest, summands, strict=True):
        own: Variable = variable("unknown", name)
        growth = Add(*(p[0] for p in products if p[1:] == (own,) and is_constant(p[0])))
        kept = tuple(p for p in products if p[1:] != (own,) or not is_constant(p[0]))
        rows.append((_plus(generator, {(): growth} if growth != 0 else {}), remainder - growth * own, kept))
    return tuple(zip(*rows, strict=True))  # type: ignore[return-value]
