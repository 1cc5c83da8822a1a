"""The manual's examples run, and what it points to exists.

Every `python`, `sh` and `toml` block is run, and a `cython` block is quoted from generated/. Output, and commands that
a test cannot run, are fenced as `text`.
To run one page's blocks in the current folder: `python tests/test_docs.py PAGE`.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest

import kactree

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\(([^)\s]+)\)")
CHECKOUT_PATH = re.compile(r"`((?:api|compiler|templates|runtime|examples|benchmarks|tests|docs)/[a-z0-9_./]*)`")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


class Block(NamedTuple):
    language: str
    line: int  # of the opening fence
    text: str


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    text = read(page)
    return [
        Block(found[2], text.count("\n", 0, found.start()) + 1, re.sub(f"(?m)^{found[1]}", "", found[3]))
        for found in FENCE.finditer(text)
    ]


def prose(page):
    return FENCE.sub("", read(page))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def solve_roughly(toml):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "problem.toml")
        file.write_text(toml, encoding="utf-8")
        result = kactree.compile(file).solve(0.5, tol=1e-2, seed=1)
    assert result.status == "converged", result


def run_blocks(page):
    """Python blocks share their names. They keep their line numbers, so a traceback points into the page."""
    warnings.simplefilter("error", kactree.ExactWarning)
    names = {"__name__": "__main__"}
    for block in blocks(page):
        print(f"{page.name}:{block.line}: {block.language}", flush=True)
        if block.language == "python":
            exec(compile("\n" * block.line + block.text, page, "exec"), names)
        elif block.language == "sh":
            subprocess.run(["bash", "-euo", "pipefail", "-c", block.text], check=True)
        elif block.language == "toml":
            solve_roughly(block.text)


@each_page
def test_examples_run(page, tmp_path):
    languages = {block.language for block in blocks(page)}
    assert languages <= {"python", "sh", "toml", "cython", "text"}, "a block in another language would go unchecked"
    assert len(re.findall(r"(?m)^ *```", read(page))) == 2 * len(blocks(page)), "a fence was not recognised"
    if languages <= {"text"}:
        return
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, __file__, page],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=600,
    )
    assert done.returncode == 0, done.stdout


def test_quoted_source_is_what_the_compiler_writes():
    quoted = [block.text for page in PAGES for block in blocks(page) if block.language == "cython"]
    samples = [read(path) for path in (ROOT / "generated").glob("*.pyx")]
    assert quoted and not [text for text in quoted if not any(text in sample for sample in samples)]


@each_page
def test_links_resolve(page):
    broken = []
    for link in LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" not in link:
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(link)
    assert not broken


@each_page
def test_named_files_and_make_targets_exist(page):
    assert not [path for path in CHECKOUT_PATH.findall(prose(page)) if not (ROOT / path).exists()]
    targets = set(re.findall(r"(?m)^(\w+):", read(ROOT / "Makefile")))
    fenced = "\n".join(block.text for block in blocks(page))
    assert {*re.findall(r"`make (\w+)", prose(page)), *re.findall(r"(?m)^make (\w+)", fenced)} <= targets


def test_the_readme_lists_every_page():
    pages = {page.relative_to(ROOT).as_posix() for page in PAGES[1:] if page.name != "index.md"}
    assert not pages - set(LINK.findall(read(PAGES[0])))


if __name__ == "__main__":
    run_blocks(Path(sys.argv[1]))
