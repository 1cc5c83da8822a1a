"""A leaf as straight-line arithmetic: Leibniz's rule and the chain rule, unrolled over a graph.

Only the derivatives that the result needs are taken. Each is a short polynomial in *atoms*, the lines of the source,
so zeros vanish, numbers fold, and like terms merge before anything is written.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache
from itertools import product
from math import comb, prod
from typing import NamedTuple

import numpy as np

from kactree.compiler.codegen.graph import OTHER, Graph, Node
from kactree.compiler.mechanism.codes import Code
from kactree.compiler.symbolic.conversion import index_name
from kactree.runtime.ir.functions import FUNCTIONS

PLAIN_OPERATION, SLOW_OPERATION = 0.2, 2.5  # a product, and a function or a quotient, beside a product of jets
MOST_FACTORS = 3  # a longer product gets a line, so that it is shared
MOST_TERMS = 12  # of one line
GATHERS = {
    "sum": ("0.0", "{0} + {1}"), "prod": ("1.0", "{0} * ({1})"),
    "max_over": ("-INFINITY", "v_max({0}, {1})"), "min_over": ("INFINITY", "v_min({0}, {1})"),
}  # fmt: skip

Polynomial = tuple[tuple[tuple[int, ...], Fraction], ...]  # atoms by their numbers, and a coefficient
Orders = tuple[int, ...]  # of a derivative, by direction
ZERO: Polynomial = ()
ONE: Polynomial = (((), Fraction(1)),)


class Runs(NamedTuple):
    """What an index stands for inside its loop."""

    name: str
    skips_own: bool


Scope = tuple[tuple[str, int | Runs], ...]


class NotUnrolled(Exception):
    """This leaf is left to the jets: it is too long, or differentiates a function in pieces."""


class Atom(NamedTuple):
    text: str  # with a place for each operand; for a loop's total, its reduction
    operands: tuple[Polynomial, ...]
    on_lanes: bool
    loops: frozenset[str]  # the indices that it changes with
    role: str  # "input" is written where it is used, "sum" and "call" get a line, "total" comes out of `loop`
    loop: tuple[object, Runs] | None = None
    comment: str = ""


class Lines(NamedTuple):
    """The body of a function."""

    lines: list[str]
    cost: list[float]  # operations, by power of the dimension
    size: int  # operations written


def leaf_lines(
    graph: Graph, base: Node, code: Code, named: tuple[int, ...], local: bool, most: int, say: Callable[[int], str]
) -> Lines:
    """A code of the data. With `local`, the other coordinates add nothing. `say` gives a constant's formula."""
    counts = Counter([*code.axes, *code.atoms])
    own = (*named, *sorted(code.slots(), reverse=True))
    taylor = _Taylor(graph, tuple(counts), own, local, most, say)
    result = taylor.derivative(base, tuple(counts.values()), ())
    if counts and _may_be_undefined(graph, base):
        result = taylor.call("v_if_defined({0}, {1})", result, taylor.value(base, ()))
    found = _Writer(taylor.atoms).write({"out[0]": result})
    if found.size > most:
        raise NotUnrolled
    text = " ".join(found.lines)
    names = [index_name(k) for k in range(len(code.slots()))]
    indices = [f"{name} = at.indices[{k}]" for k, name in enumerate(names) if _mentions(text, name)]
    return found._replace(lines=[f"cdef int {', '.join(indices)}"] * bool(indices) + found.lines)


def sums_lines(graph: Graph, numbers: list[int], say: Callable[[int], str]) -> Lines:
    """These plain reductions, in one loop over the other coordinates."""
    taylor, runs = _Taylor(graph, (), (), False, np.inf, say), Runs(OTHER, skips_own=True)
    totals = {}
    for number in numbers:
        op, term = graph.plain_reduction(number)
        totals[f"at.sums[{number}]"] = taylor.total(op, taylor.value(term, ((OTHER, runs),)), (None, runs))
    return _Writer(taylor.atoms).write(totals)


def _mentions(text: str, name: str) -> bool:
    return name in "".join(char if char.isalnum() or char == "_" else " " for char in text).split()


