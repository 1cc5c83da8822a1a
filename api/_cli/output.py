"""What leaves a command beside standard output: the exit status, notes, and files."""

import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

from kactree.runtime.support.errors import ProblemError


class Exit(IntEnum):
    DONE = 0
    BUILD_FAILED = 1
    BAD_INPUT = 2
    UNRELIABLE = 3
    INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it
    BROKEN_PIPE = 141  # 128 + SIGPIPE


def note(text: str) -> None:
    if sys.stderr is not None:  # print would fall back on standard output
        with suppress(OSError):  # nobody reads the notes: the results still count
            print(text, file=sys.stderr)


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, a file that could not be written or would replace another of the command's files."""
    taken = [(path, "an input of this command") for path in inputs if path is not None]
    for option, path in outputs.items():
        if path is None:
            continue
        for other, role in taken:
            if _same_file(path, other):
                raise ProblemError(f"{option} {path} would overwrite {role}: choose another name")
        if obstacle := _obstacle(path):
            raise ProblemError(f"{option}: cannot write {path}: {obstacle}")
        taken.append((path, f"the file of {option}"))


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _obstacle(path: Path) -> str | None:
    folder = Path(os.path.realpath(path)).parent
    try:
        if path.is_dir():
            return "it is a folder"
        if path.exists() and not os.access(path, os.W_OK):
            return "it is read-only"
        if path.exists() and not path.is_file():
            return None  # a pipe or a device is written in place
        if not folder.is_dir():
            return f"the folder {path.parent} does not exist"
    except OSError as error:
        return error.strerror
    return None if os.access(folder, os.W_OK | os.X_OK) else f"the folder {path.parent} is read-only"
