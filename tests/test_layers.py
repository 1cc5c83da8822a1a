"""The layers import downward only, no files import each other in a circle, and no folder grows too large."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MOST_FILES = 24
RUNTIME = "support ir jit model processes kernel guides diagnostics estimation methods driver"
COMPILER = "formula text frontend symbolic mechanism codegen paths pipeline"
LAYERS = [
    *(f"kactree.runtime.{name}" for name in RUNTIME.split()),
    *(f"kactree.compiler.{name}" for name in COMPILER.split()),
    *(f"kactree.{name}" for name in ("_results", "_points", "_views")),
    "kactree",
    "kactree._cli",
    "kactree.__main__",
]
PACKAGES = ("kactree.runtime", "kactree.compiler", "kactree.templates")  # these hold no code of their own


def module_name(path):
    top, *parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["kactree", *([] if top == "api" else [top]), *parts]).removesuffix(".__init__")


FILES = {module_name(path): path for top in ("api", "compiler", "runtime") for path in (ROOT / top).rglob("*.py")}


def layer(module):
    return LAYERS.index(max((name for name in LAYERS if f"{module}.".startswith(f"{name}.")), key=len))


def imports(source):
    """At any depth: heavy libraries are imported inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in names)


IMPORTS = {module: set(imports(path.read_text(encoding="utf-8"))) for module, path in FILES.items()}
OURS = {module: {name for name in names if name in FILES and name not in PACKAGES} for module, names in IMPORTS.items()}


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("def f():\n    import sympy.abc", "sympy.abc"),
        ("from kactree import Problem", "kactree"),
        ("from kactree.runtime.jit import build", "kactree.runtime.jit.build"),
    ],
)
def test_the_check_knows_each_form_of_import(source, found):
    assert list(imports(source)) == [found]


def test_each_layer_imports_only_those_below_it():
    assert not [(module, name) for module, names in OURS.items() for name in names if layer(name) > layer(module)]


def test_no_files_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(OURS).static_order())) == len(FILES)


def test_the_runtime_never_imports_sympy():
    runtime = [names for module, names in IMPORTS.items() if module.startswith("kactree.runtime")]
    assert runtime and not [name for names in runtime for name in names if name.partition(".")[0] == "sympy"]


def test_importing_kactree_loads_no_heavy_library():
    done = subprocess.run([sys.executable, "-c", "import kactree, sys; print(*sys.modules)"], capture_output=True)
    loaded = set(done.stdout.decode().split())
    assert "kactree.runtime.driver.drive" in loaded
    assert not loaded & {"sympy", "scipy", "Cython", "matplotlib", "pandas"}


@pytest.mark.parametrize("top", ["api", "compiler", "runtime", "templates", "tests"])
def test_no_folder_is_crowded(top):
    for folder in [ROOT / top, *(path for path in (ROOT / top).rglob("*/") if path.name != "__pycache__")]:
        assert sum(path.is_file() for path in folder.iterdir()) <= MOST_FILES, folder
