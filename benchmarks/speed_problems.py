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

    def solver(self, **changes: Any) -> kactree.Solver:
        return kactree.compile(kactree.Problem(**self.problem | changes))


_LISTED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
CASES = {name: Case(**keys) for name, keys in _LISTED.items()}
