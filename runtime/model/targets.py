"""From the points and the quantity asked for to what is estimated, in the coordinates that the problem is solved in."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.plan import Root
from kactree.runtime.model.instance import Instance

MOST_AXES = 16  # of `Term` in the templates
Derivative = tuple[int, ...]


class Asked(NamedTuple):
    """Target k as the user asked for it: component `component[k]` at `x[point[k]]`, over `divisor[k]`."""

    x: np.ndarray
    components: list[Derivative]
    further: list[tuple[Formula, ...]]  # by component: differentiations by t, by T, or by one number of a parameter
    point: np.ndarray
    component: np.ndarray
    divisor: np.ndarray  # 0 where the derivative is known to vanish, and the target is the value

    @property
    def by(self) -> tuple[Formula, ...]:
        """Those of `further`, where the targets are of one kind."""
        return self.further[self.component[0]]

    @property
    def order(self) -> int:
        """Of the derivative, where the targets are of one kind."""
        return len(self.by) + len(self.components[self.component[0]])

    def kinds(self) -> list[np.ndarray]:
        """The targets, in sets that have the same `by` and `order`."""
        keys = [(by, len(axes)) for by, axes in zip(self.further, self.components, strict=True)]
        numbers = {key: number for number, key in enumerate(keys)}
        kind = np.array([numbers[key] for key in keys])[self.component]
        return [np.flatnonzero(kind == each) for each in np.unique(kind)]

    def variables(self, target: int) -> list[Formula]:
        """All that it is differentiated by."""
        return [*(Formula("x", indices=(axis,)) for axis in self.axes(target)), *self.further[self.component[target]]]

    def axes(self, target: int) -> Derivative:
        return self.components[self.component[target]] if self.divisor[target] else ()

    def subset(self, chosen: np.ndarray) -> "Asked":
        return self._replace(point=self.point[chosen], component=self.component[chosen], divisor=self.divisor[chosen])


@dataclass(frozen=True, eq=False)
class Targets:
    """Target k is the sum over m of `scales[k, m]` times the derivative `derivatives[which[k, m]]` at `places[k]`."""

    unknown: int
    derivatives: tuple[Derivative, ...]
    places: np.ndarray  # the time left to the data, then the position
    which: np.ndarray
    scales: np.ndarray
    tol: np.ndarray
    asked: Asked | None = None

    @property
    def for_own_paths(self) -> bool:
        """Then they have no root codes, and only `asked` says what they are."""
        return not self.derivatives

    def __len__(self) -> int:
        return len(self.places)

    def subset(self, chosen: np.ndarray) -> "Targets":
        if len(chosen) == len(self) and chosen.tolist() == list(range(len(self))):
            return self
        arrays = {name: getattr(self, name)[chosen] for name in ("places", "which", "scales", "tol")}
        return replace(self, **arrays, asked=self.asked and self.asked.subset(chosen))

    @property
    def left(self) -> np.ndarray:
        return self.places[:, 0]

    def axes(self) -> list[int]:
        return sorted({axis for derivative in self.derivatives for axis in derivative})

    def roots(self, instance: Instance) -> tuple[tuple[Root, ...], np.ndarray]:
        """The root codes of the tables, and each target's terms as `Term` in the templates."""
        codes = [self._root(derivative, instance.outline.fixed) for derivative in self.derivatives]
        roots = tuple(sorted({code for code, _ in codes}))
        if roots == ((self.unknown, ()),):
            roots = tuple((unknown, ()) for unknown in range(len(instance.unknowns)))
        terms = np.zeros((len(codes), 3 + 2 * MOST_AXES), dtype=np.int32)
        for term, derivative, (code, slots) in zip(terms, self.derivatives, codes, strict=True):
            term[: 3 + len(derivative)] = roots.index(code), self.unknown, len(derivative), *derivative
            term[3 + MOST_AXES :][: len(slots)] = slots
        return roots, terms[self.which]

    def _root(self, derivative: Derivative, fixed: tuple[int, ...]) -> tuple[Root, list[int]]:
        slots = sorted(sorted(set(derivative) - set(fixed)), key=derivative.count, reverse=True)
        return (self.unknown, tuple(sorted(-1 - slots.index(a) if a in slots else a for a in derivative))), slots


def logarithmic_axes(instance: Instance) -> np.ndarray:
    axes = instance.outline.logarithmic
    return np.arange(instance.dim) if "i" in axes else np.array(axes, dtype=int)


def _forms(instance: Instance) -> np.ndarray | None:
    forms = instance.outline.forms
    if forms is None:
        return None
    rows = [instance.constant(weights, ("i",), {}) for weights in forms]
    return np.array(rows).reshape(len(forms), instance.dim)


