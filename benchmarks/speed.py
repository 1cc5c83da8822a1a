"""Time kactree, and print the tables of docs/reference/speed.md. Run it on an idle machine."""

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from importlib.util import find_spec

import speed_compile
import speed_grid
import speed_overhead
import speed_sampling
import speed_tolerance
from speed_timing import draw_seconds, duration

import kactree

PARTS = {
    "tolerance": speed_tolerance.methods,
    "threads": speed_tolerance.threads,
    "overhead": speed_overhead.small_solves,
    "nodes": speed_sampling.nodes,
    "dimension": speed_sampling.dimensions,
    "py-pde": speed_grid.grids,
}


def main() -> None:
    names = ["compile", *PARTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=names, help="run this part alone; may be repeated")
    chosen = parser.parse_args().only or names
    if "py-pde" in chosen and find_spec("pde") is None:
        parser.error("the part py-pde needs that package: pip install '.[bench]'")
    print(f"kactree {kactree.__version__}, Python {platform.python_version()}, NumPy {version('numpy')}")
    print(f"One NumPy normal draw takes {duration(draw_seconds())}.", flush=True)
    with tempfile.TemporaryDirectory() as cache:
        if "compile" in chosen:
            os.environ["KACTREE_CACHE"] = cache
            speed_compile.compiles(cache)
        for name, part in PARTS.items():
            if name in chosen:
                part()


if __name__ == "__main__":
    main()
