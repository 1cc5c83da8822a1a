"""What a solve returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Order(NamedTuple):
    """One term of the series."""

    order: int
    mean: float
    noise: float  # standard error of the mean
    count: int


@dataclass(frozen=True, eq=False)
class Result:
    """Plain numbers and strings for one point; arrays of them for many, and a last axis for `grad(u)`."""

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
    _tables: Callable[[], Any] | None = None  # picklable; gives the Mechanism that the run used
