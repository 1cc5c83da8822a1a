"""SymPy objects, written in our own syntax by walking their trees. SymPy itself is never imported."""

from collections.abc import Container
from typing import Any

from kactree.compiler.formula.functions import OF_ONE_NUMBER, built_in
from kactree.compiler.formula.limits import MAX_DIGITS, MAX_NESTING, MAX_TEXT_LENGTH
from kactree.compiler.text.tokens import plain_name
from kactree.runtime.ir.formula_text import ATOM, POWER, PRODUCT, SUM, Piece
from kactree.runtime.support.errors import ProblemError

_MAX_LEVELS = 3 * MAX_NESTING  # one bracket holds a sum, a product and a power


def is_sympy(value: Any) -> bool:
    return any(map(_defined_by_sympy, type(value).__mro__))


def _defined_by_sympy(cls: type) -> bool:
    return str(cls.__module__).startswith("sympy.")  # the module of an undefined function is None


def sympy_text(label: str, value: Any, dim: int | None = None, declared: Container[str] = ()) -> str:
    """`dim` tells which sums run over all the coordinates; `declared` holds the spellings of the problem's names."""
    return _Writer(label, dim, declared).write(value)


class _Writer:
    def __init__(self, label: str, dim: int | None, declared: Container[str]) -> None:
        self.label, self.dim, self.declared = label, dim, declared
        self.counters: dict[str, int] = {}  # the indices of sums that are being written term by term
        self.level = self.nodes = 0

    def error(self, message: str) -> ProblemError:
        return ProblemError(f"{self.label}: {message}")

    def write(self, node: Any, least: int = SUM) -> str:
        self.level, self.nodes = self.level + 1, self.nodes + 1
        if self.level > _MAX_LEVELS:
            raise self.error(f"the expression is nested too deeply; the limit is {MAX_NESTING} levels.")
        if self.nodes > MAX_TEXT_LENGTH:
            raise self.error(f"the expression is too long; the limit is {MAX_TEXT_LENGTH:,} characters.")
        for cls in type(node).__mro__:
            if method := getattr(self, f"on_{cls.__name__}", None):
                break
        else:
            raise self.unsupported(node)
        text, tightness = method(node)
        self.level -= 1
        return f"({text})" if tightness < least else text

    def unsupported(self, node: Any) -> ProblemError:
        kind = type(node).__name__
        advice = {
            "ImaginaryUnit": "complex values are not supported.",
            "Subs": "a value at a fixed point is not supported, nor are boundary conditions and delays.",
            "UndefinedFunction": "apply the function to its variables, as in u(t, x).",
            "BooleanTrue": "SymPy has already reduced this relation to True.",
            "BooleanFalse": "SymPy has already reduced this relation to False.",
        }
        return self.error(advice.get(kind, f"SymPy's {kind} is not supported."))

    def call(self, name: str, args: Any) -> Piece:
        return f"{name}({', '.join(map(self.write, args))})", ATOM

    def name(self, node: Any) -> str:
        name = plain_name(str(node.name))
        if name is None:
            raise self.error(f"{node.name!r} is not a name: use letters, digits and _, a letter first.")
        return name

    def on_Symbol(self, node: Any) -> Piece:
        if node.name in self.counters:
            return _signed(str(self.counters[node.name]))
        return self.name(node), ATOM

    on_Idx = on_IndexedBase = on_MatrixSymbol = on_Symbol

    def on_Rational(self, node: Any) -> Piece:
        if max(abs(node.p), node.q) >= 10**MAX_DIGITS:
            raise self.error(f"a number is too long; the limit is {MAX_DIGITS} digits.")
        return _signed(str(node.p)) if node.q == 1 else _signed(f"{node.p}/{node.q}", PRODUCT)

    def on_Float(self, node: Any) -> Piece:
        if abs(value := float(node)) == float("inf"):
            raise self.error("a number is too large.")
        return _signed(repr(value))

    def on_Pi(self, node: Any) -> Piece:
        return ("4*arctan(1)", PRODUCT) if "pi" in self.declared else ("pi", ATOM)

    def on_Exp1(self, node: Any) -> Piece:
        return "exp(1)", ATOM

    def on_Add(self, node: Any) -> Piece:
        first, *rest = map(self.write, node.args)
        return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), SUM

    def on_Mul(self, node: Any) -> Piece:
        first, *rest = node.args
        text = "*".join([self.write(first, SUM if first.is_Number else PRODUCT), *(self.write(f, POWER) for f in rest)])
        return _signed("-" + text[3:] if text.startswith("-1*") else text, PRODUCT)

    def on_Pow(self, node: Any) -> Piece:
        return f"{self.write(node.base, ATOM)}^{self.write(node.exp, ATOM)}", POWER

    def on_Function(self, node: Any) -> Piece:
        name = built_in(type(node).__name__)
        if name not in OF_ONE_NUMBER or not _defined_by_sympy(type(node)):
            raise self.unsupported(node)
        return self.call(name, node.args)

    def on_AppliedUndef(self, node: Any) -> Piece:
        # u(t, x[0], x[1]) is u(t, x).
        arguments = [arg.base if arg.is_Indexed else arg for arg in node.args]
        return self.call(
            self.name(node), dict.fromkeys(arguments) if any(a.is_Indexed for a in node.args) else arguments
        )

    def on_Max(self, node: Any) -> Piece:
        return self.call("max", node.args)

    def on_Min(self, node: Any) -> Piece:
        return self.call("min", node.args)

    def on_KroneckerDelta(self, node: Any) -> Piece:
        return self.call("delta", node.args[:2])

    def on_Heaviside(self, node: Any) -> Piece:
        argument, at_zero = map(self.write, node.args)
        if at_zero == "1/2":
            return f"heaviside({argument})", ATOM
        return f"where({argument} > 0, 1, where({argument} < 0, 0, {at_zero}))", ATOM

    def on_Piecewise(self, node: Any) -> Piece:
        *pieces, (last, otherwise) = (piece.args for piece in node.args)
        if type(otherwise).__name__ != "BooleanTrue":
            raise self.error("a Piecewise must cover the whole space: end it with (value, True).")
        opened = "".join(f"where({self.write(condition)}, {self.write(value)}, " for value, condition in pieces)
        return opened + self.write(last) + ")" * len(pieces), ATOM

    def on_Relational(self, node: Any) -> Piece:
        if node.rel_op == "!=":
            raise self.unsupported(node)
        return f"{self.write(node.lhs)} {node.rel_op.replace('==', '=')} {self.write(node.rhs)}", SUM

    def on_And(self, node: Any) -> Piece:
        return " & ".join(self.write(arg, ATOM) for arg in node.args), SUM

    def on_Or(self, node: Any) -> Piece:
        return " or ".join(self.write(arg, ATOM) for arg in node.args), SUM

    def on_Derivative(self, node: Any) -> Piece:
        along = [part for variable, order in node.variable_count for part in ((variable, order)[: 1 + (order != 1)])]
        return self.call("diff", [node.expr, *along])

    def on_Indexed(self, node: Any) -> Piece:
        return f"{self.write(node.args[0])}[{','.join(map(self.write, node.args[1:]))}]", ATOM

    on_MatrixElement = on_Indexed

    def on_Sum(self, node: Any) -> Piece:
        return self.reduction("sum", node.function, node.limits), ATOM

    def on_Product(self, node: Any) -> Piece:
        return self.reduction("prod", node.function, node.limits), ATOM

    def reduction(self, name: str, body: Any, limits: Any) -> str:
        if not limits:
            return self.write(body, POWER)
        *inner, (index, low, high) = limits
        if self.covers_coordinates(body, index, low, high):
            hidden = self.counters.pop(index.name, None)
            text = f"{name}({self.reduction(name, body, inner)}, {self.write(index)})"
        elif low.is_Integer and high.is_Integer and low <= high:
            hidden, terms = self.counters.get(index.name), []
            for value in range(int(low), int(high) + 1):
                self.counters[index.name] = value
                terms.append(self.reduction(name, body, inner))
            del self.counters[index.name]
            text = f"({(' + ' if name == 'sum' else '*').join(terms)})"
        else:
            raise self.error("a Sum or a Product runs from 0 to d - 1, over the coordinates, or between two numbers.")
        if hidden is not None:
            self.counters[index.name] = hidden
        return text

    def covers_coordinates(self, body: Any, index: Any, low: Any, high: Any) -> bool:
        length = high - low + 1
        if length.is_Symbol:
            return length.name == "d" and "d" not in self.declared and low in (0, 1)
        return bool(low == 0 and length == self.dim and _only_as_index(body, index))


def _only_as_index(node: Any, index: Any) -> bool:
    if type(node).__name__ in ("Indexed", "MatrixElement"):
        return all(arg == index or not arg.has(index) for arg in node.args[1:])
    return node != index and all(_only_as_index(arg, index) for arg in node.args)


def _signed(text: str, tightness: int = ATOM) -> Piece:
    return text, SUM if text.startswith("-") else tightness
