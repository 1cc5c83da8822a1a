"""What a kind of path owes the methods that follow it. templates/paths/<name>.pxi.j2 defines its `follow`."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from kactree.runtime.ir.path_plan import PathModule
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import Limits
from kactree.runtime.processes.path_setting import PathFault, PathModel, PathSetting


class Equation(NamedTuple):
    """A problem with one set of parameters, and its compiled module."""

    problem: PathProblem
    limits: Limits
    model: PathModel
    module: PathModule
    binary: Any
    tick: Callable[[], float]  # call it often in long work: it shows progress, and gives the seconds left or raises

    def setting(self, guide: Any) -> PathSetting:
        return PathSetting(self.module.source, [self.model._replace(guide=guide)]).open(self.binary)


class Reach(NamedTuple):
    """Where the paths from some starts go."""

    spread: np.ndarray  # by axis: about a standard deviation
    elapsed: np.ndarray  # by start: even times
    means: np.ndarray  # by start, time and axis
    variances: np.ndarray
    ends: np.ndarray  # some last positions, in rows
    growth: float  # about the largest weight
    cells: int = 1  # of the coarsest level
    lifetime: float = 0.0
    fault: PathFault | None = None
    trace: Any = None  # the paths themselves, if they were stepped
    least_steps: float = 0.0  # below so many, the levels say nothing of the bias
    draw_work: float = 0.0  # nanoseconds that a block's coordinate takes, beyond a normal number


class Tails(NamedTuple):
    """Of paths that are not Gaussian."""

    far: np.ndarray  # by end and axis: how far from the means lie those that are `FAR` deviations out
    ends: np.ndarray  # of typical ones, by start, path and axis


class Stencils(NamedTuple):
    """Each target is a weighted sum of values. Arrays are by target and term; term 0 is at the target itself."""

    equations: list[Equation]
    models: np.ndarray  # positions in `equations`; -1 for no term
    places: np.ndarray  # the time left, then the position
    scales: np.ndarray  # the weight in the value, then that in a check on the stencil's own error
    known: np.ndarray | float = 0.0  # the part of the value that needs no paths
    jumps: bool = False  # a path's end may jump as its start moves


Clock = Callable[[np.ndarray], np.ndarray]  # from times left to shares that grow from 0 to 1: cells are even in these


class Process(Protocol):
    name: str
    steps: str  # how it moves, for `inspect`
    levels: int  # to begin with; 1 if its steps have no bias

    def fits(self, problem: PathProblem, guided: bool) -> bool:
        """Whether it can follow this generator, with these parameters."""

    def explore(self, equation: Equation, starts: np.ndarray, clock: Clock, cells: int, seed: int) -> Reach:
        """`starts` has rows of the time left and the position. `cells` is the least for the coarsest level."""

    def tails(self, equation: Equation, reach: Reach) -> Tails | None:
        """None if they are Gaussian."""

    def setting(self, stencils: Stencils, reach: Reach, clock: Clock) -> tuple[PathSetting, Stencils]:
        """The kernel's arrays, and the stencils as it reads them."""
