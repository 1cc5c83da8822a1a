"""Base functions as straight-line programs on jets. One program gives a base's derivatives of every order."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Mul

from kactree.compiler.mechanism.codes import COORDINATE, TIME, slot
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Kink, Reduction, Variable, depends, free_indices, is_constant
from kactree.compiler.symbolic.conversion import to_formula
from kactree.compiler.symbolic.evolution import Evolution

SLOW_OPERATION = 5  # a transcendental function or a quotient, in products
_QUICK = {"j_add", "j_mul", "j_affine", "j_square", "j_number", "j_lanes", "coordinate", "argument"}
PLAIN_OPERATION = 0.2  # on plain lanes, beside the same on jets
_PLAIN = {
    "j_add": "{0} + {1}", "j_mul": "{0} * {1}", "j_square": "{0} * {0}", "j_affine": "{0} * {1} + {2}",
    "j_number": "splat({0})", "j_pow": "v_pow({0}, splat({1}))", "j_powi": "v_pow({0}, splat({1}))",
    "coordinate": "w.x[{0}]",
}  # fmt: skip
_ACCUMULATORS = {
    "sum": ("0.0", "j_add_to"), "prod": ("1.0", "j_mul_to"),
    "max_over": ("-INFINITY", "j_max_to"), "min_over": ("INFINITY", "j_min_to"),
}  # fmt: skip


class Argument(Expr):
    """`args` are the value of one argument of F, and the variable that names it: F may be differentiated by it."""

    is_commutative = True


class Leaf(NamedTuple):
    formula: str
    lines: list[str]
    result: str
    jets: list[str]
    vectors: list[str]
    indices: list[str]
    marks: list[str]
    cost: list[float]  # operations, by power of the dimension


@dataclass
class _Scope:
    index: str | None
    lines: list[str] = field(default_factory=list)
    known: dict[Expr, str] = field(default_factory=dict)
    calls: list[tuple[str, str, tuple[object, ...]]] = field(default_factory=list)
    nests: bool = False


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
        return Argument(sympy.S.Zero if rough and node.axes else reduce(algebra.total, node.axes, data), node)

    return algebra.rewrite(base, fill)


class Lowering:
    """Equal subexpressions are computed once, outside every loop that they do not depend on."""

    def __init__(self, problem: Evolution) -> None:
        self.problem = problem
        self.constants: list[Expr] = []  # of all the leaves, with slots for their indices

    def leaf(self, expr: Expr, formula: str) -> Leaf:
        self._scopes = [_Scope(None)]
        self._jets: list[str] = []
        self._vectors: list[str] = []
        self._marks: list[str] = []
        self._indices: set[str] = set()
        self._cost: dict[int, float] = defaultdict(float)
        result = self._jet(expr)
        cost = [float(self._cost[power]) for power in range(max(self._cost, default=0) + 1)]
        return Leaf(
            formula, self._scopes[0].lines, result, self._jets, self._vectors, sorted(self._indices), self._marks, cost
        )

    def _number(self, expr: Expr) -> str | None:
        """The expression as a C double, if it is the same in every lane."""
        if not is_constant(expr):
            return None
        if expr.is_Rational:
            return repr(float(expr))
        indices = sorted(free_indices(expr))
        if isinstance(expr, Variable) and expr.kind == "delta":
            return f"<double>({expr.axes[0]} == {expr.axes[1]})"
        if not indices or isinstance(expr, Variable) or (len(indices) == 1 and not depends(expr, "delta")):
            known = algebra.rename(expr, {index: slot(k) for k, index in enumerate(indices)})
            if known not in self.constants:
                self.constants.append(known)
            position = " * w.dim + ".join(indices) or "0"
            return f"constant(w, {self.constants.index(known)}, {position})"
        if expr.is_Add or expr.is_Mul:
            parts = [self._number(arg) for arg in expr.args]
            if all(parts):
                return "(" + (" + " if expr.is_Add else " * ").join(map(str, parts)) + ")"
        return None

    def _jet(self, expr: Expr) -> str:
        depth = max(k for k, scope in enumerate(self._scopes) if k == 0 or scope.index in free_indices(expr))
        scope = self._scopes[depth]
        if expr not in scope.known:
            inner, self._scopes = self._scopes[depth + 1 :], self._scopes[: depth + 1]
            scope.known[expr] = self._compute(expr)
            self._scopes += inner
        return scope.known[expr]

    def _call(self, function: str, *args: object) -> str:
        name = f"t{len(self._jets)}"
        self._jets.append(name)
        first = "box" if function.startswith("j_") else "w"
        self._scopes[-1].lines.append(f"{name} = {function}({', '.join(map(str, (first, *args)))})")
        self._scopes[-1].calls.append((name, function, args))
        self._cost[len(self._scopes) - 1] += 1 if function in _QUICK else SLOW_OPERATION
        return name

    def _compute(self, expr: Expr) -> str:
        if (number := self._number(expr)) is not None:
            return self._call("j_number", number)
        if isinstance(expr, Variable):
            return self._variable(expr)
        if isinstance(expr, Argument):
            value, name = expr.args
            kind = {"x": COORDINATE, "t": TIME}.get(name.kind) or self.problem.unknowns.index(name.label)
            key = " + ".join([f"kind_key({kind})", *(f"axis_key({axis})" for axis in name.axes)])
            return self._call("argument", self._jet(value), key)
        if isinstance(expr, Reduction):
            return self._loop(expr)
        if expr.is_Add or expr.is_Mul:
            return self._chain(expr)
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, sympy.cot):
            return self._call("j_powi", self._call("j_tan", self._jet(expr.args[0])), -1)
        if not isinstance(expr, Kink):
            return self._call(f"j_{to_formula(expr.func(algebra.TIME)).op}", self._jet(expr.args[0]))
        args = [self._jet(arg) for arg in expr.args[1:]]
        if expr.op in ("max", "min"):
            return reduce(lambda a, b: self._call(f"j_{expr.op}", a, b), args)
        return self._call(f"j_{expr.op}", *args)

    def _variable(self, v: Variable) -> str:
        if v.kind == "x":
            return self._call("coordinate", v.axes[0])
        return self._call("j_lanes", "w.time" if v.kind == "t" else f"w.values[{self.problem.unknowns.index(v.label)}]")

    def _chain(self, expr: Expr) -> str:
        """A sum or product: numbers are folded together, and so is what does not change in this loop."""
        kind, index = (Add if expr.is_Add else Mul), self._scopes[-1].index
        numbers = [arg for arg in expr.args if is_constant(arg)]
        number = self._number(kind(*numbers))
        args = [arg for arg in expr.args if number is None or arg not in numbers]
        steady = [arg for arg in args if index is not None and index not in free_indices(arg)]
        if 1 < len(steady) < len(args):
            args = [kind(*steady), *(arg for arg in args if arg not in steady)]
        jet = reduce(lambda a, b: self._call("j_add" if expr.is_Add else "j_mul", a, b), [self._jet(a) for a in args])
        if number is None or not numbers:
            return jet
        return self._call("j_affine", jet, *(("1.0", number) if expr.is_Add else (number, "0.0")))

    def _power(self, base: Expr, exponent: Expr) -> str:
        if exponent == 2 or exponent is sympy.S.Half:
            return self._call("j_square" if exponent == 2 else "j_sqrt", self._jet(base))
        if exponent in (3, 4):
            square = self._jet(base**2)
            return self._call("j_square", square) if exponent == 4 else self._call("j_mul", square, self._jet(base))
        if (number := self._number(exponent)) is not None:
            return self._call("j_pow", self._jet(base), number)
        logarithm = self._call("j_log", self._jet(base))
        return self._call("j_exp", self._call("j_mul", logarithm, self._jet(exponent)))

    def _loop(self, expr: Reduction) -> str:
        body, index = expr.args[0], expr.args[1].name
        loop = _Scope(index)
        self._indices.add(index)
        self._scopes.append(loop)
        term = self._jet(body)
        self._cost[len(self._scopes) - 1] += 1
        self._scopes.pop()
        start, gather = _ACCUMULATORS[expr.op]
        total, mark = self._call("j_accumulator", start), f"mark{len(self._marks)}"
        self._marks.append(mark)
        inside = [*loop.lines, f"{gather}(box, &{total}, {term})", f"box_release(box, {mark})"]
        before, after = [f"{mark} = box_mark(box)"], []
        if (plain := self._plain(loop, term, expr.op)) is not None:
            # Most coordinates are not differentiated along, and their terms need no jets.
            share = self._vectors[-1]
            inside = [f"if seed_of(w, {index}) < 0:", *_indented(plain), "else:", *_indented(inside)]
            before, after = [*before, f"{share} = splat({start})"], [f"{gather}(box, &{total}, j_lanes(box, {share}))"]
        if loop.nests:
            inside += ["if out_of_time(w):", "    break"]
        self._scopes[-1].nests = True
        self._scopes[-1].lines += [*before, f"for {index} in range(w.dim):", *_indented(inside), *after]
        return total

    def _plain(self, loop: _Scope, term: str, op: str) -> list[str] | None:
        """The loop's body on plain lanes, if it reads nothing but constants and its own coordinate."""
        names = {name: f"v{name[1:]}" for name, _, _ in loop.calls}
        outside = any(arg in self._jets and arg not in names for _, _, args in loop.calls for arg in args)
        if (
            outside
            or term not in names
            or any(function in ("argument", "j_accumulator") for _, function, _ in loop.calls)
        ):
            return None
        lines = [
            f"{names[name]} = {_on_lanes(f, [names.get(str(a), a) for a in args])}" for name, f, args in loop.calls
        ]
        share = f"share{len(self._marks) - 1}"
        self._vectors += [*names.values(), share]
        self._cost[len(self._scopes)] -= len(lines) * (1 - PLAIN_OPERATION)
        return [*lines, f"{share} = {_on_lanes(_ACCUMULATORS[op][1].removesuffix('_to'), [share, names[term]])}"]


def _on_lanes(function: str, args: list[object]) -> str:
    return _PLAIN[function].format(*args) if function in _PLAIN else f"v{function[1:]}({', '.join(map(str, args))})"


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]
