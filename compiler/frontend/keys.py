"""The keys of a problem, checked and brought to one form. No expression is parsed here."""

import keyword
import numbers
import re
import reprlib
import unicodedata
from collections.abc import Callable, Container, Mapping
from functools import partial
from typing import Any

import numpy as np

from kactree.compiler.formula.limits import MAX_NAME_LENGTH, MAX_PARAMETER_VALUES, MAX_UNKNOWNS, MAX_VARIABLES
from kactree.compiler.frontend.tables import read_table
from kactree.compiler.frontend.values import read_dim, read_horizon, read_number, read_parameter, refuse_callable
from kactree.compiler.text.sympy_text import is_sympy, sympy_text
from kactree.compiler.text.syntax import nearest
from kactree.compiler.text.tokens import plain_name
from kactree.compiler.text.typography import spelling
from kactree.runtime.support.errors import ProblemError

FORMAT = 2  # of problem files
KEYS = (
    "name", "equation", "terminal", "initial", "T", "domain", "boundary", "variables", "dim", "exact", "definitions",
    "tables", "parameters",
)  # fmt: skip
_KEYS_OF_FORMAT_2 = ("domain", "boundary", "definitions", "tables")
DEFAULT_NAME = "problem"

_BY_LOWER_CASE = {key.lower(): key for key in (*KEYS, "format")}
_BOUNDARY = re.compile(r"bound|domain|dirichlet|neumann|robin|periodic|(^|_)bcs?($|_)|^(left|right|x_?min|x_?max)$")
_MEANT = {
    "pde": "equation", "eq": "equation", "d": "dim", "dimension": "dim", "horizon": "T", "maturity": "T",
    "ic": "initial", "u0": "initial", "final": "terminal", "payoff": "terminal", "solution": "exact",
    "params": "parameters", "constants": "parameters", "vars": "variables", "coordinates": "variables",
    "functions": "definitions", "region": "domain", "geometry": "domain",
}  # fmt: skip


def format_of(keys: Mapping[str, Any]) -> int:
    """The oldest format that holds these keys, so that an older kactree reads every file that it can."""
    return 2 if any(key in keys for key in _KEYS_OF_FORMAT_2) else 1


def named_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same values under the keys' proper case."""
    keys: dict[str, Any] = {}
    for key in sorted(given, key=lambda key: key.strip().lower() != "format"):  # a newer format may have newer keys
        proper = _BY_LOWER_CASE.get(key.strip().lower())
        if proper is None:
            raise _unknown_key(key)
        if proper in keys:
            raise ProblemError(f"the key '{proper}' is given twice, in different case.")
        if proper == "format" and (version := read_number("format", given[key])) not in range(1, FORMAT + 1):
            advice = ": upgrade kactree" if version > FORMAT else ""
            raise ProblemError(f"this problem has format {version:g}, but this kactree reads 1 to {FORMAT}{advice}.")
        keys[proper] = given[key]
    keys.pop("format", None)
    return keys


def _unknown_key(key: str) -> ProblemError:
    if _BOUNDARY.search(key.lower()):
        return ProblemError(
            f"unknown key '{key}'. Walls and boundary conditions are written as "
            'domain = "0 < x < 1" and boundary = { "x = 0" = "u = 1", "x = 1" = "u_x = 0" }.'
        )
    advice = nearest(_MEANT.get(key.lower(), key), KEYS) or " A parameter's value belongs under `parameters`."
    return ProblemError(f"unknown key '{key}'.{advice} The keys are {', '.join(KEYS)}.")


