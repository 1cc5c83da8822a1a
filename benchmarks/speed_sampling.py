"""The sampling loop's own cost: a node, a coordinate, and a tree as the dimension grows."""

import resource
import sys
from pathlib import Path

from speed_problems import CASES
from speed_timing import draw_seconds, duration, figure, in_fresh_process, median_seconds, solves, table

import kactree

# F is 0, so a tree is one node: a Gaussian step and the data. A sum of squares is not reduced to linear forms.
HEAT = {"equation": "u_t + laplacian(u)/2 = 0", "terminal": "1/(2 + 0.4*sum(x[i]^2))", "T": 0.3}
WIDE = 1000
NODES = {"series": (30_000_000, 100_000), "paper": (3_000_000, 30_000)}  # at d = 1 and WIDE: about 0.3 s each
SEEDS = 3
DIMENSIONS = (100, 300, 1000, 3000, 10_000)
TREES = 50_000  # the same in each dimension, so that the pilot's share is too


def nodes() -> str:
    rows = []
    for method, (narrow_count, wide_count) in NODES.items():
        node, wide = _node_seconds(1, method, narrow_count), _node_seconds(WIDE, method, wide_count)
        coordinate, draw = (wide - node) / (WIDE - 1), draw_seconds()
        rows.append([method, duration(node), figure(node / draw), duration(coordinate), figure(coordinate / draw)])
    return table(["method", "at d = 1", "in draws", "each further coordinate", "in draws"], rows)


def _node_seconds(dim: int, method: str, count: int) -> float:
    runs = solves(kactree.compile(kactree.Problem(dim=dim, **HEAT)), 0.0, SEEDS, samples=count, method=method)
    return median_seconds(runs) / runs[0].result.orders[0].count


def dimensions() -> str:
    CASES["hjb-100"].solver().solve(0.0, samples=TREES, seed=0)  # so that no child's memory holds SymPy
    return table(
        ["d", "a tree", "a tree, over d", "mean order", "peak memory"],
        (in_fresh_process(_dimension_row, dim) for dim in DIMENSIONS),
    )


def _dimension_row(dim: int) -> list[str]:
    result = CASES["hjb-100"].solver(dim=dim).solve(0.0, samples=TREES, seed=0, threads=1)
    tree = result.seconds / result.samples
    order = sum(each.order * each.count for each in result.orders) / result.samples
    return [f"{dim:,}", duration(tree), duration(tree / dim), f"{order:.2f}", f"{_peak_bytes() / 1e6:.0f} MB"]


def _peak_bytes() -> int:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, ru_maxrss starts from the parent's size.
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
