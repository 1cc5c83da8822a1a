"""Samples sent to where the data or a source stands out, for a linear equation with constant coefficients.

Its series has two terms: the data's mean, and the source's integral along the paths. Each is sampled cell by cell, on
the cells that `Unmet` has isolated, in proportion to a cell's chance times the formula's range on it. Whatever the
formula, a weighted sample then varies by at most the sum of those products. So a narrow bump is an easy integral.
"""

from dataclasses import replace
from importlib import import_module

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.cells import GRID_AXES, values_at
from kactree.runtime.diagnostics.law import PathLaw
from kactree.runtime.diagnostics.survey import gaussian_law
from kactree.runtime.diagnostics.terms import is_plain, terms_of
from kactree.runtime.diagnostics.unmet import MISSED, Unmet
from kactree.runtime.estimation.estimate import (
    BUDGET,
    CONVERGED,
    ROUNDING,
    WIDTH,
    Call,
    Estimate,
    Order,
    Run,
    TablesUsed,
)
from kactree.runtime.ir.bounds import LARGE
from kactree.runtime.ir.formula import Formula
from kactree.runtime.kernel.setting import REPLICATES
from kactree.runtime.methods.method import Runs
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Derivative, Targets
from kactree.runtime.processes.gaussian import gaussian
from kactree.runtime.support.clock import OutOfTime

FIRST_POINTS = 2048  # of each replicate, shared among the cells, besides one for each
MOST_REPEATS = 32  # times those, in one round: it bounds the memory
POINT_WORK = 150.0  # nanoseconds, with NumPy
SURVEY_WORK = 2e7  # nanoseconds to isolate a formula's features
RATE = 1.5  # the work grows as this power of the accuracy: between quasi-random points and random ones
STEPS = np.sqrt([2.0, 3, 5, 7, 11]) % 1  # of a Kronecker sequence, by coordinate of a cell


def has_two_terms(instance: Instance) -> bool:
    """Whether F is a constant multiple of the one unknown plus a source, in few coordinates."""
    outline = instance.outline
    if len(instance.unknowns) > 1 or outline.order or not 0 < instance.size <= GRID_AXES:
        return False
    return all(is_plain(term) for term in terms_of(outline.remainders[0]) if term.holds("unknown"))


def stratified_runs(call: Call, targets: Targets, cut: str) -> Runs:
    """None where the count of samples is fixed, or a Hermite weight does not exist or has no variance."""
    instance = call.instance
    process = gaussian(instance, instance.outline.generators[0], {}, instance.size)
    order = max(map(len, targets.derivatives))
    singular = 0 <= process.rank < np.count_nonzero(process.variances) or not process.smooths[targets.axes()].all()
    if call.samples or order > (1 if instance.outline.explicit else 2) or (order and singular):
        return []
    if not np.isfinite(targets.places).all():
        return []
    with call.clock.paused():
        import_module("scipy.special")
    return [(np.arange(len(targets)), StratifiedRun(call, targets, gaussian_law(instance, targets, process), cut))]


