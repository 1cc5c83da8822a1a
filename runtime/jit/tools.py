"""Run one build tool, and leave none of its processes behind."""

import os
import shlex
import signal
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from kactree.runtime.support.errors import BuildError


def run_tool(command: Sequence[str], folder: Path) -> None:
    """Run `command` in `folder`. Raises BuildError, with the command and its output, if it fails."""
    import subprocess

    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"TMPDIR": str(folder)},  # a killed compiler's scratch files go with the folder
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # a compiler has children of its own: as a group, they can be ended together
        )
    except OSError as error:
        raise BuildError(f"$ {shlex.join(command)}\ncould not start: {error.strerror or error}") from error
    with process:
        try:
            output = process.communicate()[0].decode(errors="replace").strip()
        except BaseException:
            with suppress(ProcessLookupError, PermissionError):  # it has just ended
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            raise
    if status := process.returncode:
        ending = f"exit status {status}" if status > 0 else f"ended by signal {-status}"
        raise BuildError("\n".join(filter(None, [f"$ {shlex.join(command)}", output, f"({ending})"])))
