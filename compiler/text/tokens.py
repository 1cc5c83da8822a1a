"""Text to tokens."""

import re
import unicodedata
from collections.abc import Container
from typing import NamedTuple

from kactree.compiler.formula.limits import MAX_TEXT_LENGTH
from kactree.compiler.text.syntax import Text
from kactree.compiler.text.typography import plain_text, spelling
from kactree.runtime.support.errors import ProblemError

_TOKEN = re.compile(
    r"(?P<space>\s+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<qualified>[A-Za-z]\w*(?:\.[A-Za-z]\w*)+)"
    r"|(?P<word>[^\W\d][\w\u0300-\u036f]*)"
    r"|(?P<sign>\*\*|\.[*/^]|&&|~|<=|>=|==|\\frac|[-+*/·^()\[\]{},<>=|&∇∂√])"
)
_FACTOR = re.compile(r"Δ|[Α-ω][0-9\u0300-\u036f]*|[^Α-ω]+")
_NOT_LETTERS = ("Lm", "No", "Nl")  # Unicode categories of raised and lowered signs, which pass for letters
_SYNONYMS = {"**": "^", ".^": "^", ".*": "*", "./": "/", "==": "=", "~": "=", "and": "&", "&&": "&"}
_WORD_SIGNS = ("and", "or", "Δ")
# What "\nu", "\tau", "\beta" and the like become inside a string that reads escapes.
_EATEN_COMMAND = re.compile(r"(?<=[ (*/])\nu(?!\w)|\nabla|\t(?:au|heta|imes|frac)\b|\r(?:ho|ight)|[\a\b\v]|\frac")
EATEN_BACKSLASH = (
    'a backslash was read as an escape, as in "\\nu". Write the name without it, or use single quotes in TOML '
    "and a raw string in Python."
)
_ADVICE = {
    "'": " Write a derivative as u_x.",
    "′": " Write a derivative as u_x.",
    "!": " Compare with <, <=, > or >=.",
    ":": " Give the formula alone, with no lambda; for a choice, write where(condition, a, b).",
    "?": " For a choice, write where(condition, a, b).",
    "%": " Write 5% as 0.05, and a remainder as a - b*floor(a/b).",
    ";": " Give the equations of a system as a list.",
    "∈": " Write a range as 0 < x < 1.",
    "#": " A comment stands outside the quotes.",
    "∑": " Write sum(x[i]^2).",
    "∏": " Write prod(x[i]).",
    "∫": " Integrals are not supported.",
}


class Token(NamedTuple):
    kind: str  # number, name, qualified (as np.exp is), subscript, end, or the sign itself
    text: str
    position: int
    gap: str  # the white space before it


def plain_name(word: str) -> str | None:
    """`word` as an expression would hold it, or None if it cannot be a name."""
    plain = plain_text(word)[0].strip()
    ordinary = all(unicodedata.category(letter) not in _NOT_LETTERS for letter in plain)
    match = _TOKEN.fullmatch(plain)
    return plain if match and match.lastgroup == "word" and ordinary and plain.isidentifier() else None


def tokenize(text: Text, declared: Container[str]) -> list[Token]:
    """`declared` holds the spellings of the problem's own names, which are never split or read as signs."""
    if len(text.content) > MAX_TEXT_LENGTH:
        raise ProblemError(f"{text.label} is {len(text.content):,} characters long; the limit is {MAX_TEXT_LENGTH:,}.")
    if eaten := _EATEN_COMMAND.search(text.content):
        raise text.error(eaten.start(), EATEN_BACKSLASH)
    plain, origins = plain_text(text.content)
    tokens, at, gap = [], 0, ""
    while at < len(plain):
        match = _TOKEN.match(plain, at)
        if match is None:
            raise _stray(text, origins[at])
        if match.lastgroup == "space":
            at, gap = match.end(), match[0]
            continue
        if match.lastgroup == "word":
            for offset, letter in enumerate(match[0]):
                if unicodedata.category(letter) in _NOT_LETTERS:
                    raise _stray(text, origins[at + offset])
            pieces = _word_pieces(match[0], declared)
        else:
            pieces = [
                (_SYNONYMS.get(match[0], match[0]) if match.lastgroup == "sign" else str(match.lastgroup), match[0])
            ]
        for kind, piece in pieces:
            tokens.append(Token(kind, piece, origins[at], gap))
            at, gap = at + len(piece), ""
    return [*tokens, Token("end", "", origins[at], gap)]


def _word_pieces(word: str, declared: Container[str]) -> list[tuple[str, str]]:
    """A Greek letter is a name by itself, so νΔu and αu_x are products."""
    if spelling(word) in declared:
        return [("name", word)]
    if word.startswith("_"):
        return [("subscript", word)]
    stem, bar, subscript = word.partition("_")
    pieces = _FACTOR.findall(stem)
    pieces[-1] += bar + subscript
    return [
        (_SYNONYMS.get(piece, piece) if piece in _WORD_SIGNS and piece not in declared else "name", piece)
        for piece in pieces
    ]


def _stray(text: Text, position: int) -> ProblemError:
    letter = text.content[position]
    described = unicodedata.name(letter, f"U+{ord(letter):04X}").lower()
    return text.error(position, f"cannot read the character {letter!r} ({described}) here.{_ADVICE.get(letter, '')}")
