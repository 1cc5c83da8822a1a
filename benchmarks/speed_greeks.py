"""A call's price with five Greeks, against the price alone on as many paths."""

from speed_timing import duration, figure, median_seconds, scientific, solves, table

import kactree

CALL = kactree.Problem(
    equation="u_t + sigma^2*S^2*u_SS/2 + r*S*u_S - r*u = 0",
    terminal="max(S - K, 0)",
    T=1,
    variables=["S"],
    parameters={"K": 100, "r": 0.05, "sigma": 0.2},
)
VEGA = "diff(u, sigma)"
QUANTITIES = ["u", "u_S", "u_SS", VEGA, "diff(u, r)", "u_t"]


def greeks() -> str:
    solver, rows = kactree.compile(CALL), []
    for paths in (1 << 14, 1 << 19, 1 << 24):
        alone, together = (solves(solver, 100.0, samples=paths, quantity=asked) for asked in ("u", QUANTITIES))
        seconds = median_seconds(alone), median_seconds(together)
        error = scientific(together[0].result[VEGA].error)
        rows.append((f"{paths:,}", *map(duration, seconds), figure(seconds[1] / seconds[0]), error))
    return table(["paths", "price", "with five Greeks", "ratio", "vega's error"], rows)
