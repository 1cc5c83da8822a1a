"""The public Problem."""

import copy
import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from kactree.compiler.frontend.keys import clean_keys, merged_parameters, named_keys
from kactree.compiler.frontend.problem_file import read_keys, write_keys
from kactree.compiler.frontend.reading import statement_of
from kactree.compiler.frontend.statement import Statement
from kactree.runtime.ir.formula_text import latex_name, to_latex
from kactree.runtime.support.errors import ProblemError

_RIVALS = {"terminal": "initial", "initial": "terminal", "dim": "variables", "variables": "dim"}


class Problem:
    """A PDE with its data. It is checked when it is made, and never changes.

    The keys are those of a problem file: `equation`, `terminal` or `initial`, `T`, `variables` or `dim`,
    `parameters`, `exact` and `name`. An expression is text or a SymPy object. A fault raises ProblemError.

    >>> Problem(equation="u_t = u_xx + k*u*(1 - u)", initial="heaviside(-x)", T=0.5, parameters={"k": 1}).dim
    1
    """

    __slots__ = ("_keys", "_statement")
    _keys: dict[str, Any]
    _statement: Statement

    def __init__(self, /, **keys: Any) -> None:
        self.__setstate__(keys)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Problem":
        """Read a problem file. With no `name`, the problem takes the file's stem."""
        file = Path(path)
        try:
            return cls(**{"name": file.stem} | named_keys(read_keys(file)))
        except ProblemError as error:
            raise ProblemError(f"{file}: {error}") from None

    @property
    def name(self) -> str:
        """The name of the generated package."""
        return self._statement.name

    @property
    def equation(self) -> str | tuple[str, ...]:
        """The equation's text; for a system, a tuple."""
        value = self._keys["equation"]
        return value if isinstance(value, str) else tuple(value)

    @property
    def terminal(self) -> str | Mapping[str, str] | None:
        """The data at time `T`, if that is given."""
        return self._by_unknown("terminal")

    @property
    def initial(self) -> str | Mapping[str, str] | None:
        """The data at time 0, if that is given."""
        return self._by_unknown("initial")

    @property
    def exact(self) -> str | Mapping[str, str] | None:
        """The known solution, if one is given."""
        return self._by_unknown("exact")

    @property
    def T(self) -> float:
        """The horizon."""
        return self._statement.horizon

    @property
    def dim(self) -> int:
        """The number of coordinates, however they are given."""
        return self._statement.dim

    @property
    def variables(self) -> tuple[str, ...] | None:
        """The names of the coordinates, in the order of a point; None for the vector `x`."""
        return self._statement.variables

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The names that carry a time derivative."""
        return self._statement.unknowns

    @property
    def parameters(self) -> Mapping[str, float | np.ndarray]:
        """Floats, and read-only arrays."""
        values = self._statement.parameters
        return MappingProxyType({name: value if value.ndim else float(value) for name, value in values.items()})

    def _by_unknown(self, key: str) -> str | Mapping[str, str] | None:
        value = self._keys.get(key)
        return MappingProxyType(value) if isinstance(value, dict) else value

    def replace(self, /, **keys: Any) -> "Problem":
        """A problem with some keys changed; None removes one.

        `parameters` is merged into the present values. `initial` and `terminal` displace each other, as do `dim` and
        `variables`.
        """
        changes = named_keys(keys)
        displaced = {_RIVALS[key] for key, value in changes.items() if key in _RIVALS and value is not None}
        if isinstance(changes.get("parameters"), Mapping):
            changes["parameters"] = merged_parameters(self._statement.parameters, changes["parameters"])
        return type(self)(**{key: value for key, value in self._keys.items() if key not in displaced} | changes)

    def to_dict(self) -> dict[str, Any]:
        """The keys as plain data, fit for JSON: `Problem(**problem.to_dict()) == problem`."""
        plain = {key: copy.copy(value) for key, value in self._keys.items()}
        if "parameters" in plain:
            plain["parameters"] = {name: value.tolist() for name, value in plain["parameters"].items()}
        return plain

    def to_toml(self) -> str:
        """The text of a problem file, to be saved as UTF-8."""
        return write_keys(self.to_dict())

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"a Problem does not change: use problem.replace({name}=...)")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        """Only the keys, so a pickle outlives any change to the parser's records."""
        return self._keys

    def __setstate__(self, keys: dict[str, Any]) -> None:
        object.__setattr__(self, "_keys", clean_keys(keys))
        object.__setattr__(self, "_statement", statement_of(self._keys))

    def __eq__(self, other: object) -> bool:
        return self.to_dict() == other.to_dict() if isinstance(other, Problem) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.name, self.equation, self.T, self.dim))

    def __repr__(self) -> str:
        keys = [f"{key}={value!r}" for key, value in self._keys.items() if key != "parameters"]
        if values := self._statement.parameters:
            shown = ", ".join(f"{name!r}: {reprlib.repr(value.tolist())}" for name, value in values.items())
            keys.append(f"parameters={{{shown}}}")
        return f"Problem({', '.join(keys)})"

    def _repr_latex_(self) -> str:
        statement, variables = self._statement, self.variables
        point = ", ".join(map(latex_name, variables or ("x",)))
        time = "0" if statement.forward else "T"
        rows = [f"{to_latex(equation, variables)} = 0" for equation in statement.equations]
        rows += [
            f"{latex_name(name)}({time}, {point}) = {to_latex(data, variables)}"
            for name, data in zip(statement.unknowns, statement.data, strict=True)
        ]
        values = [f"T = {self.T:g}"] + ([] if variables else [f"d = {self.dim}"])
        for name, value in statement.parameters.items():
            shape = " \\times ".join(map(str, value.shape))
            values.append(latex_name(name) + (f" \\in \\mathbb{{R}}^{{{shape}}}" if shape else f" = {float(value):g}"))
        rows.append(", \\quad ".join(values))
        return "$$\\begin{aligned} & " + " \\\\ & ".join(rows) + " \\end{aligned}$$"
