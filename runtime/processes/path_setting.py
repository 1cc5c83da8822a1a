"""The arrays that a kernel on the equation's own paths reads. It pickles, and is opened where it lands."""

import threading
import uuid
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.path_plan import SCALED, PathModule
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.ir.source import Source
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.limits import Limits
from kactree.runtime.processes.transition import covariance_root
from kactree.runtime.support.errors import ProblemError

LANES = 32
UNDEFINED, NEGATIVE_VARIANCE, ENDLESS, SMALL_HOLE, STIFF = 1, 2, 3, 4, 5  # the kinds of fault
MOST_STEPS = 1 << 17  # of one path
_NONE, _NEVER = np.zeros(1), np.zeros(1, dtype=np.int32)


class PackedGuide(NamedTuple):
    """A guide as the kernel reads it. With no times it is the data itself, differenced over `spacing`."""

    window: np.ndarray  # the lower ends by axis, then the upper
    spacing: np.ndarray  # by axis: a short length
    times: np.ndarray = np.zeros(0)  # left to the data
    coefficients: np.ndarray = np.zeros((0, 1, 1))  # by time, unknown and basis function
    axes: np.ndarray = _NONE  # the packed axes of the splines, end to end
    starts: np.ndarray = np.zeros((1, 2), dtype=np.int64)  # by axis: where it and its coefficients begin; then the end
    quadratic: int = 0  # 1 if a sum of squares follows the splines, and 2 for a full quadratic form


class PathModel(NamedTuple):
    """One set of parameters."""

    size: int
    dim: int
    origin: float
    direction: float
    constants: np.ndarray
    offsets: np.ndarray
    edges: np.ndarray  # these four as in `Limits`
    box: np.ndarray
    faces: np.ndarray
    walls: np.ndarray
    rank: int = 0  # columns of `root`; -1 if it is a diagonal
    root: np.ndarray = _NONE  # of the constant `covariance`, or of an exact step's
    covariance: np.ndarray = _NONE
    switching: float = 0.0  # the rate at which a path of a system turns to another unknown
    patience: float = 0.0  # the time that weighs the residual against the gap to an obstacle
    push: float = 0.0  # the usual residual on the obstacle: the gap closes at about this rate
    magnitude: float = 0.0  # of the solution
    guide: PackedGuide | None = None


def model_of(problem: PathProblem, module: PathModule, limits: Limits) -> PathModel:
    instance, diffusion = problem.instance, problem.diffusion
    wanted = [*((formula, ()) for formula in module.scalars), *module.arrays]
    values = []
    for formula, free in wanted:
        packed = formula.op == "parameter" and not formula.indices  # a table's numbers, or one number
        values.append(np.ravel(instance.parameters[formula.name] if packed else instance.value(formula, free=free)))
        if not packed and not np.isfinite(values[-1]).all():
            raise ProblemError(f"{problem.text(formula)} is infinite or undefined with these parameters.")
    offsets = np.cumsum([0, *map(len, values)], dtype=np.int64)[len(module.scalars) :].copy()
    numbers = (problem.size, instance.dim, instance.origin, instance.direction)
    model = PathModel(*numbers, np.concatenate([*values, _NONE]), offsets, *limits)
    if diffusion.covariance_form != SCALED:
        return model
    covariance = problem.array(diffusion.covariance, 2)
    if (root := covariance_root(covariance)) is None:
        raise NotApplicable("its matrix of covariances is not positive semi-definite")
    return model._replace(rank=root.shape[1], root=root, covariance=covariance)


class PathFault(NamedTuple):
    kind: int
    t: float
    position: np.ndarray


@dataclass(eq=False)
class PathSetting:
    source: Source
    models: list[PathModel]
    meshes: np.ndarray = field(default_factory=lambda: np.array([[0.0, 1.0]]))  # by target: see `Walk.mesh`
    anchors: int = 0  # of the Brownian bridge
    inner_blocks: int = 1  # behind one sample of the remainder
    unknown: int = 0
    kernel_class: str = "Kernel"  # in the module
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    pilots = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def open(self, binary: Any) -> "PathSetting":
        kernel = getattr(binary, self.kernel_class)
        self.kernel = kernel(self.models, self.meshes, self.anchors, self.inner_blocks, self.unknown)
        self._functions = {name: number for number, name in enumerate(binary.FUNCTIONS)} | {"guide": -1}
        self._own = threading.local()
        return self

    def prepare(self, order: int, seconds: float) -> None:
        """There is no pilot to run."""

    def scratch(self, seconds: float, stop: np.ndarray = _NEVER) -> Any:
        if not hasattr(self._own, "memory"):
            memory = np.zeros(self.kernel.workspace() + 8)
            self._own.memory = memory[-memory.ctypes.data % 64 // 8 :]
        return SimpleNamespace(
            memory=self._own.memory, seconds=seconds, stop=stop, fault=np.zeros(2 + self.models[0].size)
        )

    def fault(self, scratch: Any) -> PathFault | None:
        kind, t, *position = scratch.fault
        return PathFault(int(kind), t, np.array(position)) if kind else None

    def apply(
        self,
        function: str,
        k: int,
        left: float,
        x: np.ndarray,
        outputs: int,
        jets: np.ndarray | None = None,
        model: int = 0,
    ) -> np.ndarray:
        """A generated function, or "guide" for the guide's jets and then its rates. Arrays are by entry and point."""
        if not hasattr(self._own, "scratch"):
            self._own.scratch = self.scratch(np.inf)
        found, given = np.empty((outputs, x.shape[1])), np.zeros((0, 1)) if jets is None else np.ascontiguousarray(jets)
        self.kernel.apply(
            self._own.scratch, model, self._functions[function], k, left, np.ascontiguousarray(x), given, found
        )
        return found
