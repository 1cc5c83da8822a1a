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
LADDER = np.append(
    0, np.geomspace(1e-4, 1e8, 160)
)  # rises above a peak, in its own size, for the integral of that time
PEAKS_AT_ONCE = 1024  # targets times coordinates
EDGE_SEARCH = 4.0  # times the first speed and the horizon: how far off an edge is looked for
EDGE_GRID, EDGE_ROUNDS = np.linspace(0, 1, 129), 4  # each round looks more closely at the last cell before the edge
SUPERLINEAR = 3.0  # the least growth of F/u between the values of `FAR`
FAR = np.array([1e20, 1e22])  # values of u at which F is asked whether it grows faster than u


class BlowUp:
    """A peak of the data that the reaction takes to infinity. Only a reaction in one unknown is looked at."""

    name = "blow-up"

    def concerns(self, survey: Survey) -> bool:
        return survey.traits.samples and _has_reaction(survey.instance)

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        signs = survey.instance.keep("explosive", lambda: _explosive_signs(survey.instance))
        step = max(PEAKS_AT_ONCE // max(survey.instance.size, 1), 1)
        for first, sign in product(range(0, len(chosen), step), signs):
            part = chosen[first : first + step]
            left, (peaks, heights) = survey.left[part], _peaks(survey, part, sign)
            if not (_time_to_infinity(survey.instance, heights, sign, peaks, left) < left).any():
                continue
            steps = survey.widths[part, None] * probe_normals(peaks.shape[1])
            for share in LIVES:
                around = peaks[:, None] + np.hstack([steps, -steps]) * np.sqrt(SMOOTHING * share)
                heights = survey.evaluate(0, left[:, None], around).mean(axis=1)
                lives = _time_to_infinity(survey.instance, heights, sign, peaks, left)
                for row in np.flatnonzero(lives < share * left).tolist():
                    yield first + row, (
                        f"The solution may blow up: within reach of the paths the data is about {heights[row]:.3g}, "
                        f"which the reaction takes to infinity in a time of about {lives[row]:.2g}. Try a shorter "
                        "horizon."
                    )  # fmt: skip


def _peaks(survey: Survey, chosen: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """By target, the place and the value of the data's extreme: on lines along some axes, or where it stands out."""
    axes, centres, data = survey.some_axes(PEAK_AXES), survey.centres[chosen, None], survey.data[0]
    lines = np.repeat(centres[:, None], len(PEAK_LINE), axis=2).repeat(len(axes), axis=1)
    for k, axis in enumerate(axes):
        lines[:, k, :, axis] += survey.widths[chosen, axis, None] * PEAK_LINE
    x = np.hstack([centres, *lines.transpose(1, 0, 2, 3)])
    if len(axes) > 1 and data.has_tall_outliers:
        size = data.common[1] - data.common[0]
        outliers = [np.vstack([*data.places(k, size).x[:1], survey.centres[k]])[:1] for k in chosen.tolist()]
        x = np.hstack([x, outliers])
    values = np.nan_to_num(survey.evaluate(0, survey.left[chosen, None], x))
    rows, highest = np.arange(len(chosen)), (sign * values).argmax(axis=1)
    return x[rows, highest], values[rows, highest]


class DomainEdge:
    """A value past which F is undefined. A series would run on through it, as for -sqrt(u)."""

    name = "edge of the domain"

    def concerns(self, survey: Survey) -> bool:
        return survey.traits.expands and _has_reaction(survey.instance) and not survey.instance.outline.polynomial

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        starts, left = survey.data[0].values[chosen].mean(axis=1), survey.left[chosen]
        edges, lives = _edges(survey.instance, starts, survey.centres[chosen], left)
        edges[np.abs(edges) < 1e-6 * np.abs(starts)] = 0
        for row in np.flatnonzero(lives < left).tolist():
            yield row, (
                f"F is undefined beyond {survey.instance.unknowns[0]} = {edges[row]:.3g}, which the reaction reaches "
                f"in a time of about {lives[row]:.2g}. Try a shorter horizon."
            )  # fmt: skip


def _edges(instance: Instance, starts: np.ndarray, x: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where F ends on the way from each start, and the time to get there; infinite if it does not."""
    first = _reaction(instance, starts[:, None], x, left)[:, 0]
    span, lives, cells = EDGE_SEARCH * first * left, np.zeros(len(starts)), np.arange(len(EDGE_GRID) - 1)
    for _ in range(EDGE_ROUNDS):
        speeds = _reaction(instance, starts[:, None] + span[:, None] * EDGE_GRID, x, left) * np.sign(first)[:, None]
        last = np.isnan(speeds).argmax(axis=1) - 1  # the last node where F is defined
        crossed, span = cells < last[:, None], span * EDGE_GRID[1]
        times = np.where(speeds[:, :-1] > 0, 2 * np.abs(span)[:, None] / (speeds[:, 1:] + speeds[:, :-1]), np.inf)
        lives += np.where(last < 0, np.inf, np.where(crossed, times, 0).sum(axis=1))
        starts = starts + span * last
        if np.isinf(lives).all():
            break
    return starts, lives


def _has_reaction(instance: Instance) -> bool:
    """Whether F is nonlinear, holds the one unknown itself, and can be evaluated where that is flat."""
    outline = instance.outline
    indexed = any(isinstance(axis, str) for _, axes in outline.atoms for axis in axes)
    return len(instance.unknowns) == 1 and not outline.linear and (0, ()) in outline.atoms and not indexed


def _reaction(instance: Instance, u: np.ndarray, x: np.ndarray, left: np.ndarray) -> np.ndarray:
    """F where u is flat, as at a peak. `u` is by target and case, and x and `left` are by target."""
    name, outline = instance.unknowns[0], instance.outline
    unknowns = {(name, axes): 0.0 for _, axes in outline.atoms} | {(name, ()): u.ravel()}
    t = np.repeat(instance.origin + instance.direction * left / 2, u.shape[1])
    x = np.repeat(x, u.shape[1], axis=0) if "x" in outline.explicit else x[0]
    return instance.value(outline.remainders[0], unknowns=unknowns, x=x, t=t).reshape(u.shape)


def _explosive_signs(instance: Instance) -> list[int]:
    """The signs of u at which F pushes outward faster than linearly. With explicit t or x, that may be so somewhere."""
    if instance.outline.explicit:
        return [1, -1]
    signs = np.array([[1], [-1]])
    pushes = signs * _reaction(instance, signs * FAR, np.zeros((2, instance.size)), np.zeros(2)) / FAR
    return signs[(pushes[:, 0] > 0) & (pushes[:, 1] >= SUPERLINEAR * pushes[:, 0]), 0].tolist()


def _time_to_infinity(instance: Instance, starts: np.ndarray, sign: int, x: np.ndarray, left: np.ndarray) -> np.ndarray:
    """By target, under the reaction alone."""
    size = np.maximum(np.abs(starts), np.abs(_reaction(instance, starts[:, None], x, left)[:, 0]) * left)
    rises = size[:, None] * LADDER
    speeds = sign * _reaction(instance, starts[:, None] + sign * rises, x, left)
    steps = np.diff(rises) / np.sqrt(speeds[:, 1:] * speeds[:, :-1])
    converges = (speeds > 0).all(axis=1) & (steps[:, -1] <= 1e-3 * steps.sum(axis=1))
    return np.where(converges, steps.sum(axis=1), np.inf)
