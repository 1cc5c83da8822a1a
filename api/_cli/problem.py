"""`kactree compile` and `kactree inspect`: the commands that take a problem and do not solve it."""

import argparse
import io
import sys

import kactree
from kactree._cli.output import Exit, check_outputs, note
from kactree._cli.settings import load_problem


def compile(arguments: argparse.Namespace) -> Exit:
    problem = load_problem(arguments.file, arguments.set)
    quantities = list(dict.fromkeys(arguments.quantity)) or None
    kactree.compile(problem, depth=arguments.depth, out=arguments.out, quantities=quantities)
    print(arguments.out / problem.name)
    note(f"with {arguments.out} on Python's path: import {problem.name}; {problem.name}.solve(0.0)")
    return Exit.DONE


def inspect(arguments: argparse.Namespace) -> Exit:
    from kactree._tables import mechanism_of

    problem = load_problem(arguments.file, arguments.set)
    check_outputs({"--tree": arguments.tree}, inputs=[arguments.file])
    mechanism = mechanism_of(problem, depth=arguments.depth, method=arguments.method)
    if arguments.tree is not None:  # first, so that a reader that stops early does not cost the picture
        mechanism.draw_tree(arguments.tree, seed=arguments.seed)
        note(f"wrote {arguments.tree}")
    if arguments.format != "text" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # these formats are files for other programs, whatever the terminal
    print(mechanism.render(arguments.format, full=arguments.all).rstrip("\n"))
    return Exit.DONE
