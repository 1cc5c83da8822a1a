"""Write a file so that a reader finds the old content or the new, never a part of either."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from kactree.runtime.support.errors import ProblemError


def write_atomically(path: str | os.PathLike[str], data: str | bytes | Iterable[str]) -> None:
    """Replace the file at `path` with `data`. Text is written as UTF-8, with its line ends as they are.
    It may come in pieces.

    Raises ProblemError, caused by the OSError, if the file cannot be written. The old file then survives.
    """
    path = Path(path)
    content = [data] if isinstance(data, bytes) else map(str.encode, [data] if isinstance(data, str) else data)
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as file:  # a pipe or a device is written to, not replaced
                file.writelines(content)
        else:
            _replace(Path(os.path.realpath(path)), content)  # a link keeps pointing at its file
    except FileNotFoundError as error:
        raise ProblemError(f"cannot write {path}: the folder {path.parent} does not exist") from error
    except OSError as error:
        raise ProblemError(f"cannot write {path}: {error.strerror or error}") from error


def _replace(path: Path, content: Iterable[bytes]) -> None:
    aside = path.with_name(f".kactree-{os.urandom(8).hex()}.tmp")
    try:
        with aside.open("xb") as file:
            with suppress(OSError):  # a new file, or a file system without permissions
                aside.chmod(stat.S_IMODE(path.stat().st_mode))
            file.writelines(content)
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only now
        aside.replace(path)
    finally:
        with suppress(OSError):
            aside.unlink()
