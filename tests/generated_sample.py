"""The readable samples in generated/. Run this file to refresh them."""

from pathlib import Path

import kactree
from kactree._supplier import Supplier

ROOT = Path(__file__).parents[1]
EXAMPLES = ("wave", "allen_cahn_100")


def sample_of(example):
    """A file, where `kactree compile` writes only folders, so the two never meet."""
    return ROOT / "generated" / f"{example}_series.pyx"


def current_source(example):
    problem = kactree.Problem.load(ROOT / "examples" / f"{example}.toml")
    return Supplier(problem._statement).module("series").source.files["series.pyx"]


if __name__ == "__main__":
    for example in EXAMPLES:
        sample_of(example).write_text(current_source(example), encoding="utf-8")
