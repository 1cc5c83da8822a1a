"""Solve nonlinear PDEs by coding trees, with an error bar."""

from kactree import _released_names
from kactree._compile import compile
from kactree._mechanism import Mechanism
from kactree._problem import Problem
from kactree._result import Result
from kactree._solver import Solver
from kactree.runtime.support.errors import BuildError, ExactWarning, Interrupted, ProblemError, UnreliableWarning
from kactree.runtime.support.version import VERSION as __version__

_released_names.keep_importable()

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

# Pickles, tracebacks and help() then name each class where it will always be found.
for _name in __all__:
    if callable(_public := globals()[_name]):
        _public.__module__ = __name__
