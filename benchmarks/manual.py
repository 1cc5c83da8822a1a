"""Puts measured tables into the manual, each between its `<!-- table: NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Mapping
from pathlib import Path

from kactree.runtime.support.files import write_atomically

DOCS = Path(__file__).resolve().parents[1] / "docs"


def with_tables(page: str, texts: Mapping[str, str]) -> str:
    """Tables that `texts` does not name stay as they are."""
    return re.sub(
        r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)",
        lambda match: f"{match[1]}\n{texts[match[2]]}\n{match[3]}" if match[2] in texts else match[0],
        page,
        flags=re.DOTALL,
    )


def refresh(page: Path, texts: Mapping[str, str]) -> None:
    write_atomically(page, with_tables(page.read_text("utf-8"), texts))
