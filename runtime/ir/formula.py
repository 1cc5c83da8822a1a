"""Expressions as plain trees: what the parser gives, and what the runtime evaluates without SymPy."""

from collections.abc import Iterator
from typing import Any, NamedTuple

Axis = int | str  # a coordinate's position, or an index that runs over all `d` of them

REDUCTIONS = ("sum", "prod", "max_over", "min_over")


class Formula(NamedTuple):
    """One node of an expression.

    | op                     | meaning                                                                 |
    |------------------------|-------------------------------------------------------------------------|
    | number                 | the exact rational in `name`, such as "-1/3"                            |
    | pi, t, T, d            | the constant, the time, the horizon, the dimension                      |
    | parameter              | `name`, with 0, 1 or 2 `indices`                                        |
    | x                      | the coordinate `indices[0]`                                             |
    | unknown                | `name`, differentiated once along each of `indices`                     |
    | rate                   | the time derivative of the unknown `name`                               |
    | normal                 | its outward normal derivative, in a boundary condition                  |
    | add, mul, max, min     | of all `args`                                                           |
    | pow                    | `args[0] ^ args[1]`; roots and quotients are powers                     |
    | one of FUNCTIONS       | of `args[0]`; see `functions`                                           |
    | dirac                  | Dirac's delta of `args[0]`                                              |
    | table                  | the table packed in the parameter `args[0]`, at the other `args`        |
    | table_slope            | its derivative: after the arguments comes an order for each             |
    | less, less_equal       | 1 where `args[0] < args[1]` (or `<=`), else 0                           |
    | where                  | `args[1]` where `args[0]` is not 0, else `args[2]`                      |
    | one of REDUCTIONS      | of `args[0]`, over the one index `indices[0]`                           |
    | diff                   | `args[0]`, differentiated once along each of `indices`                  |
    | delta                  | 1 where the two `indices` are equal, else 0                             |
    """

    op: str
    args: tuple["Formula", ...] = ()
    name: str = ""
    indices: tuple[Axis, ...] = ()

    def walk(self) -> Iterator["Formula"]:
        """Every node, children first."""
        for arg in self.args:
            yield from arg.walk()
        yield self

    def holds(self, *ops: str) -> bool:
        return any(node.op in ops for node in self.walk())

    @classmethod
    def from_json(cls, data: Any) -> "Formula":
        """The inverse of `json.loads(json.dumps(formula))`."""
        op, args, name, indices = data
        return cls(op, tuple(cls.from_json(arg) for arg in args), name, tuple(indices))
