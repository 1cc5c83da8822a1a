"""A problem with numbers in place of its parameters."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.ir.plan import Outline, Supplier
from kactree.runtime.support.errors import ProblemError

Kept = TypeVar("Kept")


@dataclass(eq=False)
class Instance:
    supplier: Supplier
    outline: Outline
    unknowns: tuple[str, ...]
    dim: int
    horizon: float
    forward: bool
    parameters: Mapping[str, Any]
    depth: int | None  # as the user fixed it
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """Coordinates of a position, once they are reduced."""
        return self.dim if self.outline.variables is None else len(self.outline.variables)

    @property
    def origin(self) -> float:
        """The time of the data."""
        return 0.0 if self.forward else self.horizon

    @property
    def direction(self) -> float:
        return 1.0 if self.forward else -1.0

    def keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What depends on the parameters alone is worked out once, for all later calls."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def value(self, formula: Formula, more: Mapping[str, Any] | None = None, **given: Any) -> np.ndarray:
        parameters = {**self.parameters, **more} if more else self.parameters
        return evaluate(formula, parameters=parameters, dim=self.dim, horizon=self.horizon, **given)

    def text(self, formula: Formula) -> str:
        return to_text(formula, self.outline.variables)

    def constant(self, formula: Formula, free: tuple[str, ...], frozen: Mapping[str, Any]) -> np.ndarray:
        """`frozen` holds the parameters that the runtime supplies."""

        def find() -> np.ndarray | None:
            if any(node.op == "parameter" and node.name not in self.parameters for node in formula.walk()):
                return None
            found = self.value(formula, free=free)
            if not np.isfinite(found).all():
                raise ProblemError(f"{self.text(formula)} is infinite or undefined with these parameters.")
            return found

        known = self.keep((formula, free), find)
        return self.value(formula, frozen, free=free) if known is None else known
