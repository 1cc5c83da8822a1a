"""The codes that can be reached from the roots, generation by generation, with their branches."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from math import comb, prod
from typing import NamedTuple

from kactree.compiler.mechanism.codes import CONSTANT, PART, UNKNOWN, Code, Number, Partials, canonical
from kactree.compiler.mechanism.rule import Rule, TooLarge

LARGEST_JET = 2048  # Taylor coefficients at a leaf: the cost of a product grows as their square
MOST_JET_AXES = 16  # what jets.h holds
MOST_SLOTS = 24  # of one branch; the templates' arrays have this length


class Child(NamedTuple):
    row: int
    slots: tuple[int, ...]  # the parent's slot for each of the child's


class Branch(NamedTuple):
    coefficient: Number
    opened: int
    children: tuple[Child, ...]
    on_step: tuple[int, ...] = ()  # derivatives taken on the Gaussian step, and not handed to the children


@dataclass
class Row:
    code: Code
    generation: int
    branches: list[Branch] = field(default_factory=list)


@dataclass(frozen=True)
class Tables:
    """Rows by generation, the roots first. Those below `depth` have their branches."""

    partials: Partials
    fixed: tuple[int, ...]
    rows: list[Row]
    depth: int
    closed: bool
    hermite_steps: bool


def jet_orders(code: Code) -> list[int]:
    return [] if code.kind == CONSTANT else [*Counter(code.axes).values(), *Counter(code.atoms).values()]


def tabulate(
    partials: Partials, roots: list[Code], depth: int, most_branches: int, hermite_steps: bool = False
) -> Tables:
    """Go to `depth`, or as far as whole generations fit. `hermite_steps` is for data that cannot be differentiated."""
    rule = Rule(partials, most_branches)
    rows = [Row(code, 0) for code in roots]
    places = {code: k for k, code in enumerate(roots)}
    children: dict[int, Child] = {}

    def child(number: int, generation: int) -> Child:
        if number not in children:
            code, slots = canonical(rule.codes[number])
            if code not in places:
                orders = jet_orders(code)
                if len(orders) > MOST_JET_AXES or prod(order + 1 for order in orders) > LARGEST_JET:
                    raise TooLarge
                places[code] = len(rows)
                rows.append(Row(code, generation))
            children[number] = Child(places[code], slots)
        return children[number]

    reached, size = 0, 0
    while reached < depth and (due := _branching(rows, reached)):
        known = len(rows)
        try:
            for row in due:
                used = len(row.code.slots())
                for kept, on_step, ways in _shares(row.code) if hermite_steps else [(row.code, (), 1)]:
                    polynomial = rule.branches(kept, used)
                    size += len(polynomial)
                    if size > most_branches or any(used + opened > MOST_SLOTS for opened, _ in polynomial):
                        raise TooLarge
                    row.branches += [
                        Branch(ways * coefficient, opened, tuple(child(n, reached + 1) for n in codes), on_step)
                        for (opened, codes), coefficient in polynomial.items()
                    ]
        except TooLarge:
            del rows[known:]
            for row in due:
                row.branches.clear()
            break
        reached += 1
    return Tables(partials, rule.fixed, rows, reached, not _branching(rows, reached), hermite_steps)


def _branching(rows: list[Row], generation: int) -> list[Row]:
    return [row for row in rows if row.generation == generation and row.code.kind in (UNKNOWN, PART)]


def _shares(code: Code) -> Iterator[tuple[Code, tuple[int, ...], int]]:
    """Leibniz's rule for a derivative that is shared between a node's own step and its children."""
    counts = Counter(code.axes)
    for kept in product(*(range(count + 1) for count in counts.values())):
        stay = Counter(dict(zip(counts, kept, strict=True)))
        ways = prod(comb(counts[axis], stay[axis]) for axis in counts)
        yield code._replace(axes=tuple(stay.elements())), tuple((counts - stay).elements()), ways
