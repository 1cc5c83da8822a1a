"""Modules that stored pickles name, and where their contents are now. Nothing is ever removed from this list."""

import importlib
import sys

MOVED = {
    "kactree._mechanism_table": "kactree._views.table",
    "kactree.runtime.bernstein": "kactree.runtime.methods.bounded.bernstein",
    "kactree.runtime.errors": "kactree.runtime.support.errors",
    "kactree.runtime.estimate": "kactree.runtime.estimation.estimate",
    "kactree.runtime.optional": "kactree.runtime.support.optional",
    "kactree.runtime.result": "kactree._result",
    "kactree.runtime.result_rows": "kactree.runtime.estimation.estimate",
}


def keep_importable() -> None:
    for old, new in MOVED.items():
        sys.modules[old] = importlib.import_module(new)
