"""A feature of F at values that u takes only later. An expansion about the data's values cannot see it."""

import numpy as np

from kactree.runtime.diagnostics.detail import MARGIN, hidden_detail
from kactree.runtime.diagnostics.diagnostic import Doubts
from kactree.runtime.diagnostics.survey import Survey

SWITCH_STRIDES = (1, 2, 4, 8)  # a wider switch shows in the first orders
SWITCH_STEPS = 256  # over the values that u can take
SWITCH_PROBES = np.s_[5::16]
_BEYOND = (MARGIN + 4) * SWITCH_STRIDES[-1]
_NODES = np.arange(-_BEYOND, SWITCH_STEPS + _BEYOND + 1)


class LateSwitch:
    """F is scanned over the values that each unknown can take, for far sharper detail than at the data's."""

    name = "late switch"

    def concerns(self, survey: Survey) -> bool:
        outline = survey.instance.outline
        return survey.traits.expands and not outline.polynomial and any(not axes for _, axes in outline.atoms)

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        reaction, names, atoms = survey.reaction, survey.instance.unknowns, survey.instance.outline.atoms
        given = reaction.spread(reaction.reach, SWITCH_PROBES)
        if named := [(k, axes) for k, axes in atoms if axes and not any(isinstance(axis, str) for axis in axes)]:
            x = survey.law.probes(along=False)[1][:, SWITCH_PROBES]
            given |= {(k, axes): survey.evaluate(k, 0.0, x, axes=axes)[..., None] for k, axes in named}
        scale = np.maximum(survey.sensitivity, np.abs(survey.targets.scales).sum(axis=1)) * survey.left
        for unknown in (k for k, axes in atoms if not axes):
            (low, high), (least, most) = reaction.reach[unknown], reaction.common[unknown]
            step = (high - low) / SWITCH_STEPS
            u = low + step * _NODES
            distance = (np.maximum(least - u, u - most) / step)[chosen]
            for equation in range(len(names)):
                signal = reaction.rates(equation, given | {(unknown, ()): u}, SWITCH_PROBES)[chosen]
                for stride, heights in hidden_detail(signal, distance, SWITCH_STRIDES):
                    # Detail that only grows, toward a singularity beyond the reach, does show in the orders.
                    peaks = _peaks(heights, stride).max(axis=1)
                    within = (heights * ((_NODES >= 0) & (_NODES <= SWITCH_STEPS))).max(axis=(1, 2))
                    for row in np.flatnonzero(np.minimum(within, peaks.max(axis=1)) * scale[chosen] > errors).tolist():
                        yield row, _reason(names[unknown], u[chosen[row], 0, peaks[row].argmax()])


def _peaks(heights: np.ndarray, stride: int) -> np.ndarray:
    """The heights where they are above those a stride to either side, and else 0. A height of 0 is not known."""
    before, after = np.roll(heights, stride, axis=-1), np.roll(heights, -stride, axis=-1)
    return heights * ((heights >= np.maximum(before, after)) & (np.minimum(before, after) > 0))


def _reason(name: str, value: float) -> str:
    return (
        f"F changes sharply near {name} = {value:.3g}, which the solution may reach on the way, and a series about the "
        "data cannot see that. Try a horizon too short to reach it."
    )