class _Integral:
    """One formula's mean for one target, weighted by exp(growth * time) and differentiated as `derivatives` say."""

    def __init__(
        self, instance: Instance, formula: Formula, law: PathLaw, along: bool, growth: float,
        derivatives: list[tuple[Derivative, float]], random: np.random.Generator,
    ) -> None:  # fmt: skip
        from scipy.special import ndtr

        self.instance, self.formula, self.law, self.growth, self.derivatives = (
            instance,
            formula,
            law,
            growth,
            derivatives,
        )
        unmet = Unmet(instance, formula, law, along)
        cells, self.mixing, beyond = unmet.strata()
        self.first, self.last = cells.first[0], cells.last[0]
        self.tails = ndtr(-np.abs(self.first[:, 1:])), ndtr(-np.abs(self.last[:, 1:]))  # they do not round to 1
        duration = float(law.durations[0])
        self.chances = np.abs(self.tails[0] - self.tails[1]).prod(axis=1)
        self.chances *= (self.last - self.first)[:, 0] * duration if along else 1
        self.level = float(np.mean(unmet.common)) * any(axes for axes, _ in derivatives)  # its derivative is zero
        low, high = cells.low[0] - self.level, cells.high[0] - self.level
        varying_weight = any(axes for axes, _ in derivatives) or (along and growth)
        ranges = np.nan_to_num(high - low + bool(varying_weight) * np.maximum(-low, high), nan=np.inf, posinf=np.inf)
        self.is_bounded = bool(ranges.max() < LARGE)
        shares = self.chances * np.where(ranges < LARGE, ranges, 0)
        widths = np.sqrt(law.variances[0, -1])
        weight = sum(abs(scale) * (2 / widths[list(axes)]).prod() for axes, scale in derivatives)
        weight *= np.exp(max(growth, 0) * duration if along else growth * duration)
        self.range, self.beyond = float(shares.sum() * weight), float(beyond[0] * weight)
        self.counts = 1 + np.nan_to_num(FIRST_POINTS * shares / shares.sum()).astype(int)
        self.shifts = random.random((REPLICATES, *self.first.shape))
        self.sums, self.repeats = np.zeros((REPLICATES, len(self.counts))), 0

    def draw(self, call: Call) -> None:
        """Double the points, up to a round's limit. Raises OutOfTime, and then keeps none of them."""
        more = min(max(self.repeats, 1), MOST_REPEATS)
        counts = self.counts * more
        cell = np.repeat(np.arange(len(counts)), counts)
        steps = np.outer(np.arange(len(cell)) - (np.cumsum(counts) - counts - self.counts * self.repeats)[cell], STEPS)
        sums = []
        for shifts in self.shifts:
            if call.clock.left < 0:
                raise OutOfTime
            shares = np.abs(2 * ((shifts[cell] + steps[:, : shifts.shape[1]]) % 1) - 1)  # folded, to be periodic
            sums.append(np.bincount(cell, self._values(cell, shares), len(counts)))
        self.sums, self.repeats = self.sums + sums, self.repeats + more

    def _values(self, cell: np.ndarray, shares: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        first, last = self.first[cell], self.last[cell]
        near, far = (tail[cell] for tail in self.tails)
        normals = -np.sign(first + last)[:, 1:] * ndtri(near + (far - near) * shares[:, 1:])
        way = first[:, 0] + (last - first)[:, 0] * shares[:, 0]
        t, means, widths = self.law.at(way[None])
        values = values_at(self.instance, self.formula, t, means + widths * (normals @ self.mixing[0]))[0]
        return (
            (values - self.level) * self._hermite(normals, widths[0]) * np.exp(self.growth * self.law.durations * way)
        )

    def _hermite(self, normals: np.ndarray, widths: np.ndarray) -> np.ndarray:
        inverse, total = np.linalg.pinv(self.mixing[0]), np.zeros(len(normals))  # by axis and normal number
        for axes, scale in self.derivatives:
            weight = np.prod([normals @ inverse[axis] for axis in axes], axis=0)
            weight = weight - (inverse[axes[0]] @ inverse[axes[1]] if len(axes) == 2 else 0)
            total += scale * weight / widths[:, list(axes)].prod(axis=1)
        return total

    @property
    def count(self) -> int:
        return int(self.counts.sum()) * self.repeats * REPLICATES

    def means(self) -> np.ndarray:
        """By replicate."""
        return self.sums @ (self.chances / (self.counts * self.repeats))

    def unmet(self) -> float:
        """By the rule of three, and what lies beyond the cells."""
        return MISSED * self.range / (FIRST_POINTS * self.repeats * REPLICATES) + self.beyond


class StratifiedRun(Run):
    """The data's term and the source's are reported as orders 0 and 1."""

    def __init__(self, call: Call, targets: Targets, law: PathLaw, cut: str) -> None:
        super().__init__(len(targets))
        self.call, self.targets, self.law = call, targets, law
        self.tables = TablesUsed("series", cut, targets.roots(call.instance)[0], 1)
        self.forecast[:] = SURVEY_WORK
        self._integrals: dict[int, list[_Integral]] = {}
        self._estimates: dict[int, Estimate] = {}

    def _integrals_of(self, target: int) -> list[_Integral]:
        instance, targets = self.call.instance, self.targets
        terms = terms_of(instance.outline.remainders[0])
        one = {(instance.unknowns[0], ()): 1.0}
        growth = sum(float(instance.value(term, unknowns=one)) for term in terms if term.holds("unknown"))
        formulas = [instance.outline.data[0]]
        if source := tuple(term for term in terms if not term.holds("unknown") and term.name != "0"):
            formulas.append(Formula("add", source))
        pairs = zip(targets.which[target], targets.scales[target].tolist(), strict=True)
        derivatives = [(targets.derivatives[k], scale) for k, scale in pairs if scale]
        law, random = self.law.subset([target]), np.random.default_rng(self.call.seed)
        return [_Integral(instance, f, law, bool(k), growth, derivatives, random) for k, f in enumerate(formulas)]

    def advance(self, chosen: np.ndarray) -> None:
        for target in chosen.tolist():
            with np.errstate(all="ignore"):
                if target not in self._integrals:
                    self._integrals[target] = self._integrals_of(target)
                self._advance(target, self._integrals[target])

    def _advance(self, target: int, integrals: list[_Integral]) -> None:
        if not all(integral.is_bounded for integral in integrals):
            self.forecast[target] = np.inf
            return
        for integral in integrals:
            if integral.range or not integral.repeats:
                integral.draw(self.call)
        self.forecast[target] = np.inf
        means = np.array([integral.means() for integral in integrals])
        noises = means.std(axis=1, ddof=1) / np.sqrt(REPLICATES)
        orders = tuple(
            Order(k, float(means[k].mean()), float(noises[k]), each.count) for k, each in enumerate(integrals)
        )
        value, samples = sum(order.mean for order in orders), sum(order.count for order in orders)
        unmet = sum(integral.unmet() for integral in integrals) + ROUNDING * np.sqrt(samples) * abs(value)
        found = Estimate(value, float(np.hypot.reduce(noises)), float(unmet), BUDGET, "", samples, orders, self.tables)
        if not np.isfinite(found.error):
            return
        goal = max(self.targets.tol[target], self.call.rtol * abs(value))
        self.spent[target], self.converged[target] = SURVEY_WORK + POINT_WORK * samples, found.error <= goal
        if sum(integral.beyond for integral in integrals) < max(goal, WIDTH * found.stderr):
            self._estimates[target] = found
            if not self.converged[target] and any(integral.range for integral in integrals):
                self.forecast[target] = min(POINT_WORK * samples * (found.error / goal) ** RATE, 1e30)

    def estimate(self, target: int, stopped: str) -> Estimate:
        if (found := self._estimates.get(target)) is None:
            return Estimate(reason=reasons.unmet("the data or F"), tables=self.tables)
        return replace(found, status=CONVERGED) if self.converged[target] else replace(found, reason=stopped)
