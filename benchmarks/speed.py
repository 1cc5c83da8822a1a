"""Time kactree, and print the tables of docs/reference/speed.md. Run it on an idle machine."""

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from importlib.util import find_spec

import speed_compile
import speed_greeks
import speed_grid
import speed_overhead
import speed_published
import speed_sampling
import speed_scaling
import speed_tolerance
from manual import DOCS, refresh
from speed_timing import draw_seconds, duration

import kactree


def _quantlib() -> str:
    import speed_quantlib  # late: the other parts run without QuantLib

    return speed_quantlib.contests()


PEERS = {"py-pde": "pde", "quantlib": "QuantLib"}  # the module that each of these parts imports
PAGE = DOCS / "reference" / "speed.md"
PARTS = {
    "compile": lambda: speed_compile.compiles(os.environ["KACTREE_CACHE"]),
    "tolerance": speed_tolerance.methods,
    "threads": speed_tolerance.threads,
    "overhead": speed_overhead.small_solves,
    "greeks": speed_greeks.greeks,
    "nodes": speed_sampling.nodes,
    "dimension": speed_sampling.dimensions,
    "scaling": speed_scaling.dimensions,
    "published": speed_published.published,
    "quantlib": _quantlib,
    "py-pde": speed_grid.grids,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="extend", nargs="+", choices=PARTS, help="run these parts alone")
    parser.add_argument("--docs", action="store_true", help="also refresh their tables in the manual")
    arguments = parser.parse_args()
    chosen = arguments.only or list(PARTS)
    for part in PEERS.keys() & chosen:
        if find_spec(PEERS[part]) is None:
            parser.error(f"the part {part} needs that package: pip install '.[bench]'")
    print(f"kactree {kactree.__version__}, Python {platform.python_version()}, NumPy {version('numpy')}")
    print(f"One NumPy normal draw takes {duration(draw_seconds())}.", flush=True)
    with tempfile.TemporaryDirectory() as cache:
        if "compile" in chosen:
            os.environ["KACTREE_CACHE"] = cache
        for name, run in PARTS.items():
            if name in chosen:
                text = run()
                print(f"\n## {name}\n\n{text}", end="", flush=True)
                if arguments.docs:
                    refresh(PAGE, {name: text})


if __name__ == "__main__":
    main()
