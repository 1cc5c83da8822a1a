"""The runtime stands alone: it imports neither the compiler, the public package nor SymPy."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

RUNTIME = Path(__file__).parents[1] / "runtime"
FILES = sorted(RUNTIME.glob("*.py"))

# kactree/__init__.py imports everything, so an empty package stands in for it. It can find nothing but the runtime.
IMPORT_ALL = """
import importlib, sys, types

for name, path in (("kactree", []), ("kactree.runtime", [sys.argv[1]])):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = path
for name in sys.argv[2:]:
    importlib.import_module(f"kactree.runtime.{name}")
print(*sys.modules)
"""


def is_forbidden(module):
    parts = module.split(".")
    return parts[0] in ("sympy", "api", "compiler") or (parts[0] == "kactree" and parts[1:2] != ["runtime"])


def imports(source):
    """At any depth: heavy libraries are imported inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = ["kactree", "runtime"][: 3 - node.level] if node.level else []
            yield from (".".join(filter(None, [*package, node.module, alias.name])) for alias in node.names)


@pytest.mark.parametrize(
    ("source", "forbidden"),
    [
        ("def f():\n    import sympy.abc", True),
        ("import kactree", True),
        ("from kactree import Problem", True),
        ("from kactree.compiler.limits import MAX_DEPTH", True),
        ("from .. import compiler", True),
        ("from kactree import runtime", False),
        ("from .plan import Tables", False),
    ],
)
def test_the_check_knows_each_form_of_import(source, forbidden):
    assert any(map(is_forbidden, imports(source))) == forbidden


def test_no_runtime_file_names_a_higher_layer():
    found = {(file.name, module) for file in FILES for module in imports(file.read_text(encoding="utf-8"))}
    assert found
    assert not {(name, module) for name, module in found if is_forbidden(module)}


def test_importing_the_whole_runtime_loads_no_higher_layer():
    names = [file.stem for file in FILES if file.stem != "__init__"]
    done = subprocess.run([sys.executable, "-c", IMPORT_ALL, RUNTIME, *names], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    loaded = set(done.stdout.split()) - {"kactree"}
    assert "kactree.runtime.sampling" in loaded
    assert not set(filter(is_forbidden, loaded))
