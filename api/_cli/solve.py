"""`kactree solve`."""

import argparse
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import kactree
from kactree._cli.output import Exit, check_outputs, note
from kactree._cli.places import places
from kactree._cli.settings import load_problem
from kactree._points.reading import Space
from kactree._results import files as result_files
from kactree._results import text as result_text
from kactree._results.plots import require_matplotlib
from kactree._results.result import Result
from kactree._results.rows import rows_of
from kactree.runtime.support.errors import Interrupted, ProblemError
from kactree.runtime.support.files import write_atomically
from kactree.runtime.support.optional import require

SOLVE_OPTIONS = ("tol", "rtol", "samples", "max_seconds", "seed", "threads", "method", "guide", "rate")
STANDARD_OUTPUT = Path("-")
PICTURE_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")  # those that matplotlib writes with no other program
PANEL_INCHES = (6.4, 4.0)
PICTURE_DPI = 150
CONNECT_SECONDS = 10  # Dask's own 30 s is long to wait for a mistyped address


def solve(arguments: argparse.Namespace) -> Exit:
    problem = load_problem(arguments.file, arguments.set)
    options = places(arguments, Space(problem.dim, problem.variables, tuple(problem.parameters)))
    options |= {name: getattr(arguments, name) for name in SOLVE_OPTIONS if getattr(arguments, name) is not None}
    if arguments.rate is not None and arguments.method != "paper":
        raise ProblemError("--rate sets the lifetimes of the published estimator: add --method paper")
    quantities = list(dict.fromkeys(arguments.quantity))
    if quantities:
        options["quantity"] = quantities
    _check_destinations(arguments)

    with _executor(arguments.scheduler) as executor:
        solver = kactree.compile(problem, depth=arguments.depth, quantities=quantities or None)
        try:
            return _report(solver.solve(**options, executor=executor), arguments)
        except Interrupted as interruption:
            if interruption.result is None:
                raise
            note("interrupted: these results are from the samples so far")
            _report(interruption.result, arguments)
            return Exit.INTERRUPTED


def _check_destinations(arguments: argparse.Namespace) -> None:
    if arguments.json and arguments.csv == STANDARD_OUTPUT:
        raise ProblemError("--json and --csv - both print to standard output: give --csv a file")
    pictures = {"--plot": arguments.plot, "--plot-orders": arguments.plot_orders}
    csv = None if arguments.csv == STANDARD_OUTPUT else arguments.csv
    check_outputs({"--csv": csv, **pictures}, inputs=[arguments.file, arguments.points])
    for option, path in pictures.items():
        if path is not None:
            if _picture_format(path) not in PICTURE_FORMATS:
                raise ProblemError(f"{option} {path}: end the name with one of .{', .'.join(PICTURE_FORMATS)}")
            require_matplotlib("figure")


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not address.strip():  # an unset shell variable, most likely
        raise ProblemError("--scheduler: the address is empty")
    distributed = require("distributed", "--scheduler", "kactree[dask]")
    try:
        distributed.comm.get_address_host(address)  # a Client with a malformed address hangs at exit
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ProblemError(f"--scheduler: no Dask scheduler answers at {address!r}: {error}") from error
    with client:
        yield client


def _report(outcome: Result | dict[str, Result], arguments: argparse.Namespace) -> Exit:
    results = list(outcome.values()) if isinstance(outcome, dict) else [outcome]
    rows = [row for result in results for row in rows_of(result)]
    try:
        if arguments.json:
            sys.stdout.write(result_files.json_text(results))
        elif arguments.csv == STANDARD_OUTPUT:
            sys.stdout.write(result_files.csv_text(results))
        else:
            print(result_text.estimates_text(results[0], rows))
        sys.stdout.flush()
    finally:  # a reader that stops early, such as `head`, must not cost the files
        for line in [*result_text.reasons(results[0], rows), result_text.effort(results[0], rows)]:
            note(line)
        _save(results, arguments)
    return Exit.UNRELIABLE if any(row.status == "unreliable" for row in rows) else Exit.DONE


def _save(results: Sequence[Result], arguments: argparse.Namespace) -> None:
    contents: list[tuple[Path | None, Callable[[], str | bytes]]] = [
        (arguments.csv, lambda: result_files.csv_text(results)),
        (arguments.plot, lambda: _picture(results, Result.plot, arguments.plot)),
        (arguments.plot_orders, lambda: _picture(results, Result.plot_orders, arguments.plot_orders)),
    ]
    for path, content in contents:
        if path is not None and path != STANDARD_OUTPUT:
            write_atomically(path, content())
            note(f"wrote {path}")


def _picture(results: Sequence[Result], draw: Callable[[Result, Any], Any], path: Path) -> bytes:
    """A panel for each quantity. A bare Figure needs no display."""
    width, height = PANEL_INCHES
    figure = require_matplotlib("figure").Figure(figsize=(width, height * len(results)), layout="constrained")
    for result, ax in zip(results, figure.subplots(len(results), squeeze=False).flat, strict=True):
        draw(result, ax)
    picture = io.BytesIO()
    figure.savefig(picture, format=_picture_format(path), dpi=PICTURE_DPI)
    return picture.getvalue()


def _picture_format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")
