"""Vectors and matrices inside an expression, and the calculus that turns them into sums over an index."""

from collections.abc import Container
from itertools import chain, combinations, count, permutations
from typing import NamedTuple

from kactree.compiler.formula.arithmetic import HALF, Refusal, add, apply, mul, number, power, reduction
from kactree.compiler.formula.indexing import substitute
from kactree.compiler.frontend.derivatives import differentiated
from kactree.runtime.ir.formula import Axis, Formula

SLOTS = ("#0", "#1")  # stand for the row and the column; no user can write them
MOST_DETERMINANT_ROWS = 5  # written out, it has 120 terms
_KINDS = ("a number", "a vector", "a matrix")


class Tensor(NamedTuple):
    """A number, a vector or a matrix: `entry` is its general entry, in the first `rank` of SLOTS."""

    entry: Formula
    rank: int = 0

    def at(self, *axes: Axis) -> Formula:
        return substitute(self.entry, dict(zip(SLOTS, axes, strict=False))) if self.rank else self.entry


class VectorCalculus:
    """In one dimension a number, a vector and a matrix stand for one another."""

    def __init__(self, dim: int, taken: Container[str]) -> None:
        self.dim = dim
        self.taken = taken  # names that a fresh index must avoid

    def fresh(self, *operands: Tensor) -> str:
        used = {index for operand in operands for node in operand.entry.walk() for index in node.indices}
        names = chain("ijklmn", (f"i{k}" for k in count(1)))
        return next(name for name in names if name not in used and name not in self.taken)

    def of_rank(self, value: Tensor, rank: int) -> Tensor:
        if value.rank == rank:
            return value
        if self.dim == 1:
            return Tensor(value.at(0, 0), rank)
        advice = " Take components, as in x[i], or use dot(a, b) or norm(v)." if rank < value.rank else ""
        raise Refusal(f"this is {_KINDS[value.rank]}, where {_KINDS[rank]} is needed.{advice}")

    def scalar(self, value: Tensor) -> Formula:
        return self.of_rank(value, 0).entry

    def add(self, terms: list[Tensor]) -> Tensor:
        ranks = sorted({term.rank for term in terms})
        if len(ranks) > 1 and self.dim > 1:
            raise Refusal(f"cannot add {_KINDS[ranks[0]]} and {_KINDS[ranks[1]]}. Take components, as in x[i].")
        return Tensor(add(*(self.of_rank(term, ranks[0]).entry for term in terms)), ranks[0])

    def times(self, left: Tensor, right: Tensor) -> Tensor:
        """Of two operands that are not numbers."""
        if self.dim > 1:
            raise Refusal(f"the product of {_KINDS[left.rank]} and {_KINDS[right.rank]} is ambiguous: write dot(a, b).")
        return Tensor(mul(self.scalar(left), self.scalar(right)))

    def dot(self, left: Tensor, right: Tensor) -> Tensor:
        left, right = (self.of_rank(side, side.rank or 1) for side in (left, right))
        index = self.fresh(left, right)
        body = mul(left.at(*SLOTS[: left.rank - 1], index), right.at(index, SLOTS[left.rank - 1]))
        return Tensor(reduction("sum", body, index), left.rank + right.rank - 2)

    def reduce(self, op: str, value: Tensor) -> Tensor:
        """Over the components of a vector."""
        index = self.fresh(value)
        return Tensor(reduction(op, self.of_rank(value, 1).at(index), index))

    def norm(self, value: Tensor) -> Tensor:
        squares = Tensor(power(self.of_rank(value, 1).entry, number(2)), 1)
        return Tensor(power(self.reduce("sum", squares).entry, HALF))

    def bars(self, value: Tensor) -> Tensor:
        return self.norm(value) if value.rank else Tensor(apply("abs", value.entry))

    def grad(self, value: Tensor) -> Tensor:
        return Tensor(differentiated(self.scalar(value), SLOTS[:1]), 1)

    def div(self, value: Tensor) -> Tensor:
        return self.reduce("sum", Tensor(differentiated(self.of_rank(value, 1).entry, SLOTS[:1]), 1))

    def hessian(self, value: Tensor) -> Tensor:
        return Tensor(differentiated(self.scalar(value), SLOTS), 2)

    def trace(self, value: Tensor) -> Tensor:
        index = self.fresh(value)
        return Tensor(reduction("sum", self.of_rank(value, 2).at(index, index), index))

    def det(self, value: Tensor) -> Tensor:
        """By Leibniz's formula."""
        matrix = self.of_rank(value, 2)
        if self.dim > MOST_DETERMINANT_ROWS:
            raise Refusal(f"det() is written out, so the limit on the dimension is {MOST_DETERMINANT_ROWS}.")
        terms = []
        for columns in permutations(range(self.dim)):
            swaps = sum(first > second for first, second in combinations(columns, 2))
            terms.append(mul(number((-1) ** swaps), *(matrix.at(*entry) for entry in enumerate(columns))))
        return Tensor(add(*terms))

    def dirac(self, value: Tensor) -> Tensor:
        """Of a vector, the product of those of its components."""
        spike = Tensor(apply("dirac", value.entry), value.rank)
        return self.reduce("prod", spike) if value.rank else spike

    def laplacian(self, value: Tensor) -> Tensor:
        index = self.fresh(value)
        return Tensor(reduction("sum", differentiated(value.entry, (index, index)), index), value.rank)
