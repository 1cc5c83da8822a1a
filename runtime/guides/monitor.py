"""Where a fit's truncation error lies, weighted by the paths. The next mesh spreads it evenly."""

import numpy as np

from kactree.runtime.guides.mesh import Density, middles
from kactree.runtime.guides.scheme import Scheme
from kactree.runtime.guides.window import Window

LOOKS = 10  # at the error in space, over a march
INITIAL_LAYER = 0.01  # of the time: the error at a kink or a jump before it would draw the mesh in without end
FRONT_CELLS = 5  # over which artificial viscosity spreads a shock
MOST_ANISOTROPY = 2.5  # in cells, between an axis and the mean
UNRESOLVED = 0.02  # of the solution's range: a bend within one cell that artificial viscosity holds together


class Monitor:
    def __init__(self, scheme: Scheme, window: Window, times: np.ndarray) -> None:
        self.layer = INITIAL_LAYER * times[-1]
        self.scheme, self.mesh, self.every = scheme, scheme.mesh, max(len(times) // LOOKS, 1)
        mesh, self.weights, self.near = self.mesh, np.ones(self.mesh.count), np.ones(self.mesh.count, dtype=bool)
        for axis, (x, index) in enumerate(zip(mesh.nodes, mesh.indices, strict=True)):
            self.weights *= (window.importance(axis, x) * np.gradient(x))[index]
            self.near &= (window.density(axis, x) > 1e-3 * window.density(axis, window.core[:1, axis]))[index]
        self.weights[:] *= self._follow_the_equation()
        self.coupling = self.push = 0.0
        self.errors = np.zeros((mesh.size, mesh.count))
        self.times, self.time_errors, self.looked, self.unresolved = [0.0], [], 0.0, False  # type: ignore[var-annotated]

    def _follow_the_equation(self) -> np.ndarray:
        ghosts, found = self.scheme.ghosts(0.0), np.ones(self.mesh.count)
        if ghosts is not None:
            found[ghosts.nodes] = 0
        return found

    def observe(self, times: list[float], surprise: np.ndarray) -> None:
        self.times = times
        self.time_errors.append(np.abs(surprise).sum(axis=0) @ self.weights)
        if len(times) % self.every == 0 and times[-1] > self.layer:
            self.observe_space(times[-1] - self.looked)
            self.looked = times[-1]

    def observe_space(self, duration: float) -> None:
        scheme, mesh = self.scheme, self.mesh
        rates, weights = np.nan_to_num(np.abs(scheme.local[0, 0, scheme.bound])), self.weights[scheme.bound]
        self.push = max(self.push, float(rates**2 @ weights / (rates @ weights + 1e-300)))
        for local, jet, viscosity in zip(scheme.local, scheme.jets, scheme.viscosity, strict=True):
            couplings = np.nan_to_num(np.abs(local[-scheme.unknowns :]).sum(axis=0))
            self.coupling = max(self.coupling, float(couplings @ self.weights / self.weights.sum()))
            for axis in range(mesh.size):
                variance, curvature = np.abs(local[scheme.variances[axis]]), jet[mesh.second(axis, axis)]
                error = variance / 12 * mesh.bend(curvature, axis)[0] + viscosity[axis] * np.abs(curvature)
                error += np.abs(local[2 + axis]) / 6 * mesh.bend(jet[1 + axis], axis)[0]
                self.errors[axis] += duration * self.weights * np.where(np.isfinite(error), error, 0)
                if viscosity[axis].any() and self.near.any():
                    share = viscosity[axis] / (viscosity[axis] + variance / 2 + 1e-300)
                    bent = share * mesh.bend(jet[0], axis)[0] > UNRESOLVED * np.ptp(jet[0][self.near])
                    self.unresolved |= self._is_front(np.flatnonzero(bent & self.near), np.abs(jet[1 + axis]), axis)

    def _is_front(self, nodes: np.ndarray, slopes: np.ndarray, axis: int) -> bool:
        """Whether the slope at one of these nodes is far above those a few cells away, on both sides."""
        before = after = nodes
        for _ in range(FRONT_CELLS):
            before, after = self.mesh.neighbours[axis][0, before], self.mesh.neighbours[axis][2, after]
        return bool((slopes[nodes] > 3 * np.maximum(slopes[before], slopes[after])).any())

    def _along(self, axis: int) -> Density:
        """The error goes with the square of a cell's length, so the best density is the cube root of its factor."""
        x = self.mesh.nodes[axis]
        errors = np.bincount(self.mesh.indices[axis], self.errors[axis], len(x))
        return Density(x, middles(np.cbrt(errors) / np.gradient(x)))

    def density(self, axis: int) -> Density:
        found = self._along(axis)
        return found._replace(values=np.convolve(np.pad(found.values, 1, mode="edge"), [0.25, 0.5, 0.25], "valid"))

    def time_density(self) -> Density:
        """The first steps have no guess to speak of, so they take the density of those after them."""
        times = np.array(self.times)
        values = np.cbrt(np.nan_to_num(self.time_errors)) / np.diff(times)
        values[:2] = np.minimum(values[:2], 2 * values[2])
        return Density(times, values)

    def shares(self) -> np.ndarray:
        """By axis: factors on the usual number of cells that make the errors equal."""
        space = np.array([self._along(axis).mass ** 3 for axis in range(self.mesh.size)]) + 1e-300
        shares = np.sqrt(space / np.exp(np.log(space).mean()))
        shares = np.clip(shares, 1 / MOST_ANISOTROPY, MOST_ANISOTROPY)
        return shares / np.exp(np.log(shares).mean())
