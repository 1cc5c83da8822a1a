"""Coding trees sampled from a table as the paper does: exponential lifetimes and uniform branches."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field

from kactree._views.table import Code, Table, Term

RATES = (1.5, 2.0, 3.0)  # in units of 1/T: these give a few branchings on most tables
DRAWS = 1500  # enough to meet a legible tree if the table has one, in well under a second
FEW_BRANCHINGS = range(3, 7)
MOST_PARTICLES = 40  # a larger tree cannot be read, so it is not sampled to its end
SHORTEST_LIFE = 0.1  # of the horizon: a shorter edge has no room for its code


@dataclass
class Particle:
    """An edge of the tree. It ends in the branch `term`, at the horizon, or `cut` because the tables end."""

    code: Code
    label: str
    birth: float
    death: float
    term: Term | None = None
    cut: bool = False
    children: list["Particle"] = field(default_factory=list)

    def family(self) -> Iterator["Particle"]:
        yield self
        for child in self.children:
            yield from child.family()

    @property
    def is_leaf(self) -> bool:
        return self.term is None and not self.cut


@dataclass(frozen=True)
class Tree:
    """The weight is `number` times the coefficients that are no numbers, times the leaves' codes at the horizon."""

    root: Particle
    rate: float
    number: float

    @property
    def terms(self) -> list[Term]:
        return [particle.term for particle in self.root.family() if particle.term]

    @property
    def is_cut(self) -> bool:
        return any(particle.cut for particle in self.root.family())


def sample_tree(table: Table, rate: float, rng: random.Random, most_particles: float = math.inf) -> Tree | None:
    """One tree from the first root at time 0, or None if it outgrows `most_particles`."""
    code = table.rows[table.roots[0]].code
    root = Particle(code, code, 0.0, table.horizon)
    particles, number = [root], 1.0
    for particle in particles:
        row = table.rows[particle.code]
        if row.expanded and not row.terms:
            continue  # its mechanism is zero, so it needs no clock
        particle.death = min(particle.birth + rng.expovariate(rate), table.horizon)
        number *= math.exp(rate * (particle.death - particle.birth))
        if particle.death == table.horizon:
            continue
        if not row.expanded:
            particle.cut = True
            continue
        term = particle.term = rng.choice(row.terms)
        number *= len(row.terms) / rate * (1.0 if term.value is None else term.value)
        particle.children = [
            Particle(child, written, particle.death, table.horizon)
            for child, written in zip(term.children, term.written, strict=True)
        ]
        particles += particle.children
        if len(particles) > most_particles:
            return None
    return Tree(root, rate, number)


def legible_tree(table: Table, seed: int) -> Tree:
    """The first tree drawn that has a few branchings and room for its labels, or else the one that comes closest."""
    rng = random.Random(seed)
    trees = []
    for _ in range(DRAWS):
        tree = sample_tree(table, rng.choice(RATES) / table.horizon, rng, MOST_PARTICLES)
        if tree is None:
            continue
        if not any(_flaws(tree, table.horizon)):
            return tree
        trees.append(tree)
    return min(trees, key=lambda tree: _flaws(tree, table.horizon))


def _flaws(tree: Tree, horizon: float) -> tuple[int, ...]:
    """What makes a tree a poor picture, worst first."""
    branchings = len(tree.terms)
    cramped = any(particle.death - particle.birth < SHORTEST_LIFE * horizon for particle in tree.root.family())
    return cramped, tree.is_cut, max(FEW_BRANCHINGS[0] - branchings, branchings - FEW_BRANCHINGS[-1], 0)
