"""Derivatives as weights on one exact Gaussian step, after Broadie and Glasserman (1996).

The end point is mean + root z. Another Gaussian law, under which z has the mean μ and the covariance I + Δ, has the
likelihood ratio Σ c_α He_α(z), where c_α is the coefficient of t^α in exp(μ·t + t·Δt/2). So a stencil is applied to
these coefficients, which are smooth however rough the data is, and the data is evaluated once.
"""

from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from kactree.runtime.estimation.estimate import ROUNDING
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.path_plan import Diffusion
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.methods.paths.stencil import StencilMaker, StencilTerm
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.linear import LinearProcess, law_of
from kactree.runtime.processes.process import Equation, Reach

MOST_DEGREE = 8  # as in the template
WIDENING = 1.5  # of the noise. The samples then vanish at the ends of the unit interval, where Sobol points gain most.
ENVELOPE = 1.15  # the width of a Gaussian law, a multiple of which bounds any weight times the true law


def has_ratios(diffusion: Diffusion) -> bool:
    """In more coordinates, the weights are noisier than differences, and have too many terms."""
    return diffusion.gridded and LinearProcess.is_gaussian(diffusion) and not (diffusion.walls or diffusion.diracs)


def degree_of(variables: list[Formula]) -> int:
    """Of the weight. A move in space shifts the mean alone; any other may change the covariance too."""
    return sum(1 if by.op == "x" else 2 for by in variables)


def moves_law_alone(problem: PathProblem, variables: list[Formula]) -> bool:
    """Whether the data stays as it is while these change."""
    held = {node.name if node.op == "parameter" else node.op for node in problem.diffusion.data[0].walk()}
    held |= {"T"} if "t" in held and not problem.instance.forward else set()
    return not any((by.name or by.op) in held for by in variables if by.op in ("parameter", "T"))


class Law(NamedTuple):
    """Of the end point."""

    mean: np.ndarray
    root: np.ndarray  # a square matrix


class Weight(NamedTuple):
    """`hermite` is by the degree along each axis. Its two sizes bound it by multiples of the envelope."""

    hermite: np.ndarray
    size: float
    error_size: float  # of what the stencil and rounding leave wrong in it


class WeightMaker:
    def __init__(self, base: Equation, reach: Reach, degree: int) -> None:
        self.base, self.reach, self.powers = base, reach, degree + 1
        self._makers: dict[int, StencilMaker] = {}
        self._envelopes = reduce(np.multiply.outer, [_envelopes()[: self.powers]] * base.problem.size)

    def law(self, left: float, position: np.ndarray) -> Law:
        law, root, _ = law_of(self.base.problem, left)
        root = np.diag(root) if root.ndim == 1 else root
        if root.shape[1] < len(root) or not law.variances.all():
            raise NotApplicable("its paths have no density")
        return Law(law.mean(position), root)

    def weight(self, law: Law, left: float, x: np.ndarray, variables: list[Formula]) -> Weight:
        terms, inverse = self._terms(left, x, variables), np.linalg.inv(law.root)
        transitions, _, factors = zip(*(law_of(term.problem, term.place[0]) for term in terms), strict=True)
        means = np.array([each.mean(term.place[1:]) for each, term in zip(transitions, terms, strict=True)])
        covariances = np.array([each.covariance for each in transitions])
        if covariances.ndim == 2:
            covariances = covariances[:, :, None] * np.eye(len(inverse))
        shifts, changes = (means - law.mean) @ inverse.T, inverse @ (covariances - covariances[0]) @ inverse.T
        scales = np.array([(term.weight, term.check) for term in terms]).T * factors
        hermite, check = np.tensordot(scales, ratio_coefficients(shifts, changes, len(variables), self.powers), 1)
        size = float((np.abs(hermite) * self._envelopes).sum())
        condition = (np.abs(inverse) @ np.abs(law.root)).max() ** 2 + (np.abs(inverse) @ np.abs(law.mean)).max()
        rounding = ROUNDING * np.abs(scales[0]).sum() * condition * self._envelopes.flat[0]
        return Weight(hermite, size, float((np.abs(check) * self._envelopes).sum() + rounding))

    def _terms(self, left: float, x: np.ndarray, variables: list[Formula]) -> list[StencilTerm]:
        """No noise is magnified here, so the step is the one at which rounding matches the stencil's own error."""
        order = len(variables)
        if order not in self._makers:
            share = 2 * ROUNDING ** (1 / (order + 4))
            self._makers[order] = StencilMaker(self.base, self.reach, share, lambda problem: True)
        return self._makers[order].terms(left, x, variables)


def ratio_coefficients(shifts: np.ndarray, changes: np.ndarray, order: int, powers: int) -> np.ndarray:
    """By law and by the degree along each axis. Later powers of the exponent have no derivative of this `order`."""
    count, size = shifts.shape
    exponent = [(shifts[:, i], [i]) for i in range(size)]
    exponent += [(changes[:, i, j] / 2, [i, j]) for i, j in product(range(size), repeat=2) if changes[:, i, j].any()]
    term = np.zeros((*[powers] * size, count))
    term[(0,) * size] = 1
    total = term.copy()
    for n in range(1, order + 1):
        last, term = term / n, np.zeros_like(term)
        for factor, axes in exponent:
            raised = [axes.count(axis) for axis in range(size)]
            term[tuple(slice(k, None) for k in raised)] += factor * last[tuple(slice(powers - k) for k in raised)]
        total += term
    return np.moveaxis(total, -1, 0)


@cache
def _envelopes() -> np.ndarray:
    """By degree: the most that a Hermite polynomial times the normal density can be, over the envelope's density."""
    z = np.linspace(0, 12, 1201)
    ratio = ENVELOPE * np.exp((ENVELOPE**-2 - 1) * z**2 / 2)
    return (np.abs(hermite_e.hermevander(z, MOST_DEGREE)) * ratio[:, None]).max(axis=0)
