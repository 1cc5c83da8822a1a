"""Formulas written out: in the input syntax, and in LaTeX."""

import re
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby

from kactree.runtime.ir import table
from kactree.runtime.ir.formula import REDUCTIONS, Axis, Formula
from kactree.runtime.ir.functions import FUNCTIONS
from kactree.runtime.ir.greek import GREEK_LETTERS, GREEK_NAMES
from kactree.runtime.ir.indices import free_indices

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of text holds together
Piece = tuple[str, int]

_LARGEST_PLAIN_DENOMINATOR = 16  # beyond this, 0.05 reads better than 1/20
_ONE, _ZERO = Formula("number", name="1"), Formula("number", name="0")


def to_text(formula: Formula, variables: Sequence[str] | None = None) -> str:
    """Text that the parser reads back. `variables` names the coordinates; without it they are x[k]."""
    return _Text(variables).write(formula)


def to_latex(formula: Formula, variables: Sequence[str] | None = None) -> str:
    """LaTeX for math mode, without the dollars."""
    return _Latex(variables).write(formula)


def latex_name(name: str) -> str:
    """Any name as LaTeX that is ASCII, holds no command of the user's, and can take a subscript."""
    stem, subscript = re.fullmatch(r"(.[^_0-9]*)_?(.*)", name or "?", re.DOTALL).groups()  # type: ignore[union-attr]
    return f"{{{_latex_word(stem)}_{{{_latex_word(subscript)}}}}}" if subscript else _latex_word(name)


def _latex_word(word: str) -> str:
    if word in GREEK_LETTERS or word in GREEK_NAMES:
        return f"\\{GREEK_NAMES.get(word, word)}"
    letters = [
        letter if letter.isascii() and letter.isalnum()
        else f"{{\\{GREEK_NAMES[letter]}}}" if letter in GREEK_NAMES
        else "\\_" if letter == "_"
        else f"[{ord(letter):X}]"
        for letter in word
    ]  # fmt: skip
    text = "".join(letters)
    return text if len(text) == 1 or text.isdigit() else f"\\mathrm{{{text}}}"


def _decimal(value: Fraction) -> str | None:
    """A short decimal that equals the positive `value`, if it reads better than the fraction."""
    if 1 < value.denominator <= _LARGEST_PLAIN_DENOMINATOR:
        return None
    if value.denominator == 1:
        return str(value)
    try:
        text = repr(float(value))
    except OverflowError:
        return None
    return text if Fraction(text) == value and len(text) <= len(str(value)) + 1 else None


def _is_condition(formula: Formula) -> bool:
    if formula.op in ("mul", "max"):
        return all(map(_is_condition, formula.args))
    return formula.op in ("less", "less_equal")


