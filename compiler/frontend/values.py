"""The numbers of a problem: the horizon, the dimension and the parameters' values."""

import numbers
import reprlib
from typing import Any

import numpy as np

from kactree.compiler.formula.limits import MAX_DIM, MAX_PARAMETER_VALUES
from kactree.compiler.frontend.resolve import resolve
from kactree.compiler.frontend.scope import Scope
from kactree.compiler.text.parser import parse
from kactree.compiler.text.sympy_text import is_sympy, sympy_text
from kactree.compiler.text.syntax import Text
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.support.errors import ProblemError


def read_number(label: str, value: Any) -> float:
    """A finite real number, which may be written as text such as "0.5", "1/3" or "2*pi"."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if is_sympy(value):
        value = sympy_text(label, value)
    if isinstance(value, str):
        value = _constant(Text(label, value))
    refuse_callable(label, value)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        raise ProblemError(f"{label} is complex, and complex values are not supported.")
    if isinstance(value, bool) or not isinstance(value, numbers.Number):
        raise ProblemError(f"{label} must be a number, not {reprlib.repr(value)}.")
    try:
        result = float(value)  # type: ignore[arg-type]
    except (OverflowError, ValueError):
        result = np.inf
    if not np.isfinite(result):
        raise ProblemError(f"{label} must be finite, not {result}.")
    return result


def refuse_callable(label: str, value: Any) -> None:
    if callable(value):
        raise ProblemError(
            f"{label} is a Python function, which cannot be compiled. Write it as a formula, or tabulate it: with "
            'z = numpy.linspace(-5, 5, 201), pass tables={"f": {"points": z, "values": function(z), "method": "cubic"}}'
            " and write f(x)."
        )


def _constant(text: Text) -> float:
    tree = parse(text, ())
    for node in tree.walk():
        if node.kind == "name" and node.text not in ("pi", "π", "Pi", "e"):
            kind = "a real number: complex values are not supported" if node.text in "ijI" else "a finite number"
            advice = " A formula of other parameters goes under `definitions`." * text.label.startswith("the parameter")
            raise text.error(node.position, f"this must be {kind}. It cannot use the name '{node.text}'.{advice}")
        if node.kind in ("along", "list") or node.text.lower() in ("diff", "derivative"):
            raise text.error(node.position, "this must be one number. Write a vector as a list, with no quotes.")
    formula = resolve(text, tree, Scope(1, ("x",), {}))
    if formula.holds("diff"):
        raise text.error(0, "this must be a number, with no derivative.")
    return float(evaluate(formula, parameters={}, dim=1, horizon=np.nan))


def read_horizon(value: Any) -> float:
    horizon = read_number("T", value)
    if horizon <= 0:
        raise ProblemError(f"T must be positive, not {horizon:g}.")
    return horizon


def read_dim(value: Any) -> int:
    dim = read_number("dim", value)
    if dim != int(dim) or dim < 1:
        raise ProblemError(f"dim must be a whole number, at least 1, not {dim:g}.")
    if dim > MAX_DIM:
        raise ProblemError(f"dim is {dim:g}; the limit is {MAX_DIM:,}.")
    return int(dim)


def read_parameter(name: str, value: Any) -> np.ndarray:
    """A read-only float64 copy of a number, a vector or a matrix."""
    label = f"the parameter '{name}'"
    if isinstance(value, np.ndarray | range) and np.size(value) > MAX_PARAMETER_VALUES:
        raise ProblemError(f"{label} has too many values; the limit is {MAX_PARAMETER_VALUES:,}.")
    if is_sympy(value) and hasattr(value, "tolist"):
        value = list(value) if getattr(value, "cols", 0) == 1 and value.rows > 1 else value.tolist()
    array = _array(label, value, 0)
    if array.ndim > 2:
        raise ProblemError(f"{label} must be a number, a vector or a matrix; it has {array.ndim} axes.")
    if not array.size:
        raise ProblemError(f"{label} is empty.")
    if not np.isfinite(array).all():
        raise ProblemError(f"{label} must be finite, but it holds {array[~np.isfinite(array)].flat[0]}.")
    array.flags.writeable = False
    return array


def _array(label: str, value: Any, depth: int) -> np.ndarray:
    if hasattr(value, "__array__") and not is_sympy(value):
        value = np.asarray(value)
        if value.dtype.kind in "fiu":
            return np.array(value, dtype=np.float64, order="C")
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        return np.array(read_number(label, value))
    if all(type(entry) is float for entry in value):
        return np.array(value, dtype=np.float64)
    if depth == 2:
        raise ProblemError(f"{label} must be a number, a vector or a matrix; it has more than 2 axes.")
    rows = [_array(label, entry, depth + 1) for entry in value]
    if len({row.shape for row in rows}) > 1:
        raise ProblemError(f"{label} has rows of different lengths.")
    return np.array(rows)
