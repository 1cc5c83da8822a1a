"""Benchmarks from the literature in 20 dimensions or more, as speed_published.toml lists them."""

from speed_problems import Case, listed
from speed_timing import duration, solves, table

from kactree._results.text import value_and_error

SEEDS = 3
PATIENCE = 30.0  # seconds for one solve


def published() -> str:
    return table(
        ["problem", "d", "source", "reference", "kactree", "method", "time"],
        (_row(name, case) for name, case in listed("speed_published.toml").items()),
        f"The run of median time, among {SEEDS} seeds. † marks an interval that misses the reference.",
    )


def _row(name: str, case: Case) -> list[str]:
    runs = solves(case.solver(), case.x, SEEDS, tol=case.tol, max_seconds=PATIENCE)
    seconds, result = sorted(runs, key=lambda run: run.seconds)[SEEDS // 2]
    if result.status == "unreliable":
        answer = result.status
    else:
        answer = " ± ".join(value_and_error(result.value, result.error))
        answer += " †" * (abs(result.value - case.value) > result.error + case.accuracy)
        answer += ", above the tolerance" * (result.status == "budget")
    return [
        name,
        f"{case.problem['dim']:,}",
        case.source,
        f"{case.value:.7g}",
        answer,
        result.method,
        duration(seconds),
    ]
