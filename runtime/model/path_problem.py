"""An instance in the coordinates of the equation's own paths."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kactree.runtime.ir.formula import Axis, Formula
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.ir.intervals import enclose
from kactree.runtime.ir.path_plan import Diffusion, Field
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.user_coordinates import without_logarithms


@dataclass(frozen=True, eq=False)
class PathProblem:
    """The instance's parameters include those that the runtime supplies, such as the width of a smoothed delta."""

    instance: Instance
    diffusion: Diffusion

    @property
    def size(self) -> int:
        variables = self.diffusion.variables
        return self.instance.dim if variables is None else len(variables)

    @property
    def unknowns(self) -> int:
        return len(self.instance.unknowns)

    def changed(self, parameters: Mapping[str, Any], horizon: float | None = None) -> "PathProblem":
        old = self.instance
        horizon = old.horizon if horizon is None else horizon
        return PathProblem(
            replace(old, parameters={**old.parameters, **parameters}, horizon=horizon, _kept={}), self.diffusion
        )

    def time(self, left: Any) -> Any:
        return self.instance.origin + self.instance.direction * left

    def axes(self, axis: Axis) -> np.ndarray:
        return np.arange(self.size) if isinstance(axis, str) else np.array([axis])

    @cached_property
    def logarithmic(self) -> np.ndarray:
        """Of the user's coordinates."""
        axes = self.diffusion.logarithmic
        return np.arange(self.instance.dim) if "i" in axes else np.array(axes, dtype=int)

    @cached_property
    def _forms(self) -> np.ndarray | None:
        forms = self.diffusion.forms
        return None if forms is None else np.array([self.instance.value(form, free=("i",)) for form in forms])

    def positions(self, x: np.ndarray) -> np.ndarray:
        """Of the user's points, one in each row."""
        y = np.array(x, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            y[:, self.logarithmic] = np.log(y[:, self.logarithmic])
        if self.diffusion.radial:
            return (y**2).sum(axis=1, keepdims=True)
        return y if self._forms is None else y @ self._forms.T

    def points(self, y: np.ndarray) -> np.ndarray:
        """Some of the user's points that have these positions."""
        if self.diffusion.radial:
            x = np.repeat(np.sqrt(np.maximum(y, 0) / self.instance.dim), self.instance.dim, axis=1)
        else:
            x = y.copy() if self._forms is None else y @ np.linalg.pinv(self._forms).T
        x[:, self.logarithmic] = np.exp(x[:, self.logarithmic])
        return x

    def value(self, formula: Formula, left: Any = 0.0, y: Any = None, **given: Any) -> np.ndarray:
        return self.instance.value(formula, t=self.time(left), x=y, **given)

    def bounds(self, formula: Formula, left: tuple[Any, Any], y: tuple[Any, Any]) -> tuple[np.ndarray, np.ndarray]:
        """Over boxes."""
        instance, ends = self.instance, (self.time(left[0]), self.time(left[1]))
        times = np.minimum(*ends), np.maximum(*ends)
        return enclose(
            formula, parameters=instance.parameters, dim=instance.dim, horizon=instance.horizon, t=times, x=y
        )

    def array(self, field: Field, rank: int, y: np.ndarray | None = None) -> np.ndarray:
        """A vector or a matrix at one position."""
        found = np.zeros((self.size,) * rank)
        for axes, formula in field:
            free = tuple(dict.fromkeys(axis for axis in axes if isinstance(axis, str)))
            where = ... if len(free) == rank else tuple(map(self.axes, axes))
            found[where] = self.value(formula, y=y, free=free)
        return found

    def text(self, formula: Formula) -> str:
        """In the user's coordinates, where those can be told."""
        names, axes = self.diffusion.variables, self.diffusion.logarithmic
        if not axes or self.diffusion.radial or self._forms is not None:
            return to_text(formula, names)
        plain = names and tuple(name[3:] if k in self.logarithmic else name for k, name in enumerate(names))
        return to_text(without_logarithms(formula, axes), plain)

    def place_text(self, t: float, y: np.ndarray) -> str:
        """In the user's coordinates, where those can be told."""
        names, x = self.diffusion.variables, self.points(y[None])[0]
        if self.diffusion.radial:
            where = f"norm(x) = {np.sqrt(abs(y[0])):.4g}"
        elif names is not None and self._forms is None:
            plain = [name[3:] if k in self.logarithmic else name for k, name in enumerate(names)]
            where = ", ".join(f"{name} = {value:.4g}" for name, value in zip(plain, x, strict=True))
        else:
            where = f"x = [{', '.join(f'{value:.4g}' for value in x[:3])}{', ...' * (len(x) > 3)}]"
        return where if self.diffusion.stationary else f"t = {t:.4g}, {where}"
