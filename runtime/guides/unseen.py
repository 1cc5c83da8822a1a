"""How much of a grid guide's residual a number of paths can miss.

n paths all miss a set of chance 3/n one time in twenty. The residual is evaluated between the nodes, and finely where
the scan found something sharp, and its largest values are added up to that chance.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from kactree.runtime.guides.differences import points_of
from kactree.runtime.guides.mesh import distinct, evenly, middles, sums_before, widths
from kactree.runtime.guides.scan import Features
from kactree.runtime.ir.path_plan import DIRICHLET
from kactree.runtime.processes.limits import Limits, images, inside
from kactree.runtime.processes.process import Equation, Reach
from kactree.runtime.processes.tails import INFLATION

MISSED = 3.0
MOST_SHARP_KNOTS = {1: 2000, 2: 120, 3: 40}  # along an axis, in that many coordinates
MOST_SHARP_TIMES = {1: 160, 2: 40, 3: 16}
NODES_OF_A_PATH = 6  # at least: each is a chance to meet the residual of the equation
TIMES = 3
WIDER = 1.2  # than the paths' own deviation, since their tails need not be Gaussian
NO_CHANCE = 1e-18


def _thinned(knots: np.ndarray, most: int) -> np.ndarray:
    return knots[:: -(-len(knots) // most)] if len(knots) else knots


def _worst_mass(sizes: np.ndarray, chances: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    sizes = np.where(np.isfinite(sizes), sizes, 0)  # a path that meets such a place is a fault
    order = np.argsort(-sizes)
    chance, mass = (sums_before(each[order]) for each in (chances, sizes * chances))
    return lambda wanted: np.interp(wanted, chance, mass)


def _chances(
    knots: list[np.ndarray], limits: Limits, reach: Reach, stretch: np.ndarray, lefts: np.ndarray
) -> list[np.ndarray]:
    """By axis, time left and cell. Their product is about the largest chance, over all starts, of being there."""
    elapsed = np.maximum(reach.trace.starts[:, :1] - lefts[:, None, None], 0)
    rows = np.arange(len(reach.elapsed))
    nearest = np.minimum((reach.elapsed < elapsed).sum(axis=2), reach.elapsed.shape[1] - 1)
    means, variances = reach.means[rows, nearest], reach.variances[rows, nearest]
    lows, highs = means.min(axis=1).T[..., None], means.max(axis=1).T[..., None]
    deviations = np.maximum(WIDER * np.sqrt(variances.max(axis=1)), reach.spread / 16).T[..., None]
    powers, periods, parts = np.log(INFLATION) / np.log(INFLATION * stretch), limits.periods, []
    for axis, (x, low, high, deviation) in enumerate(zip(knots, lows, highs, deviations, strict=True)):
        places = images(x, periods[axis])[:, None]
        beyond = np.maximum(np.maximum(low - places[..., 1:], places[..., :-1] - high), 0) / deviation
        if (stretch[:, axis] > 1).any():  # a heavy tail agrees with the far quantile too
            power = np.where(places[..., :-1] > high, powers[1, axis], powers[0, axis])
            beyond = np.minimum(beyond, 2 * (beyond / 2) ** power)
        beyond = beyond.min(axis=0)
        parts.append(np.exp(-(beyond**2) / 2) * np.minimum(widths(x) / (2.5 * deviation), 1 / (1 + 2 * beyond)))
        for end in (0, 1):
            if (wall := limits.kind_at(axis, end, 0)) and wall[1] == DIRICHLET:  # few paths live beside it
                parts[-1] *= np.minimum(2 * np.abs(middles(x) - limits.box[end, axis]) / deviation, 1)
    return parts


def unseen_residual(
    equation: Equation,
    reach: Reach,
    stretch: np.ndarray,
    nodes: list[np.ndarray],
    features: list[Features],
    events: Features,
) -> Callable[[np.ndarray], np.ndarray]:
    """`equation` has its guide."""
    problem, size, unknowns = equation.problem, len(nodes), equation.problem.unknowns
    diffusion, setting = problem.diffusion, equation.setting(equation.model.guide)
    length, side = diffusion.jet_length(size), diffusion.side
    knots = [
        distinct([x, _thinned(found.sharp, MOST_SHARP_KNOTS[size])], x[0], x[-1])
        for x, found in zip(nodes, features, strict=True)
    ]
    centres = points_of([middles(x) for x in knots])
    span = float(reach.trace.starts[:, 0].max())
    times = evenly(0.0, span, 1 if diffusion.stationary else TIMES)
    times = distinct([times, _thinned(events.sharp, MOST_SHARP_TIMES[size])], 0.0, span)
    lefts = np.concatenate([middles(times), times[:1]])  # the last is the data's
    by_axis = _chances(knots, equation.limits, reach, stretch, lefts * (not diffusion.stationary))
    curved = any(wall.axis is None for wall in diffusion.walls)  # the mesh ends at the flat ones

    def residual(slab: int) -> tuple[np.ndarray, np.ndarray]:
        """Its size, and the chance of meeting it."""
        chances = reduce(np.multiply.outer, [part[slab] for part in by_axis]).ravel()
        kept, left, of_data = (chances > NO_CHANCE).nonzero()[0], lefts[slab], slab == len(lefts) - 1
        if curved:
            kept = kept[inside(problem, equation.limits, np.full(len(kept), left), centres[:, kept].T)]
        x = centres.take(kept, axis=1)
        jets = setting.apply("guide", 0, left, x, unknowns * (length + 1))
        if of_data:
            found = [setting.apply("data", k, 0.0, x, 1)[0] - jets[k * length] for k in range(unknowns)]
        else:
            found = [
                setting.apply("generator", k, left, x, 1, jets[:-unknowns])[0] - jets[k - unknowns]
                for k in range(unknowns)
            ]
        if side and not of_data:  # on the obstacle the equation holds only as an inequality
            gap = setting.apply("obstacle", 0, left, x, 1)[0] - jets[0]
            found = [np.maximum(side * found[0], side * gap / equation.model.patience)]
        return np.abs(found).sum(axis=0), chances[kept]

    sizes, chances = zip(*map(residual, range(len(times) - 1)), strict=True)
    chances = tuple(chance * share for chance, share in zip(chances, widths(times) / span, strict=True))
    parts = [(_worst_mass(np.concatenate(sizes) * span, np.concatenate(chances)), NODES_OF_A_PATH)]
    if not diffusion.stationary:
        parts.append((_worst_mass(*residual(len(lefts) - 1)), 1))
    return lambda paths: sum((mass(MISSED / (paths * tries)) for mass, tries in parts), np.zeros(np.shape(paths)))
