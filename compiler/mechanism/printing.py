"""Codes, branches and the normal form in words, for the mechanism's views and the generated source's comments."""

from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy import Add, Expr, Mul

from kactree.compiler.mechanism.codes import CONSTANT, UNKNOWN, WEIGHT, Code, slot
from kactree.compiler.mechanism.tabulate import Branch, Child, Row, Tables
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.conversion import index_name, to_formula
from kactree.compiler.symbolic.evolution import Evolution
from kactree.compiler.symbolic.normal_form import NormalForm, apply
from kactree.runtime.ir.formula_text import latex_name, to_latex, to_text
from kactree.runtime.ir.plan import FROZEN_DIFFUSION, FROZEN_DRIFT

LARGEST_SHOWN = 600  # nodes, some twenty lines: a longer derivative of F goes by its name


class Words(NamedTuple):
    text: str
    latex: str


def words(problem: Evolution, expr: Expr | int, slots: int = 0) -> Words:
    formula = to_formula(sympy.Integer(expr) if isinstance(expr, int) else expr, slots)
    return Words(to_text(formula, problem.variables), to_latex(formula, problem.variables))


def line(label: str, said: Words) -> dict[str, str]:
    return {"label": label, "formula": said.text, "latex": said.latex}


def normal_form_lines(form: NormalForm) -> list[dict[str, str]]:
    problem = form.problem
    lines = []
    if problem.logarithmic and problem.variables is None:
        lines.append(line("x[i] stands for", Words("log(x[i])", r"\log x_i")))
    for name, weights in zip(problem.variables or (), problem.forms or (), strict=False):
        x = sympy.log(algebra.coordinate("i")) if problem.logarithmic else algebra.coordinate("i")
        formula = to_formula(algebra.bind(algebra.Sum, weights * x, "i"))
        lines.append(line(f"{name} stands for", Words(to_text(formula), to_latex(formula))))
    return lines + _equation_lines(form)


def split_lines(form: NormalForm) -> list[dict[str, str]]:
    """The lines in which the cuts of a problem differ."""
    return [each for each in _equation_lines(form) if each["label"].startswith(("generator", "F"))]


def legend(form: NormalForm, separable: bool = False) -> list[str]:
    """The symbols that the user did not write, and what is left out."""
    problem, notes = form.problem, []
    orders = {len(axes) for axes in form.frozen}
    lent = [
        said
        for order, said in ((1, f"{FROZEN_DRIFT} is a drift"), (2, f"{FROZEN_DIFFUSION} is a diffusion"))
        if order in orders
    ]
    if lent:
        notes.append(
            f"{' and '.join(lent)} that each solve chooses: F's slope near the point, which is added to L and taken "
            "out of F. Coordinates are counted from 0."
        )
    if problem.variables is not None and problem.forms is None:
        for name in (problem.variables[int(axis)] for axis in problem.logarithmic):
            example = f"{problem.unknowns[0]}_{name}"
            notes.append(f"{name} is the logarithm of {name.removeprefix('log')}, and {example} the derivative by it.")
    if (
        problem.variables is not None
        and problem.variables[-1:] == ("t0",)
        and len(problem.variables) == len(problem.data) + 1
    ):
        notes.append(f"{', '.join(problem.variables)} are the values and the time at which the series is restarted.")
    if separable:
        notes.append("The solution is a sum of functions of one coordinate each, so codes with two indices are zero.")
    return notes


def _equation_lines(form: NormalForm) -> list[dict[str, str]]:
    problem, lines = form.problem, []
    sign = "" if problem.direction > 0 else "-"
    for k, name in enumerate(problem.unknowns):
        tag = f" of {name}" if len(problem.unknowns) > 1 else ""
        latex = latex_name(name)
        lines += [
            line(
                f"equation{tag}", Words(f"{sign}{name}_t = L {name} + F", rf"{sign}\partial_t {latex} = L {latex} + F")
            ),
            line(f"generator L{tag}", words(problem, apply(form.generators[k % len(form.generators)], name))),
            line(f"F{tag}", words(problem, form.remainders[k])),
            line(f"data{tag}", words(problem, problem.data[k])),
        ]
    return lines


def first_step_view(form: NormalForm) -> dict[str, Any]:
    """For methods that never differentiate F: each unknown branches into its F, which is applied to estimates of u."""
    problem, codes = form.problem, []
    for k, name in enumerate(problem.unknowns):
        label = f"F({', '.join(problem.unknowns)})" if len(problem.unknowns) == 1 else f"F{k + 1}(...)"
        branch = {"coefficient": "1", "latex": "1", "value": 1.0, "children": [label], "rows": [label], "sum_over": []}
        said = words(problem, form.remainders[k])
        codes.append(code_view(name, Words(name, latex_name(name)), 0, [branch]))
        codes.append(code_view(label, said, 1, None))
    codes.sort(key=lambda code: code["generation"])
    note = "is applied to estimates of the unknowns, and never differentiated, so the tables end here"
    lines = [*normal_form_lines(form), line("note", Words(f"F {note}", rf"F \text{{ {note}}}"))]
    view = {"depth": 1, "closed": False, "normal_form": lines, "legend": legend(form)}
    return view | {"roots": list(problem.unknowns), "codes": codes}


def code_view(name: str, formula: Words, generation: int, branches: list[dict[str, Any]] | None) -> dict[str, Any]:
    view = {"name": name, "formula": formula.text, "latex": formula.latex, "generation": generation}
    return view | {"expanded": branches is not None, "branches": branches or []}


