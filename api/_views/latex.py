"""A mechanism as a LaTeX document that needs only the base packages."""

import re
import textwrap
import unicodedata

from kactree._views import wording
from kactree._views.table import Row, Table, Term
from kactree.runtime.ir.greek import GREEK_NAMES

# TeX cannot break a line inside braces, as in a fraction. A group with more symbols may not fit on a line.
WIDEST_GROUP = 70
SOURCE_LINE = 110  # TeX reads a line at a time, into a buffer of fixed size

# Rows are paragraphs, not cells of a table, so that even one formula can run over a page.
PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,amssymb}
\setlength{\parindent}{0pt}
\binoppenalty=100 \relpenalty=100 \lineskiplimit=2pt \lineskip=2pt
\newcommand{\entry}{\par\hangindent=2em }
\newcommand{\code}{\par\medskip\entry}
\newcommand{\branch}{\par\hangindent=4em \hspace*{2em}}
\begin{document}
\raggedright"""

SYMBOLS = {letter: f"\\{name}" for letter, name in GREEK_NAMES.items()} | {"′": "'"}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True))


def as_latex(table: Table) -> str:
    paragraphs = [
        rf"\section*{{Mechanism of {_typed(table.name)}}}",
        f"{_prose(', '.join(wording.facts(table)))}.",
        _prose(" ".join(wording.extent(table))),
        r"\subsection*{Normal form}",
        *(
            rf"\entry {_prose(entry['label'])}:\quad {_formula(entry['latex'], entry['formula'])}"
            for entry in table.normal_form
        ),
    ]
    for heading, notes in table.notes:
        paragraphs += [rf"\subsection*{{{_prose(heading)}}}", *(rf"\entry {_prose(note)}" for note in notes)]
    if table.rows:
        paragraphs += [
            r"\subsection*{Codes first reached at each depth}",
            *(rf"\entry {depth}:\quad {', '.join(map(_typed, codes))}" for depth, codes in table.generations.items()),
            r"\subsection*{Codes and their branches}",
        ]
    paragraphs.append(_prose(" ".join(wording.legend(table))))
    paragraphs += [paragraph for row in table.rows.values() for paragraph in _row(row)]
    body = "\n\n".join(
        textwrap.fill(paragraph, SOURCE_LINE, break_long_words=False, break_on_hyphens=False)
        for paragraph in paragraphs
    )
    return f"{PREAMBLE}\n\n{body}\n\n\\end{{document}}"


def _row(row: Row) -> list[str]:
    head = rf"\code {_typed(row.code)}"
    if row.code != row.code.formula:
        head += f" $=$ {_formula(row.latex, row.code.formula)}"
    if remarks := wording.remarks(row):
        head += rf"\quad\emph{{({remarks})}}"
    return [head + r"\nopagebreak" * bool(row.terms), *map(_branch, row.terms)]


def _branch(term: Term) -> str:
    summation = rf"$\sum_{{{','.join(term.sum_over)}}}$ " if term.sum_over else ""
    children = ", ".join(map(_typed, term.written)) or rf"\emph{{{wording.NO_CHILDREN}}}"
    return rf"\branch $\to$\enspace {summation}{_formula(term.latex, term.text)}\quad ({children})"


def _formula(latex: str, plain: str) -> str:
    """Mathematics that can break across lines, or else the formula as it is typed."""
    if not latex or not latex.isascii() or _widest_group(latex) > WIDEST_GROUP:
        return _typed(plain)
    return f"${_math(latex)}$"


def _math(latex: str) -> str:
    # A pair of \left and \right is one unbreakable box, and so are the braces that SymPy puts round arguments.
    return re.sub(r"\\(left|right)(?![a-zA-Z])\.?", "", _unbraced(latex)).replace(") ", r")\allowbreak ")


def _unbraced(latex: str) -> str:
    """Without the braces round a function's argument, as in \\sin{\\left(x \\right)}."""
    dropped = set()
    for start, end in _groups(latex):
        if latex.startswith(r"{\left(", start) and re.search(r"\\(sin|cos|tan|log|exp)h?$", latex[:start][-6:]):
            dropped |= {start, end}
    return "".join(char for place, char in enumerate(latex) if place not in dropped)


def _groups(latex: str) -> list[tuple[int, int]]:
    """Where each pair of braces opens and closes."""
    opened, groups = [], []
    for match in re.finditer(r"\\.|[{}]", latex):
        if match[0] == "{":
            opened.append(match.start())
        elif match[0] == "}":
            groups.append((opened.pop(), match.start()))
    return groups


def _widest_group(latex: str) -> int:
    symbols = re.sub(r"\\(left|right|frac|operatorname|mathrm)|[\s^_]", "", _unbraced(latex))
    symbols = re.sub(r"\\[a-zA-Z]+", "x", symbols)
    return max((len(re.sub("[{}]", "", symbols[start:end])) for start, end in _groups(symbols)), default=0)


def _typed(text: str) -> str:
    """Users' text in typewriter type, which may break after an operator."""
    pieces = (_character(char) + (r"\allowbreak " if char in "*/" else "") for char in text)
    return rf"\texttt{{{''.join(pieces)}}}"


def _prose(text: str) -> str:
    return " ".join(map(_word, text.split()))


def _word(text: str) -> str:
    return "".join(rf"\texttt{{{_character(char)}}}" if char in '\\{}_^~<>|"$' else _character(char) for char in text)


def _character(char: str) -> str:
    if char in "\\{}$&#^_%~`":
        return rf"\symbol{{{ord(char)}}}"
    if char.isspace():
        return "{} "
    if char.isascii() and char.isprintable():
        return char
    if char in SYMBOLS:
        return f"${SYMBOLS[char]}$"
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return rf"\textrm{{\{ACCENTS[marks[0]]}{{{letter}}}}}"
    return f"[U+{ord(char):04X}]"  # the base fonts have no such character
