"""Features that a series cannot see from where it is expanded.

Derivatives in F act through Taylor expansions, which know only the neighbourhood that the paths cover. The equation
may yet carry in a sharp feature from farther off. So the data is scanned along each axis, scale by scale, for detail
that is far stronger than any nearby, and the linearised equation says whether that detail can arrive in time.
"""

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.detail import COVERED, MARGIN, STRIDES, hidden_detail
from kactree.runtime.diagnostics.diagnostic import Doubts
from kactree.runtime.diagnostics.reaction import with_unknowns
from kactree.runtime.diagnostics.survey import Survey

SIDE, COARSE_SIDE = 1024, 16  # points on each side of a scan for detail, and of one for the coefficients
REACHES = {1: 2.0, 2: 10.0}  # how far a term of this order acts, in its own lengths
LONG_REACH = 40.0  # higher orders have long tails
WIDEST = 8.0  # times the reach of the coefficients at the point: a wider scan would lose its resolution
DISTANCES = np.geomspace(1e-12, 1e12, 480)  # the user's unit of length is not known
SCANNED_AXES = 6  # of a vector of up to `LONG_VECTOR` coordinates; of a longer one, only the first
LONG_VECTOR = 100


class FarFeature:
    """The scan along each axis."""

    name = "far feature"

    def concerns(self, survey: Survey) -> bool:
        return survey.traits.expands and survey.instance.outline.order > 0

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        targets, axes = survey.targets, survey.some_axes(SCANNED_AXES if survey.instance.size <= LONG_VECTOR else 1)
        for row, target in enumerate(chosen.tolist()):
            order = max(len(targets.derivatives[k]) for k in targets.which[target])
            error = errors[row] / np.abs(targets.scales[target]).sum()
            if reason := next(filter(None, (_Line(survey, target, axis).objection(error, order) for axis in axes)), ""):
                yield row, reason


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