def positions(instance: Instance, x: np.ndarray) -> np.ndarray:
    """x = 0 on a logarithmic axis goes to minus infinity, which is where its paths stay."""
    y, forms = x.copy(), _forms(instance)
    axes = logarithmic_axes(instance)
    if forms is None and not len(axes):
        return y
    with np.errstate(divide="ignore", invalid="ignore"):
        y[:, axes] = np.log(x[:, axes])
        return y if forms is None else np.where(forms != 0, y[:, None, :] * forms, 0).sum(axis=2)


def _in_reduced_coordinates(instance: Instance, x: np.ndarray, axes: Derivative) -> dict[Derivative, np.ndarray]:
    """The derivative along `axes` of x, as a combination of derivatives along the reduced coordinates."""
    forms, logarithmic = _forms(instance), instance.outline.logarithmic
    combination: dict[Derivative, np.ndarray] = {(): np.ones(len(x))}
    for position, axis in enumerate(axes):
        # With y = log x, the (k+1)-th derivative in x is the k-th times (d/dy - k) / x.
        is_log = "i" in logarithmic or axis in logarithmic
        scale = 1 / x[:, axis] if is_log else 1.0
        directions = [(axis, 1.0)] if forms is None else [(k, c) for k, c in enumerate(forms[:, axis]) if c]
        found: dict[Derivative, np.ndarray] = defaultdict(lambda: np.zeros(len(x)))
        for derivative, weight in combination.items():
            for along, slope in directions:
                found[tuple(sorted((*derivative, along)))] += weight * slope * scale
            if is_log and axis in axes[:position]:
                found[derivative] -= weight * axes[:position].count(axis) * scale
        combination = found
    return dict(combination) or {(): np.zeros(len(x))}


def targets_of(
    instance: Instance, left: np.ndarray, x: np.ndarray, unknown: int, components: list[Derivative], tol: float
) -> tuple[Targets, np.ndarray, np.ndarray]:
    """The targets; and for each point and component, its target and the factor to multiply that by.

    Components that are multiples of one derivative share a target, as do all of a ridge function's gradient.
    """
    places = np.concatenate([left[:, None], positions(instance, x)], axis=1)
    if components == [()]:  # the value itself, where each point is a target
        points, zeros, ones = np.arange(len(x)), np.zeros((len(x), 1), dtype=int), np.ones((len(x), 1))
        asked = Asked(x, components, [()], points, zeros[:, 0], ones[:, 0])
        return Targets(unknown, ((),), places, zeros, ones, tol * ones[:, 0], asked), points[:, None], ones
    combinations = [_in_reduced_coordinates(instance, x, axes) for axes in components]
    derivatives = {d: k for k, d in enumerate(sorted({d for combination in combinations for d in combination}))}
    count, width = len(x), max(map(len, combinations))
    owner, factor = np.empty((count, len(components)), dtype=int), np.ones((count, len(components)))
    blocks: dict[object, int] = {}
    which: list[np.ndarray] = []
    scales, firsts = [], []
    for k, combination in enumerate(combinations):
        key: object = k
        if len(combination) == 1:
            ((key, factor[:, k]),) = combination.items()
            combination = {key: np.ones(count)}
        if key not in blocks:
            blocks[key] = len(which)
            firsts.append(k)
            padding = width - len(combination)
            which.append(np.tile([derivatives[d] for d in combination] + [0] * padding, (count, 1)))
            scales.append(np.column_stack([*combination.values(), *[np.zeros(count)] * padding]))
        owner[:, k] = blocks[key] * count + np.arange(count)
    largest = np.zeros(count * len(which))
    np.maximum.at(largest, owner, np.abs(factor))
    tols = tol / np.where(largest > 0, largest, 1)
    shared = (np.tile(np.arange(count), len(which)), np.repeat(firsts, count), factor[:, firsts].T.ravel())
    arrays = (np.tile(places, (len(which), 1)), np.vstack(which), np.vstack(scales), tols)
    asked = Asked(x, components, [()] * len(components), *shared)
    return Targets(unknown, tuple(derivatives), *arrays, asked), owner, factor


def targets_as_asked(
    left: np.ndarray, x: np.ndarray, unknown: int, components: list[Derivative], by: tuple[Formula, ...], tol: float
) -> tuple[Targets, np.ndarray, np.ndarray]:
    """Like `targets_of`, for the methods on the equation's own paths: they choose their own coordinates."""
    owner = np.arange(len(x) * len(components)).reshape(len(x), -1)
    point, component = np.divmod(owner.ravel(), len(components))
    asked = Asked(x, components, [by] * len(components), point, component, np.ones(owner.size))
    nothing = np.zeros((owner.size, 0))
    targets = Targets(unknown, (), left[point, None], nothing, nothing, np.full(owner.size, tol), asked)
    return targets, owner, np.ones(owner.shape)


def roots_ahead(instance: Instance, unknown: int, components: list[Derivative]) -> tuple[Root, ...]:
    """The root codes that this quantity will need, at whatever point."""
    anywhere = np.ones((1, instance.dim))
    return targets_of(instance, np.ones(1), anywhere, unknown, components, 1.0)[0].roots(instance)[0]
