"""From the bytes of a file to its text, in whichever Unicode encoding it was saved."""

import codecs
import re

from kactree.runtime.support.errors import ProblemError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(raw: bytes) -> str:
    """Bytes that are not UTF-8 come back as lone surrogates."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw:  # UTF-16 with no mark: ASCII leaves every other byte empty
        encoding = "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding) if encoding else raw.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise ProblemError("this is not a text file, or it is cut short. Save it as UTF-8.") from None
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")
