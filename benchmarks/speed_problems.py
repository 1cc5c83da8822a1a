"""The timed problems, as speed_problems.toml lists them."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import kactree


class Case(NamedTuple):
    problem: dict[str, Any]
    x: float | list[float]
    value: float
    tol: float
    aim: float | None = None
    accuracy: float = 0.0
    source: str = ""

    def solver(self, **changes: Any) -> kactree.Solver:
        return kactree.compile(kactree.Problem(**self.problem | changes))


def listed(file_name: str) -> dict[str, Case]:
    entries = tomllib.loads(Path(__file__).with_name(file_name).read_text("utf-8"))
    return {name: Case(**keys) for name, keys in entries.items()}


CASES = listed("speed_problems.toml")
