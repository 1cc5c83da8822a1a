"""The key `boundary`: a condition for each unknown on each face of the domain."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kactree.compiler.formula.arithmetic import ZERO, add, negative
from kactree.compiler.formula.differentiate import space_derivative
from kactree.compiler.formula.functions import built_in
from kactree.compiler.formula.limits import MAX_VARIABLES
from kactree.compiler.frontend.definitions import Definitions
from kactree.compiler.frontend.domain import at_axis, is_indexed, read_sides
from kactree.compiler.frontend.face_matching import holds_on
from kactree.compiler.frontend.resolve import resolve
from kactree.compiler.frontend.scope import Scope
from kactree.compiler.frontend.statement import FREE_INDEX, Face, Statement
from kactree.compiler.text.parser import parse, parse_sides
from kactree.compiler.text.syntax import Node, Text
from kactree.compiler.text.typography import spelling
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula
from kactree.runtime.support.errors import ProblemError

PERIODIC = "periodic"
NORMAL = "n"
LISTED_FACES = 8  # more would bury a message
_NAMED_CONDITIONS = {
    "dirichlet": "{0} = 0", "absorbing": "{0} = 0", "neumann": "{0}_n = 0", "reflecting": "{0}_n = 0",
    "insulated": "{0}_n = 0", "robin": "{0}_n + 2*{0} = 1",
}  # fmt: skip


class _Entry(NamedTuple):
    """One line of a table by face."""

    key: str
    equation: Formula  # zero on the faces that it names
    conditions: tuple[Formula, ...]


def with_conditions(
    faces: list[Face], given: Any, statement: Statement, scope: Scope, definitions: Definitions
) -> tuple[Face, ...]:
    """The faces, each with what `given`, the value of `boundary`, says of it."""
    reader = _Reader(scope, definitions)
    if not faces and (given is not None or statement.stationary):
        raise ProblemError("the domain is the whole space, so there is no face for `boundary` to speak of.")
    if given is None and faces:
        raise _without_condition(faces[0], statement)
    if isinstance(given, Mapping):
        entries = [reader.entry(key, conditions, faces, statement) for key, conditions in given.items()]
        faces = _by_face(faces, entries, statement, scope)
    elif faces and (by_face := reader.by_printed_face(given)):
        return with_conditions(faces, by_face, statement, scope, definitions)
    elif faces:
        conditions = reader.conditions("boundary", given)
        faces = [_with(face, conditions, scope) for face in faces]
    _check_periodic(faces, statement, scope)
    return tuple(faces)


def _without_condition(face: Face, statement: Statement) -> ProblemError:
    return ProblemError(
        f"the face {face.text} of the domain has no condition: give one in `boundary`, such as "
        f'"{statement.unknowns[0]} = 0". An edge where the diffusion vanishes needs none: leave it out of `domain`.'
    )


def _listed(faces: list[Face]) -> str:
    return ", ".join([*(f'"{face.text}"' for face in faces[:LISTED_FACES]), *["..."] * (len(faces) > LISTED_FACES)])


class _Reader:
    def __init__(self, scope: Scope, definitions: Definitions) -> None:
        self.scope, self.definitions = scope, definitions
        self.unknowns = list(scope.unknowns.values())

    def entry(self, key: str, conditions: str | list[str], faces: list[Face], statement: Statement) -> _Entry:
        text = Text("a face of boundary", key)
        left, right = parse_sides(text, self.scope.declared)
        if right is None:
            system = " For a system, give a list of conditions." if spelling(key) in self.scope.unknowns else ""
            raise ProblemError(
                f'boundary: "{key}" is not a face. The faces of the domain are {_listed(faces)}.{system}'
            )
        text, pair = self.definitions.put_into(text, Node("list", 0, args=(left, right)), self.scope)
        first, second = read_sides(text, pair.args[0], pair.args[1], self.scope)
        equation, label = add(first, negative(second)), f'boundary."{key}"'
        for printed in self.by_printed_face(conditions):
            if printed != key:
                named = self.entry(printed, [PERIODIC], faces, statement).equation
                if not holds_on(at_axis(named, 0, self.scope), at_axis(equation, 0, self.scope), statement):
                    raise ProblemError(f"{label}: this condition is written for another face, {printed}.")
        return _Entry(key, equation, self.conditions(label, conditions))

    def by_printed_face(self, given: str | list[str]) -> dict[str, list[str]]:
        """Conditions such as u(0, t) = 1, by the face that each names; nothing if none names one."""
        found: dict[str, list[str]] = {}
        for content in [given] if isinstance(given, str) else given:
            tree = parse(text := Text("boundary", content), self.scope.declared, equation=True)
            if len(named := {face for node in tree.walk() if (face := self.printed_face(node))}) > 1:
                raise text.error(
                    0, 'a condition holds on one face. To join opposite faces, write boundary = "periodic".'
                )
            found.setdefault("".join(named), []).append(content)
        if "" in found and len(found) > 1:
            raise ProblemError(f'boundary: "{found[""][0]}" names no face, but other conditions do, as in u(0, t) = 1.')
        return {} if "" in found else found

    def printed_face(self, node: Node) -> str:
        """ "x = 0" for u(0, y, t), in any order: the one coordinate that is not among the arguments."""
        if node.kind != "call" or not self.scope.derivative(node.text.removesuffix("_n")):
            return ""
        names = {spelling(arg.text) for arg in node.args if arg.kind == "name"}
        missing = [name for name in self.scope.variables or "x" if spelling(name) not in names]
        others = [
            arg for arg in node.args if arg.kind != "name" or spelling(arg.text) not in (*self.scope.coordinates, "t")
        ]
        is_product = any(part.kind == "name" and self.scope.derivative(part.text) for part in node.args[0].walk())
        is_whole = len(missing) == len(others) == 1 and (self.scope.variables is not None or self.scope.dim == 1)
        return f"{missing[0]} = {others[0].written}" if is_whole and not is_product else ""

    def without_points(self, node: Node) -> Node:
        if self.printed_face(node):
            return Node("name", node.position, node.text)
        return node._replace(args=tuple(map(self.without_points, node.args)))

    def conditions(self, label: str, given: str | list[str]) -> tuple[Formula, ...]:
        """By unknown; none if the face is periodic."""
        texts = [Text(label, content) for content in ([given] if isinstance(given, str) else given)]
        periodic = [text.content.strip().lower() == PERIODIC for text in texts]
        if texts and all(periodic):
            return ()
        if any(periodic):
            raise ProblemError(f"{label}: a face is periodic for all the unknowns, or for none.")
        formulas = [self.condition(text) for text in texts]
        example = ", ".join(f'"{name} = 0"' for name in self.unknowns)
        if len(formulas) != len(self.unknowns):
            raise ProblemError(
                f"{label} has {len(formulas)} condition{'s' * (len(formulas) != 1)}, and needs one for each unknown: "
                f'[{example}]. Conditions that differ by face go in a table: {{ "x = 0" = ..., "x = 1" = ... }}.'
            )
        by_unknown = {_subject(formula): formula for formula in formulas}
        if missing := [name for name in self.unknowns if name not in by_unknown]:
            raise ProblemError(f"{label} has no condition for the unknown '{missing[0]}'. Write, say, [{example}].")
        return tuple(by_unknown[name] for name in self.unknowns)

    def condition(self, text: Text) -> Formula:
        first = self.unknowns[0]
        if meant := _NAMED_CONDITIONS.get(text.content.strip().lower()):
            raise ProblemError(f'{text.label}: write the condition as an equation, such as "{meant.format(first)}".')
        tree = self.without_points(parse(text, self.scope.declared, equation=True))
        text, tree = self.definitions.put_into(text, tree, self.scope)
        formula = resolve(text, self.with_normals(text, tree), self.scope, indexed=True)
        if formula.holds("rate"):
            raise text.error(0, "a condition on a wall cannot hold a time derivative.")
        if not formula.holds("unknown", "normal"):
            value = "..." if "=" in text.content else text.content.strip()
            raise text.error(0, f'this holds no unknown. Write "{first} = {value}" or "{first}_n = {value}".')
        return formula

    def with_normals(self, text: Text, node: Node) -> Node:
        """With one form for u_n, ∂u/∂n, diff(u, n) and dot(n, grad(u))."""
        if NORMAL in self.scope.coordinates:
            return node
        operand = self.differentiated_along_normal(node)
        if operand is not None and operand.kind in ("name", "call") and spelling(operand.text) in self.scope.unknowns:
            if resolve(text, operand, self.scope).op != "unknown":
                raise text.error(node.position, "write * before this bracket, for a product.")
            return Node("normal", node.position, self.scope.unknowns[spelling(operand.text)])
        return node._replace(args=tuple(self.with_normals(text, arg) for arg in node.args))

    def differentiated_along_normal(self, node: Node) -> Node | None:
        if node.kind in ("name", "call") and node.text.endswith("_n") and node.text not in self.scope.declared:
            return node._replace(text=node.text.removesuffix("_n"))
        if node.kind == "along" and node.text == NORMAL:
            return node.args[0]
        function = built_in(node.text) if node.kind in ("call", "operator") else "dot" if node.text == "*·" else None
        normals = [(arg.kind, arg.text) == ("name", NORMAL) for arg in node.args]
        if function == "diff" and normals == [False, True]:
            return node.args[0]
        if function == "dot" and sorted(normals) == [False, True] and NORMAL not in self.scope.declared:
            other = node.args[normals.index(False)]
            if other.kind in ("call", "operator") and built_in(other.text) == "grad":
                return other.args[0]
        return None


def _subject(condition: Formula) -> str:
    """The unknown that a condition is for: the first that it differentiates, or else the first that it names."""
    uses = [node for node in condition.walk() if node.op in ("unknown", "normal")]
    return next((node for node in uses if node.op == "normal" or node.indices), uses[0]).name


def _axes(level: Formula) -> list[Any]:
    return sorted({node.indices[0] for node in level.walk() if node.op == "x"}, key=str)


def _with(face: Face, conditions: tuple[Formula, ...], scope: Scope) -> Face:
    """A free index in a condition is that of the face's own coordinate."""
    if not is_indexed(face.level) and any(map(is_indexed, conditions)):
        axes = _axes(face.level) if scope.dim > 1 else [0]
        if len(axes) != 1 or not isinstance(axes[0], int):
            raise ProblemError(f"boundary: an index is left free in the condition on {face.text}: put it in sum(...).")
        conditions = tuple(at_axis(condition, axes[0], scope) for condition in conditions)
    return face._replace(conditions=conditions)