@cache
def _has_gaps(op: str) -> bool:
    with np.errstate(all="ignore"):
        return op == "sqrt" or (op in FUNCTIONS and bool(np.isnan(FUNCTIONS[op].value(np.array([-2.0, 2.0]))).any()))


def _may_be_undefined(graph: Graph, base: Node) -> bool:
    return any(
        node.op == "power"
        or (node.op == "call" and _has_gaps(node.data))
        or (node.op == "others" and _may_be_undefined(graph, graph.plain_reduction(node.data)[1]))
        for node in base.walk()
    )


def _sum(parts: Iterable[tuple[Fraction | int, Polynomial]]) -> Polynomial:
    found: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
    for scale, polynomial in parts:
        for atoms, coefficient in polynomial:
            found[atoms] += scale * coefficient
    return tuple(sorted((atoms, coefficient) for atoms, coefficient in found.items() if coefficient))


def _splits(orders: Orders) -> Iterator[tuple[int, Orders, Orders]]:
    """The terms of Leibniz's rule."""
    for some in product(*(range(order + 1) for order in orders)):
        yield prod(map(comb, orders, some)), some, tuple(a - b for a, b in zip(orders, some, strict=True))


class _Taylor:
    """`directions` are coordinates, and arguments of F as (kind, axes)."""

    def __init__(
        self, graph: Graph, directions: tuple, own: tuple[int, ...], local: bool, most: float, say: Callable[[int], str]
    ) -> None:
        self.graph, self.directions, self.own, self.local, self.most, self.say = (
            graph,
            directions,
            own,
            local,
            most,
            say,
        )
        self.atoms: list[Atom] = []
        self._numbers: dict[Atom, int] = {}
        self._lines: dict[Polynomial, Polynomial] = {}
        self._known = cache(self._derivative)

    def _atom(self, atom: Atom) -> Polynomial:
        if atom not in self._numbers:
            if len(self.atoms) > self.most:
                raise NotUnrolled
            self._numbers[atom] = len(self.atoms)
            self.atoms.append(atom)
        return (((self._numbers[atom],), Fraction(1)),)

    def _used(self, *polynomials: Polynomial) -> list[Atom]:
        return [self.atoms[number] for polynomial in polynomials for atoms, _ in polynomial for number in atoms]

    def _loops(self, *polynomials: Polynomial) -> frozenset[str]:
        return frozenset().union(*(atom.loops for atom in self._used(*polynomials)))

    def call(self, text: str, *operands: Polynomial) -> Polynomial:
        return self._atom(Atom(text, operands, True, self._loops(*operands), "call"))

    def total(self, op: str, term: Polynomial, loop: tuple[object, Runs]) -> Polynomial:
        """Totals share a loop only if they lie in the same loops themselves."""
        loops = self._loops(term) - {loop[1].name}
        return self._atom(Atom(op, (term,), True, loops, "total", ((loop[0], loops), loop[1])))

    def _line(self, polynomial: Polynomial) -> Polynomial:
        """Multiples of one sum share its line."""
        scale = polynomial[0][1]
        if (key := _sum([(1 / scale, polynomial)])) not in self._lines:
            on_lanes = any(atom.on_lanes for atom in self._used(polynomial))
            line = self._atom(Atom("{0}", (polynomial,), on_lanes, self._loops(polynomial), "sum"))
            self._lines[key] = _sum([(1 / scale, line)])
        return _sum([(scale, self._lines[key])])

    def _times(self, first: Polynomial, second: Polynomial) -> Polynomial:
        """Sums are never multiplied out, which could cancel digits that the formula as typed keeps."""
        for one, other in ((first, second), (second, first)):
            if not one or (len(one) == 1 and not one[0][0]):
                return _sum([(one[0][1], other)]) if one else ZERO
        ((a, p),), ((b, q),) = (self._as_factor(each) for each in (first, second))
        return ((tuple(sorted(a + b)), p * q),)

    def _as_factor(self, polynomial: Polynomial) -> Polynomial:
        if len(polynomial) > 1:
            return self._line(polynomial)
        ((atoms, coefficient),) = polynomial
        return polynomial if len(atoms) < MOST_FACTORS else _sum([(coefficient, self._line(((atoms, Fraction(1)),)))])

    def _short_sum(self, parts: Iterable[tuple[Fraction | int, Polynomial]]) -> Polynomial:
        found = _sum(parts)
        while len(found) > MOST_TERMS:
            found = _sum([(1, self._line(found[:MOST_TERMS])), (1, found[MOST_TERMS:])])
        return found

    def value(self, node: Node, scope: Scope) -> Polynomial:
        return self.derivative(node, (0,) * len(self.directions), scope)

    def derivative(self, node: Node, orders: Orders, scope: Scope) -> Polynomial:
        return self._known(node, orders, tuple(pair for pair in scope if pair[0] in node.free))

    def _is_along(self, direction: object, orders: Orders) -> bool:
        return sum(orders) == 1 and self.directions[orders.index(1)] == direction

    def _derivative(self, node: Node, orders: Orders, scope: Scope) -> Polynomial:
        if node.op == "add":
            return self._short_sum((1, self.derivative(arg, orders, scope)) for arg in node.args)
        if node.op == "mul":
            return self._leibniz([(node.args[0], scope), (node.args[1], scope)], orders)
        if node.op == "loop":
            return self._loop(node, orders, scope)
        if node.op == "argument":
            axes = _axes(node.data[1], scope)
            is_own = all(isinstance(axis, int) for axis in axes)
            seeded = is_own and self._is_along((node.data[0], tuple(sorted(axes))), orders)
            return _sum([(1, self.derivative(node.args[0], orders, scope)), (int(seeded), ONE)])
        if not any(orders):
            return self._function(node, scope) if node.args else self._input(node, scope)
        if not node.args:
            return ONE if node.op == "x" and self._is_along(_axes(node.data, scope)[0], orders) else ZERO
        if node.op == "table" or (node.op == "call" and not _is_smooth(node.data)):
            self._require_steady(node.args, orders, scope)
            return ZERO
        return self._chain_rule(node, orders, scope)

    def _require_steady(self, args: Iterable[Node], orders: Orders, scope: Scope) -> None:
        if any(self.derivative(arg, some, scope) for arg in args for _, some, _ in _splits(orders) if any(some)):
            raise NotUnrolled

    def _leibniz(self, factors: list[tuple[Node, Scope]], orders: Orders) -> Polynomial:
        (node, scope), *rest = factors
        if not rest:
            return self.derivative(node, orders, scope)
        firsts = ((ways, self.derivative(node, some, scope), others) for ways, some, others in _splits(orders))
        return self._short_sum(
            (ways, self._times(first, self._leibniz(rest, others))) for ways, first, others in firsts if first
        )

    def _chain_rule(self, node: Node, orders: Orders, scope: Scope) -> Polynomial:
        """One derivative makes slope * (derivative of the argument), and Leibniz's rule takes the others."""
        first = next(k for k, order in enumerate(orders) if order)
        parts = []
        for ways, some, others in _splits(_shifted(orders, first, -1)):
            if inner := self.derivative(node.args[0], _shifted(some, first, 1), scope):
                parts.append((ways, self._times(inner, self.derivative(self.graph.slope(node), others, scope))))
        return self._short_sum(parts)

    def _input(self, node: Node, scope: Scope) -> Polynomial:
        if node.op == "number":
            return _sum([(node.data, ONE)])
        if node.op == "others" and self.local:
            return ZERO
        if node.op in ("t", "value", "others"):
            text = {"t": "at.time[0]", "value": f"at.values[{node.data}]", "others": f"at.sums[{node.data}]"}[node.op]
            return self._atom(Atom(text, (), True, frozenset(), "input"))
        axes = _axes(node.data[1] if node.op == "constant" else node.data, scope)
        names, loops = list(map(_name, axes)), frozenset(axis.name for axis in axes if isinstance(axis, Runs))
        if node.op == "x":
            return self._atom(Atom(f"at.x[{names[0]}]", (), True, loops, "input"))
        if node.op == "constant":
            position = " * at.dim + ".join(names) or "0"
            text = f"at.constants[{node.data[0]}][{'<Py_ssize_t>' * (len(names) > 1)}{position}]"
            return self._atom(Atom(text, (), False, loops, "sum", comment=self.say(node.data[0])))
        apart = all(isinstance(axis, int) or axis.skips_own for axis in axes) and len(loops) < 2
        if apart or axes[0] == axes[1]:
            return ONE if axes[0] == axes[1] else ZERO
        return self._atom(Atom(f"<double>({names[0]} == {names[1]})", (), False, loops, "input"))

    def _function(self, node: Node, scope: Scope) -> Polynomial:
        args = [self.value(arg, scope) for arg in node.args]
        places = ", ".join(f"{{{k}}}" for k in range(len(args)))
        if node.op == "inverse":
            return self.call("splat(1.0) / ({0})", *args)
        if node.op == "power":
            return self.call("v_power({0}, {double[1]})", *args)
        if node.op == "table":
            number, orders = node.data
            return self.call(
                f"v_table{len(args)}(at.constants[{number}], {', '.join(map(str, orders))}, {places})", *args
            )
        return self.call(FUNCTIONS[node.data].c if node.data in FUNCTIONS else f"v_{node.data}({places})", *args)

    def _loop(self, node: Node, orders: Orders, scope: Scope) -> Polynomial:
        (op, own_only, index), (body,) = node.data, node.args
        each = [(*scope, (index, axis)) for axis in self.own]
        if not own_only and not any(orders):
            runs = Runs(index, skips_own=False)
            return self.total(op, self.value(body, (*scope, (index, runs))), ((node, scope), runs))
        runs = Runs(index, skips_own=True)
        inside = (*scope, (index, runs))
        if op == "sum":
            term = ZERO if own_only else self.derivative(body, orders, inside)
            others = self.total(op, term, ((node, scope), runs)) if term else ZERO
            return self._short_sum([(1, others), *((1, self.derivative(body, orders, one)) for one in each)])
        if op == "prod":
            own = self._leibniz([(body, one) for one in each], orders) if each else ZERO if any(orders) else ONE
            if own_only:
                return own
            self._require_steady([body], orders, inside)
            return self._times(own, self.total(op, self.value(body, inside), ((node, scope), runs)) if own else ZERO)
        if any(orders):
            for one in each + [inside] * (not own_only):
                self._require_steady([body], orders, one)
            return ZERO
        found = self.call(f"splat({GATHERS[op][0]})")
        for one in each:
            found = self.call(GATHERS[op][1], found, self.value(body, one))
        return found


