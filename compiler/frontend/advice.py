"""What to say about a name that means nothing."""

import re

from kactree.compiler.formula.functions import CONSTANTS, built_in
from kactree.compiler.frontend.scope import Scope
from kactree.compiler.text.syntax import nearest
from kactree.compiler.text.typography import spelling

MOST_FACTORS = 4  # a longer run of known names is a word, not a product


def about_unknown_name(name: str, scope: Scope) -> str:
    key = spelling(name)
    stem = name.partition("_")[0]
    opening = f"unknown name '{name}'."
    declare = " Declare it under `parameters`, or list it in `variables`."
    if name in ("i", "j", "I"):
        return f"{opening} Complex values are not supported, and an index stands only in brackets, as in x[i]."
    if name in ("e", "E"):
        return f"{opening} Euler's number is exp(1).{declare}"
    if name in ("inf", "None"):
        return f"{opening} For a bound on one side alone, write max(z, low) or min(z, high)."
    if name in ("if", "else"):
        return f"{opening} For a choice, write where(condition, a, b)."
    if built_in(name) not in (None, "delta"):
        return f"'{name}' is a function: write {name}(...)."
    if spelling(stem) in scope.unknowns:
        if name == f"{stem}_n":
            return f"{opening} The normal derivative stands only in `boundary`."
        if scope.variables is None:
            return f"{opening} With `dim`, derivatives are written {stem}_x[i], {stem}_xx[i] or {stem}_xx[i,j]."
        return f"{opening} The coordinates are {', '.join(scope.variables)}; list others in `variables`."
    if scope.variables is None and (stem.rstrip("0123456789") == "x" or name in ("y", "z")):
        return f"{opening} With `dim`, the coordinates are x[0], x[1] and so on, or x[i] in a sum."
    if key.startswith("d") and key[1:].partition("_")[0] in (*scope.unknowns, *scope.coordinates, "t", "u"):
        u, x = next(iter(scope.unknowns.values()), "u"), (scope.variables or "x")[0]
        return f"{opening} Write a derivative as {u}_t, {u}_{x}, d{u}/d{x} or diff({u}, {x})."
    if factors := _as_product(name, scope):
        return f"{opening} For a product, write {'*'.join(factors)}. Otherwise declare it under `parameters`."
    known = (*CONSTANTS, *scope.shapes, *(scope.variables or ("x",)), *scope.unknowns.values())
    known += (*scope.definitions.values(),)
    return f"{opening}{nearest(name, known)}{declare}"


def about_differential(name: str, unknown: str, equation: str) -> str:
    """`name` has a time derivative, and is d followed by `unknown`, which the equation also holds."""
    meant = re.sub(rf"\b{re.escape(name)}(?=_)", unknown, equation)
    return (
        f"'{name}' is read as an unknown, and '{unknown}' as something else. For the derivatives of {unknown}, write "
        f'"{meant}". If {name} is the unknown, declare {unknown} in `variables` or `parameters`.'
    )


def _as_product(name: str, scope: Scope) -> list[str]:
    """The known names that `name` runs together, as in uu_x."""
    factors: list[str] = []
    while name and not scope.derivative(name):
        first = max((known for known in (*scope.declared, "t") if name.startswith(known)), key=len, default="")
        if not first or len(factors) == MOST_FACTORS:
            return []
        factors.append(first)
        name = name[len(first) :]
    return [*factors, name] if name else factors
