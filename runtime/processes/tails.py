"""How far rare paths go. Where a diffusion or a drift depends on the state, that is farther than a Gaussian's would."""

import numpy as np

from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import Limits, escapes
from kactree.runtime.processes.trace import Trace

INFLATION = 3.25  # of the noise, in the paths that show the far tails
FAR = 2 * INFLATION  # standard deviations: a chance of about 4e-11
MOST_STRETCH = 6.0  # since inflated paths may run off to infinity
SIDES = np.array([-1.0, 1.0])[:, None, None, None]


def may_have_heavy_tails(problem: PathProblem) -> bool:
    diffusion = problem.diffusion
    varies = any(each.holds("x", "unknown") for each in diffusion.variances)
    return varies or (not diffusion.affine and any(formula.holds("x") for _, formula in diffusion.drift))


def usual_reach(trace: Trace) -> np.ndarray:
    """From the paths' middle to their outer quantiles: by end, start, node and axis."""
    return np.maximum(np.diff(trace.quantiles, axis=0), trace.spread / 4)


def stretch_of(problem: PathProblem, limits: Limits, trace: Trace) -> np.ndarray:
    """By end and axis: how many times as far as a Gaussian's the far tails lie."""
    if not may_have_heavy_tails(problem):
        return np.ones((2, problem.size))
    # With k times the noise, the same quantiles lie where the true paths are k times as many deviations out.
    outer, usual = trace.again(0, INFLATION).quantiles[[0, 2]], usual_reach(trace).max(axis=(1, 2))
    beyond = (SIDES * (outer - trace.quantiles[1])).max(axis=(1, 2))
    # An edge may hold back nearly all the paths. Their quantiles then say nothing of the few that leave it.
    leaving = escapes(problem, limits, trace.starts[trace.starts[:, 0].argmax()], FAR)[::-1] / (INFLATION * usual)
    return np.clip(beyond / (INFLATION * usual), np.maximum(leaving, 1), max(MOST_STRETCH, leaving.max()))
