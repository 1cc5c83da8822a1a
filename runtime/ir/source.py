"""The generated files of one extension module."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from kactree.runtime.support.digest import digest_of


@dataclass(frozen=True, eq=False)
class Source:
    """`files` maps plain file names to their text: `<name>.pyx`, and what it includes."""

    name: str  # an identifier: the method that the module runs
    files: Mapping[str, str]

    @cached_property
    def digest(self) -> str:
        """Equal for equal names and files, in any process."""
        return digest_of(self.name, dict(self.files))
