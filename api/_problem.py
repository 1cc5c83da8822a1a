"""The public Problem."""

from __future__ import annotations

import copy
import os
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias, Union

import numpy as np

from kactree.compiler.frontend.keys import clean_keys, merged_by_name, named_keys
from kactree.compiler.frontend.problem_file import read_keys, write_keys
from kactree.compiler.frontend.reading import statement_of
from kactree.compiler.frontend.statement import Statement
from kactree.compiler.frontend.tables import plain_table, with_files_in
from kactree.runtime.ir.formula_text import latex_name, to_latex
from kactree.runtime.support.errors import ProblemError

if TYPE_CHECKING:
    import sympy

Expression: TypeAlias = Union[str, float, "sympy.Basic"]
ByUnknown: TypeAlias = Expression | Mapping[Any, Expression]
Conditions: TypeAlias = Expression | Sequence[Expression]

_WITH_ARRAYS = ("tables", "parameters")
_PERIODIC = "\\text{periodic}"
_RIVALS = {"terminal": "initial", "initial": "terminal", "dim": "variables", "variables": "dim"}


class Problem:
    """A PDE with its data. It is checked when it is made, and never changes.

    The keywords are the keys of a problem file. An expression is text or a SymPy object. A fault raises ProblemError.

    - `equation`: the PDE, such as "u_t = u_xx"; for a system, a list.
    - `terminal`: the data at time `T`; for a system, a dict by unknown.
    - `initial`: or the data at time 0.
    - `T`: the horizon. A stationary problem has neither this nor data.
    - `domain`: where the equation holds, such as "0 < x < 1"; by default, everywhere.
    - `boundary`: the condition on every face, such as "u = 0" or "periodic", or a dict by face.
    - `variables`: the names of the coordinates; by default, those of x, y and z that are used.
    - `dim`: or their number, for the vector x.
    - `parameters`: numbers, vectors and matrices, by name.
    - `definitions`: named pieces, such as `{"a": "sigma^2/2", "f(z)": "z - z^3"}`.
    - `tables`: measured inputs, such as `{"rate": {"points": [0, 1], "values": [0.02, 0.03]}}`.
    - `exact`: a known solution, to show beside the estimates.
    - `name`: of the generated package.

    >>> Problem(equation="u_t = u_xx + k*u*(1 - u)", initial="heaviside(-x)", T=0.5, parameters={"k": 1}).dim
    1
    """

    __slots__ = ("_keys", "_statement")
    _keys: dict[str, Any]
    _statement: Statement

    def __init__(
        self,
        /,
        *,
        equation: Expression | Sequence[Expression] | None = None,
        terminal: ByUnknown | None = None,
        initial: ByUnknown | None = None,
        T: Expression | None = None,
        domain: Expression | Sequence[Expression] | None = None,
        boundary: Conditions | Mapping[Any, Conditions] | None = None,
        variables: str | Sequence[Expression] | None = None,
        dim: int | None = None,
        parameters: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Expression] | None = None,
        tables: Mapping[str, Any] | None = None,
        exact: ByUnknown | None = None,
        name: str | None = None,
        **other_spellings: Any,
    ) -> None:
        named = {
            "equation": equation, "terminal": terminal, "initial": initial, "T": T, "domain": domain,
            "boundary": boundary, "variables": variables, "dim": dim, "parameters": parameters,
            "definitions": definitions, "tables": tables, "exact": exact, "name": name,
        }  # fmt: skip
        self.__setstate__({key: value for key, value in named.items() if value is not None} | other_spellings)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Problem:
        """Read a problem file. With no `name`, the problem takes the file's stem.

        The `file` of a table is found from the problem file's folder.
        """
        file = Path(path)
        try:
            keys: dict[str, Any] = {"name": file.stem} | named_keys(read_keys(file))
            return cls(**keys | {"tables": with_files_in(file.parent, keys.get("tables"))})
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
    def T(self) -> float | None:
        """The horizon; None if the problem is stationary."""
        return self._keys.get("T")

    @property
    def domain(self) -> str | None:
        """Where the equation holds; None for the whole space."""
        return self._keys.get("domain")

    @property
    def boundary(self) -> str | list[str] | dict[str, str | list[str]] | None:
        """The conditions on the faces of the domain, as they were given."""
        return copy.deepcopy(self._keys.get("boundary"))

    @property
    def definitions(self) -> Mapping[str, str]:
        """The named pieces."""
        return MappingProxyType(self._keys.get("definitions", {}))

    @property
    def tables(self) -> Mapping[str, Mapping[str, Any]]:
        """The `points`, `values` and `method` of each measured input."""
        return MappingProxyType({name: plain_table(table) for name, table in self._keys.get("tables", {}).items()})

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
        """The names that carry a time derivative; in a stationary problem, any derivative."""
        return self._statement.unknowns

    @property
    def parameters(self) -> Mapping[str, float | np.ndarray]:
        """Floats, and read-only arrays."""
        values = self._statement.declared_parameters
        return MappingProxyType({name: value if value.ndim else float(value) for name, value in values.items()})

    def _by_unknown(self, key: str) -> str | Mapping[str, str] | None:
        value = self._keys.get(key)
        return MappingProxyType(value) if isinstance(value, dict) else value

    def replace(self, /, **keys: Any) -> Problem:
        """A problem with some keys changed; None removes one.

        `parameters` and `tables` are merged into the present ones. `initial` and `terminal` displace each other, as do
        `dim` and `variables`.
        """
        changes = named_keys(keys)
        displaced = {_RIVALS[key] for key, value in changes.items() if key in _RIVALS and value is not None}
        for key in ("parameters", "tables"):
            if isinstance(changes.get(key), Mapping):
                changes[key] = merged_by_name(key, self._keys.get(key, {}), changes[key])
        return type(self)(**{key: value for key, value in self._keys.items() if key not in displaced} | changes)

    def to_dict(self) -> dict[str, Any]:
        """The keys as plain data, fit for JSON: `Problem(**problem.to_dict()) == problem`."""
        plain = {key: copy.deepcopy(value) for key, value in self._keys.items() if key not in _WITH_ARRAYS}
        if "tables" in self._keys:
            plain["tables"] = dict(self.tables)
        if "parameters" in self._keys:
            plain["parameters"] = {name: value.tolist() for name, value in self._keys["parameters"].items()}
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
        keys = [f"{key}={value!r}" for key, value in self._keys.items() if key not in _WITH_ARRAYS]
        if self.tables:
            keys.append(f"tables={reprlib.repr(dict(self.tables))}")
        if values := self._statement.declared_parameters:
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
            if not statement.stationary
        ]
        for face in statement.faces:
            conditions = ", \\; ".join(f"{to_latex(condition, variables)} = 0" for condition in face.conditions)
            rows.append(f"{conditions or _PERIODIC} \\quad \\text{{on }} {to_latex(face.level, variables)} = 0")
        values = ([] if statement.stationary else [f"T = {self.T:g}"]) + ([] if variables else [f"d = {self.dim}"])
        for name, value in statement.declared_parameters.items():
            shape = " \\times ".join(map(str, value.shape))
            values.append(latex_name(name) + (f" \\in \\mathbb{{R}}^{{{shape}}}" if shape else f" = {float(value):g}"))
        rows.append(", \\quad ".join(values))
        return "$$\\begin{aligned} & " + " \\\\ & ".join(rows) + " \\end{aligned}$$"
