"""What a solve returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from kactree._mechanism import Mechanism
from kactree._results import files, frames, plots, text
from kactree._results.indexing import picked_fields
from kactree._results.record import Record
from kactree._tables import mechanism_used
from kactree.runtime.estimation.estimate import Order, TablesUsed
from kactree.runtime.methods.bounded.bernstein import Bounds, Piece
from kactree.runtime.support.errors import ProblemError

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes

PICKLE_FORMAT = 2  # the first had no number: it was the fields as they stood


@dataclass(frozen=True, eq=False)
class Result(Record):
    """The estimates of one quantity, with their errors. `Solver.solve` makes it.

    The true value lies within `value ± error` with a probability of 95%. `status` is "converged", "budget" (the
    interval holds, but is wider than the tolerance) or "unreliable" (there is no interval), and `reason` says why.
    These fields are plain numbers and strings for one point, and arrays for many. `t`, `x` and `sweep` say where each
    estimate lies. A gradient has one more axis, the last.

    A result indexes like its `value`, and converts with `float` and `numpy.asarray`.

    >>> import kactree
    >>> solver = kactree.compile(kactree.Problem(equation="u_t = u_xx", initial="cos(x)", T=1))
    >>> result = solver.solve([0.0, 1.0, 2.0], tol=1e-4, seed=1)
    >>> len(result), result[0].status, round(float(result[0]), 2)
    (3, 'converged', 0.37)
    """

    _tables: Callable[[], Mechanism] | None = None  # picklable; gives the Mechanism that the run used

    @property
    def mechanism(self) -> Mechanism:
        """The tables that the run used for its first estimate."""
        if self._tables is None:
            raise ProblemError(
                "a result read from a file holds no tables; compile its problem to get them: "
                "kactree.compile(kactree.Problem(**result.problem)).mechanism"
            )
        return self._tables()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `value`."""
        return np.shape(self.value)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a result at one point has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True  # or Python would ask for the length

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Result:
        """The estimates at `value[index]`, with their errors and places."""
        return replace(self, **picked_fields(self, index))

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this result has shape {self.shape}, so it is not one number: pick one, or use `value`")
        return float(np.ravel(self.value)[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype) if copy else np.asarray(self.value, dtype=dtype)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    def __repr__(self) -> str:
        return text.summary(self)

    def _repr_html_(self) -> str:
        return text.html_summary(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `kactree solve --json` prints it: None stands for a number that is not finite."""
        return files.document([self])

    def to_pandas(self) -> pandas.DataFrame:
        """A DataFrame with one row for each estimate."""
        return frames.data_frame(self)

    def to_xarray(self) -> xarray.Dataset:
        """A Dataset of `value`, `error` and the other fields. Each axis is named after what changes along it."""
        return frames.dataset(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .json or .csv file, with the problem, the seed and kactree's version."""
        files.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result | dict[str, Result]:
        """Open a saved result. A file with several quantities gives a dict by quantity, as `solve` does."""
        results = files.load(path, cls)
        return results[0] if len(results) == 1 else {result.quantity: result for result in results}

    def plot(self, ax: Axes | None = None, kind: Literal["curves", "map"] | None = None) -> Axes:
        """Draw the estimates with their errors, and return matplotlib's Axes.

        A grid of two coordinates, or of one and time, is a heat map beside a map of its error: the two share the room
        of `ax`. Anything else is drawn as curves. `kind` overrides that choice.
        """
        return plots.plot_solution(self, ax, kind)

    def plot_orders(self, ax: Axes | None = None, index: int | tuple[int, ...] | None = None) -> Axes:
        """Draw each order's size and noise for `value[index]`, by default the estimate with the largest error."""
        return plots.plot_orders(self, ax, index)

    def __getstate__(self) -> dict[str, Any]:
        """Plain data and public classes, so that a pickle outlives any move of the private ones."""
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        state["orders"] = _each_order(tuple, self.orders)
        if isinstance(self._tables, partial) and self._tables.func is mechanism_used:
            problem, logarithms, used = self._tables.args
            state["_tables"] = (problem, logarithms, dict(zip(used._fields, _as_tuples(used), strict=True)))
        return state | {"format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"sweep": {}} | state
        if (version := state.pop("format", 1)) > PICKLE_FORMAT:
            raise ProblemError(f"This result was pickled by a newer kactree (format {version}). Upgrade kactree.")
        state["orders"] = _each_order(Order._make, state["orders"])
        if isinstance(state["_tables"], tuple):
            problem, logarithms, used = state["_tables"]
            if used["method"] == "bounded" and used["bounds"] is not None:
                low, high, pieces = used["bounds"]
                used = used | {"bounds": Bounds(low, high, tuple(map(Piece._make, pieces)))}
            state["_tables"] = partial(mechanism_used, problem, logarithms, TablesUsed(**used))
        self.__dict__.update(state)


def _each_order(convert: Callable[[Any], Any], orders: Any) -> Any:
    if isinstance(orders, np.ndarray):
        return np.fromiter((tuple(map(convert, each)) for each in orders.flat), object).reshape(orders.shape)
    return tuple(map(convert, orders))


def _as_tuples(record: Any) -> Any:
    return tuple(map(_as_tuples, record)) if isinstance(record, tuple) else record
