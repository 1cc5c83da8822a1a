"""Import a library that kactree does not require."""

import importlib
from typing import Any

from kactree.runtime.support.errors import ProblemError


class MissingLibrary(ProblemError, ImportError):
    """An optional library is not installed."""


def require(module: str, purpose: str, install: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingLibrary(f"{purpose} needs {library}: pip install '{install}' ({error})") from error
