"""The command line's grammar and help."""

import argparse
import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from kactree.runtime.methods.registry import METHODS
from kactree.runtime.support.version import VERSION

METHOD_HELP = f"auto (the default), or one of {', '.join(METHODS)}"
EXAMPLES = """\
examples:
  kactree examples                       list the problems that come with kactree
  kactree examples NAME -o problem.toml  write one out to start from
  kactree solve problem.toml             solve it at the origin
  kactree inspect problem.toml           show its mechanism
  kactree compile problem.toml           write a package that Python can import
  kactree solve --help                   the options of one command

exit status: 0 solved, 1 build failed, 2 bad input, 3 some result is unreliable, 130 interrupted
"""
SOLVE_EXAMPLES = """\
examples:
  kactree solve front.toml --at 0.5 --tol 1e-5
  kactree solve front.toml --line -3:3:50 --time 0 --time 0.25 --plot front.png
  kactree solve call.toml --at 100 --quantity u --quantity u_S --set sigma=0.3 --set T=2
  kactree solve call.toml --grid S=80:120:21 --sweep sigma=0.1,0.2,0.3 --plot curves.png
  kactree solve heston.toml --grid S=80:120:21 --grid v=0.01:0.09:9 --plot map.png
  kactree solve basket.toml --points spots.csv --set 'C=[[1,0.5],[0.5,1]]' --csv prices.csv

Ctrl-C stops the run and prints what there is.
"""
COMPILE_EXAMPLES = """\
example:
  kactree compile front.toml -o generated --quantity u --quantity u_x
  PYTHONPATH=generated python -c 'import front; print(front.solve(0.0))'
"""
INSPECT_EXAMPLES = """\
examples:
  kactree inspect front.toml --depth 3 --all
  kactree inspect front.toml --format html > mechanism.html
  kactree inspect front.toml --tree tree.png --seed 4
"""


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """`handler` in the result names the command's module and function, so that only what runs is imported."""
    parser = argparse.ArgumentParser(
        prog="kactree",
        description="Solve a nonlinear PDE at chosen points by coding trees, with an error bar.",
        **_layout(EXAMPLES),
    )
    parser.add_argument("--version", action="version", version=f"kactree {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str, examples: str | None = None) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.", **_layout(examples))
        subparser.set_defaults(handler=handler)
        return subparser

    _add_solve(command("solve", "solve:solve", "solve a problem at one point or many", SOLVE_EXAMPLES))
    _add_compile(command("compile", "problem:compile", "write a problem's solver as a package", COMPILE_EXAMPLES))
    _add_inspect(command("inspect", "problem:inspect", "show a problem's codes and branches", INSPECT_EXAMPLES))
    examples = command("examples", "examples:examples", "list the example problems, or write one out")
    examples.add_argument("name", nargs="?", metavar="NAME", help="print this example")
    examples.add_argument("-o", "--out", type=_path, metavar="FILE", help="write it to a new file instead")
    cache = command("cache", "cache:cache", "list or clear the cache of built solvers")
    cache.add_argument("action", nargs="?", choices=["list", "clear"], default="list", help="default: list")
    return parser.parse_args(_attach_negative_values(argv or ["--help"]))


def _layout(examples: str | None) -> dict[str, Any]:
    # An abbreviation that works today could become ambiguous with the next option.
    return {"epilog": examples, "formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}


def _add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=_path, metavar="FILE", help="the problem, in TOML")
    _repeatable(parser, "--set", "NAME=VALUE", "change a parameter (2, or 1,2,3, or [[1,0],[0,1]]), T or dim")
    parser.add_argument("--depth", type=_whole(0), metavar="N", help="generations of codes (default: as needed)")


