"""Features that a series cannot see from where it is expanded.

Derivatives in F act through Taylor expansions, which know only the neighbourhood that the paths cover. The equation
may yet carry in a sharp feature from farther off. So the data is scanned along each axis, scale by scale, for detail
that is far stronger than any nearby, and the linearised equation says whether that detail can arrive in time.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import product

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.detail import COVERED, MARGIN, STRIDES, hidden_detail
from kactree.runtime.diagnostics.diagnostic import Doubts
from kactree.runtime.diagnostics.survey import Survey
from kactree.runtime.diagnostics.terms import with_unknowns
from kactree.runtime.model.instance import Instance

SIDE = 1024  # points on each side of a scan for detail
LINE, COARSE_LINE = np.linspace(-1, 1, 2 * SIDE + 1), np.linspace(-1, 1, 33)  # the second is for the coefficients
STEPS_OUT = np.abs(LINE) * SIDE
REACHES = {1: 2.0, 2: 10.0}  # how far a term of this order acts, in its own lengths
LONG_REACH = 40.0  # higher orders have long tails
WIDEST = 8.0  # times the reach of the coefficients at the point: a wider scan would lose its resolution
DISTANCES_IN_WIDTHS = np.geomspace(1, 1e4, 96)  # at which the coefficients are screened
DISTANCES = np.geomspace(1e-12, 1e12, 400)  # the same where nothing diffuses, so that no length is known
MUCH_MORE = 1.5  # times the diffusion or the reach at the point
SCREENED_AT_ONCE = 1024  # lines times coordinates
DAMPED_OUT = 20.0  # the exponent by which diffusion has removed a frequency
KERNEL_DECAY = 0.18  # below the rate of every order's fundamental solution: 1/4 for heat, 0.236 for the fourth order
SCANNED_AXES = 6  # of a vector of up to `LONG_VECTOR` coordinates; of a longer one, only the first
LONG_VECTOR = 100


class FarFeature:
    """The scan along each axis."""

    name = "far feature"

    def concerns(self, survey: Survey) -> bool:
        return survey.traits.expands and survey.instance.outline.order > 0

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        targets, size = survey.targets, survey.instance.size
        step = max(SCREENED_AT_ONCE // size, 1)
        for first, axis in product(
            range(0, len(chosen), step), survey.some_axes(SCANNED_AXES if size <= LONG_VECTOR else 1)
        ):
            for row, radii in _Lines(survey, chosen[first : first + step], axis).radii_to_scan():
                target = chosen[first + row]
                order = max(len(targets.derivatives[k]) for k in targets.which[target])
                error, line = (
                    errors[first + row] / np.abs(targets.scales[target]).sum(),
                    _Lines(survey, target[None], axis),
                )
                if reason := next(filter(None, (line.scan(radius, error, order) for radius in radii)), ""):
                    yield first + row, reason


class Pulse:
    """The same for a series that never samples the time: F is scanned along the one path, with the data held."""

    name = "pulse"

    def concerns(self, survey: Survey) -> bool:
        return not survey.traits.samples and bool(survey.instance.outline.explicit)

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        instance, count = survey.instance, survey.setting.unknowns
        steps = np.arange(-(MARGIN + 1) * STRIDES[-1], 2 * SIDE + MARGIN * STRIDES[0] + 1)
        for unknown, formula in enumerate(instance.outline.remainders):
            on_data = with_unknowns(formula, lambda atom: instance.outline.data[instance.unknowns.index(atom.name)])
            unmet = survey.unmet(on_data, unknown, along=True)
            for row, target in enumerate(chosen.tolist()):
                horizon = survey.left[target]
                left = horizon * steps / (2 * SIDE)
                if unmet.has_outliers and len(peaks := unmet.places(target).t):  # it may lie between the nodes
                    peak = abs(peaks[0] - instance.origin)
                    left += peak - left[np.abs(left - peak).argmin()]
                x = survey.targets.places[target, 1:] + np.outer(horizon - left, survey.gaussian.drift)
                for _, heights in hidden_detail(survey.evaluate(count + unknown, left, x), np.abs(steps)):
                    if (heights * (steps > 0)).max() * horizon > errors[row]:
                        t = instance.origin + instance.direction * left[heights.argmax()]
                        yield row, f"F has a sharp feature near t = {t:.3g}, which a Taylor series in time cannot see."


class _Lines:
    """Along one axis, through the mean of each chosen target's paths. Arrays are by line and offset."""

    def __init__(self, survey: Survey, chosen: np.ndarray, axis: int) -> None:
        self.survey, self.instance, self.axis = survey, survey.instance, axis
        self.left = survey.left[chosen, None]
        self.diffusion, self.width = survey.gaussian.variances[axis] / 2, survey.widths[chosen, axis, None]
        self.places = np.concatenate([self.left, survey.centres[chosen]], axis=1)
        self.atoms = self.instance.keep(("derivatives along", axis), lambda: _derivatives_along(self.instance, axis))

    def _along(self, base: int, offsets: np.ndarray, atom: tuple = ()) -> np.ndarray:
        return self.survey.setting.evaluate_on_lines(base, self.places, self.axis, offsets, atom)

    def _coefficients(self, offsets: np.ndarray) -> dict[int, np.ndarray]:
        """By order, the coefficient of the linearised equation's derivatives along the line."""
        count = len(self.instance.unknowns)
        found = {2: self.diffusion}
        for atom, equation in product(self.atoms, range(count)):
            slope = self._along(count + equation, offsets, atom)
            plain = count == 1 and len(set(atom[1])) == 1
            slope = np.where(np.isfinite(slope), slope if plain else np.abs(slope), 0)
            found[len(atom[1])] = slope + found[len(atom[1])] if len(atom[1]) in found else slope
        return found

    def _reaches(self, coefficients: dict[int, np.ndarray]) -> np.ndarray:
        """How far these coefficients act within the horizon."""
        lengths = (REACHES.get(n, LONG_REACH) * (np.abs(c) * self.left) ** (1 / n) for n, c in coefficients.items())
        return reduce(np.add, lengths)

    def _reach_here_and_from_afar(self) -> tuple[np.ndarray, np.ndarray]:
        """The second is the far end of the nearest stretches whose own coefficients can act on the point."""
        distances = self.width * DISTANCES_IN_WIDTHS if self.diffusion else np.tile(DISTANCES, (len(self.left), 1))
        coefficients = self._coefficients(np.concatenate([0 * self.left, distances, -distances], axis=1))
        here = self._reaches({order: c[:, :1] for order, c in coefficients.items()})
        coefficients[2] = coefficients[2] - self.diffusion
        acts = self._reaches(coefficients)[:, 1:].reshape(len(distances), 2, -1).max(axis=1) >= distances
        # Coefficients that grow with the distance act from all the way out. That says nothing of a scale.
        ends = acts[:, :-1] & ~acts[:, 1:]
        return here, (distances[:, 1:] * (ends & (ends.cumsum(axis=1) <= 2))).max(axis=1, keepdims=True)

    def radii_to_scan(self) -> Iterator[tuple[int, list[float]]]:
        """For the lines on which the equation may carry something farther than the paths go."""
        reach, from_afar = self._reach_here_and_from_afar()
        around = self._coefficients(COARSE_LINE * np.maximum(reach, from_afar))
        largest = {order: np.abs(c).max(axis=1, keepdims=True) for order, c in around.items()}
        mild = around[2].max(axis=1, keepdims=True) <= MUCH_MORE * self.diffusion
        mild &= (largest[1] * self.left <= self.width) & (sum(c for order, c in largest.items() if order > 2) == 0)
        if mild.all():
            return
        # Coefficients that grow fast with distance would leave no resolution nearby, so that range comes second.
        wider = np.minimum(self._reaches(largest), np.maximum(WIDEST * reach, from_afar))
        for row in np.flatnonzero(~mild).tolist():
            near, far = float(reach[row, 0]), float(wider[row, 0])
            yield row, [near] * (near > 0) + [far] * (far > MUCH_MORE * near)

    def scan(self, radius: float, error: float, derivative: int) -> str:
        """On a single line: why a derivative of this order may be off by more than `error`, or ""."""
        offsets, count = radius * LINE, len(self.instance.unknowns)
        left = self.left.item()
        signals = [self._along(base, offsets)[0] for base in range(count)]
        if "x" in self.instance.outline.explicit:
            signals += [left * self._along(count + k, offsets)[0] for k in range(count)]
        inside = _well_inside(offsets, np.array(signals))
        coefficients = {order: c[0] for order, c in self._coefficients(offsets).items()}
        if self._characteristics_cross(offsets[inside], coefficients[1][inside]):
            return "Characteristics cross here: a shock or a steep front has reached this point. Try a shorter horizon."
        step = radius / SIDE
        unseen = STEPS_OUT - COVERED * self.width.item() / step
        for signal in signals:
            least = error * (step / np.pi) ** derivative
            for stride, heights in hidden_detail(np.where(inside, signal, np.nan), unseen, least=least):
                hidden = np.flatnonzero(heights)
                arrives = self._arrival(np.abs(offsets[hidden]), stride * step, *_on_the_way(coefficients, hidden))
                influence = heights[hidden] * arrives * (np.pi / (stride * step)) ** derivative
                if influence.max() > error:
                    return reasons.CARRIED_IN
        return ""

    def _characteristics_cross(self, offsets: np.ndarray, speeds: np.ndarray) -> bool:
        outline = self.instance.outline
        if outline.linear or outline.order > 2 or len(self.instance.unknowns) > 1:
            return False
        sides = np.sign(offsets - speeds * self.left.item())
        feet = offsets[1:][sides[1:] != sides[:-1]]
        return len(feet) > 2 and np.ptp(feet) > 2 * COVERED * self.width.item()

    def _arrival(
        self, distance: np.ndarray, spacing: float, coefficients: dict[int, np.ndarray], damping: np.ndarray
    ) -> np.ndarray:
        """About what share of a wave packet of this spacing crosses the distance."""
        frequency = np.minimum(2 * np.pi / spacing, np.sqrt(DAMPED_OUT / (damping * self.left.item())))
        speed = sum(MUCH_MORE * order * c * frequency ** (order - 1) for order, c in coefficients.items() if order % 2)
        beyond = np.maximum(distance - speed * self.left.item() - spacing, 0)
        share = (beyond == 0).astype(float)
        for order, c in coefficients.items():
            if order > 1:
                lengths = beyond / (c * self.left.item()) ** (1 / order)
                share = np.fmax(share, np.exp(-KERNEL_DECAY * lengths ** (order / (order - 1))))
        return share


