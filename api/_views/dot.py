"""A mechanism as a Graphviz graph: a box for each code, and an arrow to each of its children."""

import html
import textwrap

from kactree._views import wording
from kactree._views.table import Row, Table

LINE = 60  # characters: keeps a box with a long formula from flattening the picture
ROOT_COLOUR, CODE_COLOUR, BEYOND_COLOUR = "#ffe9b8", "#dfe9fb", "#f1f1f1"


def as_dot(table: Table) -> str:
    nodes = {code: f"code{number}" for number, code in enumerate(table.rows)}
    lines = [
        "digraph mechanism {",
        f"  graph [rankdir=LR, fontname=Helvetica, labelloc=t, labeljust=l, label={_heading(table)}];",
        "  node [shape=plain, fontname=Helvetica, fontsize=11];",
        '  edge [color="#5b6b85", arrowsize=0.7];',
    ]
    for code, row in table.rows.items():
        lines.append(f"  {nodes[code]} [label={_box(row, is_root=code in table.roots)}];")
        children = dict.fromkeys(child for term in row.terms for child in term.children)
        for child in children:
            # Only an arrow into the next generation places a box, so that each column is one depth.
            placing = "" if child.generation > row.code.generation else ' [constraint=false, color="#b4bdcc"]'
            lines.append(f"  {nodes[code]} -> {nodes[child]}{placing};")
    return "\n".join([*lines, "}"])


def _heading(table: Table) -> str:
    reached = ", ".join(f"{len(codes)} at depth {depth}" for depth, codes in table.generations.items())
    lines = [
        ", ".join(wording.facts(table)),
        *wording.extent(table),
        *(f"{entry['label']}: {entry['formula']}" for entry in table.normal_form),
        *(line for heading, notes in table.notes for line in (f"{heading}:", *notes)),
        *[f"Codes first reached: {reached}"] * bool(reached),
        *wording.legend(table),
    ]
    body = "".join(_text(line, 2 * LINE) for line in lines)
    return f"<<B>{_text(wording.title(table), 2 * LINE)}</B>{body}>"


def _box(row: Row, is_root: bool) -> str:
    colour = ROOT_COLOUR if is_root else CODE_COLOUR if row.expanded else BEYOND_COLOUR
    formula = "" if row.code == row.code.formula else _text(f"= {row.code.formula}")
    name = _text(f"{row.code}   (depth {row.code.generation}{f', line {row.line}' if row.line else ''})")
    cells = [f'<TD COLSPAN="2" ALIGN="LEFT" BGCOLOR="{colour}"><B>{name}</B>{formula}</TD>']
    for term in row.terms:
        children = ", ".join(term.written) or f"({wording.NO_CHILDREN})"
        summation = f" ({wording.summation(term)})" if term.sum_over else ""
        cells.append(f'<TD ALIGN="RIGHT">{_text(term.text)}</TD><TD ALIGN="LEFT">{_text(children + summation)}</TD>')
    if not row.terms:
        cells.append(f'<TD COLSPAN="2"><I>{wording.why_no_branches(row)}</I></TD>')
    rows = "".join(f"\n    <TR>{cell}</TR>" for cell in cells)
    return f'<<TABLE COLOR="#5b6b85" CELLBORDER="0" CELLSPACING="0" CELLPADDING="3">{rows}</TABLE>>'


def _text(text: str, width: int = LINE) -> str:
    """Left-aligned lines of an HTML-like label, in which Graphviz still expands escapes such as \\N."""
    lines = textwrap.wrap(text, width, break_on_hyphens=False) or [" "]
    return "".join(html.escape(line).replace("\\", "\\\\") + '<BR ALIGN="LEFT"/>' for line in lines)
