"""The numbers with which a kernel steps a radius and a few linear forms in place of many coordinates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kactree.runtime.kernel.program import Program
from kactree.runtime.model.instance import Instance
from kactree.runtime.processes.gaussian import Gaussian

MOST_FORMS = 4  # as in templates/library/shapes.pxi
FEWEST_COORDINATES = 12  # with fewer, stepping each of them costs no more
ROUNDING = 1e-13  # relative: numbers closer than this are equal


class Radial(NamedTuple):
    """With y = x - centre, term i of sum m is squares[m] y_i^2 + (slopes[m] @ basis)[i] y_i + levels[m, i].

    All are zero on the coordinates that the problem names, which are always stepped one by one.
    """

    centre: np.ndarray
    basis: np.ndarray  # orthonormal rows that span the forms and the drifts
    roots: np.ndarray  # by generator, of the variance that the coordinates share
    drifts: np.ndarray  # by generator, in the basis
    squares: np.ndarray
    slopes: np.ndarray
    levels: np.ndarray
    totals: np.ndarray  # of the levels


def _is_even(rows: np.ndarray) -> bool:
    return bool((np.ptp(rows, axis=1) <= ROUNDING * np.abs(rows).max(axis=1)).all())


def radial_symmetry(
    instance: Instance, program: Program, gaussians: list[Gaussian], frozen: Mapping[str, np.ndarray]
) -> Radial | None:
    """None unless the leaves see the other coordinates through a radius and a few forms, and those diffuse alike."""
    others = np.ones(instance.size, dtype=bool)
    others[program.named] = False
    quadratics = program.quadratics
    if not quadratics or others.sum() < FEWEST_COORDINATES or any(gaussian.rank >= 0 for gaussian in gaussians):
        return None

    def derivatives(order: int, x: np.ndarray) -> np.ndarray:
        return np.array([np.where(others, instance.value(f[order], frozen, x=x, free=("i",)), 0) for f in quadratics])

    centre = np.zeros(instance.size)
    bends, roots = derivatives(2, centre), np.array([gaussian.root[others] for gaussian in gaussians])
    if not (_is_even(bends[:, others]) and _is_even(roots)):
        return None
    squares = bends[:, others][:, 0] / 2
    if squares.any():  # about its own centre, a square loses no digits
        widest = np.abs(squares).argmax()
        centre = -derivatives(1, centre)[widest] / (2 * squares[widest])
    slopes, levels = derivatives(1, centre), derivatives(0, centre)
    slopes[np.abs(slopes) <= ROUNDING * np.abs(bends * centre)] = 0
    drifts = np.array([gaussian.drift * others for gaussian in gaussians])
    if not all(np.isfinite(array).all() for array in (squares, slopes, levels)):
        return None
    if (basis := _basis(np.vstack([slopes, drifts]))) is None:
        return None
    return Radial(centre, basis, roots[:, 0].copy(), drifts @ basis.T, squares, slopes @ basis.T, levels, levels.sum(1))


def _basis(forms: np.ndarray) -> np.ndarray | None:
    """By Gram and Schmidt; None if the forms span too much."""
    basis = np.zeros((0, forms.shape[1]))
    for form in forms[forms.any(axis=1)]:
        rest = form / np.abs(form).max()
        rest /= np.linalg.norm(rest)
        for _ in range(2):  # the second pass takes out the rounding of the first
            rest -= (basis @ rest) @ basis
        if (length := np.linalg.norm(rest)) > ROUNDING:
            basis = np.vstack([basis, rest / length])
    return basis if len(basis) <= MOST_FORMS else None
