"""Base functions as a graph of operations, in which equal parts are one node.

A leaf's *own* coordinates are those that its code, or the problem, names. Nothing is differentiated along the
*others*. So a sum over all coordinates is split into a few own terms, and plain sums over the others.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from typing import Any

import sympy
from sympy import Add, Expr, Mul, S

from kactree.compiler.mechanism.codes import COORDINATE, TIME, slot
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Kink, Reduction, Sum, Variable, depends, free_indices, is_constant
from kactree.compiler.symbolic.conversion import to_formula
from kactree.compiler.symbolic.evolution import Evolution
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.functions import FUNCTIONS
from kactree.runtime.ir.table import TABLE_OPS

MOST_SEPARATED = 16  # plain sums that one sum is multiplied out into
HIGHEST_PRODUCT = 64  # a whole power up to this is a dozen products at most
LONGEST_CHAIN = 8  # of pairs, each inside the next: later stages recurse along it
OTHER = "i1"  # the index of every plain sum


class Argument(Expr):
    """`args` are the value of one argument of F, and the variable that names it: F may be differentiated by it."""

    is_commutative = True


@dataclass(frozen=True, eq=False)
class Node:
    """One operation.

    | op                | `data`                     | meaning                                                  |
    |-------------------|----------------------------|----------------------------------------------------------|
    | number            | a Fraction                 |                                                          |
    | constant          | its number, its axes       | a formula of the parameters                              |
    | delta, x          | axes                       |                                                          |
    | t, value          | the unknown                | the time; an estimate of an unknown                      |
    | argument          | kind, axes                 | `args[0]`, which F may be differentiated by              |
    | add, mul, inverse |                            | of any number, two, and one                              |
    | power             |                            | with a constant exponent                                 |
    | call              | the function's `op`        |                                                          |
    | table             | its constant, orders       |                                                          |
    | loop              | reduction, own only, index |                                                          |
    | others            | its number                 | a plain reduction over the other coordinates             |
    """

    op: str
    args: tuple["Node", ...]
    data: Any
    free: frozenset[str]  # indices

    def walk(self) -> Iterator["Node"]:
        """Each node once."""
        seen, waiting = {self}, [self]
        while waiting:
            yield (node := waiting.pop())
            fresh = [arg for arg in dict.fromkeys(node.args) if arg not in seen]
            seen.update(fresh)
            waiting += fresh


def at_data(problem: Evolution, base: Expr) -> Expr:
    """The base with the data, and its derivatives, in place of the unknowns."""
    rough = any(map(algebra.kinks, problem.data))

    def fill(node: Expr) -> Expr | None:
        if not isinstance(node, Variable) or is_constant(node):
            return None
        if node.kind != "unknown":
            return Argument(node, node)
        data = problem.data[problem.unknowns.index(node.label)]
        # Rough data is never differentiated: a base with a derivative is then only asked for its slopes.
        return Argument(S.Zero if rough and node.axes else reduce(algebra.total, node.axes, data), node)

    return algebra.rewrite(base, fill)


class Graph:
    def __init__(self, problem: Evolution) -> None:
        self.problem = problem
        self.constants: list[Expr] = []  # with slots for their indices
        self.tables: set[int] = set()  # those of them that are packed tables
        self.others: list[tuple[str, Expr]] = []  # each plain reduction, and its term in the index OTHER
        self.node = cache(self._node)
        self.of = cache(self._of)
        self.slope = cache(self._slope)

    def _node(self, op: str, args: tuple[Node, ...] = (), data: Any = None, axes: tuple = ()) -> Node:
        free = frozenset(axis for axis in axes if isinstance(axis, str)).union(*(arg.free for arg in args))
        return Node(op, args, data, free - {data[2]} if op == "loop" else free)

    def number(self, value: Fraction | int) -> Node:
        return self.node("number", (), Fraction(value))

    def call(self, op: str, *args: Node) -> Node:
        return self.node("call", args, op)

    def mul(self, *factors: Node) -> Node:
        return _folded(lambda a, b: self.node("mul", (a, b)), factors)

    def _of(self, expr: Expr) -> Node:
        if expr.is_Rational:
            return self.number(Fraction(expr.p, expr.q))
        if isinstance(expr, Variable) and expr.kind == "delta":
            return self.node("delta", (), expr.axes, expr.axes)
        if _is_worked_out_ahead(expr):
            indices = tuple(sorted(free_indices(expr)))
            known = algebra.rename(expr, {index: slot(k) for k, index in enumerate(indices)})
            return self.node("constant", (), (_place(self.constants, known), indices), indices)
        if isinstance(expr, Variable):
            if expr.kind == "unknown":
                return self.node("value", (), self.problem.unknowns.index(expr.label))
            return self.node(expr.kind, (), expr.axes, expr.axes)
        if isinstance(expr, Argument):
            value, name = expr.args
            kind = {"x": COORDINATE, "t": TIME}.get(name.kind) or self.problem.unknowns.index(name.label)
            return self.node("argument", (self.of(value),), (kind, name.axes), name.axes)
        if isinstance(expr, Reduction):
            return self._reduction(expr)
        if expr.is_Add or expr.is_Mul:
            return self._chain(expr)
        if expr.is_Pow:
            return self._power(self.of(expr.base), expr.exp)
        if isinstance(expr, sympy.cot):
            return self.node("inverse", (self.call("tan", self.of(expr.args[0])),))
        if isinstance(expr, Kink):
            return self._kink(expr)
        return self.call(to_formula(expr.func(algebra.TIME)).op, self.of(expr.args[0]))

    def _chain(self, expr: Expr) -> Node:
        """Constants are folded together, and what no loop changes comes first."""
        steady = [arg for arg in expr.args if is_constant(arg)]
        together = expr.func(*steady)
        folds = len(steady) > 1 and _is_worked_out_ahead(together)
        args = [together, *(arg for arg in expr.args if arg not in steady)] if folds else expr.args
        nodes = [self.of(arg) for arg in sorted(args, key=lambda arg: (len(free_indices(arg)), not is_constant(arg)))]
        if expr.is_Add:
            return self.node("add", tuple(nodes))
        return self.mul(nodes[0], self.mul(*nodes[1:])) if nodes[0].op == "number" else self.mul(*nodes)

    def _power(self, base: Node, exponent: Expr) -> Node:
        if exponent.is_Integer and 0 < abs(exponent) <= HIGHEST_PRODUCT:
            if exponent < 0:
                return self._power(self.node("inverse", (base,)), -exponent)
            if exponent == 1:
                return base
            half = self._power(base, exponent // 2)
            return self.mul(half, half, *[base] * int(exponent % 2))
        if abs(exponent) == S.Half:
            return self._power(self.call("sqrt", base), 2 * exponent)
        if exponent.is_Rational or _is_worked_out_ahead(exponent):
            return self.node("power", (base, self.of(exponent)))
        return self.call("exp", self.mul(self.call("log", base), self.of(exponent)))

    def _kink(self, expr: Kink) -> Node:
        if expr.op in TABLE_OPS:
            key, *rest = expr.args[1:]
            rank = len(rest) if expr.op == "table" else len(rest) // 2
            self.tables.add(number := _place(self.constants, key))
            orders = tuple(map(int, rest[rank:])) or (0,) * rank
            return self.node("table", tuple(map(self.of, rest[:rank])), (number, orders))
        args = [self.of(arg) for arg in expr.args[1:]]
        if expr.op in ("max", "min"):
            return _folded(lambda a, b: self.call(expr.op, a, b), args)
        return self.call(expr.op, *args)

    def _reduction(self, expr: Reduction) -> Node:
        body, index = expr.args[0], expr.args[1].name
        parts = None if free_indices(expr) else _over_others(expr)
        loop = self.node("loop", (self.of(body),), (expr.op, parts is not None, index))
        if parts is None:
            return loop
        others = [self.node("others", (), _place(self.others, (expr.op, term))) for term in parts]
        if isinstance(expr, Sum):
            scaled = (self.mul(self.of(outer), node) for outer, node in zip(parts.values(), others, strict=True))
            return self.node("add", (loop, *scaled))
        return self.mul(loop, *others) if expr.op == "prod" else self.call(expr.op[:3], loop, *others)

    def _slope(self, node: Node) -> Node:
        """Of an inverse, a power or a smooth function, by its argument."""
        argument = node.args[0]
        if node.op == "inverse":
            return self.mul(self.number(-1), self.mul(node, node))
        if node.op == "power":
            return self.mul(node.args[1], self.mul(node, self.node("inverse", (argument,))))
        if node.data == "sqrt":
            return self.mul(self.number(Fraction(1, 2)), self.node("inverse", (node,)))

        def convert(formula: Formula) -> Node:
            if formula.op == "t":
                return argument
            if formula.op in ("number", "pi"):
                return self.of(sympy.pi if formula.op == "pi" else sympy.Rational(formula.name))
            if formula.op == "pow":
                return self._power(convert(formula.args[0]), sympy.Rational(formula.args[1].name))
            args = tuple(map(convert, formula.args))
            if formula.op == "add":
                return self.node("add", args)
            return self.mul(*args) if formula.op == "mul" else self.call(formula.op, *args)

        return convert(FUNCTIONS[node.data].slope(Formula("t")))

    def plain_reduction(self, number: int) -> tuple[str, Node]:
        op, term = self.others[number]
        return op, self.of(term)


def _folded(pair: Callable[[Node, Node], Node], nodes: Sequence[Node]) -> Node:
    if len(nodes) <= LONGEST_CHAIN:
        return reduce(pair, nodes)
    return pair(_folded(pair, nodes[: len(nodes) // 2]), _folded(pair, nodes[len(nodes) // 2 :]))


def _place(items: list, item: object) -> int:
    if item not in items:
        items.append(item)
    return items.index(item)


def _is_worked_out_ahead(expr: Expr) -> bool:
    """Whether it is a constant that takes no more room than the parameters do."""
    if not is_constant(expr):
        return False
    count = len(free_indices(expr))
    return not count or isinstance(expr, Variable) or (count == 1 and not depends(expr, "delta"))


def _over_others(expr: Reduction) -> dict[Expr, Expr] | None:
    """Plain terms, each with the factor of its reduction; or None if the body does not come apart."""
    body, index = expr.opened()

    def plain(node: Expr) -> Expr | None:
        if index not in free_indices(node):
            return node
        if isinstance(node, Argument) and index in node.args[1].axes:
            return algebra.rewrite(node.args[0], plain)
        if isinstance(node, Variable) and node.kind == "delta" and isinstance(node.axes[0], int):
            return S.Zero
        return None

    body = algebra.rewrite(body, plain)
    if not isinstance(expr, Sum):
        return {algebra.rename(body, {index: OTHER}): S.One} if _is_plain(body, index) else None
    pairs = _separated(body, index)
    if pairs is None:
        return None
    parts: dict[Expr, Expr] = {}
    for outer, term in pairs:
        term = algebra.rename(term, {index: OTHER})
        parts[term] = parts.get(term, S.Zero) + outer
    return {term: parts[term] for term in sorted(parts, key=sympy.default_sort_key) if parts[term] != 0}


def _is_plain(expr: Expr, index: str) -> bool:
    """Whether it reads nothing but constants and the coordinate at its index."""
    own = algebra.coordinate(index)
    return not expr.has(Argument, Reduction) and all(v == own or is_constant(v) for v in algebra.variables(expr))


def _separated(expr: Expr, index: str) -> list[tuple[Expr, Expr]] | None:
    """The expression as a sum of (what is free of the index) * (what is plain). A plain part keeps its form."""
    if index not in free_indices(expr):
        return [(expr, S.One)]
    if not expr.is_Mul and _is_plain(expr, index):
        return [(S.One, expr)]
    repeats = expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= MOST_SEPARATED
    if not (expr.is_Add or expr.is_Mul or repeats):
        return None
    found: list[tuple[Expr, Expr]] = [] if expr.is_Add else [(S.One, S.One)]
    for arg in [expr.base] * int(expr.exp) if repeats else expr.args:
        if (pairs := _separated(arg, index)) is None:
            return None
        found = found + pairs if expr.is_Add else [(a * c, Mul(b, d)) for (a, b), (c, d) in product(found, pairs)]
        gathered: dict[Expr, list[Expr]] = {}
        for outer, term in found:
            gathered.setdefault(term, []).append(outer)
        found = [(Add(*outers), term) for term, outers in gathered.items()]
        if len(found) > MOST_SEPARATED:
            return None
    return found


def reads_others(node: Node) -> bool:
    return any(part.op == "others" or (part.op == "loop" and not part.data[1]) for part in node.walk())


def only_adds_others(node: Node) -> bool:
    """Whether the other coordinates only add to the value, and so to none of its derivatives."""
    if node.op == "others" or not reads_others(node):
        return True
    if node.op == "mul":
        moving = [arg for arg in node.args if any(part.op not in _STEADY for part in arg.walk())]
        return len(moving) == 1 and only_adds_others(moving[0])
    return node.op in ("add", "argument") and all(map(only_adds_others, node.args))


_STEADY = ("number", "constant", "add", "mul", "inverse")
