"""The `kactree` command: run a subcommand, and turn what goes wrong into a message and an exit status."""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from kactree._cases import HOW_TO_BLANK
from kactree._cli.arguments import parse_arguments
from kactree._cli.output import Exit, note
from kactree.runtime.support.errors import BuildError, ProblemError, UnreliableWarning


def main(argv: Sequence[str] | None = None) -> int:
    if sys.stdout is None:
        note("error: standard output is closed")
        return Exit.BAD_INPUT
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal without ± or Greek still gets the numbers
    try:
        status = _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        _discard_output()
        return Exit.BROKEN_PIPE
    except KeyboardInterrupt:
        note("interrupted")
        return Exit.INTERRUPTED
    except BuildError as error:
        note(f"error: {error}")
        return Exit.BUILD_FAILED
    except (ProblemError, OSError) as error:
        note(f"error: {str(error).removesuffix(HOW_TO_BLANK)}")
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
        return Exit.BAD_INPUT


def _run(argv: Sequence[str]) -> int:
    try:
        arguments = parse_arguments(argv)
    except SystemExit as stop:  # argparse has printed the help, the version or a usage error
        return int(stop.code or 0)
    module, _, function = arguments.handler.partition(":")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("ignore", UnreliableWarning)  # `solve` prints each reason itself
        return int(getattr(importlib.import_module(f"kactree._cli.{module}"), function)(arguments))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(f"warning: {message}")


def _discard_output() -> None:
    """Python flushes standard output at exit, and would report the same failure again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
