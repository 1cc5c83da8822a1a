"""When the methods on the equation's own paths apply, and where they stand among the others."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from kactree.runtime.estimation.estimate import Call
from kactree.runtime.ir.path_plan import MOST_GRID_AXES
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.methods.method import WORTH_A_BUILD, WORTH_A_PILOT, Candidate, Runs, beyond_gaussian_trees
from kactree.runtime.methods.paths.guidance import Guided, Unguided
from kactree.runtime.methods.paths.iteration import ITERATED
from kactree.runtime.methods.paths.plan import Guidance
from kactree.runtime.methods.paths.ratio_run import RatioRun
from kactree.runtime.methods.paths.ratios import MOST_DEGREE, degree_of, has_ratios, moves_law_alone
from kactree.runtime.methods.paths.run import PathRun
from kactree.runtime.methods.paths.setup import NOT_LINEAR, module_of, problem_of
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.model.targets import Asked, Targets
from kactree.runtime.processes.limits import SeparatePieces
from kactree.runtime.processes.linear import LinearProcess
from kactree.runtime.processes.process import Process
from kactree.runtime.processes.registry import process_for

OWN_PATHS = ("paths", "guided")
MOST_RIVAL_AXES = 2000  # in more, a fit costs too much to be tried beside the trees
CHEAP_GRID_AXES = 2


def above_second_order(instance: Instance) -> bool:
    outline = instance.outline
    return max([outline.order, *(len(entry.axes) for each in outline.generators for entry in each)]) > 2


def _is_one_linear_equation(instance: Instance) -> bool:
    """The outline does not see that a sum with a variable coefficient is linear."""
    outline = instance.outline
    if len(instance.unknowns) > 1 or above_second_order(instance):
        return False
    return outline.linear or bool(outline.explicit and not outline.kink and instance.supplier.diffusion().linear)


def needs_own_paths(instance: Instance) -> bool:
    """Whether the trees on Gaussian paths cannot take it, or would have to expand its drift and diffusion."""
    varies = instance.outline.order and instance.outline.explicit and instance.depth is None
    return bool(beyond_gaussian_trees(instance) or (varies and _is_one_linear_equation(instance)))


def _refusal(instance: Instance) -> str:
    if above_second_order(instance) and not instance.outline.beyond:
        return "the equation is above second order, so it has no paths"
    return ""


def _positions(problem: PathProblem, asked: Asked) -> np.ndarray:
    positions = problem.positions(asked.x[asked.point])
    if not np.isfinite(positions).all():
        raise NotApplicable("a point is at 0 along a coordinate that is solved in logarithms")
    return positions


def _start(method: str, guidance: Callable[[Call], Guidance]) -> Callable[[Call, Targets], Runs]:
    def start(call: Call, targets: Targets) -> Runs:
        with call.clock.paused():
            problem = problem_of(call.instance)
        assert targets.asked is not None
        positions = _positions(problem, targets.asked)
        if len(kinds := targets.asked.kinds()) > 1:
            return in_parts(call, targets, kinds)
        try:
            return [(np.arange(len(targets)), PathRun(call, targets, method, guidance(call)))]
        except SeparatePieces:
            if len(targets) == 1:
                raise
            return in_parts(call, targets, np.array_split(np.lexsort(positions.T[::-1]), 2))

    def in_parts(call: Call, targets: Targets, parts: list[np.ndarray]) -> Runs:
        return [(part[own], run) for part in parts for own, run in start(call, targets.subset(part))]

    return start


def shares_paths(call: Call, method: str) -> bool:
    """Whether one path can serve several quantities."""
    if method not in ("auto", "paths") or call.guide or not _is_one_linear_equation(call.instance):
        return False
    try:
        with call.clock.paused():
            return has_ratios(call.instance.supplier.diffusion())
    except NotApplicable:  # a solve says why
        return False


def _by_ratios(call: Call, targets: Targets) -> Runs:
    """For the targets that likelihood ratios can take, unless those are only values."""
    assert targets.asked is not None
    if not shares_paths(call, "paths"):
        return []
    problem, variables = problem_of(call.instance), list(map(targets.asked.variables, range(len(targets))))
    _positions(problem, targets.asked)
    members = np.flatnonzero([moves_law_alone(problem, own) and degree_of(own) <= MOST_DEGREE for own in variables])
    try:
        return [(members, RatioRun(call, targets.subset(members)))] if any(variables[k] for k in members) else []
    except NotApplicable:  # differences may serve, and else will say why not
        return []


def _guidance(call: Call) -> Guidance:
    def make(problem: PathProblem, process: Process, starts: np.ndarray) -> Unguided:
        # SciPy is slow to import, so it waits until a guide is needed.
        from kactree.runtime.guides.additive import AdditiveGuide
        from kactree.runtime.guides.grid import GridGuide

        return Guided(
            call,
            process,
            starts,
            GridGuide(problem, call.workers)
            if problem.diffusion.gridded
            else AdditiveGuide(problem, module_of(call.instance, "guided"), call.workers),
        )

    return make


def _is_gridded(call: Call) -> bool:
    with call.clock.paused():
        return call.instance.supplier.diffusion().gridded


def guide_comes_first(instance: Instance) -> bool:
    """Of the two methods. A grid in few coordinates costs less than the paths it saves, unless they are Gaussian."""
    diffusion = instance.supplier.diffusion()
    if not diffusion.linear or len(instance.unknowns) > 1:
        return True
    cheap = diffusion.variables is not None and len(diffusion.variables) <= CHEAP_GRID_AXES
    return cheap and not isinstance(process_for(problem_of(instance), False), LinearProcess)


def iterated(instance: Instance) -> list[Candidate]:
    """Picard's iteration about a guide, if it takes the problem. A guided run may turn to it by itself."""
    with suppress(NotApplicable):
        if not _refusal(instance) and instance.supplier.diffusion().iterable:
            return [Candidate(ITERATED, _start(ITERATED, _guidance), own_paths=True)]
    return []