class _Line:
    def __init__(self, survey: Survey, target: int, axis: int) -> None:
        self.instance, self.setting, self.axis, self.left = survey.instance, survey.setting, axis, survey.left[target]
        self.centre = np.append(self.left, survey.centres[target])
        self.diffusion, self.width = survey.gaussian.variances[axis] / 2, survey.widths[target, axis]

    def _places(self, offsets: np.ndarray) -> np.ndarray:
        places = np.tile(self.centre, (len(offsets), 1))
        places[:, 1 + self.axis] += offsets
        return places

    def _coefficients(self, offsets: np.ndarray) -> dict[int, np.ndarray]:
        """By order, the coefficient of the linearised equation's derivatives along the line."""
        places, count = self._places(offsets), len(self.instance.unknowns)
        found = {2: np.full(len(offsets), self.diffusion)}
        atoms = {
            (k, tuple(sorted(self.axis if isinstance(a, str) else a for a in axes)))
            for k, axes in self.instance.outline.atoms
        }
        atoms |= {(k, (self.axis,) * order) for k in range(count) for order in (1, 2)}  # what was frozen
        for atom in sorted(atoms):
            for equation in range(count) if self.axis in atom[1] else ():
                slope = self.setting.evaluate(count + equation, places, np.inf, atom)
                plain = count == 1 and len(set(atom[1])) == 1
                slope = np.nan_to_num(slope if plain else np.abs(slope), nan=0, posinf=0, neginf=0)
                found[len(atom[1])] = found.get(len(atom[1]), 0) + slope
        return found

    def _reach(self, coefficients: dict[int, np.ndarray]) -> float:
        lengths = {order: (np.abs(c).max() * self.left) ** (1 / order) for order, c in coefficients.items()}
        return float(sum(REACHES.get(order, LONG_REACH) * length for order, length in lengths.items()))

    def _outer_reach(self) -> float:
        """The far end of the nearest stretches whose own coefficients can carry something to the point."""
        if self.instance.outline.linear and "x" not in self.instance.outline.explicit:
            return 0.0
        coefficients = self._coefficients(np.append(DISTANCES, -DISTANCES))
        lengths = (
            REACHES.get(order, LONG_REACH) * (np.abs(c) * self.left) ** (1 / order)
            for order, c in coefficients.items()
            if order != 2
        )
        own = (np.abs(coefficients[2] - self.diffusion) * self.left) ** 0.5 * REACHES[2]
        acts = (sum(lengths, own).reshape(2, -1) >= DISTANCES).any(axis=0)
        # Coefficients that grow with the distance act from all the way out. That says nothing of a scale.
        ends = np.flatnonzero(acts[:-1] & ~acts[1:]) + 1
        return float(DISTANCES[ends[:2]].max(initial=0))

    def objection(self, error: float, derivative: int) -> str:
        reach = self._reach(self._coefficients(np.zeros(1)))
        around = self._coefficients(np.linspace(-1, 1, 2 * COARSE_SIDE + 1) * max(reach, outer := self._outer_reach()))
        mild = all(np.abs(c).max() == 0 for order, c in around.items() if order > 2)
        if mild and around[2].max() <= 1.5 * self.diffusion and np.abs(around[1]).max() * self.left <= self.width:
            return ""
        # Coefficients that grow fast with distance would leave no resolution nearby, so that range comes second.
        wider = min(self._reach(around), max(WIDEST * reach, outer))
        for radius in [reach] * (reach > 0) + [wider] * (wider > 1.5 * reach):
            if reason := self._scan(radius, error, derivative):
                return reason
        return ""

    def _scan(self, radius: float, error: float, derivative: int) -> str:
        offsets, count = np.linspace(-radius, radius, 2 * SIDE + 1), len(self.instance.unknowns)
        places = self._places(offsets)
        signals = [self.setting.evaluate(base, places, np.inf) for base in range(count)]
        if "x" in self.instance.outline.explicit:
            signals += [self.left * self.setting.evaluate(count + k, places, np.inf) for k in range(count)]
        # Where the data ends, it is steep by nature: stay half-way from there.
        ends = offsets[~np.isfinite(signals).all(axis=0)]
        inside = (offsets > ends[ends < 0].max(initial=-np.inf) / 2) & (
            offsets < ends[ends > 0].min(initial=np.inf) / 2
        )
        coefficients = self._coefficients(offsets)
        if self._characteristics_cross(offsets[inside], coefficients[1][inside]):
            return "Characteristics cross here: a shock or a steep front has reached this point. Try a shorter horizon."
        largest = {order: _outward(np.maximum, np.abs(c)) for order, c in coefficients.items()}
        # A feature where the diffusion is weak is slow to leave, however quick the rest of its way.
        largest[2] = np.sqrt(largest[2] * np.maximum(np.abs(coefficients[2]), largest[2] / 10))
        damping = np.maximum(_outward(np.minimum, coefficients[2]), 0)
        step, distance = radius / SIDE, np.abs(np.arange(-SIDE, SIDE + 1))
        for signal in signals:
            for stride, heights in hidden_detail(
                np.where(inside, signal, np.nan), distance - COVERED * self.width / step
            ):
                hidden = np.flatnonzero(heights)
                on_the_way = {order: c[hidden] for order, c in largest.items()}
                far = np.abs(offsets[hidden])
                arrives = self._arrival(far, stride * step, on_the_way, damping[hidden])
                influence = heights[hidden] * arrives * (np.pi / (stride * step)) ** derivative
                if influence.max() > error:
                    return reasons.CARRIED_IN
        return ""

    def _characteristics_cross(self, offsets: np.ndarray, speeds: np.ndarray) -> bool:
        outline = self.instance.outline
        if outline.linear or outline.order > 2 or len(self.instance.unknowns) > 1:
            return False
        feet = offsets[1:][np.diff(np.sign(offsets - speeds * self.left)) != 0]
        return len(feet) > 2 and np.ptp(feet) > 2 * COVERED * self.width

    def _arrival(
        self, distance: np.ndarray, spacing: float, coefficients: dict[int, np.ndarray], damping: np.ndarray
    ) -> np.ndarray:
        """About what share of a wave packet of this spacing crosses the distance."""
        frequency = np.minimum(2 * np.pi / spacing, np.sqrt(20 / (damping * self.left)))
        speed = sum(1.5 * order * c * frequency ** (order - 1) for order, c in coefficients.items() if order % 2)
        beyond = np.maximum(distance - speed * self.left - spacing, 0)
        share = (beyond == 0).astype(float)
        for order, c in coefficients.items():
            if order > 1:
                lengths = beyond / (c * self.left) ** (1 / order)
                share = np.fmax(share, np.exp(-0.18 * lengths ** (order / (order - 1))))
        return share


def _outward(fold: np.ufunc, values: np.ndarray) -> np.ndarray:
    """The extreme of the values between the centre and each point."""
    return np.concatenate([fold.accumulate(values[SIDE::-1])[:0:-1], fold.accumulate(values[SIDE:])])
