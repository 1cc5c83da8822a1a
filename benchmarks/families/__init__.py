"""Families of random problems, each with a reference that does not use kactree. A group is a module.

A family has one text, so that it needs few builds: only its numbers are drawn.
"""

import zlib
from typing import Any, NamedTuple

import numpy as np
from references.reference import BLOW_UP, Reference

from families import control, diffusions, dimensions, greeks, hidden, horizons, periodic, rough, stationary, walls
from families.family import Case, Chance

_MODULES = (periodic, hidden, dimensions, rough, greeks, diffusions, walls, stationary, horizons, control)
GROUPS = {module.__name__.rpartition(".")[2]: module.FAMILIES for module in _MODULES}
FAMILIES = {name: family for families in GROUPS.values() for name, family in families.items()}
GROUP_OF = {name: group for group, families in GROUPS.items() for name in families}

RELATIVE_TOLERANCES = (3e-4, 1e-2)
REFERENCE_AIM = 0.01  # of the tolerance: `error` often ends far below it
REFERENCE_ACCEPT = 0.05  # of the tolerance: a vaguer reference would hide misses


class Draw(NamedTuple):
    family: str
    number: int
    problem: dict[str, Any]
    point: Any
    quantity: str
    tol: float
    seed: int
    reference: Reference
    redrawn: int = 0  # problems that were dropped before this one, for want of a reference


def draw(seed: int, family: str, number: int) -> Draw:
    """A problem that its reference solves or sees blow up. It depends on the arguments alone."""
    chance, redrawn = Chance(np.random.default_rng([seed, zlib.crc32(family.encode()), number])), 0
    while True:
        case = FAMILIES[family](chance)
        reference, tol = _refined(case, chance.magnitude(*RELATIVE_TOLERANCES))
        if reference.status == BLOW_UP or reference.accuracy <= REFERENCE_ACCEPT * tol:
            problem, solver_seed = {"name": family, **case.problem}, int(chance.generator.integers(2**32))
            return Draw(family, number, problem, case.point, case.quantity, tol, solver_seed, reference, redrawn)
        redrawn += 1


def _refined(case: Case, relative: float) -> tuple[Reference, float]:
    """The first reference that is good enough or else the last, and the tolerance."""
    for reference in case.references:
        tol = case.tol or relative * max(case.scale, abs(float(reference.value)))
        if reference.accuracy <= REFERENCE_AIM * tol:
            break
    return reference, tol
