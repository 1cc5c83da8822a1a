"""The equation on a cloud of points: one implicit step of a basis' coefficients, by Gauss-Newton least squares."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from kactree.runtime.guides.basis import Basis, Generator, Layout
from kactree.runtime.ir.path_plan import MATRIX, SCALED
from kactree.runtime.kernel.workers import Workers
from kactree.runtime.processes.path_setting import PackedGuide
from kactree.runtime.processes.process import Equation

MOST_NEWTON_STEPS = 6
SETTLED = 0.03  # of the first step
RIDGE, SMOOTHING = 1e-11, 1e-4  # of the normal equations' diagonal: they fix what the points leave free
FLOOR = 0.05  # the weight of a point whose time is far from the step's
TIME_WIDTH = 0.3  # of the whole time: how far is far
KEPT_BYTES = 32 << 20
PATCH_NUMBERS, MOST_PATCHES = 2e5, 16  # in the arrays of some points that one thread takes: they stay in its cache


class WallPoints(NamedTuple):
    wall: int
    x: np.ndarray  # by axis and point
    axis: np.ndarray  # by point: that of its face


class Cloud(NamedTuple):
    x: np.ndarray  # by axis and point
    left: np.ndarray  # the time left when a path was there
    walls: list[WallPoints]


class Patch(NamedTuple):
    """Some of a cloud's points. The cuts do not depend on the threads, so neither do the bits."""

    basis: Basis
    left: np.ndarray


class Rows(NamedTuple):
    """Of a least-squares problem, with their part of its normal equations."""

    matrix: np.ndarray
    right: np.ndarray
    normal: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray, right: np.ndarray) -> "Rows":
        return cls(matrix, right, matrix.T @ matrix)

    def residual(self, coefficients: np.ndarray) -> np.ndarray:
        return self.right - self.matrix @ coefficients


class Linearised(NamedTuple):
    """One unknown's equation on a patch. The rest is by point."""

    rows: Rows
    potential: np.ndarray
    coupling: np.ndarray
    pushes: np.ndarray  # on the obstacle alone


