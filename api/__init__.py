"""Solve nonlinear PDEs by coding trees, with an error bar."""

from kactree._compile import compile
from kactree._mechanism import Mechanism
from kactree._problem import Problem
from kactree._solver import Solver
from kactree.runtime.errors import BuildError, ExactWarning, Interrupted, ProblemError, UnreliableWarning
from kactree.runtime.result import Result
from kactree.runtime.version import VERSION as __version__

__all__ = [
    "BuildError",
    "ExactWarning",
    "Interrupted",
    "Mechanism",
    "Problem",
    "ProblemError",
    "Result",
    "Solver",
    "UnreliableWarning",
    "__version__",
    "compile",
]
