"""Why an answer is not converged, and what to try, in a PDE user's words."""

from typing import Any

import numpy as np

from kactree.runtime.ir.formula import REDUCTIONS, Formula
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.kernel.setting import Fault, Setting
from kactree.runtime.model.instance import Instance
from kactree.runtime.support.errors import ProblemError

GOOD_RATIO = 0.12  # the ratio of orders at the horizon advised; low, as it often falls more slowly than the horizon
ADVISED = (1e-3, 1 / 4)  # the least and the most, of the horizon that failed
NO_SAMPLES = "There are no samples yet."
OUT_OF_TIME = "The time allowed ran out. Raise max_seconds, or loosen the tolerance."
INTERRUPTED = "The run was interrupted."
SAMPLES_USED = "The samples asked for are used up. Ask for more, or give a tolerance."
NO_TOLERANCE = "No tolerance was asked: the samples are drawn, and `error` says how well they fix the value."
WILD_DATA = "The data, or a derivative of it, may grow too fast or have a pole. Try a shorter horizon."
LONG_HORIZON = "The horizon may be too long. Try a shorter one."
WILD_F = "F may have a pole, or the horizon be too long. Try a shorter one."
CARRIED_IN = (
    "The data or F has a sharp feature beyond where the series looks, which the equation carries to this point. "
    "Try a shorter horizon."
)
ROUNDED = "The tolerance is below what rounding allows."


def _horizon(left: float, ratio: float) -> str:
    shorter = left * np.clip(GOOD_RATIO / ratio if ratio > 0 else 1, *ADVISED)
    return f"Try a horizon of about {shorter:.2g} from the data, in place of {left:.3g}."


def diverges(left: float, ratio: float) -> str:
    """For orders that change by this ratio, with this time left."""
    return f"The orders of the series do not fall: the horizon is too long for it. {_horizon(left, ratio)}"


def grows(instance: Instance, left: float, ratio: float) -> str:
    """The same for orders of one sign. A linear equation cannot blow up."""
    if instance.outline.linear:
        return diverges(left, ratio)
    return (
        "The orders of the series grow with one sign: the horizon is too long for the series, or the solution may "
        f"blow up on the way. {_horizon(left, ratio)}"
    )


def unmet(what: str) -> str:
    """`what` names the formula."""
    return (
        f"Much of the answer may come from a part of {what} that the paths hardly ever meet: a narrow or brief "
        "feature, or a far tail. Widen the feature, or shorten the horizon if it is a tail."
    )


def too_stiff(lipschitz: float) -> str:
    """`lipschitz` is F's slope times the horizon."""
    return (
        f"F is too steep in u, or jumps: its slope times the horizon is {lipschitz:.2g} or more, and Picard iteration "
        "needs more levels than that. Smooth F, or shorten the horizon."
    )


def drowns(left: float, growth: float) -> str:
    """For orders whose samples grow in size by this ratio."""
    return f"The orders of the series drown in their noise before they are small. {_horizon(left, growth / 2)}"


def heavy_tails(index: float, advice: str) -> str:
    """For samples with this tail index."""
    return (
        f"The samples have heavy tails (tail index about {index:.1f}; the variance is finite only above 2, and the "
        f"mean above 1). {advice}"
    )


def smallest_terms(order: int) -> str:
    """For an asymptotic series that is cut at this order."""
    return (
        f"The series is only asymptotic: its terms are smallest near order {order}, and the error covers them. "
        "A shorter horizon would make them smaller."
    )


def too_shallow(depth: int, fixed: bool) -> str:
    """For tables that end at this depth, which the user may have `fixed`."""
    if fixed:
        return f"The tolerance needs more orders than depth={depth} holds. Raise the depth, or leave it out."
    return (
        f"The tolerance needs more than {depth} orders, and deeper tables would be too large. "
        "Loosen the tolerance, or shorten the horizon."
    )


