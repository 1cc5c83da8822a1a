"""Finds the names that a problem uses without declaring them: its unknowns, and the coordinates x, y and z."""

from collections.abc import Container, Iterable, Iterator, Sequence

from kactree.compiler.formula.functions import CONSTANTS, built_in
from kactree.compiler.frontend.advice import about_differential
from kactree.compiler.frontend.resolve import pointing_at
from kactree.compiler.frontend.scope import TIME, Scope
from kactree.compiler.text.syntax import Node, Text
from kactree.compiler.text.typography import spelling

USUAL_COORDINATES = ("x", "y", "z")
_DIFFERENTIATING = ("diff", "grad", "div", "laplacian", "hessian")


def find_unknowns(equations: Iterable[tuple[Text, Node]], scope: Scope, stationary: bool = False) -> tuple[str, ...]:
    """The undeclared names that are differentiated in time, or with `stationary` in space, in order of appearance."""
    found: dict[str, str] = {}
    for text, tree in equations:
        for node in tree.walk():
            with pointing_at(text, node):
                for name in (
                    _differentiated_in_space(node, scope) if stationary else _differentiated_in_time(node, scope)
                ):
                    if spelling(name) not in (*scope.parameters, *scope.tables, "t"):
                        found.setdefault(spelling(name), name)
    return tuple(found.values())


def check_no_differential(
    equations: Sequence[tuple[Text, Node]], unknowns: Sequence[str], declared: Container[str]
) -> None:
    """Refuse dy_t - dy_xx - y, as neural-network codes name y's derivatives: y would pass for a coordinate."""
    words = [(text, node) for text, tree in equations for node in tree.walk() if node.kind in ("name", "call")]
    for name in unknowns:
        meant = name[1:]
        if not name.startswith("d") or meant in (*unknowns, "t") or spelling(meant) in declared:
            continue
        is_coordinate = any(node.text == name or meant in node.text.partition("_")[2] for _, node in words)
        for text, node in words:
            if node.text == meant and not is_coordinate:
                raise text.error(node.position, about_differential(name, meant, text.content))


def _differentiated_in_time(node: Node, scope: Scope) -> Iterator[str]:
    if node.kind in ("name", "call") and spelling(node.text) not in scope.declared:
        parts = scope.split(node.text)
        if parts and TIME in parts[1]:
            yield parts[0]
    is_diff = node.kind in ("call", "operator") and built_in(node.text) == "diff"
    if (is_diff and any(arg.text == "t" for arg in node.args[1:])) or (
        node.kind == "along" and TIME in (scope.subscript(node.text) or ())
    ):
        yield from _undeclared_in(node.args[0], scope)


def _differentiated_in_space(node: Node, scope: Scope) -> Iterator[str]:
    if (
        node.kind in ("name", "call")
        and spelling(node.text) not in scope.declared
        and (parts := scope.split(node.text))
    ):
        yield parts[0]
    if node.kind == "along" or (node.kind in ("call", "operator") and built_in(node.text) in _DIFFERENTIATING):
        yield from (name for name in _undeclared_in(node.args[0], scope) if spelling(name) not in scope.coordinates)


def _undeclared_in(operand: Node, scope: Scope) -> Iterator[str]:
    """An operand that is one name counts whatever else it could mean, as does T in diff(T, t)."""
    indices = {arg.text for part in operand.walk() if part.kind == "index" for arg in part.args[1:]}
    known = {*scope.declared, *CONSTANTS, *indices, "e"}
    for part in operand.walk():
        if part.kind == "name" or (part.kind == "call" and not built_in(part.text)):
            name = (scope.split(part.text) or (part.text,))[0]
            if part is operand or not {spelling(name), spelling(part.text)} & known:
                yield name


def find_coordinates(expressions: Iterable[tuple[Text, Node]], scope: Scope) -> tuple[str, ...]:
    """Those of the scope's coordinates that the expressions use; the first, if they use none."""
    used: set[int] = set()
    for text, tree in expressions:
        for node in tree.walk():
            with pointing_at(text, node):
                if node.kind == "along":
                    used.update(scope.subscript(node.text) or ())
                elif node.kind in ("name", "call") and (key := spelling(node.text)) not in scope.parameters:
                    if key in scope.coordinates:
                        used.add(scope.coordinates[key])
                    elif found := scope.derivative(node.text):
                        used.update(found[1])
    candidates = tuple(scope.coordinates)
    return tuple(name for position, name in enumerate(candidates) if position in used) or candidates[:1]
