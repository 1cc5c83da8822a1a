"""The equation on a mesh: one implicit step, by Newton's method on the compiled generator."""

import numpy as np
from scipy import sparse

from kactree.runtime.guides.boundary_rows import GhostRows, face_rows, ghost_rows
from kactree.runtime.guides.differences import Differences
from kactree.runtime.guides.linear_solve import LinearSolver, Operator
from kactree.runtime.guides.window_ends import ends_of, shape_of
from kactree.runtime.ir.path_plan import MATRIX
from kactree.runtime.processes.path_setting import PackedGuide
from kactree.runtime.processes.process import Equation

MOST_NEWTON_STEPS = 10
MOST_RELEASES = 40  # more of them for an obstacle or a penalty, since each frees only one layer of nodes
ON_OBSTACLE = 1e-4  # of a step's change: a residual this small ends those
SETTLED = 0.02  # of the first Newton step, which is about the scheme's own error


class Scheme:
    """The ends of the window that are neither wall nor edge follow the equation one-sidedly, unless `hold_ends`.

    An end through which the drift carries the paths out is held at its value in any case: there the solution
    depends on what lies beyond, and a one-sided difference would be unstable. Where the diffusion depends on the
    solution, the ends keep the shape of the data instead.
    """

    def __init__(self, equation: Equation, mesh: Differences, hold_ends: bool) -> None:
        self.equation, self.mesh, self.hold_ends = equation, mesh, hold_ends
        problem, size = equation.problem, mesh.size
        self.unknowns, self.linear = problem.unknowns, problem.diffusion.remainder_order < 0
        self.setting = equation.setting(PackedGuide(np.zeros((2, size)), np.ones(size)))
        self.solver, self.faces = LinearSolver(mesh, self.unknowns), face_rows(equation, mesh)
        matrix = problem.diffusion.covariance_form == MATRIX
        self.variances = [2 + size + (a * size + a if matrix else a) for a in range(size)]
        self.covariances = [2 + size + a * size + b for a, b in mesh.pairs]
        self.outputs = self.variances[-1] + 1 + self.unknowns
        walls = problem.diffusion.walls
        self._ghosts: tuple[float, GhostRows | None] | None = None
        self._timeless = not any(f.holds("t") for wall in walls if wall.axis is None for f in (wall.level, *wall.data))
        self.side, self.bound = problem.diffusion.side, np.zeros(0, dtype=int)  # the nodes on the obstacle
        self.switching = bool(self.side or (problem.diffusion.choices and problem.diffusion.remainder_order == 0))
        self.held = np.zeros((self.unknowns, mesh.count), dtype=bool)
        self.ends = ends_of(mesh, equation.limits)
        self.data = np.array([self.function("data", k, 0.0) for k in range(self.unknowns)])
        self.data[~np.isfinite(self.data)] = 0  # the paths will say if that matters
        self.shapes = []
        if problem.diffusion.remainder_order == 2 and not hold_ends:
            self.shapes = [(end, shape_of(mesh, end, self.data)) for end in self.ends if not end.natural]
            self.ends = [end for end in self.ends if end.natural]
        self.local: np.ndarray = np.zeros(0)  # these three as of the last step
        self.jets: np.ndarray = np.zeros(0)
        self.viscosity: np.ndarray = np.zeros(0)

    def function(self, name: str, k: int, left: float) -> np.ndarray:
        return self.setting.apply(name, k, left, self.mesh.points, 1)[0]

    def ghosts(self, left: float) -> GhostRows | None:
        if self._ghosts is None or not (self._timeless or self._ghosts[0] == left):
            self._ghosts = left, ghost_rows(self.equation, self.setting, self.mesh, left)
        return self._ghosts[1]

    def _linearise(self, u: np.ndarray, left: float) -> None:
        mesh, self.jets = self.mesh, self.mesh.jets(u)
        jets = self.jets.reshape(-1, mesh.count)
        found = [self.setting.apply("generator", k, left, mesh.points, self.outputs, jets) for k in range(len(u))]
        self.local = np.array(found) if len(found) > 1 else found[0][None]

    def _ends_to_hold(self) -> np.ndarray:
        held = np.zeros_like(self.held)
        for axis, side, nodes, natural in self.ends:
            local = self.local[:, :, nodes]
            outward = side * local[:, 2 + axis] * self.mesh.lengths[axis][nodes] > local[:, self.variances[axis]]
            held[:, nodes] |= ~np.isfinite(local.sum(axis=1)) | (outward | self.hold_ends) & (not natural)
        return held

    def _artificial_viscosity(self) -> np.ndarray:
        """By unknown, axis and node: what upwinding would add, where the curvature is not smooth on the mesh."""
        mesh, found = self.mesh, np.zeros((self.unknowns, self.mesh.size, self.mesh.count))
        for k, local in enumerate(self.local):
            for axis in range(mesh.size):
                lacking = np.abs(local[2 + axis]) * mesh.lengths[axis] - np.maximum(local[self.variances[axis]], 0)
                if (lacking > 0).any():
                    bend, sizes = mesh.bend(self.jets[k, mesh.second(axis, axis)], axis)
                    found[k, axis] = np.where(lacking > 0, lacking / 2 * bend / (sizes + 1e-300), 0)
        return found

    def _system(self, u: np.ndarray, known: np.ndarray, step: float, left: float) -> tuple[Operator, np.ndarray]:
        """The Jacobian of u - known - step G(u), and minus that."""
        mesh, local = self.mesh, self.local
        rate, lines = local[:, 0].copy(), np.empty((self.unknowns, mesh.size, 3, mesh.count))
        for axis, weights in enumerate(mesh.weights):
            rate += self.viscosity[:, axis] * self.jets[:, mesh.second(axis, axis)]
            spread = np.maximum(local[:, self.variances[axis]], 0) / 2 + self.viscosity[:, axis]
            by_order = np.array([local[:, 1] / mesh.size, local[:, 2 + axis], spread])
            lines[:, axis] = np.einsum("okn,osn->ksn", -step * by_order, weights)
        operator = Operator(lines, -step * local[:, self.covariances], -step * local[:, -self.unknowns :])
        right, ghosts = known + step * rate - u, self.ghosts(left)
        if self.held.any():
            for k, held in enumerate(self.held):
                _clear(operator, k, np.flatnonzero(held))
            right[self.held] = (known - u)[self.held]
        for (axis, _, nodes, _), (weights, kept) in self.shapes:
            for k in range(self.unknowns):
                _clear(operator, k, nodes)
                lines[k, axis][:, nodes] = weights[k] - mesh.weights[axis][0][:, nodes]
            right[:, nodes] = kept - (weights * u[:, mesh.neighbours[axis][:, nodes]]).sum(axis=1)
        for face in self.faces:
            self._set_face(operator, right, left, *face)
        if ghosts is None:
            return operator, right
        for k, matrix in enumerate(ghosts.matrices):
            _clear(operator, k, ghosts.nodes)
            right[k, ghosts.nodes] = -(matrix @ u[k] + ghosts.offsets[k])[ghosts.nodes]
        identity = sparse.csr_array((np.ones(len(ghosts.nodes)), (ghosts.nodes, ghosts.nodes)), shape=(mesh.count,) * 2)
        return operator._replace(ghosts=sparse.block_diag([m - identity for m in ghosts.matrices], format="csr")), right

    def _set_face(
        self, operator: Operator, right: np.ndarray, left: float, wall: int, k: int, axis: int, nodes: np.ndarray
    ) -> None:
        mesh, size = self.mesh, self.mesh.size
        condition = self.setting.apply("condition", wall * self.unknowns + k, left, mesh.points[:, nodes], 3 * size)
        value, by_value, by_slopes = condition[0], condition[size], condition[2 * size :]
        own, slope = mesh.weights[axis][:2, :, nodes]
        scale = 1 / (by_value + by_slopes[axis] * (own * slope).sum(axis=0))
        _clear(operator, k, nodes)
        for along in np.flatnonzero(by_slopes.any(axis=1)):
            operator.lines[k, along][:, nodes] = scale * by_slopes[along] * mesh.weights[along][1][:, nodes]
        operator.lines[k, axis][:, nodes] += (scale * by_value - 1) * own
        jet = self.jets[k][: 1 + size, nodes]
        right[k, nodes] = -scale * (value + by_value * jet[0] + (by_slopes * jet[1:]).sum(axis=0))

    @property
    def growth(self) -> float:
        return float(np.nanmax(self.local[:, 1], initial=0))

    def _bind(self, operator: Operator, right: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """Howard's choice at an obstacle: a node is put on it if that moves it farther than the equation would."""
        binds = np.flatnonzero(self.side * gap > self.side * right[0])
        _clear(operator, 0, binds)
        right[0, binds], self.bound = gap[binds], binds
        return binds

    def solve(
        self, guess: np.ndarray, known: np.ndarray, step: float, left: float, stiff: bool = False
    ) -> np.ndarray | None:
        """u = known + step G(u), with the walls' conditions; None if Newton's method fails."""
        u, first, size, bound = guess, 0.0, np.inf, np.zeros(0)
        settled_share = ON_OBSTACLE if self.switching and not self.side else SETTLED
        height = self.function("obstacle", 0, left) if self.side else None
        for turn in range(MOST_NEWTON_STEPS + MOST_RELEASES * self.switching):
            self._linearise(u, left)
            if turn == 0:
                self.held = self.held | self._ends_to_hold() if len(self.ends) else self.held
                self.viscosity = self._artificial_viscosity()
            operator, right = self._system(u, known, step, left)
            if height is not None:
                before, bound = bound, self._bind(operator, right, height - u[0])
                settled = np.abs(right).max() < ON_OBSTACLE * np.abs(u - known).max() or np.array_equal(before, bound)
                if turn and self.linear and settled:
                    return u
            change = self.solver.solve(operator, right, stiff)
            scale = np.abs(u) + np.abs(u + change).mean(axis=1, keepdims=True) + 1e-300
            u, size = u + change, (np.abs(change) / scale).max()
            if not np.isfinite(size):
                return None
            first = first or size
            small = size < max(settled_share * first, 1e-13) or (
                turn == 0 and size < 1e-5 and not (stiff or self.switching)
            )
            if (self.linear and not self.side) or (small and not (self.side and turn < 2)):
                return u
        return u if size < min(first, 1e-3) else None  # it may cycle between the sides of a kink


def _clear(operator: Operator, k: int, nodes: np.ndarray) -> None:
    if len(nodes):
        for terms in operator[:3]:
            terms[k][..., nodes] = 0
