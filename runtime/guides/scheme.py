"""The equation on a mesh: one implicit step, by Newton's method on the compiled generator."""

import math

import numpy as np

from kactree.runtime.guides.boundary_rows import GhostRows, face_rows, ghost_rows
from kactree.runtime.guides.differences import Differences
from kactree.runtime.guides.linear_solve import solve_linear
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
        diffusion, size = equation.problem.diffusion, mesh.size
        self.unknowns, self.linear = equation.problem.unknowns, diffusion.remainder_order < 0
        self.setting = equation.setting(PackedGuide(np.zeros((2, size)), np.ones(size)))
        self.library = equation.binary.library
        self.stencils = self.library.Stencils(mesh.stencils, diffusion.covariance_form == MATRIX)
        self.jets = np.zeros((self.unknowns * (1 + size + size * size), mesh.count))
        self.rows = self.library.Rows(self.stencils, self.jets, self.unknowns)  # as of the last Newton step
        self.faces, self.ends = face_rows(equation, mesh), ends_of(mesh, equation.limits)
        curved = [wall for wall in diffusion.walls if wall.axis is None]
        self._ghosts_move = any(f.holds("t") for wall in curved for f in (wall.level, *wall.data, *wall.slopes))
        self._place_ghosts(0.0)
        self.side = diffusion.side
        self.switching = bool(self.side or (diffusion.choices and diffusion.remainder_order == 0))
        self.data = np.array([self.function("data", k, 0.0) for k in range(self.unknowns)])
        self.data[~np.isfinite(self.data)] = 0  # the paths will say if that matters
        self.shapes = []
        if diffusion.remainder_order == 2 and not hold_ends:
            self.shapes = [(end, shape_of(mesh, end, self.data)) for end in self.ends if not end.natural]
            self.ends = [end for end in self.ends if end.natural]

    def function(self, name: str, k: int, left: float) -> np.ndarray:
        return self.setting.apply(name, k, left, self.mesh.points, 1)[0]

    @property
    def growth(self) -> float:
        return self.rows.growth

    def _place_ghosts(self, left: float) -> None:
        self.ghosts: GhostRows | None = ghost_rows(self.equation, self.setting, self.mesh, left)
        self.rows.matrix = self.library.Matrix(self.stencils, self.unknowns, self.ghosts)

    def _linearise(self, u: np.ndarray, left: float) -> None:
        self.stencils.differentiate(u, self.jets)
        apply, points, outputs = self.setting.apply, self.mesh.points, self.rows.outputs
        self.rows.linearise([apply("generator", k, left, points, outputs, self.jets) for k in range(self.unknowns)])

    def _stabilise(self) -> None:
        for end in self.ends:
            self.rows.hold_end(*end, self.hold_ends)
        self.rows.choose_viscosity()

    def _conditions(self, left: float) -> list[np.ndarray]:
        """By face."""
        return [
            self.setting.apply("condition", face.wall * self.unknowns + face.unknown, left, face.x, 3 * self.mesh.size)
            for face in self.faces
        ]

    def _set_rows(self, known: np.ndarray, step: float, conditions: list[np.ndarray]) -> None:
        self.rows.set_equations(known, step)
        for end, shape in self.shapes:
            self.rows.set_shape(end.axis, end.nodes, *shape)
        for face, condition in zip(self.faces, conditions, strict=True):
            self.rows.set_face(face.unknown, face.axis, face.nodes, condition)
        if self.ghosts is not None:
            self.rows.set_ghosts(self.ghosts)

    def solve(
        self, guess: np.ndarray, known: np.ndarray, step: float, left: float, stiff: bool = False
    ) -> np.ndarray | None:
        """u = known + step G(u), with the walls' conditions; None if Newton's method fails."""
        rows, u, first, size = self.rows, guess, 0.0, np.inf
        settled_share = ON_OBSTACLE if self.switching and not self.side else SETTLED
        height, conditions = self.function("obstacle", 0, left) if self.side else None, self._conditions(left)
        if self._ghosts_move:
            self._place_ghosts(left)
        for turn in range(MOST_NEWTON_STEPS + MOST_RELEASES * self.switching):
            self._linearise(u, left)
            if turn == 0:
                self._stabilise()
            self._set_rows(known, step, conditions)
            # A release moves u very little on a fine mesh, but one that is left out leaves a kink in it.
            released = height is None or ((rows.bind(self.side, height) or rows.is_met(known, ON_OBSTACLE)) and turn)
            if self.side and self.linear and released:
                return u
            solve_linear(rows.matrix, self.mesh.size, self.unknowns, stiff, self.equation.tick)
            u = np.empty(u.shape)
            size = rows.correct(u)
            if not math.isfinite(size):
                return None
            first = first or size
            small = size < max(settled_share * first, 1e-13) or (
                turn == 0 and size < 1e-5 and not (stiff or self.switching)
            )
            if (self.linear and not self.side) or (small and released):
                return u
        return u if size < min(first, 1e-3) else None  # it may cycle between the sides of a kink
