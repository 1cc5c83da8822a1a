"""What a method says of one target, and what every method's run offers to the choice among them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.plan import Module, Root
from kactree.runtime.kernel.workers import Workers
from kactree.runtime.model.instance import Instance
from kactree.runtime.support.clock import Clock

CONVERGED, BUDGET, UNRELIABLE = "converged", "budget", "unreliable"
# Student's 97.5% point for 16 replicates is 2.13. The rest pays for stopping when the noise happens to look small.
WIDTH = 2.45
ROUNDING = 4e-15  # of the sizes that are added up


class Order(NamedTuple):
    """One term of the series."""

    order: int
    mean: float
    noise: float  # standard error of the mean
    count: int  # type: ignore[assignment]  # hides tuple.count


class TablesUsed(NamedTuple):
    """What `result.mechanism` needs to show the tables behind an estimate."""

    method: str = "auto"
    cut: str = ""
    roots: tuple[Root, ...] = ()
    depth: int | None = None
    bounds: Any = None  # the bounded method's interval and pieces
    about_guide: bool = False  # Picard's iteration ran on the guided method's paths


@dataclass(frozen=True)
class Estimate:
    """A method's answer for one target. The defaults are those of no answer."""

    value: float = math.nan
    stderr: float = math.inf
    truncation: float = math.inf
    status: str = UNRELIABLE
    reason: str = ""
    samples: int = 0
    orders: tuple[Order, ...] = ()
    tables: TablesUsed = TablesUsed()  # noqa: RUF009 (a tuple)
    bounds: tuple[float, float] = (math.nan, math.nan)  # a lower and an upper one, where the method gives them
    branch: str = ""  # the side of a kink or an obstacle that holds at the point

    @property
    def error(self) -> float:
        """The half-width of a 95% interval."""
        return math.inf if self.status == UNRELIABLE else WIDTH * self.stderr + self.truncation

    def scaled(self, factor: float) -> "Estimate":
        """That of a multiple of the quantity."""
        if factor == 1:
            return self
        size = abs(factor) if math.isfinite(self.error) else 1.0
        orders = tuple(order._replace(mean=order.mean * factor, noise=order.noise * size) for order in self.orders)
        widths = {"stderr": self.stderr * size, "truncation": self.truncation * size}
        low, high = (end * factor for end in (self.bounds[::-1] if factor < 0 else self.bounds))
        return replace(self, value=self.value * factor, orders=orders, bounds=(low, high), **widths)  # type: ignore[arg-type]

    def doubted(self, reason: str) -> "Estimate":
        """The same value, flagged as unreliable."""
        return replace(self, status=UNRELIABLE, reason=reason, truncation=math.inf, bounds=(math.nan, math.nan))


class Call(NamedTuple):
    """What all the runs of one call share."""

    instance: Instance
    clock: Clock
    workers: Workers
    seed: int
    rtol: float
    samples: int | None
    rate: float
    guide: tuple[Formula, ...] | None = None  # the user's guess at each unknown

    def built(self, method: str) -> tuple[Module, Any]:
        """A method's module and its binary. Deriving and building are not the call's time."""
        with self.clock.paused():
            module = self.instance.supplier.module(method)
            return module, self.instance.supplier.binary(module)


class Run(ABC):
    """One method at work on some targets. The driver reads these arrays, by target, after each round."""

    def __init__(self, targets: int) -> None:
        self.converged = np.zeros(targets, dtype=bool)
        self.unsolvable = np.zeros(targets, dtype=bool)  # the problem has no solution there, so no other method tries
        self.undefined = np.zeros(targets, dtype=bool)  # a leaf was not finite: only `after_fault` candidates follow
        self.worth_another = np.zeros(targets, dtype=bool)  # other targets spoiled it: a run without them may succeed
        self.forecast = np.zeros(targets)  # nanoseconds still needed; infinite once the run has nothing more to give
        self.spent = np.zeros(targets)  # nanoseconds, counted from the operations and never timed

    @abstractmethod
    def advance(self, chosen: np.ndarray) -> None:
        """Do one round of work for these targets. Raises OutOfTime."""

    @abstractmethod
    def estimate(self, target: int, stopped: str) -> Estimate:
        """`stopped` says why there is no more work, in case the run itself wanted more."""

    def repeats(self, other: "Run") -> bool:
        """Whether an earlier run on the same targets does the very same work."""
        return False