def clean_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that have a value, in the order of KEYS: expressions as text, and parameters as arrays."""
    keys = {"name": DEFAULT_NAME} | {key: value for key, value in named_keys(given).items() if value is not None}
    _check_presence(keys)
    readers = {
        "name": _package_name,
        "T": read_horizon,
        "variables": _variables,
        "dim": read_dim,
        "parameters": _parameters,
        "tables": _tables,
    }
    clean: dict[str, Any] = {key: read(keys[key]) for key, read in readers.items() if key in keys}
    if "variables" in clean and clean.pop("dim", len(clean["variables"])) != len(clean["variables"]):
        raise ProblemError("`dim` is not the number of `variables`: give only one of the two keys.")
    names = [*clean.get("variables", ["x"] if "dim" in clean else []), *clean.get("parameters", ())]
    definitions = _signatures(keys.get("definitions", {}))
    names += [*clean.get("tables", ()), *(read_signature(signature)[0] for signature in definitions)]
    _check_distinct(names)
    as_text = partial(expression_text, dim=clean.get("dim"), declared=set(map(spelling, names)))
    clean["equation"] = _equations(keys["equation"], as_text)
    clean |= {key: _by_unknown(key, keys[key], as_text) for key in ("terminal", "initial", "exact") if key in keys}
    clean["definitions"] = {key: as_text(f"definitions.{key}", value) for key, value in definitions.items()}
    clean |= {
        key: read(keys[key], as_text) for key, read in (("domain", _domain), ("boundary", _boundary)) if key in keys
    }
    optional = ("exact", "definitions", "tables", "parameters")
    return {key: clean[key] for key in KEYS if key in clean and (key not in optional or clean[key] != {})}


def _check_presence(keys: Mapping[str, Any]) -> None:
    for table in ("parameters", "terminal", "initial", "exact", "definitions", "boundary", "tables"):
        for inner, value in keys[table].items() if isinstance(keys.get(table), Mapping) else ():
            if inner in KEYS and inner not in keys and _is_misplaced(table, inner, value, keys):
                raise ProblemError(f"'{inner}' is inside `{table}`: move it out, above the line [{table}] in a file.")
    if "equation" not in keys:
        raise ProblemError('the key `equation` is missing, as in equation = "u_t = u_xx".')
    if "terminal" in keys and "initial" in keys:
        raise ProblemError("give `terminal` (the data at time T) or `initial` (the data at time 0), not both.")
    if "boundary" in keys and "domain" not in keys:
        raise ProblemError('boundary conditions need a `domain`, such as domain = "0 < x < 1".')


def _is_misplaced(table: str, key: str, value: Any, keys: Mapping[str, Any]) -> bool:
    """In a file, a key that follows a table's heading falls into that table. But it may be a name of the user's."""
    if key == "T":
        return table not in ("terminal", "initial", "exact") and ("terminal" in keys or "initial" in keys)
    if key in _KEYS_OF_FORMAT_2 and table not in ("boundary", "tables"):
        return isinstance(value, Mapping) or (isinstance(value, str) and bool(re.search("^[^(]*[<>=]|periodic", value)))
    return True


def _package_name(value: Any) -> str:
    """The name as one that Python can import."""
    if not isinstance(value, str):
        raise ProblemError(f"name must be text, not {reprlib.repr(value)}.")
    letters = "".join(c for c in unicodedata.normalize("NFKD", value) if not unicodedata.combining(c))
    name = re.sub(r"[^A-Za-z0-9_]+", "_", letters).strip("_") or DEFAULT_NAME
    if name[0].isdigit() or keyword.iskeyword(name):
        name = f"{DEFAULT_NAME}_{name}"
    return name[:MAX_NAME_LENGTH].rstrip("_")


def expression_text(label: str, value: Any, dim: int | None = None, declared: Container[str] = ()) -> str:
    if isinstance(value, str):
        return str(value)
    if is_sympy(value):
        return sympy_text(label, value, dim, declared)
    if isinstance(value, numbers.Number):
        return repr(read_number(label, value))
    refuse_callable(label, value)
    raise ProblemError(f"{label} must be text, a number or a SymPy expression, not {reprlib.repr(value)}.")


def _equations(value: Any, as_text: Callable[[str, Any], str]) -> str | list[str]:
    if is_sympy(value) and getattr(value, "is_Matrix", False) is True and hasattr(value, "tolist"):
        value = list(value)
    if not isinstance(value, list | tuple):
        return as_text("equation", value)
    if not 1 <= len(value) <= MAX_UNKNOWNS:
        raise ProblemError(f"equation is a list of {len(value)}; a system has from 1 to {MAX_UNKNOWNS} equations.")
    return [as_text(f"equation {k}", item) for k, item in enumerate(value, 1)]


def _by_unknown(label: str, value: Any, as_text: Callable[[str, Any], str]) -> str | dict[str, str]:
    if isinstance(value, list | tuple):
        raise ProblemError(
            f'{label} cannot be a list. For a system give a table by unknown: {{ u = "...", v = "..." }}.'
        )
    if not isinstance(value, Mapping):
        return as_text(label, value)
    names = [declared_name(label, name) for name in value]
    _check_distinct(names)
    return {name: as_text(f"{label}.{name}", item) for name, item in zip(names, value.values(), strict=True)}


def declared_name(label: str, value: Any) -> str:
    if is_sympy(value):
        value = getattr(value, "name", value)
    name = plain_name(value) if isinstance(value, str) else None
    if name is None:
        raise ProblemError(f"{label}: {reprlib.repr(value)} is not a name: use letters, digits and _, a letter first.")
    if spelling(name) == "t":
        raise ProblemError(f"{label}: 't' is the time, and cannot be declared.")
    return name


def _variables(value: Any) -> list[str]:
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    elif is_sympy(value) and hasattr(value, "name"):
        value = [value]
    if not isinstance(value, list | tuple) or not value:
        raise ProblemError(f'variables must be a list of names, such as ["x", "y"], not {reprlib.repr(value)}.')
    if len(value) > MAX_VARIABLES:
        raise ProblemError(f"there are {len(value)} variables; the limit is {MAX_VARIABLES}. Use `dim` and x[i].")
    return [declared_name("variables", name) for name in value]


def _parameters(value: Any) -> dict[str, np.ndarray]:
    if not isinstance(value, Mapping):
        raise ProblemError(f"parameters must be a table of names and values, not {reprlib.repr(value)}.")
    names = [declared_name("parameters", name) for name in value]
    _check_distinct(names)
    if "T" in map(spelling, names):
        raise ProblemError("parameters: 'T' is the horizon, which has its own key. Give this parameter another name.")
    parameters = {name: read_parameter(name, item) for name, item in zip(names, value.values(), strict=True)}
    if sum(array.size for array in parameters.values()) > MAX_PARAMETER_VALUES:
        raise ProblemError(f"the parameters have too many values; the limit is {MAX_PARAMETER_VALUES:,}.")
    return parameters


def _tables(value: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(value, Mapping):
        raise ProblemError(
            "tables must be given by name, as in { f = { points = [0, 1], values = [2, 3] } }, "
            f"not as {reprlib.repr(value)}."
        )
    names = [_function_name("tables", name) for name in value]
    _check_distinct(names)
    return {name: read_table(name, table) for name, table in zip(names, value.values(), strict=True)}


def _function_name(label: str, value: Any) -> str:
    if (name := declared_name(label, value)) == "T":
        raise ProblemError(f"{label}: 'T' is the horizon, which has its own key. Choose another name.")
    return name


def read_signature(text: str) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments in a key of `definitions`, such as "f(z)"."""
    call = re.fullmatch(r"([^()]*)\(([^()]*)\)\s*", text)
    name = _function_name("definitions", call[1] if call else text)
    words = [word.strip() for word in call[2].split(",")] if call else []
    arguments = [word if word == "t" else declared_name(f"definitions.{text}", word) for word in words]
    _check_distinct(arguments)
    return name, tuple(arguments)


