"""Whether an equation that the user wrote, such as `norm(x) = 1`, names a face, such as that of `x^2 + y^2 < 1`.

It does if it holds all over the face, whatever the parameters: a solve may change them.
"""

from dataclasses import replace

import numpy as np

from kactree.compiler.formula.arithmetic import negative
from kactree.compiler.formula.differentiate import space_derivative
from kactree.compiler.frontend.statement import Statement
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula

PROBES = 12  # points of a face: enough to fall on both of its parts if it has two
NEWTON_STEPS = 100  # on a quadratic each halves the distance, so this crosses twelve orders of magnitude and converges
SAME_PLACE = 1e-9  # relative distance within which two zeros count as one
_COMPONENT = "#"


def holds_on(equation: Formula, level: Formula, statement: Statement) -> bool:
    """Whether `equation` is zero wherever `level` is. Neither has a free index."""
    if signed_terms(equation) in (signed_terms(level), signed_terms(level, flipped=True)):
        return True
    generator = np.random.default_rng(0)
    shaken = {
        name: value * generator.uniform(1, 1.01, value.shape) + (value == 0) * generator.uniform(0.001, 0.002)
        for name, value in statement.declared_parameters.items()
    }
    generic = replace(statement, parameters={**statement.parameters, **shaken}, horizon=statement.horizon * 1.003)
    t = generator.uniform(0, statement.horizon, PROBES)
    x = generator.uniform(0.5, 1.5, (PROBES, statement.dim))
    x[PROBES // 2 :] *= generator.choice([-1, 1], x[PROBES // 2 :].shape)  # the first half suits log(x) and sqrt(x)
    x[-1] = -x[0]
    face, named = _Surface(level, generic, t), _Surface(equation, generic, t)
    with np.errstate(all="ignore"):
        x = face.project(x)
        on_face = face.passes_through(x)
        return bool(on_face.any() and named.passes_through(x)[on_face].all())


def signed_terms(formula: Formula, flipped: bool = False) -> list[Formula]:
    """Sorted, with any minus before a bracket taken into it."""
    if formula.op == "add":
        return sorted((term for arg in formula.args for term in signed_terms(arg, flipped)), key=repr)
    if formula.op == "mul" and formula.args[0].name == "-1" and len(formula.args) == 2:
        return signed_terms(formula.args[1], not flipped)
    return [negative(formula) if flipped else formula]


class _Surface:
    def __init__(self, level: Formula, statement: Statement, t: np.ndarray) -> None:
        self.level, self.gradient = level, space_derivative(level, _COMPONENT)
        self.statement, self.t = statement, t

    def value(self, formula: Formula, x: np.ndarray, *free: str) -> np.ndarray:
        s = self.statement
        return evaluate(formula, parameters=s.parameters, dim=s.dim, horizon=s.horizon, t=self.t, x=x, free=free)

    def project(self, x: np.ndarray) -> np.ndarray:
        """Newton's steps onto the surface. One that leaves the formula undefined is halved."""
        share = np.ones(len(x))
        for _ in range(NEWTON_STEPS):
            slope = self.value(self.gradient, x, _COMPONENT)
            moved = x - slope * (share * self.value(self.level, x) / (slope**2).sum(axis=1))[:, None]
            defined = np.isfinite(self.value(self.level, moved))
            if np.array_equal(moved[defined], x[defined]) and defined.any():
                break
            x, share = np.where(defined[:, None], moved, x), np.where(defined, 1.0, share / 2)
        return x

    def passes_through(self, x: np.ndarray) -> np.ndarray:
        reach = SAME_PLACE * np.nan_to_num(np.abs(self.value(self.gradient, x, _COMPONENT) * x)).sum(axis=1)
        return np.asarray(np.abs(self.value(self.level, x)) <= reach + np.finfo(float).tiny)
