"""Joins the compiler to the runtime. Answers come from memory, a generated package, the cache, or else SymPy."""

import hashlib
import json
import threading
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import kactree.compiler
import kactree.runtime.ir
import kactree.templates
from kactree.compiler.frontend.statement import Statement
from kactree.runtime.ir.path_plan import MOST_GRID_AXES, Diffusion, PathModule
from kactree.runtime.ir.plan import Module, NotApplicable, Outline, Root, Tables
from kactree.runtime.jit.cache import cached_json
from kactree.runtime.kernel import library
from kactree.runtime.support.version import VERSION

SOURCE_SUFFIXES = (".py", ".j2", ".h", ".pxi", ".pxd", ".pyx")

_sympy_lock = threading.RLock()  # SymPy's caches, and ours, are not made for threads


@cache
def compiler_fingerprint() -> str:
    """What is stored was derived by this very code, or it is derived again."""
    folders = [Path(package.__path__[0]) for package in (kactree.compiler, kactree.templates, kactree.runtime.ir)]
    files = sorted(path for folder in folders for path in folder.rglob("*") if path.suffix in SOURCE_SUFFIXES)
    digest = hashlib.sha256(VERSION.encode())
    for path in files:
        digest.update(path.read_bytes())
    return digest.hexdigest()


class Stored(NamedTuple):
    """Answers from a generated package or a pickle. They are used only if `key` is still the supplier's."""

    key: str
    answers: Mapping[str, Any]
    folder: Path | None  # that holds binaries


class Supplier:
    def __init__(self, statement: Statement, logarithms: bool = True, stored: Stored | None = None) -> None:
        self.statement, self.logarithms = statement, logarithms
        self.folder = stored.folder if stored else None
        self.answers: dict[str, Any] = dict(stored.answers) if stored and stored.key == self.key else {}
        self._records: dict[tuple, Any] = {}
        self._binaries: dict[Module | PathModule, Any] = {}

    @cached_property
    def key(self) -> str:
        """All that the derivation reads. Values of parameters, T and a vector's length are not among it."""
        s = self.statement
        structure = [s.unknowns, s.equations, s.data, s.forward, s.variables, s.dim == 1, self.logarithms]
        structure += [s.faces, s.stationary]
        return hashlib.sha256((compiler_fingerprint() + json.dumps(structure)).encode()).hexdigest()

    @cached_property
    def _pipeline(self) -> Any:
        from kactree.compiler.pipeline import Pipeline

        return Pipeline(self.statement, self.logarithms)

    def ask(self, stage: str, *arguments: Any) -> Any:
        def derive() -> dict[str, Any]:
            with _sympy_lock:
                try:
                    return {"answer": getattr(self._pipeline, stage)(*arguments)}
                except NotApplicable as refusal:
                    return {"refusal": str(refusal)}

        question = json.dumps([stage, *arguments])
        if question not in self.answers:
            method = arguments[0] if arguments else ""  # every stage but the outline is a method's
            self.answers[question] = cached_json(self.key + question, derive, self.statement.name, method)
        if "refusal" in self.answers[question]:
            raise NotApplicable(self.answers[question]["refusal"])
        return self.answers[question]["answer"]

    def _record(self, read: Callable[[Any], Any], *question: Any) -> Any:
        if question not in self._records:
            self._records.setdefault(question, read(self.ask(*question)))  # threads that race get the same record
        return self._records[question]

    def outline(self) -> Outline:
        return self._record(Outline.from_json, "outline")

    def module(self, method: str) -> Module:
        return self._record(Module.from_json, "module", method)

    def tables(self, method: str, cut: str, roots: tuple[Root, ...], level: int) -> Tables:
        return self._record(Tables.from_json, "tables", method, cut, roots, level)

    @property
    def few(self) -> int:
        """The dimension, as far as the equation's own paths depend on it."""
        return min(self.statement.dim, MOST_GRID_AXES + 1)

    def diffusion(self) -> Diffusion:
        return self._record(Diffusion.from_json, "diffusion", "paths", self.few)

    def path_module(self, method: str, process: str) -> PathModule:
        return self._record(PathModule.from_json, "path_module", method, process, self.few)

    def binary(self, module: Module | PathModule) -> Any:
        if module not in self._binaries:
            self._binaries[module] = library.load_whole(module, self.folder, self.statement.name)
        return self._binaries[module]
