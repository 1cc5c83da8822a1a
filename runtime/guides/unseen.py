"""How much of a grid guide's residual a number of paths can miss.

n paths all miss a set of chance 3/n one time in twenty. The residual is evaluated between the nodes, and finely where
the scan found something sharp, and its largest values are added up to that chance.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from kactree.runtime.guides.mesh import middles
from kactree.runtime.guides.scan import Features
from kactree.runtime.guides.window import INFLATION
from kactree.runtime.ir.path_plan import DIRICHLET
from kactree.runtime.processes.limits import Limits, inside
from kactree.runtime.processes.process import Equation, Reach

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
    chance, mass = (np.concatenate([[0], np.cumsum(each[order])]) for each in (chances, sizes * chances))
    return lambda wanted: np.interp(wanted, chance, mass)


def _chances(knots: list[np.ndarray], limits: Limits, reach: Reach, stretch: np.ndarray, left: float) -> np.ndarray:
    """By cell: about the largest chance, over all starts, of being there with this time left."""
    elapsed = np.maximum(reach.trace.starts[:, :1] - left, 0)
    rows, nearest = (
        np.arange(len(elapsed)),
        np.minimum((reach.elapsed < elapsed).sum(axis=1), reach.elapsed.shape[1] - 1),
    )
    means, deviations = reach.means[rows, nearest], WIDER * np.sqrt(reach.variances[rows, nearest].max(axis=0))
    parts = []
    for axis, x in enumerate(knots):
        low, high, deviation = (
            means[:, axis].min(),
            means[:, axis].max(),
            max(deviations[axis], reach.spread[axis] / 16),
        )
        beyond = np.maximum(np.maximum(low - x[1:], x[:-1] - high), 0) / deviation
        power = np.log(INFLATION) / np.log(INFLATION * stretch[(x[:-1] > high).astype(int), axis])
        beyond = np.minimum(beyond, 2 * (beyond / 2) ** power)  # a heavy tail agrees with the far quantile too
        parts.append(np.exp(-(beyond**2) / 2) * np.minimum(np.diff(x) / (2.5 * deviation), 1 / (1 + 2 * beyond)))
        for end in (0, 1):
            if (wall := limits.kind_at(axis, end, 0)) and wall[1] == DIRICHLET:  # few paths live beside it
                parts[-1] *= np.minimum(2 * np.abs(middles(x) - limits.box[end, axis]) / deviation, 1)
    return reduce(np.multiply.outer, parts).ravel()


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
    knots = [
        np.union1d(x, _thinned(found.sharp, MOST_SHARP_KNOTS[size])) for x, found in zip(nodes, features, strict=True)
    ]
    centres = np.array(np.meshgrid(*map(middles, knots), indexing="ij")).reshape(size, -1)
    setting, length, side = (
        equation.setting(equation.model.guide),
        problem.diffusion.jet_length(size),
        problem.diffusion.side,
    )

    def residual(left: float, of_data: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Its size, and the chance of meeting it."""
        chances = _chances(knots, equation.limits, reach, stretch, left * (not problem.diffusion.stationary))
        kept = np.flatnonzero(chances > NO_CHANCE)
        kept = kept[inside(problem, equation.limits, np.full(len(kept), left), centres[:, kept].T)]
        x = centres[:, kept]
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

    span = float(reach.trace.starts[:, 0].max())
    times = np.linspace(0, span, 2 if problem.diffusion.stationary else TIMES + 1)
    times = np.union1d(times, np.minimum(_thinned(events.sharp, MOST_SHARP_TIMES[size]), span))
    sizes, chances = zip(*map(residual, middles(times)), strict=True)
    chances = tuple(chance * share for chance, share in zip(chances, np.diff(times) / span, strict=True))
    parts = [(_worst_mass(np.concatenate(sizes) * span, np.concatenate(chances)), NODES_OF_A_PATH)]
    if not problem.diffusion.stationary:
        parts.append((_worst_mass(*residual(0.0, of_data=True)), 1))
    return lambda paths: sum((mass(MISSED / (paths * tries)) for mass, tries in parts), np.zeros(np.shape(paths)))
