"""The spellings of NumPy, Julia, Mathematica and print, rewritten as the parser's own tokens.

A rule fires only on names that the problem does not declare, so that it takes no text that has another meaning.
"""

import re
from collections.abc import Callable, Container

from kactree.compiler.formula.functions import built_in
from kactree.compiler.formula.missing_functions import about_unknown_function
from kactree.compiler.text.syntax import Text
from kactree.compiler.text.tokens import Token
from kactree.compiler.text.typography import spelling

_LIBRARY = re.compile(
    r"(?:(?P<library>np|numpy|jnp|math|sp|sym|sympy|scipy|torch|tf|special|linalg|stats|st|ss|Base)\.)?"
    r"(?:(?:special|linalg|stats|math|nn|functional)\.)*(?P<name>norm\.\w+|\w+)"
)
_SYMPY = ("sp", "sym", "sympy")
_IN_LIBRARIES = {"norm.cdf": "normcdf", "norm.pdf": "normpdf"}
_OF_ARRAYS = ("diff", "grad", "div", "laplacian", "hessian", "delta")  # these mean something else in NumPy or PyTorch
_IN_MATHEMATICA = {"If": "where", "HeavisideTheta": "heaviside", "Ramp": "relu", "LogisticSigmoid": "sigmoid"}
_OPENERS, _CLOSERS = "([{", ")]}"
_BESIDE_DECLARED = ("t", "T", "n")  # one may also differentiate by the time, the horizon and the normal
_LONGEST_SUBSCRIPT = 64  # characters; a longer name is not tried as a derivative


def translated(text: Text, tokens: list[Token], declared: Container[str]) -> list[Token]:
    """Beside the tokenizer's kinds, the result may hold "function", "constant" and "along"."""
    translation = _Translation(text, list(tokens), declared)
    rules: tuple[Callable[[int], None], ...] = (
        translation.library_name,
        translation.square_brackets,
        translation.quotient_of_differentials,
        translation.differential_operator,
    )
    at = 0
    while at < len(translation.tokens):
        for rule in rules:
            if translation.tokens[at].kind in ("name", "qualified"):
                rule(at)
        at += 1
    return translation.tokens


