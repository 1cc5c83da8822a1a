"""The nodes at which a wall's condition stands in place of the equation."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.guides.differences import Differences, lagrange_weights
from kactree.runtime.ir.path_plan import DIRICHLET, FLUX
from kactree.runtime.processes.limits import distance_to
from kactree.runtime.processes.path_setting import PathSetting
from kactree.runtime.processes.process import Equation

INNER_POINTS = (1.5, 3.0)  # in cells from a curved wall: where the values are taken that continue across it
FARTHEST_GHOST = 3.0  # in cells: beyond this the continuation levels off


class FaceRows(NamedTuple):
    """Nodes on a flat wall."""

    wall: int
    unknown: int
    axis: int
    nodes: np.ndarray
    x: np.ndarray  # by axis and node


def face_rows(equation: Equation, mesh: Differences) -> list[FaceRows]:
    """Dirichlet walls come last, so that they take the corners."""
    found: dict[str, list[FaceRows]] = {FLUX: [], DIRICHLET: []}
    for axis, nodes in enumerate(mesh.nodes):
        for end in (0, 1):
            for unknown in range(equation.problem.unknowns):
                wall = equation.limits.kind_at(axis, end, unknown)
                if wall and wall[1] in found and nodes[-end] == equation.limits.box[end, axis]:
                    on_it = np.flatnonzero(mesh.indices[axis] == end * (len(nodes) - 1))
                    found[wall[1]].append(FaceRows(wall[0], unknown, axis, on_it, mesh.points.take(on_it, axis=1)))
    return found[FLUX] + found[DIRICHLET]


class GhostRows(NamedTuple):
    """Nodes beyond a curved wall. Each continues the parabola along the normal that meets the wall's condition."""

    nodes: np.ndarray  # in order
    neighbours: np.ndarray  # by unknown, node and term
    weights: np.ndarray  # of those: with the node's own value and its offset, they add up to 0
    offsets: np.ndarray  # by unknown and node


def _distance(setting: PathSetting, wall: int, left: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return distance_to(setting.apply("level", wall, left, x, 1 + len(x)))


def ghost_rows(equation: Equation, setting: PathSetting, mesh: Differences, left: float) -> GhostRows | None:
    problem, size = equation.problem, mesh.size
    curved = [number for number, wall in enumerate(problem.diffusion.walls) if wall.axis is None]
    if not curved:
        return None
    distances = np.array([_distance(setting, wall, left, mesh.points)[0] for wall in curved])
    if not len(nodes := np.flatnonzero(~(distances >= 0).all(axis=0))):
        return None
    owners = np.array(curved)[distances[:, nodes].argmin(axis=0)]
    feet, normals = mesh.points[:, nodes], np.zeros((size, len(nodes)))
    conditions = np.zeros((problem.unknowns, 3 * size, len(nodes)))
    ends = np.array([x[[0, -1]] for x in mesh.nodes]).T[:, :, None]
    for wall in np.unique(owners):
        own = owners == wall
        for _ in range(8):
            distance, normals[:, own] = _distance(setting, wall, left, feet[:, own])
            feet[:, own] = np.clip(feet[:, own] - np.nan_to_num(distance) * normals[:, own], *ends)
        for k, condition in enumerate(conditions):
            condition[:, own] = setting.apply("condition", wall * problem.unknowns + k, left, feet[:, own], 3 * size)
    lengths = [
        np.interp(foot, x[: len(s.lengths)], s.lengths)
        for foot, x, s in zip(feet, mesh.nodes, mesh.stencils, strict=True)
    ]
    cell = np.linalg.norm(normals * lengths, axis=0)
    depth = np.linalg.norm(mesh.points[:, nodes] - feet, axis=0) / cell
    depth = depth / (1 + (depth / FARTHEST_GHOST) ** 4) ** 0.25
    neighbours, weights, offsets = [], [], []
    for condition in conditions:
        value, by_value, by_slope = condition[0], condition[size], (condition[2 * size :] * normals).sum(axis=0)
        # An oblique condition is followed along its own direction.
        direction = np.divide(condition[2 * size :], by_slope, out=normals.copy(), where=by_slope != 0)
        places = np.array([0, *INNER_POINTS])[:, None] * np.ones(len(nodes))
        at_wall, at_ghost = lagrange_weights(places), lagrange_weights(places + depth)[0]
        row = by_value * at_wall[0] + by_slope * at_wall[1] / cell  # the condition, by the three values
        shares = at_ghost[1:] - at_ghost[0] * row[1:] / row[0]
        offsets.append(at_ghost[0] * value / row[0])
        inner = [mesh.interpolation(np.clip(feet + place * cell * direction, *ends)) for place in INNER_POINTS]
        neighbours.append(np.vstack([around for around, _ in inner]).T)
        weights.append(np.vstack([-share * parts for share, (_, parts) in zip(shares, inner, strict=True)]).T)
    return GhostRows(nodes, *map(np.ascontiguousarray, (neighbours, weights, offsets)))
