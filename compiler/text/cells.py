"""From the bytes of a table to its cells, whatever the encoding and the delimiter."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from kactree.compiler.formula.limits import MAX_FILE_BYTES
from kactree.compiler.text.encoding import decode
from kactree.runtime.support.errors import ProblemError

DELIMITERS = ("\t", ";", "|", ",")  # the comma is last because it may be a decimal mark
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx, .ods and .xls files start
UNKNOWN_LETTER = "\ufffd"
_FULL_WIDTH = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # ASCII as East Asian keyboards type it
_COMMENT = re.compile(r"#+(\s|$)")  # not #DIV/0!, nor a row labelled #1


class Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool


def read_bytes(path: Path) -> bytes:
    """Enough of a file to tell if it is too large."""
    with path.open("rb") as file:
        return file.read(MAX_FILE_BYTES + 1)


def split_table(raw: bytes) -> tuple[str, list[Line]]:
    """The delimiter, and the lines that are not empty."""
    if len(raw) > MAX_FILE_BYTES:
        raise ProblemError(f"the file is too large; the limit is {MAX_FILE_BYTES:,} bytes")
    text = _text(raw)
    if declared := re.match(r'"?sep=([^\w"])"?\n', text, re.IGNORECASE):  # Excel's own marker
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    if delimiter == " ":
        text = text.replace("\t", " ")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # a saved result holds its problem in one cell
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = []
    for cells in reader:
        if any(re.search(r"\d", cell.partition("\n")[2]) for cell in cells):  # it may have swallowed points
            raise ProblemError(f"a quoted cell runs over several lines, up to line {reader.line_num}: is a quote open?")
        cells = [cell.strip().removeprefix("'").removesuffix("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(Line(reader.line_num, cells, bool(_COMMENT.match(cells[0]))))
    return delimiter, lines


def _text(raw: bytes) -> str:
    if raw.startswith(WORKBOOK_MARKS):
        raise ProblemError("this is a workbook or an archive: save the sheet as CSV")
    # A byte of some code page is harmless in a title, and is refused later in a number or a coordinate's name.
    text = re.sub("[\udc80-\udcff]", UNKNOWN_LETTER, decode(raw)).translate(_FULL_WIDTH)
    return re.sub("(?m)[\ufeff\u200b\u200e\u200f]|^```.*", "", text)  # invisible marks, and Markdown's fences


def _delimiter(text: str) -> str:
    """The mark that parts the cells of the last row with digits: a title or a header may hold any punctuation."""
    rows = (row.strip() for row in reversed(text.split("\n")))
    row = next((row for row in rows if re.search(r"\d", row) and not _COMMENT.match(row)), "")
    row = re.sub(r'"[^"]*"', "0", row)
    if re.search(r"[,;|]\t|\t[,;|]", row):  # the tabs only align
        row = row.replace("\t", "")
    return next((mark for mark in DELIMITERS if mark in row), " " if len(row.split()) > 1 else ",")
