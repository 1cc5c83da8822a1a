"""Where nothing depends on x the equation is an ordinary one, and its series is restarted step by step."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.law import PathLaw
from kactree.runtime.diagnostics.terms import with_unknowns
from kactree.runtime.diagnostics.unmet import Unmet
from kactree.runtime.estimation.estimate import BUDGET, CONVERGED, Call, Estimate, Order, Run, TablesUsed
from kactree.runtime.ir.formula import Formula
from kactree.runtime.methods.exact.expansion import Expansion
from kactree.runtime.model.targets import Targets

STEP_ORDERS = 10  # a step is then about a twentieth of the way to the nearest singularity
LAST_TERM = 1e-14  # of the solution's size, at the step taken
FEWEST_STEPS = 4  # a series can have more zeros in a row than it has orders here
SHORTEST_STEP = 1e-10  # of the horizon: steps shrink like this only toward a singularity
MOST_STEPS = 20_000  # a stiff equation is left to the other methods
DEFECT_GRID = 4096  # times, over the whole horizon, at which each step is checked against the equation
DEFECT_SLACK = 100  # a slope's last term is the order times the value's, and it has rounding of its own
CHECK_STEP = 0.6  # the second pass takes steps of this share, and the two differ by about the error


class Stalled(Exception):
    """The arguments are the reason, and whether the solution itself ends there."""


class RestartRun(Run):
    def __init__(self, call: Call, targets: Targets) -> None:
        super().__init__(len(targets))
        self.call, self.instance, self.targets = call, call.instance, targets
        self.roots = tuple((k, ()) for k in range(len(self.instance.unknowns)))
        self.expansion = Expansion(call, self.roots, size=len(self.roots) + 1)
        while self.expansion.depths.orders < STEP_ORDERS and self.expansion.deepen():
            pass
        self._by_time: dict[float, tuple[Estimate, bool]] = {}

    @cached_property
    def _pulses(self) -> np.ndarray:
        """Times from the data at which F stands out. They may lie between those of any grid."""
        instance, still = self.instance, np.zeros((2, 1))
        start = instance.origin + instance.direction * self.targets.left.max()
        law = PathLaw.of([start, instance.origin], still, still)
        found = [np.zeros(0)]
        for formula in instance.outline.remainders if instance.outline.explicit else ():
            for value in ("0", "1/3"):  # a pulse may multiply the unknown, or one less it
                held = with_unknowns(formula, lambda atom, value=value: Formula("number", name=value))  # type: ignore[misc]
                found.append(Unmet(instance, held, law, along=True).places().t)
        return np.abs(np.concatenate(found) - instance.origin)

    def advance(self, chosen: np.ndarray) -> None:
        for target in chosen.tolist():
            left = float(self.targets.left[target])
            if left not in self._by_time:
                with np.errstate(all="ignore"):
                    self._by_time[left] = self._solve(left)
            self.unsolvable[target], self.forecast[target] = self._by_time[left][1], np.inf
            self.converged[target] = self.estimate(target, "").status == CONVERGED

    def _solve(self, left: float) -> tuple[Estimate, bool]:
        tables = TablesUsed("exact", "whole", self.roots, 4)
        try:
            (first, _), (second, steps) = self._march(left, 1.0), self._march(left, CHECK_STEP)
        except Stalled as stall:
            return Estimate(reason=stall.args[0], tables=tables), stall.args[1]
        value = float(second[self.targets.unknown])
        error = 8 * np.abs(first - second).max() + 8 * steps * LAST_TERM * np.abs(second).max()
        return Estimate(value, 0.0, float(error), CONVERGED, "", 0, (Order(0, value, 0.0, 0),), tables), False

    def _march(self, left: float, caution: float) -> tuple[np.ndarray, int]:
        instance, done, shortest = self.instance, 0.0, SHORTEST_STEP * left
        state = np.array([float(instance.value(data)) for data in instance.outline.data])
        for steps in range(1, MOST_STEPS):
            place = np.concatenate([[0.0], state, [instance.direction * done]])
            coefficients = self.expansion.at(place[None])[0][0]
            t = instance.origin + instance.direction * done
            if not np.isfinite(coefficients).all() and steps == 1:
                raise Stalled(reasons.undefined_at_start(instance, state), False)
            sizes, orders = np.abs(coefficients).max(axis=0), np.arange(coefficients.shape[1])
            scale = max(sizes[0], min(sizes[1] * left, 1.0) * 1e-3) or 1.0
            late = orders[len(orders) // 2 :] if sizes[-3:].max() == 0 else orders[-3:]
            step = caution * min(
                ((LAST_TERM * scale / sizes[late]) ** (1 / np.maximum(late, 1))).min(), left / FEWEST_STEPS
            )
            while step > shortest and not self._defect(coefficients, done, min(step, left - done), left) <= scale:
                step /= 2
            if not step > shortest:
                raise Stalled(reasons.ends_at(instance, t, state), True)
            last = step >= left - done
            state = np.polynomial.polynomial.polyval(min(step, left - done), coefficients.T)
            done += step
            if last:
                return state, steps
        raise Stalled("The equation is too stiff for a Taylor series. Try a shorter horizon.", False)

    def _defect(self, coefficients: np.ndarray, done: float, step: float, left: float) -> float:
        """How far the polynomial is from solving the equation within the step.

        A pulse in t leaves no other trace, nor does a branch point of F that the polynomial runs through.
        """
        if self.instance.outline.polynomial and not self.instance.outline.explicit:
            return 0.0
        pulses = self._pulses[(self._pulses > done) & (self._pulses < done + step)] - done
        times = np.append(np.linspace(0, step, 3 + int(DEFECT_GRID * step / left)), pulses)
        states = np.polynomial.polynomial.polyval(times, coefficients.T)
        slopes = np.polynomial.polynomial.polyval(times, np.polynomial.polynomial.polyder(coefficients.T))
        places = np.column_stack([times, states.T, np.full(len(times), self.instance.direction * done)])
        count = len(states)
        rates = [self.expansion.setting.evaluate(count + k, places, self.call.clock.left) for k in range(count)]
        return float(np.abs(slopes - rates).max() * step / (DEFECT_SLACK * LAST_TERM))

    def estimate(self, target: int, stopped: str) -> Estimate:
        found = self._by_time.get(
            float(self.targets.left[target]), (Estimate(reason=stopped, tables=TablesUsed("exact")),)
        )[0]
        if np.isfinite(found.error) and found.error > max(self.targets.tol[target], self.call.rtol * abs(found.value)):
            return replace(found, status=BUDGET, reason=reasons.ROUNDED)
        return found
