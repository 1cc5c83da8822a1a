"""Five folders install as one package. pyproject.toml maps them, but cannot find their subfolders."""

import runpy
import tomllib
from pathlib import Path

from setuptools import find_packages, setup

folders = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["package-dir"]
setup(
    version=runpy.run_path("runtime/support/version.py")["VERSION"],
    packages=[*folders, *(f"{name}.{inner}" for name, path in folders.items() for inner in find_packages(path))],
)
