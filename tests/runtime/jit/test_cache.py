import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from kactree.runtime.jit import cache

KEY = "0123456789abcdef" * 2


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("KACTREE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_the_folder_follows_the_environment(root, tmp_path, monkeypatch):
    assert cache.cache_dir() == root
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("KACTREE_CACHE", "~/here")
    assert cache.cache_dir() == tmp_path / "here"
    monkeypatch.setenv("KACTREE_CACHE", "")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert cache.cache_dir() in (tmp_path / ".cache/kactree", tmp_path / "Library/Caches/kactree")


def test_a_value_is_made_once_and_looks_the_same_each_time():
    key = "../é\n" * 100_000
    first = cache.cached_json(key, lambda: {"Δ": (0.1, math.inf), "none": None})
    assert first == cache.cached_json(key, pytest.fail) == {"Δ": [0.1, math.inf], "none": None}
    assert cache.cached_json(key + "!", lambda: 2) == 2


def test_another_version_has_its_own_values(monkeypatch):
    cache.cached_json("key", lambda: 1)
    monkeypatch.setattr(cache, "VERSION", "99.0")
    assert cache.cached_json("key", lambda: 2) == 2


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"9", lambda b: b"\xff" + b])
def test_a_damaged_value_is_made_again(damage):
    cache.cached_json("key", lambda: 1234)
    [entry] = cache.entries()
    entry.path.write_bytes(damage(entry.path.read_bytes()))
    assert cache.cached_json("key", lambda: 5) == cache.cached_json("key", pytest.fail) == 5


def test_threads_make_a_value_once():
    made = []

    def make():
        made.append(1)
        time.sleep(0.1)
        return 7

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cache.cached_json, ["key"] * 4, [make] * 4)) == [7] * 4
    assert made == [1]


@pytest.mark.parametrize("failure", [OSError, ValueError, TimeoutError])
def test_a_failure_to_make_passes_through_and_is_not_kept(failure):
    def fail():
        raise failure

    with pytest.raises(failure):
        cache.cached_json("key", fail)
    assert cache.cached_json("key", lambda: cache.cached_json("inner", lambda: 3)) == 3


def test_an_unwritable_cache_still_gives_values(root):
    root.touch()
    assert cache.cached_json("key", lambda: 1) == 1
    assert (cache.entries(), cache.clear()) == ([], (0, 0))


def test_listing_and_clearing_make_no_folder(root):
    assert (cache.entries(), cache.clear()) == ([], (0, 0))
    assert not root.exists()


def test_clear_removes_our_entries_and_nothing_else(root):
    ours = [root / f"modules/paper-{KEY}/paper.pyx", root / f"builds/paper-{KEY}.failed/paper.pyx"]
    theirs = [root / name for name in ("notes.txt", "modules/mine/a.py", "data/table.json", "locks/door.lock")]
    for path in ours + theirs:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("12345")
    cache.cached_json("key", lambda: 1)
    listed = {entry.kind: entry for entry in cache.entries()}
    assert (listed["module"].name, listed["module"].bytes) == (f"paper-{KEY}", 5)
    assert listed["module"].modified == ours[0].parent.stat().st_mtime
    assert cache.clear() == (3, 10 + listed["data"].bytes)
    assert {path for path in root.rglob("*") if path.is_file()} == set(theirs)
