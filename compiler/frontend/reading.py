"""The front end: from the keys of a problem to a checked Statement."""

import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kactree.compiler.formula.arithmetic import ZERO
from kactree.compiler.frontend.discovery import USUAL_COORDINATES, find_coordinates, find_unknowns
from kactree.compiler.frontend.keys import clean_keys, expression_text
from kactree.compiler.frontend.resolve import resolve
from kactree.compiler.frontend.scope import Scope
from kactree.compiler.frontend.statement import Quantity, Statement
from kactree.compiler.frontend.values import read_horizon, read_parameter
from kactree.compiler.frontend.vectors import SLOTS
from kactree.compiler.text.parser import parse
from kactree.compiler.text.sympy_text import is_sympy
from kactree.compiler.text.syntax import Node, Text, nearest
from kactree.compiler.text.tokens import plain_name
from kactree.compiler.text.typography import spelling
from kactree.runtime.ir.formula import Formula
from kactree.runtime.support.errors import ProblemError

Parsed = tuple[Text, Node]


def read_statement(**keys: Any) -> Statement:
    """Parse and check a problem; any fault in it is a ProblemError."""
    return statement_of(clean_keys(keys))


def statement_of(keys: Mapping[str, Any]) -> Statement:
    """The statement of keys that `clean_keys` gave."""
    parameters = keys.get("parameters", {})
    shapes = {name: value.shape for name, value in parameters.items()}
    forward = "initial" in keys
    data_key = "initial" if forward else "terminal"

    def scope_with(variables: tuple[str, ...], unknowns: tuple[str, ...] = ()) -> Scope:
        if "dim" in keys:
            return Scope(keys["dim"], None, shapes, unknowns)
        return Scope(len(variables), variables, shapes, unknowns)

    variables = tuple(keys.get("variables") or (name for name in USUAL_COORDINATES if name not in shapes))
    scope = scope_with(variables)
    equations = [(text, parse(text, scope.declared, equation=True)) for text in _equation_texts(keys["equation"])]
    unknowns = find_unknowns(equations, scope)
    if "variables" not in keys:
        variables = tuple(name for name in variables if name not in unknowns)
    scope = scope_with(variables, unknowns)
    _check_unknowns(unknowns, equations, scope)
    data = _by_unknown(data_key, keys[data_key], scope)
    if missing := [name for name in unknowns if name not in data]:
        raise ProblemError(f"{data_key} has no data for the unknown '{missing[0]}'.")
    if "variables" not in keys and "dim" not in keys:
        variables = find_coordinates([*equations, *data.values()], scope)
        if not variables:
            raise ProblemError("x, y and z all have other meanings here: name the coordinates in `variables`.")
        scope = scope_with(variables, unknowns)

    data_time = ZERO if forward else Formula("T")
    exact = _by_unknown("exact", keys.get("exact", {}), scope)
    return Statement(
        name=keys["name"],
        unknowns=unknowns,
        equations=tuple(_equation(parsed, scope) for parsed in equations),
        data=tuple(resolve(*data[name], scope, with_unknowns=False, time=data_time) for name in unknowns),
        forward=forward,
        horizon=keys["T"],
        dim=scope.dim,
        variables=None if "dim" in keys else variables,
        parameters=parameters,
        exact={name: resolve(*parsed, scope, with_unknowns=False) for name, parsed in exact.items()},
    )


def _equation_texts(value: str | list[str]) -> list[Text]:
    if isinstance(value, str):
        return [Text("equation", value)]
    return [Text(f"equation {k}", content) for k, content in enumerate(value, 1)]


