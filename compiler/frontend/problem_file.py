"""Problem files: TOML, as people and their editors save it."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kactree.compiler.formula.limits import MAX_FILE_BYTES
from kactree.compiler.frontend.keys import format_of
from kactree.compiler.text.encoding import decode
from kactree.compiler.text.syntax import Text
from kactree.compiler.text.tokens import EATEN_BACKSLASH
from kactree.runtime.support.errors import ProblemError

_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^\\]|\\.)*?"""' r"|'''.*?'''" r'|"(?:[^"\\\n]|\\.)*"' r"|'[^'\n]*'" r"|#[^\n]*", re.DOTALL
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_BARE_KEY = re.compile(r"((?:^|[{,.])[ \t]*)(\w*[^\W\x00-\x7f]\w*)(?=[ \t]*=)", re.MULTILINE)
_ODD_SPACE = re.compile(r"[^\S\n\t ]|[\u200b\ufeff]")
_ADVICE = (
    (r"^\s*```", "Remove this Markdown fence."),
    (r"[“”‘’„]", 'Use straight quotes: "...".'),
    (r"=\s*-?\d+,\d", "Decimals are written with a point."),
    (r"=\s*-?\.\d|\d\.(?!\d)", "A decimal point needs a digit on each side, as in 0.5."),
    (r'".*\\', "A backslash needs single quotes: '...'."),
    (r'^[^"]*"[^"]*$', 'Close the quotes; text that runs over several lines needs three: """...""".'),
    (r"^[^=]*:", "Write key = value."),
    (r"=\s*[^\s\"'\[{]", 'Text and formulas need quotes: equation = "u_t = u_xx".'),
)


def read_keys(path: Path) -> dict[str, Any]:
    """The keys in a file. Messages do not name the file."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ProblemError(f"cannot read this problem file: {getattr(error, 'strerror', None) or error}.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise ProblemError(f"the file is too large; the limit is {MAX_FILE_BYTES:,} bytes.")
    text = _tidy(decode(raw))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(text, str(error)) from None
    except (RecursionError, ValueError):
        raise ProblemError("the file has lists that are nested too deeply, or a number that is too long.") from None


def _tidy(text: str) -> str:
    """Mend what TOML forbids but can mean only one thing. Every line keeps its number."""
    pieces, done = [], 0
    for match in _STRING_OR_COMMENT.finditer(text):
        pieces.append(_tidy_between_strings(text[done : match.start()]))
        done = match.end()
        if match[0].startswith('"') and re.search(r"(?<!\\)\\nu(?!\w)", match[0]):
            raise _error_at(text, match.start() + match[0].index("\\nu"), EATEN_BACKSLASH)
        if not match[0].startswith("#"):  # a comment may be in any code page
            pieces.append(match[0])
    text = "".join(pieces) + _tidy_between_strings(text[done:])
    if byte := _UNDECODED.search(text):
        raise _error_at(
            text,
            byte.start(),
            f"the byte 0x{ord(byte[0]) & 0xFF:02X} is not UTF-8, and its meaning depends on the code page (encoding). "
            "Save the file as UTF-8.",
        )
    return text


def _tidy_between_strings(text: str) -> str:
    if text.isascii():
        return text
    return _BARE_KEY.sub(r'\1"\2"', _ODD_SPACE.sub(" ", text).replace("−", "-"))


def _error_at(text: str, position: int, message: str) -> ProblemError:
    start = text.rfind("\n", 0, position) + 1
    number = text.count("\n", 0, position) + 1
    return Text(f"line {number}", text[start:].partition("\n")[0]).error(position - start, message)


def _syntax_error(text: str, message: str) -> ProblemError:
    place = re.search(r" \(at line (\d+), column (\d+)\)", message)
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1]
    cause = message.rpartition(" (at ")[0]
    if cause.startswith("Cannot"):
        advice = "A key is given twice."
    else:
        advice = next((advice for pattern, advice in _ADVICE if re.search(pattern, line)), "")
    column = int(place[2]) - 1 if place else len(line)
    return Text(f"line {number}", line).error(column, f"this is not valid TOML ({cause}). {advice}".strip())


def write_keys(keys: Mapping[str, Any]) -> str:
    """A problem file that holds `keys`, which are plain data."""
    lines = [f"format = {format_of(keys)}"]
    lines += [f"{key} = {_value(value)}" for key, value in keys.items() if key != "parameters"]
    if "parameters" in keys:
        lines += [
            "",
            "[parameters]",
            *(f"{_key(name)} = {_value(value)}" for name, value in keys["parameters"].items()),
        ]
    return "\n".join(lines) + "\n"


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str):
        # A line break before u must not look like the LaTeX command that the reader refuses.
        return re.sub(r"\\.", lambda m: "\\u000A" if m[0] == "\\n" else m[0], json.dumps(value, ensure_ascii=False))
    return repr(value)
