"""A syntax tree to a formula: gives each name its meaning, and checks shapes and indices."""

from collections.abc import Iterator
from contextlib import contextmanager

from kactree.compiler.formula import growth
from kactree.compiler.formula.arithmetic import (
    HALF,
    ONE,
    ZERO,
    Refusal,
    apply,
    decimal,
    mul,
    negative,
    power,
    reciprocal,
    reduction,
)
from kactree.compiler.formula.functions import (
    LONGER_FORMS,
    OF_ONE_NUMBER,
    OF_SEVERAL_NUMBERS,
    VECTOR_CALCULUS,
    built_in,
    is_never_a_factor,
)
from kactree.compiler.formula.indexing import ENTRIES, write_out
from kactree.compiler.formula.missing_functions import about_unknown_function
from kactree.compiler.frontend.derivatives import along_subscript, differentiated
from kactree.compiler.frontend.references import References
from kactree.compiler.frontend.scope import TIME, Scope
from kactree.compiler.frontend.statement import FREE_INDEX, table_key
from kactree.compiler.frontend.vectors import SLOTS, Tensor, VectorCalculus
from kactree.compiler.text.syntax import Node, Text
from kactree.compiler.text.typography import spelling
from kactree.runtime.ir.formula import Axis, Formula
from kactree.runtime.ir.indices import free_indices

_REDUCTIONS = {"sum": "sum", "mean": "sum", "prod": "prod", "max": "max_over", "min": "min_over"}
_ARGUMENTS = {"dot": 2, "pow": 2, "delta": 2, "where": 3} | {
    name: count for name, (count, _) in OF_SEVERAL_NUMBERS.items()
}
_CONDITIONS = ("compare", "and", "or")
_NORMAL_LAW = ("N", "Phi")  # its distribution function, as finance prints it
THE_TIME = Formula("t")


@contextmanager
def pointing_at(text: Text, node: Node) -> Iterator[None]:
    """Give a refusal its place in the text."""
    try:
        yield
    except Refusal as refusal:
        raise text.error(node.position, str(refusal)) from None
    except RecursionError:
        raise text.error(node.position, "the expression is nested too deeply.") from None


def resolve(
    text: Text,
    tree: Node,
    scope: Scope,
    *,
    with_unknowns: bool = True,
    time: Formula = THE_TIME,
    vector: bool = False,
    indexed: bool = False,
) -> Formula:
    """The formula of a number, with no free index. `t` stands for `time`, which in the data is the data's time.

    With `vector`, a vector is accepted too, and gives its entry in SLOTS[0]. With `indexed`, one index may be left
    free, or a vector stand for its entries; either gives a formula in FREE_INDEX.
    """
    resolver = _Resolver(tree, References(text, scope, with_unknowns, time))
    with pointing_at(text, tree):
        value = resolver.value(tree)
        uses = resolver.references.open
        free = [SLOTS[0]] if indexed and value.rank == 1 else [use.text for use in uses[:indexed]]
        for use in uses:
            if use.text not in free:
                advice = "only one index may be" if indexed else "put its term inside sum(...)"
                raise text.error(use.position, f"the index '{use.text}' is left free: {advice}.")
        if vector and value.rank == 1:
            return value.entry
        formula = value.entry if free == [SLOTS[0]] else resolver.calculus.scalar(value)
        growth.check_size(formula)
        growth.check_indices(formula)
        if free:
            return _renamed(formula, {FREE_INDEX: resolver.calculus.fresh(value), free[0]: FREE_INDEX})
        return formula if scope.variables is None else write_out(formula, scope.dim)


def _renamed(formula: Formula, names: dict[Axis, Axis]) -> Formula:
    """Unlike `substitute`, this renames bound indices too."""
    indices = tuple(names.get(index, index) for index in formula.indices)
    return formula._replace(args=tuple(_renamed(arg, names) for arg in formula.args), indices=indices)


