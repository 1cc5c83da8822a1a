"""The key `domain`: its inequalities as faces, and which points lie within them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from kactree.compiler.formula.arithmetic import add, negative
from kactree.compiler.formula.indexing import substitute, write_out
from kactree.compiler.frontend.resolve import resolve
from kactree.compiler.frontend.scope import Scope
from kactree.compiler.frontend.statement import FREE_INDEX, Face, Statement
from kactree.compiler.text.parser import difference
from kactree.compiler.text.syntax import Node, Text
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.ir.indices import free_indices
from kactree.runtime.support.errors import ProblemError

ON_WALL = 1e-12  # a point is on a wall if changing it, or the wall, by this share could put it there
SHOWN_COORDINATES = 4  # of a point in a message
_INFINITY = ("inf", "infty", "infinity", "oo")


def read_domain(text: Text, tree: Node, scope: Scope) -> list[Face]:
    """A face for each inequality, with no conditions yet."""
    faces: dict[Formula, Face] = {}
    for lesser, greater in _inequalities(text, tree):
        if _sign_of_infinity(lesser, scope) < 0 or _sign_of_infinity(greater, scope) > 0:
            continue
        sides = read_sides(text, lesser, greater, scope)
        if not any(side.holds("x") for side in sides):
            raise text.error(
                lesser.position, "this inequality holds no coordinate, so it is not a wall. Time runs from 0 to `T`."
            )
        for low, high in _smooth_pieces(*sides):
            typed = (lesser.written, greater.written) if (low, high) == sides else None
            for face in _faces(low, high, typed, scope):
                faces.setdefault(face.level, face)
    return list(faces.values())


def read_sides(text: Text, left: Node, right: Node, scope: Scope) -> tuple[Formula, Formula]:
    """The two sides of a face. They may share a free index, which becomes FREE_INDEX."""
    first, second = (resolve(text, side, scope, with_unknowns=False, indexed=True) for side in (left, right))
    if is_indexed(first) and is_indexed(second):  # this refuses two different indices
        resolve(text, difference(left, right), scope, indexed=True)
    return first, second


def _inequalities(text: Text, node: Node) -> Iterator[tuple[Node, Node]]:
    if node.kind == "and":
        for arg in node.args:
            yield from _inequalities(text, arg)
    elif node.kind == "compare":
        for sign, (left, right) in zip(node.text.split(), pairwise(node.args), strict=True):
            yield (left, right) if sign.startswith("<") else (right, left)
    elif node.kind == "or":
        raise text.error(
            node.position,
            "a union, with `or`, is not supported: a domain is where all of its inequalities hold. "
            "If the parts do not touch, solve on each by itself.",
        )
    else:
        raise text.error(node.position, 'a domain is made of inequalities, as in "0 < x < 1 and y > 0".')


def _sign_of_infinity(node: Node, scope: Scope) -> int:
    if node.kind == "negate":
        return -_sign_of_infinity(node.args[0], scope)
    return int(node.kind == "name" and node.text.lower() in _INFINITY and node.text not in scope.declared)


def _smooth_pieces(lesser: Formula, greater: Formula) -> Iterator[tuple[Formula, Formula]]:
    """|x| < 1 and max(x, y) < 1 are each two inequalities, with no corner in either."""
    indexed = is_indexed(lesser) or is_indexed(greater)
    if lesser.holds("x") and lesser.op in ("abs", "max"):
        parts = lesser.args if lesser.op == "max" else (negative(lesser.args[0]), lesser.args[0])
        pairs = [(part, greater) for part in parts]
    elif greater.holds("x") and greater.op == "min":
        pairs = [(lesser, part) for part in greater.args]
    elif lesser.op == "max_over" and not indexed and (body := _in_free_index(lesser)):
        pairs = [(body, greater)]
    elif greater.op == "min_over" and not indexed and (body := _in_free_index(greater)):
        pairs = [(lesser, body)]
    else:
        pairs = []
    if not pairs or not all(low.holds("x") or high.holds("x") for low, high in pairs):
        yield lesser, greater
        return
    for pair in pairs:
        yield from _smooth_pieces(*pair)


def _in_free_index(reduction: Formula) -> Formula | None:
    (body,), (index,) = reduction.args, reduction.indices
    if index != FREE_INDEX and any(FREE_INDEX in node.indices for node in body.walk()):
        return None
    return substitute(body, {index: FREE_INDEX})


def is_indexed(formula: Formula) -> bool:
    return FREE_INDEX in free_indices(formula)


def at_axis(formula: Formula, axis: int, scope: Scope) -> Formula:
    """With its free index, if it has one, set to one coordinate."""
    formula = substitute(formula, {FREE_INDEX: axis})
    return formula if scope.variables is None else write_out(formula, scope.dim)


def _faces(lesser: Formula, greater: Formula, typed: tuple[str, str] | None, scope: Scope) -> Iterator[Face]:
    if (is_indexed(lesser) or is_indexed(greater)) and (scope.variables is not None or scope.dim == 1):
        for axis in range(scope.dim):
            low, high = at_axis(lesser, axis, scope), at_axis(greater, axis, scope)
            yield from _faces(low, high, typed if scope.dim == 1 else None, scope)
        return
    level = add(greater, negative(lesser))
    if typed is None and lesser.op == "mul" and len(lesser.args) == 2 and lesser.args[0].name == "-1":
        lesser, greater = negative(lesser), negative(greater)  # -x = 1 reads better as x = -1
    texts = typed or (to_text(lesser, scope.variables), to_text(greater, scope.variables))
    yield Face(" = ".join(texts if lesser.holds("x") else reversed(texts)), level, ())


def beyond(statement: Statement, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Whether each point is beyond each face: shape (points, faces). One on a wall, within rounding, is not."""
    found = np.zeros((len(x), len(statement.faces)), dtype=bool)
    for column, face in zip(found.T, statement.faces, strict=True):
        with np.errstate(invalid="ignore"):
            here = _terms(face.level, statement, t, x)
            moved = np.abs(_terms(face.level, statement, t, x * (1 + ON_WALL)) - here)
            slack = np.nan_to_num(ON_WALL * np.abs(here) + moved, nan=0.0, posinf=0.0).sum(axis=0)
            column[:] = ~(here.sum(axis=0) >= -slack).reshape(len(x), -1).all(axis=1)
    return found


