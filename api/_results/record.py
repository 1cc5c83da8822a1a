"""The fields of a result: all that its rows, text, files and plots read."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

OUTSIDE = "outside"  # the status of a point that is left blank

# The fields that always have one entry for each estimate, beside `orders`.
ESTIMATE_FIELDS: dict[str, type] = {
    "value": float,
    "error": float,
    "stderr": float,
    "truncation": float,
    "status": str,
    "reason": str,
    "samples": int,
    "method": str,
}


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """`value` has the shape of the places, and for a gradient one more axis."""

    value: Any
    error: Any  # infinite where unreliable
    stderr: Any
    truncation: Any
    status: Any
    reason: Any
    samples: Any
    method: Any
    orders: Any  # a tuple of Order; for many, an object array of such tuples
    seconds: float
    seed: int
    quantity: str
    t: Any  # by place; None if the problem is stationary
    x: Any  # by place, then by coordinate
    exact: Any = None  # the problem's known solution, shaped like `value`; None if it has none
    problem: Mapping[str, Any] = field(default_factory=dict)  # the problem's keys, with this run's parameters
    variables: tuple[str, ...] | None = None  # None: the vector x
    _: KW_ONLY
    bounds: tuple[Any, Any] | None = None  # lower and upper, each shaped like `value`, with NaN where there is none
    branch: Any = None  # shaped like `value`, with "" where there is none
    sweep: Mapping[str, Any] = field(default_factory=dict)  # by place; a vector or matrix is a tuple in an object array
    _components: tuple[int, ...] | None = None  # the coordinates along the last axis, in a part of a gradient
