"""Tokens to a syntax tree, by recursive descent. What could be read in two ways is refused."""

from collections.abc import Callable, Container

from kactree.compiler.formula.functions import built_in
from kactree.compiler.formula.limits import MAX_DERIVATIVE_ORDER, MAX_NESTING
from kactree.compiler.text.dialects import translated
from kactree.compiler.text.syntax import CONTEXT, Node, Text
from kactree.compiler.text.tokens import Token, tokenize
from kactree.runtime.support.errors import ProblemError

_CLOSERS = {"(": ")", "[": "]", "{": "}", "|": "|"}
_COMPARISONS = ("<", "<=", ">", ">=")
_PREFIXES = ("Δ", "∇", "∂", "√")
_FACTOR_STARTS = ("number", "name", "function", "constant", "along", "(", "{", "\\frac", *_PREFIXES)
_POWERED_FUNCTIONS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sec", "sech", "csc", "cot", "coth")  # sin²(x)


def parse(text: Text, declared: Container[str], *, equation: bool = False) -> Node:
    """The tree of an expression; for an equation, of its left side less its right side."""
    left, right = _Parser(text, declared).sides(equation)
    return left if right is None else difference(left, right)


def parse_sides(text: Text, declared: Container[str]) -> tuple[Node, Node | None]:
    """The two sides of an equation; the second is None if there is no '='."""
    return _Parser(text, declared).sides(True)


def difference(left: Node, right: Node) -> Node:
    return Node("add", left.position, args=(left, Node("negate", right.position, args=(right,))))


