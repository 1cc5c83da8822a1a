"""The readable sample in generated/. Run this file to refresh it."""

from pathlib import Path

import kactree
from kactree._supplier import Supplier

ROOT = Path(__file__).parents[1]
# A file, where `kactree compile` writes only folders, so the two never meet.
SAMPLE = ROOT / "generated" / "wave_series.pyx"


def current_source():
    problem = kactree.Problem.load(ROOT / "examples" / "wave.toml")
    return Supplier(problem._statement).module("series").source.files["series.pyx"]


if __name__ == "__main__":
    SAMPLE.write_text(current_source(), encoding="utf-8")
