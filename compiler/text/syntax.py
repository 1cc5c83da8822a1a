"""The syntax tree of one expression, and errors that point into its text."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kactree.runtime.support.errors import ProblemError

CONTEXT = 50  # characters shown on each side of the caret: fits a terminal line
STRIDE = 10**6  # longer than any expression


class Node(NamedTuple):
    """What was written, before any name has a meaning.

    | kind          | meaning                                                              |
    |---------------|----------------------------------------------------------------------|
    | number, name  | `text`                                                               |
    | call          | the name `text`, followed by `args` in brackets                      |
    | operator      | the built-in `text` of `args`, whatever is declared: Δ, or np.exp    |
    | constant      | `text` is pi or e, whatever is declared                              |
    | along         | `args[0]`, differentiated along the subscript `text`                 |
    | index         | `args[0][args[1:]]`                                                  |
    | add, negate   | of `args`                                                            |
    | product       | of `args`; `text` holds the sign before each, one of `*`, `/`, `·`   |
    | power         | `args[0] ^ args[1]`                                                  |
    | compare       | a chain of `args`; `text` holds the signs between them               |
    | and, or, list | of `args`                                                            |
    | positive      | the positive part of `args[0]`                                       |
    | normal        | the unknown `text`, differentiated along the outward normal          |
    """

    kind: str
    position: int
    text: str = ""
    args: tuple["Node", ...] = ()
    written: str = ""  # of a side of a comparison: its text, to name a face by

    def walk(self) -> Iterator["Node"]:
        """Every node, in the order of the text."""
        yield self
        for arg in self.args:
            yield from arg.walk()


class Text(NamedTuple):
    """An expression as the user wrote it, with the key that holds it."""

    label: str
    content: str
    included: tuple["Text", ...] = ()  # the definitions put into it; positions in the k-th start at (k + 1) * STRIDE

    def error(self, position: int, message: str) -> ProblemError:
        """The message, followed by the text with a caret under `position`."""
        if position >= STRIDE:
            source = self.included[position // STRIDE - 1]
            return source._replace(label=f"{self.label}, in {source.label}").error(position % STRIDE, message)
        start, end = max(0, position - CONTEXT), position + CONTEXT
        before = ("..." if start else "") + self.content[start:position]
        after = self.content[position:end] + ("..." if end < len(self.content) else "")
        line = "".join(letter if letter.isprintable() else " " for letter in before + after)
        return ProblemError(f"{self.label}: {message}\n    {line}\n    {' ' * len(before)}^")


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known name most like `name`, or nothing."""
    from difflib import get_close_matches

    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = get_close_matches(name.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[matches[0]]}'?" if matches else ""
