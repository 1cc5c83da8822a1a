"""`kactree examples`."""

import argparse
import difflib
import os
from importlib import resources
from pathlib import Path

from kactree._cli.output import Exit, note
from kactree.runtime.support.errors import ProblemError
from kactree.runtime.support.files import write_atomically


def examples(arguments: argparse.Namespace) -> Exit:
    texts = example_texts()
    if arguments.name is None:
        if arguments.out is not None:
            raise ProblemError("name the example to write: kactree examples NAME -o FILE")
        width = max(map(len, texts), default=0)
        for name, text in texts.items():
            print(f"{name:{width}}  {text.splitlines()[0].lstrip('# ')}")
        note("write one out with: kactree examples NAME -o FILE")
        return Exit.DONE
    name = arguments.name.removesuffix(".toml").lower().replace("-", "_")
    if name not in texts:
        nearest = "".join(f"did you mean {near}? " for near in difflib.get_close_matches(name, texts, n=1))
        raise ProblemError(f"no example is called {arguments.name!r}: {nearest}`kactree examples` lists them")
    if arguments.out is None:
        print(texts[name], end="")
    else:
        _write_new(arguments.out / f"{name}.toml" if arguments.out.is_dir() else arguments.out, texts[name])
    return Exit.DONE


def example_texts() -> dict[str, str]:
    files = sorted(resources.files("kactree.examples").iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files if file.name.endswith(".toml")}


def _write_new(path: Path, text: str) -> None:
    if os.path.lexists(path):
        raise ProblemError(f"{path} already exists, and is left as it is: choose another name")
    write_atomically(path, text)
    note(f"wrote {path}")