class Printer:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.partials = tables.partials
        self.problem = tables.partials.form.problem
        self.name = cache(self._name)
        self._say = cache(lambda expr, slots=0: words(self.problem, expr, slots))
        parts = sorted({row.code.base for row in tables.rows if row.code.kind not in (UNKNOWN, CONSTANT)})
        self._labels = {base: self._label(base, k + 1) for k, base in enumerate(parts)}

    def _label(self, base: int, number: int) -> str:
        remainders, unknowns = self.partials.form.remainders, self.problem.unknowns
        if self.partials.bases[base] not in remainders:
            label = f"G{number}"
        else:
            label = f"F{remainders.index(self.partials.bases[base]) + 1}" if len(unknowns) > 1 else "F"
        taken = {v.label for expr in self.problem.rates for v in algebra.variables(expr)} | set(unknowns)
        return label + "′" * (label in taken)

    def _axis(self, axis: int) -> str:
        if self.problem.variables is not None:
            return self.problem.variables[axis]
        return index_name(-1 - axis) if axis < 0 else str(axis)

    def _axes(self, code: Code) -> list[str]:
        return [self._axis(axis) for axis in sorted(code.axes, key=lambda axis: (axis < 0, abs(axis)))]

    def _name(self, code: Code) -> Words:
        if code.kind == UNKNOWN:
            return self._say(self.partials.variable_of((code.base, code.axes)))
        text = latex = self._labels[code.base]
        if code.atoms:
            atoms = [self._say(self.partials.variable_of(atom)) for atom in code.atoms]
            text += f"[{', '.join(atom.text for atom in atoms)}]"
            latex += f"_{{{','.join(atom.latex for atom in atoms)}}}"
        if code.axes:
            axes = self._axes(code)
            text = f"D[{','.join(axes)}] {text}"
            latex = f"D_{{{' '.join(map(latex_name, axes))}}} {latex}"
        return Words(text, latex.replace("′", "'"))

    def _shown(self, code: Code) -> Expr | None:
        known = None if code.kind == UNKNOWN else self.partials.formula(code.base, code.atoms)
        return None if known is not None and code.atoms and algebra.size(known) > LARGEST_SHOWN else known

    def formula(self, code: Code) -> Words:
        known = self._shown(code)
        if known is None:
            return self.name(code)
        said = self._say(known, len(code.slots()))
        if not code.axes:
            return said
        axes = self._axes(code)
        latex = rf"D_{{{' '.join(map(latex_name, axes))}}} \left({said.latex}\right)"
        return Words(f"D[{','.join(axes)}]({said.text})", latex)

    def factor(self, child: Child) -> Expr:
        """A constant or a weight, in the parent's slots."""
        code = self.tables.rows[child.row].code
        known = self.partials.constants[code.base] if code.kind == CONSTANT else self._shown(code)
        if known is None:
            return algebra.variable("parameter", self.name(self.code_of(child)).text)
        return algebra.rename(known, {slot(k): axis for k, axis in enumerate(child.slots)})

    def code_of(self, child: Child) -> Code:
        return self.tables.rows[child.row].code.renamed({slot(k): axis for k, axis in enumerate(child.slots)})

    def is_factor(self, row: int) -> bool:
        return self.tables.rows[row].code.kind in (WEIGHT, CONSTANT)

    def _coefficient(self, branch: Branch) -> Expr:
        factors = [self.factor(child) for child in branch.children if self.is_factor(child.row)]
        if branch.on_step:
            hermite = f"H[{','.join(map(self._axis, branch.on_step))}]"
            factors.append(algebra.variable("parameter", hermite))
        return sympy.Rational(branch.coefficient) * Mul(*factors)

    def branches(self, row: Row) -> list[dict[str, Any]]:
        """Like branches are shown as one. A sampler keeps those apart whose coefficients have different factors."""
        alike: dict[tuple, list[Branch]] = {}
        for branch in row.branches:
            children = sorted(child for child in branch.children if not self.is_factor(child.row))
            alike.setdefault((branch.opened, branch.on_step, *children), []).append(branch)
        return [view for group in alike.values() if (view := self.branch(row, *group))["value"] != 0]

    def branch(self, row: Row, branch: Branch, *alike: Branch) -> dict[str, Any]:
        used, coefficient = len(row.code.slots()), Add(*map(self._coefficient, (branch, *alike)))
        said = self._say(coefficient, used + branch.opened)
        children = [child for child in branch.children if not self.is_factor(child.row)]
        return {
            "coefficient": said.text,
            "latex": said.latex,
            "value": float(coefficient) if coefficient.is_number else None,
            "children": [self.name(self.code_of(child)).text for child in children],
            "rows": [self.name(self.tables.rows[child.row].code).text for child in children],
            "sum_over": [index_name(used + k) for k in range(branch.opened)],
        }

    def codes(self) -> list[Code]:
        """Those that `view` lists."""
        return [row.code for k, row in enumerate(self.tables.rows) if not self.is_factor(k)]

    def view(self) -> dict[str, Any]:
        """The tables' part of what `kactree.Mechanism` wraps."""
        rows = [row for k, row in enumerate(self.tables.rows) if not self.is_factor(k)]
        return {
            "depth": self.tables.depth,
            "closed": self.tables.closed,
            "normal_form": normal_form_lines(self.partials.form),
            "legend": legend(self.partials.form, self.partials.separable),
            "roots": [self.name(row.code).text for row in rows if row.generation == 0],
            "codes": [
                code_view(
                    self.name(row.code).text,
                    self.formula(row.code),
                    row.generation,
                    self.branches(row) if row.generation < self.tables.depth else None,
                )
                for row in rows
            ],
        }
