"""Prints pip constraints that pin each dependency to the lowest release that pyproject.toml allows."""

import sys
import tomllib
from pathlib import Path

if sys.version_info[:2] != (3, 11):
    sys.exit("The oldest releases have no wheels for newer Pythons: run `make oldest PYTHON=python3.11`.")

for requirement in tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]:
    name, lowest = requirement.split(">=", 1)
    print(f"{name}=={lowest}")
