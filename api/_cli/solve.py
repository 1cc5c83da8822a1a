"""`kactree solve`."""

import argparse
import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import kactree
from kactree._cli.output import Exit, check_outputs, note
from kactree._cli.places import places, plot_kind
from kactree._cli.settings import load_problem
from kactree._result import Result
from kactree._results import files as result_files
from kactree._results import text as result_text
from kactree._results.plots import PANEL_INCHES, inches, require_matplotlib
from kactree.runtime.support.errors import Interrupted, ProblemError
from kactree.runtime.support.files import write_atomically
from kactree.runtime.support.optional import require

SOLVE_OPTIONS = ("tol", "rtol", "samples", "max_seconds", "seed", "threads", "method", "guide", "rate")
STANDARD_OUTPUT = Path("-")
PICTURE_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")  # those that matplotlib writes with no other program
PICTURE_DPI = 150
CONNECT_SECONDS = 10  # Dask's own 30 s is long to wait for a mistyped address


def solve(arguments: argparse.Namespace) -> Exit:
    problem = load_problem(arguments.file, arguments.set)
    options = places(arguments, problem._statement)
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
    try:
        if arguments.json:
            sys.stdout.writelines(result_files.json_lines(results))
        elif arguments.csv == STANDARD_OUTPUT:
            sys.stdout.writelines(result_files.csv_lines(results))
        else:
            sys.stdout.writelines(f"{line}\n" for line in result_text.estimate_lines(results))
        sys.stdout.flush()
    finally:  # a reader that stops early, such as `head`, must not cost the files
        for line in [*result_text.reasons(results), result_text.effort(results)]:
            note(line)
        _save(results, arguments)
    return Exit.UNRELIABLE if any(np.any(result.status == "unreliable") for result in results) else Exit.DONE


def _save(results: Sequence[Result], arguments: argparse.Namespace) -> None:
    kind = plot_kind(arguments)
    solution = (partial(Result.plot, kind=kind), partial(inches, kind=kind))
    contents: list[tuple[Path | None, Callable[[], Iterable[str] | bytes]]] = [
        (arguments.csv, lambda: result_files.csv_lines(results)),
        (arguments.plot, lambda: _picture(results, *solution, arguments.plot)),
        (
            arguments.plot_orders,
            lambda: _picture(results, Result.plot_orders, lambda _: PANEL_INCHES, arguments.plot_orders),
        ),
    ]
    for path, content in contents:
        if path is not None and path != STANDARD_OUTPUT:
            write_atomically(path, content())
            note(f"wrote {path}")


def _picture(
    results: Sequence[Result],
    draw: Callable[[Result, Any], Any],
    size: Callable[[Result], tuple[float, float]],
    path: Path,
) -> bytes:
    """A panel for each quantity. A bare Figure needs no display."""
    widths, heights = zip(*map(size, results), strict=True)
    figure = require_matplotlib("figure").Figure(figsize=(max(widths), sum(heights)), layout="constrained")
    for result, ax in zip(
        results, figure.subplots(len(results), squeeze=False, height_ratios=heights).flat, strict=True
    ):
        draw(result, ax)
    picture = io.BytesIO()
    figure.savefig(picture, format=_picture_format(path), dpi=PICTURE_DPI)
    return picture.getvalue()


def _picture_format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")
