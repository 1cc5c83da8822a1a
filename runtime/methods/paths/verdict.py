"""From the parts of the error to estimates, and to the reasons for one that has no interval or is not converged."""

from dataclasses import replace

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.estimation.estimate import BUDGET, Estimate, Order, TablesUsed
from kactree.runtime.methods.paths import report
from kactree.runtime.methods.paths.budget import Budget
from kactree.runtime.methods.paths.plan import Plan

HEAVY_TAIL = 1.3  # a tail index, of samples that still carry most of the noise
TAIL_PATHS = 1 << 16  # behind a flag for it

NO_INTERVAL = "No guide was yet good enough for an interval."
UNRESOLVED = (
    "The solution has a front that is steeper than the finest guide, so its position is not known. It may be a shock: "
    "add viscosity, or shorten the horizon."
)
ORDERS_DO_NOT_FALL = (
    "The corrections to the best guide that could be fitted do not fall from order to order. Try a shorter horizon, "
    "or give a guess with `guide`."
)
BACKWARD = "The diffusion is negative where the solution takes it, so the equation is ill-posed there."
OUT_OF_REACH = (
    "The data or a source grows so fast that most of the value may lie where no path goes. It may be infinite. Try a "
    "shorter horizon."
)
NO_FINER_GUIDE = "The tolerance needs a finer guide than can be fitted. The error says what this one gives."
LOST_PATHS = "Some paths run off to infinity while they still carry weight. The error allows for them."
NO_SHORTER_STEPS = "The tolerance needs shorter time steps than a path may take. The error says what these give."
NOT_SMOOTH = "The quantity is not smooth enough near this point for the tolerance. The error says what is known."
NO_DERIVATIVE = "Differences do not settle as their step shrinks: the solution may have a kink or a jump at this point."
FAR_PART = "More of the value than the tolerance may lie where no path goes. The error allows for it."


def flags(plan: Plan, budget: Budget) -> np.ndarray:
    """By target: why it has no interval, or ""."""
    found, fit, terms = np.full(len(budget.value), "", dtype=object), plan.guidance.fit, budget.terms
    if fit is None:
        heavy = (terms.tail_index[:, 1] < HEAVY_TAIL) & (terms.count[:, 1] >= TAIL_PATHS)
        heavy &= terms.unseen[:, 1] > budget.stderr / 2
        found[heavy] = reasons.heavy_tails(terms.tail_index[:, 1].min(), reasons.WILD_DATA)
    # A difference that changes this much with its step is not on its way to a limit.
    found[budget.clear_stencil > np.maximum(np.abs(budget.value) / 4, 4 * budget.negligible)] = NO_DERIVATIVE
    found[np.isinf(budget.remainder)] = ORDERS_DO_NOT_FALL
    if fit and (fit.unresolved or plan.reach.trace.backward):
        found[:] = UNRESOLVED if fit.unresolved else BACKWARD
    seen = np.abs(budget.value) + terms.size[:, 1]
    found[(budget.out_of_reach > seen) & (budget.out_of_reach > budget.negligible)] = OUT_OF_REACH
    found[~np.isfinite(budget.value + budget.stderr + budget.unseen)] = reasons.WILD_DATA
    return found


def is_final(flags: np.ndarray) -> np.ndarray:
    """Which of these flags neither a finer guide nor a shorter stencil can lift."""
    return (flags != "") & ~blames_guide(flags) & (flags != NO_DERIVATIVE)


def blames_guide(flags: np.ndarray) -> np.ndarray:
    """Which of these flags a finer guide may lift."""
    return (flags == ORDERS_DO_NOT_FALL) | (flags == UNRESOLVED) | (flags == BACKWARD)


def limits(plan: Plan, budget: Budget, flags: np.ndarray) -> np.ndarray:
    """By target: why its error can be brought no lower."""
    parts = {
        NO_FINER_GUIDE if plan.guidance.fit else LOST_PATHS: budget.doubt + budget.remainder,
        NO_SHORTER_STEPS: budget.clear_bias,
        NOT_SMOOTH: budget.clear_stencil,
        FAR_PART: budget.out_of_reach,
        reasons.ROUNDED: budget.other - budget.out_of_reach,
    }
    return np.where(flags != "", flags, np.array(list(parts), dtype=object)[np.argmax(list(parts.values()), axis=0)])


def _orders(plan: Plan, target: int, budget: Budget, row: int) -> tuple[Order, ...]:
    """The guide's value if there is one, the levels, and then the remainder."""
    terms, count = budget.terms, plan.levels.levels[target] + 1
    found = list(
        zip(terms.mean[row, :count].tolist(), terms.noise[row].tolist(), map(int, terms.count[row]), strict=False)
    )
    guide = [(float(plan.levels.guide_values[target, 0]), 0.0, 0)]
    shown = found[1:] if plan.guidance.fit is None else [*guide, *found[1:], found[0]]
    return tuple(Order(number, *each) for number, each in enumerate(shown))


def _bounds(found: Estimate, sign: int, remainder: float, its_bound: float) -> tuple[float, float]:
    """Where the remainder has a sign, the guide's policy is a bound whatever its size."""
    policy = found.value - remainder - sign * (found.error - its_bound)
    low, high = sorted((policy, found.value + sign * found.error))
    return max(low, found.value - found.error), min(high, found.value + found.error)


def estimates(plan: Plan, method: str, targets: np.ndarray, budget: Budget, flags: np.ndarray) -> list[Estimate]:
    """Not yet converged."""
    levels, fit, problem, is_value = plan.levels, plan.guidance.fit, plan.equation.problem, plan.asked.is_value
    places, branches = levels.stencils.places[targets, 0], [""] * len(targets)
    if fit and (plan.diffusion.choices or plan.diffusion.side):
        misfit = abs(budget.value - levels.guide_values[targets, 0]) + budget.error if is_value else 0.0
        branches = report.branches(problem, places, levels.guide_jets(0, places), fit.magnitude, misfit)
    sign = report.sign_of_remainder(problem, places) if fit and is_value else 0
    numbers = zip(budget.value.tolist(), budget.stderr.tolist(), budget.truncation.tolist(), strict=True)
    found = []
    for row, (value, stderr, truncation) in enumerate(numbers):
        samples, orders = int(budget.terms.count[row, 1:].sum()), _orders(plan, targets[row], budget, row)
        each = Estimate(
            value, stderr, truncation, BUDGET, "", samples, orders, TablesUsed(method), branch=branches[row]
        )
        if flags[row]:
            each = each.doubted(flags[row])
        elif sign:
            each = replace(each, bounds=_bounds(each, sign, budget.terms.mean[row, 0], budget.remainder[row]))
        found.append(each)
    return found