def _by_face(faces: list[Face], entries: list[_Entry], statement: Statement, scope: Scope) -> list[Face]:
    def names(entry: _Entry, face: Face) -> bool:
        def along(axis: int) -> bool:
            return holds_on(at_axis(entry.equation, axis, scope), at_axis(face.level, axis, scope), statement)

        if is_indexed(face.level):
            return along(0) and along(scope.dim - 1)
        literal = [axis for axis in _axes(face.level) if isinstance(axis, int)]
        return any(map(along, literal if is_indexed(entry.equation) and literal else [0]))

    def is_for_one(entry: _Entry, face: Face) -> bool:
        """As x[0] = 0 is, among the faces x[i] = 0."""
        axes = [axis for axis in _axes(entry.equation) if isinstance(axis, int)] if is_indexed(face.level) else []
        return any(names(entry, face._replace(level=at_axis(face.level, axis, scope))) for axis in axes)

    single = [entry for entry in entries if not is_indexed(entry.equation)]
    written_out = []
    for face in faces:
        entry = next((entry for entry in single if is_for_one(entry, face) and not names(entry, face)), None)
        written_out += [face] if entry is None else _one_by_one(face, entry, scope)
    naming = [[entry for entry in entries if names(entry, face)] for face in written_out]
    for entry in entries:
        if not any(entry in found for found in naming):
            raise ProblemError(
                f'boundary: "{entry.key}" is not a whole face of the domain. Its faces are {_listed(faces)}.'
            )
    conditioned = []
    for face, found in zip(written_out, naming, strict=True):
        found = [entry for entry in found if entry in single] or found  # x[0] = 0 is an exception to x[i] = 0
        if not found:
            raise _without_condition(face, statement)
        if len(found) > 1:
            raise ProblemError(f'boundary: "{found[0].key}" and "{found[1].key}" both name the face {face.text}.')
        conditioned.append(_with(face, found[0].conditions, scope))
    return conditioned


