"""What a solve is given as text: the quantities to estimate, and a guide to start from."""

from collections.abc import Mapping
from typing import Any

from kactree.compiler.formula.functions import built_in
from kactree.compiler.formula.growth import check_order
from kactree.compiler.frontend.keys import declared_name, expression_text
from kactree.compiler.frontend.reading import by_unknown, scope_of
from kactree.compiler.frontend.resolve import pointing_at, resolve
from kactree.compiler.frontend.scope import TIME, Scope
from kactree.compiler.frontend.statement import Quantity, Statement
from kactree.compiler.frontend.vectors import SLOTS
from kactree.compiler.text.syntax import Node, Text, nearest
from kactree.compiler.text.typography import spelling
from kactree.runtime.ir.formula import Formula
from kactree.runtime.support.errors import ProblemError


def parse_quantity(statement: Statement, text: Any) -> Quantity:
    """An unknown or its gradient, differentiated along coordinates and by t, T and parameters."""
    scope, definitions = scope_of(statement)
    source, tree = definitions.read(Text("quantity", expression_text("quantity", text)), scope)
    sensitivities = _Sensitivities(source, scope)
    formula = resolve(source, sensitivities.taken_out_of(tree), scope, vector=True)
    by = tuple(sorted(sensitivities.by))
    if statement.stationary and any(each.op != "parameter" for each in by):
        raise source.error(0, "the problem is stationary, so it has no derivative by t or T.")
    if formula.op == "unknown" and formula.indices == SLOTS[:1]:
        return Quantity(source.content, formula.name, gradient=True, by=by)
    if formula.op == "unknown" and SLOTS[0] not in formula.indices:
        return Quantity(source.content, formula.name, tuple(sorted(map(int, formula.indices))), by=by)
    u = statement.unknowns[0]
    slope = f"{u}_x[0]" if statement.variables is None else f"{u}_{statement.variables[0]}"
    raise source.error(
        0,
        f"a quantity is an unknown or one of its derivatives: {u}, {slope}, grad({u}), {u}_t or diff({u}, parameter).",
    )


class _Sensitivities:
    """Takes the differentiations by t, T and parameters out of a quantity, and leaves those in space."""

    def __init__(self, text: Text, scope: Scope) -> None:
        self.text, self.scope = text, scope
        self.by: list[Formula] = []
        # In a subscript, as in ∂u/∂σ, a parameter is read like one more coordinate.
        numbers = [name for name, shape in scope.shapes.items() if not shape]
        self.letters = [*(scope.variables or ("x",)), *numbers, "T"]
        self.wider = Scope(len(self.letters), self.letters, {}, scope.unknowns.values())

    def taken_out_of(self, node: Node) -> Node:
        function = built_in(node.text) if node.kind in ("call", "operator") else None
        with pointing_at(self.text, node):
            if node.kind == "name" and (found := self.scope.derivative(node.text) or self.wider.derivative(node.text)):
                return self.along(node._replace(text=found[0]), found[1])
            if node.kind == "along" and (
                subscript := self.scope.subscript(node.text) or self.wider.subscript(node.text)
            ):
                return self.along(self.taken_out_of(node.args[0]), subscript)
            if function == "diff" and len(node.args) > 1:
                return self.diff(node)
            if function in ("grad", "hessian") or node.kind == "index":
                return node._replace(args=(self.taken_out_of(node.args[0]), *node.args[1:]))
        return node

    def along(self, operand: Node, positions: tuple[int, ...]) -> Node:
        names = [Node("name", operand.position, "t" if k == TIME else self.letters[k]) for k in positions]
        in_space = [name for name in names if not self.take(name)]
        if not in_space:
            return operand
        if self.scope.variables is None and operand.text in self.scope.unknowns.values():  # an index may follow
            return operand._replace(text=f"{operand.text}_{'x' * len(in_space)}")
        return Node("call", operand.position, "diff", (operand, *in_space))

    def diff(self, node: Node) -> Node:
        kept, taken = [self.taken_out_of(node.args[0])], False
        for arg in node.args[1:]:
            if taken and arg.kind == "number" and arg.text.isdigit():
                check_order(int(arg.text))
                self.by[-1:] = self.by[-1:] * int(arg.text)
                taken = False
            elif not (taken := self.take(arg)):
                kept.append(arg)
        check_order(len(self.by))
        return kept[0] if len(kept) == 1 else node._replace(args=tuple(kept))

    def take(self, node: Node) -> bool:
        """Note a differentiation by `node`, unless it is along a coordinate."""
        name = node.args[0] if node.kind == "index" else node
        key = spelling(name.text)
        if name.kind != "name" or key in self.scope.coordinates:
            return False
        if key not in (*self.scope.parameters, "t", "T"):
            known = [*self.letters, *self.scope.shapes, "t"]
            raise self.text.error(
                node.position, f"'{name.text}' is not a coordinate, a parameter, t or T.{nearest(name.text, known)}"
            )
        if node is name and (shape := self.scope.shapes.get(self.scope.parameters.get(key, ""))):
            entry = f"{name.text}[{','.join('0' * len(shape))}]"
            raise self.text.error(node.position, f"'{name.text}' holds several numbers: name one, as in {entry}.")
        formula = resolve(self.text, node, self.scope)
        if formula.op not in ("parameter", "t", "T"):
            raise self.text.error(node.position, f"'{name.text}' is an unknown here.")
        self.by.append(formula)
        return True


def parse_guide(statement: Statement, guide: Any) -> tuple[Formula, ...]:
    """The user's approximation of each unknown, in t and the coordinates."""
    scope, definitions = scope_of(statement)

    def as_text(value: Any) -> str:
        return expression_text("guide", value, statement.dim if statement.variables is None else None, scope.declared)

    given: str | dict[str, str]
    if isinstance(guide, Mapping):
        given = {declared_name("guide", name): as_text(value) for name, value in guide.items()}
    else:
        given = as_text(guide)
    parsed = by_unknown("guide", given, scope, definitions, "formula")
    formulas = tuple(resolve(*parsed[name], scope, with_unknowns=False) for name in statement.unknowns)
    if statement.stationary and any(formula.holds("t", "T") for formula in formulas):
        raise ProblemError("the problem is stationary, but the guide holds t or T.")
    return formulas
