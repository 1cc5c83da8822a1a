"""The chances with which an abstract index draws its coordinate."""

import numpy as np

from kactree.runtime.kernel.setting import Setting
from kactree.runtime.model.instance import Instance

EFFECT_PROBES = 8  # places at which each coordinate's effect is measured
MOST_GROUPS = 256  # of more coordinates, several are moved at once
MOST_NUMBERS, FEWEST_GROUPS = 3_000_000, 31  # of one probe: a very long vector has fewer groups
UNEVEN = 4.0  # times the mean effect: chance alone seldom reaches this
DOMINANT = 0.8  # of all the effect: the same test where the coordinates are few
EVEN_SHARE = 0.5  # of the chances: an effect that was not seen may yet exist


def coordinate_chances(instance: Instance, setting: Setting, places: np.ndarray) -> np.ndarray | None:
    """Cumulative; None if even. If a few coordinates carry the data or F, an even draw would seldom meet them."""
    if instance.dim < 2 or setting.is_symmetric_at(places):
        return None
    with np.errstate(all="ignore"):
        shares = _effects(instance, setting, places)
    shares[list(instance.outline.fixed)] = 0  # these have branches of their own
    if not shares.max() > min(UNEVEN * shares.mean(), DOMINANT * shares.sum()):
        return None
    return np.cumsum(EVEN_SHARE / instance.dim + (1 - EVEN_SHARE) * shares / shares.sum())


def _effects(instance: Instance, setting: Setting, places: np.ndarray) -> np.ndarray:
    """By coordinate: its share of how much the data and F change over a step, where the paths go."""
    size, random, gaussian = instance.size, np.random.default_rng(0), setting.gaussians[0]
    groups = min(size, int(np.clip(MOST_NUMBERS // size, FEWEST_GROUPS, MOST_GROUPS)))
    group, changes = np.arange(size) % groups, np.zeros((2 * setting.unknowns, groups))
    for place in places[np.linspace(0, len(places) - 1, EFFECT_PROBES).astype(int)]:
        left = place[0]
        start = place[1:] + gaussian.drift * left + gaussian.steps(random, 1) * left**0.5
        widths = np.sqrt(gaussian.variances * left) if gaussian.variances.any() else np.full(size, 0.1)
        moved = np.tile(np.append(left / 2, start), (groups + 1, 1))
        moved[1 + group, 1 + np.arange(size)] += widths * random.choice([-1, 1], size)
        for base, change in enumerate(changes):
            values = setting.evaluate(base, moved, np.inf)
            change += np.nan_to_num((values[1:] - values[0]) ** 2, posinf=0)
    return np.nan_to_num(changes / changes.sum(axis=1, keepdims=True)).sum(axis=0)[group]
