"""A value found without kactree, and how well it is known."""

import math
from typing import NamedTuple

SOLVED, BLOW_UP, ILL_POSED, UNRESOLVED = "solved", "blow-up", "ill-posed", "unresolved"


class Reference(NamedTuple):
    status: str
    value: float = math.nan
    accuracy: float = math.inf


def known(value: float, digits: int = 10) -> list[Reference]:
    """A closed form or a quadrature, as the only step of a refinement."""
    return [Reference(SOLVED, float(value), 10.0**-digits * abs(float(value)) + 1e-14)]
