"""What a library must know of a generated module beside its functions: the compiler's layout, as arrays."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.plan import as_words
from kactree.runtime.processes.gaussian import Gaussian

REMEMBERED_QUESTIONS = 1024
LEAF_CALL = 1.0  # operations, beside those of its formula
BASE_FIELDS = ("leaf", "sums", "reads_others", "first", "last", "result")  # as in templates/library/walk.pxi
VALUE_COST, SUMS_COST = len(BASE_FIELDS), len(BASE_FIELDS) + 1  # these follow, and then the cost on jets


class StepNumbers(NamedTuple):
    """A Gaussian process, as the library and the source's step read it."""

    growth: float
    drift: np.ndarray
    diagonal: bool
    precision: np.ndarray
    root: np.ndarray
    rank: int
    columns: int  # normal numbers that the step reads
    live: np.ndarray  # those of them that move anything


def _at(polynomial: list[float], dim: int) -> float:
    return sum(count * float(dim) ** power for power, count in enumerate(polynomial))


class Program:
    def __init__(self, layout: dict[str, Any]) -> None:
        self.layout = layout
        self.indexed, self.registers, self.sum_count = layout["indexed"], layout["registers"], layout["sum_count"]
        self.named = np.array(layout["named"], dtype=np.int32)
        self.numbers = np.array(layout["numbers"], dtype=float)
        self.words = as_words(self.numbers)
        self.leaves = {np.array(code, dtype=np.int32).tobytes(): k for k, code in enumerate(layout["leaves"])}
        self.question = lru_cache(REMEMBERED_QUESTIONS)(self._question)
        self._by_dimension: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return Program, (self.layout,)

    @cached_property
    def quadratics(self) -> list[list[Formula]] | None:
        """Each sum's term and its two derivatives, if the leaves see the other coordinates through these alone."""
        found = self.layout["quadratics"]
        return found and [[Formula.from_json(formula) for formula in three] for three in found]

    def _question(self, base: int, atom: tuple, axes: tuple) -> np.ndarray:
        """For `Kernel.evaluate`. A code along one coordinate that the problem does not name is a leaf with an index."""

        def words(index: int | None) -> list[int]:
            def written(along: tuple) -> list[int]:
                return [len(along), *sorted(-1 if axis == index else axis for axis in along)]

            return [base, *written(axes), *([1, atom[0], *written(atom[1])] if atom else [0])]

        free = {*axes, *(atom[1] if atom else ())}.difference(self.layout["named"]) if self.indexed else set()
        index = min(free, default=None)
        leaf = self.leaves.get(np.array(words(index), dtype=np.int32).tobytes(), -1)
        return np.array([leaf, index or 0, *words(None)], dtype=np.int32)

    def at_dimension(self, dim: int) -> tuple[np.ndarray, np.ndarray]:
        """The operations of each written leaf, and a row for each base."""
        if dim not in self._by_dimension:
            leaves = np.array([LEAF_CALL + _at(cost, dim) for cost in self.layout["leaf_costs"]], dtype=float)
            rows = []
            for base in self.layout["bases"]:
                on_jets = _at(base["jet_cost"], dim)
                value = leaves[base["leaf"]] if base["leaf"] >= 0 else on_jets
                rows.append([*(base[name] for name in BASE_FIELDS), value, _at(base["sums_cost"], dim), on_jets])
            self._by_dimension[dim] = leaves, np.array(rows, dtype=float)
        return self._by_dimension[dim]

    def step_numbers(self, gaussian: Gaussian) -> StepNumbers:
        root, rank, columns, live = self._noise(gaussian)
        common = (gaussian.growth, gaussian.drift, gaussian.rank < 0, gaussian.precision)
        return StepNumbers(*common, root, rank, columns, live.astype(np.int32))

    def _noise(self, gaussian: Gaussian) -> tuple[np.ndarray, int, int, np.ndarray]:
        """compiler/codegen/step.py writes the step for the entries that may be non-zero, whatever their values."""
        written_out, _, noisy, mixed = self.layout["step"]
        if written_out is None and mixed and gaussian.rank >= 0:
            return gaussian.root, gaussian.rank, gaussian.rank, np.arange(gaussian.rank)
        if written_out is None or not mixed:
            variances = gaussian.variances if written_out is None else gaussian.variances[list(noisy)]
            return np.sqrt(np.maximum(gaussian.variances, 0)), -1, len(variances), np.flatnonzero(variances > 0)
        given = np.diag(gaussian.root)[:, gaussian.root > 0] if gaussian.rank < 0 else gaussian.root
        root = np.zeros((len(gaussian.drift), len(noisy)))
        root[:, : given.shape[1]] = given
        return root, len(noisy), len(noisy), np.arange(given.shape[1])
