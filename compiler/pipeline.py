"""The stages in order: statement, evolution, normal form, mechanism, source. Each answer is plain data."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

from kactree.compiler.codegen.module import ModuleWriter
from kactree.compiler.frontend.statement import Statement
from kactree.compiler.mechanism import views
from kactree.compiler.mechanism.outline import beyond_trees, outline_json
from kactree.compiler.mechanism.recipes import RECIPES, Recipe
from kactree.compiler.paths.describe import describe
from kactree.compiler.paths.emit import PathWriter
from kactree.compiler.paths.system import System, system_of
from kactree.compiler.paths.view import view as path_view
from kactree.compiler.symbolic.evolution import evolution
from kactree.compiler.symbolic.reduce import in_linear_forms, in_logarithms
from kactree.runtime.ir.path_plan import Diffusion
from kactree.runtime.ir.plan import Outline, Root

log = logging.getLogger("kactree")


@contextmanager
def _stage(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    log.debug("%s took %.3f s", name, time.perf_counter() - start)


def _plain(record: dict[str, Any]) -> dict[str, Any]:
    """As it would come back from the cache."""
    return json.loads(json.dumps(record))


class Pipeline:
    """`logarithms` allows the change to log x, which holds only where x is positive."""

    def __init__(self, statement: Statement, logarithms: bool = True) -> None:
        with _stage("evolution"):
            self.written = in_logarithms(evolution(statement)) if logarithms else evolution(statement)
            self.beyond = beyond_trees(statement, self.written)
            self.reduced = self.written if self.beyond else in_linear_forms(self.written)
        self.statement, self.logarithms = statement, logarithms
        self.recipe = cache(self._recipe)
        self.writer = cache(self._writer)

    @cached_property
    def _outline(self) -> dict[str, Any]:
        extras = {"beyond": self.beyond, "stationary": self.statement.stationary}
        return _plain(outline_json(self.reduced, self.written) | extras)

    def outline(self) -> dict[str, Any]:
        return self._outline

    def _recipe(self, method: str) -> Recipe:
        with _stage("normal form"):
            return RECIPES[method](self.reduced, Outline.from_json(self._outline))

    def _writer(self, method: str) -> ModuleWriter:
        return ModuleWriter(method, self.recipe(method))

    def module(self, method: str) -> dict[str, Any]:
        """The fields of `runtime.ir.plan.Module`."""
        writer = self.writer(method)
        with _stage("source"):
            return writer.module()

    def tables(self, method: str, cut: str, roots: tuple[Root, ...], level: int) -> dict[str, Any]:
        """The fields of `runtime.ir.plan.Tables`."""
        writer = self.writer(method)
        with _stage("mechanism"):
            return writer.tables(cut, roots, level)

    @cached_property
    def _system(self) -> System:
        with _stage("system"):
            return system_of(self.statement, self.logarithms)

    @cached_property
    def _diffusion(self) -> dict[str, Any]:
        with _stage("linearisation"):
            return _plain(describe(self._system))

    def diffusion(self, method: str, dim: int) -> dict[str, Any]:
        """The fields of `runtime.ir.path_plan.Diffusion`. `dim` keys the answer: few coordinates are written out."""
        return self._diffusion

    def _path_writer(self, method: str, process: str) -> PathWriter:
        diffusion = Diffusion.from_json(self._diffusion)
        guide = "none" if method == "paths" else "grid" if diffusion.gridded else "features"
        return PathWriter(self._system, diffusion, guide, process)

    def path_module(self, method: str, process: str, dim: int) -> dict[str, Any]:
        """The fields of `runtime.ir.path_plan.PathModule`."""
        with _stage("source"):
            return _plain(self._path_writer(method, process).module(method))

    def path_view(self, method: str, process: str, steps: str, dim: int) -> dict[str, Any]:
        writer = self._path_writer(method, process)
        return _plain(path_view(self._system, writer.diffusion, writer.guide, process, steps, writer.features))

    def view(self, method: str, cut: str, roots: tuple[Root, ...], depth: int | None) -> dict[str, Any]:
        """What `kactree.Mechanism` wraps. The method "auto" stands for the equation as written."""
        if method == "auto":
            return views.as_written(self.written, depth)
        return self.writer(method).view(cut, roots, depth)