class PathsMethod:
    """Feynman and Kac's own formula, for one linear equation."""

    name = "paths"

    def refusal(self, instance: Instance) -> str:
        return _refusal(instance) or ("" if _is_one_linear_equation(instance) else NOT_LINEAR)

    def is_automatic(self, instance: Instance) -> bool:
        return instance.depth is None or needs_own_paths(instance)

    def candidates(self, instance: Instance) -> list[Candidate]:
        start = _start(self.name, lambda call: lambda problem, process, starts: Unguided(call, process, starts))
        # With constant coefficients the series follows the same paths, so these serve only where it gives no interval.
        worth = WORTH_A_BUILD if instance.outline.explicit else np.inf
        return [Candidate(self.name, each, worth, own_paths=True) for each in (_by_ratios, start)]


class GuidedMethod:
    """The trees of what a fitted guide leaves, on the paths of the equation linearised about it."""

    name = "guided"

    def refusal(self, instance: Instance) -> str:
        return _refusal(instance)

    def is_automatic(self, instance: Instance) -> bool:
        return (instance.depth is None and instance.size <= MOST_RIVAL_AXES) or needs_own_paths(instance)

    def candidates(self, instance: Instance) -> list[Candidate]:
        start = _start(self.name, _guidance)
        if instance.size <= MOST_GRID_AXES:
            return [Candidate(self.name, start, WORTH_A_PILOT if instance.size == 1 else WORTH_A_BUILD, own_paths=True)]

        def if_gridded(wanted: bool) -> Callable[[Call, Targets], Runs]:
            return lambda call, targets: start(call, targets) if _is_gridded(call) == wanted else []

        # A problem that reduces to a grid is as cheap as one in few coordinates, but only its description shows that.
        return [
            Candidate(self.name, if_gridded(gridded), worth, own_paths=True)
            for gridded, worth in ((True, WORTH_A_BUILD), (False, 4 * WORTH_A_BUILD))
        ]