def _derivatives_along(instance: Instance, axis: int) -> list[tuple[int, tuple]]:
    """Those in F that hold this axis, and those whose coefficients may have been frozen."""
    atoms = {(k, tuple(sorted(axis if isinstance(a, str) else a for a in axes))) for k, axes in instance.outline.atoms}
    atoms |= {(k, (axis,) * order) for k in range(len(instance.unknowns)) for order in (1, 2)}
    return sorted(atom for atom in atoms if axis in atom[1])


def _well_inside(offsets: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """Where the data ends, it is steep by nature: stay half-way from there."""
    if (defined := np.isfinite(signals)).all():
        return defined[0]
    ends = offsets[~defined.all(axis=0)]
    return (offsets > ends[ends < 0].max(initial=-np.inf) / 2) & (offsets < ends[ends > 0].min(initial=np.inf) / 2)


def _on_the_way(coefficients: dict[int, np.ndarray], starts: np.ndarray) -> tuple[dict[int, np.ndarray], np.ndarray]:
    """From these points to the centre: each order's largest coefficient, and the least diffusion."""
    largest = {order: _outward(np.maximum, np.abs(c))[starts] for order, c in coefficients.items()}
    # A feature where the diffusion is weak is slow to leave, however quick the rest of its way.
    largest[2] = np.sqrt(largest[2] * np.maximum(np.abs(coefficients[2][starts]), largest[2] / 10))
    return largest, np.maximum(_outward(np.minimum, coefficients[2])[starts], 0)


def _outward(fold: np.ufunc, values: np.ndarray) -> np.ndarray:
    """The extreme of the values between the centre and each point."""
    return np.concatenate([fold.accumulate(values[SIDE::-1])[:0:-1], fold.accumulate(values[SIDE:])])
