"""A graph as instructions on jets, which give a base's derivatives of every order. programs.pxi runs them."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from kactree.compiler.codegen.graph import Graph, Node
from kactree.compiler.codegen.straight_line import PLAIN_OPERATION, literal
from kactree.runtime.ir.formula import REDUCTIONS
from kactree.runtime.ir.jet_operations import BY_SLOPE, OPERATIONS

SLOW_OPERATION = 5  # a transcendental function or a quotient, in products
_QUICK = {"number", "constant", "delta", "x", "t", "value", "others", "argument", "affine", "add", "mul", "loop"}
OWN_COORDINATES = 2  # about how many a leaf has


class JetProgram(NamedTuple):
    numbers: list[float]
    result: int  # the register
    registers: int
    cost: list[float]  # operations, by power of the dimension


class _Block(NamedTuple):
    over: str | None  # the index of its loop
    numbers: list[float]
    registers: dict[Node, int]
    power: int  # of the dimension, and the factor before that: how often the block runs
    repeats: int


def jet_program(graph: Graph, base: Node) -> JetProgram:
    writer = _Writer(graph)
    result = writer.register(base)
    cost = [writer.cost[power] for power in range(max(writer.cost) + 1)]
    return JetProgram(writer.blocks[0].numbers, result, writer.count, cost)


class _Writer:
    """Each node is computed once, outside every loop that it does not depend on."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.blocks = [_Block(None, [], {}, 0, 1)]
        self.count = 0
        self.cost: dict[int, float] = defaultdict(float)
        self.loops: dict[str, int] = {}

    def register(self, node: Node) -> int:
        depth = max(k for k, block in enumerate(self.blocks) if k == 0 or block.over in node.free)
        block = self.blocks[depth]
        if node not in block.registers:
            inner, self.blocks = self.blocks[depth + 1 :], self.blocks[: depth + 1]
            block.registers[node] = self._compute(node)
            self.blocks += inner
        return block.registers[node]

    def _write(self, operation: str, *operands: float) -> int:
        block = self.blocks[-1]
        block.numbers.extend([OPERATIONS.index(operation), self.count, len(operands), *operands])
        self.cost[block.power] += block.repeats * (1 if operation in _QUICK else SLOW_OPERATION)
        self.count += 1
        return self.count - 1

    def _axes(self, axes: tuple) -> list[int]:
        """An index is written as a slot, by the number of its loop."""
        return [-1 - self.loops.setdefault(axis, len(self.loops)) if isinstance(axis, str) else axis for axis in axes]

    def _compute(self, node: Node) -> int:
        op, data = node.op, node.data
        if op == "number":
            return self._write(op, _float(data))
        if op == "constant":
            return self._write(op, data[0], *self._axes(data[1]))
        if op in ("delta", "x", "t"):
            return self._write(op, *self._axes(data))
        if op in ("value", "others"):
            return self._write(op, data)
        if op in ("add", "mul"):
            return self._chain(node)
        if op == "loop":
            return self._loop(node)
        args = [self.register(arg) for arg in node.args]
        if op == "argument":
            return self._write(op, *args, data[0], len(data[1]), *self._axes(data[1]))
        if op == "table":
            return self._write(op, data[0], *data[1], *args)
        if op == "call" and data.startswith("sinc"):
            return self._write("sinc", *args, int(data.partition("_")[2] or 0))
        if op == "call" and data in BY_SLOPE:
            args.append(self.register(self.graph.slope(node)))
        return self._write(data if op == "call" else op, *args)

    def _chain(self, node: Node) -> int:
        numbers = [arg.data for arg in node.args if arg.op == "number"][:1]
        args = list(node.args)
        if numbers and len(args) > 1:
            args.remove(self.graph.number(numbers[0]))
        found = self.register(args[0])
        for arg in args[1:]:
            found = self._write(node.op, found, self.register(arg))
        if len(args) == len(node.args) or (node.op == "mul" and numbers == [1]):
            return found
        return self._write("affine", found, *((1, _float(numbers[0])) if node.op == "add" else (_float(numbers[0]), 0)))

    def _loop(self, node: Node) -> int:
        (reduction, own_only, index), (body,), outer = node.data, node.args, self.blocks[-1]
        number = -1 - self._axes((index,))[0]
        if reduction == "sum" and not own_only and body.op == "mul":
            weights, x = body.args
            if weights.op == "constant" and x.op == "x" and x.data == (index,):
                self.cost[outer.power + 1] += outer.repeats * PLAIN_OPERATION
                return self._write(
                    "linear", number, weights.data[0], len(weights.data[1]), *self._axes(weights.data[1])
                )
        inner = _Block(
            index, [], {}, outer.power + (not own_only), outer.repeats * (OWN_COORDINATES if own_only else 1)
        )
        self.blocks.append(inner)
        term = self.register(body)
        self.blocks.pop()
        self.cost[inner.power] += inner.repeats
        total = self._write("loop", REDUCTIONS.index(reduction), own_only, number, term, len(inner.numbers))
        outer.numbers.extend(inner.numbers)
        return total


def _float(number: Fraction) -> float:
    return float(literal(number))
