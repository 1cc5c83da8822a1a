"""The methods that may be tried on a problem, the likeliest first."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from kactree.runtime.estimation.estimate import Call, Run
from kactree.runtime.estimation.sampling import SampledRun
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.methods.bounded.method import Bounded
from kactree.runtime.methods.exact.method import ExactRun
from kactree.runtime.methods.exact.restart import RestartRun
from kactree.runtime.methods.paper import Paper
from kactree.runtime.methods.picard import Picard
from kactree.runtime.methods.series.freezing import frozen_groups
from kactree.runtime.methods.series.method import Series
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import least_variance, own_operators
from kactree.runtime.support.errors import ProblemError

METHODS = ("auto", "series", "exact", "bounded", "picard", "paper")
WORTH_A_PILOT = 3e7  # nanoseconds still needed, above which another setting of the same module is tried
WORTH_A_BUILD = 5e8  # and another method, which may have to be compiled

Runs = list[tuple[np.ndarray, Run]]  # each with the targets that it works on


class Candidate(NamedTuple):
    method: str
    start: Callable[[Call, Targets], Runs]
    worth: float = WORTH_A_PILOT
    after_fault: bool = False  # it is tried only where an undefined leaf stopped another


def _whole(make: Callable[..., Run], call: Call, targets: Targets) -> Runs:
    return [(np.arange(len(targets)), make(call, targets))]


def _sampled(kind: Callable, **options: object) -> Callable[[Call, Targets], Runs]:
    return partial(_whole, lambda call, targets: SampledRun(call, kind(call, targets, **options)))


def _frozen_series(call: Call, targets: Targets, cut: str, largest: bool = False, widened: bool = True) -> Runs:
    runs: Runs = []
    for members, frozen in frozen_groups(call, targets, cut, largest):
        series = Series(call, targets.subset(members), cut, frozen, widened)
        if _sums_exactly(call.instance) and not any(gaussian.noises for gaussian in series.setting.gaussians):
            continue  # the same series as was summed exactly, with noise
        runs.append((members, SampledRun(call, series)))
    return runs


def is_repeat(members: np.ndarray, run: Run, earlier: Runs) -> bool:
    """Whether an earlier run does the very same work."""
    if not (isinstance(run, SampledRun) and isinstance(run.sampler, Series)):
        return False
    return any(
        isinstance(other, SampledRun) and np.array_equal(members, theirs) and run.sampler.repeats(other.sampler)
        for theirs, other in earlier
    )


def _sums_exactly(instance: Instance) -> bool:
    """An equation with a diffusion of its own keeps it, and an index would have to be summed over."""
    outline = instance.outline
    diffuses = any(least_variance(-covariance) < 0 for _, _, covariance in own_operators(instance))
    return outline.variables is not None and not diffuses and not outline.kink and not (outline.rough and outline.order)


def cuts_of(instance: Instance) -> list[str]:
    """The series' cuts. With a depth fixed, only the tables that it was fixed for are used."""
    cuts = instance.outline.cuts
    return (cuts if instance.depth is None else cuts[:1]) or ["whole"]


def _series(instance: Instance) -> list[Candidate]:
    outline, cuts = instance.outline, cuts_of(instance)
    if not outline.order:
        starts = [_sampled(Series, cut=cut, frozen=None) for cut in cuts]
        narrow = _sampled(Series, cut=cuts[0], frozen=None, widened=False)
    else:
        starts = [partial(_frozen_series, cut=cut) for cut in cuts]
        if not _sums_exactly(instance):
            starts.append(_sampled(Series, cut=cuts[0], frozen=None))
        if outline.order >= 2:
            starts.append(partial(_frozen_series, cut=cuts[0], largest=True))
        narrow = partial(_frozen_series, cut=cuts[0], widened=False)
    return [*(Candidate("series", start) for start in starts), Candidate("series", narrow, after_fault=True)]


def candidates(instance: Instance, method: str) -> list[Candidate]:
    outline = instance.outline
    if outline.kink and outline.order:
        raise ProblemError(
            f"F has a kink, {outline.kink}, and holds derivatives of u: no method here treats the two together. "
            "Smooth the kink, for instance abs(z) as sqrt(z^2 + eps^2)."
        )
    exact = [Candidate("exact", partial(_whole, RestartRun if outline.variables == () else ExactRun))]
    picard = [Candidate("picard", _sampled(Picard, shifted=shifted), WORTH_A_BUILD) for shifted in (True, False)]
    by_method = {
        "exact": exact if outline.variables is not None else [Candidate("exact", _needs_names)],
        "series": _series(instance),
        "bounded": [Candidate("bounded", _sampled(Bounded), WORTH_A_BUILD)],
        "picard": picard,
        "paper": [Candidate("paper", _sampled(Paper))],
    }
    if method != "auto":
        return by_method[method]
    # A fixed depth asks for the tables, so methods without them are left for what the tables cannot do.
    series = not outline.kink and bool(outline.cuts or outline.order)
    others = instance.depth is None or not series
    fits = {
        "exact": _sums_exactly(instance) and (instance.depth is None or outline.variables != ()),
        "series": series,
        "bounded": others and outline.reaction is not None and not outline.linear,
        "picard": others and not outline.order,
    }
    return [candidate for name in fits if fits[name] for candidate in by_method[name]]


def _needs_names(call: Call, targets: Targets) -> Runs:
    raise NotApplicable("a sum over many coordinates has to be sampled")
