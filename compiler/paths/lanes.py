"""Formulas as straight-line Cython on vector lanes. Sums over coordinates stay loops, and shared parts get a name."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from kactree.runtime.ir import table
from kactree.runtime.ir.formula import REDUCTIONS, Axis, Formula
from kactree.runtime.ir.functions import FUNCTIONS
from kactree.runtime.ir.indices import free_indices
from kactree.runtime.ir.plan import NotApplicable

CALL_COST = 8  # operations, of a function such as exp
MOST_PRODUCTS = 8  # a higher whole power is left to `v_pow`
MOST_LOOPS = 3  # nested
_MOVING = ("t", "x", "unknown")
_FOLDS = {
    "sum": ("splat(0)", "{0} + {1}"),
    "prod": ("splat(1)", "{0} * {1}"),
    "max_over": ("splat(-INFINITY)", "v_max({0}, {1})"),
    "min_over": ("splat(INFINITY)", "v_min({0}, {1})"),
}
_free = cache(free_indices)


class Assignment(NamedTuple):
    target: str
    formula: Formula
    loops: tuple[str, ...] = ()  # the indices that the target runs over
    or_zero: bool = False  # where it is not finite


class Body(NamedTuple):
    """Of a generated function."""

    lines: list[str]
    indices: list[str]  # of its loops
    temporaries: int
    cost: list[float]  # operations, by power of the number of coordinates


class Constants:
    """What depends on the parameters alone. The runtime works it out, and the module reads it from `c`."""

    def __init__(self) -> None:
        self.scalars: dict[Formula, int] = {}
        self.arrays: dict[tuple[Formula, tuple[str, ...]], int] = {}

    def read(self, formula: Formula, size: str) -> str:
        if not (free := _free(formula)):
            return f"c[{self.scalars.setdefault(formula, len(self.scalars))}]"
        if len(free) > 2:
            raise NotApplicable("a coefficient has more than two indices")
        position = free[0] if len(free) == 1 else f"{free[0]} * {size} + {free[1]}"
        return f"c[{self._start(formula, free)} + {position}]"

    def address(self, key: Formula) -> str:
        """Of a table's numbers."""
        return f"c + {self._start(key, ())}"

    def _start(self, formula: Formula, free: tuple[str, ...]) -> str:
        return f"at[{self.arrays.setdefault((formula, free), len(self.arrays))}]"


@cache
def _is_constant(node: Formula) -> bool:
    return node.op not in _MOVING and all(map(_is_constant, node.args))


@dataclass
class _Loop:
    index: str = ""
    outer: "_Loop | None" = None
    lines: list[str] = field(default_factory=list)
    named: dict[Formula, str] = field(default_factory=dict)

    @property
    def depth(self) -> int:
        return 0 if self.outer is None else 1 + self.outer.depth

    def home_of(self, node: Formula) -> "_Loop":
        """The outermost loop in which all its indices are known."""
        return self if self.outer is None or self.index in _free(node) else self.outer.home_of(node)


