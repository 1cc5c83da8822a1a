"""How much of a grid guide's residual a number of paths can miss.

n paths all miss a set of chance 3/n one time in twenty. The residual is evaluated between the nodes, and finely where
the scan found something sharp, and its largest values are added up to that chance.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from kactree.runtime.guides.mesh import middles
from kactree.runtime.guides.scan import Features
from kactree.runtime.guides.window import Window
from kactree.runtime.processes.limits import inside
from kactree.runtime.processes.path_setting import PackedGuide
from kactree.runtime.processes.process import Equation

MISSED = 3.0
MOST_SHARP_KNOTS = {1: 2000, 2: 120, 3: 40}  # along an axis, in that many coordinates
NODES_OF_A_PATH = 4  # at least: each is a chance to meet the residual of the equation
TIMES = 4


def _thinned(knots: np.ndarray, most: int) -> np.ndarray:
    return knots[:: -(-len(knots) // most)] if len(knots) else knots


def _worst_mass(sizes: np.ndarray, chances: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    sizes = np.where(np.isfinite(sizes), sizes, 0)  # a path that meets such a place is a fault
    order = np.argsort(-sizes)
    chance, mass = (np.concatenate([[0], np.cumsum(each[order])]) for each in (chances, sizes * chances))
    return lambda wanted: np.interp(wanted, chance, mass)


def unseen_residual(
    equation: Equation,
    guide: PackedGuide,
    window: Window,
    nodes: list[np.ndarray],
    features: list[Features],
    events: Features,
) -> Callable[[np.ndarray], np.ndarray]:
    problem, size, unknowns = equation.problem, len(nodes), equation.problem.unknowns
    knots = [
        np.union1d(x, _thinned(found.sharp, MOST_SHARP_KNOTS[size])) for x, found in zip(nodes, features, strict=True)
    ]
    x = np.array(np.meshgrid(*map(middles, knots), indexing="ij")).reshape(size, -1)
    chances = reduce(
        np.multiply.outer, [window.density(a, middles(k)) * np.diff(k) for a, k in enumerate(knots)]
    ).ravel()
    kept = (chances > 1e-18) & inside(problem, equation.limits, np.zeros(x.shape[1]), x.T)
    x, chances, setting = x[:, kept], chances[kept], equation.setting(guide)
    length = problem.diffusion.jet_length(size)

    def residual(left: float | None) -> np.ndarray:
        """Of the equation at a time, or of the data."""
        jets = setting.apply("guide", 0, left or 0.0, x, unknowns * (length + 1))
        if left is None:
            found = [setting.apply("data", k, 0.0, x, 1)[0] - jets[k * length] for k in range(unknowns)]
        else:
            found = [
                setting.apply("generator", k, left, x, 1, jets[:-unknowns])[0] - jets[k - unknowns]
                for k in range(unknowns)
            ]
        return np.abs(found).sum(axis=0)

    parts = [] if problem.diffusion.stationary else [(_worst_mass(residual(None), chances), 1.0)]
    if problem.diffusion.ingredients and any(len(found.sharp) for found in (*features, events)):
        span = max(guide.times[-1], 1e-300)
        times = np.union1d(np.linspace(0, span, TIMES + 1), _thinned(events.sharp, MOST_SHARP_KNOTS[3] * 4 // size**2))
        sizes = np.concatenate([residual(left) * span for left in middles(times)])
        parts.append((_worst_mass(sizes, np.outer(np.diff(times) / span, chances).ravel()), NODES_OF_A_PATH))
    return lambda paths: sum((mass(MISSED / (paths * tries)) for mass, tries in parts), np.zeros(np.shape(paths)))