def _keep_freed_pages() -> None:
    """glibc keeps twice the largest block that it has freed. Else each step would fault its arrays' pages in again,
    which takes as long as the arithmetic, and is done by one thread at a time."""
    np.empty(KEPT_BYTES // 2, dtype=np.uint8)


def feature_jets(equation: Equation, x: np.ndarray) -> np.ndarray:
    """By feature, entry and point."""
    setting = equation.setting(PackedGuide(np.zeros((2, len(x))), np.ones(len(x))))
    length = equation.problem.diffusion.jet_length(len(x))
    return np.array([setting.apply("feature", f, 0.0, x, length) for f in range(len(equation.module.features))])


class Collocation:
    """Coefficients are by unknown and function. Each unknown's step leaves out its slopes by the others."""

    def __init__(self, equation: Equation, cloud: Cloud, layout: Layout, packed: PackedGuide, workers: Workers) -> None:
        self.equation, self.cloud, self.diffusion = equation, cloud, equation.problem.diffusion
        self.size, self.unknowns, self.workers = len(cloud.x), equation.problem.unknowns, workers
        self.layout, self.longest = layout, cloud.left.max() + 1e-300
        numbers = len(cloud.left) * (layout.length + 4 * len(layout.starts) + self.diffusion.jet_length(self.size))
        most = min(MOST_PATCHES, len(cloud.left) / layout.length)  # else the normal matrices outweigh the rows
        count = 2 ** int(np.log2(max(min(numbers / PATCH_NUMBERS, most), 1)))
        _keep_freed_pages()
        self.patches: list[Patch] = workers.each(self._patch, np.array_split(np.arange(len(cloud.left)), count))
        self.plain = np.vstack([patch.basis.plain for patch in self.patches])
        self.wall_bases = [Basis(layout, points.x, feature_jets(equation, points.x)) for points in cloud.walls]
        self.coefficients = np.zeros((1, self.unknowns, layout.length))  # the kernel reads them in place
        self.setting = equation.setting(packed._replace(times=np.zeros(1), coefficients=self.coefficients))
        self.roughness, self.growth, self.coupling = layout.roughness(), 0.0, 0.0
        self.push = 0.0
        self.misfit = 0.0  # the root mean square that the last solve left

    def _patch(self, points: np.ndarray) -> Patch:
        x = self.cloud.x.take(points, axis=1)
        return Patch(Basis(self.layout, x, feature_jets(self.equation, x)), self.cloud.left[points])

    def _weights(self, times: np.ndarray, left: float) -> np.ndarray:
        distance = (times - left) / (TIME_WIDTH * self.longest)
        return np.ones(len(distance)) if self.diffusion.stationary else np.sqrt(FLOOR + np.exp(-(distance**2)))

    def _least_squares(self, parts: list[Rows], so_far: np.ndarray | None = None) -> np.ndarray:
        """The penalty is on all that a step has changed `so_far`: else a prediction would run on where no point is."""
        normal = sum((rows.normal for rows in parts[1:]), parts[0].normal)
        penalty = SMOOTHING * np.diagonal(normal)[np.diagonal(self.roughness) > 0].mean() * self.roughness
        scale = 1 / np.sqrt(np.diagonal(normal + penalty) + 1e-300)
        factor = cho_factor(
            (normal + penalty) * scale * scale[:, None] + RIDGE * np.eye(len(scale)), check_finite=False
        )
        pull = 0 * scale if so_far is None else penalty @ so_far

        def solved(right: np.ndarray) -> np.ndarray:
            return scale * cho_solve(factor, scale * right, check_finite=False)

        found = solved(sum((rows.right @ rows.matrix for rows in parts), -pull))
        if so_far is not None:
            return found
        return found + solved(sum((rows.residual(found) @ rows.matrix for rows in parts), 0 * found))

    def nearest(self, values: np.ndarray, left: float) -> np.ndarray:
        """The coefficients for values by unknown and point."""
        weights = self._weights(self.cloud.left, left) * np.isfinite(values).all(axis=0)
        matrix, wanted = self.plain * weights[:, None], np.nan_to_num(values, posinf=0, neginf=0) * weights
        found = np.array([self._least_squares([Rows.of(matrix, each)]) for each in wanted])
        self.misfit = float(np.sqrt(((found @ matrix.T - wanted) ** 2).sum() / (weights @ weights)))
        return found

    def data(self) -> np.ndarray:
        return self.nearest(
            np.array([self.setting.apply("data", k, 0.0, self.cloud.x, 1)[0] for k in range(self.unknowns)]), 0.0
        )

    def _generator(self, k: int, left: float, x: np.ndarray, jets: np.ndarray) -> tuple[np.ndarray, Generator]:
        """All its outputs, and the linear part."""
        size, form = self.size, self.diffusion.covariance_form
        entries = size * size if form == MATRIX else size
        local = self.setting.apply("generator", k, left, x, 2 + size + entries + self.unknowns, jets)
        covariance = local[2 + size : 2 + size + entries]
        if form == SCALED:
            covariance = covariance[:, None] * covariance * self.equation.model.covariance[..., None]
        covariance = covariance.reshape(size, size, -1) if form in (MATRIX, SCALED) else np.maximum(covariance, 0)
        return local, Generator(local[1], local[2 : 2 + size], covariance)

    def _wall_rows(self, k: int, left: float, u: np.ndarray) -> list[Rows]:
        rows, size = [], self.size
        for (wall, x, axis), basis in zip(self.cloud.walls, self.wall_bases, strict=True):
            found = self.setting.apply("condition", wall * self.unknowns + k, left, x, 3 * size)
            indexed, points = self.diffusion.walls[wall].axis == "i", np.arange(len(axis))
            value, by_value = found[axis * indexed, points], found[size + axis * indexed, points]
            by_slopes = found[2 * size :] * (np.arange(size)[:, None] == axis if indexed else 1)
            scale = 1 / (np.abs(by_value) + np.abs(by_slopes / self.cloud.x.std(axis=1)[:, None]).sum(axis=0))
            matrix = basis.applied(Generator(by_value * scale, by_slopes * scale, 0 * x))
            rows.append(Rows.of(matrix, -value * scale - matrix @ u))
        return rows

    def _linearised(self, u: np.ndarray, known: np.ndarray, step: float, left: float, patch: Patch) -> list[Linearised]:
        """By unknown. The kernel's coefficients must be `u`."""
        basis, side, found = patch.basis, self.diffusion.side, []
        jets = self.setting.apply("guide", 0, 0.0, basis.x, self.unknowns * self.diffusion.jet_length(self.size))
        damping = 1 / (1 + step / self.longest)  # a long step must not drown the walls' rows
        for k in range(self.unknowns):
            local, generator = self._generator(k, left, basis.x, jets)
            matrix, pushes = basis.applied(generator), np.zeros(0)
            matrix *= -step
            matrix += basis.plain
            right, weights = (
                damping * (basis.plain @ (known[k] - u[k]) + step * local[0]),
                self._weights(patch.left, left),
            )
            factors = damping * weights
            if side:
                gap = self.setting.apply("obstacle", 0, left, basis.x, 1)[0] - basis.plain @ u[k]
                binds = side * gap > side * right
                matrix[binds], right[binds], factors[binds] = basis.plain[binds], gap[binds], weights[binds]
                pushes = local[0, binds]
            matrix *= factors[:, None]
            sound = np.isfinite(right + matrix.sum(axis=1))
            rows = Rows.of(matrix if sound.all() else matrix[sound], (right * weights)[sound])
            found.append(Linearised(rows, local[1], np.abs(local[-self.unknowns :]).sum(axis=0), np.abs(pushes)))
        return found

    def _change(self, k: int, u: np.ndarray, known: np.ndarray, left: float, patches: list[Linearised]) -> np.ndarray:
        potential, coupling, pushes = (np.concatenate(part) for part in zip(*(p[1:] for p in patches), strict=True))
        self.growth = float(np.nanmax(potential, initial=0))
        self.coupling = max(self.coupling, float(np.nan_to_num(coupling).mean()))
        self.push = max(self.push, float(np.nan_to_num(pushes).sum() / max(len(pushes), 1)))
        if sum(len(patch.rows.right) for patch in patches) < 0.9 * len(potential):
            return np.full(len(u), np.nan)
        parts = [*(patch.rows for patch in patches), *self._wall_rows(k, left, u)]
        change = self._least_squares(parts, u - known)
        left_over = np.concatenate([rows.residual(change) for rows in parts])
        self.misfit = float(np.linalg.norm(left_over) / np.linalg.norm(self._weights(self.cloud.left, left)))
        return change

    def solve(
        self, guess: np.ndarray, known: np.ndarray, step: float, left: float, stiff: bool = False
    ) -> np.ndarray | None:
        """u = known + step G(u), as nearly as the basis can; None if that fails."""
        u, first = guess, 0.0
        for _ in range(MOST_NEWTON_STEPS):
            self.equation.tick()
            self.coefficients[0] = u
            by_unknown = zip(
                *self.workers.each(partial(self._linearised, u, known, step, left), self.patches), strict=True
            )
            try:
                change = np.array(
                    [self._change(k, u[k], known[k], left, list(own)) for k, own in enumerate(by_unknown)]
                )
            except LinAlgError:
                return None
            values, changes = np.split(np.vstack([u[:1], change]) @ self.plain.T, [1])
            u, size = u + change, float(np.sqrt((changes**2).mean()))
            if not np.isfinite(size):
                return None
            first = first or size
            if self.diffusion.linear or size < max(SETTLED * first, 0.1 * self.misfit, 1e-11 * np.abs(values).max()):
                return u
        return u if size < first else None
