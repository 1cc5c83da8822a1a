"""What a number of paths can have missed, of the data and the sources or of a guide's residual."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kactree.runtime.diagnostics.law import PROBES, PathLaw
from kactree.runtime.diagnostics.unmet import Unmet
from kactree.runtime.processes.process import Equation, Reach, Tails
from kactree.runtime.processes.tails import FAR

MOST_PATHS = 1e10  # more than any run draws; so many would reach the ends of a guide's window
TRACED_DOUBT = 1.25  # a variance from the quantiles of a few paths may be low by this factor

Bound = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from counts of paths, and what is negligible
Probes = Callable[[bool], tuple[np.ndarray, np.ndarray]]  # as `PathLaw.probes`


class Unseen(NamedTuple):
    by_count: Bound
    out_of_reach: Callable[[np.ndarray], float]  # what no count of paths would meet


def _usual_law(equation: Equation, reach: Reach) -> PathLaw:
    problem = equation.problem
    times = problem.time(reach.elapsed[:, -1:] if reach.trace is None else reach.trace.starts[:, :1])
    variances = reach.variances * (1.0 if reach.trace is None else TRACED_DOUBT)
    times = times - problem.instance.direction * reach.elapsed
    law, periodic = PathLaw.of(times, reach.means, variances, tuple(equation.limits.box)), equation.limits.periods > 0
    return law._replace(periodic=periodic if periodic.any() else None)


def _wide_law(usual: PathLaw, far: np.ndarray) -> PathLaw:
    """A Gaussian that ends at the far tails. It has more beyond any nearer place than a heavy tail has."""
    assert usual.box is not None
    shares = np.linspace(0, 1, usual.times.shape[1])[:, None]
    box = np.clip([usual.means.min(axis=(0, 1)) - far[0], usual.means.max(axis=(0, 1)) + far[1]], *usual.box)
    box = box if usual.periodic is None else np.where(usual.periodic, usual.box, box)
    return usual._replace(variances=np.maximum(usual.variances, shares * (far.max(axis=0) / FAR) ** 2), box=tuple(box))


def _bound(equation: Equation, reach: Reach, law: PathLaw, probes: Probes) -> Bound:
    """Of the data, and of the sources along the way."""
    instance, diffusion = equation.problem.instance, equation.problem.diffusion
    formulas = [(data, False) for data in diffusion.data] + [(source, True) for source in diffusion.sources]
    parts = [Unmet(instance, f, law, along, probes=probes(along)) for f, along in formulas if f.holds("x", "t")]

    def bound(paths: np.ndarray, negligible: np.ndarray) -> np.ndarray:
        counts, which = np.unique(paths, return_inverse=True)
        small = np.full((1, len(counts)), negligible.min() / reach.growth)
        return sum((part.bound(counts[None], small).max(axis=0) for part in parts), 0 * counts)[which] * reach.growth

    return bound


def _unseen(by_count: Bound, of_formulas: Bound) -> Unseen:
    return Unseen(by_count, lambda small: float(of_formulas(np.array([MOST_PATHS]), small)[0]))


def missed_formulas(equation: Equation, reach: Reach, tails: Tails | None) -> Unseen:
    law = _usual_law(equation, reach)
    if tails is None:
        usual = _bound(equation, reach, law, law.probes)
        return _unseen(usual, usual)

    def probes(along: bool) -> tuple[np.ndarray, np.ndarray]:
        """A Gaussian misplaces the mean of a skewed coordinate, and a sum over many adds that up."""
        ends = tails.ends[:, :PROBES]
        return law.probes(along) if along else (law.times[:, -1:].repeat(ends.shape[1], axis=1), ends)

    usual, wide = (_bound(equation, reach, each, probes) for each in (law, _wide_law(law, tails.far)))
    return _unseen(lambda paths, small: np.maximum(usual(paths, small), wide(paths, small)), usual)


def missed_residual(equation: Equation, reach: Reach, of_residual: Callable[[np.ndarray], np.ndarray]) -> Unseen:
    law = _usual_law(equation, reach)
    of_formulas = _bound(equation, reach, law, law.probes)
    return _unseen(lambda paths, _: of_residual(paths) * reach.growth, of_formulas)
