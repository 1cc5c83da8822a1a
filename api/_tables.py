"""Mechanisms for people to read. Nothing here needs a C compiler."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from kactree import _options
from kactree._mechanism import TABLE_FORMAT, Mechanism
from kactree._problem import Problem
from kactree._supplier import Supplier
from kactree.compiler.frontend.statement import Statement
from kactree.runtime.driver.candidates import candidates, turns_to_own_paths
from kactree.runtime.estimation.estimate import TablesUsed
from kactree.runtime.ir.formula_text import latex_name
from kactree.runtime.ir.plan import LANES, NotApplicable
from kactree.runtime.methods.bounded.bernstein import Bounds
from kactree.runtime.methods.bounded.method import find_bounds
from kactree.runtime.methods.paths.method import OWN_PATHS
from kactree.runtime.methods.paths.setup import problem_of
from kactree.runtime.model.instance import Instance
from kactree.runtime.processes.direction import check_direction
from kactree.runtime.processes.registry import process_for
from kactree.runtime.support.errors import ProblemError


def instance_of(statement: Statement, supplier: Supplier, depth: int | None) -> Instance:
    numbers = (statement.dim, statement.horizon, statement.forward, statement.parameters)
    instance = Instance(supplier, supplier.outline(), statement.unknowns, *numbers, depth)
    check_direction(instance)
    return instance


def mechanism_of(problem: Problem, depth: int | None = None, method: str = "auto") -> Mechanism:
    statement, used = problem._statement, TablesUsed(_options.method(method), depth=_options.depth(depth))
    supplier = Supplier(statement)
    instance_of(statement, supplier, depth)  # it refuses a problem that is ill posed
    try:
        return mechanism_from(supplier, statement, used)
    except NotApplicable as refusal:
        raise ProblemError(f'method="{method}" cannot take this problem: {refusal}.') from None


def mechanism_used(problem: Problem, logarithms: bool, used: TablesUsed) -> Mechanism:
    used = TablesUsed() if used.method == "data" else used
    return mechanism_from(Supplier(problem._statement, logarithms), problem._statement, used)


def mechanism_from(supplier: Supplier, statement: Statement, used: TablesUsed) -> Mechanism:
    """The method "auto" stands for the one that a solve starts with."""
    view = _first_view(supplier, statement, used.depth) if used.method == "auto" else _view(supplier, statement, used)
    return Mechanism({"format": TABLE_FORMAT, "name": statement.name, "horizon": statement.horizon} | view)


def _first_view(supplier: Supplier, statement: Statement, depth: int | None) -> dict[str, Any]:
    with suppress(ProblemError):
        for candidate in candidates(instance_of(statement, supplier, depth), "auto"):
            with suppress(NotApplicable):
                view = _view(supplier, statement, TablesUsed(candidate.method, depth=depth))
                if candidate.method not in LANES:
                    return view
                # The codes of the equation as written go with a tree method's, so that they can be looked up too.
                return view | {"as_written": supplier.ask("view", "auto", "", (), depth)}
    return {"method": "series"} | supplier.ask("view", "auto", "", (), depth)  # no method takes it; a solve says why


def _view(supplier: Supplier, statement: Statement, used: TablesUsed) -> dict[str, Any]:
    instance = instance_of(statement, supplier, used.depth)
    if used.about_guide or turns_to_own_paths(instance, used.method):
        used = TablesUsed("guided")
    if used.method in OWN_PATHS:
        process = process_for(problem_of(instance), used.method == "guided")
        return {"method": used.method} | supplier.ask(
            "path_view", used.method, process.name, process.steps, supplier.few
        )
    view = {"method": used.method} | supplier.ask("view", used.method, used.cut, used.roots, used.depth)
    if used.method != "bounded":
        return view
    origin = np.concatenate([[statement.horizon], np.zeros(instance.size)])
    return view | _bounded_view(view, statement.unknowns[0], used.bounds or find_bounds(instance, origin[None]))


def _number(value: float) -> str:
    near = Fraction(value).limit_denominator(1000)
    return str(near) if abs(near - value) < 1e-10 else f"{value:.10f}".rstrip("0")


def _bounded_view(view: dict[str, Any], name: str, bounds: Bounds) -> dict[str, Any]:
    """Each piece is a branch: at its rate, that many copies of v go into its Bernstein form B."""
    v = "w" if name == "v" else "v"
    low, width = _number(abs(bounds.low)), _number(bounds.high - bounds.low)
    shifted = name if low == "0" else f"{name} {'+' if bounds.low < 0 else '-'} {low}"
    lines = [
        ("interval", f"[{_number(bounds.low)}, {_number(bounds.high)}]"),
        (f"{v} stands for", shifted if width == "1" else f"({shifted}) / ({width})"),
        ("rate", _number(bounds.rate)),
    ]
    branches = []
    for rate, blend in bounds.pieces:
        text, children = f"{_number(rate)}*B[{', '.join(map(_number, blend))}]", [v] * (len(blend) - 1)
        latex = text.replace("*", r"\, ")
        branches.append(
            {"coefficient": text, "latex": latex, "value": None, "children": children, "rows": children, "sum_over": []}
        )
    latex_lines = [
        {"label": label, "formula": text, "latex": text.replace(name, latex_name(name))} for label, text in lines
    ]
    code = {"name": v, "formula": v, "latex": v, "generation": 0, "expanded": True, "branches": branches}
    normal_form = [line for line in view["normal_form"] if line["label"] != "note"] + latex_lines
    return {"depth": 1, "closed": True, "normal_form": normal_form, "roots": [v], "codes": [code]}
