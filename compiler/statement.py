"""A problem once its text is parsed and checked: the compiler's input."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kactree.runtime.formula import Formula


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


@dataclass(frozen=True)
class Quantity:
    """A derivative of an unknown, or its whole gradient."""

    text: str
    unknown: str
    axes: tuple[int, ...] = ()  # sorted; one entry for each differentiation
    gradient: bool = False