class _Parser:
    def __init__(self, text: Text, declared: Container[str]) -> None:
        self.text = text
        self.declared = declared
        self.tokens = translated(text, tokenize(text, declared), declared)
        self.at = 0
        self.nesting = 0
        self.opener = ""  # the innermost open bracket

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def error(self, message: str) -> ProblemError:
        return self.text.error(self.next.position, message)

    def unexpected(self) -> ProblemError:
        if self.next.kind == "end" and [token.kind for token in self.tokens[-3:-1]] == ["^", "-"]:
            return self.error("the expression ends too soon. For the negative part, write max(-z, 0).")
        if self.next.kind == "end":
            return self.error("the expression ends too soon." if self.at else "the expression is empty.")
        advice = {
            ",": " Decimals are written with a point, and the equations of a system as a list.",
            "subscript": " For an indicator write where(x > 0, 1, 0), and for a sum over the coordinates sum(x[i]^2).",
            "=": " An equation has one '='; data is only the right side; where() compares with <, <=, > or >=.",
        }
        return self.error(f"unexpected '{self.next.text}'.{advice.get(self.next.kind, '')}")

    def nested(self, rule: Callable[[], Node]) -> Node:
        if self.nesting >= MAX_NESTING:
            raise self.error(f"the expression is nested too deeply; the limit is {MAX_NESTING} levels.")
        self.nesting += 1
        node = rule()
        self.nesting -= 1
        return node

    def sides(self, equation: bool) -> tuple[Node, Node | None]:
        left = self.condition()
        right = self.condition() if equation and self.take("=") else None
        if self.next.kind == "=" and not equation and left.kind in ("name", "call"):
            right_side = self.text.content[self.tokens[self.at + 1].position :].strip()
            raise self.error(f"unexpected '{self.next.text}'. Give only the right side: \"{right_side[:CONTEXT]}\".")
        if self.next.kind == "," and left.kind in ("compare", "and"):
            left = self.list_of_ranges(left)
        if self.next.kind != "end":
            raise self.unexpected()
        return left, right

    def list_of_ranges(self, first: Node) -> Node:
        """0 < x < 1, 0 < y < 2. With fewer bounds, as in 0 < x, y < 1, a comma may mean more than `and`."""
        ambiguous = self.error("write each inequality out, and join them with `and`: 0 < x < 1 and 0 < y < 1.")
        parts = [first]
        while self.take(","):
            parts.append(self.comparison())
        if not all(part.kind == "compare" and len(part.args) == 3 for part in parts):
            raise ambiguous
        return _joined("and", parts)

    def condition(self) -> Node:
        groups = [[self.comparison()]]
        while sign := self.take("&", "or"):
            if sign.kind == "or":
                groups.append([])
            groups[-1].append(self.comparison())
        return _joined("or", [_joined("and", group) for group in groups])

    def comparison(self) -> Node:
        sides, signs = [self.side()], []
        while sign := self.take(*_COMPARISONS):
            signs.append(sign)
            sides.append(self.side())
        if not signs:
            return sides[0]
        return Node("compare", signs[0].position, " ".join(sign.kind for sign in signs), tuple(sides))

    def side(self) -> Node:
        start = self.next.position
        node = self.sum()
        return node._replace(written=self.text.content[start : self.next.position].strip())

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign.kind == "+" else Node("negate", sign.position, args=(term,)))
        return _joined("add", terms)

    def product(self) -> Node:
        factors, signs = [self.signed()], "*"
        while True:
            if sign := self.take("*", "/", "·"):
                signs += sign.kind
            elif self.factor_follows():
                self.check_unwritten_product(signs[-1])
                signs += "*"
            else:
                return _joined("product", factors, signs)
            factors.append(self.signed())

    def factor_follows(self) -> bool:
        return self.next.kind in _FACTOR_STARTS or (self.next.kind == "|" and self.opener != "|")

    def check_unwritten_product(self, last_sign: str) -> None:
        if self.next.kind == "number":
            raise self.error("an operator is missing before this number.")
        if "\n" in self.next.gap or "\r" in self.next.gap:
            raise self.error("an operator is missing at this line break. Give the equations of a system as a list.")
        if last_sign == "/":
            raise self.error("a/b c is ambiguous: write a/(b*c) or a/b*c.")

    def signed(self) -> Node:
        if sign := self.take("+", "-"):
            operand = self.nested(self.signed)
            return operand if sign.kind == "+" else Node("negate", sign.position, args=(operand,))
        base = self.postfix()
        if self.take_raised_plus():
            base = Node("positive", base.position, args=(base,))
        if not (sign := self.take("^")):
            return base
        if base.kind == "name" and base.text in _POWERED_FUNCTIONS and base.text not in self.declared:
            exponent = Node("number", sign.position, str(self.count()))
            if self.next.kind != "(":
                raise self.error(f"'{base.text}' needs its argument in brackets.")
            return Node("power", sign.position, args=(self.call(base), exponent))
        exponent = self.nested(self.signed)
        if self.tokens[self.at - 1].kind == "subscript":
            raise self.text.error(sign.position, "u^2_x is ambiguous: write u_x^2 or (u^2)_x.")
        if self.tokens[self.at - 1].kind in ("number", "name") and self.factor_follows() and not self.next.gap:
            raise self.error("the end of this exponent is ambiguous: write a^(b*c) or a^b*c.")
        return Node("power", sign.position, args=(base, exponent))

    def take_raised_plus(self) -> bool:
        """The sign of a positive part: ^{+}, or ^+ with no exponent right after it."""
        ahead = self.tokens[self.at : self.at + 4]
        kinds = "".join(token.kind + " " for token in ahead)
        if kinds in ("^ { + } ", "^ ( + ) "):
            self.at += 4
            return True
        if kinds.startswith("^ + ") and (ahead[2].gap or ahead[2].kind not in (*_FACTOR_STARTS, "[")):
            self.at += 2
            return True
        return False

    def count(self) -> int:
        """A small exponent that counts repetitions, as in ∂², ∇² and sin²."""
        opener = self.take("(", "{")
        digits = self.next.text
        if digits not in map(str, range(1, MAX_DERIVATIVE_ORDER + 1)):
            raise self.error(f"a whole number from 1 to {MAX_DERIVATIVE_ORDER} is needed here.")
        self.at += 1
        if opener and not self.take(_CLOSERS[opener.kind]):
            raise self.unexpected()
        return int(digits)

    def repeats(self) -> int:
        return self.count() if self.take("^") else 1

    def postfix(self) -> Node:
        node = self.atom()
        if self.next.kind == "[" and node.kind != "number":
            node = Node("index", node.position, args=(node, *self.bracketed()))
        if not self.next.gap and self.tokens[self.at - 1].kind in ")]" and (sub := self.take("subscript")):
            node = Node("along", sub.position, sub.text[1:], (node,))
        return node

    def atom(self) -> Node:
        token = self.next
        if self.take("number"):
            return Node("number", token.position, token.text)
        if self.take("constant"):
            return Node("constant", token.position, token.text)
        if self.take("function"):
            return Node("operator", token.position, token.text, self.bracketed())
        if self.take("along"):
            return Node("along", token.position, token.text, (self.group(),))
        if self.take("name"):
            name = Node("name", token.position, token.text)
            return self.call(name) if self.next.kind == "(" or (self.next.kind == "{" and not self.next.gap) else name
        if token.kind in _CLOSERS:
            return self.group()
        if self.take("\\frac"):
            return self.fraction(token)
        if self.take(*_PREFIXES):
            return self.nested(lambda: self.partial(token) if token.kind == "∂" else self.prefixed(token))
        raise self.unexpected()

    def call(self, name: Node) -> Node:
        return Node("call", name.position, name.text, self.bracketed())

    def bracketed(self) -> tuple[Node, ...]:
        opener, outer = self.next, self.opener
        self.at += 1
        self.opener = opener.kind
        items = [self.nested(self.condition)]
        while self.take(","):
            items.append(self.nested(self.condition))
        if not self.take(_CLOSERS[opener.kind]):
            if self.next.kind == "end":
                raise self.text.error(opener.position, f"this '{opener.kind}' is never closed.")
            raise self.unexpected()
        self.opener = outer
        return tuple(items)

    def group(self) -> Node:
        opener = self.next
        items = self.bracketed()
        if len(items) > 1:
            if opener.kind != "[":
                raise self.text.error(items[1].position, "unexpected ','. Decimals take a point; a vector is [a, b].")
            return Node("list", opener.position, args=items)
        if opener.kind == "|" and (items[0].kind, items[0].text) != ("operator", "|"):  # ||v|| is |v|
            return Node("operator", opener.position, "|", items)
        return items[0]

    def fraction(self, token: Token) -> Node:
        if [later.kind for later in self.tokens[self.at : self.at + 2]] == ["{", "∂"]:
            start = self.at
            self.at += 2
            if self.next.kind != "subscript":
                return self.quotient_of_partials(token, between=("}", "{"), after=("}",))
            self.at = start
        parts = []
        for _ in range(2):
            if self.next.kind != "{":
                raise self.error("write \\frac{a}{b}, with both pairs of braces.")
            parts.append(self.group())
        return Node("product", token.position, "*/", tuple(parts))

    def prefixed(self, token: Token) -> Node:
        if token.kind == "√":
            names = ["sqrt"]
        elif token.kind == "Δ":
            names = ["laplacian"] * self.repeats()
        elif self.take("·"):
            names = ["div"]
        else:
            pairs, odd = divmod(self.repeats(), 2)
            names = ["laplacian"] * pairs + ["grad"] * odd
        node = self.operand(token, ends_product=names[0] in ("sqrt", "div"))
        for name in names:
            node = Node("operator", token.position, name, (node,))
        return node

    def operand(self, token: Token, ends_product: bool = False) -> Node:
        """What a sign such as Δ acts on: one name, or one bracket."""
        bare = self.next.kind not in _CLOSERS
        node = self.postfix()
        may_be_product = node.kind == "call" and node.args[0].kind == "add" and not built_in(node.text)  # u(1 - u)
        if self.next.kind == "^" or (bare and (may_be_product or (ends_product and self.factor_follows()))):
            raise self.error(f"how far '{token.text}' reaches is ambiguous: write {token.text}(...) in brackets.")
        return node

    def partial(self, token: Token) -> Node:
        """∂_x u, ∂_x² u or ∂²_x u; else a quotient."""
        start = self.at
        order = self.repeats()
        if subscript := self.take("subscript"):
            order *= self.repeats()
            return Node("along", token.position, subscript.text[1:] * order, (self.operand(token),))
        self.at = start
        kinds = [later.kind for later in self.tokens[start : start + 2]]
        if kinds == ["name", "name"] or (kinds == ["name", "("] and not self.is_numerator()):  # ∂x u
            self.at += 1
            return Node("along", token.position, self.tokens[start].text, (self.operand(token),))
        return self.quotient_of_partials(token, between=("/",), after=())

    def is_numerator(self) -> bool:
        """Whether the name and bracket ahead are those of ∂u(t, x)/∂x."""
        kinds = [later.kind for later in self.tokens[self.at :]]
        return ")" not in kinds or kinds[kinds.index(")") + 1 :][:2] == ["/", "∂"]

    def quotient_of_partials(self, token: Token, between: tuple[str, ...], after: tuple[str, ...]) -> Node:
        """∂²u/∂x∂y or ∂²/∂x∂y (...), from just after its first sign."""
        misread = self.text.error(token.position, "write a derivative as u_x, ∂_x u, ∂u/∂x, ∂²u/∂x∂y or d^2u/dx^2.")
        order = self.repeats()
        operand = self.nested(self.postfix) if self.next.kind in ("name", "(") else None
        if not all(self.take(kind) for kind in between):
            raise misread
        coordinates: list[str] = []
        while len(coordinates) < order and self.take("∂") and (name := self.take("name")):
            coordinates += [name.text] * self.repeats()
        if len(coordinates) != order or not all(self.take(kind) for kind in after):
            raise misread
        return Node(
            "along", token.position, "".join(coordinates), (operand or self.nested(lambda: self.operand(token)),)
        )


def _joined(kind: str, args: list[Node], text: str = "") -> Node:
    return args[0] if len(args) == 1 else Node(kind, args[0].position, text, tuple(args))