class _Translation:
    """Each rule looks at the name in one position, and may rewrite the tokens from there on."""

    def __init__(self, text: Text, tokens: list[Token], declared: Container[str]) -> None:
        self.text, self.tokens, self.declared = text, tokens, declared
        self.stems = {token.text.partition("_")[0] for token in tokens if token.kind == "name" and "_" in token.text}

    def kinds(self, at: int, count: int) -> str:
        return " ".join(token.kind for token in self.tokens[at : at + count])

    def is_free(self, name: str) -> bool:
        """Neither declared nor, as a name with a subscript shows, an unknown."""
        return spelling(name) not in self.declared and name not in self.stems

    def is_variable(self, name: str) -> bool:
        return spelling(name) in self.declared or name in _BESIDE_DECLARED

    def made(self, at: int, kind: str, text: str = "") -> Token:
        return Token(kind, text or kind, self.tokens[at].position, self.tokens[at].gap)

    def arguments(self, opener: int) -> tuple[list[list[Token]], int]:
        """What stands between a bracket's commas, and where it closes. There are none if it does not."""
        items: list[list[Token]] = [[]]
        depth = 0
        for at in range(opener + 1, len(self.tokens)):
            kind = self.tokens[at].kind
            depth += (kind in _OPENERS) - (kind in _CLOSERS)
            if depth < 0:
                return (items, at) if kind == _CLOSERS[_OPENERS.index(self.tokens[opener].kind)] else ([], at)
            if kind == "," and not depth:
                items.append([])
            else:
                items[-1].append(self.tokens[at])
        return [], len(self.tokens)

    def call(self, at: int, end: int, head: Token, items: list[list[Token]]) -> None:
        """Put `head(items)` in place of the tokens from `at` to `end`."""
        joined = [token for item in items for token in (self.made(end, ","), *item)][1:]
        self.tokens[at : end + 1] = [head, self.made(at + 1, "("), *joined, self.made(end, ")")]

    def library_name(self, at: int) -> None:
        """np.exp, math.pi and stats.norm.cdf are the built-in ones, whatever the problem declares."""
        token = self.tokens[at]
        if token.kind != "qualified":
            return
        parts = _LIBRARY.fullmatch(token.text)
        if parts is None or (parts["library"] is None and not parts["name"].startswith("norm.")):
            raise self.text.error(token.position, f"cannot read '{token.text}'. For a product, write * for the point.")
        name, is_sympy = parts["name"], parts["library"] in _SYMPY
        function = _IN_LIBRARIES.get(name) or built_in(name)
        if name in ("pi", "e", "E"):
            self.tokens[at] = token._replace(kind="constant", text=name.lower())
        elif name in ("inf", "oo"):
            self.tokens[at] = token._replace(kind="name", text="inf")
        elif function is None:
            raise self.text.error(token.position, about_unknown_function(name))
        elif function in _OF_ARRAYS and not (is_sympy and function == "diff"):
            raise self.text.error(token.position, f"'{token.text}' works on arrays. Write u_x, diff(u, x) or grad(u).")
        elif function == "sinc" and parts["library"] == "sp":  # SymPy's is sin(z)/z, and SciPy's is not
            raise self.text.error(token.position, "write sinc(z) for sin(z)/z, or sinc(pi*z) for SciPy's.")
        elif self.kinds(at + 1, 1) != "(":
            raise self.text.error(token.position, f"'{token.text}' is a function: write {function}(...).")
        elif function == "sinc" and not is_sympy:
            items, end = self.arguments(at + 1)
            if len(items) == 1:
                items = [[self.made(at, "constant", "pi"), self.made(at, "*"), *self.tokens[at + 1 : end + 1]]]
                self.call(at, end, token._replace(kind="function", text=function), items)
        else:
            self.tokens[at] = token._replace(kind="function", text=function)

    def square_brackets(self, at: int) -> None:
        """Sin[x], u[x, t], D[f, {x, 2}] and Derivative[2, 0][u][x, t]."""
        if self.kinds(at + 1, 1) != "[":
            return
        token, (items, end) = self.tokens[at], self.arguments(at + 1)
        if not items:
            return
        is_free, function = self.is_free(token.text), _IN_MATHEMATICA.get(token.text) or built_in(token.text)
        names = [item[0].text if len(item) == 1 and item[0].kind == "name" else "" for item in items]
        if token.text == "D" and (is_free or len(items[0]) > 1):  # an index of a matrix D is a single token
            orders = [part for item in items[1:] for part in self.coordinate_and_order(item)]
            self.call(at, end, self.made(at, "function", "diff"), [items[0], *orders])
        elif is_free and token.text == "Derivative" and self.kinds(end + 1, 4) == "[ name ] [":
            variables, last = self.arguments(end + 4)
            if len(variables) == len(items):
                pairs = [pair for pair in zip(variables, items, strict=True) if [t.text for t in pair[1]] != ["0"]]
                operand = [self.tokens[end + 2], *self.tokens[end + 4 : last + 1]]
                orders = [part for pair in pairs for part in pair]
                self.call(at, last, self.made(at, "function", "diff"), [operand, *orders])
        elif is_free and function in ("laplacian", "grad", "div") and len(items) > 1:
            raise self.text.error(token.position, f"write {function}(...), which runs over all the coordinates.")
        elif is_free and function:
            self.call(at, end, self.made(at, "function", function), items)
        elif is_free and token.text == "UnitStep" and len(items) == 1:
            self.call(at, end, self.made(at, "function", "heaviside"), [items[0], [self.made(at, "number", "1")]])
        elif is_free and "_" not in token.text and token.text[0].isupper() and len(token.text) > 2 and not all(names):
            raise self.text.error(token.position, about_unknown_function(token.text))
        elif all(map(self.is_variable, names)) and ("t" in names or (is_free and "_" not in token.text)):
            self.call(at, end, token, items)

    def coordinate_and_order(self, item: list[Token]) -> list[list[Token]]:
        is_pair = [token.kind for token in item] == ["{", "name", ",", "number", "}"]
        return [item[1:2], item[3:4]] if is_pair else [item]

    def differential_operator(self, at: int) -> None:
        """Julia's Dxx(u) and Differential(x)(u), and Dedalus's dx(u)."""
        token = self.tokens[at]
        if not token.text.startswith(("D", "d")) or built_in(token.text) or not self.is_free(token.text):
            return
        if token.text == "Differential" and self.kinds(at + 1, 4) == "( name ) (":
            self.tokens[at : at + 4] = [token._replace(kind="along", text=self.tokens[at + 2].text)]
        elif self.kinds(at + 1, 1) == "(" and self.is_subscript(token.text[1:]) and len(self.arguments(at + 1)[0]) == 1:
            self.tokens[at] = token._replace(kind="along", text=token.text[1:])

    def is_subscript(self, text: str) -> bool:
        ends = {0}
        for end in range(1, min(len(text), _LONGEST_SUBSCRIPT) + 1):
            if any(self.is_variable(text[start:end]) for start in ends):
                ends.add(end)
        return bool(text) and len(text) in ends

    def quotient_of_differentials(self, at: int) -> None:
        """dV/dt, d²V/dS², d2u/dxdy, d(u^2)/dx, d/dx and \\frac{dV}{dt}: each d becomes ∂."""
        token = self.tokens[at]
        head = re.fullmatch(r"d([0-9]?)(.*)", token.text)
        if head is None or (token.text != "d" and not self.is_free(token.text)):
            return
        above = [self.made(at, "∂"), *self.raised(at, head[1])]
        above += [self.made(at, "name", head[2])] if head[2] else []
        end = at + 1 if head[2] else self.after_exponent(at + 1)
        if not head[2] and self.kinds(end, 1) == "name":
            end += 1
        if self.kinds(end, 1) == "(":
            end = self.arguments(end)[1] + 1
        is_fraction = at >= 2 and self.kinds(at - 2, 2) == "\\frac {" and self.kinds(end, 2) == "} {"
        if not is_fraction and self.kinds(end, 1) != "/":
            return
        start = last = end + 1 + is_fraction
        below: list[Token] = []
        # d u/d x and d/d x could be products of the dimension d, but the parser refuses both as ambiguous.
        while found := self.differentials(last):
            exponent = self.after_exponent(found[1])
            below, last = [*below, *found[0], *self.tokens[found[1] : exponent]], exponent
        if below:
            self.tokens[at:last] = [*above, *self.tokens[at + 1 : start], *below]

    def raised(self, at: int, digit: str) -> list[Token]:
        return [self.made(at, "^"), self.made(at, "number", digit)] if digit else []

    def after_exponent(self, at: int) -> int:
        if self.kinds(at, 2) == "^ number":
            return at + 2
        return at + 4 if self.kinds(at, 4) in ("^ ( number )", "^ { number }") else at

    def differentials(self, at: int) -> tuple[list[Token], int] | None:
        """The tokens for dx, dxdy, dS2 or d σ, and where they end."""
        if self.kinds(at, 1) != "name" or not (word := self.tokens[at].text).startswith("d") or not self.is_free(word):
            return None
        if word == "d":
            is_apart = self.kinds(at + 1, 1) == "name" and self.is_variable(self.tokens[at + 1].text)
            return ([self.made(at, "∂"), self.tokens[at + 1]], at + 2) if is_apart else None
        found = []
        for piece in [word[1:]] if self.is_variable(word[1:]) else word[1:].split("d"):
            name, digit = (piece, "") if self.is_variable(piece) else (piece[:-1], piece[-1:])
            if not self.is_variable(name) or digit not in ("", *"23456789"):
                return None
            found += [self.made(at, "∂"), self.made(at, "name", name), *self.raised(at, digit)]
        return found, at + 1
