"""Names and indices in one expression: what each refers to, and whether it fits the shapes."""

from collections.abc import Sequence

from kactree.compiler.formula.arithmetic import Refusal, decimal
from kactree.compiler.formula.functions import CONSTANTS
from kactree.compiler.frontend.advice import about_unknown_name
from kactree.compiler.frontend.derivatives import along_subscript, differentiated
from kactree.compiler.frontend.scope import TIME, Scope
from kactree.compiler.frontend.vectors import SLOTS, Tensor
from kactree.compiler.text.syntax import Node, Text
from kactree.compiler.text.typography import spelling
from kactree.runtime.ir.formula import Axis, Formula


class References:
    def __init__(self, text: Text, scope: Scope, with_unknowns: bool, time: Formula) -> None:
        self.text = text
        self.scope = scope
        self.with_unknowns = with_unknowns
        self.time = time
        self.open: list[Node] = []  # the uses of indices that no reduction has bound yet

    def is_known(self, name: str) -> bool:
        return spelling(name) in self.scope.declared or spelling(name) in CONSTANTS or bool(self.scope.derivative(name))

    def named(self, name: str) -> Tensor:
        scope, key = self.scope, spelling(name)
        if key in scope.parameters:
            rank = len(scope.shapes[scope.parameters[key]])
            return Tensor(self.parameter(scope.parameters[key], SLOTS[:rank]), rank)
        if key in scope.coordinates:
            if scope.variables is None:
                return Tensor(Formula("x", indices=SLOTS[:1]), 1)
            return Tensor(Formula("x", indices=(scope.coordinates[key],)))
        if key in scope.tables:
            raise Refusal(f"'{name}' is a table: give its arguments, as in {name}(...).")
        if found := scope.derivative(name):
            return Tensor(along_subscript(self.unknown(found[0]), found[1], scope))
        if key in CONSTANTS:
            return Tensor(self.time if key == "t" else Formula(key))
        if name == "Pi":  # as Mathematica writes it
            return Tensor(Formula("pi"))
        raise Refusal(about_unknown_name(name, scope))

    def indexed(self, name: str, indices: Sequence[Node]) -> Formula | None:
        """An entry of a parameter, or a derivative such as u_xx[i,j]; None for any other name."""
        scope, key = self.scope, spelling(name)
        if key in scope.parameters:
            return self.parameter(scope.parameters[key], tuple(map(self.axis, indices)))
        found = scope.derivative(name)
        if scope.variables is not None and (found or key in scope.coordinates):
            raise Refusal(f"'{name}' takes an index only if the problem gives `dim`, and no `variables`.")
        if not found or not found[1] or TIME in found[1]:
            return None
        axes, order = tuple(map(self.coordinate_axis, indices)), len(found[1])
        if len(axes) not in (1, order):
            raise Refusal(f"'{name}' takes one index, or one for each x; it has {len(axes)}.")
        return differentiated(self.unknown(found[0]), axes * (order // len(axes)))

    def unknown(self, name: str) -> Formula:
        if not self.with_unknowns:
            raise Refusal(f"the unknown '{name}' cannot appear here: write a function of the coordinates.")
        return Formula("unknown", name=name)

    def parameter(self, name: str, axes: tuple[Axis, ...]) -> Formula:
        shape = self.scope.shapes[name]
        if len(axes) != len(shape):
            takes = ("is a number, and takes no index", "is a vector, and takes one index", "takes two indices")
            raise Refusal(f"the parameter '{name}' {takes[len(shape)]}.")
        size = f"length {shape[0]}" if len(shape) == 1 else f"shape {shape}"
        for axis, length in zip(axes, shape, strict=True):
            if isinstance(axis, str) and length != self.scope.dim:
                raise Refusal(f"the parameter '{name}' has {size}, but the dimension is {self.scope.dim}.")
            if isinstance(axis, int) and axis >= length:
                raise Refusal(f"the index {axis} is out of range: '{name}' has {size}, and indices start at 0.")
        return Formula("parameter", name=name, indices=axes)

    def axis(self, node: Node) -> Axis:
        if node.kind == "number" and node.text.isdigit():
            return int(decimal(node.text).name)
        if node.kind == "negate" and node.args[0].kind == "number":
            raise self.text.error(node.position, f"the index -{node.args[0].text} is out of range: indices start at 0.")
        if node.kind != "name":
            raise self.text.error(node.position, "an index is a whole number from 0, or a letter such as i.")
        if spelling(node.text) in self.scope.declared or node.text in CONSTANTS:
            raise self.text.error(
                node.position, f"'{node.text}' has a value, so it cannot be an index: choose another."
            )
        self.open.append(node)
        return node.text

    def coordinate_axis(self, node: Node) -> Axis:
        axis, dim = self.axis(node), self.scope.dim
        if isinstance(axis, int) and axis >= dim:
            message = f"the index {axis} is out of range: the dimension is {dim}, and indices start at 0."
            raise self.text.error(node.position, message)
        return axis