class _Resolver:
    def __init__(self, tree: Node, references: References) -> None:
        self.references = references
        self.text, self.scope = references.text, references.scope
        self.indices = {arg.text for node in tree.walk() if node.kind == "index" for arg in node.args[1:]}
        written = {node.text for node in tree.walk() if node.kind == "name"}
        self.calculus = VectorCalculus(self.scope.dim, written | self.scope.declared)
        self.by_entry = False  # inside sum(...) and its like, arithmetic on vectors goes entry by entry, as in NumPy

    @contextmanager
    def reading_vectors(self, by_entry: bool) -> Iterator[None]:
        outer, self.by_entry = self.by_entry, by_entry and self.scope.dim > 1
        yield
        self.by_entry = outer

    def value(self, node: Node) -> Tensor:
        with pointing_at(self.text, node):
            if node.kind in _CONDITIONS:
                raise Refusal(
                    "a comparison stands only as a condition, as in where(x > 0, 1, 0). A variational inequality is "
                    "written as an equation: min(u_t - u_xx, u - g) = 0."
                )
            result: Tensor = getattr(self, f"on_{node.kind}")(node)
            if node.kind in ("number", "product", "power", "call", "operator"):
                growth.check_constant(result.entry)
            is_vector = self.by_entry and not result.rank and SLOTS[0] in free_indices(result.entry)
            return Tensor(result.entry, 1) if is_vector else result

    def operand(self, node: Node) -> Tensor:
        """Entry by entry, a vector passes for a number; `value` then sees from the formula that it is one."""
        value = self.value(node)
        return Tensor(value.entry) if self.by_entry and value.rank == 1 else value

    def scalar(self, node: Node) -> Formula:
        with pointing_at(self.text, node):
            return self.calculus.scalar(self.operand(node))

    def on_number(self, node: Node) -> Tensor:
        return Tensor(decimal(node.text))

    def on_constant(self, node: Node) -> Tensor:
        return Tensor(Formula("pi") if node.text == "pi" else apply("exp", ONE))

    def on_add(self, node: Node) -> Tensor:
        return self.calculus.add([self.operand(arg) for arg in node.args])

    def on_negate(self, node: Node) -> Tensor:
        operand = self.value(node.args[0])
        return Tensor(negative(operand.entry), operand.rank)

    def on_product(self, node: Node) -> Tensor:
        factors: list[Formula] = []
        carrier, place = Tensor(ONE), 0  # the one factor that is not a number, and where it stands
        dotted = False  # a dot stands between the carrier and this factor, as in a·2∇u
        for sign, arg in zip(node.text, node.args, strict=True):
            dotted |= sign == "·"
            if sign == "/" and self.is_unwritten_product(arg):
                raise self.text.error(arg.position, "a/b(c) is ambiguous: write a/(b*c) or a/b*c.")
            with pointing_at(self.text, arg):
                value = Tensor(reciprocal(self.scalar(arg))) if sign == "/" else self.factor(arg, "·" in node.text)
                if not value.rank:
                    factors.append(value.entry)
                elif not carrier.rank:
                    factors.append(carrier.entry)
                    carrier, place = value, len(factors)
                else:
                    carrier = (self.calculus.dot if dotted else self.calculus.times)(carrier, value)
                dotted &= not value.rank
        return Tensor(mul(*factors[:place], carrier.entry, *factors[place:]), carrier.rank)

    def factor(self, node: Node, is_dotted: bool) -> Tensor:
        """A comparison in brackets, as in (x > 0)*a, is 1 or 0."""
        if node.kind in _CONDITIONS:
            return Tensor(apply("where", self.condition(node), ONE, ZERO))
        with self.reading_vectors(by_entry=self.by_entry and not is_dotted):
            return self.operand(node)

    def is_eulers_number(self, base: Node, exponent: Node) -> bool:
        """E^2 is likelier a parameter that was not declared than Mathematica's constant."""
        is_named = base.text == "e" or (base.text == "E" and exponent.kind != "number")
        return is_named and (base.kind == "constant" or (base.kind == "name" and base.text not in self.scope.declared))

    def on_power(self, node: Node) -> Tensor:
        base, exponent = node.args
        if self.is_unwritten_product(base) or self.is_unwritten_product(exponent):
            raise Refusal("what this power applies to is ambiguous: write * before the bracket, as in k*(u - 1)^2.")
        if self.is_eulers_number(base, exponent):
            result = apply("exp", self.scalar(exponent))
        else:
            formula, order = self.scalar(base), self.scalar(exponent)
            result = power(formula, order)
            is_length = formula.op == "pow" and base.kind in ("call", "operator") and base.text in ("norm", "|")
            if is_length and order.op == "number":  # norm(v)^2 is smooth at v = 0
                result = power(formula.args[0], mul(HALF, order))
        growth.check_power(result)
        return Tensor(result)

    def on_positive(self, node: Node) -> Tensor:
        if self.is_unwritten_product(node.args[0]):
            raise Refusal("what ^+ applies to is ambiguous: write * before the bracket, as in k*(u - 1)^+.")
        return Tensor(apply("max", self.scalar(node.args[0]), ZERO))

    def on_normal(self, node: Node) -> Tensor:
        return Tensor(Formula("normal", name=node.text))

    def on_list(self, node: Node) -> Tensor:
        if self.scope.variables is None:
            raise Refusal("a vector in brackets needs named `variables`; with `dim`, declare it under `parameters`.")
        if len(node.args) != self.scope.dim:
            raise Refusal(f"this vector has length {len(node.args)}, but the dimension is {self.scope.dim}.")
        return Tensor(Formula(ENTRIES, tuple(map(self.scalar, node.args)), indices=SLOTS[:1]), 1)

    def on_name(self, node: Node) -> Tensor:
        return self.references.named(node.text)

    def on_index(self, node: Node) -> Tensor:
        base, *indices = node.args
        if base.kind == "name" and (formula := self.references.indexed(base.text, indices)):
            return Tensor(formula)
        with self.reading_vectors(by_entry=False):
            value = self.value(base)
        if value.rank != len(indices):
            raise Refusal(f"this takes {('no index', 'one index', 'two indices')[value.rank]}.")
        return Tensor(value.at(*map(self.references.coordinate_axis, indices)))

    def on_along(self, node: Node) -> Tensor:
        positions = self.scope.subscript(node.text)
        if positions is None:
            raise Refusal(f"the subscript '{node.text}' does not name coordinates or t.")
        if TIME in positions and self.references.time != THE_TIME:
            raise Refusal("the data cannot be differentiated in time.")
        return Tensor(along_subscript(self.scalar(node.args[0]), positions, self.scope))

    def on_operator(self, node: Node) -> Tensor:
        if node.text != "|":
            return self.function(node.text, node)
        with self.reading_vectors(by_entry=False):
            return self.calculus.bars(self.value(node.args[0]))

    def is_unwritten_product(self, node: Node) -> bool:
        """Whether this is like k(u - 1). Neither k(x) nor u(x - 1) is: they may be meant as functions."""
        if node.kind == "negate":
            return self.is_unwritten_product(node.args[0])
        if node.kind != "call" or len(node.args) > 1 or not self.references.is_known(node.text):
            return False
        if is_never_a_factor(node.text) or spelling(node.text) in self.scope.tables:
            return False
        if self.scope.derivative(node.text):
            return any(part.kind == "name" and self.scope.derivative(part.text) for part in node.args[0].walk())
        return node.args[0].kind == "add"

    def on_call(self, node: Node) -> Tensor:
        name = Node("name", node.position, node.text)
        if spelling(node.text) in self.scope.tables:
            return self.table(node)
        if self.is_unwritten_product(node):
            return self.on_product(Node("product", node.position, "**", (name, node.args[0])))
        if self.scope.derivative(node.text):
            arguments = sorted(spelling(arg.text) if arg.kind == "name" else "" for arg in node.args)
            if arguments in (sorted(self.scope.coordinates), sorted([*self.scope.coordinates, "t"])):
                return self.on_name(name)
            raise Refusal(
                f"'{node.text}' cannot be taken at another point. Delays are not supported, and a condition on a wall "
                'is given by its face: boundary = { "x = 0" = "u = 1" }. '
                f"Its arguments are t, {', '.join(self.scope.variables or 'x')}; list others in `variables`. "
                f"For a product, write {node.text}*(...)."
            )
        if self.references.is_known(node.text):
            raise Refusal(f"'{node.text}' is not a function in this problem. For a product, write {node.text}*(...).")
        if function := built_in(node.text):
            return self.function(function, node)
        if spelling(node.text) in _NORMAL_LAW and len(node.args) == 1:
            return self.function("normcdf", node)
        raise Refusal(about_unknown_function(node.text))

    def table(self, node: Node) -> Tensor:
        name, rank = self.scope.tables[spelling(node.text)]
        if len(node.args) != rank:
            raise Refusal(f"the table '{name}' takes {rank} argument{'s' * (rank > 1)}, not {len(node.args)}.")
        return Tensor(apply("table", Formula("parameter", name=table_key(name)), *map(self.scalar, node.args)))

    def function(self, name: str, node: Node) -> Tensor:
        args = node.args
        if name in ("sum", "prod", "mean") or (name in _REDUCTIONS and (len(args) == 1 or self.is_index(args[-1]))):
            return self.reduction(name, node)
        if name in ("max", "min"):
            return Tensor(apply(name, *map(self.scalar, args)))
        if name == "diff":
            return self.diff(node)
        if name == "delta" and len(args) == 1:
            name = "dirac"
        if name == "dirac" and self.references.time == THE_TIME:
            raise Refusal("Dirac's delta stands only in `initial` or `terminal`: write a narrow bump in its place.")
        if (name, len(args)) in LONGER_FORMS:
            growth.check_size(formula := LONGER_FORMS[name, len(args)](*map(self.scalar, args)))
            return Tensor(formula)
        if len(args) != (wanted := _ARGUMENTS.get(name, 1)):
            raise Refusal(f"{node.text}() takes {wanted} argument{'s' * (wanted > 1)}, not {len(args)}.")
        if name in VECTOR_CALCULUS:
            with self.reading_vectors(by_entry=False):
                result: Tensor = getattr(self.calculus, name)(*map(self.value, args))
            return result
        if name == "pow":
            return self.on_power(node)
        if name == "delta":
            return Tensor(Formula("delta", indices=tuple(map(self.references.coordinate_axis, args))))
        if name == "where":
            formula = apply("where", self.condition(args[0]), self.scalar(args[1]), self.scalar(args[2]))
        elif name in OF_SEVERAL_NUMBERS:
            formula = OF_SEVERAL_NUMBERS[name][1](*map(self.scalar, args))
        else:
            formula = OF_ONE_NUMBER[name](self.scalar(args[0]))
            growth.check_power(formula)
        growth.check_size(formula)
        return Tensor(formula)

    def is_index(self, node: Node) -> bool:
        return node.kind == "name" and not self.references.is_known(node.text) and node.text in self.indices

    def reduction(self, name: str, node: Node) -> Tensor:
        op, start = _REDUCTIONS[name], len(self.references.open)

        def scaled(formula: Formula) -> Formula:
            return mul(formula, reciprocal(Formula("d"))) if name == "mean" else formula

        with self.reading_vectors(by_entry=len(node.args) == 1):
            value = self.value(node.args[0])
        uses = self.references.open[start:]
        named = [self.references.axis(arg) for arg in node.args[1:]]
        if not named and value.rank and not uses:
            return Tensor(scaled(self.calculus.reduce(op, value).entry))
        if not named and not uses:
            raise Refusal(f"{node.text}() has no index to run over: write, say, {node.text}(x[i]^2).")
        if len(set(named)) < len(named) or any(isinstance(index, int) for index in named):
            raise Refusal(f"write {node.text}(expr), or {node.text}(expr, j) to run over j alone.")
        bound = list(dict.fromkeys(map(str, named or [use.text for use in uses])))
        self.references.open[start:] = [use for use in uses if use.text not in bound]
        formula = value.entry
        for index in reversed(bound):
            formula = scaled(reduction(op, formula, index))
        return Tensor(formula, value.rank)

    def diff(self, node: Node) -> Tensor:
        operand = self.value(node.args[0])
        axes: list[Axis] = []
        repeatable = False
        for arg in node.args[1:]:
            with pointing_at(self.text, arg):
                formula = self.scalar(arg)
                if formula.op in ("x", "t"):
                    axes.append(formula.indices[0] if formula.op == "x" else TIME)
                elif repeatable and formula.op == "number" and formula.name.isdigit():
                    growth.check_order(order := int(formula.name))
                    axes[-1:] = axes[-1:] * order
                else:
                    raise Refusal("diff() takes a coordinate or t, and then a whole number: diff(u, x, 2).")
                repeatable = formula.op != "number"
        if len(node.args) == 1:
            raise Refusal("diff() needs a coordinate or t: diff(u, x).")
        return Tensor(differentiated(operand.entry, tuple(axes)), operand.rank)

    def condition(self, node: Node) -> Formula:
        if node.kind in ("and", "or"):
            parts = [self.condition(arg) for arg in node.args]
            return mul(*parts) if node.kind == "and" else apply("max", *parts)
        if node.kind != "compare":
            raise self.text.error(node.position, "where() needs a comparison first, as in where(x > 0, a, b).")
        sides = [self.scalar(arg) for arg in node.args]
        links = []
        for sign, left, right in zip(node.text.split(), sides, sides[1:], strict=False):
            ordered = (left, right) if sign.startswith("<") else (right, left)
            links.append(apply("less_equal" if sign.endswith("=") else "less", *ordered))
        return mul(*links)
