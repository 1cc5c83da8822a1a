"""What a run on the equation's own paths says beside its value: reasons, bounds, and the guide's choice at a point."""

from typing import Any

import numpy as np

from kactree.runtime.guides.guide import FitFailed
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.indices import free_indices
from kactree.runtime.ir.path_plan import DIRICHLET
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import ON_WALL
from kactree.runtime.processes.path_setting import ENDLESS, NEGATIVE_VARIANCE, SMALL_HOLE, STIFF, PathFault
from kactree.runtime.processes.process import Equation

CORNER = "The point is on two walls whose values differ, so the solution has no value there."
JUMP = 1e-9  # of two walls' data: a smaller difference is rounding
BINDS = 1e-5  # of the solution's size: a guide this near to the obstacle is on it


def fault_reason(problem: PathProblem, fault: PathFault) -> str:
    where = problem.place_text(fault.t, fault.position)
    if fault.kind == ENDLESS:
        return (
            f"The paths from {where} keep their weight for ever, so nothing contracts: the problem may have no stable "
            "solution, or many. Check the sign of the terms in the unknown, and the boundary conditions. If the domain "
            "is unbounded, a condition at infinity is missing: add a far wall."
        )
    if fault.kind == SMALL_HOLE:
        return f"The wall at {where} curves too sharply for the shortest steps that a path may take."
    if fault.kind == STIFF:
        return (
            "A term in the unknown switches on too steeply for the shortest steps that a path may take. Write a "
            "penalty as an obstacle, and a killing rate as a wall; or loosen the tolerance."
        )
    if fault.kind == NEGATIVE_VARIANCE:
        return (
            f"The paths reach {where}, where the diffusion is negative. If the equation holds only on one side of "
            "that, give a `domain` and a `boundary`."
        )
    return f"A coefficient or the data is infinite or undefined at {where}, which the paths reach."


def failure_reason(problem: PathProblem, failure: FitFailed) -> str:
    if problem.diffusion.stationary:
        return "The iteration from the linear problem does not settle: there may be no stable solution."
    return (
        f"No guide could be fitted beyond t = {problem.time(failure.left):.3g}: the solution may blow up there, or "
        "leave the values for which the equation is defined and diffuses."
    )


def sign_of_remainder(problem: PathProblem, places: np.ndarray) -> int:
    """1 if the equation is convex in the unknown and its derivatives at these places, -1 if concave, and else 0."""
    diffusion = problem.diffusion
    if diffusion.bends is None or diffusion.jumps:
        return 0
    values = [
        problem.value(bend, places[:, 0], places[:, 1:], free=free_indices(bend)).ravel() for bend in diffusion.bends
    ]
    signs = np.concatenate([*values, [diffusion.side]])
    return int((signs >= 0).all()) - int((signs <= 0).all())


def _entries(problem: PathProblem, formula: Formula, jets: np.ndarray) -> dict[Any, np.ndarray]:
    size, found = problem.size, {}
    length = problem.diffusion.jet_length(size)
    for node in (node for node in formula.walk() if node.op == "unknown"):
        own, order = jets[problem.instance.unknowns.index(node.name) * length :][:length], len(node.indices)
        table = own[0] if not order else own[1 : 1 + size] if order == 1 else own[1 + size :]
        axes = node.indices[:1] if not problem.diffusion.mixed else node.indices
        table = table.reshape(*[size] * len(axes), -1)
        if len(axes) == 2 and axes[0] == axes[1] and isinstance(axes[0], str):
            table, axes = np.einsum("iin->in", table), axes[:1]
        found[node.name, node.indices] = np.moveaxis(
            table[tuple(a if isinstance(a, int) else slice(None) for a in axes)], -1, 0
        )
    return found


def branches(
    problem: PathProblem, places: np.ndarray, jets: np.ndarray, magnitude: float, misfit: np.ndarray | float
) -> list[str]:
    """By place: whether the obstacle binds, or which side of the first kink the guide is on.

    A spline ripples about the obstacle, so a gap within the guide's own `misfit` counts as none.
    """
    diffusion, given = problem.diffusion, (places[:, 0], places[:, 1:])
    if diffusion.obstacle is not None:
        height = problem.value(diffusion.obstacle, *given)
        # Where both are 0, as far out of the money, stopping gains nothing.
        near = BINDS * magnitude + np.nan_to_num(misfit, posinf=0.0)
        binds = (diffusion.side * (jets[0] - height) < near) & ((height != 0) | (jets[0] == 0))
        return np.where(binds, "obstacle", "equation").tolist()
    kink = next((each for each in diffusion.choices if not free_indices(each)), None)
    if kink is None or diffusion.jumps:
        return [""] * len(places)
    values = np.array([problem.value(arg, *given, unknowns=_entries(problem, arg, jets)) for arg in kink.args])
    texts = list(map(problem.text, kink.args))
    if kink.op == "abs":
        return np.where(values[0] >= 0, f"{texts[0]} > 0", f"{texts[0]} < 0").tolist()
    return [texts[k] for k in (values.argmax(axis=0) if kink.op == "max" else values.argmin(axis=0))]


def wall_values(equation: Equation, places: np.ndarray, unknown: int) -> np.ndarray:
    """By place: the data of a Dirichlet wall that it is on; NaN if there is none, and infinite if two disagree."""
    problem, found = equation.problem, np.full(len(places), np.nan)
    for wall in (wall for wall in problem.diffusion.walls if wall.kinds[unknown] == DIRICHLET):
        free, left, y = free_indices(wall.level), places[:, 0], places[:, 1:]
        level, moved = (problem.value(wall.level, left, y * f, free=free).reshape(len(y), -1) for f in (1, 1 + ON_WALL))
        on_it = level <= np.abs(moved - level)
        if on_it.any():
            value, slope = (
                problem.value(f[unknown], left, y, free=free).reshape(len(y), -1) for f in (wall.data, wall.slopes)
            )
            data = (0.0 - value / slope)[np.arange(len(y)), on_it.argmax(axis=1)]
            differs = np.abs(data - found) > JUMP * (np.abs(data) + np.abs(found) + np.abs(value / slope).max())
            found = np.where(
                on_it.any(axis=1), np.where(differs, np.inf, np.where(np.isnan(found), data, found)), found
            )
    return found
