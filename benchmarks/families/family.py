"""What a family of random problems gives, and what it draws with."""

from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from references.reference import Reference

Choice = TypeVar("Choice")


class Case(NamedTuple):
    problem: dict[str, Any]  # the keywords of kactree.Problem
    point: Any
    references: Iterable[Reference]  # each better than the one before
    quantity: str = "u"
    scale: float = 0.0  # the tolerance is relative to the value, or to this if the value is smaller
    tol: float | None = None  # in place of a relative one


class Chance:
    """Draws plain Python numbers, so that a problem prints as a program."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator

    def between(self, low: float, high: float, count: int | None = None) -> Any:
        return np.asarray(self.generator.uniform(low, high, count)).tolist()

    def magnitude(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def dimension(self, low: int, high: int) -> int:
        return round(self.magnitude(low, high))

    def pick(self, *choices: Choice) -> Choice:
        return choices[self.generator.integers(len(choices))]

    def parameters(self, **given: Any) -> SimpleNamespace:
        """A tuple is a range to draw from uniformly. Anything else is taken as it is."""
        return SimpleNamespace(
            **{name: self.between(*each) if isinstance(each, tuple) else each for name, each in given.items()}
        )


Family = Callable[[Chance], Case]


def problem(equation: str | list[str], p: SimpleNamespace, **keys: Any) -> dict[str, Any]:
    return {"equation": equation, **keys, "parameters": vars(p)}


def by_name(*families: Family) -> dict[str, Family]:
    return {family.__name__: family for family in families}
