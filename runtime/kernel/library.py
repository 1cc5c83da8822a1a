"""A generated module, with the library that it calls."""

from pathlib import Path
from types import ModuleType

from kactree.runtime.ir.source import Source
from kactree.runtime.jit import build


def sources(source: Source) -> list[Source]:
    """All that must be built for this source to run."""
    return [source]


def load(source: Source, prebuilt: Path | None = None, problem: str = "") -> ModuleType:
    """The module compiled from `source`. `prebuilt` is a folder that may hold the binaries."""
    return [build.load(each, prebuilt, problem) for each in sources(source)][-1]
