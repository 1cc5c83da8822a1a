"""The front end: from the keys of a problem to a checked Statement."""

import reprlib
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from kactree.compiler.formula.arithmetic import ZERO
from kactree.compiler.frontend.boundary import with_conditions
from kactree.compiler.frontend.definitions import Definitions
from kactree.compiler.frontend.discovery import (
    USUAL_COORDINATES,
    check_no_differential,
    find_coordinates,
    find_unknowns,
)
from kactree.compiler.frontend.domain import read_domain
from kactree.compiler.frontend.emptiness import check_faces_meet
from kactree.compiler.frontend.keys import clean_keys
from kactree.compiler.frontend.resolve import resolve
from kactree.compiler.frontend.scope import Scope
from kactree.compiler.frontend.statement import Statement, table_key
from kactree.compiler.frontend.tables import check_headings, packed
from kactree.compiler.frontend.values import read_horizon, read_parameter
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
    parameters, tables = keys.get("parameters", {}), keys.get("tables", {})
    shapes = {name: value.shape for name, value in parameters.items()}
    ranks = {name: table["values"].ndim for name, table in tables.items()}
    definitions = Definitions(keys.get("definitions", {}))
    forward = "initial" in keys
    data_key = "initial" if forward else "terminal"

    def scope_with(variables: tuple[str, ...], unknowns: tuple[str, ...] = ()) -> Scope:
        dim, named = (keys["dim"], None) if "dim" in keys else (len(variables), variables)
        return Scope(dim, named, shapes, unknowns, ranks, definitions.names)

    taken = {*shapes, *ranks, *definitions.names}
    variables = tuple(keys.get("variables") or (name for name in USUAL_COORDINATES if name not in taken))
    scope = scope_with(variables)
    definitions.check(scope)
    equations = [definitions.read(text, scope, equation=True) for text in _equation_texts(keys["equation"])]
    unknowns = find_unknowns(equations, scope)
    stationary = not unknowns
    _check_keys_of_time(keys, stationary, equations[0][0])
    unknowns = unknowns or find_unknowns(equations, scope, stationary=True)
    check_no_differential(equations, unknowns, set(map(spelling, (*taken, *keys.get("variables", ())))))
    if "variables" not in keys:
        variables = tuple(name for name in variables if name not in unknowns)
    scope = scope_with(variables, unknowns)
    _check_unknowns(unknowns, equations, scope, stationary)
    data = {} if stationary else by_unknown(data_key, keys[data_key], scope, definitions, "data")
    domain = [definitions.read(Text("domain", keys["domain"]), scope)] if "domain" in keys else []
    for (name, table), parsed in product(tables.items(), [*equations, *data.values(), *domain]):
        check_headings(name, table, *parsed)
    if "variables" not in keys and "dim" not in keys:
        variables = find_coordinates([*equations, *data.values(), *domain], scope)
        if not variables:
            raise ProblemError("x, y and z all have other meanings here: name the coordinates in `variables`.")
        scope = scope_with(variables, unknowns)

    data_time = ZERO if forward else Formula("T")
    exact = by_unknown("exact", keys.get("exact", {}), scope, definitions)
    statement = Statement(
        name=keys["name"],
        unknowns=unknowns,
        equations=tuple(_equation(parsed, scope, stationary) for parsed in equations),
        data=tuple(
            ZERO if stationary else resolve(*data[name], scope, with_unknowns=False, time=data_time)
            for name in unknowns
        ),
        forward=forward,
        horizon=keys.get("T", 1.0),
        dim=scope.dim,
        variables=None if "dim" in keys else variables,
        parameters=parameters | {table_key(name): packed(table) for name, table in tables.items()},
        exact={name: resolve(*parsed, scope, with_unknowns=False) for name, parsed in exact.items()},
        stationary=stationary,
        definitions=keys.get("definitions", {}),
    )
    if domain:
        walls = read_domain(*domain[0], scope)
        statement = replace(
            statement, faces=with_conditions(walls, keys.get("boundary"), statement, scope, definitions)
        )
    if stationary:
        _check_timeless(statement)
    check_faces_meet(statement)
    return statement


def scope_of(statement: Statement) -> tuple[Scope, Definitions]:
    """The names that a quantity or a guide may use."""
    shapes = {name: value.shape for name, value in statement.declared_parameters.items()}
    definitions = Definitions(statement.definitions)
    names = (statement.variables, shapes, statement.unknowns, statement.table_ranks, definitions.names)
    return Scope(statement.dim, *names), definitions


def _equation_texts(value: str | list[str]) -> list[Text]:
    if isinstance(value, str):
        return [Text("equation", value)]
    return [Text(f"equation {k}", content) for k, content in enumerate(value, 1)]


