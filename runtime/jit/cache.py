"""The cache folder: where things go in it, the locks on them, and how it is listed and cleared.

modules/<name>-<key>/            a binary, its source, and the name of the problem that it was built for
builds/<name>-<key>.<random>/    a build that is running or was killed
builds/<name>-<key>.failed/      the source of one that failed
data/json-<key>.json             a value of `cached_json`
locks/<key>.lock
"""

import json
import logging
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kactree.runtime.support.digest import DIGEST_LENGTH, digest_of
from kactree.runtime.support.errors import ProblemError
from kactree.runtime.support.files import write_atomically
from kactree.runtime.support.version import VERSION

FORMAT = 1  # part of every key, so entries in other formats are never read
MODULES, BUILDS, DATA, LOCKS = "modules", "builds", "data", "locks"
PROBLEM_FILE = "problem.txt"

# KACTREE_CACHE may name a folder with other things in it: only these names are ours.
_KEY = rf"(?P<key>[0-9a-f]{{{DIGEST_LENGTH}}})"
_KINDS = {
    "module": (MODULES, rf"\w+-{_KEY}"),
    "build": (BUILDS, rf"\w+-{_KEY}\.\w+"),
    "data": (DATA, rf"json-{_KEY}\.json"),
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    """One thing in the cache."""

    kind: str  # "module", "data", or "build" for one that is running, failed or was killed
    name: str
    bytes: int
    modified: float  # seconds since the epoch
    path: Path
    key: str
    problem: str  # the first that needed it, if known: problems that differ only in their numbers share an entry
    method: str


def cache_dir() -> Path:
    """The cache folder, which may not exist yet."""
    if chosen := os.environ.get("KACTREE_CACHE"):
        return Path(os.path.expanduser(chosen)).absolute()
    import platformdirs

    return platformdirs.user_cache_path("kactree", appauthor=False)


def key_of(*parts: object) -> str:
    """The key of an entry that depends on `parts`, which are JSON data."""
    return digest_of(FORMAT, VERSION, *parts)


@contextmanager
def locked(root: Path, key: str, wait: bool = True) -> Iterator[bool]:
    """Hold the lock on `key` against other threads and processes. The system frees it if we die.

    Yields False if the folder cannot hold locks, and we go on without: entries arrive by a rename, so only work is
    lost. Unless `wait`, raises TimeoutError if the lock is taken.
    """
    from filelock import UnixFileLock

    with ExitStack() as stack:
        try:
            (root / LOCKS).mkdir(parents=True, exist_ok=True)
            # Where flock is missing, it would else lock by a file's existence, and that goes stale after a crash.
            lock = UnixFileLock(root / LOCKS / f"{key}.lock", timeout=-1 if wait else 0, fallback_to_soft=False)
            stack.enter_context(lock)
            held = True
        except TimeoutError:
            raise
        except (OSError, NotImplementedError) as error:
            log.debug("no lock in %s: %s", root, error)
            held = False
        yield held


def cached_json(key: str, make: Callable[[], Any], problem: str = "", method: str = "") -> Any:
    """What `make()` returns, kept on disk under `key`. It always comes back as JSON gives it: tuples as lists.

    `problem` and `method` are only for `entries` to show.
    """
    root, hashed = cache_dir(), key_of(key)
    path = root / DATA / f"json-{hashed}.json"
    with suppress(OSError, ValueError):
        return _read_json(path)
    with locked(root, hashed):
        with suppress(OSError, ValueError):  # made while we waited
            return _read_json(path)
        text = json.dumps(make())
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            header = {"format": FORMAT, "digest": digest_of(text), "problem": problem, "method": method}
            write_atomically(path, f"{json.dumps(header)}\n{text}")
        except (OSError, ProblemError) as error:
            log.info("not cached: %s", error)
        return json.loads(text)


def entries() -> list[Entry]:
    """What the cache holds, newest first."""
    found = []
    for kind, (folder, pattern) in _KINDS.items():
        for path, key in _matching(cache_dir() / folder, pattern):
            with suppress(OSError):  # renamed or removed meanwhile
                size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
                found.append(Entry(kind, path.stem, size, path.stat().st_mtime, path, key, *_owner(path)))
    return sorted(found, key=lambda entry: entry.modified, reverse=True)


def clear() -> tuple[int, int]:
    """Remove every entry that is not being made just now. Returns how many, and their bytes."""
    root = cache_dir()
    removed = []
    for entry in entries():
        try:
            with suppress(TimeoutError, FileNotFoundError), locked(root, entry.key, wait=False):
                if entry.path.is_dir():
                    shutil.rmtree(entry.path)
                else:
                    entry.path.unlink()
                removed.append(entry.bytes)
        except OSError as error:
            raise ProblemError(f"cannot remove {entry.path}: {error.strerror or error}") from error
    for path, key in _matching(root / LOCKS, rf"{_KEY}\.lock"):
        with suppress(OSError), locked(root, key, wait=False):
            path.unlink()
    return len(removed), sum(removed)


def _owner(path: Path) -> tuple[str, str]:
    """The problem and the method of an entry, each as one printable line."""
    problem, method = "", path.name.partition("-")[0] if path.is_dir() else ""
    with suppress(OSError, ValueError, LookupError, TypeError):
        if path.is_dir():
            problem = (path / PROBLEM_FILE).read_text(encoding="utf-8")
        else:
            with path.open(encoding="ascii") as file:
                header = json.loads(file.readline())
            problem, method = str(header["problem"]), str(header["method"])
    problem, method = ("".join(c if c.isprintable() else " " for c in text) for text in (problem, method))
    return problem, method


def _read_json(path: Path) -> Any:
    """The digest in the first line exposes damage that leaves the JSON valid."""
    header, _, text = path.read_text(encoding="ascii").partition("\n")
    if not header.startswith(json.dumps({"format": FORMAT, "digest": digest_of(text)})[:-1]):
        raise ValueError(f"{path} is damaged")
    return json.loads(text)


def _matching(folder: Path, pattern: str) -> list[tuple[Path, str]]:
    """The paths in `folder` whose names match, each with its key."""
    try:
        names = os.listdir(folder)
    except OSError:
        return []
    return [(folder / name, match["key"]) for name in names if (match := re.fullmatch(pattern, name))]