def _add_solve(parser: argparse.ArgumentParser) -> None:
    _add_problem(parser)
    where = parser.add_argument_group("where")
    _repeatable(where, "--at", "X", "a point: 1,2,3, or S=100,v=0.04, or one number for every coordinate (default: 0)")
    where.add_argument("--line", metavar="A:B:N", help="N points, moving the first coordinate of --at from A to B")
    _repeatable(where, "--grid", "NAME=A:B:N", "N values of a coordinate or of t, or a list; the rest come from --at")
    _repeatable(where, "--sweep", "NAME=A,B,C", "values of a parameter or of T, or A:B:N; every combination is solved")
    where.add_argument("--points", type=_path, metavar="FILE.csv", help="a point a row, with an optional column t")
    _repeatable(where, "--time", "t", "taken at every point (default: 0 with terminal data, T with initial)", _finite)
    _repeatable(where, "--quantity", "Q", "an unknown, or a derivative: u_x, 'grad(u)', u_t, 'diff(u, sigma)'")

    how = parser.add_argument_group("how")
    how.add_argument("--tol", type=_finite, metavar="E", help="stop once the error is at most E")
    how.add_argument("--rtol", type=_finite, metavar="E", help="or E times the value (with neither: 1e-4 and 1e-3)")
    how.add_argument("--samples", type=_whole(1), metavar="N", help="samples a point, in place of a tolerance")
    how.add_argument("--max-seconds", type=_number, metavar="S", help="stop then with what there is (default: 60)")
    how.add_argument("--seed", type=_whole(0), metavar="N", help="the same seed gives the same bits")
    how.add_argument("--method", metavar="M", help=METHOD_HELP)
    how.add_argument("--guide", metavar="FORMULA", help="your own approximation, which is corrected and never trusted")
    how.add_argument("--rate", type=_finite, metavar="R", help="the lifetimes' rate for --method paper (default: 1)")
    how.add_argument("--threads", type=_whole(1), metavar="N", help="default: the cores that the process may use")
    how.add_argument("--scheduler", metavar="ADDRESS", help="spread the work over this Dask cluster")

    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print one JSON object in place of the table")
    output.add_argument("--csv", type=_path, metavar="OUT", help="save the results; - prints them as CSV")
    output.add_argument("--plot", type=_path, metavar="OUT", help="draw the solution (.png, .svg, .pdf)")
    output.add_argument("--plot-orders", type=_path, metavar="OUT", help="draw each order's size and noise")


def _add_compile(parser: argparse.ArgumentParser) -> None:
    _add_problem(parser)
    parser.add_argument("-o", "--out", type=_path, default="generated", metavar="DIR", help="default: generated")
    _repeatable(parser, "--quantity", "Q", "build this quantity ahead (default: the unknowns)")


def _add_inspect(parser: argparse.ArgumentParser) -> None:
    _add_problem(parser)
    parser.add_argument("--method", default="auto", metavar="M", help=METHOD_HELP)
    formats = ["text", "json", "latex", "dot", "html"]
    parser.add_argument("--format", choices=formats, default="text", help="default: text")
    parser.add_argument("--all", action="store_true", help="show long tables whole")
    parser.add_argument("--tree", type=_path, metavar="OUT", help="draw one sampled coding tree")
    parser.add_argument("--seed", type=_whole(0), default=0, metavar="N", help="which tree to draw (default: 0)")


def _repeatable(parser: Any, option: str, metavar: str, summary: str, kind: Callable[[str], Any] = str) -> None:
    parser.add_argument(option, action="append", default=[], type=kind, metavar=metavar, help=f"{summary}; repeatable")


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """argparse takes `-1,2` and `-1e-3` for options, unless they are joined on as in `--at=-1,2`."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # a shell leaves the ~ in --csv=~/out.csv


def _number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        hint = "; use a decimal point, and repeat the option for several values" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}") from None


def _finite(text: str) -> float:
    if not math.isfinite(number := _number(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not finite")
    return number


def _whole(least: int) -> Callable[[str], int]:
    def whole(text: str) -> int:
        try:
            number: float = int(text)  # a long seed would lose digits as a float
        except ValueError:
            number = _finite(text)
        if number != int(number) or number < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(number)

    return whole
