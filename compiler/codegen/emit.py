"""A method's Cython source, laid out by its template."""

from collections.abc import Callable
from importlib import resources
from typing import Any

import jinja2

from kactree.compiler.codegen.source_tables import comment
from kactree.runtime.ir.plan import LANES
from kactree.runtime.support.version import VERSION

INCLUDED = ("sampler.h", "sampler.pxi", "lanes.h", "lanes.pxi", "table.h", "table.pxi")


def source_environment(folder: str, as_comment: Callable[[str], str]) -> jinja2.Environment:
    """For the Cython templates in a folder."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kactree.templates", folder),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = as_comment
    return environment


def source_files(method: str, **parts: Any) -> dict[str, str]:
    template = source_environment(".", comment).get_template("module/sampler.pyx.j2")
    text = template.render(version=VERSION, method=method, lanes=LANES[method], **parts)
    folder = resources.files("kactree.templates") / "include"
    return {f"{method}.pyx": text} | {name: folder.joinpath(name).read_text(encoding="utf-8") for name in INCLUDED}
