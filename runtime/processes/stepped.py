"""Paths in Euler steps, for any generator and any walls."""

from functools import partial

import numpy as np

from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import distance_to
from kactree.runtime.processes.path_setting import ENDLESS, MOST_STEPS, SMALL_HOLE, STIFF, PathFault, PathSetting
from kactree.runtime.processes.process import Clock, Equation, Reach, Stencils, Tails
from kactree.runtime.processes.tails import INFLATION, may_have_heavy_tails, stretch_of, usual_reach
from kactree.runtime.processes.trace import BLOCKS, Trace, trace

LEAST_CELLS, MOST_CELLS = 4, 256  # of the coarsest level; finer levels do the rest
TRACE_NUMBERS = 1e7  # that a trace may hold
LIVES_TRACED = 8  # of a stationary problem
BRIDGED_NUMBERS = 64  # normal numbers that build the bridge's anchors: Sobol points gain little on more
TIMES = 9
_SHARES = np.concatenate([[0], np.geomspace(1e-9, 1e-2, 50), np.linspace(0.02, 1, 99)])


def meshes(left: np.ndarray, clock: Clock, cells: int) -> np.ndarray:
    """By start: the ends of its cells as shares of its time, from the start on."""
    distinct, which = np.unique(left, return_inverse=True)
    found = np.empty((len(distinct), cells + 1))
    for row, span in zip(found, distinct, strict=True):
        # Bisection finds the ends however sharply the clock changes.
        wanted, shares = np.linspace(1, 0, cells + 1) * clock(np.array([span])), clock(span * _SHARES)
        above = np.clip(np.searchsorted(shares, wanted), 1, len(shares) - 1)
        low, high = _SHARES[above - 1], _SHARES[above]
        for _ in range(3):
            trials = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 33)
            above = np.clip((clock(span * trials) < wanted[:, None]).sum(axis=1), 1, 32)
            low, high = trials[np.arange(cells + 1), above - 1], trials[np.arange(cells + 1), above]
        row[:] = 1 - high
        row[[0, -1]] = 0, 1
    return found[which]


