"""Where formulas bend or jump along one axis, or in time. Intervals see what lies between any points that are tried."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kactree.runtime.guides.mesh import Density, added
from kactree.runtime.ir.formula import Formula
from kactree.runtime.model.path_problem import PathProblem

SLABS = 256
ZOOMS = 4  # each looks 16 times closer
MOST_SPIKES = 6  # at each zoom: a formula with more is rough all over
SHARP = 0.1  # of a formula's range: a bend this large within one slab may hide more

Envelope = Callable[[np.ndarray], np.ndarray]  # from knots to the lower and upper bounds on the slabs between them


class Features(NamedTuple):
    density: Density  # the root of the curvature, in units of each formula's range: its mass is a few for each bend
    sharp: np.ndarray  # fine knots around what is too sharp for the first slabs


def _bends(envelope: Envelope, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bounds; and the second differences of their middle, and the larger of their own."""
    bounds = envelope(knots)
    with np.errstate(invalid="ignore"):
        bends = np.abs(np.diff([bounds.mean(axis=0), *bounds], 2, axis=1))
    bends = np.where(bends < 1e290, bends, 0)[:, np.clip(np.arange(-1, len(knots) - 2), 0, len(knots) - 4)]
    return bounds, np.array([bends[0], bends.max(axis=0)])


def _spikes(bends: np.ndarray, scale: np.ndarray | float) -> list[int]:
    if not (bends > SHARP * scale).any():
        return []
    padded = np.pad(bends, 4, mode="reflect")
    around = np.minimum(padded[:-8], padded[8:])
    found: list[int] = []
    for slab in sorted(np.flatnonzero((bends > SHARP * scale) & (bends > 8 * around)), key=lambda k: -bends[k]):
        if len(found) < MOST_SPIKES and all(abs(slab - other) > 1 for other in found):
            found.append(int(slab))
    return found


def _scan(envelope: Envelope, low: float, high: float, core: tuple[float, float]) -> list[Density]:
    """The first slabs' density, then those of the zooms."""
    knots = np.linspace(low, high, SLABS + 1)
    bounds, bends = _bends(envelope, knots)
    central = bounds[:, (knots[1:] >= core[0]) & (knots[:-1] <= core[1])]
    central = central[np.abs(central) < 1e290]
    sizes = np.where(np.abs(bounds) < 1e290, np.abs(bounds - (central.mean() if central.size else 0)), 0).max(axis=0)
    scale = np.maximum(np.maximum(sizes, np.ptp(central) if central.size else 0), 1e-3 * sizes.max() + 1e-300)
    found: list[Density] = []
    waiting = [(knots, bends, scale, 0)]
    while waiting and len(found) < 4 * MOST_SPIKES * ZOOMS:
        knots, bends, scale, depth = waiting.pop(0)
        # The bounds have kinks of their own, as |sin x| has for sin x cos y, so only their sharp bends count.
        sharpest = np.where(bends[1] > SHARP * scale, bends[1], bends[0])
        found.append(Density(knots, np.sqrt(sharpest / scale) / np.diff(knots)))
        for slab in _spikes(sharpest, scale) if depth < ZOOMS else []:
            closer = np.linspace(knots[max(slab - 2, 0)], knots[min(slab + 3, len(knots) - 1)], 81)
            waiting.append(
                (closer, _bends(envelope, closer)[1], np.broadcast_to(scale, sharpest.shape)[slab], depth + 1)
            )
    return found


def features(
    problem: PathProblem, formulas: list[Formula], axis: int | None, ends: np.ndarray, core: np.ndarray, left: float
) -> Features:
    """Along an axis, or for None in the time left. The other coordinates range over the window's `ends`."""
    low, high = (0.0, left) if axis is None else ends[:, axis]
    densities, sharp = [], [np.zeros(0)]
    for formula in formulas:
        if not any(
            node.op == "t" if axis is None else node.op == "x" and node.indices[0] in (axis, *"ijklmn")
            for node in formula.walk()
        ):
            continue

        def envelope(knots: np.ndarray, formula: Formula = formula) -> np.ndarray:
            box = np.repeat((core if axis is None else ends)[:, None, :], len(knots) - 1, axis=1)
            if axis is not None:
                box[:, :, axis] = knots[:-1], knots[1:]
            times = (knots[:-1], knots[1:]) if axis is None else (0.0, left)
            return np.array(problem.bounds(formula, times, (box[0], box[1])))

        first, *zooms = _scan(envelope, low, high, (low, high) if axis is None else tuple(core[:, axis]))
        densities += [first, *zooms]
        sharp += [zoom.knots for zoom in zooms]
    nothing = Density(np.array([low, high]), np.zeros(1))
    return Features(added([nothing, *densities], low, high), np.unique(np.concatenate(sharp)))