class _Text:
    times, conjunction, disjunction = "*", " and ", " or "
    at_most = "<="

    def __init__(self, variables: Sequence[str] | None) -> None:
        self.variables = variables

    def write(self, node: Formula, least: int = SUM) -> str:
        text, tightness = self.piece(node)
        return self.bracket(text) if tightness < least else text

    def piece(self, node: Formula) -> Piece:
        op = node.op
        if op == "add":
            first, *rest = (self.write(arg) for arg in node.args)
            return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), SUM
        if op in ("number", "mul") or self.is_reciprocal(node):
            return self.product(node.args if op == "mul" else (node,))
        if op == "pow":
            return (self.call("sqrt", node.args[:1]), ATOM) if node.args[1].name == "1/2" else self.power(*node.args)
        if op in ("less", "less_equal"):
            return self.where(node, _ONE, _ZERO), ATOM
        if op == "where":
            return self.where(*node.args), ATOM
        if op in REDUCTIONS:
            return self.reduction(node)
        if op == "diff":
            return self.diff(node.args[0], node.indices)
        if op in table.TABLE_OPS:
            key, arguments, orders = table.parts(node)
            return self.lookup(key.name.removesuffix("()"), arguments, orders), ATOM
        return self.call(op, node.args) if node.args else self.leaf(node), ATOM

    @staticmethod
    def is_reciprocal(node: Formula) -> bool:
        return node.op == "pow" and node.args[1].op == "number" and node.args[1].name.startswith("-")

    def product(self, factors: tuple[Formula, ...]) -> Piece:
        coefficient = Fraction(1)
        above: list[Piece] = []
        below: list[Piece] = []
        for factor in factors:
            if factor.op == "number":
                coefficient *= Fraction(factor.name)
            elif self.is_reciprocal(factor):
                base, exponent = factor.args[0], Formula("number", name=factor.args[1].name[1:])
                below.append(self.piece(base if exponent == _ONE else Formula("pow", (base, exponent))))
            else:
                above.append(self.piece(factor))
        size = abs(coefficient)
        top = _decimal(size)
        if top is None:
            top = str(size.numerator)
            below.insert(0, (str(size.denominator), ATOM))
        if top != "1" or not above:
            above.insert(0, self.number(top))
        text, tightness = self.quotient(self.joined(above), self.joined(below)) if below else self.joined(above)
        if coefficient < 0:
            return "-" + (self.bracket(text) if tightness == SUM else text), SUM
        return text, tightness

    def joined(self, factors: list[Piece]) -> Piece:
        if len(factors) == 1:
            return factors[0]
        return self.times.join(self.bracket(text) if held == SUM else text for text, held in factors), PRODUCT

    def condition(self, node: Formula) -> str:
        if not _is_condition(node):
            return f"{self.call('abs', (node,))} > 0"
        if node.op == "max":
            return self.disjunction.join(map(self.condition, node.args))
        if node.op == "mul":
            parts = (self.bracket(self.condition(arg)) if arg.op == "max" else self.condition(arg) for arg in node.args)
            return self.conjunction.join(parts)
        return f" {'<' if node.op == 'less' else self.at_most} ".join(map(self.write, node.args))

    def bracket(self, text: str) -> str:
        return f"({text})"

    def number(self, text: str) -> Piece:
        return text, ATOM

    def quotient(self, above: Piece, below: Piece) -> Piece:
        top = self.bracket(above[0]) if above[1] == SUM else above[0]
        return f"{top}/{self.bracket(below[0]) if below[1] < POWER else below[0]}", PRODUCT

    def power(self, base: Formula, exponent: Formula) -> Piece:
        return f"{self.write(base, ATOM)}^{self.write(exponent, ATOM)}", POWER

    def call(self, name: str, args: Sequence[Formula]) -> str:
        return f"{name}({', '.join(map(self.write, args))})"

    def lookup(self, name: str, args: Sequence[Formula], orders: tuple[int, ...]) -> str:
        """A derivative has a prime for each order, and commas between the arguments' primes."""
        primes = ",".join("'" * order for order in orders) if any(orders) else ""
        return self.call(name + primes, args)

    def where(self, condition: Formula, first: Formula, second: Formula) -> str:
        return f"where({self.condition(condition)}, {self.write(first)}, {self.write(second)})"

    def reduction(self, node: Formula) -> Piece:
        body = node
        indices: list[Axis] = []
        while body.op == node.op and body.indices[0] not in indices:
            body, indices = body.args[0], [*indices, body.indices[0]]
        named = "" if tuple(indices) == free_indices(body) else "".join(f", {index}" for index in indices)
        return f"{node.op.removesuffix('_over')}({self.write(body)}{named})", ATOM

    def diff(self, operand: Formula, axes: tuple[Axis, ...]) -> Piece:
        parts = [self.write(operand)]
        for axis, run in groupby(axes):
            order = len(list(run))
            parts += [self.coordinate(axis), str(order)] if order > 1 else [self.coordinate(axis)]
        return f"diff({', '.join(parts)})", ATOM

    def coordinate(self, axis: Axis) -> str:
        return self.variables[axis] if self.variables and isinstance(axis, int) else f"x[{axis}]"

    def leaf(self, node: Formula) -> str:
        op, name, indices = node.op, node.name, node.indices
        listed = ",".join(map(str, indices))
        if op == "x":
            return self.coordinate(indices[0])
        if op == "rate":
            return f"{name}_t"
        if op == "normal":
            return f"{name}_n"
        if op == "delta":
            return f"delta({listed})"
        if not indices:
            return name or op
        if op == "parameter":
            return f"{name}[{listed}]"
        if not self.variables or not all(isinstance(axis, int) for axis in indices):
            return f"{name}_{'x' * len(indices)}[{indices[0] if len(set(indices)) == 1 else listed}]"
        names = [*self.variables, "t"]
        if any(a != b and b.startswith(a) for a in names for b in names):  # a subscript could be read in two ways
            return self.diff(node._replace(indices=()), indices)[0]
        return f"{name}_{''.join(map(self.coordinate, indices))}"


