"""What a diagnostic owes the methods."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from kactree.runtime.diagnostics.survey import Survey

Doubts = Iterator[tuple[int, str]]  # positions in `chosen`, each with the reason in a user's words


class Diagnostic(Protocol):
    """One way in which an answer can be wrong while its samples look sound. It never reads the samples."""

    name: str

    def concerns(self, survey: Survey) -> bool:
        """Whether this can happen to the problem and the method at all. It evaluates nothing."""

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        """The chosen targets whose values may be off by more than their `errors`."""
