"""With no diffusion in the generator there is no noise: each order is summed from the tables."""

from dataclasses import replace

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.registry import doubts
from kactree.runtime.diagnostics.survey import Survey, Traits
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
from kactree.runtime.estimation.truncation import blows_up, keeps_growing, short_series_bound, truncation
from kactree.runtime.estimation.tuning import FEWEST_ORDERS
from kactree.runtime.methods.exact.expansion import Expansion
from kactree.runtime.methods.exact.restart import RestartRun
from kactree.runtime.methods.exact.resummation import resummed
from kactree.runtime.methods.method import Candidate, beyond_gaussian_trees, one_run
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.gaussian import least_variance, own_operators
from kactree.runtime.support.clock import OutOfTime

NUDGE = 3e-15  # the point is moved by this much of its size, to show what rounding does to the leaves
LEAST_RATIO = 0.125  # lower than for sampled terms, as each cut is checked against the terms that follow it
QUIET = 0.01  # of the tolerance: an order that is lost in rounding this small is zero
ADVISING_ORDER = 8  # the growth here gives the horizon to advise; later, rounding may be what grows
CHECKED_AT_ONCE = 32  # targets, between two looks at the clock
SPARE_WIDTH = 16.0  # the error is put at up to this many times its estimate, where the tolerance has room


def _highest_power(instance: Instance, of: str) -> float:
    """The largest constant exponent, in the data or F, of something that holds t or x."""

    def find() -> float:
        nodes = (node for formula in instance.outline.data + instance.outline.remainders for node in formula.walk())
        exponents = [node.args[1] for node in nodes if node.op == "pow" and node.args[0].holds(of)]
        return max((float(instance.value(e)) for e in exponents if not e.holds("t", "x", "unknown")), default=0.0)

    return instance.keep(("highest power", of), find)