def _terms(level: Formula, statement: Statement, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    terms, free = level.args if level.op == "add" else (level,), (FREE_INDEX,) if is_indexed(level) else ()
    parameters, dim, horizon = statement.parameters, statement.dim, statement.horizon
    return np.array(
        [evaluate(term, parameters=parameters, dim=dim, horizon=horizon, t=t, x=x, free=free) for term in terms]
    )


def clearance(statement: Statement, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The least of the faces' levels at each point: positive inside the domain, and zero on its walls."""
    least = np.full(len(x), np.inf)
    for face in statement.faces:
        least = np.minimum(least, _terms(face.level, statement, t, x).sum(axis=0).reshape(len(x), -1).min(axis=1))
    return least


def inside(statement: Statement, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.asarray(~beyond(statement, t, x).any(axis=1))


def check_inside(statement: Statement, t: np.ndarray, x: np.ndarray, advice: str = "") -> None:
    points, faces = np.nonzero(beyond(statement, t, x))
    if len(points):
        face, count = statement.faces[faces[0]], len(set(points.tolist()))
        when = f" at t = {t[points[0]]:g}" if face.level.holds("t") else ""
        others = f" Of the {len(x)} points, {count} are outside." if count > 1 else ""
        raise ProblemError(
            f"the point {point_text(statement, x[points[0]])} is outside the domain{when}, beyond the face "
            f"{face.text}.{others}{advice}"
        )


def point_text(statement: Statement, point: np.ndarray) -> str:
    if statement.variables and len(point) <= SHOWN_COORDINATES:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(statement.variables, point, strict=True))
    shown = [f"{value:.6g}" for value in point[:SHOWN_COORDINATES]] + ["..."] * (len(point) > SHOWN_COORDINATES)
    return f"x = ({', '.join(shown)})"
