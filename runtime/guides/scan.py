"""Where formulas bend or jump along one axis, or in time. Intervals see what lies between any points that are tried."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kactree.runtime.guides.mesh import Density, added, evenly, widths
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
        rows = np.array([(bounds[0] + bounds[1]) / 2, bounds[0], bounds[1]]).T
        bends = np.abs(widths(widths(rows))).T
    bends[~(bends < 1e290)] = 0
    bends[1] = bends.max(axis=0)
    return bounds, np.concatenate([bends[:2, :1], bends[:2], bends[:2, -1:]], axis=1)


def _spikes(bends: np.ndarray, sharp: np.ndarray) -> list[int]:
    """Those of the sharp slabs that stand out from their surroundings."""
    if not sharp.any():
        return []
    padded = np.concatenate([bends[4:0:-1], bends, bends[-2:-6:-1]])
    around = np.minimum(padded[:-8], padded[8:])
    found: list[int] = []
    for slab in sorted((sharp & (bends > 8 * around)).nonzero()[0].tolist(), key=lambda k: -bends[k]):
        if len(found) < MOST_SPIKES and all(abs(slab - other) > 1 for other in found):
            found.append(slab)
    return found


def _scan(envelope: Envelope, low: float, high: float, core: tuple[float, float]) -> list[Density]:
    """The first slabs' density, then those of the zooms."""
    knots = evenly(low, high, SLABS)
    bounds, bends = _bends(envelope, knots)
    finite = np.abs(bounds) < 1e290
    central = bounds[finite & ((knots[1:] >= core[0]) & (knots[:-1] <= core[1]))]
    mean, extent = (central.sum() / len(central), central.max() - central.min()) if len(central) else (0.0, 0.0)
    sizes = np.where(finite, np.abs(bounds - mean), 0).max(axis=0)
    scale = np.maximum(sizes, max(extent, 1e-3 * sizes.max() + 1e-300))
    found: list[Density] = []
    waiting = [(knots, bends, scale, 0)]
    while waiting and len(found) < 4 * MOST_SPIKES * ZOOMS:
        knots, bends, scale, depth = waiting.pop(0)
        # The bounds have kinks of their own, as |sin x| has for sin x cos y, so only their sharp bends count.
        sharp = bends[1] > SHARP * scale
        sharpest = np.where(sharp, bends[1], bends[0])
        found.append(Density(knots, np.sqrt(sharpest / scale) / widths(knots)))
        for slab in _spikes(sharpest, sharp) if depth < ZOOMS else []:
            closer = evenly(knots[max(slab - 2, 0)], knots[min(slab + 3, len(knots) - 1)], 80)
            waiting.append((closer, _bends(envelope, closer)[1], scale if depth else scale[slab], depth + 1))
    return found


def features(
    problem: PathProblem, formulas: list[Formula], axis: int | None, ends: np.ndarray, core: np.ndarray, left: float
) -> Features:
    """Along an axis, or for None in the time left. The other coordinates range over the window's `ends`."""
    low, high = (0.0, left) if axis is None else ends[:, axis]
    densities, sharp = [], []
    for formula in formulas:
        if not any(
            node.op == "t" if axis is None else node.op == "x" and node.indices[0] in (axis, *"ijklmn")
            for node in formula.walk()
        ):
            continue

        def envelope(knots: np.ndarray, formula: Formula = formula) -> np.ndarray:
            box = (core if axis is None else ends)[:, None, :].repeat(len(knots) - 1, axis=1)
            if axis is not None:
                box[0, :, axis], box[1, :, axis] = knots[:-1], knots[1:]
            times = (knots[:-1], knots[1:]) if axis is None else (0.0, left)
            return np.array(problem.bounds(formula, times, (box[0], box[1])))

        first, *zooms = _scan(envelope, low, high, (low, high) if axis is None else tuple(core[:, axis]))
        densities += [first, *zooms]
        sharp += [zoom.knots for zoom in zooms]
    density = added(densities, low, high) if densities else Density(np.array([low, high]), np.zeros(1))
    return Features(density, np.unique(np.concatenate(sharp)) if sharp else np.zeros(0))
