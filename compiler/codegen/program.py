"""Tables as the flat list of numbers that a sampler walks through. `templates/module/tables.j2` gives the layout."""

from collections.abc import Iterator
from itertools import accumulate
from math import prod
from typing import Any

from sympy import Expr

from kactree.compiler.mechanism.codes import CONSTANT, WEIGHT
from kactree.compiler.mechanism.tabulate import Branch, Row, Tables, jet_orders
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.conversion import to_formula


def row_numbers(tables: Tables, row: Row, first_constant: int) -> list[float]:
    """The tables' constants follow the module's, which number `first_constant`."""
    code = row.code
    leaf = [code.base + first_constant * (code.kind == CONSTANT), len(code.axes), *code.axes, len(code.atoms)]
    for kind, axes in code.atoms:
        leaf += [kind, len(axes), *axes]
    return [
        code.kind,
        tables.partials.generator_of(code),
        row.generation,
        len(code.slots()),
        len(row.branches),
        len(leaf),
        *leaf,
    ]


def branch_numbers(tables: Tables, branch: Branch) -> list[float]:
    factors = [child for child in branch.children if tables.rows[child.row].code.kind in (WEIGHT, CONSTANT)]
    subtrees = [child for child in branch.children if child not in factors]
    coefficient = branch.coefficient if isinstance(branch.coefficient, int) else float(branch.coefficient)
    numbers = [coefficient, branch.opened, len(branch.shed), *branch.shed, len(factors), len(subtrees)]
    for child in factors + subtrees:
        numbers += [child.row, len(child.slots), *child.slots]
    return numbers


def header(tables: Tables) -> list[float]:
    return [len(tables.rows), sum(len(row.branches) for row in tables.rows)]


def _numbers(tables: Tables, first_constant: int) -> Iterator[float]:
    yield from header(tables)
    for row in tables.rows:
        yield from row_numbers(tables, row, first_constant)
        for branch in row.branches:
            yield from branch_numbers(tables, branch)


def constants_json(constants: list[Expr]) -> list[Any]:
    ranks = [len({a for v in algebra.variables(c) for a in v.axes if isinstance(a, int) and a < 0}) for c in constants]
    return [(to_formula(constant, rank), rank) for constant, rank in zip(constants, ranks, strict=True)]


def tables_json(tables: Tables, first_constant: int, in_module: bool) -> dict[str, Any]:
    """The fields of `runtime.plan.Tables`."""
    counts = [sum(row.generation == generation for row in tables.rows) for generation in range(tables.depth + 1)]
    return {
        "program": None if in_module else list(_numbers(tables, first_constant)),
        "constants": constants_json(tables.partials.constants),
        "depth": tables.depth,
        "closed": tables.closed,
        "hermite_steps": tables.sheds,
        "generations": list(accumulate(counts)),
        "largest_jet": max(prod(order + 1 for order in jet_orders(row.code)) for row in tables.rows),
    }
