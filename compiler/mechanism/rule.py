"""The one rule that gives the mechanism: the branches of any code.

With du/dr = Lu + F, a code C of the atoms z_a obeys dC/dr = LC + M[C], where

    M[C] = sum_a C_a (d/dr - L) z_a  -  sum_ab C_ab sum_kl L_kl (D_k z_a)(D_l z_b).

L has constant coefficients, so M commutes with the total derivative D.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache
from itertools import product
from math import factorial

from kactree.compiler.mechanism.codes import (
    CONSTANT,
    COORDINATE,
    PART,
    TIME,
    UNKNOWN,
    Atom,
    Code,
    Factor,
    Number,
    Partials,
    slot,
)
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.evolution import Evolution
from kactree.runtime.ir.formula import Axis

# A sum of products. A key is the number of slots that the product opens, and its codes by their numbers. An opened
# slot runs over the coordinates that no fixed axis and no earlier slot has taken.
Polynomial = dict[tuple[int, tuple[int, ...]], Number]
MOST_FIXED_AXES = 4  # components named in the data alone get branches of their own, unless there are many
SLACK = 8  # terms that may be listed for each branch allowed, since many merge or cancel


class TooLarge(Exception):
    """The next generation does not fit."""


class Rule:
    """`used`, throughout, is the number of slots already taken."""

    def __init__(self, partials: Partials, most_branches: int) -> None:
        self.most_terms = SLACK * most_branches
        self.partials = partials
        self.form = partials.form
        self.fixed = fixed_axes(partials.form.problem)
        self.codes: list[Code] = []
        self.number = cache(self._number)
        self.branches = cache(self._branches)
        self._atoms = cache(self._find_atoms)
        self._slope = cache(self._find_slope)
        self._entries = cache(self._find_entries)
        self._role = cache(self._find_role)
        self._moved = cache(self._move)

    def _number(self, code: Code) -> int:
        self.codes.append(code)
        return len(self.codes) - 1

    def _of(self, factor: Factor | None, opened: int = 0, scale: Number = 1) -> Polynomial:
        if factor is None or (self.partials.separable and any(map(_is_mixed, factor[1]))):
            return {}
        return {(opened, tuple(sorted(map(self.number, factor[1])))): scale * factor[0]}

    def _branches(self, code: Code, used: int) -> Polynomial:
        if code.axes:
            lower = self.branches(code._replace(axes=code.axes[:-1]), used)
            return self._gathered(self._derive(lower, code.axes[-1], used), used)
        if code.kind == UNKNOWN:
            products = []
            for summand in self.form.summands[code.base]:
                term: Polynomial = {(0, ()): 1}
                for expr in summand:
                    term = _times(term, self._of(self.partials.of_expression(expr)))
                products.append(term)
            return _sum(products)
        return self._gathered(self._chain_rule(code, used), used)

    def _chain_rule(self, code: Code, used: int) -> Iterator[Polynomial]:
        generator = self.partials.generator_of(code)
        for atom, opened, once in self._partials(code, used):
            yield _times(once, self._motion(atom, used + opened, generator))
            if atom[0] != TIME and any(len(axes) == 2 for axes in self.form.generators[generator]):
                yield from self._curvature(code, atom, opened, used)

    def _gathered(self, polynomials: Iterable[Polynomial], used: int) -> Polynomial:
        """The sum. Opened slots run over the same coordinates, so terms that differ only in their order are one."""
        found: Polynomial = defaultdict(int)
        for polynomial in polynomials:
            for (opened, codes), coefficient in polynomial.items():
                found[opened, self._in_order(codes, used, opened) if opened > 1 else codes] += coefficient
            if len(found) > self.most_terms:
                raise TooLarge
        return {key: coefficient for key, coefficient in found.items() if coefficient}

    def _in_order(self, codes: tuple[int, ...], used: int, opened: int) -> tuple[int, ...]:
        fresh = [slot(used + k) for k in range(opened)]
        order = sorted(fresh, key=lambda axis: sorted(self._role(number, axis, used) for number in codes))
        return codes if order == fresh else tuple(sorted(self._moved(number, tuple(order), used) for number in codes))

    def _find_role(self, number: int, axis: int, used: int) -> Code:
        """The code as one opened slot sees it: the other opened slots all look alike."""
        code = self.codes[number]
        return code.renamed({other: slot(used + (other != axis)) for other in code.slots() if other <= slot(used)})

    def _move(self, number: int, order: tuple[int, ...], used: int) -> int:
        return self.number(self.codes[number].renamed({axis: slot(used + k) for k, axis in enumerate(order)}))

    def _partials(self, code: Code, used: int) -> Iterator[tuple[Atom, int, Polynomial]]:
        """Each atom that the code depends on, the slots that it opens, and the partial derivative by it."""
        for atom, opened in self._atoms(code.base, used):
            factor = self.partials.factor(code.base, tuple(sorted((*code.atoms, atom))), ())
            if factor is not None:
                yield atom, opened, self._of(factor, opened, _orderings(opened))

    def _motion(self, atom: Atom, used: int, generator: int) -> Polynomial:
        """(d/dr - L) of an atom."""
        kind, axes = atom
        if kind == TIME:
            return {(0, ()): self.form.problem.direction}
        if kind == COORDINATE:
            drifts = self._entries(1, used, generator)
            return _sum(_times({(0, ()): -1}, drift) for along, drift in drifts if along == axes)
        own = self.branches(Code(UNKNOWN, kind, (), axes), used)
        if len(self.form.generators) == 1 or kind == generator:
            return own
        # The atom's unknown has another generator than the code's path, and the difference acts on it.
        differences = [entry for order in (1, 2) for entry in self._entries(order, used, kind, generator)]
        derived = (Code(UNKNOWN, kind, (), tuple(sorted(axes + along))) for along, _ in differences)
        return _sum([own, *(_times(c, self._of((1, (z,)))) for z, (_, c) in zip(derived, differences, strict=True))])

    def _curvature(self, code: Code, first: Atom, opened: int, used: int) -> Iterator[Polynomial]:
        once = code._replace(atoms=(*code.atoms, first))
        for second, more, twice in self._partials(once, used + opened):
            scaled = _times({(opened, ()): -_orderings(opened)}, twice)
            for (one, other), coefficient in self._entries(2, used + opened + more, self.partials.generator_of(code)):
                slopes = _times(self._atom_slope(first, one), self._atom_slope(second, other))
                yield _times(_times(scaled, coefficient), slopes)

    def _atom_slope(self, atom: Atom, axis: int) -> Polynomial:
        kind, axes = atom
        if kind >= 0:
            return self._of((1, (Code(UNKNOWN, kind, (), tuple(sorted((*axes, axis)))),)))
        return {(0, ()): 1} if atom == (COORDINATE, (axis,)) else {}

    def _derive(self, polynomial: Polynomial, axis: int, used: int) -> Iterator[Polynomial]:
        for (opened, codes), coefficient in polynomial.items():
            for position, number in enumerate(codes):
                others = codes[:position] + codes[position + 1 :]
                yield {
                    (opened + more, tuple(sorted(others + slope))): coefficient * scale
                    for (more, slope), scale in self._slope(number, axis, used + opened).items()
                }

    def _find_slope(self, number: int, axis: int, used: int) -> Polynomial:
        code = self.codes[number]
        if code.kind == CONSTANT:
            return {}
        if code.kind == UNKNOWN:
            return self._atom_slope((code.base, code.axes), axis)
        if code.kind == PART and self.form.cut == "chain":
            return _sum(_times(once, self._atom_slope(atom, axis)) for atom, _, once in self._partials(code, used))
        return self._of(self.partials.factor(code.base, code.atoms, tuple(sorted((*code.axes, axis)))))

    def _assignments(self, axes: tuple[Axis, ...], used: int) -> Iterator[tuple[dict[Axis, Axis], int]]:
        """Each way to give the indices a fixed axis, a used slot or a fresh one; fresh slots come in every order."""
        indices = sorted({axis for axis in axes if isinstance(axis, str)})
        taken = [*self.fixed, *map(slot, range(used))]
        for opened in range(len(indices) + 1):
            fresh = [slot(used + k) for k in range(opened)]
            for choice in product(taken + fresh, repeat=len(indices)):
                if set(fresh) <= set(choice):
                    yield dict(zip(indices, choice, strict=True)), opened

    def _find_atoms(self, base: int, used: int) -> list[tuple[Atom, int]]:
        found = {
            ((kind, tuple(sorted(int(given.get(axis, axis)) for axis in axes))), opened)
            for kind, axes in self.partials.patterns(base)
            for given, opened in self._assignments(axes, used)
        }
        return sorted(found)

    def _find_entries(
        self, order: int, used: int, generator: int, less: int | None = None
    ) -> list[tuple[tuple[int, ...], Polynomial]]:
        """The terms of one order, with their indices given, of a generator or of the difference of two."""
        terms = dict(self.form.generators[generator])
        for axes, coefficient in ({} if less is None else self.form.generators[less]).items():
            terms[axes] = terms.get(axes, 0) - coefficient
        return [
            (
                tuple(int(given.get(axis, axis)) for axis in axes),
                self._of(self.partials.constant(algebra.rename(coefficient, given)), opened, _orderings(opened)),
            )
            for axes, coefficient in terms.items()
            if len(axes) == order
            for given, opened in self._assignments(axes, used)
        ]


def fixed_axes(problem: Evolution) -> tuple[int, ...]:
    """The coordinates that no slot stands for."""
    if problem.variables is not None:
        return tuple(range(len(problem.variables)))

    def named_in(exprs: tuple) -> set[int]:
        return {axis for expr in exprs for v in algebra.variables(expr) for axis in v.axes if isinstance(axis, int)}

    needed = named_in(problem.rates)
    helpful = needed | {v.axes[0] for e in problem.data for v in algebra.of_kind(e, "x") if not algebra.free_indices(v)}
    return tuple(sorted(map(int, helpful if len(helpful) <= MOST_FIXED_AXES else needed)))


def _is_mixed(code: Code) -> bool:
    """Whether it is differentiated along two coordinates."""
    return code.kind != CONSTANT and len({*code.axes, *(axis for _, axes in code.atoms for axis in axes)}) > 1


def _orderings(opened: int) -> Number:
    """Fresh slots run over ordered tuples, and are listed in every order too."""
    return Fraction(1, factorial(opened)) if opened > 1 else 1


def _times(first: Polynomial, second: Polynomial) -> Polynomial:
    return _sum(
        {(opened + more, tuple(sorted(codes + others))): a * b for (more, others), b in second.items()}
        for (opened, codes), a in first.items()
    )


def _sum(polynomials: Iterable[Polynomial]) -> Polynomial:
    found: Polynomial = defaultdict(int)
    for polynomial in polynomials:
        for key, coefficient in polynomial.items():
            found[key] += coefficient
    return {key: coefficient for key, coefficient in found.items() if coefficient}
