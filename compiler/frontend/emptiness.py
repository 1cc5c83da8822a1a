"""Domains that hold no point.

Emptiness is hard to prove in general. The plain cases are proved when the problem is made. For the rest, every point
that a solve is given lies outside, and a search then tells a wrong point from a wrong domain.
"""

import numpy as np

from kactree.compiler.formula.arithmetic import ZERO, add, negative
from kactree.compiler.formula.differentiate import space_derivative
from kactree.compiler.frontend.domain import clearance, is_indexed
from kactree.compiler.frontend.face_matching import signed_terms
from kactree.compiler.frontend.statement import FREE_INDEX, Face, Statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.intervals import enclose
from kactree.runtime.support.errors import ProblemError

STARTS = 64  # of the search, at sizes from 1e-3 to 1e3
STEPS = 200  # on a quadratic each at least halves the distance
OVERSHOOT = 1.2  # of Newton's step onto a wall: it must end inside
MOST_SEARCHED = 1000  # dimensions: a face with a free index has a gradient for each
_COMPONENT = "#"


def check_faces_meet(statement: Statement) -> None:
    """Refuse a face that leaves no room by itself, or two opposite ones that leave none between them."""
    opposite: dict[frozenset[Formula], list[tuple[Face, Formula]]] = {}
    for face in statement.faces:
        if _is_never_positive(face.level, statement):
            raise ProblemError(f"the domain is empty: no point lies on the inner side of the face {face.text}.")
        terms = signed_terms(face.level)
        moving = frozenset(term for term in terms if term.holds("x"))
        if len(moving) == sum(term.holds("x") for term in terms):
            rest = add(ZERO, *(term for term in terms if term not in moving))
            for other, others_rest in opposite.get(frozenset(map(_negated, moving)), ()):
                if _is_never_positive(add(rest, others_rest), statement):
                    raise ProblemError(
                        f"the domain is empty: the faces {other.text} and {face.text} leave no room between them."
                    )
            opposite.setdefault(moving, []).append((face, rest))


def _negated(term: Formula) -> Formula:
    return signed_terms(negative(term))[0]


def _is_never_positive(level: Formula, statement: Statement) -> bool:
    s, everywhere = statement, np.full(statement.dim, np.inf)
    box = {"t": (0.0, s.horizon), "x": (-everywhere, everywhere), "free": (FREE_INDEX,) * is_indexed(level)}
    _, high = enclose(level, parameters=s.parameters, dim=s.dim, horizon=s.horizon, **box)  # type: ignore[arg-type]
    return bool((high <= 0).any())


def check_not_empty(statement: Statement, t: float, near: np.ndarray) -> None:
    """Refuse the domain if no point is found in it at the time `t`, starting from `near` and from all around."""
    check_faces_meet(statement)
    if statement.dim <= MOST_SEARCHED and not _finds_a_point(statement, t, near):
        faces = ", ".join(face.text for face in statement.faces)
        when = f" at t = {t:g}" if any(face.level.holds("t") for face in statement.faces) else ""
        raise ProblemError(
            f"the domain seems to be empty{when}: the points are outside it, and a search found none that is on the "
            f"inner side of all the faces {faces}."
        )


def _finds_a_point(statement: Statement, t: float, near: np.ndarray) -> bool:
    """By Newton's steps across each face in turn that a point is beyond."""
    generator, count = np.random.default_rng(0), max(4, min(STARTS, MOST_SEARCHED // statement.dim))
    x = generator.normal(size=(count, statement.dim)) * np.logspace(-3, 3, count)[:, None]
    x[::2], times = np.abs(x[::2]), np.full(count, t)  # half of them suit log(x) and sqrt(x)
    x[0] += near
    slopes = [space_derivative(face.level, _COMPONENT) for face in statement.faces]

    def value(formula: Formula, *free: str) -> np.ndarray:
        s = statement
        return evaluate(formula, parameters=s.parameters, dim=s.dim, horizon=s.horizon, t=times, x=x, free=free)

    with np.errstate(all="ignore"):
        for _ in range(STEPS):
            if (clearance(statement, times, x) > 0).any():
                return True
            for face, slope in zip(statement.faces, slopes, strict=True):
                free = (FREE_INDEX,) * is_indexed(face.level)
                level = value(face.level, *free).reshape(count, -1, 1)
                gradient = value(slope, *free, _COMPONENT).reshape(count, -1, statement.dim)
                steps = np.minimum(level, 0) * gradient / (gradient**2).sum(axis=2, keepdims=True)
                x -= OVERSHOOT * np.nan_to_num(steps, posinf=0.0, neginf=0.0).sum(axis=1)
    return False
