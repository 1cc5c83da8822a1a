import math
import random
import statistics
import sys
from xml.etree import ElementTree

import pytest
from mechanism_samples import AWKWARD, PROBLEMS, allen_cahn, awkward, branch, chain, code, derived, table

from kactree._mechanism import Mechanism
from kactree._views.table import read_table
from kactree._views.tree_indices import name_indices
from kactree._views.tree_sample import legible_tree, sample_tree
from kactree.runtime.support.errors import ProblemError


@pytest.fixture
def draw(tmp_path):
    pytest.importorskip("matplotlib", reason="matplotlib is not installed")

    def draw(data, name="tree.svg", seed=0):
        Mechanism(data).draw_tree(tmp_path / name, seed)
        return (tmp_path / name).read_bytes()

    return draw


def words(svg):
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_the_mean_weight_solves_the_equation():
    # u' + 1 - u^2 = 0 with u(T) = 1/2 has u(0) = tanh(T + artanh(1/2)). The code "one" has no branches.
    rows = code("u", "u", 0, branch("-1", "u", "u", "one", value=-1.0), branch("1", value=1.0)), code("one", "1", 1)
    tables, rng = read_table(table(*rows, horizon=0.3)), random.Random(1)
    trees = [sample_tree(tables, 2.0, rng) for _ in range(20_000)]
    weights = [tree.number * 0.5 ** sum(p.is_leaf and p.code == "u" for p in tree.root.family()) for tree in trees]
    assert statistics.fmean(weights) == pytest.approx(math.tanh(0.3 + math.atanh(0.5)), abs=0.015)


@pytest.mark.parametrize("seed", range(5))
def test_a_picture_has_a_few_branchings_from_the_table(seed):
    tables = read_table(allen_cahn())
    tree = legible_tree(tables, seed)
    assert 3 <= len(tree.terms) <= 6
    for particle in tree.root.family():
        assert (particle.death == 0.3) == particle.is_leaf
        assert all(child.birth == particle.death for child in particle.children)
        children = tuple(child.code for child in particle.children)
        assert particle.is_leaf or children in [term.children for term in tables.rows[particle.code].terms]


def test_an_index_keeps_its_name_down_the_tree():
    # The row's single index j is k in the first child and j in the second, though both are written in the same order.
    opening = branch("1", "v[k,j,j]", "v[k,k,j]", rows=("v[j,i,i]", "v[j,i,i]"), sum_over="jk", value=1.0)
    inner = code("v[j,i,i]", "v", 1, branch("a[i]", "F[u, w[j]]", rows=["F[u, w[i]]"]))
    root = legible_tree(read_table(table(code("u", "u", 0, opening), inner, code("F[u, w[i]]", "w", 2))), 0).root
    name_indices(root)
    assert [(child.label, child.term.text, child.children[0].label) for child in root.children] == [
        ("v[i2,i1,i1]", "a[i1]", "F[u, w[i2]]"),
        ("v[i2,i2,i1]", "a[i2]", "F[u, w[i1]]"),
    ]


def test_the_picture_shows_time_codes_weight_and_rate(draw):
    tree = legible_tree(read_table(allen_cahn()), 0)
    name_indices(tree.root)
    shown = words(draw(allen_cahn()))
    assert {"time from the root to the data", "T = 0.3", "F = u - u^3"} | {
        particle.label for particle in tree.root.family()
    } <= set(shown)
    assert f"weight = {tree.number:.4g} ×" in " ".join(shown)
    assert f"rate {tree.rate:.3g}" in " ".join(shown)


@pytest.mark.parametrize(("name", "start"), [("tree.svg", b"<?xml"), ("tree.PNG", b"\x89PNG"), ("tree.pdf", b"%PDF")])
def test_a_seed_fixes_the_file(draw, name, start):
    first = draw(allen_cahn(), name)
    assert first.startswith(start)
    assert first == draw(allen_cahn(), name) != draw(allen_cahn(), name, seed=1)


@pytest.mark.parametrize("data", [table(code("u", "u", 0)), chain(1), chain(2)])
def test_a_table_that_hardly_branches_still_gives_a_picture(draw, data):
    assert any(line.startswith("weight = ") for line in words(draw(data)))


@pytest.mark.parametrize("name", PROBLEMS)
def test_only_the_bounded_method_has_no_product_for_a_weight(draw, name):
    (weight,) = (line for line in words(draw(derived(name))) if line.startswith("weight = "))
    assert ("×" in weight) == (name != "bounded")


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text(draw):
    assert AWKWARD in words(draw(awkward()))


def test_bad_requests_are_named(draw):
    with pytest.raises(ProblemError, match=r"\.svg, \.png, \.pdf"):
        draw(allen_cahn(), "tree.gif")
    with pytest.raises(ProblemError, match="does not exist"):
        draw(allen_cahn(), "missing/tree.svg")
    with pytest.raises(ProblemError, match="seed"):
        draw(allen_cahn(), seed=0.5)


def test_missing_matplotlib_is_explained(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.style", None)
    with pytest.raises(ProblemError, match=r"kactree\[plot\]"):
        Mechanism(allen_cahn()).draw_tree(tmp_path / "tree.svg")
