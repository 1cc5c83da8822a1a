"""Tables as the flat list of numbers that a library reads. templates/library/tables.pxi gives the layout."""

import zlib
from collections.abc import Iterator, Mapping
from itertools import accumulate
from math import prod
from typing import Any

from sympy import Expr

from kactree.compiler.mechanism.codes import CONSTANT, WEIGHT, Code
from kactree.compiler.mechanism.tabulate import Branch, Child, Tables, jet_orders
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.conversion import to_formula


def code_numbers(code: Code) -> list[int]:
    atoms = (number for kind, axes in code.atoms for number in (kind, len(axes), *axes))
    return [code.base, len(code.axes), *code.axes, len(code.atoms), *atoms]


def factors_and_subtrees(tables: Tables, branch: Branch) -> tuple[list[Child], list[Child]]:
    factors = [child for child in branch.children if tables.rows[child.row].code.kind in (WEIGHT, CONSTANT)]
    return factors, [child for child in branch.children if child not in factors]


def _branch_numbers(tables: Tables, branch: Branch) -> list[float]:
    factors, subtrees = factors_and_subtrees(tables, branch)
    coefficient = branch.coefficient if isinstance(branch.coefficient, int) else float(branch.coefficient)
    numbers = [coefficient, branch.opened, len(branch.on_step), *branch.on_step, len(factors), len(subtrees)]
    for child in factors + subtrees:
        numbers += [child.row, len(child.slots), *child.slots]
    return numbers


def _numbers(tables: Tables, in_source: Mapping[Code, int]) -> Iterator[float]:
    for row in tables.rows:
        code, words = row.code, code_numbers(row.code)
        yield from (code.kind, tables.partials.generator_of(code), row.generation, len(code.slots()))
        yield from (len(row.branches), in_source.get(code, -1), len(words), *words)
        for branch in row.branches:
            yield from _branch_numbers(tables, branch)


def checksum(in_source: list[Tables]) -> int:
    """Source and tables may be derived by different processes. They are linked only if both saw the same codes."""
    seen = [[*_numbers(tables, {}), *constants_json(tables.partials.constants)] for tables in in_source]
    return zlib.crc32(repr(seen).encode()) >> 1


def constants_json(constants: list[Expr]) -> list[Any]:
    ranks = [len({a for v in algebra.variables(c) for a in v.axes if isinstance(a, int) and a < 0}) for c in constants]
    return [(to_formula(constant, rank), rank) for constant, rank in zip(constants, ranks, strict=True)]


def tables_json(tables: Tables, in_source: Mapping[Code, int], source_checksum: int) -> dict[str, Any]:
    """The fields of `runtime.ir.plan.Tables`."""
    counts = [sum(row.generation == generation for row in tables.rows) for generation in range(tables.depth + 1)]
    header = [len(tables.rows), sum(len(row.branches) for row in tables.rows), source_checksum]
    return {
        "program": [*header, *_numbers(tables, in_source)],
        "constants": constants_json(tables.partials.constants),
        "depth": tables.depth,
        "closed": tables.closed,
        "hermite_steps": tables.hermite_steps,
        "generations": list(accumulate(counts)),
        "largest_jet": max(prod(order + 1 for order in jet_orders(row.code)) for row in tables.rows),
    }
