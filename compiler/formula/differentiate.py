"""Derivatives of formulas without SymPy. They hold away from kinks and jumps: no delta term is made."""

from collections.abc import Callable

from kactree.compiler.formula.arithmetic import MINUS_ONE, ONE, ZERO, add, apply, mul, reciprocal
from kactree.compiler.formula.arithmetic import reduction as reduced
from kactree.compiler.formula.indexing import substitute, too_many_nodes
from kactree.runtime.ir import table
from kactree.runtime.ir.formula import REDUCTIONS, Axis, Formula
from kactree.runtime.ir.functions import FUNCTIONS

MAX_STEPS = 50_000  # nodes visited for one derivative: keeps it under a second

_FLAT = ("less", "less_equal", "dirac")


def time_derivative(formula: Formula) -> Formula:
    """`formula` holds no `diff`, no `rate` and no derivative of an unknown."""

    def leaf(node: Formula) -> Formula:
        return Formula("rate", name=node.name) if node.op == "unknown" else ONE if node.op == "t" else ZERO

    return _Derivation(leaf)(formula)


def space_derivative(formula: Formula, axis: Axis) -> Formula:
    """Along a position, or an index that `formula` does not bind. `formula` holds no unknown and no `diff`."""

    def leaf(node: Formula) -> Formula:
        if node.op != "x":
            return ZERO
        if node.indices[0] == axis:
            return ONE
        distinct = isinstance(axis, int) and isinstance(node.indices[0], int)
        return ZERO if distinct else Formula("delta", indices=(node.indices[0], axis))

    return _Derivation(leaf, axis)(formula)


def derivative_by(formula: Formula, by: Formula) -> Formula:
    """By T, or by a parameter whose indices are positions. Unknowns, t and x are held fixed; there is no `diff`."""

    def leaf(node: Formula) -> Formula:
        if (node.op, node.name) != (by.op, by.name):
            return ZERO
        pairs = [pair for pair in zip(node.indices, by.indices, strict=True) if pair[0] != pair[1]]
        if any(isinstance(index, int) for index, _ in pairs):
            return ZERO
        return mul(*(Formula("delta", indices=pair) for pair in pairs))

    return _Derivation(leaf)(formula)


def _times(*factors: Formula) -> Formula:
    return ZERO if ZERO in factors else mul(*factors)


def _choice(condition: Formula, first: Formula, second: Formula) -> Formula:
    return ZERO if first == second == ZERO else apply("where", condition, first, second)


class _Derivation:
    """The chain rule, given the derivative of each leaf.

    Along `axis`, a reduction over j has one term in which x[j] is the coordinate that moves. That term is taken out
    of the reduction, so no delta opens a second index.
    """

    def __init__(self, leaf: Callable[[Formula], Formula], axis: Axis | None = None) -> None:
        self.leaf = leaf
        self.axis = axis
        self.bound: list[Axis] = []
        self.steps = 0

    def __call__(self, node: Formula) -> Formula:
        self.steps += 1
        if self.steps > MAX_STEPS:
            raise too_many_nodes()
        op, args = node.op, node.args
        if not args:
            return ZERO if op == "x" and node.indices[0] in self.bound else self.leaf(node)
        if op in _FLAT or (op in FUNCTIONS and FUNCTIONS[op].slope(args[0]) == ZERO):
            return ZERO
        if op in REDUCTIONS:
            return self.reduction(node)
        if op == "where":
            return _choice(args[0], self(args[1]), self(args[2]))
        if op in table.TABLE_OPS:
            return add(*(_times(table.slope(node, k), self(z)) for k, z in enumerate(table.parts(node)[1])))
        slopes = [self(arg) for arg in args]
        if all(slope == ZERO for slope in slopes):
            return ZERO
        if op == "add":
            return add(*slopes)
        if op == "mul":
            return add(*(mul(*args[:k], slope, *args[k + 1 :]) for k, slope in enumerate(slopes) if slope != ZERO))
        if op == "pow":
            base, exponent = args
            lower = add(exponent, MINUS_ONE)
            lowered = ONE if lower == ZERO else base if lower == ONE else Formula("pow", (base, lower))
            return add(_times(exponent, lowered, slopes[0]), _times(node, apply("log", base), slopes[1]))
        if op in ("max", "min"):
            # Ties share the weight, so a kink gets the mean of its two slopes.
            weights = [_attains(node, arg) for arg in args]
            chosen = (_choice(weight, slope, ZERO) for weight, slope in zip(weights, slopes, strict=True))
            return mul(add(*chosen), reciprocal(add(*weights)))
        return mul(FUNCTIONS[op].slope(args[0]), slopes[0])

    def reduction(self, node: Formula) -> Formula:
        (body,), index = node.args, str(node.indices[0])
        self.bound.append(index)
        in_every_term = self(body)
        self.bound.pop()
        in_own_term = ZERO
        if self.axis is not None:
            coordinate = Formula("x", indices=(index,))
            own = _Derivation(lambda leaf: ONE if leaf == coordinate else ZERO)
            in_own_term = own(body)
            self.steps += own.steps

        def total(weight: Formula) -> Formula:
            every = ZERO if in_every_term == ZERO else reduced("sum", mul(weight, in_every_term), index)
            if self.axis is None:
                return every
            return add(every, substitute(_times(weight, in_own_term), {index: self.axis}))

        if node.op == "sum":
            return total(ONE)
        if node.op != "prod":
            weight = _attains(node, body)
            return _times(total(weight), reciprocal(reduced("sum", weight, index)))
        if isinstance(self.axis, int) and in_every_term == ZERO:
            # With no division, this also holds where a factor is zero.
            others = reduced("prod", _choice(Formula("delta", indices=(index, self.axis)), ONE, body), index)
            return _times(others, substitute(in_own_term, {index: self.axis}))
        return _times(node, total(Formula("pow", (body, MINUS_ONE))))


def _attains(extreme: Formula, candidate: Formula) -> Formula:
    sides = (extreme, candidate) if extreme.op.startswith("max") else (candidate, extreme)
    return apply("less_equal", *sides)