def _anchors(equation: Equation, cells: int) -> int:
    most = min(16, cells * 2, max(BRIDGED_NUMBERS // equation.problem.size, 1))
    return 0 if equation.problem.diffusion.stationary else 1 << int(np.log2(most))


def _steps_for_holes(equation: Equation, paths: Trace) -> tuple[float, np.ndarray]:
    """How many a path needs before a wall that curves away from it looks like its tangent plane, and where that is."""
    problem, left, found = equation.problem, paths.starts[0, 0], (0.0, paths.starts[0, 1:])
    curved = [number for number, wall in enumerate(problem.diffusion.walls) if wall.axis is None]
    x = paths.x.transpose(0, 1, 3, 2)[paths.alive]
    for wall in curved if problem.size > 1 and len(x) else ():
        level = partial(equation.setting(equation.model.guide).apply, "level", wall, left / 2, outputs=1 + problem.size)
        feet = np.ascontiguousarray(x[:: -(-len(x) // 32)].T)
        with np.errstate(all="ignore"):
            for _ in range(40):
                distance, normal = distance_to(level(feet))
                feet = feet - distance * normal
            along = np.random.default_rng(0).standard_normal(feet.shape) * np.sqrt(paths.usual_variance)[:, None]
            along -= normal * (along * normal).sum(axis=0)
            along *= 1e-7 * np.linalg.norm(paths.spread) / np.linalg.norm(along, axis=0)
            curvature = ((distance_to(level(feet + along))[1] - normal) * along).sum(axis=0) / (along**2).sum(axis=0)
            near = (np.abs(feet.T - x.mean(axis=0)) < 8 * paths.spread + np.ptp(x, axis=0)).all(axis=1)
            steps = left * (paths.usual_variance @ normal**2) * np.maximum(curvature, 0) ** 2
        steps = np.where(near & np.isfinite(steps), steps, 0)
        if np.median(steps) > found[0]:
            found = float(np.median(steps)), feet[:, steps.argmax()]
    return found


class SteppedProcess:
    name = "stepped"
    steps = (
        "Euler steps on a Brownian bridge with Sobol points. Each level halves the steps, on the noise of the last. "
        "The last levels bound the bias, which is part of the error."
    )
    levels = 3

    def fits(self, problem: PathProblem, guided: bool) -> bool:
        return True

    def explore(self, equation: Equation, starts: np.ndarray, clock: Clock, cells: int, seed: int) -> Reach:
        """Cells are added until the coefficients change little in one, so that the levels' biases fall steadily."""
        stationary, cells = equation.problem.diffusion.stationary, max(cells, LEAST_CELLS)
        if equation.problem.diffusion.walls:
            starts = np.vstack([starts, self._inner_start(equation, starts, clock, seed)])
        room = TRACE_NUMBERS / (
            len(starts) * BLOCKS * 32 * (4 + 3 * equation.problem.size) * (LIVES_TRACED if stationary else 1)
        )
        most = int(np.clip(room, cells, max(MOST_CELLS, cells)))
        if stationary:
            starts = self._with_lifetime(equation, starts, clock, seed)
        while True:
            found = self._trace(equation, starts, clock, cells, seed)
            left = starts[:, 0].max()
            # A step must also be short beside a path's life, and beside the room that it has.
            needed = max(
                cells * found.roughness(),
                4 * left / max(found.lifetime, 1e-300) * (not stationary),
                2 * left * found.mixing,
            )
            if found.fault or needed <= 1.2 * cells or cells >= most:
                break
            cells = int(min(np.ceil(needed), 4 * cells, most))
        last = found.alive[:, ::-1].any(axis=(0, 2)).argmax()
        ends = found.x[:, -1 - last].transpose(0, 2, 1)[found.alive[:, -1 - last]]
        steps, where = _steps_for_holes(equation, found)
        t, stiff_steps = equation.problem.time(starts[0, 0]), found.stiffness * starts[0, 0] / 2
        too_small = PathFault(SMALL_HOLE, t, where) if steps > MOST_STEPS / 8 else None
        too_small = PathFault(STIFF, t, starts[0, 1:]) if stiff_steps > MOST_STEPS / 2 else too_small
        steps = max(steps, stiff_steps / 2)
        lifetime = starts[0, 0] if stationary else found.lifetime
        return Reach(
            found.spread,
            *found.moments(TIMES),
            ends,
            found.growth,
            cells,
            lifetime,
            found.fault or too_small,
            found,
            steps,
        )

    def _trace(self, equation: Equation, starts: np.ndarray, clock: Clock, cells: int, seed: int) -> Trace:
        mesh, anchors = meshes(starts[:, 0], clock, cells), _anchors(equation, cells)
        nodes = cells * (LIVES_TRACED if equation.problem.diffusion.stationary else 1) + 2
        return trace(
            PathSetting(equation.module.source, [equation.model], mesh, anchors),
            equation.binary,
            starts,
            nodes,
            seed,
            equation.tick,
        )

    def _inner_start(self, equation: Equation, starts: np.ndarray, clock: Clock, seed: int) -> np.ndarray:
        """One more start, well inside the walls: paths from beside one end too soon to show where the others go."""
        problem, start, (low, high) = equation.problem, starts[0].copy(), equation.limits.box
        variances = np.nan_to_num(np.abs(self._trace(equation, starts[:1], clock, 1, seed).variance[0, 0, :, 0]))
        room = np.maximum(np.abs(start[1:]), 1.0) if problem.diffusion.stationary else np.sqrt(variances * start[0]) / 2
        margin = np.where(
            np.isfinite(high - low) & problem.diffusion.stationary, (high - low) / 3, np.minimum((high - low) / 3, room)
        )
        walled = equation.limits.box != equation.limits.edges
        start[1:] = np.clip(start[1:], low + margin * walled[0], high - margin * walled[1])
        curved = [number for number, wall in enumerate(problem.diffusion.walls) if wall.axis is None]
        if curved:
            setting = equation.setting(equation.model.guide)

            def distances(x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
                return [distance_to(setting.apply("level", wall, start[0], x, 1 + len(x))) for wall in curved]

            normal = min(distances(start[1:, None]), key=lambda found: found[0][0])[1]
            trials = start[1:, None] + normal * np.linalg.norm(normal[:, 0] * room) * np.append(
                0, 2.0 ** np.arange(-20, 1)
            )
            trials = np.clip(trials.T, low + margin * walled[0], high - margin * walled[1]).T
            depths = np.min([np.nan_to_num(distance) for distance, _ in distances(trials)], axis=0)
            depths = np.minimum(depths, depths[0] + np.linalg.norm(trials - trials[:, :1], axis=0))
            start[1:] = trials[:, np.where(np.minimum.accumulate(depths[1:]) > 0, depths[1:], 0).argmax() + 1]
        return start

    def _with_lifetime(self, equation: Equation, starts: np.ndarray, clock: Clock, seed: int) -> np.ndarray:
        """A stationary problem's time scale is that of its paths' lives."""
        starts, longer = starts.copy(), 0
        for _ in range(40):
            found, scale = self._trace(equation, starts, clock, LEAST_CELLS, seed), starts[0, 0]
            endless = bool(found.fault and found.fault.kind == ENDLESS)
            ratio = 100 if endless else np.clip(found.lifetime / 2 / scale, 1 / 64, 4)
            longer += ratio > 2
            if 0.5 < ratio < 2 or (found.fault and not endless) or longer > 12:
                break
            starts[:, 0] *= ratio
        return starts

    def tails(self, equation: Equation, reach: Reach) -> Tails | None:
        if not may_have_heavy_tails(equation.problem):
            return None
        paths: Trace = reach.trace
        far = INFLATION * stretch_of(equation.problem, equation.limits, paths) * usual_reach(paths).max(axis=(1, 2))
        last = paths.alive.shape[1] - 1 - paths.alive[:, ::-1].argmax(axis=1)  # by start and path
        ends = np.take_along_axis(paths.x, np.where(paths.alive.any(axis=1), last, 0)[:, None, None], axis=1)[:, 0]
        return Tails(far, ends.transpose(0, 2, 1))

    def setting(self, stencils: Stencils, reach: Reach, clock: Clock) -> tuple[PathSetting, Stencils]:
        first, places = stencils.equations[0], stencils.places.copy()
        if first.problem.diffusion.stationary:
            places[..., 0] = reach.lifetime
        mesh, models = meshes(places[:, 0, 0], clock, reach.cells), [each.model for each in stencils.equations]
        return PathSetting(first.module.source, models, mesh, _anchors(first, reach.cells)), stencils._replace(
            places=places
        )
