"""Where the data or F cannot be differentiated as the leaves do it."""

from functools import partial
from itertools import product

import numpy as np

from kactree.runtime.diagnostics.diagnostic import Doubts
from kactree.runtime.diagnostics.law import probe_normals
from kactree.runtime.diagnostics.survey import Survey

LINE = np.linspace(-4, 4, 257)  # in standard deviations of a path
SPACING = LINE[1] - LINE[0]
REACHED = np.exp(-(LINE[1:] ** 2) / 2)
UNRESOLVED = 2e-3  # of the change over a cell: the mismatch of a feature about one cell wide
STEEPNESS_AXES = 3  # of a long vector
LINES_AT_ONCE = 4096  # times coordinates
AT_KINK = 1e-9  # of the point's size: nearer than this to a kink of the data, there is no derivative


class Steepness:
    """Data or an F that is smooth in name only, such as tanh(x/1e-6), or sqrt(x^2 + eps^2) at eps = 0.

    Its derivatives are spikes that no path meets. But along a line, they then fail to add up to its differences.
    """

    name = "steepness"

    def concerns(self, survey: Survey) -> bool:
        return survey.traits.differentiates and survey.traits.samples and survey.instance.size > 0

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        outline, count = survey.instance.outline, survey.setting.unknowns
        bases = range(count if outline.polynomial and "x" not in outline.explicit else 2 * count)
        axes = {*survey.some_axes(STEEPNESS_AXES), *survey.targets.axes()[:STEEPNESS_AXES]}
        step = max(LINES_AT_ONCE // survey.instance.size, 1)
        for first, axis in product(range(0, len(chosen), step), sorted(axes)):
            part = chosen[first : first + step]
            left, widths = survey.left[part, None], survey.widths[part]
            if not widths[:, axis].all():
                continue
            # The lines go through a place that is typical of the paths: the tip of a cone is not.
            x = survey.centres[part] + widths * probe_normals(widths.shape[1])[0]
            x[:, axis], offsets = survey.centres[part, axis], widths[:, axis, None] * LINE
            scale = survey.sensitivity[part]
            if not widths.all():
                scale = np.maximum(scale, np.abs(survey.targets.scales[part]).sum(axis=1))
            along = partial(survey.setting.evaluate_on_lines, places=np.concatenate([left / 2, x], axis=1), axis=axis)
            value, slope, bend = np.array(
                [[along(base, offsets=offsets, axes=(axis,) * n) for base in bases] for n in range(3)]
            )
            cell = widths[:, axis, None] * SPACING
            missed = mismatch(value, slope * cell, bend * cell**2) * (REACHED / SPACING)  # by base, line and cell
            missed[count:] *= left
            steep_bases, rows = np.nonzero(missed.max(axis=2) * scale > errors[first : first + step])
            for base, row in zip(steep_bases.tolist(), rows.tolist(), strict=True):
                yield first + row, (
                    f"{'The data' if base < count else 'F'} is too steep to differentiate about "
                    f"{abs(LINE[missed[base, row].argmax()]):.2g} standard deviations of a path away: on that scale it "
                    "has a kink or a jump. Smooth it more, or write it with abs, max or heaviside."
                )  # fmt: skip


def mismatch(value: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> np.ndarray:
    """By cell of unit width: the error of the trapezoid rule with its end correction, where it shows a feature."""
    corrected = value + bend / 12
    found = np.abs(corrected[..., 1:] - corrected[..., :-1] - (slope[..., 1:] + slope[..., :-1]) / 2)
    allowed = UNRESOLVED * (np.abs(slope) + np.abs(bend)) + 1e-10 * np.abs(value)
    return np.where(found > allowed[..., 1:] + allowed[..., :-1], found, 0)


class OnKink:
    """With no diffusion, a derivative is that of the data where the one path ends."""

    name = "on a kink"

    def concerns(self, survey: Survey) -> bool:
        return not survey.traits.samples and survey.instance.outline.rough and bool(survey.targets.axes())

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        for row, target in enumerate(chosen.tolist()):
            derivatives = (survey.targets.derivatives[k] for k in survey.targets.which[target])
            if any(_jumps(survey, target, derivative) for derivative in derivatives if derivative):
                yield (
                    row,
                    "The path from this point ends on a kink or a jump of the data, so there is no such derivative.",
                )


def _jumps(survey: Survey, target: int, derivative: tuple[int, ...]) -> bool:
    end, axes = survey.centres[target], list(derivative)
    size = np.abs(end) + np.abs(survey.targets.places[target, 1:])
    step = np.zeros(len(end))
    step[axes] = AT_KINK * np.where(size > 0, size, AT_KINK)[axes]
    sides = end + np.outer([-3, -1, 1, 3], step)
    for count, unknown in product(range(len(derivative) + 1), range(survey.setting.unknowns)):
        values = survey.evaluate(unknown, survey.left[target], sides, axes=derivative[:count])
        gaps = np.abs(np.diff(values))
        if gaps[1] > 100 * (gaps[0] + gaps[2]) + 1e-12 * np.abs(values).max():
            return True
    return False
