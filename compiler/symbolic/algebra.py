"""SymPy expressions with abstract indices, and their derivatives. A sum over coordinates is never written out.

An axis is a string (an index that runs over every coordinate), a number from 0 (that coordinate), or a negative
number (a slot: some one coordinate). Two different numbers always stand for two different coordinates.
"""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from itertools import count

import sympy
from sympy import Add, Expr, Mul, S
from sympy.utilities.iterables import multiset_permutations

from kactree.compiler.symbolic.corners import hides_corner
from kactree.runtime.ir.formula import Axis

_remember = lru_cache(maxsize=1 << 16)
_fresh_numbers = count()


class Variable(sympy.Symbol):
    """`kind` is the `op` of a Formula without arguments."""

    __slots__ = ("axes", "kind", "label")
    kind: str
    label: str
    axes: tuple[Axis, ...]


class Reduction(Expr):
    """`args` are the body and the bound index. Make one with `bind`, and look inside with `opened`."""

    is_commutative = True
    op: str

    def opened(self) -> tuple[Expr, str]:
        """The body under an index that nothing else uses, and that index."""
        index = f"o{next(_fresh_numbers)}"
        return rename(self.args[0], {self.args[1].name: index}), index

    def _sympystr(self, printer: object) -> str:
        """SymPy would take a class of this name for its own."""
        return f"{self.op}{self.args}"


class Sum(Reduction):
    op = "sum"


class Product(Reduction):
    op = "prod"


class Largest(Reduction):
    op = "max_over"


class Smallest(Reduction):
    op = "min_over"


class Kink(Expr):
    """A function in pieces, which SymPy must leave alone. `args` are its name, then its arguments."""

    is_commutative = True

    @property
    def op(self) -> str:
        return self.args[0].name


class NotSmooth(Exception):
    """A derivative met a kink: going on would drop a delta term. The argument is the kink."""


@cache
def _variable(kind: str, label: str, axes: tuple[Axis, ...]) -> Variable:
    made = Variable(f"{kind} {label} {axes}")
    made.kind, made.label, made.axes = kind, label, axes
    return made


def variable(kind: str, label: str = "", axes: tuple[Axis, ...] = ()) -> Expr:
    if kind in ("unknown", "delta"):
        axes = tuple(sorted(axes, key=lambda axis: (isinstance(axis, str), axis)))
    if kind == "delta" and (axes[0] == axes[1] or isinstance(axes[1], int)):
        return S.One if axes[0] == axes[1] else S.Zero
    return _variable(kind, label, axes)


def coordinate(axis: Axis) -> Expr:
    return variable("x", "", (axis,))


def delta(first: Axis, second: Axis) -> Expr:
    return variable("delta", "", (first, second))


TIME, HORIZON, DIMENSION = variable("t"), variable("T"), variable("d")


@_remember
def variables(expr: Expr) -> frozenset[Variable]:
    if isinstance(expr, Variable):
        return frozenset([expr])
    return frozenset().union(*map(variables, expr.args))


def of_kind(expr: Expr, *kinds: str) -> list[Variable]:
    return sorted((v for v in variables(expr) if v.kind in kinds), key=lambda v: v.name)


def depends(expr: Expr, *kinds: str) -> bool:
    return any(v.kind in kinds for v in variables(expr))


def is_constant(expr: Expr) -> bool:
    return not depends(expr, "unknown", "rate", "x", "t")


@_remember
def free_indices(expr: Expr) -> frozenset[str]:
    if isinstance(expr, Variable):
        return frozenset(axis for axis in expr.axes if isinstance(axis, str))
    inside = frozenset().union(*map(free_indices, expr.args))
    return inside - {expr.args[1].name} if isinstance(expr, Reduction) else inside


@_remember
def height(expr: Expr) -> int:
    """How deep the reductions nest."""
    return isinstance(expr, Reduction) + max(map(height, expr.args), default=0)


@_remember
def size(expr: Expr) -> int:
    """In nodes, with a shared part counted each time that it appears."""
    return 1 + sum(map(size, expr.args))


def rewrite(expr: Expr, rule: Callable[[Expr], Expr | None]) -> Expr:
    """Replace, from the top down, whatever `rule` gives an expression for."""

    @cache
    def visit(node: Expr) -> Expr:
        if (replacement := rule(node)) is not None:
            return replacement
        if isinstance(node, Reduction):
            body, index = node.opened()
            return bind(type(node), visit(body), index)
        return node.func(*map(visit, node.args)) if node.args else node

    return visit(expr)


def rename(expr: Expr, axes: Mapping[Axis, Axis]) -> Expr:
    """Put other axes in place of free indices or slots."""

    def rule(node: Expr) -> Expr | None:
        if not any(axis in axes for v in variables(node) for axis in v.axes):
            return node
        if isinstance(node, Variable):
            return variable(node.kind, node.label, tuple(axes.get(axis, axis) for axis in node.axes))
        return None

    return rewrite(expr, rule)


def bind(kind: type[Reduction], body: Expr, index: str) -> Expr:
    """The reduction of `body` over `index`, with deltas contracted and what is free of the index taken outside."""
    if kind is Sum:
        return Add(*(_sum_of_term(term, index) for term in Add.make_args(body)))
    if index not in free_indices(body):
        return body**DIMENSION if kind is Product else body
    return _closed(kind, body, index)


def _closed(kind: type[Reduction], body: Expr, index: str) -> Expr:
    # Naming the index by the nesting below it makes equal sums equal expressions, and no inner sum can capture it.
    name = f"i{height(body) + 1}"
    bound = {v: variable(v.kind, v.label, tuple(name if a == index else a for a in v.axes)) for v in variables(body)}
    return kind(body.xreplace(bound), sympy.Symbol(name))