def _check_unknowns(unknowns: tuple[str, ...], equations: list[Parsed], scope: Scope) -> None:
    if not unknowns:
        raise equations[0][0].error(
            0,
            "there is no time derivative of an unknown. Write it as u_t or diff(u, t), and do not declare u. "
            "Stationary problems are not supported.",
        )
    for name in unknowns:
        if spelling(name) in scope.coordinates:
            raise ProblemError(f"'{name}' is a coordinate, so it cannot be an unknown too.")
    for name in (*scope.shapes, *(scope.variables or ())):
        if name.partition("_")[0] in unknowns and scope.derivative(name):
            raise ProblemError(f"the declared name '{name}' is also a derivative of an unknown: rename it.")
    if len(unknowns) != len(equations):
        raise ProblemError(
            f"the names with a time derivative are {', '.join(f'{name} ({name}_t)' for name in unknowns)}, but the "
            f"number of equations is {len(equations)}. Give one equation for each unknown, and declare parameters."
        )


def _equation(parsed: Parsed, scope: Scope) -> Formula:
    formula = resolve(*parsed, scope)
    if not formula.holds("rate"):
        raise parsed[0].error(0, "there is no time derivative here; every equation of a system needs one.")
    return formula


def _by_unknown(label: str, value: str | Mapping[str, str], scope: Scope) -> dict[str, Parsed]:
    unknowns = list(scope.unknowns.values())
    if isinstance(value, str):
        if len(unknowns) > 1:
            example = ", ".join(f'{name} = "..."' for name in unknowns)
            raise ProblemError(f"for a system, {label} is a table by unknown: {{ {example} }}.")
        texts = {unknowns[0]: Text(label, value)}
    else:
        for name in value:
            if spelling(name) not in scope.unknowns:
                raise ProblemError(f"{label} names '{name}', but the unknowns are {', '.join(unknowns)}.")
        texts = {scope.unknowns[spelling(name)]: Text(f"{label}.{name}", content) for name, content in value.items()}
    return {name: (text, parse(text, scope.declared)) for name, text in texts.items()}


def check_parameters(statement: Statement, overrides: Mapping[str, Any]) -> Statement:
    """The statement with new values for some of its parameters, or for `T`."""
    if not isinstance(overrides, Mapping):
        raise ProblemError(f"parameters must be a table of names and values, not {reprlib.repr(overrides)}.")
    parameters, horizon = dict(statement.parameters), statement.horizon
    names = {spelling(name): name for name in parameters}
    for key, value in overrides.items():
        given = str(getattr(key, "name", key) if is_sympy(key) else key)
        if given == "T":
            horizon = read_horizon(value)
            continue
        if (name := names.get(spelling(plain_name(given) or given))) is None:
            known = [*parameters, "T"]
            raise ProblemError(
                f"unknown parameter '{given}'.{nearest(given, known)} These can be set: {', '.join(known)}."
            )
        array = read_parameter(name, value)
        if array.shape != parameters[name].shape:
            raise ProblemError(
                f"the parameter '{name}' must be {_kind(parameters[name].shape)}, not {_kind(array.shape)}."
            )
        parameters[name] = array
    return replace(statement, parameters=parameters, horizon=horizon)


def _kind(shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return f"a matrix of shape {shape}"
    return f"a vector of length {shape[0]}" if shape else "a number"


def parse_quantity(statement: Statement, text: Any) -> Quantity:
    """An unknown, one of its derivatives in space, or its gradient."""
    source = Text("quantity", expression_text("quantity", text))
    shapes = {name: value.shape for name, value in statement.parameters.items()}
    scope = Scope(statement.dim, statement.variables, shapes, statement.unknowns)
    formula = resolve(source, parse(source, scope.declared), scope, vector=True)
    if formula.op == "unknown" and formula.indices == SLOTS[:1]:
        return Quantity(source.content, formula.name, gradient=True)
    if formula.op == "unknown" and SLOTS[0] not in formula.indices:
        return Quantity(source.content, formula.name, tuple(sorted(map(int, formula.indices))))
    u = statement.unknowns[0]
    slope = f"{u}_x[0]" if statement.variables is None else f"{u}_{statement.variables[0]}"
    raise source.error(0, f"a quantity is an unknown or one of its derivatives in space: {u}, {slope} or grad({u}).")
