"""What a solve returns."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kactree._results import files as result_files
from kactree._results import plots as result_plots
from kactree._results import rows as result_rows
from kactree._results import text as result_text
from kactree._results.record import Record
from kactree.runtime.estimation.estimate import Order
from kactree.runtime.support.errors import ProblemError

__all__ = ["Order", "Result"]


@dataclass(frozen=True, eq=False)
class Result(Record):
    """Plain numbers and strings for one point; arrays of them for many, and a last axis for `grad(u)`."""

    _tables: Callable[[], Any] | None = None  # picklable; gives the Mechanism that the run used

    @property
    def mechanism(self) -> Any:
        """The tables that the run used."""
        if self._tables is None:
            raise ProblemError(
                "a result read from a file holds no tables; compile its problem to get them: "
                "kactree.compile(kactree.Problem(**result.problem)).mechanism"
            )
        return self._tables()

    def __repr__(self) -> str:
        return result_text.summary(self)

    def _repr_html_(self) -> str:
        return result_text.html_summary(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `kactree solve --json` prints it: None stands for a number that is not finite."""
        return result_files.document([self])

    def to_pandas(self) -> Any:
        """A DataFrame with one row for each estimate."""
        return result_rows.data_frame(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .json or .csv file, with the problem, the seed and kactree's version."""
        result_files.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result | dict[str, Result]":
        """Open a saved result. A file with several quantities gives a dict by quantity, as `solve` does."""
        results = result_files.load(path, cls)
        return results[0] if len(results) == 1 else {result.quantity: result for result in results}

    def plot(self, ax: Any = None) -> Any:
        """Draw the estimates with their errors, along a line or against time. Returns matplotlib's Axes."""
        return result_plots.plot_solution(self, ax)

    def plot_orders(self, ax: Any = None, index: int | tuple[int, int] | None = None) -> Any:
        """Draw each order's size and noise for `value[index]`, by default the estimate with the largest error."""
        return result_plots.plot_orders(self, ax, index)
