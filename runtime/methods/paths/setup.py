"""The numbers of a problem on its own paths, and the checks on them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kactree.runtime.estimation.estimate import Call
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.indices import free_indices
from kactree.runtime.ir.path_plan import DIRAC_WIDTH, DIRICHLET, RAMP_WIDTH, SOFTNESS, PathModule, orientation_name
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import limits_of
from kactree.runtime.processes.path_setting import model_of
from kactree.runtime.processes.process import Equation
from kactree.runtime.processes.registry import process_for
from kactree.runtime.support.clock import OutOfTime
from kactree.runtime.support.errors import ProblemError

NOT_LINEAR = 'it is not one linear equation; method="guided" takes the others'
SOFT_SHARE = 0.2
MOST_STARTS = 6  # of the paths that show where all go


def module_of(instance: Instance, method: str) -> PathModule:
    diffusion = instance.supplier.diffusion()
    if method == "paths" and not (diffusion.linear and len(instance.unknowns) == 1):
        raise NotApplicable(NOT_LINEAR)
    process = process_for(problem_of(instance), method == "guided")
    return instance.supplier.path_module(method, process.name)


def problem_of(instance: Instance) -> PathProblem:
    """With first values for the parameters that the runtime supplies."""

    def make() -> PathProblem:
        diffusion = instance.supplier.diffusion()
        names = [RAMP_WIDTH, SOFTNESS, *map(orientation_name, instance.unknowns)]
        names += [f"{DIRAC_WIDTH}{k}" for k in range(len(diffusion.diracs))]
        return PathProblem(instance, diffusion).changed(dict.fromkeys(names, np.float64(1.0)))

    return instance.keep("path problem", make)


def equation_maker(call: Call, method: str, places: np.ndarray) -> Callable[[PathProblem, np.ndarray | None], Equation]:
    """Deriving and building are not the call's time. The limits are looked for from `places`, unless given others."""
    with call.clock.paused():
        module = module_of(call.instance, method)
        binary = call.instance.supplier.binary(module)

    def tick() -> float:
        call.workers.while_waiting()
        if call.clock.left < 0:
            raise OutOfTime
        return call.clock.left

    def make(problem: PathProblem, own_places: np.ndarray | None = None) -> Equation:
        limits = limits_of(problem, places if own_places is None else own_places)
        return Equation(problem, limits, model_of(problem, module, limits), module, binary, tick)

    return make


def representatives(places: np.ndarray) -> np.ndarray:
    """A few rows that span the others: each next one is the farthest from those before it."""
    scaled = places / np.maximum(np.ptp(places, axis=0), 1e-300)
    chosen = [int(places[:, 0].argmax())]
    distances = np.abs(scaled - scaled[chosen[0]]).max(axis=1)
    while distances.max() > 0 and len(chosen) < (MOST_STARTS if places.shape[1] < 20 else 2):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.abs(scaled - scaled[chosen[-1]]).max(axis=1))
    return places[chosen]


def _with_jets(problem: PathProblem, formula: Formula, places: np.ndarray, curvature: float) -> np.ndarray:
    """By place and coordinate, where every second derivative is `curvature` and the lower ones are 1."""
    unknowns: dict[Any, Any] = {}
    for node in formula.walk():
        if node.op == "unknown":
            shape = (problem.instance.dim,) * len({axis for axis in node.indices if isinstance(axis, str)})
            unknowns[node.name, node.indices] = np.full(shape, curvature if len(node.indices) == 2 else 1.0)
    found = problem.value(formula, places[:, 0], places[:, 1:], unknowns=unknowns, free=free_indices(formula))
    return found.reshape(len(places), -1)


def oriented(problem: PathProblem, places: np.ndarray) -> PathProblem:
    """A stationary equation may be written with either sign."""
    if not problem.diffusion.stationary:
        return problem
    if all(DIRICHLET not in wall.kinds for wall in problem.diffusion.walls) and problem.diffusion.floating:
        raise ProblemError(
            "The solution is fixed only up to a constant, if there is one: no face gives the unknown's value, and "
            "neither the equation nor a face's condition holds the unknown itself. Give its value on a face."
        )
    traces = [_with_jets(problem, trace, places, 1.0) for trace in problem.diffusion.traces]
    signs = [np.float64(-1.0 if np.nansum(trace) < 0 else 1.0) for trace in traces]
    return problem.changed(dict(zip(map(orientation_name, problem.instance.unknowns), signs, strict=True)))


def softness(equation: Equation, ends: np.ndarray) -> np.float64 | None:
    """Of the smoothed maxima among a guide's features: the least at which they differ from true ones by a fair share
    of their spread. None if there are none."""
    soft = [each for each in equation.module.features if any(node.name == SOFTNESS for node in each.walk())]
    found, last = np.float64(1.0), None
    for trial in np.geomspace(1e8, 1e-8, 108) if soft else ():
        values = equation.problem.value(soft[0], 0.0, ends[:64], more={SOFTNESS: trial})
        if last is not None and not abs(last - values.mean()) > SOFT_SHARE * values.std():
            break
        found, last = trial, values.mean()
    return found if soft else None


def check_diffusion(problem: PathProblem, places: np.ndarray) -> None:
    """A diffusion that the solution cannot change must be defined, and not negative, at the points asked for."""
    diffusion = problem.diffusion
    kinks = [kink for kink in diffusion.choices if any(len(n.indices) == 2 for n in kink.walk() if n.op == "unknown")]
    for variance in diffusion.variances:
        if variance.holds("unknown") and not (kinks and diffusion.switches_only):
            continue
        for curvature in (1.0, -1.0) if variance.holds("unknown") else (1.0,):
            wrong = np.flatnonzero(~(_with_jets(problem, variance, places, curvature) >= 0).all(axis=1))
            if not len(wrong):
                continue
            where = problem.place_text(problem.time(places[wrong[0], 0]), places[wrong[0], 1:])
            if variance.holds("unknown"):
                raise ProblemError(
                    f"The equation is not degenerate parabolic on the branch of {problem.text(kinks[0])} where the "
                    f"second derivative is {'positive' if curvature > 0 else 'negative'}: its diffusion is negative "
                    f"there, at {where}. Check the signs, and whether `initial` or `terminal` was meant."
                )
            raise ProblemError(
                f"The diffusion, {problem.text(variance)}, is negative or undefined at {where}. Ask for a point where "
                "it is at least 0, or check the equation's signs."
            )
