"""The named pieces of a problem, put into the syntax tree of each expression that uses them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from kactree.compiler.formula.functions import built_in
from kactree.compiler.formula.limits import MAX_NESTING, MAX_NODES
from kactree.compiler.frontend.keys import read_signature
from kactree.compiler.frontend.scope import Scope
from kactree.compiler.text.parser import parse
from kactree.compiler.text.syntax import STRIDE, Node, Text
from kactree.compiler.text.typography import spelling

_MOST_LEVELS = 3 * MAX_NESTING  # one bracket holds a sum, a product and a power
_REDUCING = ("sum", "prod", "mean", "max", "min")


class _Definition(NamedTuple):
    signature: str
    arguments: tuple[str, ...]  # their spellings
    text: Text
    offset: int  # of its positions, among those of the text that it is put into


class Definitions:
    """`given` holds the formula of each signature, such as "f(z)"."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self.names: list[str] = []
        self.by_name: dict[str, _Definition] = {}
        for number, (signature, content) in enumerate(given.items(), 1):
            name, arguments = read_signature(signature)
            text = Text(f"the definition of {signature}", content)
            self.names.append(name)
            self.by_name[spelling(name)] = _Definition(
                signature, tuple(map(spelling, arguments)), text, number * STRIDE
            )

    def read(self, text: Text, scope: Scope, *, equation: bool = False) -> tuple[Text, Node]:
        """Parse `text`, and put the definitions in."""
        return self.put_into(text, parse(text, scope.declared, equation=equation), scope)

    def put_into(self, text: Text, tree: Node, scope: Scope) -> tuple[Text, Node]:
        """The text that is returned can point into the definitions too."""
        if not self.by_name:
            return text, tree
        text = text._replace(included=tuple(definition.text for definition in self.by_name.values()))
        expansion = _Expansion(self.by_name, text, scope)
        tree = expansion.expand(tree, {}, ())
        expansion.check_size(tree)
        return text, tree

    def check(self, scope: Scope) -> None:
        """One that is not used must still parse."""
        for definition in self.by_name.values():
            parse(definition.text, {*scope.declared, *definition.arguments})


class _Expansion:
    def __init__(self, definitions: Mapping[str, _Definition], text: Text, scope: Scope) -> None:
        self.definitions, self.text, self.scope = definitions, text, scope
        self.bodies: dict[str, Node] = {}
        self.steps = self.level = 0

    def expand(self, node: Node, bound: Mapping[str, Node], within: tuple[str, ...]) -> Node:
        """`bound` holds the arguments of the innermost of the definitions `within` which the node stands."""
        self.steps, self.level = self.steps + 1, self.level + 1
        self.check_limits(node, self.steps, self.level)
        if node.kind in ("call", "operator") and built_in(node.text) in _REDUCING:
            self.check_capture(node, bound)
        node = node._replace(args=tuple(self.expand(arg, bound, within) for arg in node.args))
        if node.kind == "along" and spelling(node.text) in bound:
            node = node._replace(text=self.plain_name(node, bound[spelling(node.text)]))
        elif node.kind in ("name", "call"):
            node = self.named(node, bound, within)._replace(written=node.written)
        self.level -= 1
        return node

    def named(self, node: Node, bound: Mapping[str, Node], within: tuple[str, ...]) -> Node:
        key = spelling(node.text)
        if key in bound:
            return bound[key] if node.kind == "name" else node._replace(text=self.plain_name(node, bound[key]))
        if key in self.definitions:
            return self.call(key, node, within)
        stem, _, subscript = node.text.rpartition("_")
        if key in self.scope.declared or spelling(stem) not in (*bound, *self.definitions):
            return node
        operand = self.named(node._replace(text=stem), bound, within)  # a derivative, as in a_x
        if operand.kind == "name" and "_" not in operand.text and spelling(operand.text) not in self.scope.parameters:
            is_coordinate = spelling(operand.text) in (*self.scope.coordinates, "t")
            if not is_coordinate:  # as one name, it can take an index
                return operand._replace(text=f"{operand.text}_{subscript}")
        return Node("along", node.position, subscript, (operand,))

    def plain_name(self, use: Node, argument: Node) -> str:
        if argument.kind != "name":
            raise self.text.error(use.position, f"the argument '{use.text}' must be one name, to be used like this.")
        return argument.text

    def call(self, key: str, node: Node, within: tuple[str, ...]) -> Node:
        definition = self.definitions[key]
        if key in within:
            circle = " -> ".join(self.definitions[name].signature for name in (*within[within.index(key) :], key))
            raise self.text.error(node.position, f"the definitions go round in a circle: {circle}.")
        if len(node.args) != (wanted := len(definition.arguments)):
            advice = "" if wanted else f" For a product, write {node.text}*(...)."
            takes = f"{wanted or 'no'} argument{'s' * (wanted != 1)}"
            raise self.text.error(node.position, f"{definition.signature} takes {takes}, not {len(node.args)}.{advice}")
        if key not in self.bodies:
            body = parse(definition.text, {*self.scope.declared, *definition.arguments})
            self.bodies[key] = _shifted(body, definition.offset)
        return self.expand(self.bodies[key], dict(zip(definition.arguments, node.args, strict=True)), (*within, key))

    def check_capture(self, reduction: Node, bound: Mapping[str, Node]) -> None:
        """A sum over the definition's own index must not also run over one that came in with an argument."""
        own = set(_indices(reduction.args[0])) - set(bound)
        used = [bound[key] for part in reduction.walk() if (key := spelling(part.text)) in bound]
        for argument in used:
            self.check_size(argument)
        brought = {index for argument in used for index in _indices(argument)}
        named = {arg.text for arg in reduction.args[1:] if arg.kind == "name"} & own
        if own and (caught := brought & named if len(reduction.args) > 1 else brought):
            raise self.text.error(
                reduction.position,
                f"this would also run over the index {min(caught)} of an argument. Give it an index of its own, and "
                f"name that: {reduction.text}(..., m).",
            )

    def check_size(self, tree: Node) -> None:
        """An argument is shared by its uses, so a tree can be far larger than the work of making it."""
        waiting, count = [(tree, 1)], 0
        while waiting:
            node, level = waiting.pop()
            count += 1
            self.check_limits(tree, count, level)
            waiting += [(arg, level + 1) for arg in node.args]

    def check_limits(self, node: Node, count: int, level: int) -> None:
        if count > MAX_NODES or level > _MOST_LEVELS:
            limits = f"the limits are {MAX_NODES:,} operations and {MAX_NESTING} levels"
            raise self.text.error(node.position, f"with its definitions put in, this is too large; {limits}.")


def _shifted(node: Node, offset: int) -> Node:
    return node._replace(position=node.position + offset, args=tuple(_shifted(arg, offset) for arg in node.args))


def _indices(node: Node) -> Iterator[str]:
    """The letters that stand as indices outside any inner sum."""
    if node.kind == "index":
        yield from (arg.text for arg in node.args[1:] if arg.kind == "name")
    if not (node.kind in ("call", "operator") and built_in(node.text) in _REDUCING and len(node.args) == 1):
        for arg in node.args:
            yield from _indices(arg)
