"""A reaction that ends the solution: at infinity some way off, or at the edge of F's domain."""

from itertools import product

import numpy as np

from kactree.runtime.diagnostics.diagnostic import Doubts
from kactree.runtime.diagnostics.law import probe_normals
from kactree.runtime.diagnostics.survey import Survey
from kactree.runtime.model.instance import Instance

PEAK_LINE = np.linspace(-10, 10, 256)  # in standard deviations: from farther off, nothing arrives in double precision
PEAK_AXES = 3  # of a long vector, along which the data's peaks are looked for
SMOOTHING = 0.6  # of the time to blow-up, for which a peak is diffused first; at 1, blow-up would be certain
LIVES = (1.0, 1 / 3)  # times to blow-up that are tried, as shares of the horizon
LADDER = np.geomspace(1e-4, 1e8, 160)  # values above a peak, in its own size, over which that time is integrated
EDGE_GRID = np.linspace(0, 1, 129)
FAR = np.array([1e20, 1e22])  # values of u at which F is asked whether it grows faster than u


class BlowUp:
    """A peak of the data that the reaction takes to infinity. Only a reaction in one unknown is looked at."""

    name = "blow-up"

    def concerns(self, survey: Survey) -> bool:
        return survey.traits.samples and _has_reaction(survey.instance)

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        signs = survey.instance.keep("explosive", lambda: _explosive_signs(survey.instance))
        for row, target in enumerate(chosen.tolist()) if signs else ():
            left, x = survey.left[target], _possible_peaks(survey, target)
            values = np.nan_to_num(survey.evaluate(0, left, x))
            steps = survey.widths[target] * probe_normals(x.shape[1]) * np.sqrt(SMOOTHING)
            for sign, share in product(signs, LIVES):
                peak = x[np.argmax(sign * values)]
                height = float(survey.evaluate(0, left, peak + np.vstack([steps, -steps]) * np.sqrt(share)).mean())
                if (life := _time_to_infinity(survey.instance, height, sign, peak, left)) < share * left:
                    yield row, (
                        f"The solution may blow up: within reach of the paths the data is about {height:.3g}, which "
                        f"the reaction takes to infinity in a time of about {life:.2g}. Try a shorter horizon."
                    )  # fmt: skip


def _possible_peaks(survey: Survey, target: int) -> np.ndarray:
    """Lines along some axes, and the places where the data stands out."""
    axes, centre = survey.some_axes(PEAK_AXES), survey.centres[target]
    lines = np.tile(centre, (len(axes), len(PEAK_LINE), 1))
    for line, axis in zip(lines, axes, strict=True):
        line[:, axis] += survey.widths[target, axis] * PEAK_LINE
    outliers = survey.data[0].places(target).x if survey.data[0].has_outliers and len(axes) > 1 else ()
    return np.vstack([centre, *lines, *outliers[: len(PEAK_LINE)]])


class DomainEdge:
    """A value past which F is undefined. A series would run on through it, as for -sqrt(u)."""

    name = "edge of the domain"

    def concerns(self, survey: Survey) -> bool:
        return survey.traits.expands and _has_reaction(survey.instance) and not survey.instance.outline.polynomial

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        starts = survey.data[0].values.mean(axis=1)
        for row, target in enumerate(chosen.tolist()):
            edge, life = _edge(survey.instance, starts[target], survey.centres[target], survey.left[target])
            if life < survey.left[target]:
                edge = edge if abs(edge) > 1e-6 * abs(starts[target]) else 0.0
                yield row, (
                    f"F is undefined beyond {survey.instance.unknowns[0]} = {edge:.3g}, which the reaction reaches in "
                    f"a time of about {life:.2g}. Try a shorter horizon."
                )  # fmt: skip


def _edge(instance: Instance, start: float, position: np.ndarray, left: float) -> tuple[float, float]:
    """Where F ends on the way from `start`, and the time to get there."""
    speed = float(_reaction(instance, np.array(start), position, left))
    span, life = 4 * speed * left, 0.0
    for _ in range(4):  # each round looks more closely at the last cell before the edge
        u = start + span * EDGE_GRID
        speeds = _reaction(instance, u, position, left) * np.sign(speed)
        defined = int(np.isnan(speeds).argmax())
        if not defined or not (speeds[: defined - 1] > 0).all():
            return start, np.inf
        span *= EDGE_GRID[1]
        life += (2 * abs(span) / (speeds[1:defined] + speeds[: defined - 1])).sum()
        start = u[defined - 1]
    return start, life


def _has_reaction(instance: Instance) -> bool:
    """Whether F is nonlinear, holds the one unknown itself, and can be evaluated where that is flat."""
    outline = instance.outline
    indexed = any(isinstance(axis, str) for _, axes in outline.atoms for axis in axes)
    return len(instance.unknowns) == 1 and not outline.linear and (0, ()) in outline.atoms and not indexed


def _reaction(instance: Instance, u: np.ndarray, position: np.ndarray, left: float) -> np.ndarray:
    """F where u has these values and is flat, as at a peak."""
    name = instance.unknowns[0]
    unknowns = {(name, axes): 0.0 for _, axes in instance.outline.atoms}
    t = instance.origin + instance.direction * left / 2
    return instance.value(instance.outline.remainders[0], unknowns=unknowns | {(name, ()): u}, x=position, t=t)


def _explosive_signs(instance: Instance) -> list[int]:
    """The signs of u at which F pushes outward faster than linearly. With explicit t or x, that may be so somewhere."""
    if not _has_reaction(instance):
        return []
    if instance.outline.explicit:
        return [1, -1]
    with np.errstate(all="ignore"):
        pushes = {sign: sign * _reaction(instance, sign * FAR, np.zeros(instance.size), 0) / FAR for sign in (1, -1)}
    return [sign for sign, push in pushes.items() if push[0] > 0 and push[1] >= 3 * push[0]]


def _time_to_infinity(instance: Instance, start: float, sign: int, position: np.ndarray, left: float) -> float:
    with np.errstate(all="ignore"):
        size = max(abs(start), abs(float(_reaction(instance, np.array(start), position, left))) * left)
        rises = np.concatenate([[0], LADDER * size])
        speeds = sign * _reaction(instance, start + sign * rises, position, left)
        steps = np.diff(rises) / np.sqrt(speeds[1:] * speeds[:-1])
    settles = (speeds > 0).all() and steps[-1] <= 1e-3 * steps.sum()
    return float(steps.sum()) if settles else np.inf