class Writer:
    """`size` is the number of coordinates as the source spells it, and `slot` says where a jet holds a derivative."""

    def __init__(self, constants: Constants, size: str, slot: Callable[[str, tuple[Axis, ...]], str]) -> None:
        self.constants, self.size, self.slot = constants, size, slot

    def body(self, assignments: Iterable[Assignment]) -> Body:
        assignments, top = list(assignments), _Loop()
        self._uses: Counter[Formula] = Counter()
        self._temporaries, self._cost = 0, [0.0] * (MOST_LOOPS + 1)
        self._indices: dict[str, None] = {}
        for assignment in assignments:
            self._count(assignment.formula)
        for loops in sorted({assignment.loops for assignment in assignments}):
            loop = top
            for index in loops:
                loop = self._open(index, loop)
            for target, formula, _, or_zero in (each for each in assignments if each.loops == loops):
                value = self._lanes(formula, loop)
                self._write(loop, f"{target} = v_defined({value})" if or_zero else f"{target} = {value}")
            while loop.outer is not None:
                self._close(loop)
                loop = loop.outer
        return Body(top.lines, list(self._indices), self._temporaries, self._cost)

    def _count(self, node: Formula) -> None:
        self._uses[node] += 1
        if self._uses[node] == 1:
            for arg in node.args:
                self._count(arg)

    def _open(self, index: str, outer: _Loop) -> _Loop:
        if outer.depth >= MOST_LOOPS:
            raise NotApplicable(f"its sums over coordinates are nested more than {MOST_LOOPS} deep")
        self._indices[index] = None
        return _Loop(index, outer)

    def _close(self, loop: _Loop) -> None:
        assert loop.outer is not None
        loop.outer.lines += [f"for {loop.index} in range({self.size}):", *(f"    {line}" for line in loop.lines)]

    def _write(self, loop: _Loop, line: str) -> None:
        loop.lines.append(line)
        self._cost[loop.depth] += 1 + sum(map(line.count, (" + ", " - ", " * ", " / "))) + CALL_COST * line.count("v_")

    def _temporary(self) -> str:
        self._temporaries += 1
        return f"v{self._temporaries - 1}"

    def _lanes(self, node: Formula, loop: _Loop) -> str:
        """As a `vec`, even if it is the same in all lanes."""
        text = self._value(node, loop)
        return f"splat({text})" if _is_constant(node) else text

    def _value(self, node: Formula, loop: _Loop, named: bool = False) -> str:
        """An expression that needs no brackets inside a product."""
        if node.op == "number":
            return _literal(Fraction(node.name))
        if node.op == "delta":
            return "<double>({} == {})".format(*node.indices)
        if _is_constant(node):
            return self.constants.read(node, self.size)
        if not node.args:
            places = {"x": f"x[{node.indices[0]}]" if node.indices else "", "t": "t"}
            return places.get(node.op) or f"jet[{self.slot(node.name, node.indices)}]"
        home = loop.home_of(node)
        if node in home.named:
            return home.named[node]
        if node.op in REDUCTIONS:
            return home.named.setdefault(node, self._reduction(node, home))
        text = self._operation(node, home)
        if not (named or home is not loop or self._uses[node] > 1):
            return f"({text})" if node.op in ("add", "mul", "pow") else text
        home.named[node] = self._temporary()
        self._write(home, f"{home.named[node]} = {text}")
        return home.named[node]

    def _reduction(self, node: Formula, home: _Loop) -> str:
        (start, fold), total = _FOLDS[node.op], self._temporary()
        self._write(home, f"{total} = {start}")
        inner = self._open(str(node.indices[0]), home)
        self._write(inner, f"{total} = {fold.format(total, self._lanes(node.args[0], inner))}")
        self._close(inner)
        return total

    def _operation(self, node: Formula, loop: _Loop) -> str:
        if node.op in ("add", "mul"):
            return self._arithmetic(node, loop)
        if node.op == "pow":
            return self._power(node.args[0], node.args[1], loop)
        if node.op in table.TABLE_OPS:
            key, arguments, orders = table.parts(node)
            values = [self.constants.address(key), *map(str, orders), *(self._lanes(z, loop) for z in arguments)]
            return f"v_table{len(arguments)}({', '.join(values)})"
        first, *rest = (self._lanes(arg, loop) for arg in node.args)
        if node.op in FUNCTIONS:
            return FUNCTIONS[node.op].c.format(first)
        while node.op in ("max", "min") and len(rest) > 1:
            first = f"v_{node.op}({first}, {rest.pop()})"
        return f"v_{node.op}({', '.join([first, *rest])})"

    def _arithmetic(self, node: Formula, loop: _Loop) -> str:
        fixed = tuple(arg for arg in node.args if _is_constant(arg))
        moving = [arg for arg in node.args if not _is_constant(arg)]
        together = Formula(node.op, fixed)
        parts = [together] if len(fixed) > 1 and len(_free(together)) <= 2 else list(fixed)
        texts = [self._value(part, loop) for part in parts + moving]
        return (" + " if node.op == "add" else " * ").join(texts)

    def _power(self, base: Formula, exponent: Formula, loop: _Loop) -> str:
        order = Fraction(exponent.name) if exponent.op == "number" else None
        if order is None or order.denominator > 2 or not 0 < abs(order) <= MOST_PRODUCTS:
            return f"v_pow({self._lanes(base, loop)}, {self._lanes(exponent, loop)})"
        z = self._value(base, loop, named=abs(order) > 1)
        factors = [z] * int(abs(order)) + [f"v_sqrt({z})"] * (order.denominator - 1)
        return " * ".join(factors) if order > 0 else f"splat(1) / ({' * '.join(factors)})"


def _literal(value: Fraction) -> str:
    try:
        return repr(float(value))
    except OverflowError:
        return "INFINITY" if value > 0 else "-INFINITY"