class ExactRun(Run):
    def __init__(self, call: Call, targets: Targets) -> None:
        super().__init__(len(targets))
        self.call, self.targets = call, targets
        self.roots, terms = targets.roots(call.instance)
        self.rows = terms[..., 0]
        self.expansion = Expansion(call, self.roots)
        # A high power, near where it vanishes, shows in no order below its exponent.
        self.late_source = _highest_power(call.instance, "t")
        while self.expansion.depths.orders <= max(self.late_source, _highest_power(call.instance, "x")) + 1:
            if not self.expansion.deepen():
                break
        self._estimates: dict[int, Estimate] = {}

    def advance(self, chosen: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            waiting = self._sum(chosen)
            while len(waiting) and self.expansion.deepen():
                waiting = self._sum(waiting)
            for first in range(0, len(chosen), CHECKED_AT_ONCE):
                self._confirm(chosen[first : first + CHECKED_AT_ONCE])
                if self.call.clock.left < 0:
                    raise OutOfTime

    def _terms(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By target and order: the term, its rounding, and its absolute size."""
        places = self.targets.places[chosen].copy()
        places[:, 1:] += self.expansion.setting.gaussians[0].drift * places[:, :1]
        nudge = np.where(np.isfinite(places), NUDGE * (np.abs(places) + 1e-2 * (places == 0)), 0)
        sums, sizes = self.expansion.at(np.vstack([places, places + nudge, places - nudge]))
        rows, scales = np.tile(self.rows[chosen], (3, 1)), np.tile(self.targets.scales[chosen], (3, 1))[..., None]
        each = np.arange(len(rows))[:, None]
        powers = places[:, :1] ** np.arange(sums.shape[2])
        terms = (sums[each, rows] * scales).sum(axis=1).reshape(3, len(chosen), -1) * powers
        size = (sizes[each, rows] * np.abs(scales)).sum(axis=1)[: len(chosen)] * powers
        return terms[0], 2 * np.abs(terms[1:] - terms[0]).max(axis=0) + ROUNDING * size, size

    def _sum(self, chosen: np.ndarray) -> np.ndarray:
        """Gives the targets that deeper tables might help."""
        mean, noise, size = self._terms(chosen)
        known = np.isfinite(mean + noise).cumprod(axis=1).astype(bool)
        goals = np.fmax(self.targets.tol[chosen], self.call.rtol * np.abs(mean[:, 0]))
        quiet = (np.abs(mean) <= 2 * noise) & (noise <= QUIET * goals[:, None])
        tail = truncation(mean, noise, size, quiet, known, LEAST_RATIO, sampled=False)
        errors = np.nan_to_num(tail.bound + WIDTH * np.cumsum(noise, axis=1), nan=np.inf, posinf=np.inf)
        top = mean.shape[1] - 1
        if self.late_source >= max(top, FEWEST_ORDERS):
            errors[:] = np.inf
        growing = keeps_growing(tail.ratio, np.full(len(chosen), top))
        for row, target in enumerate(chosen.tolist()):
            if not tail.enough[row, top] and known[row, top] and top == self.call.instance.depth:
                errors[row, top] = min(errors[row, top], short_series_bound(mean[row], noise[row], size[row]))
            self._estimates[target] = self._judged(
                target, mean[row], noise[row], errors[row], tail.ratio[row, min(top, ADVISING_ORDER)], growing[row]
            )
        return chosen[[self._estimates[target].status != CONVERGED for target in chosen.tolist()] & known[:, top]]

    def _judged(
        self, target: int, mean: np.ndarray, noise: np.ndarray, errors: np.ndarray, ratio: float, growing: bool
    ) -> Estimate:
        instance, left, top = self.call.instance, self.targets.left[target], len(mean) - 1
        cut = int(errors.argmin()) if np.isfinite(errors).any() else top
        value, error = float(mean[: cut + 1].sum()), float(errors[cut])
        orders = tuple(Order(n, a, s, 0) for n, (a, s) in enumerate(zip(mean.tolist(), noise.tolist(), strict=True)))
        found = Estimate(
            value, 0.0, error, CONVERGED, "", 0, orders, TablesUsed("exact", "whole", self.roots, max(cut, 1))
        )
        if not np.isfinite(mean).all() and not np.isfinite(error):
            return found.doubted(reasons.undefined(instance, self.expansion.setting, self.expansion.fault))
        if growing and blows_up(mean, noise) and error > self._goal(target, value):
            return found.doubted(reasons.grows(instance, left, ratio))
        if error > self._goal(target, value) and instance.depth is None:
            better, spread = resummed(mean, noise)
            found = replace(found, value=better, truncation=spread) if spread < error else found
        if found.error <= (goal := self._goal(target, found.value)):
            return replace(found, truncation=max(found.error, min(SPARE_WIDTH * found.error, goal / 2)))
        shallow = reasons.too_shallow(top, top == instance.depth)
        if not np.isfinite(found.error):
            return found.doubted(reasons.diverges(left, ratio) if ratio > 0 else shallow)
        return replace(found, status=BUDGET, reason=reasons.smallest_terms(cut) if cut < top - 1 else shallow)

    def _goal(self, target: int, value: float) -> float:
        return max(self.targets.tol[target], self.call.rtol * abs(value) if np.isfinite(value) else 0)

    def _confirm(self, chosen: np.ndarray) -> None:
        """The diagnostics are coarse, so where they doubt a small error, a share of the tolerance is claimed."""
        found = self._estimates
        bounded = np.array([target for target in chosen.tolist() if np.isfinite(found[target].error)], dtype=int)
        survey = Survey(self.call.instance, self.expansion.setting, self.targets, Traits(expands=True, samples=False))
        doubted = list(doubts(survey, bounded, np.array([found[target].error for target in bounded.tolist()])))
        wider = [max(found[target].error, self._goal(target, found[target].value) / 4) for target in doubted]
        still = doubts(survey, np.array(doubted, dtype=int), np.array(wider))
        for target, error in zip(doubted, wider, strict=True):
            first = found[target]
            found[target] = first.doubted(still[target]) if target in still else replace(first, truncation=error)
        self.converged[chosen] = [found[target].status == CONVERGED for target in chosen.tolist()]
        self.forecast[chosen] = np.inf

    def estimate(self, target: int, stopped: str) -> Estimate:
        found = self._estimates.get(target, Estimate(tables=TablesUsed("exact")))
        return found if np.isinf(self.forecast[target]) else found.doubted(f"The sum is not yet checked. {stopped}")


def sums_exactly(instance: Instance) -> bool:
    """An equation with a diffusion of its own keeps it, and an index would have to be summed over."""
    outline = instance.outline
    operators = own_operators(instance)
    diffuses = instance.keep("diffuses", lambda: any(least_variance(-covariance) < 0 for _, _, covariance in operators))
    return outline.variables is not None and not diffuses and not outline.kink and not (outline.rough and outline.order)


class ExactMethod:
    """For named coordinates. With none at all, the series is restarted as an ordinary equation's."""

    name = "exact"

    def refusal(self, instance: Instance) -> str:
        indexed = instance.outline.variables is None
        return beyond_gaussian_trees(instance) or ("a sum over many coordinates has to be sampled" if indexed else "")

    def is_automatic(self, instance: Instance) -> bool:
        return sums_exactly(instance) and (instance.depth is None or instance.outline.variables != ())

    def candidates(self, instance: Instance) -> list[Candidate]:
        return [Candidate(self.name, one_run(RestartRun if instance.outline.variables == () else ExactRun))]
