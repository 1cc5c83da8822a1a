"""The generated files of one extension module."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Source:
    """`files` maps plain file names to their text: `<name>.pyx`, and what it includes."""

    name: str  # an identifier: the method that the module runs
    files: Mapping[str, str]