def _sum_of_term(term: Expr, index: str) -> Expr:
    factors = Mul.make_args(term)
    for position, factor in enumerate(factors):
        if not _pins(factor, index):
            continue
        others = Mul(*factors[:position], *factors[position + 1 :])
        if factor.is_Add:
            return Add(*(_sum_of_term(others * part, index) for part in factor.args))
        first, second = factor.as_base_exp()[0].axes
        return rename(others, {index: second if first == index else first})
    inside = Mul(*(factor for factor in factors if index in free_indices(factor)))
    outside = Mul(*(factor for factor in factors if index not in free_indices(factor)))
    if inside == 1:
        return outside * DIMENSION
    return outside * (bind(Sum, inside, index) if inside.is_Add else _closed(Sum, inside, index))


def _pins(expr: Expr, index: str) -> bool:
    """Whether multiplying out shows a delta on the index."""
    if expr.is_Add or expr.is_Mul:
        return any(_pins(arg, index) for arg in expr.args)
    base, power = expr.as_base_exp()
    return isinstance(base, Variable) and base.kind == "delta" and index in base.axes and bool(power.is_positive)


@_remember
def is_kink(node: Expr) -> bool:
    """Whether this node itself has a corner or a jump."""
    return not is_constant(node) and (isinstance(node, Kink | Largest | Smallest) or hides_corner(node))


@_remember
def kinks(expr: Expr) -> tuple[Expr, ...]:
    inside = (each for arg in expr.args for each in kinks(arg))
    return tuple(dict.fromkeys([expr, *inside] if is_kink(expr) else inside))


def derive(expr: Expr, slope: Callable[[Variable], Expr], piecewise: bool = False) -> Expr:
    """The chain rule, given each variable's slope. A kink raises NotSmooth, unless taken `piecewise`."""
    slope = cache(slope)

    @cache
    def visit(node: Expr) -> Expr:
        if isinstance(node, Variable):
            return slope(node)
        if all(slope(v) is S.Zero for v in variables(node)):
            return S.Zero
        if node.is_Add:
            return Add(*map(visit, node.args))
        if node.is_Mul:
            moving = [(k, visit(arg)) for k, arg in enumerate(node.args) if visit(arg) != 0]
            return Add(*(Mul(*node.args[:k], inner, *node.args[k + 1 :]) for k, inner in moving))
        if isinstance(node, Reduction):
            body, index = node.opened()
            inner = [visit(body)]
        else:
            inner = [visit(arg) for arg in node.args]
        if all(part == 0 for part in inner):
            return S.Zero
        if is_kink(node) and not piecewise:
            raise NotSmooth(node)
        if isinstance(node, Kink):
            return _slope_of_piece(node, inner[1:])
        if isinstance(node, Largest | Smallest):
            attains = kink("less_equal", *((node, body) if isinstance(node, Largest) else (body, node)))
            return bind(Sum, attains * inner[0], index) / bind(Sum, attains, index)
        if isinstance(node, Product):
            # The other factors as a product of their own: dividing by this one would fail where it vanishes.
            other, skipped = node.opened()
            same = delta(index, skipped)
            return bind(Sum, inner[0] * bind(Product, same + (1 - same) * other, skipped), index)
        if isinstance(node, Sum):
            return bind(Sum, inner[0], index)
        if node.is_Pow:
            by_exponent = node * sympy.log(node.base) * inner[1] if inner[1] != 0 else 0
            return node.exp * node.base ** (node.exp - 1) * inner[0] + by_exponent
        return node.fdiff() * inner[0]

    return visit(expr)


def kink(op: str, *args: Expr) -> Expr:
    return Kink(sympy.Symbol(op), *map(S, args))


def _slope_of_piece(node: Kink, slopes: list[Expr]) -> Expr:
    """On the piece that the arguments are in. A jump gives no delta."""
    first, *rest = args = node.args[1:]
    if node.op == "abs":
        return kink("sign", first) * slopes[0]
    if node.op == "where":
        return kink("where", first, *slopes[1:])
    if node.op in ("max", "min"):
        other = rest[0] if len(rest) == 1 else Kink(node.args[0], *rest)
        its_slope = slopes[1] if len(rest) == 1 else _slope_of_piece(other, slopes[1:])
        first_wins = kink("less_equal", *((other, first) if node.op == "max" else (first, other)))
        return slopes[0] if slopes[0] == its_slope else its_slope + first_wins * (slopes[0] - its_slope)
    if node.op == "table":
        along = sympy.eye(len(rest)).tolist()
        return Add(*(kink("table_slope", *args, *orders) * s for orders, s in zip(along, slopes[1:], strict=True)))
    return S.Zero


def partial(expr: Expr, by: Variable) -> Expr:
    """The derivative by one variable, all others held fixed."""

    def slope(v: Variable) -> Expr:
        if (v.kind, v.label, len(v.axes)) != (by.kind, by.label, len(by.axes)):
            return S.Zero
        if v == by or not free_indices(v):
            return S(int(v == by))
        return Add(*(Mul(*map(delta, v.axes, order)) for order in multiset_permutations(list(by.axes))))

    return derive(expr, slope)


def total(expr: Expr, axis: Axis) -> Expr:
    """The total derivative along a coordinate."""

    def slope(v: Variable) -> Expr:
        if v.kind == "unknown":
            return variable(v.kind, v.label, (*v.axes, axis))
        return delta(v.axes[0], axis) if v.kind == "x" else S.Zero

    return derive(expr, slope)
