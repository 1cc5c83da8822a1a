"""A method's Cython source, laid out by the templates."""

from collections.abc import Iterator
from importlib import resources

import jinja2
from sympy import Expr

from kactree.compiler.codegen import program
from kactree.compiler.codegen.leaves import Leaf
from kactree.compiler.mechanism.codes import CONSTANT
from kactree.compiler.mechanism.printing import Printer, normal_form_lines, words
from kactree.compiler.mechanism.recipes import Recipe
from kactree.compiler.mechanism.tabulate import Child, Tables
from kactree.runtime.support.version import VERSION

INCLUDED = ("lanes.h", "lanes.pxi", "streams.h", "streams.pxi", "sobol.h", "jets.h", "jets.pxi")
LONGEST_COMMENT = 400  # characters: the mechanism's views have the whole of a longer formula


def _comment(text: str) -> str:
    """One line that can end neither a C comment nor a Cython string."""
    flat = " ".join(text.split()).replace("\\", "/").replace('"', "'").replace("??", "? ?")
    return flat if len(flat) <= LONGEST_COMMENT else flat[:LONGEST_COMMENT] + " ..."


def _table_lines(tables: Tables, first_constant: int) -> Iterator[tuple[int, list[float], str]]:
    """The indentation, numbers and formula of each row and branch."""
    printer = Printer(tables)
    yield 0, program.header(tables), "rows, branches"
    for number, row in enumerate(tables.rows):
        if row.code.kind == CONSTANT:
            said = tables.partials.form.problem.text(printer.factor(Child(number, ())))
        else:
            said = " = ".join(dict.fromkeys([printer.name(row.code).text, printer.formula(row.code).text]))
        yield 0, program.row_numbers(tables, row, first_constant), f"row {number}: {said}"
        for branch in row.branches:
            view = printer.branch(row, branch)
            opens = f"sum over {', '.join(view['sum_over'])}: " if view["sum_over"] else ""
            yield (
                4,
                program.branch_numbers(tables, branch),
                opens + " * ".join([view["coefficient"], *view["children"]]),
            )


def source_files(
    method: str, recipe: Recipe, leaves: list[Leaf], constants: list[Expr], tables: Tables | None
) -> dict[str, str]:
    form = next(iter(recipe.forms.values()))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kactree.templates", "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = _comment
    text = environment.get_template(f"methods/{method}.pyx.j2").render(
        version=VERSION,
        method=method,
        heading=[f"{line['label']}: {line['formula']}" for line in normal_form_lines(form)],
        unknowns=len(form.remainders),
        leaves=leaves,
        bridged=recipe.bridges,
        constants=[words(form.problem, constant, 2).text for constant in constants],
        table_lines=[] if tables is None else list(_table_lines(tables, len(constants))),
    )
    folder = resources.files("kactree.templates") / "include"
    return {f"{method}.pyx": text} | {name: folder.joinpath(name).read_text(encoding="utf-8") for name in INCLUDED}
