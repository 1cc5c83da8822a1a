import json
import os
import py_compile
from concurrent.futures import ThreadPoolExecutor

import pytest
from tiny_module import finish, start, tiny

from kactree.runtime.ir.source import Source
from kactree.runtime.jit import binary, build, machine, package
from kactree.runtime.jit.package import MANIFEST, read_sources, write_package
from kactree.runtime.support.errors import BuildError, ProblemError

FILES = {"__init__.py": "x = 1\n", "problem.toml": "T = 1\r\n"}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "où ça" / "wave"


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_package_gives_back_its_sources_and_runs_with_no_compiler(folder):
    write_package(folder, FILES, [tiny()])
    assert {name: source.digest for name, source in read_sources(folder).items()} == {"tiny": tiny().digest}
    assert finish(start(prebuilt=folder, CC="no-such-cc"))["file"].startswith(str(folder))


def test_sources_may_share_a_header_only_if_it_is_the_same(folder, monkeypatch):
    monkeypatch.setattr(build, "fetch_or_build", lambda source: binary.Binary(folder / f"{source.name}.so", b""))
    a, b, c = (Source(name, {f"{name}.pyx": "", "shared.h": text}) for name, text in zip("abc", "112", strict=True))
    write_package(folder, {}, [a, b])
    assert [source.files for source in read_sources(folder).values()] == [a.files, b.files]
    with pytest.raises(ValueError, match=r"shared\.h"):
        write_package(folder, {}, [a, c])


def test_a_rewrite_removes_our_stale_files_only_and_a_loaded_binary_lives_on(folder):
    write_package(folder, FILES, [tiny(1)])
    old = binary.find(folder, tiny(1), machine.target_cpu())
    module = binary.import_module(old, tiny(1))
    (folder / "notes.txt").write_text("mine")
    write_package(folder, {"__init__.py": "x = 2\n"}, [tiny(2)])
    new = binary.find(folder, tiny(2), machine.target_cpu())
    assert set(snapshot(folder)) == {MANIFEST, "__init__.py", "notes.txt", new.path.name, *tiny().files}
    assert (module.number(), binary.import_module(new, tiny(2)).number()) == (1, 2)


def test_a_rewrite_drops_stale_bytecode(folder):
    write_package(folder, FILES, [])
    bytecode = py_compile.compile(folder / "__init__.py")
    write_package(folder, FILES | {"__init__.py": "x = 2\n"}, [])
    assert not os.path.exists(bytecode)


def test_a_rewrite_mends_a_truncated_binary_and_a_deleted_file(folder):
    write_package(folder, FILES, [tiny()])
    before = snapshot(folder)
    os.truncate(next(folder.glob("*.so")), 100)
    (folder / "tiny.h").unlink()
    with pytest.raises(ProblemError, match=r"tiny\.h.*kactree compile"):
        read_sources(folder)
    write_package(folder, FILES, [tiny()])
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    "name, cause", [("__init__.py", "was edited"), ("problem.toml", "was edited"), ("tables.txt", "was not generated")]
)
def test_the_user_s_work_is_neither_replaced_nor_removed(folder, name, cause):
    write_package(folder, FILES, [])
    (folder / name).write_text("mine")
    before = snapshot(folder)
    with pytest.raises(ProblemError, match=f"{name} {cause}"):
        write_package(folder, {"__init__.py": "x = 2\n", "tables.txt": ""}, [tiny()])
    assert snapshot(folder) == before


def test_the_user_s_own_package_link_or_file_is_left_alone(folder, tmp_path):
    folder.mkdir(parents=True)
    (folder / "__init__.py").symlink_to(tmp_path / "elsewhere.py")
    with pytest.raises(ProblemError, match=r"__init__\.py was not generated"):
        write_package(folder, FILES, [])
    assert os.listdir(folder) == ["__init__.py"]
    (tmp_path / "file").touch()
    with pytest.raises(ProblemError, match="is a file"):
        write_package(tmp_path / "file", FILES, [])
    with pytest.raises(ProblemError, match="cannot write the package"):
        write_package(tmp_path / "file" / "wave", FILES, [])


def test_a_failed_build_changes_nothing(folder, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(BuildError):
        write_package(folder, FILES, [tiny()])
    assert not folder.exists()


def test_a_write_that_stopped_half_way_does_not_block_the_next(folder, monkeypatch):
    write_package(folder, FILES, [])
    write = package.write_atomically

    def stop(path, data):
        if path.name == "problem.toml":
            raise KeyboardInterrupt
        write(path, data)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(package, "write_atomically", stop)
        write_package(folder, dict.fromkeys(FILES, "second"), [])
    write_package(folder, dict.fromkeys(FILES, "third"), [])
    assert {snapshot(folder)[name] for name in FILES} == {b"third"}


def test_writers_of_one_folder_take_turns(folder):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: write_package(folder, dict.fromkeys(FILES, str(n)), []), range(4)))
    assert len({snapshot(folder)[name] for name in FILES}) == 1


@pytest.mark.parametrize(
    "manifest, message",
    [
        (json.dumps({"format": 2}), "format 2.*Upgrade"),
        (json.dumps({"format": 1, "files": {"../outside": []}, "sources": {}}), "is damaged"),
        ('{"format": 1, "fi', "is damaged"),
        ("[]", "is damaged"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(tmp_path, manifest, message):
    (tmp_path / MANIFEST).write_text(manifest)
    with pytest.raises(ProblemError, match=message):
        read_sources(tmp_path)
    with pytest.raises(ProblemError, match=message):
        write_package(tmp_path, FILES, [])
