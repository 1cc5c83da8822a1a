"""From the parts of the error to estimates, and to the reasons for one that has no interval or is not converged."""

from dataclasses import replace

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.estimation.estimate import BUDGET, Estimate, Order
from kactree.runtime.estimation.tally import Terms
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
UNDERFLOW = "Some paths end too near to 0 for floating point, and the data jumps there. The error allows for it."
NO_SHORTER_STEPS = "The tolerance needs shorter time steps than a path may take. The error says what these give."
NOT_SMOOTH = "The quantity is not smooth enough near this point for the tolerance. The error says what is known."
NO_DERIVATIVE = "Differences do not settle as their step shrinks: the solution may have a kink or a jump at this point."
FAR_PART = "More of the value than the tolerance may lie where no path goes. The error allows for it."


def tail_flags(terms: Terms, stderr: np.ndarray) -> np.ndarray:
    """By target: the flag for a heavy tail, or ""."""
    heavy = (terms.tail_index < HEAVY_TAIL) & (terms.count >= TAIL_PATHS) & (terms.unseen > stderr / 2)
    return np.where(heavy, reasons.heavy_tails(terms.tail_index.min(), reasons.WILD_DATA), "").astype(object)


def flags(plan: Plan, budget: Budget, tol: np.ndarray) -> np.ndarray:
    """By target: why it has no interval, or ""."""
    fit, terms = plan.guidance.fit, budget.terms
    found = tail_flags(budget.at_base, budget.stderr) if fit is None else np.full(len(budget.value), "", dtype=object)
    if any(found) and plan.has_bounded_samples:
        found[:] = ""
    # A difference that changes this much with its step is not on its way to a limit.
    found[budget.clear_stencil > np.maximum(np.abs(budget.value) / 4, 4 * budget.negligible)] = NO_DERIVATIVE
    found[np.isinf(budget.remainder)] = ORDERS_DO_NOT_FALL
    if fit and (fit.unresolved or plan.reach.trace.backward):
        found[:] = UNRESOLVED if fit.unresolved else BACKWARD
    seen = np.abs(budget.value) + terms.size[:, 1]
    found[(budget.out_of_reach > seen) & (budget.out_of_reach > np.maximum(budget.negligible, tol / 16))] = OUT_OF_REACH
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
    unguided = UNDERFLOW if plan.levels.exact else LOST_PATHS
    parts = {
        NO_FINER_GUIDE if plan.guidance.fit else unguided: budget.doubt + budget.remainder,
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
    if (base := budget.base[row]) > 1:  # level 0 is what is left of the base's own values, so that all adds up
        mean = budget.summed.mean[row, base] - terms.mean[row, 2 : base + 1].sum()
        noise = np.linalg.norm([budget.summed.noise[row, base], *terms.noise[row, 2 : base + 1]])
        found[1] = (float(mean), float(noise), found[1][2])
    known = float(plan.levels.guide_values[target, 0])
    if plan.guidance.fit is None:
        shown = [(known + found[1][0], *found[1][1:]), *found[2:]]
    else:
        shown = [(known, 0.0, 0), *found[1:], *found[: not plan.levels.holds_remainder]]
    return tuple(Order(number, *each) for number, each in enumerate(shown))


def _bounds(found: Estimate, sign: int, remainder: float, its_bound: float) -> tuple[float, float]:
    """Where the remainder has a sign, the guide's policy is a bound whatever its size."""
    policy = found.value - remainder - sign * (found.error - its_bound)
    low, high = sorted((policy, found.value + sign * found.error))
    return max(low, found.value - found.error), min(high, found.value + found.error)


def estimates(plan: Plan, targets: np.ndarray, budget: Budget, flags: np.ndarray) -> list[Estimate]:
    """Not yet converged."""
    levels, fit, problem, is_value = plan.levels, plan.guidance.fit, plan.equation.problem, not plan.asked.order
    places, branches = levels.stencils.places[targets, 0], [""] * len(targets)
    if fit and (plan.diffusion.choices or plan.diffusion.side):
        misfit = abs(budget.value - levels.guide_values[targets, 0]) + budget.error if is_value else 0.0
        branches = report.branches(problem, places, levels.guide_jets(0, places), fit.magnitude, misfit)
    sign = report.sign_of_remainder(problem, places) if fit and is_value and not levels.holds_remainder else 0
    numbers = zip(budget.value.tolist(), budget.stderr.tolist(), budget.truncation.tolist(), strict=True)
    found = []
    for row, (value, stderr, truncation) in enumerate(numbers):
        samples, orders = int(budget.terms.count[row, 1:].sum()), _orders(plan, targets[row], budget, row)
        each = Estimate(value, stderr, truncation, BUDGET, "", samples, orders, plan.tables, branch=branches[row])
        if flags[row]:
            each = each.doubted(flags[row])
        elif sign:
            each = replace(each, bounds=_bounds(each, sign, budget.terms.mean[row, 0], budget.remainder[row]))
        found.append(each)
    return found
