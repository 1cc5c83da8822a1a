"""What a method owes the driver, and what the methods on Gaussian paths share."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from kactree.runtime.estimation.estimate import Call, Run
from kactree.runtime.estimation.sampler import Sampler
from kactree.runtime.estimation.sampling import SampledRun
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets

WORTH_A_PILOT = 3e7  # nanoseconds still needed, above which another setting of the same module is tried
WORTH_A_BUILD = 5e8  # and another method, which may have to be compiled

Runs = list[tuple[np.ndarray, Run]]  # each with the positions of the targets that it works on
Start = Callable[[Call, Targets], Runs]


class Candidate(NamedTuple):
    """One setting of a method. `start` raises NotApplicable if the numbers or the targets rule it out."""

    method: str
    start: Start
    worth: float = WORTH_A_PILOT  # it is started where the best run so far needs more work than this
    after_fault: bool = False  # it is tried only where an undefined leaf stopped another
    own_paths: bool = False  # it goes where the equation does, so another's undefined leaf says nothing of it


class Method(Protocol):
    """A way to solve. Its three answers rest on the instance alone: none of them derives, builds or samples."""

    name: str

    def refusal(self, instance: Instance) -> str:
        """Why it cannot take this instance, as a clause without a full stop; or ""."""

    def is_automatic(self, instance: Instance) -> bool:
        """Whether method="auto" should try it on an instance that it takes."""

    def candidates(self, instance: Instance) -> list[Candidate]:
        """Its settings for an instance that it takes, the likeliest first. There is at least one."""


def one_run(make: Callable[[Call, Targets], Run]) -> Start:
    """The start of a single run for all the targets."""
    return lambda call, targets: [(np.arange(len(targets)), make(call, targets))]


def sampled(kind: Callable[..., Sampler], **options: Any) -> Start:
    """The start of a single run that samples order by order."""
    make = partial(kind, **options)
    return one_run(lambda call, targets: SampledRun(call, make(call, targets)))


def beyond_gaussian_trees(instance: Instance) -> str:
    """What rules out every method whose trees grow on Gaussian paths, or ""."""
    outline = instance.outline
    if outline.beyond:
        return outline.beyond
    if outline.kink and outline.order:
        return (
            f"F has a kink, {outline.kink}, and holds derivatives of u: the trees cannot treat the two together. "
            'Up to second order method="guided" can; else smooth the kink, as in sqrt(z^2 + eps^2) for abs(z)'
        )
    return ""


def has_series(instance: Instance) -> bool:
    """Whether F can be expanded in trees at all."""
    outline = instance.outline
    return not outline.kink and bool(outline.cuts or outline.order)


def tables_are_asked_for(instance: Instance) -> bool:
    """A fixed depth asks for the tables, so methods without them are left for what the tables cannot do."""
    return instance.depth is not None and has_series(instance)
