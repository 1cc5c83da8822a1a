"""Levels that also iterate the nonlinear term, as templates/paths/iteration.pxi.j2 samples them."""

import numpy as np

from kactree.runtime.methods.paths.levels import Levels

ITERATED = "picard"  # the method that their results name


class IteratedLevels(Levels):
    """The sum of the levels holds every order, so the remainder serves only to show that the orders fall."""

    kernel_class = "IteratedKernel"
    holds_remainder = True
    least_levels = 4  # the first two hold the start of the iteration, and say little of its tail
    most_levels = 11
    least_ratio = 0.71  # at a kink, the bias from noise goes with its square root

    def _nodes(self) -> np.ndarray:
        paths = super()._nodes()
        added, estimates = paths.copy(), [0.0, paths[0]]
        for level in range(1, len(paths)):
            added[level] += estimates[-1] + 2 * estimates[-2]
            estimates.append(2 * estimates[-1] + added[level])
        return added
