"""From generated source to an imported module: out of a package, out of the cache, or built."""

import atexit
import functools
import logging
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from kactree.runtime.ir.source import Source
from kactree.runtime.jit import binary, cache, machine, toolchain
from kactree.runtime.jit.binary import Binary
from kactree.runtime.jit.toolchain import Toolchain
from kactree.runtime.support.errors import BuildError
from kactree.runtime.support.files import write_atomically

_SETTINGS = ("CC", "KACTREE_PORTABLE", "KACTREE_CACHE")  # a change in these calls for another binary
_loaded: dict[tuple[str | None, ...], ModuleType] = {}

log = logging.getLogger(__name__)


def load(source: Source, prebuilt: Path | None = None, problem: str = "") -> ModuleType:
    """The module compiled from `source`. `prebuilt` is a folder that may hold its binary, from `export`.

    If it is built now, the cache lists it under the name `problem`.
    """
    key = (source.digest, *map(os.environ.get, _SETTINGS))
    if key not in _loaded:
        module = None if prebuilt is None else _import_prebuilt(source, Path(prebuilt))
        # Threads that race here meet at the lock on the build, and all return the first one's module.
        _loaded.setdefault(key, module or _import_cached(source, problem))
    return _loaded[key]


def export(source: Source, folder: Path) -> Path:
    """Put the binary of `source` in `folder`, where `load` finds it with no compiler, and return its path."""
    built = fetch_or_build(source)
    path = folder / built.path.name
    write_atomically(path, built.content)
    return path


def fetch_or_build(source: Source, problem: str = "") -> Binary:
    """The binary of `source` for this machine, from the cache, where it is first built if need be."""
    cpu = machine.target_cpu()
    root = cache.cache_dir()
    try:
        tools = toolchain.find(cpu)
        key = cache.key_of(source.digest, tools.identity, tools.flags, machine.python_abi(), machine.c_library(), cpu)
        name = f"{source.name}-{key}"
        if found := _fetch(root / cache.MODULES / name, source, cpu):
            return found
        if not _is_writable(root):
            root = _stand_in_for(root)
        entry = root / cache.MODULES / name
        with cache.locked(root, key) as alone:
            if found := _fetch(entry, source, cpu):
                return found
            if alone:  # then no other build of this key is running: these failed or were killed
                for remains in (root / cache.BUILDS).glob(f"{name}.*"):
                    shutil.rmtree(remains, ignore_errors=True)
            return _build(source, tools, cpu, root / cache.BUILDS, entry, problem)
    except OSError as error:
        raise BuildError(
            f"cannot build {source.name} in {root}: {error}\n"
            "Make room with `kactree cache clear`, or set KACTREE_CACHE to another folder."
        ) from error


def _import_prebuilt(source: Source, folder: Path) -> ModuleType | None:
    for cpu in (machine.target_cpu(), machine.ANY_CPU):
        if found := _fetch(folder, source, cpu):
            try:
                return binary.import_module(found, source)
            except ImportError as error:  # linked against a newer C library, for one
                log.info("cannot use %s: %s", found.path, error)
    return None


def _import_cached(source: Source, problem: str) -> ModuleType:
    while True:
        found = fetch_or_build(source, problem)
        try:
            return binary.import_module(found, source)
        except ImportError as error:
            if found.path.exists():  # if not, the cache was cleared just now
                raise BuildError(
                    f"{source.name} was built, but does not load: {error}\n"
                    f"The source is kept in {found.path.parent}\n"
                    "If programs may not run from that disk (noexec), set KACTREE_CACHE to a folder on another."
                ) from error


def _fetch(folder: Path, source: Source, cpu: str) -> Binary | None:
    if found := binary.find(folder, source, cpu):
        log.info("fetched %s from %s", source.name, folder)
    return found


def _build(source: Source, tools: Toolchain, cpu: str, builds: Path, entry: Path, problem: str) -> Binary:
    """Build in a new folder under `builds`, and rename that to `entry`."""
    started = time.perf_counter()
    aside = builds / f"{entry.name}.{os.urandom(4).hex()}"  # a killed build's compiler may still write in its own
    aside.mkdir()
    try:
        (aside / cache.PROBLEM_FILE).write_bytes(problem.encode(errors="replace"))
        for name, text in source.files.items():
            (aside / name).write_bytes(text.encode())
        compiled = tools.compile(aside / f"{source.name}.pyx", binary.module_name(source))
        content = compiled.read_bytes()
        name = binary.file_name(source, cpu, content)
        compiled.rename(aside / name)
        if not (built := binary.find(entry, source, cpu)):  # where locks do not work, another build may have won
            shutil.rmtree(entry, ignore_errors=True)
            aside.rename(entry)
            built = Binary(entry / name, content)
    except BuildError as error:
        kept = aside.with_suffix(".failed")  # one name, so that it is still right after the next attempt
        shutil.rmtree(kept, ignore_errors=True)
        aside.rename(kept)
        raise BuildError(f"building {source.name} failed.\n{error}\nThe source is kept in {kept}") from None
    finally:
        shutil.rmtree(aside, ignore_errors=True)
    log.info("built %s in %.1f s, into %s", source.name, time.perf_counter() - started, entry)
    return built


def _is_writable(root: Path) -> bool:
    folders = [root / cache.MODULES, root / cache.BUILDS]
    with suppress(OSError):
        for folder in folders:
            folder.mkdir(parents=True, exist_ok=True)
    return all(os.access(folder, os.W_OK) for folder in folders)


@functools.cache
def _stand_in_for(root: Path) -> Path:
    """A cache that lasts as long as this process."""
    import tempfile

    folder = Path(tempfile.mkdtemp(prefix="kactree-"))
    for part in (cache.MODULES, cache.BUILDS):
        (folder / part).mkdir()
    atexit.register(_remove_stand_in, folder)
    log.warning("cannot write to the cache %s, so builds are not kept: set KACTREE_CACHE to another folder", root)
    return folder


def _remove_stand_in(folder: Path) -> None:
    if not any(folder.glob(f"{cache.BUILDS}/*")):  # a failed build stays, since its error points at it
        shutil.rmtree(folder, ignore_errors=True)
