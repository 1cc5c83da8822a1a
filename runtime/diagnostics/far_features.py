"""A guard against what the series cannot see.

Derivatives in F act through Taylor expansions, which know only the neighbourhood that the paths cover. The equation
may yet carry in a sharp feature from farther off. So the data is scanned along each axis, scale by scale, for detail
that is far stronger than any nearby, and the linearised equation says whether that detail can arrive in time.
"""

import numpy as np

from kactree.runtime.diagnostics.detail import MARGIN, STRIDES, hidden_detail
from kactree.runtime.kernel.setting import Setting
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets

SIDE, COARSE_SIDE = 1024, 16  # points on each side of a scan for detail, and of one for the coefficients
COVERED = 3.5  # standard deviations within which the paths see the data
REACHES = {1: 2.0, 2: 10.0}  # how far a term of this order acts, in its own lengths; higher ones have long tails
LONG_REACH = 40.0
MOST_AXES = 6  # of a long vector, only some are scanned


def blind_spot(instance: Instance, setting: Setting, targets: Targets, target: int, error: float) -> str:
    """Why the answer may be off by `error` or more, or ""."""
    place = targets.places[target]
    if instance.outline.order == 0 or not np.isfinite(place).all():
        return ""
    order = max(len(targets.derivatives[k]) for k in targets.which[target])
    error /= max(np.abs(targets.scales[target]).sum(), 1e-300)
    scanned = MOST_AXES if instance.size <= 100 else 1
    for axis in np.unique(np.linspace(0, instance.size - 1, scanned).astype(int)).tolist():
        with np.errstate(all="ignore"):
            if reason := _Line(instance, setting, place, axis, targets.unknown).objection(error, order):
                return reason
    return ""


def missed_pulse(instance: Instance, setting: Setting, place: np.ndarray, error: float) -> str:
    """The same for a series that never samples the time: F is scanned along the one path, with the data held."""
    if not instance.outline.explicit or not np.isfinite(place).all():
        return ""
    steps = np.arange(-(MARGIN + 1) * STRIDES[-1], 2 * SIDE + MARGIN * STRIDES[0] + 1)
    left = place[0] * steps / (2 * SIDE)
    places = np.column_stack([left, place[1:] + np.outer(place[0] - left, setting.gaussians[0].drift)])
    count = len(instance.unknowns)
    for base in range(count, 2 * count):
        signal = setting.evaluate(base, places, np.inf)
        with np.errstate(all="ignore"):
            for _, hidden, height in hidden_detail(signal, np.abs(steps), 0):
                if (height * place[0] * (steps[hidden] > 0)).max() > error:
                    t = instance.origin + instance.direction * left[hidden[height.argmax()]]
                    return f"F has a sharp feature near t = {t:.3g}, which a Taylor series in time cannot see."
    return ""


class _Line:
    def __init__(self, instance: Instance, setting: Setting, place: np.ndarray, axis: int, unknown: int) -> None:
        self.instance, self.setting, self.axis, self.left = instance, setting, axis, place[0]
        gaussian = setting.gaussians[unknown % len(setting.gaussians)]
        self.centre = place + np.concatenate([[0], gaussian.drift * self.left])
        self.diffusion = gaussian.variances[axis] / 2
        self.width = np.sqrt(gaussian.variances[axis] * self.left)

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

    def objection(self, error: float, derivative: int) -> str:
        coarse = np.linspace(-1, 1, 2 * COARSE_SIDE + 1)
        reach = self._reach(self._coefficients(np.zeros(1)))
        around = self._coefficients(coarse * max(reach, 1.0))
        mild = all(np.abs(c).max() == 0 for order, c in around.items() if order > 2)
        if mild and around[2].max() <= 1.5 * self.diffusion and np.abs(around[1]).max() * self.left <= self.width:
            return ""
        # Coefficients that grow fast with distance would leave no resolution nearby, so that range comes second.
        wider = min(self._reach(around), max(8 * reach, 1.0))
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
            for stride, hidden, height in hidden_detail(
                np.where(inside, signal, np.nan), distance, COVERED * self.width / step
            ):
                on_the_way = {order: c[hidden] for order, c in largest.items()}
                far = np.abs(offsets[hidden])
                arrives = self._arrival(far, stride * step, on_the_way, damping[hidden])
                influence = height * arrives * (np.pi / (stride * step)) ** derivative
                if influence.max() > error:
                    return (
                        f"The data has a sharp feature about {far[influence.argmax()]:.2g} away, which "
                        "the equation carries to this point and the series cannot see. Try a shorter horizon."
                    )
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
