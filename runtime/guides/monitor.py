"""Where a fit's truncation error lies, weighted by the paths. The next mesh spreads it evenly."""

import math
from functools import cached_property, reduce

import numpy as np

from kactree.runtime.guides.mesh import Density, middles, spans, widths
from kactree.runtime.guides.scheme import Scheme
from kactree.runtime.guides.window import Window

LOOKS = 10  # at the error in space, over a march
INITIAL_LAYER = 0.01  # of the time: the error at a kink or a jump before it would draw the mesh in without end
UNGUESSED = 3  # first steps, whose guesses are of a lower order
NEAR = 3.7  # standard deviations from the core, where the density of the paths is down to a thousandth
FRONT_CELLS = 5  # over which artificial viscosity spreads a shock
MOST_ANISOTROPY = 2.5  # in cells, between an axis and the mean
FRONT_SLOPE = 3.0  # times the slopes that far away
UNRESOLVED = 0.02  # of the solution's range: a bend within one cell that artificial viscosity holds together


class Monitor:
    def __init__(self, scheme: Scheme, window: Window, times: np.ndarray) -> None:
        self.layer = INITIAL_LAYER * times[-1]
        self.scheme, self.mesh, self.every = scheme, scheme.mesh, max(len(times) // LOOKS, 1)
        mesh, self.window, self.spans = self.mesh, window, [spans(x) for x in self.mesh.nodes]
        self.weights = self._product(
            [window.importance(axis, x) * self.spans[axis] for axis, x in enumerate(mesh.nodes)]
        )
        if scheme.ghosts is not None:  # they do not follow the equation
            self.weights[scheme.ghosts.nodes] = 0
        self.coupling = self.push = 0.0
        self.errors = np.zeros((mesh.size, mesh.count))
        self.times, self.time_errors, self.looked, self.unresolved = [0.0], [], 0.0, False  # type: ignore[var-annotated]

    def _product(self, factors: list[np.ndarray]) -> np.ndarray:
        """By node, from a factor for each place along each axis."""
        return reduce(np.multiply.outer, [each[:n] for each, n in zip(factors, self.mesh.shape, strict=True)]).ravel()

    @cached_property
    def near(self) -> np.ndarray:
        """By node: whether paths come there."""
        return self._product([self.window.beyond(axis, x) < NEAR for axis, x in enumerate(self.mesh.nodes)])

    def observe(self, times: list[float], surprise: np.ndarray) -> None:
        self.times = times
        self.time_errors.append(sum(np.abs(surprise).dot(self.weights).tolist()))
        if len(times) % self.every == 0 and times[-1] > self.layer:
            self.observe_space(times[-1] - self.looked)
            self.looked = times[-1]

    def observe_space(self, duration: float) -> None:
        library, rows, diffusion = self.scheme.library, self.scheme.rows, self.scheme.equation.problem.diffusion
        library.add_truncation(rows, self.weights, duration, self.errors)
        if diffusion.side:
            self.push = max(self.push, library.usual_push(rows, self.weights))
        if diffusion.coupled:
            self.coupling = max(self.coupling, library.usual_coupling(rows, self.weights))
        if diffusion.fronts and not self.unresolved:
            self.unresolved = library.has_front(rows, self.near, UNRESOLVED, FRONT_CELLS, FRONT_SLOPE)

    @cached_property
    def _best_densities(self) -> list[Density]:
        """The error goes with the square of a cell's length, so the best density is the cube root of its factor."""
        return [
            Density(x, middles(np.cbrt(np.bincount(index, errors, len(x))) / span))
            for x, index, errors, span in zip(self.mesh.nodes, self.mesh.indices, self.errors, self.spans, strict=True)
        ]

    def density(self, axis: int) -> Density:
        knots, values = self._best_densities[axis]
        return Density(knots, middles(middles(np.concatenate([values[:1], values, values[-1:]]))))

    def time_density(self) -> Density:
        """The first steps have no guess to speak of, so they take the density of those after them."""
        times = np.array(self.times)
        values = np.cbrt(np.fmin(np.fmax(self.time_errors, 0), 1e300)) / widths(times)
        values[:2] = np.minimum(values[:2], 2 * values[2])
        return Density(times, values)

    def time_over_space(self) -> float:
        """What the guesses of the steps in time lacked, over the usual error along an axis. NaN if it cannot tell."""
        late = zip(self.times[1 + UNGUESSED :], self.time_errors[UNGUESSED:], strict=True)
        space = math.prod(self.errors.sum(axis=1).tolist()) ** (1 / self.mesh.size)
        return sum(error for time, error in late if time > self.layer) / space if space else math.nan

    def shares(self) -> np.ndarray:
        """By axis: factors on the usual number of cells that make the errors equal."""
        if self.mesh.size == 1:
            return np.ones(1)
        space = np.array([each.mass**3 for each in self._best_densities]) + 1e-300
        shares = np.sqrt(space / np.exp(np.log(space).mean()))
        shares = np.clip(shares, 1 / MOST_ANISOTROPY, MOST_ANISOTROPY)
        return shares / np.exp(np.log(shares).mean())
