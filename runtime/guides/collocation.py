"""The equation on a cloud of points: one implicit step of a basis' coefficients, by Gauss-Newton least squares."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from kactree.runtime.guides.basis import Basis, Generator, Layout
from kactree.runtime.ir.path_plan import MATRIX, SCALED
from kactree.runtime.processes.path_setting import PackedGuide
from kactree.runtime.processes.process import Equation

MOST_NEWTON_STEPS = 6
SETTLED = 0.03  # of the first step
RIDGE, SMOOTHING = 1e-11, 1e-4  # of the normal equations' diagonal: they fix what the points leave free
FLOOR = 0.05  # the weight of a point whose time is far from the step's
TIME_WIDTH = 0.3  # of the whole time: how far is far


class WallPoints(NamedTuple):
    wall: int
    x: np.ndarray  # by axis and point
    axis: np.ndarray  # by point: that of its face


class Cloud(NamedTuple):
    x: np.ndarray  # by axis and point
    left: np.ndarray  # the time left when a path was there
    walls: list[WallPoints]


def feature_jets(equation: Equation, x: np.ndarray) -> np.ndarray:
    """By feature, entry and point."""
    setting = equation.setting(PackedGuide(np.zeros((2, len(x))), np.ones(len(x))))
    length = equation.problem.diffusion.jet_length(len(x))
    return np.array([setting.apply("feature", f, 0.0, x, length) for f in range(len(equation.module.features))])


class Collocation:
    """Coefficients are by unknown and function. Each unknown's step leaves out its slopes by the others."""

    def __init__(self, equation: Equation, cloud: Cloud, layout: Layout, packed: PackedGuide) -> None:
        self.equation, self.cloud, self.diffusion = equation, cloud, equation.problem.diffusion
        self.size, self.unknowns = len(cloud.x), equation.problem.unknowns
        self.basis = Basis(layout, cloud.x, feature_jets(equation, cloud.x))
        self.wall_bases = [Basis(layout, points.x, feature_jets(equation, points.x)) for points in cloud.walls]
        self.coefficients = np.zeros((1, self.unknowns, layout.length))  # the kernel reads them in place
        self.setting = equation.setting(packed._replace(times=np.zeros(1), coefficients=self.coefficients))
        self.roughness, self.growth, self.coupling = layout.roughness(), 0.0, 0.0
        self.push = 0.0
        self.misfit = 0.0  # the root mean square that the last solve left

    def _weights(self, left: float) -> np.ndarray:
        distance = (self.cloud.left - left) / (TIME_WIDTH * self.cloud.left.max() + 1e-300)
        return np.ones(len(distance)) if self.diffusion.stationary else np.sqrt(FLOOR + np.exp(-(distance**2)))

    def _least_squares(self, matrix: np.ndarray, right: np.ndarray, so_far: np.ndarray | None = None) -> np.ndarray:
        """The penalty is on all that a step has changed `so_far`: else a prediction would run on where no point is."""
        normal = matrix.T @ matrix
        penalty = SMOOTHING * np.diagonal(normal)[np.diagonal(self.roughness) > 0].mean() * self.roughness
        scale = 1 / np.sqrt(np.diagonal(normal + penalty) + 1e-300)
        factor = cho_factor(
            (normal + penalty) * scale * scale[:, None] + RIDGE * np.eye(len(scale)), check_finite=False
        )
        pull = 0.0 if so_far is None else penalty @ so_far
        found = scale * cho_solve(factor, scale * (right @ matrix - pull), check_finite=False)
        if so_far is not None:
            return found
        return found + scale * cho_solve(factor, scale * ((right - matrix @ found) @ matrix), check_finite=False)

    def nearest(self, values: np.ndarray, left: float) -> np.ndarray:
        """The coefficients for values by unknown and point."""
        weights = self._weights(left) * np.isfinite(values).all(axis=0)
        matrix, wanted = self.basis.plain * weights[:, None], np.nan_to_num(values, posinf=0, neginf=0) * weights
        found = np.array([self._least_squares(matrix, each) for each in wanted])
        self.misfit = float(np.sqrt(((found @ matrix.T - wanted) ** 2).sum() / (weights @ weights)))
        return found

    def data(self) -> np.ndarray:
        return self.nearest(
            np.array([self.setting.apply("data", k, 0.0, self.cloud.x, 1)[0] for k in range(self.unknowns)]), 0.0
        )

    def _generator(self, k: int, left: float, jets: np.ndarray) -> tuple[np.ndarray, Generator]:
        size, form = self.size, self.diffusion.covariance_form
        entries = size * size if form == MATRIX else size
        local = self.setting.apply("generator", k, left, self.cloud.x, 2 + size + entries + self.unknowns, jets)
        covariance = local[2 + size : 2 + size + entries]
        if form == SCALED:
            covariance = covariance[:, None] * covariance * self.equation.model.covariance[..., None]
        covariance = covariance.reshape(size, size, -1) if form in (MATRIX, SCALED) else np.maximum(covariance, 0)
        self.growth = float(np.nanmax(local[1], initial=0))
        self.coupling = max(self.coupling, float(np.nan_to_num(np.abs(local[-self.unknowns :])).sum(axis=0).mean()))
        return local[0], Generator(local[1], local[2 : 2 + size], covariance)

    def _wall_rows(self, k: int, left: float, u: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        rows, size = [], self.size
        for (wall, x, axis), basis in zip(self.cloud.walls, self.wall_bases, strict=True):
            found = self.setting.apply("condition", wall * self.unknowns + k, left, x, 3 * size)
            indexed, points = self.diffusion.walls[wall].axis == "i", np.arange(len(axis))
            value, by_value = found[axis * indexed, points], found[size + axis * indexed, points]
            by_slopes = found[2 * size :] * (np.arange(size)[:, None] == axis if indexed else 1)
            scale = 1 / (np.abs(by_value) + np.abs(by_slopes / self.cloud.x.std(axis=1)[:, None]).sum(axis=0))
            matrix = basis.applied(Generator(by_value * scale, by_slopes * scale, 0 * x))
            rows.append((matrix, -value * scale - matrix @ u))
        return rows

    def _change(
        self, k: int, u: np.ndarray, known: np.ndarray, step: float, left: float, jets: np.ndarray
    ) -> np.ndarray:
        rate, generator = self._generator(k, left, jets)
        plain, side = self.basis.plain, self.diffusion.side
        damping = 1 / (1 + step / (self.cloud.left.max() + 1e-300))  # a long step must not drown the walls' rows
        matrix, right = (
            damping * (plain - step * self.basis.applied(generator)),
            damping * (plain @ (known - u) + step * rate),
        )
        if side:
            gap = self.setting.apply("obstacle", 0, left, self.cloud.x, 1)[0] - plain @ u
            binds = side * gap > side * right
            matrix[binds], right[binds] = plain[binds], gap[binds]
            self.push = max(self.push, float(np.nan_to_num(np.abs(rate[binds])).sum() / max(binds.sum(), 1)))
        sound, weights = np.isfinite(right + matrix.sum(axis=1)), self._weights(left)
        if sound.mean() < 0.9:
            return np.full(len(u), np.nan)
        rows = [(matrix[sound] * weights[sound, None], (right * weights)[sound]), *self._wall_rows(k, left, u)]
        matrix, right = (
            rows[0] if len(rows) == 1 else (np.vstack([m for m, _ in rows]), np.concatenate([r for _, r in rows]))
        )
        change = self._least_squares(matrix, right, u - known)
        self.misfit = float(np.linalg.norm(right - matrix @ change) / np.linalg.norm(weights))
        return change

    def solve(
        self, guess: np.ndarray, known: np.ndarray, step: float, left: float, stiff: bool = False
    ) -> np.ndarray | None:
        """u = known + step G(u), as nearly as the basis can; None if that fails."""
        u, first, length = guess, 0.0, self.unknowns * self.diffusion.jet_length(self.size)
        for _ in range(MOST_NEWTON_STEPS):
            self.equation.tick()
            self.coefficients[0] = u
            jets = self.setting.apply("guide", 0, 0.0, self.cloud.x, length)
            try:
                change = np.array([self._change(k, u[k], known[k], step, left, jets) for k in range(self.unknowns)])
            except LinAlgError:
                return None
            u, size = u + change, float(np.sqrt(((change @ self.basis.plain.T) ** 2).mean()))
            if not np.isfinite(size):
                return None
            first = first or size
            if self.diffusion.linear or size < max(SETTLED * first, 0.1 * self.misfit, 1e-11 * np.abs(jets[0]).max()):
                return u
        return u if size < first else None
