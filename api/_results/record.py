"""The fields of a result: all that its rows, text, files and plots read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    value: Any
    error: Any  # infinite where unreliable
    stderr: Any
    truncation: Any
    status: Any
    reason: Any  # "" where converged
    samples: Any
    method: Any
    orders: Any  # a tuple of Order; for many, an object array of such tuples
    seconds: float
    seed: int
    quantity: str
    t: Any  # a float, or shape (n,)
    x: Any  # shape (d,), or (n, d)
    exact: Any = None  # the problem's known solution, shaped like `value`; None if it has none
    problem: Mapping[str, Any] = field(default_factory=dict)  # the problem's keys, with this run's parameters
    variables: tuple[str, ...] | None = None  # None: the vector x
