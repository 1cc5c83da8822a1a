"""Which points the change to logarithms cannot take."""

import numpy as np

from kactree.runtime.estimation.estimate import Call
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.kernel.setting import setting_of
from kactree.runtime.methods.paths.setup import problem_of
from kactree.runtime.model.targets import logarithmic_axes, positions

NEAR_ZERO = 1e-9  # of the point's coordinate: where the drift and the diffusion at 0 are measured
NEGLIGIBLE = 1e-4  # of that coordinate: a shorter movement there, over the whole horizon, counts as none
CROSSING_AXES = 8  # of a long vector, these speak for all


def outside_own_logarithms(call: Call, x: np.ndarray) -> np.ndarray:
    """By point, for the methods on the equation's own paths. They take logarithms only where no path crosses 0."""
    try:
        with call.clock.paused():
            return np.asarray((x[:, problem_of(call.instance).logarithmic] <= 0).any(axis=1))
    except NotApplicable:
        return np.zeros(len(x), dtype=bool)


def needs_plain_coordinates(call: Call, left: np.ndarray, x: np.ndarray, differentiated: bool) -> np.ndarray:
    """By point: whether it is negative, is 0 and `differentiated`, or has paths that can cross 0."""
    logs = x[:, logarithmic_axes(call.instance)]
    outside = np.asarray(((logs <= 0) if differentiated else (logs < 0)).any(axis=1))
    if logs.size and call.instance.outline.order and call.instance.outline.forms is None:
        inside = np.flatnonzero(~outside)
        outside[inside] = _crosses_zero(call, left[inside], x[inside])
    return outside


def _crosses_zero(call: Call, left: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The generator's own terms vanish at 0, so only those of F can carry a path through it."""
    instance, found = call.instance, np.zeros(len(x), dtype=bool)
    try:
        module, binary = call.built("series")
        setting = setting_of(instance, module, next(iter(module.generators)), 1).open(binary)
    except NotApplicable:
        return found
    axes, count = logarithmic_axes(instance), len(instance.unknowns)
    for axis in axes[:: -(-len(axes) // CROSSING_AXES)].tolist():
        near, scale = x.copy(), np.where(x[:, axis] > 0, x[:, axis], 1.0)
        near[:, axis] = NEAR_ZERO * scale
        places = np.column_stack([left / 2, positions(instance, near)])
        for k in range(count):
            first, second = (setting.evaluate(count + k, places, np.inf, (k, (axis,) * n)) for n in (1, 2))
            with np.errstate(all="ignore"):
                moved = NEAR_ZERO * np.maximum(-(first + second) * left, np.sqrt(np.abs(second) * left))
            # From 0 itself, a drift inward moves the path too, which no logarithm can follow.
            found |= (moved > NEGLIGIBLE) | ((x[:, axis] == 0) & (NEAR_ZERO * np.abs(first) * left > NEGLIGIBLE))
    return found