def _one_by_one(face: Face, entry: _Entry, scope: Scope) -> list[Face]:
    if scope.dim > MAX_VARIABLES:
        raise ProblemError(
            f'boundary: "{entry.key}" is only one of the faces {face.text}. Above {MAX_VARIABLES} dimensions they all '
            f'take one condition, under "{face.text}".'
        )
    faces = []
    for axis in range(scope.dim):
        text, count = re.subn(r"\[\s*[^\W\d]\w*\s*\]", f"[{axis}]", face.text)
        text = text if count else re.sub(r"\bx\b", f"x[{axis}]", text)
        faces.append(Face(text, at_axis(face.level, axis, scope), ()))
    return faces


def _check_periodic(faces: list[Face], statement: Statement, scope: Scope) -> None:
    """Periodic faces come in pairs, across one coordinate."""
    sides: dict[Any, list[tuple[float, Face]]] = {}
    for face in faces:
        if not face.conditions:
            axes, level = _axes(face.level), at_axis(face.level, 0, scope)
            axis = axes[0] if is_indexed(face.level) or isinstance(axes[0], int) else 0
            slope = space_derivative(level, 0 if axis == FREE_INDEX else axis)
            is_flat = len(axes) == 1 and (axis == axes[0] or scope.dim == 1) and slope != ZERO
            if not is_flat or slope.holds("x") or level.holds("t"):
                raise ProblemError(
                    f"the face {face.text} cannot be periodic: only the fixed, opposite faces of a box can, as in "
                    '"0 < x < 1".'
                )
            value = evaluate(slope, parameters=statement.parameters, dim=scope.dim, horizon=statement.horizon)
            sides.setdefault(axis, []).append((float(np.sign(value)), face))
    for found in sides.values():
        if sorted(sign for sign, _ in found) != [-1, 1]:
            raise ProblemError(f"the periodic face {found[0][1].text} needs one opposite face that is periodic too.")