class _Latex(_Text):
    times, conjunction, disjunction = " \\, ", " \\wedge ", " \\vee "
    at_most = "\\le"

    def bracket(self, text: str) -> str:
        return f"\\left({text}\\right)"

    def number(self, text: str) -> Piece:
        mantissa, _, exponent = text.partition("e")
        return (f"{mantissa} \\cdot 10^{{{int(exponent)}}}", PRODUCT) if exponent else (text, ATOM)

    def quotient(self, above: Piece, below: Piece) -> Piece:
        return f"\\frac{{{above[0]}}}{{{below[0]}}}", POWER

    def joined(self, factors: list[Piece]) -> Piece:
        # A big operator reaches to the end of its product, so one that is not last needs brackets.
        return super().joined([(text, SUM if held == PRODUCT else held) for text, held in factors[:-1]] + factors[-1:])

    def power(self, base: Formula, exponent: Formula) -> Piece:
        return f"{self.write(base, ATOM)}^{{{self.write(exponent)}}}", POWER

    def call(self, name: str, args: Sequence[Formula]) -> str:
        inner = ", ".join(map(self.write, args))
        if name == "sqrt":
            return f"\\sqrt{{{inner}}}"
        if name == "abs":
            return f"\\left|{inner}\\right|"
        if name == "floor":
            return f"\\left\\lfloor {inner}\\right\\rfloor"
        command = FUNCTIONS[name].latex if name in FUNCTIONS else "\\delta" if name == "dirac" else f"\\{name}"
        return f"{command}{self.bracket(inner)}"

    def lookup(self, name: str, args: Sequence[Formula], orders: tuple[int, ...]) -> str:
        derivative = f"^{{({','.join(map(str, orders))})}}" if any(orders) else ""
        return f"{latex_name(name)}{derivative}{self.bracket(', '.join(map(self.write, args)))}"

    def where(self, condition: Formula, first: Formula, second: Formula) -> str:
        rows = f"{self.write(first)} & {self.condition(condition)} \\\\ {self.write(second)} & \\text{{otherwise}}"
        return f"\\begin{{cases}} {rows} \\end{{cases}}"

    def reduction(self, node: Formula) -> Piece:
        body = self.write(node.args[0], PRODUCT)
        return f"\\{node.op.removesuffix('_over')}_{{{self.subscript(node.indices)}}} {body}", PRODUCT

    def diff(self, operand: Formula, axes: tuple[Axis, ...]) -> Piece:
        return f"\\partial_{{{' '.join(map(self.coordinate, axes))}}} {self.bracket(self.write(operand))}", POWER

    def subscript(self, indices: tuple[Axis, ...]) -> str:
        return ",".join(str(index) if isinstance(index, int) else latex_name(index) for index in indices)

    def coordinate(self, axis: Axis) -> str:
        if self.variables and isinstance(axis, int):
            return latex_name(self.variables[axis])
        return f"x_{{{self.subscript((axis,))}}}"

    def leaf(self, node: Formula) -> str:
        if node.op == "x":
            return self.coordinate(node.indices[0])
        name = latex_name(node.name or node.op)
        if node.op in ("rate", "normal"):
            return f"{name}_{{{'t' if node.op == 'rate' else 'n'}}}"
        if not node.indices:
            return name
        if node.op == "unknown":
            return f"{name}_{{{' '.join(map(self.coordinate, node.indices))}}}"
        return f"{name}_{{{self.subscript(node.indices)}}}"