def _check_keys_of_time(keys: Mapping[str, Any], stationary: bool, equation: Text) -> None:
    if not stationary:
        if "terminal" not in keys and "initial" not in keys:
            raise ProblemError("the data is missing: give `terminal` (at time T) or `initial` (at time 0).")
        if "T" not in keys:
            raise ProblemError("the key `T`, the horizon, is missing.")
        return
    opening = "there is no time derivative of an unknown. Write it as u_t or diff(u, t), and do not declare u."
    if given := [f"`{key}`" for key in ("terminal", "initial", "T") if key in keys]:
        raise equation.error(0, f"{opening} If the problem is stationary, remove {' and '.join(given)}.")
    if "domain" not in keys:
        raise equation.error(0, f"{opening} If the problem is stationary, it needs `domain` and `boundary`.")


def _check_timeless(statement: Statement) -> None:
    on_faces = [formula for face in statement.faces for formula in (face.level, *face.conditions)]
    for label, formulas in (
        ("the equation", statement.equations),
        ("a wall or its condition", on_faces),
        ("exact", statement.exact.values()),
    ):
        if any(formula.holds("t", "T") for formula in formulas):
            raise ProblemError(f"the problem is stationary, since it has no time derivative, but {label} holds t or T.")


def _check_unknowns(unknowns: tuple[str, ...], equations: list[Parsed], scope: Scope, stationary: bool) -> None:
    if not unknowns:
        raise equations[0][0].error(0, "no undeclared name is differentiated, so there is no unknown. Write u_xx.")
    for name in unknowns:
        if spelling(name) in scope.coordinates:
            raise ProblemError(f"'{name}' is a coordinate, so it cannot be an unknown too.")
    for name in (*scope.shapes, *(scope.variables or ())):
        if name.partition("_")[0] in unknowns and scope.derivative(name):
            raise ProblemError(f"the declared name '{name}' is also a derivative of an unknown: rename it.")
    if len(unknowns) != len(equations):
        found = (
            f"the undeclared names that are differentiated are {', '.join(unknowns)}"
            if stationary
            else f"the names with a time derivative are {', '.join(f'{name} ({name}_t)' for name in unknowns)}"
        )
        raise ProblemError(
            f"{found}, but the number of equations is {len(equations)}. Give one equation for each unknown, and "
            "declare parameters."
        )


def _equation(parsed: Parsed, scope: Scope, stationary: bool) -> Formula:
    formula = resolve(*parsed, scope)
    if not stationary and not formula.holds("rate"):
        raise parsed[0].error(0, "there is no time derivative here; every equation of a system needs one.")
    return formula


def by_unknown(
    label: str, value: str | Mapping[str, str], scope: Scope, definitions: Definitions, each_needs: str = ""
) -> dict[str, Parsed]:
    """With `each_needs`, no unknown may be left out."""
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
    if each_needs and (missing := [name for name in unknowns if name not in texts]):
        raise ProblemError(f"{label} has no {each_needs} for the unknown '{missing[0]}'.")
    return {name: definitions.read(text, scope) for name, text in texts.items()}


def check_parameters(statement: Statement, overrides: Mapping[str, Any]) -> Statement:
    """The statement with new values for some of its parameters, or for `T`."""
    if not isinstance(overrides, Mapping):
        raise ProblemError(f"parameters must be a table of names and values, not {reprlib.repr(overrides)}.")
    parameters, horizon = dict(statement.parameters), statement.horizon
    for key, value in overrides.items():
        if (name := parameter_named(statement, key)) == "T":
            horizon = read_horizon(value)
            continue
        array = read_parameter(name, value)
        if array.shape != parameters[name].shape:
            raise ProblemError(
                f"the parameter '{name}' must be {_kind(parameters[name].shape)}, not {_kind(array.shape)}."
            )
        parameters[name] = array
    return replace(statement, parameters=parameters, horizon=horizon)


def parameter_named(statement: Statement, key: Any) -> str:
    """The parameter that `key` spells, or "T"."""
    given = str(getattr(key, "name", key) if is_sympy(key) else key)
    known = [*statement.declared_parameters, *([] if statement.stationary else ["T"])]
    if given in known:
        return given
    spelled = spelling(plain_name(given) or given)
    if spelled in map(spelling, statement.table_ranks):
        raise ProblemError(
            f"'{given}' is a table. Change it with problem.replace(tables=...), which needs no new build."
        )
    if (name := {spelling(name): name for name in known}.get(spelled)) is None:
        raise ProblemError(
            f"unknown parameter '{given}'.{nearest(given, known)} These can be set: {', '.join(known) or 'none'}."
        )
    return name


def _kind(shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return f"a matrix of shape {shape}"
    return f"a vector of length {shape[0]}" if shape else "a number"