def _is_smooth(op: str) -> bool:
    return op == "sqrt" or (op in FUNCTIONS and FUNCTIONS[op].smooth)


def _shifted(orders: Orders, position: int, by: int) -> Orders:
    return (*orders[:position], orders[position] + by, *orders[position + 1 :])


def _axes(axes: tuple, scope: Scope) -> list:
    given = dict(scope)
    return [given.get(axis, axis) for axis in axes]


def _name(axis: int | Runs) -> str:
    return axis.name if isinstance(axis, Runs) else str(axis) if axis >= 0 else index_name(-1 - axis)


def literal(number: Fraction | int) -> str:
    try:
        return repr(float(number))
    except OverflowError:
        return "INFINITY" if number > 0 else "-INFINITY"


class _Block(NamedTuple):
    over: str | None  # the index of its loop
    lines: list[str]
    names: dict[int, str]


class _Writer:
    """Each atom is written once, outside every loop that it does not change with."""

    def __init__(self, atoms: list[Atom]) -> None:
        self.atoms = atoms
        self.blocks = [_Block(None, [], {})]
        self.declared: dict[str, list[str]] = {"vec": [], "double": [], "int": []}
        self.cost: dict[int, float] = defaultdict(float)
        self.size = 0
        self.totals: dict[object, list[int]] = defaultdict(list)

    def write(self, results: dict[str, Polynomial]) -> Lines:
        waiting = [number for result in results.values() for atoms, _ in result for number in atoms]
        needed = set(waiting)
        while waiting:
            fresh = {
                n for operand in self.atoms[waiting.pop()].operands for atoms, _ in operand for n in atoms
            } - needed
            needed |= fresh
            waiting += fresh
        for number in sorted(needed):
            self.totals[self.atoms[number].loop].append(number)
        lines = self.blocks[0].lines
        for target, result in results.items():
            text = self._on_lanes(result)
            if len(results) == 1 and lines and lines[-1].startswith(f"{text} = "):  # it needs no name
                self.declared["vec"].remove(text)
                text = lines.pop().removeprefix(f"{text} = ")
            lines.append(f"{target} = {text}")
        heads = [
            f"cdef {kind} {', '.join(names[k : k + 20])}"
            for kind, names in self.declared.items()
            for k in range(0, len(names), 20)
        ]
        return Lines(heads + lines, [self.cost[power] for power in range(max(self.cost, default=0) + 1)], self.size)

    def _spend(self, count: int, each: float) -> None:
        self.size += count
        self.cost[len(self.blocks) - 1] += count * each

    def _text(self, polynomial: Polynomial) -> str:
        terms = []
        for atoms, coefficient in sorted(polynomial, key=lambda term: term[1] < 0):
            factors = [self._name(number) for number in sorted(atoms, key=lambda n: self.atoms[n].on_lanes)]
            factors = [literal(abs(coefficient))] * (abs(coefficient) != 1 or not factors) + factors
            terms.append(("- " if coefficient < 0 else "+ ") + " * ".join(factors))
            self._spend(len(factors), PLAIN_OPERATION / 2)
        text = " ".join(terms) or "+ 0.0"
        return text[2:] if text[0] == "+" else f"-{text[2:]}"

    def _on_lanes(self, polynomial: Polynomial) -> str:
        on_lanes = any(self.atoms[number].on_lanes for atoms, _ in polynomial for number in atoms)
        return self._text(polynomial) if on_lanes else f"splat({self._text(polynomial)})"

    def _declare(self, on_lanes: bool) -> str:
        names = self.declared["vec" if on_lanes else "double"]
        names.append(f"{'t' if on_lanes else 'c'}{len(names)}")
        return names[-1]

    def _name(self, number: int) -> str:
        atom = self.atoms[number]
        if atom.role == "input":
            return atom.text
        depth = max(k for k, block in enumerate(self.blocks) if k == 0 or block.over in atom.loops)
        block = self.blocks[depth]
        if number not in block.names:
            inner, self.blocks = self.blocks[depth + 1 :], self.blocks[: depth + 1]
            if atom.loop:
                self._write_loop(atom.loop[1], self.totals[atom.loop])
            else:
                self._write_line(number, atom)
            self.blocks += inner
        return block.names[number]

    def _write_line(self, number: int, atom: Atom) -> None:
        if atom.role == "sum":
            text = atom.text.format(*map(self._text, atom.operands))
        elif "{double" in atom.text:
            text = atom.text.format(self._on_lanes(atom.operands[0]), double={1: self._text(atom.operands[1])})
        else:
            text = atom.text.format(*map(self._on_lanes, atom.operands))
        self._spend(atom.role == "call", SLOW_OPERATION)
        name = self.blocks[-1].names[number] = self._declare(atom.on_lanes)
        self.blocks[-1].lines.append(f"{name} = {text}" + (f"  # {atom.comment}" if atom.comment else ""))

    def _write_loop(self, runs: Runs, totals: list[int]) -> None:
        outer, inner = self.blocks[-1], _Block(runs.name, [], {})
        if runs.name not in self.declared["int"]:
            self.declared["int"].append(runs.name)
        self.blocks.append(inner)
        starts = []
        for number in totals:
            atom = self.atoms[number]
            start, gather = GATHERS[atom.text]
            term = self._on_lanes(atom.operands[0])
            name = outer.names[number] = self._declare(True)
            starts.append(f"{name} = splat({start})")
            inner.lines.append(f"{name} = {gather.format(name, term)}")
        self.blocks.pop()
        nests = any(line.startswith("for ") for line in inner.lines)
        body = [f"if at.is_own[{runs.name}]:", "    continue"] * runs.skips_own + inner.lines
        body += ["if at.must_stop(at):", "    break"] * nests
        outer.lines.extend([*starts, f"for {runs.name} in range(at.dim):", *(f"    {line}" for line in body)])
