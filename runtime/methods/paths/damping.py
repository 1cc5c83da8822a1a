"""What a damping potential hides from the samples of the remainder.

About a stable state, the linearised equation forgets a mismatch however large, though the true one may leave for
another state. The remainder's nodes are drawn by their weight, so they never fall there. The traced paths do.
"""

import numpy as np

from kactree.runtime.processes.path_setting import LANES
from kactree.runtime.processes.process import Equation, Reach
from kactree.runtime.processes.trace import Trace

FORGOTTEN = 3.0  # the damping's exponent, past which the remainder's first samples have no node
UNDONE = 0.6  # of the damping, by the nonlinear term: the orders then fall too slowly to be bounded
NODES = 3  # those with the largest corrections are looked at


def _exponents(paths: Trace) -> np.ndarray:
    """Of the damping before each node."""
    steps = np.nan_to_num(paths.potential) * paths.steps
    return steps - np.cumsum(steps, axis=1)


def may_hide(equation: Equation, reach: Reach) -> bool:
    """A stationary problem is left out: there the guide rightly chooses among the stable states."""
    diffusion = equation.problem.diffusion
    nonlinear = diffusion.remainder_order >= 0 and not diffusion.stationary and not reach.fault
    return nonlinear and bool((_exponents(reach.trace) > FORGOTTEN).any())


def _corrections(paths: Trace) -> np.ndarray:
    """Each path's own estimate of the correction at its nodes. The last node holds the mismatch with the data."""
    found, growths = np.nan_to_num(paths.residual) * (paths.weight != 0), np.nan_to_num(paths.potential) * paths.steps
    growths = np.clip(np.where(growths == 0, 1e-300, growths), -700, 30)
    found[:, :-1] *= (paths.steps * np.expm1(growths) / growths)[:, :-1]
    for node in range(found.shape[1] - 2, -1, -1):
        found[:, node] += found[:, node + 1] * np.exp(growths[:, node])
    return found


def unforgotten(equation: Equation, reach: Reach) -> float:
    """The mean size of the corrections that are taken for forgotten, though the nonlinear term undoes their damping."""
    if not may_hide(equation, reach) or equation.problem.unknowns > 1:  # a trace does not say which one it follows
        return 0.0
    paths = reach.trace
    exponents, (low, high) = _exponents(paths), equation.model.guide.window  # type: ignore[union-attr]
    corrections = np.where(exponents > FORGOTTEN, _corrections(paths), 0)
    sizes, setting = np.abs(corrections).mean(axis=2), equation.setting(equation.model.guide)
    length, found = equation.problem.diffusion.jet_length(equation.problem.size), [0.0]
    for start, node in zip(*np.unravel_index(np.argsort(-sizes, axis=None)[:NODES], sizes.shape), strict=True):
        kept = 0.0
        for first in range(0, corrections.shape[2], LANES):
            block = (start, node, ..., slice(first, first + LANES))
            elapsed, correction = paths.elapsed[start, node, first], corrections[block]
            left, x = max(paths.starts[start, 0] - elapsed, 0), np.clip(paths.x[block].T, low, high).T
            jets = setting.apply("guide", 0, left, x, length)
            rate, potential = setting.apply("generator", 0, left, x, 2, jets)
            jets[0] += correction
            left_out = setting.apply("generator", 0, left, x, 1, jets)[0] - rate - potential * correction
            damping = np.maximum(-potential, exponents[block] / max(elapsed, 1e-300))
            kept += np.abs(correction)[left_out * correction > UNDONE * damping * correction**2].sum()
        found.append(kept / corrections.shape[2])
    return max(found)
