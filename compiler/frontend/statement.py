"""A problem once its text is parsed and checked: the compiler's input."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula


class Face(NamedTuple):
    """One face of the domain. With the index i free in `level`, it stands for a face along every coordinate."""

    text: str  # such as "x = 0"
    level: Formula  # of t and x: positive inside the domain, and zero on this face
    # By unknown, each `= 0`, and linear in that unknown and its first derivatives. Empty on a periodic face.
    conditions: tuple[Formula, ...]


@dataclass(frozen=True, eq=False)
class Statement:
    """Formulas here have no free index, and every index runs over the `dim` coordinates."""

    name: str
    unknowns: tuple[str, ...]
    equations: tuple[Formula, ...]  # each is `= 0`; as many as unknowns
    data: tuple[Formula, ...]  # by unknown
    forward: bool  # the data is `initial`
    horizon: float
    dim: int
    variables: tuple[str, ...] | None  # None: the vector x
    parameters: Mapping[str, np.ndarray]  # float64, with 0, 1 or 2 axes
    exact: Mapping[str, Formula]  # by unknown; empty if none was given
    faces: tuple[Face, ...] = ()  # none on the whole space
    stationary: bool = False  # then no equation holds a rate, the data is 0, and the horizon is 1 and means nothing


@dataclass(frozen=True)
class Quantity:
    """A derivative of an unknown, or its whole gradient."""

    text: str
    unknown: str
    axes: tuple[int, ...] = ()  # sorted; one entry for each differentiation
    gradient: bool = False
    by: tuple[Formula, ...] = ()  # further differentiations: by t, by T, or by one number of a parameter
