"""What a guide owes the method that corrects it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.functions import FUNCTIONS
from kactree.runtime.ir.path_plan import Diffusion
from kactree.runtime.processes.path_setting import PackedGuide
from kactree.runtime.processes.process import Equation, Reach
from kactree.runtime.processes.trace import Trace

ROUGH_OPS = ("max", "min", "max_over", "min_over", "where", "less", "less_equal", "table")


def is_smooth(diffusion: Diffusion) -> bool:
    """Whether the solution is expected to have no layer at the time of the data."""
    rough = (*ROUGH_OPS, *(op for op, function in FUNCTIONS.items() if not function.smooth))
    kinked = any(formula.holds(*rough) for formula in diffusion.data + diffusion.ingredients)
    return not (kinked or diffusion.choices or diffusion.walls or diffusion.obstacle or diffusion.diracs)


class FitFailed(Exception):
    """No guide was found beyond the time `left` from the data."""

    def __init__(self, left: float) -> None:
        super().__init__(left)
        self.left = left


class Fit(NamedTuple):
    packed: PackedGuide
    magnitude: float  # of the solution, where the paths go
    unresolved: bool = False  # it has a front that is steeper than its mesh, so its speed may be wrong
    coupling: float = 0.0  # in a system: the usual size of an equation's slopes by the other unknowns
    push: float = 0.0  # the usual size of the equation's rate where the solution is on its obstacle


class Guide(Protocol):
    """A ladder of ever finer fits to one problem. `trace` shows the paths of the last fit, or of the data."""

    gain: float  # about the factor by which each rung cuts the variance of the samples

    def cost(self, rung: int) -> float:
        """About the nanoseconds that a fit takes; infinite above the top of the ladder."""

    def fit(self, equation: Equation, trace: Trace, rung: int, left: float) -> Fit:
        """Up to the time `left` from the data. Raises FitFailed."""

    def covers(self, equation: Equation, trace: Trace) -> bool:
        """Whether the last fit is known wherever these paths may go."""

    def fit_alike(self, equation: Equation, left: float) -> Fit:
        """With other parameters but the last fit's mesh, so that the two differ smoothly."""

    def through(self, equation: Equation, trace: Trace, formulas: tuple[Formula, ...], left: float) -> Fit:
        """The nearest guide to the user's formulas."""

    def unseen(self, equation: Equation, reach: Reach) -> Callable[[np.ndarray], np.ndarray] | None:
        """From counts of paths to the residual that so few can miss; None if the guide cannot tell."""
