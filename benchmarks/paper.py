"""Regenerate the tables and solution plots of the paper, beside the exact values and the figures that it prints."""

import argparse
import shutil
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

from manual import with_tables
from paper_runs import Comparison, run_all
from paper_tables import tables

from kactree.runtime.support.files import write_atomically

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "mathematics" / "paper.md"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "paper", help="folder (default: build/paper)")
    parser.add_argument("--docs", action="store_true", help="also refresh the tables and pictures in the manual")
    arguments = parser.parse_args()
    if find_spec("matplotlib") is None:
        parser.error("the plots need matplotlib: pip install '.[plot]'")
    arguments.out.mkdir(parents=True, exist_ok=True)
    publish(run_all(), arguments.out, arguments.docs)


def publish(comparisons: Mapping[str, Sequence[Comparison]], out: Path, docs: bool) -> None:
    from paper_plots import draw

    texts = tables(comparisons)
    write_atomically(out / "tables.md", "\n".join(f"## {name}\n\n{text}" for name, text in texts.items()))
    pictures = {out / f"paper_{name}.png": group for name, group in comparisons.items() if name != "origin"}
    for path, group in pictures.items():
        draw(group, path)
    if docs:
        page = with_tables(PAGE.read_text("utf-8"), texts)
        write_atomically(PAGE, page)
        for path in pictures:
            if path.name in page:
                shutil.copyfile(path, ROOT / "docs" / "images" / path.name)
    print(f"{texts['outcome']}\nThe tables and plots are in {out}")


if __name__ == "__main__":
    main()
