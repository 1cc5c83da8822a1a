"""The `sweep` of a call: every combination of some values of the parameters and of T."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from kactree._points.space import Space
from kactree._results.assembly import as_swept, swept_array
from kactree._results.text import swept_text
from kactree.compiler.frontend.keys import read_entry
from kactree.compiler.frontend.reading import check_parameters, parameter_named
from kactree.compiler.frontend.statement import Statement
from kactree.compiler.frontend.values import read_number
from kactree.runtime.support.errors import ProblemError

MOST_COMBINATIONS = 100_000  # each is set up before any is sampled, at about a millisecond


class Combination(NamedTuple):
    statement: Statement
    values: dict[str, Any]

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except ProblemError as error:
            if not self.values:
                raise
            shown = ", ".join(f"{name} = {swept_text(value)}" for name, value in self.values.items())
            raise ProblemError(f"with {shown}: {error}") from None


class Sweep(NamedTuple):
    """With no `values`, it has no axes and one combination."""

    statement: Statement
    values: dict[str, list[Any]]  # by parameter, or by entry such as a[2]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.values.values()))

    def combinations(self) -> Iterator[Combination]:
        """In the order of `flat`."""
        for row in product(*self.values.values()):
            chosen = dict(zip(self.values, row, strict=True))
            changes: dict[str, Any] = {}
            for label, value in chosen.items():
                name, entry = read_entry(label)
                if entry:
                    changes.setdefault(name, self.statement.parameters[name].copy())[entry] = value
                else:
                    changes[name] = value
            yield Combination(check_parameters(self.statement, changes) if changes else self.statement, chosen)

    def by_place(self, places: tuple[int, ...]) -> dict[str, np.ndarray]:
        """Each parameter's value at each place, for a sweep over points of this shape."""
        shape = (*self.shape, *places)
        return {
            name: np.broadcast_to(swept_array(values, (len(values), *[1] * (len(shape) - axis - 1))), shape)
            for axis, (name, values) in enumerate(self.values.items())
        }


def read_sweep(statement: Statement, given: Any, fixed: Iterable[Any] = ()) -> Sweep:
    """`fixed` holds the names that the call gives one value."""
    if given is None:
        return Sweep(statement, {})
    if not isinstance(given, Mapping):
        raise ProblemError(
            f'`sweep` must be a dict of lists by parameter, such as {{"K": [90, 100]}}, not {reprlib.repr(given)}.'
        )
    values: dict[str, list[Any]] = {}
    taken = {parameter_named(statement, key) for key in fixed}
    for key, listed in given.items():
        name, entry = _parameter(statement, str(key))
        label = f"{name}[{','.join(map(str, entry))}]" if entry else name
        if {label, name} & set(values) or (not entry and name in (read_entry(other)[0] for other in values)):
            raise ProblemError(f"`sweep` names {name} twice.")
        if label in taken:
            raise ProblemError(f"{name} is given both a single value and a sweep: keep one.")
        values[label] = [_value(statement, name, entry, value) for value in _as_list(label, listed)]
    if (count := math.prod(map(len, values.values()))) > MOST_COMBINATIONS:
        raise ProblemError(f"`sweep` has {count:,} combinations; the limit is {MOST_COMBINATIONS:,}.")
    return Sweep(statement, values)


def _parameter(statement: Statement, label: str) -> tuple[str, tuple[int, ...]]:
    written, entry = read_entry(label)
    if written == "t" or Space.of(statement).axes(written) is not None:
        raise ProblemError(f"'{written}' is not a parameter, so it cannot be swept: give it as a grid of points.")
    if written == "dim" and written not in statement.parameters:
        raise ProblemError("`dim` cannot be swept, since the points change with it: solve problem.replace(dim=...).")
    name = parameter_named(statement, written)
    shape = () if name == "T" else statement.parameters[name].shape
    if entry and (len(entry) != len(shape) or any(map(int.__ge__, entry, shape))):
        raise ProblemError(f"{label} is not an entry of {name}, which has shape {shape}. Indices start at 0.")
    return name, entry


def _as_list(label: str, values: Any) -> list[Any]:
    if isinstance(values, str | bytes | Mapping | set) or not np.iterable(values):
        raise ProblemError(f"the sweep of {label} must be a list of values, not {reprlib.repr(values)}.")
    listed = [value for _, value in zip(range(MOST_COMBINATIONS + 1), values, strict=False)]
    if not 0 < len(listed) <= MOST_COMBINATIONS:
        raise ProblemError(f"the sweep of {label} must have from 1 to {MOST_COMBINATIONS:,} values.")
    return listed


def _value(statement: Statement, name: str, entry: tuple[int, ...], value: Any) -> Any:
    if entry:
        return read_number(f"an entry of the parameter '{name}'", value)
    checked = check_parameters(statement, {name: value})
    return checked.horizon if name == "T" else as_swept(checked.parameters[name].tolist())
