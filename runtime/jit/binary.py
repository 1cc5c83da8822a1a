"""Compiled modules on disk, as `<name>-<target>-<content>.so`.

`target` is a digest of the source and of the machine that the binary is for, and `content` of the file's own bytes.
A damaged binary, whose import would crash the process, no longer fits its name. And two binaries never share a
path, which the system's loader would take for one library.
"""

import os
import threading
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ExtensionFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType

from kactree.runtime.ir.source import Source
from kactree.runtime.jit import cache, machine
from kactree.runtime.support.digest import digest_of_bytes

SUFFIX = ".so"

_importing = threading.Lock()  # a Cython module cannot be initialised by two threads at once


@dataclass(frozen=True)
class Binary:
    """An intact binary."""

    path: Path
    content: bytes


def module_name(source: Source) -> str:
    """Cython enters a module in sys.modules, where the bare name could hide one of the user's."""
    return f"_kactree_{source.digest}"


def file_name(source: Source, cpu: str, content: bytes) -> str:
    return f"{_prefix(source, cpu)}{digest_of_bytes(content)}{SUFFIX}"


def find(folder: Path, source: Source, cpu: str) -> Binary | None:
    """The binary in `folder` that was made from `source` for `cpu` and this Python, if it is intact."""
    prefix = _prefix(source, cpu)
    with suppress(OSError):
        for name in os.listdir(folder):
            if name.startswith(prefix):
                content = (folder / name).read_bytes()
                if name == file_name(source, cpu, content):
                    return Binary(folder / name, content)
    return None


def import_module(binary: Binary, source: Source) -> ModuleType:
    loader = ExtensionFileLoader(module_name(source), str(binary.path.absolute()))
    spec = spec_from_loader(loader.name, loader)
    assert spec is not None
    with _importing:
        module = module_from_spec(spec)
        loader.exec_module(module)
    return module


def _prefix(source: Source, cpu: str) -> str:
    return f"{source.name}-{cache.key_of(source.digest, machine.python_abi(), cpu)}-"