def undefined(instance: Instance, setting: Setting, fault: Fault | None, values_given: bool = False) -> str:
    """Name the expression that is not finite. With `values_given`, F was applied to the fault's values of u."""
    if fault is None:
        cause = "" if instance.outline.linear else ": the solution may blow up on the way"
        return f"The samples overflow{cause}. Try a shorter horizon."
    outline, count = instance.outline, len(instance.unknowns)
    what, formulas = ("The data", outline.data[fault.base :][:1]) if fault.base < count else ("F", outline.remainders)
    place = np.concatenate([[abs(fault.t - instance.origin)], fault.position])[None]
    unknowns = {}
    for unknown, axes in outline.atoms if what == "F" else ():
        if all(isinstance(axis, int) for axis in axes):
            found = fault.values[unknown] if values_given else setting.evaluate(unknown, place, np.inf, axes=axes)
            unknowns[instance.unknowns[unknown], axes] = found
    culprits = (_culprit(instance, formula, t=fault.t, x=fault.position, unknowns=unknowns) for formula in formulas)
    said = next(
        filter(None, culprits),
        f"{' and '.join(_text(instance, formula) for formula in formulas)}, or a derivative of it, is not finite",
    )
    at = _place(instance, fault.position)
    return (
        f"{what} is undefined or infinite where the paths go: {said}{f' (at {at})' if at else ''}. "
        "Define it on the whole space, or try a shorter horizon or another point."
    )


def _names(instance: Instance) -> list[str] | None:
    """The user's own. The compiler calls the logarithm of S `logS`."""
    outline = instance.outline
    if outline.variables is None:
        return None
    in_logarithms = outline.logarithmic if outline.forms is None else ()
    return [name.removeprefix("log") if k in in_logarithms else name for k, name in enumerate(outline.variables)]


def _place(instance: Instance, position: np.ndarray) -> str:
    if instance.outline.forms is not None:  # its coordinates are not the user's
        return ""
    values = [np.exp(min(y, 700)) if k in instance.outline.logarithmic else y for k, y in enumerate(position)]
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(_names(instance) or (), values, strict=False))


def _text(instance: Instance, formula: Formula) -> str:
    """In the user's coordinates."""
    axes = instance.outline.logarithmic if instance.outline.forms is None else ()

    def restored(node: Formula) -> Formula:
        if node.op == "x" and ("i" in axes or node.indices[0] in axes):
            return Formula("log", (node,))
        args = tuple(map(restored, node.args))
        return args[0].args[0] if node.op == "exp" and args[0].op == "log" else node._replace(args=args)

    return to_text(restored(formula), _names(instance))


def ends_at(instance: Instance, t: float, state: np.ndarray) -> str:
    """For an ordinary differential equation whose steps stall at this time and these values."""
    values = ", ".join(f"{name} = {value:.3g}" for name, value in zip(instance.unknowns, state, strict=True))
    return (
        f"The solution blows up, or leaves where F is smooth, at about t = {t:.6g} ({values}). "
        "Ask for a time before that."
    )


def undefined_at_start(instance: Instance, state: np.ndarray) -> str:
    """For an ordinary differential equation, with these starting values."""
    unknowns = {(name, ()): value for name, value in zip(instance.unknowns, state, strict=True)}
    formulas = instance.outline.data + instance.outline.remainders
    culprits = (_culprit(instance, formula, t=instance.origin, unknowns=unknowns) for formula in formulas)
    return f"F is not smooth at the data: {next(filter(None, culprits), 'a derivative of it is infinite')}."


def _culprit(instance: Instance, formula: Formula, free: tuple[str, ...] = (), **given: Any) -> str:
    """The innermost part that is not finite, and what it was applied to."""
    try:
        value = instance.value(formula, free=free, **given)
        if np.isfinite(value).all():
            return ""
        if not formula.args:
            return f"{_text(instance, formula)} is {value.flat[0]} on the data"
        inside = (*free, str(formula.indices[0])) if formula.op in REDUCTIONS else free
        for arg in formula.args:
            if found := _culprit(instance, arg, inside, **given):
                return found
        first = np.flatnonzero(~np.isfinite(value))[0]
        argument = instance.value(formula.args[0], free=inside, **given).flat[first]
    except (KeyError, ProblemError):  # a derivative under a sum, whose values we do not have
        return ""
    return (
        f"{_text(instance, formula)} is {value.flat[first]} where {_text(instance, formula.args[0])} = {argument:.4g}"
    )
