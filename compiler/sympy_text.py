"""SymPy objects, written in our own syntax."""

from typing import Any

from kactree.runtime.errors import ProblemError


def is_sympy(value: Any) -> bool:
    return any(cls.__module__.startswith("sympy.") for cls in type(value).__mro__)


def sympy_text(label: str, value: Any) -> str:
    raise ProblemError(f"{label}: give this as text.")
