"""Packages written by `compile(out=...)`."""

import importlib.util
import json
import pickle
import shutil
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import pytest
from solver_cases import FRONT, bits, front, front_slope, holds, output_of, solver_of

import kactree
from kactree import _supplier
from kactree.runtime.jit import build, machine

FIRST_RELEASE = Path(__file__).parent / "format_1" / "first_release"  # never to be generated again


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("out") / "mes équations"
    kactree.compile(FRONT, out=out)
    return out / "front"


@pytest.fixture
def package(written, tmp_path):
    return Path(shutil.copytree(written, tmp_path / "déjà vu" / "front"))


def imported(folder):
    spec = importlib.util.spec_from_file_location(folder.name, folder / "__init__.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_it_needs_no_sympy_cython_compiler_or_cache(package, tmp_path):
    code = """
import sys
sys.path.insert(0, sys.argv[1])
sys.modules.update(sympy=None, Cython=None, jinja2=None, setuptools=None)
import front
from solver_cases import bits
front.solve(0, parameters={"T": 2}, tol=1e-3, seed=1)  # "auto" turns to other methods here
front.solve(0, method="guided", seed=1)  # a library fits its guide
print(bits(front.solve(0, tol=1e-5, seed=1)), bits(front.solve(0, method="paper", seed=1)), front.mechanism)
"""
    solver = solver_of()
    first, second = bits(solver.solve(0, tol=1e-5, seed=1)), bits(solver.solve(0, method="paper", seed=1))
    found = output_of(code, package.parent, KACTREE_CACHE=tmp_path / "cache", CC="/no/compiler", PATH="")
    assert found == f"{first} {second} {solver.mechanism}".strip()


def test_setuptools_makes_a_wheel_of_it_that_solves_with_no_compiler(package, tmp_path):
    (package / "notes.txt").write_text("mine")
    backend = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", backend], cwd=package, check=True, capture_output=True)
    [wheel] = (package / "dist").glob("front-*-cp3*.whl")
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")
    shutil.rmtree(package)
    code = "import sys; sys.path.insert(0, sys.argv[1]); import front; print(front.solve(0, seed=1).value)"
    found = output_of(code, site, KACTREE_CACHE=tmp_path / "cache", CC="/no/compiler", PATH="")
    assert float(found) == pytest.approx(front(0), abs=2e-3)
    assert not (site / "front" / "notes.txt").exists()
    assert "Frances Y. Kuo" in "".join(path.read_text() for path in site.rglob("*.h"))


def test_a_project_file_of_the_user_s_is_kept(package):
    (package / "pyproject.toml").write_text("mine")
    for _ in range(2):
        kactree.compile(FRONT, out=package.parent)
        assert (package / "pyproject.toml").read_text() == "mine"


def test_a_name_that_would_hide_a_standard_module_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="'random' has the name of a module"):
        kactree.compile(FRONT.replace(name="random"), out=tmp_path)


def test_what_it_lacks_goes_into_the_cache(package, tmp_path, monkeypatch):
    before = contents(package)
    monkeypatch.setenv("KACTREE_CACHE", str(tmp_path / "cache"))
    assert holds(imported(package).solve(0, quantity="u_x", seed=1), front_slope(0))
    assert contents(package) == before and list((tmp_path / "cache").rglob("*.json"))


@pytest.mark.parametrize("fact", ["target_cpu", "python_abi"])
def test_another_machine_builds_from_its_files(package, fact, monkeypatch):
    class Built(Exception):
        pass

    def fetch_or_build(source, problem):
        raise Built(source.files["series.pyx"])

    monkeypatch.setattr(machine, fact, lambda: "another")
    monkeypatch.setattr(build, "_loaded", {})
    monkeypatch.setattr(build, "fetch_or_build", fetch_or_build)
    monkeypatch.setattr(_supplier, "cached_json", None)
    with pytest.raises(Built) as caught:
        imported(package).solve(0)
    assert caught.value.args[0] == (package / "series.pyx").read_text(encoding="utf-8")


def test_the_first_release_s_package_opens(tmp_path):
    """Its tables are of no use to another release, which derives them again from the problem file."""
    with warnings.catch_warnings(action="error"):
        module = imported(Path(shutil.copytree(FIRST_RELEASE, tmp_path / "first_release")))
        assert holds(module.solve(0, seed=1), front(0))
    assert module.mechanism.depth <= 5 and module.problem.name == "first_release" and module.solver


def test_a_newer_format_is_refused(package):
    init = package / "__init__.py"
    init.write_text(init.read_text().replace("format=1", "format=2, new=True"))
    with pytest.raises(kactree.ProblemError, match="Upgrade"):
        imported(package)


def test_foreign_files_are_never_overwritten(package):
    (package / "notes.txt").write_text("mine")
    kactree.compile(FRONT.replace(T=0.2), out=package.parent)
    assert (package / "notes.txt").read_text() == "mine"
    (package / "__init__.py").write_text("mine")
    before = contents(package)
    with pytest.raises(kactree.ProblemError, match=r"__init__\.py"):
        kactree.compile(FRONT, out=package.parent)
    assert contents(package) == before


def test_two_problems_with_one_name(package, tmp_path):
    kactree.compile(FRONT.replace(T=0.1), depth=4, out=tmp_path)
    other = kactree.compile(FRONT.replace(terminal="1/2 - tanh(x/2)/2"))
    first, second = imported(package), imported(tmp_path / "front")
    assert holds(first.solve(0, seed=1), front(0)) and holds(second.solve(0, seed=1), front(0, T=0.1))
    assert holds(other.solve(0, seed=1), -front(0)) and holds(first.solve(0, seed=1), front(0))
    assert second.solver._depth == 4


def test_its_solver_pickles_and_outlives_the_folder(package):
    pickled = pickle.dumps(imported(package).solve)
    shutil.rmtree(package)
    assert holds(pickle.loads(pickled)(0, seed=1), front(0))


def one_value_changed(path):
    tables = json.loads(path.read_text())
    tables["answers"]['["outline"]']["answer"]["linear"] = True
    path.write_text(json.dumps(tables))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("tables.json", Path.unlink),
        ("tables.json", lambda path: path.write_bytes(path.read_bytes()[:100])),
        ("tables.json", lambda path: path.write_text("[]")),
        ("tables.json", one_value_changed),
        ("series.pyx", Path.unlink),
        ("kactree-manifest.json", lambda path: path.write_text("{")),
    ],
)
def test_damaged_text_is_derived_again(package, name, damage):
    damage(package / name)
    with pytest.warns(UserWarning, match="damaged"):
        module = imported(package)
    assert holds(module.solve(0, seed=1), front(0))


def test_a_truncated_binary_is_passed_over(package, monkeypatch):
    monkeypatch.setattr(build, "_loaded", {})
    for binary in package.glob("*.so"):
        binary.write_bytes(binary.read_bytes()[:1000])
    assert holds(imported(package).solve(0, seed=1), front(0))


def test_an_edited_problem_file_is_what_gets_solved(package):
    file = package / "problem.toml"
    file.write_text(FRONT.replace(terminal="1/2 - tanh(x/2)/2").to_toml())
    assert holds(imported(package).solve(0, seed=1), -front(0))
    file.unlink()
    with pytest.raises(kactree.ProblemError, match=r"problem\.toml"):
        imported(package)