def read_entry(text: str) -> tuple[str, tuple[int, ...]]:
    """The name and the indices in "a[2]" or "C[0,1]"; in a plain name there are none."""
    entry = re.fullmatch(r"\s*([^\[\]]+?)\s*\[\s*([0-9]{1,9}(?:\s*,\s*[0-9]{1,9})*)\s*\]\s*", text)
    return (entry[1], tuple(map(int, entry[2].split(",")))) if entry else (text, ())


def _signatures(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ProblemError(
            'definitions must be a table, such as { a = "sigma^2/2", "f(z)" = "z - z^3" }, '
            f"not {reprlib.repr(value)}."
        )
    read = [read_signature(expression_text("definitions", key)) for key in value]
    _check_distinct([name for name, _ in read])
    signatures = [f"{name}({', '.join(arguments)})" if arguments else name for name, arguments in read]
    return dict(zip(signatures, value.values(), strict=True))


def _domain(value: Any, as_text: Callable[[str, Any], str]) -> str:
    parts = value if isinstance(value, list | tuple) else [value]
    if not parts or not all(isinstance(part, str) or is_sympy(part) for part in parts):
        raise ProblemError(f'domain must be a condition, such as "0 < x < 1", not {reprlib.repr(value)}.')
    texts = [as_text("domain", part) for part in parts]
    for text in texts:
        if interval := re.fullmatch(r"\s*(?:(\w+)\s*(?:in|∈)\s*)?[(\[]([^,<>]+),([^,<>]+)[)\]]\s*", text):
            meant = f"{interval[2].strip()} < {interval[1] or 'x'} < {interval[3].strip()}"
            raise ProblemError(f'a domain is made of inequalities: write domain = "{meant}".')
    return texts[0] if len(texts) == 1 else " and ".join(f"({text})" for text in texts)


def _boundary(value: Any, as_text: Callable[[str, Any], str]) -> Any:
    def conditions(label: str, given: Any) -> str | list[str]:
        return [as_text(label, each) for each in given] if isinstance(given, list | tuple) else as_text(label, given)

    if not isinstance(value, Mapping):
        return conditions("boundary", value)
    faces = [as_text("a face of boundary", face) for face in value]
    if len(set(faces)) < len(faces):
        raise ProblemError("boundary names a face twice.")
    return {face: conditions(f'boundary."{face}"', each) for face, each in zip(faces, value.values(), strict=True)}


def _check_distinct(names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (key := spelling(name)) in seen:
            also = "" if seen[key] == name else f" (once as '{seen[key]}')"
            raise ProblemError(f"the name '{name}' is declared twice{also}: each meaning needs a name of its own.")
        seen[key] = name


def merged_by_name(label: str, present: Mapping[str, Any], changes: Mapping[Any, Any]) -> dict[str, Any]:
    """`present` with `changes`, whose names may be spelled another way. None removes an entry."""
    merged = dict(present)
    names = {spelling(name): name for name in present}
    for key, value in changes.items():
        name = declared_name(label, key)
        merged[names.get(spelling(name), name)] = value
    return {name: value for name, value in merged.items() if value is not None}
