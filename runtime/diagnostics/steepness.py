"""A guard against data, or an F, that is smooth in name only, such as tanh(x/1e-6) or sqrt(x^2 + eps^2) at eps = 0.

Its derivatives are spikes that no path meets. But along a line, they then fail to add up to its differences.
"""

import numpy as np

from kactree.runtime.kernel.setting import Setting
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import Gaussian

GRID = np.linspace(-4, 4, 257)  # in standard deviations of a path
SPACING = GRID[1] - GRID[0]
REACHED = np.exp(-(GRID[1:] ** 2) / 2)
UNRESOLVED = 2e-3  # of the change over a cell: the mismatch of a feature about one cell wide
MOST_AXES = 3


def too_steep(
    instance: Instance, setting: Setting, gaussian: Gaussian, targets: Targets, target: int, error: float
) -> str:
    """Why the leaves' derivatives may miss more than `error`, or ""."""
    place, size, count = targets.places[target], instance.size, setting.unknowns
    if not size or not np.isfinite(place).all():
        return ""
    left, asked = place[0], max((targets.derivatives[k] for k in targets.which[target]), key=len)
    widths = np.sqrt(gaussian.variances * left)
    centre = place[1:] + gaussian.drift * left
    # The lines go through a place that is typical of the paths: the tip of a cone is not.
    typical = centre + gaussian.steps(np.random.default_rng(0), 1)[0] * left**0.5
    scale = np.abs(targets.scales[target]).sum() / np.prod([widths[axis] or 1.0 for axis in asked])
    bases = range(count if instance.outline.polynomial and "x" not in instance.outline.explicit else 2 * count)
    for axis in sorted({*asked, *range(0, size, -(-size // MOST_AXES))}):
        places = np.tile(np.append(left / 2, typical), (len(GRID), 1))
        places[:, 1 + axis] = centre[axis] + widths[axis] * GRID
        for base in bases if widths[axis] > 0 else ():
            missed = _mismatch(setting, base, places, axis, widths[axis] * SPACING) * REACHED / SPACING
            if missed.max() * scale * (1 if base < count else left) > error:
                return (
                    f"{'The data' if base < count else 'F'} is too steep to differentiate about "
                    f"{abs(GRID[missed.argmax()]) * widths[axis]:.2g} away: on the scale of the diffusion it has a "
                    "kink or a jump. Smooth it more, or write it with abs, max or heaviside."
                )
    return ""


def _mismatch(setting: Setting, base: int, places: np.ndarray, axis: int, step: float) -> np.ndarray:
    """By cell: the error of the trapezoid rule with its end correction, where that shows an unresolved feature."""
    value, slope, bend = (setting.evaluate(base, places, np.inf, axes=(axis,) * n) * step**n for n in range(3))
    with np.errstate(all="ignore"):
        mismatch = np.abs(np.diff(value) - (slope[1:] + slope[:-1]) / 2 + np.diff(bend) / 12)
        allowed = UNRESOLVED * (np.abs(slope) + np.abs(bend)) + 1e-10 * np.abs(value)
        return np.where(mismatch > allowed[1:] + allowed[:-1], mismatch, 0)
