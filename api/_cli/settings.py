"""A problem file with the changes of `--set NAME=VALUE`."""

import difflib
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kactree._problem import Problem
from kactree.compiler.text.typography import spelling
from kactree.runtime.support.errors import ProblemError

KEYS = ("T", "dim")
_ENTRY = re.compile(r"(?:[^\[\],()]|\([^()]*\)|[()])+")  # what stands between brackets and commas, as in max(1, 2)


def load_problem(path: Path, settings: Sequence[str]) -> Problem:
    problem = Problem.load(path)
    if not settings:
        return problem
    changes: dict[str, Any] = {"parameters": {}}
    for setting in settings:
        written, _, text = (part.strip() for part in setting.partition("="))
        if not written or not text:
            raise ProblemError(f"--set {setting}: write NAME=VALUE, with no spaces around the =")
        name, value = _declared(written, problem), read_values(text, f"--set {setting}")
        shape = getattr(problem.parameters.get(name), "shape", ())
        if not shape and isinstance(value, list):
            raise ProblemError(f"--set {setting}: {name} is one number; write decimals with a point")
        (changes["parameters"] if name in problem.parameters else changes)[name] = value
    try:
        return problem.replace(**changes)  # all at once: a new dim and its vectors go together
    except ProblemError as error:
        raise ProblemError(f"after --set: {error}") from None


def _declared(written: str, problem: Problem) -> str:
    names = {spelling(name): name for name in (*KEYS, *problem.parameters)}
    if spelling(written) in names:
        return names[spelling(written)]
    known = list(names.values())
    if written == "t":
        hint = " T is the horizon, and --time sets the time."
    else:
        near = [name for name in known if name.lower() == written.lower()] or difflib.get_close_matches(written, known)
        hint = f" Did you mean {near[0]}?" if near else ""
    raise ProblemError(f"--set {written}: the problem has no such parameter.{hint} --set takes {', '.join(known)}.")


def read_values(text: str, option: str) -> Any:
    """Text for each number, in nested lists. The problem reads and checks it like a file's: `1/3` works."""
    quoted = _ENTRY.sub(lambda entry: json.dumps(entry[0].strip()) if entry[0].strip() else "", text)
    try:
        entries = json.loads(f"[{quoted}]")
    except (ValueError, RecursionError):
        raise ProblemError(f"{option}: write a number, a vector as 1,2,3 or a matrix as [[1,0],[0,1]]") from None
    return entries[0] if len(entries) == 1 else entries
