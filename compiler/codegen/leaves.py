"""All that a module knows of its base functions: the leaves that are written out, and programs for the others."""

from collections import Counter
from typing import Any

from sympy import Expr

from kactree.compiler.codegen import graph as graphs
from kactree.compiler.codegen.graph import OTHER, Graph, at_data
from kactree.compiler.codegen.jet_program import jet_program
from kactree.compiler.codegen.source_tables import Function, Names, comment
from kactree.compiler.codegen.straight_line import NotUnrolled, leaf_lines, sums_lines
from kactree.compiler.codegen.table_numbers import code_numbers, constants_json
from kactree.compiler.mechanism.codes import PART, Code
from kactree.compiler.mechanism.printing import words
from kactree.compiler.mechanism.rule import fixed_axes
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.conversion import to_formula
from kactree.compiler.symbolic.evolution import Evolution
from kactree.runtime.ir.plan import PACKED

# In operations written, each of which takes Cython and the C compiler about half a millisecond.
LONGEST_VALUE = 2000  # of the data or F itself, which every sample needs
LONGEST_DERIVATIVE = 200
ALL_DERIVATIVES = 900
NEVER, UNDIFFERENTIATED, ALWAYS = range(3)  # when a base reads the other coordinates


class Leaves:
    """With `on_data`, the unknowns in a base stand for the data; otherwise for estimates.

    Unless they are `sampled`, leaves are evaluated a few times only, so fewer are worth writing out.
    """

    def __init__(self, problem: Evolution, bases: list[Expr], on_data: bool, sampled: bool, names: Names) -> None:
        self.problem, self.names, self.graph = problem, names, Graph(problem)
        count = len(problem.unknowns)
        exprs = [*problem.data, *(at_data(problem, base) if on_data else base for base in bases[count:])]
        self.nodes = [self.graph.of(expr) for expr in exprs]
        self.fixed = fixed_axes(problem) if problem.variables is None else ()
        self.named = tuple(sorted({*self.fixed, *_named_axes(exprs)})) if problem.variables is None else ()
        self.functions: list[Function] = []
        self._written: dict[Code, int | None] = {}
        self._costs: list[list[float]] = []
        self._room = ALL_DERIVATIVES if sampled else ALL_DERIVATIVES // 3
        self._too_long: list[tuple[int, Counter]] = []  # and so, nearly always, are their derivatives
        self.sums: list[Function] = []
        self._sums: dict[tuple[int, ...], tuple[int, list[float]]] = {}
        for number, base in enumerate(bases[: 2 * count]):
            unknown = problem.unknowns[number % count]
            name = unknown if number < count else "F" if count == 1 else f"F{number - count + 1}"
            self.write(
                Code(PART, number), name, f"{name} = {problem.text(problem.data[number] if number < count else base)}"
            )
        self._bases = [self._base(number) for number in range(len(bases))]

    def _say(self, constant: int) -> str:
        return comment(words(self.problem, self.graph.constants[constant], 2).text)

    def _reads_others(self, base: int) -> int:
        node = self.nodes[base]
        return NEVER if not graphs.reads_others(node) else UNDIFFERENTIATED if graphs.only_adds_others(node) else ALWAYS

    def write(self, code: Code, name: str, said: str) -> None:
        """Write this code's leaf, if there is room for it."""
        code = code._replace(kind=PART)
        if code in self._written:
            return
        self._written[code] = None
        differentiated = bool(code.axes or code.atoms)
        if code.slots() and self.named != self.fixed:  # an index may then fall on a named coordinate
            return
        orders = Counter([*code.axes, *code.atoms])
        if any(base == code.base and fewer <= orders for base, fewer in self._too_long):
            return
        most = min(LONGEST_DERIVATIVE, self._room) if differentiated else LONGEST_VALUE
        local = differentiated and self._reads_others(code.base) == UNDIFFERENTIATED
        try:
            found = leaf_lines(self.graph, self.nodes[code.base], code, self.named, local, most, self._say)
        except (NotUnrolled, RecursionError):  # a long chain of lines is too long as well
            self._too_long.append((code.base, orders))
            return
        self._room -= found.size * differentiated
        self._written[code] = len(self.functions)
        self.functions.append(Function(self.names.new("leaf", name), said, found.lines))
        self._costs.append(found.cost)

    def name_of(self, code: Code) -> str:
        number = self._written.get(code._replace(kind=PART))
        return "NULL" if number is None else self.functions[number].name

    def _base(self, number: int) -> dict[str, Any]:
        node = self.nodes[number]
        wanted = tuple(sorted({part.data for part in node.walk() if part.op == "others"}))
        if wanted and wanted not in self._sums:
            found = sums_lines(self.graph, list(wanted), self._say)
            said = "; ".join(f"{k}: {self._sum_text(k)}" for k in wanted)
            self._sums[wanted] = len(self.sums), found.cost
            self.sums.append(Function(f"sums_{len(self.sums)}", said, found.lines))
        sums, sums_cost = self._sums.get(wanted, (-1, []))
        return {"sums": sums, "sums_cost": sums_cost, "reads_others": self._reads_others(number)}

    def _sum_text(self, number: int) -> str:
        op, term = self.graph.others[number]
        return f"{op}({self.problem.text(term)})"

    def _quadratics(self) -> list[Any] | None:
        """Each plain sum's term with its two derivatives, if the leaves see no more of the other coordinates."""
        loops = (part for node in self.nodes for part in node.walk() if part.op == "loop")
        if not self.graph.others or not all(loop.data[1] for loop in loops):
            return None
        found, x = [], algebra.coordinate(OTHER)
        for op, term in self.graph.others:
            if op != "sum" or algebra.kinks(term):
                return None
            slope = algebra.partial(term, x)
            if algebra.depends(bend := algebra.partial(slope, x), "x"):
                return None
            found.append([to_formula(expr) for expr in (term, slope, bend)])
        return found

    def layout(self) -> dict[str, Any]:
        """What `runtime.kernel.program.Program` reads."""
        numbers: list[float] = []
        bases, registers = [], 0
        for number, (node, base) in enumerate(zip(self.nodes, self._bases, strict=True)):
            program, leaf = jet_program(self.graph, node), self._written.get(Code(PART, number))
            place = {"first": len(numbers), "last": len(numbers) + len(program.numbers), "result": program.result}
            bases.append(base | place | {"leaf": -1 if leaf is None else leaf, "jet_cost": program.cost})
            numbers += program.numbers
            registers = max(registers, program.registers)
        return {
            "indexed": self.problem.variables is None,
            "named": self.named,
            "numbers": numbers,
            "registers": registers,
            "bases": bases,
            "leaves": [code_numbers(code) for code, number in self._written.items() if number is not None],
            "leaf_costs": self._costs,
            "sum_count": len(self.graph.others),
            "quadratics": self._quadratics(),
        }

    def constants(self) -> list[Any]:
        """Ask last: a leaf or a program may bring new ones."""
        found = constants_json(self.graph.constants)
        return [(formula, PACKED if k in self.graph.tables else rank) for k, (formula, rank) in enumerate(found)]


def _named_axes(exprs: list[Expr]) -> set[int]:
    found = (v for expr in exprs for v in algebra.of_kind(expr, "x", "delta", "unknown"))
    return {axis for v in found for axis in v.axes if isinstance(axis, int)}
