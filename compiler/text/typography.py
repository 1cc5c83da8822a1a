"""Text pasted from a paper or from LaTeX, rewritten in plain signs."""

import re
import unicodedata
from collections.abc import Callable

from kactree.runtime.ir.greek import GREEK_LETTERS, GREEK_NAMES

_SIGNS = {
    "-": "−–—‐‑‒",
    "*": "×∗\u2062",
    "·": "⋅∙•@",
    "/": "÷∕⁄",
    "<=": "≤⩽",
    ">=": "≥⩾",
    "|": "∣",
    "||": "‖∥",
    "Δ": "∆△",
    "^": "ˆ",
    " inf ": "∞",
    " ": "\u200b\u200c\u200d\u2060\u2061\ufeff$",
    "": "\u00ad",
}
_PLAIN = {sign: plain for plain, signs in _SIGNS.items() for sign in signs}
_COMMANDS = GREEK_LETTERS | {
    "varepsilon": "ε", "varphi": "φ", "vartheta": "θ", "varrho": "ρ", "partial": "∂", "nabla": "∇", "cdot": "·",
    "times": "*", "le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "lvert": "|", "rvert": "|", "lVert": "||",
    "rVert": "||", "{": "{", "}": "}",
    "|": "||", "frac": "\\frac", "tfrac": "\\frac", "dfrac": "\\frac", "div": "\\div",
} | dict.fromkeys(("left", "right", "big", "Big", "bigl", "bigr", "quad", ",", ";", "!", " "), " ")  # fmt: skip
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ"
_STYLES = ("<font>", "<wide>", "<compat>", "<noBreak>")  # the same sign in another shape; a raised one is not


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("⁄", "/")


def _plain_sign(match: re.Match[str]) -> str:
    sign = match[0]
    shape = unicodedata.decomposition(sign)
    if shape.startswith(_STYLES) or not shape.startswith("<"):
        sign = unicodedata.normalize("NFKC", sign)
    return _PLAIN.get(sign, sign)


_REWRITES: tuple[tuple[str, Callable[[re.Match[str]], str]], ...] = (
    (r"[^\x00-\x7f]|[@$]", _plain_sign),
    (r"\\(?:mathrm|operatorname|text)\{([A-Za-z]+)\}", lambda match: f" {match[1]}"),
    (r"\\[dt]?frac([0-9])([0-9])", lambda match: f"\\frac{{{match[1]}}}{{{match[2]}}}"),
    (r"\\([A-Za-z]+|[|,;! {}])", lambda match: _COMMANDS.get(match[1], f" {match[1]}")),
    (f"[{_SUPERSCRIPTS}]+", lambda match: f"^({_fold(match[0])})"),
    (f"(?<=∂)[{_SUBSCRIPTS}]+", lambda match: f"_{_fold(match[0])} "),
    (r"(?<=[)\]])_(\{\+\}|\+)", lambda match: "^{+}"),
    (r"(?<=[\w)\]}|])(?<![0-9])\s*[.,;]\s*$|(?<=[0-9])\s*[,;]\s*$", lambda match: ""),  # the sentence's own punctuation
    (f"_?([{_SUBSCRIPTS}]+)", lambda match: f"_{_fold(match[1])}"),
    (r"(?<![0-9])(?<![0-9] )[¼-¾⅐-⅞]", lambda match: f"({_fold(match[0])})"),  # 1½ is not 1 × ½
    (r"_\{([\w ,]+)\}", lambda match: "_" + re.sub("[ ,]", "", match[1]) + " "),
)


def plain_text(text: str) -> tuple[str, list[int]]:
    """The text in plain signs, and where each of its characters, and its end, stood in the original."""
    origins = list(range(len(text) + 1))
    for pattern, rewrite in _REWRITES:
        pieces: list[str] = []
        moved: list[int] = []
        done = 0
        for match in re.finditer(pattern, text):
            replacement = rewrite(match)
            pieces += [text[done : match.start()], replacement]
            moved += origins[done : match.start()] + [origins[match.start()]] * len(replacement)
            done = match.end()
        text, origins = "".join(pieces) + text[done:], moved + origins[done:]
    return text, origins


_SPELLED = {ord(letter): name for letter, name in GREEK_NAMES.items() if letter != "Δ"}  # Δ is the Laplacian


def spelling(name: str) -> str:
    """One form for all the ways to write a name: σ₁, σ_1 and sigma1 are the same."""
    return re.sub(r"_(?=[0-9])", "", _fold(name).translate(_SPELLED))
