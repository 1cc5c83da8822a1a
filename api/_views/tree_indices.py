"""Each row of a table letters its indices afresh. In a drawn tree, an index keeps one name along all its edges."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from kactree._views.tree_sample import Particle

INDEXED = re.compile(r"(\w*)\[([^][]*)\]")  # a name and its innermost brackets


def name_indices(root: Particle) -> None:
    """Rewrite the labels and branches below `root`, calling the indices that they open i1, i2, ..."""
    _name(root, {}, (f"i{serial}" for serial in itertools.count(1)))


def _name(particle: Particle, names: dict[str, str], fresh: Iterator[str]) -> None:
    if particle.term is None:
        return
    opened = {index: next(fresh) for index in particle.term.sum_over}
    names = names | opened
    particle.term = replace(particle.term, text=_renamed(particle.term.text, names), sum_over=tuple(opened.values()))
    for child in particle.children:
        inherited = {own: names.get(written, written) for own, written in _matching(child.code, child.label).items()}
        child.label = _renamed(child.label, names)
        _name(child, inherited, fresh)


def _matching(row: str, written: str) -> dict[str, str]:
    """Which index of `written` each index of its `row` stands for. Derivatives commute, so order tells nothing."""
    own, target = _indices(row), _shape(written)
    candidates = (dict(zip(own, order, strict=True)) for order in itertools.permutations(_indices(written)))
    return next(names for names in candidates if _shape(_renamed(row, names)) == target)


def _shape(name: str) -> list[tuple[str, list[str]]]:
    return sorted((head, sorted(re.findall(r"\w+", inside))) for head, inside in INDEXED.findall(name))


def _indices(name: str) -> list[str]:
    return list(dict.fromkeys(index for _, inside in INDEXED.findall(name) for index in re.findall(r"\w+", inside)))


def _renamed(text: str, names: dict[str, str]) -> str:
    def rename(found: re.Match[str]) -> str:
        inside = re.sub(r"\w+", lambda index: names.get(index[0], index[0]), found[2])
        return f"{found[1]}[{inside}]"

    return INDEXED.sub(rename, text)
