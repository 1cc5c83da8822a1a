"""A feature of F at values that u takes only later. An expansion about the data's values cannot see it."""

from collections.abc import Iterator
from itertools import chain, product

import numpy as np

from kactree.runtime.diagnostics.detail import DETAIL_ROUNDING, HIDDEN, MARGIN, hidden_detail
from kactree.runtime.diagnostics.diagnostic import Doubts
from kactree.runtime.diagnostics.survey import Survey
from kactree.runtime.diagnostics.unmet import common_range
from kactree.runtime.ir.bounds import Interval, hull

SWITCH_STRIDES = (1, 2, 4, 8)  # a wider switch is found by its curvature
SWITCH_STEPS = 256  # over the values that u can take
SWITCH_PROBES = np.s_[5::16]
_BEYOND = (MARGIN + 4) * SWITCH_STRIDES[-1]
_NODES = np.arange(-_BEYOND, SWITCH_STEPS + _BEYOND + 1)


class LateSwitch:
    """F is scanned over the values that each unknown or derivative can take, for far sharper detail than at the data's.

    Derivatives under a sum over the coordinates are left out.
    """

    name = "late switch"

    def concerns(self, survey: Survey) -> bool:
        outline = survey.instance.outline
        named = any(all(isinstance(axis, int) for axis in axes) for _, axes in outline.atoms)
        return survey.traits.expands and not outline.polynomial and named

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        reaction = survey.reaction
        holds_values = any(not axes for _, axes in reaction.atoms)
        given = reaction.spread(reaction.reach, SWITCH_PROBES) if holds_values else {}
        ranges = {atom: (reaction.common[atom[0]], reaction.reach[atom[0]]) for atom in reaction.atoms if not atom[1]}
        for atom in (atom for atom in reaction.atoms if atom[1]):
            given[atom], ranges[atom] = _derivative_ranges(survey, *atom)
        scale = (np.maximum(survey.sensitivity, np.abs(survey.targets.scales).sum(axis=1)) * survey.left)[chosen]
        for (atom, ((least, most), (low, high))), equation in product(ranges.items(), range(len(reaction.data))):
            step = (high - low) / SWITCH_STEPS
            if not ((low < least - step) | (high > most + step))[chosen].any():
                continue
            values = low + step * _NODES
            signal = reaction.rates(equation, given | {atom: values}, SWITCH_PROBES)[chosen]
            distance = (np.maximum(least - values, values - most) / step)[chosen]
            sharp = hidden_detail(signal, distance, SWITCH_STRIDES, (errors / scale).min())
            for stride, heights in chain(sharp, _hidden_bends(signal, distance)):
                # Detail that only grows, toward a singularity beyond the reach, does show in the orders.
                peaks = _peaks(heights, stride).max(axis=1)
                within = (heights * ((_NODES >= 0) & (_NODES <= SWITCH_STEPS))).max(axis=(1, 2))
                for row in np.flatnonzero(np.minimum(within, peaks.max(axis=1)) * scale > errors).tolist():
                    yield row, _reason(survey, atom, values[chosen[row], 0, peaks[row].argmax()])


def _hidden_bends(signal: np.ndarray, distance: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Like `hidden_detail`, for a switch too wide for it: F bends far more somewhere than near the data's values."""
    bends = np.zeros(signal.shape)
    bends[..., 1:-1] = np.nan_to_num(np.abs(np.diff(signal, 2)), posinf=0.0)
    near = np.where(distance <= SWITCH_STRIDES[-1], bends + DETAIL_ROUNDING * np.abs(signal), 0)
    hidden = bends > HIDDEN * near.max(axis=-1, keepdims=True)
    if hidden.any():  # the height is how far the bends take F from its tangent
        height = bends[..., _BEYOND:-_BEYOND].sum(axis=-1, keepdims=True) * SWITCH_STEPS / 8
        yield 1, np.where(hidden, height * bends / (bends.max(axis=-1, keepdims=True) + 1e-300), 0)


def _derivative_ranges(survey: Survey, unknown: int, axes: tuple) -> tuple[np.ndarray, tuple[Interval, Interval]]:
    """Its values at some probes; its common range; and its reach, at twice its first rate of change."""
    x, left = survey.law.probes(along=False)[1], survey.left[:, None]
    values = survey.evaluate(unknown, 0.0, x, axes=axes)
    rates = survey.evaluate(survey.setting.unknowns + unknown, left / 2, x, axes=axes)
    common, ends = common_range(values), common_range(values + 2 * left * rates)
    least, most, low, high = (end[..., None] for end in (*common, *hull(common, ends)))
    return values[:, SWITCH_PROBES, None], ((least, most), (low, high))


def _peaks(heights: np.ndarray, stride: int) -> np.ndarray:
    """The heights where they are above those a stride to either side, and else 0. A height of 0 is not known."""
    before, after = np.roll(heights, stride, axis=-1), np.roll(heights, -stride, axis=-1)
    return heights * ((heights >= np.maximum(before, after)) & (np.minimum(before, after) > 0))


def _reason(survey: Survey, atom: tuple[int, tuple], value: float) -> str:
    name = survey.instance.unknowns[atom[0]]
    where = f"where a derivative of {name} is about {value:.3g}" if atom[1] else f"near {name} = {value:.3g}"
    return (
        f"F changes sharply {where}, which the solution may reach on the way, and a series about the data cannot see "
        "that. Try a horizon too short to reach it."
    )
