"""The source of a sampler on the equation's own paths: the equation's functions, and the parts that they need."""

from importlib import resources
from typing import Any, NamedTuple

from sympy import Expr, S

from kactree.compiler.codegen.emit import source_environment
from kactree.compiler.paths.describe import formula_of
from kactree.compiler.paths.directions import directions_of
from kactree.compiler.paths.features import Feature, features_of
from kactree.compiler.paths.lanes import Assignment, Constants, Writer
from kactree.compiler.paths.linearisation import Axes, at_zero, generator, pairs, slope_by
from kactree.compiler.paths.system import System, slope_along
from kactree.compiler.paths.view import summary_lines
from kactree.compiler.symbolic.algebra import depends, free_indices
from kactree.runtime.ir.formula import Axis
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.ir.path_plan import DIRICHLET, LONGEST_LIFE, MATRIX, SCALED, Diffusion
from kactree.runtime.support.version import VERSION

SHARED = ("lanes.h", "lanes.pxi", "streams.h", "streams.pxi", "sobol.h", "table.h", "table.pxi")
LONGEST_COMMENT = 200  # characters: `inspect` has the whole of a longer formula


class Output(NamedTuple):
    label: str  # for its comment; "" for none
    position: str
    expr: Expr
    loops: tuple[str, ...] = ()


class Case(NamedTuple):
    """The body of a function for one value of its argument `which`."""

    comments: list[str]
    lines: list[str]


class Function(NamedTuple):
    name: str
    purpose: str
    buffer: str  # of the workspace, large enough for its output
    declarations: list[str]
    cases: list[Case]


def _comment(text: str) -> str:
    """One line that can end neither a C comment nor a Cython string."""
    flat = " ".join(text.split()).replace("\\", "/").replace('"', "'").replace("??", "? ?").replace("*/", "* /")
    return flat if len(flat) <= LONGEST_COMMENT else flat[:LONGEST_COMMENT] + " ..."


def _loops(axes: Axes) -> tuple[str, ...]:
    return tuple(dict.fromkeys(axis for axis in axes if isinstance(axis, str)))


def _assignment(out: Output) -> Assignment:
    """A slope may not exist, as a norm's at 0. Any will do there, since the remainder makes up for it."""
    is_slope = out.position != "RATE" and depends(out.expr, "unknown")
    return Assignment(f"out[{out.position}]", formula_of(out.expr), out.loops, is_slope)


class PathWriter:
    """`guide` is "none", "grid" or "features"."""

    def __init__(self, system: System, diffusion: Diffusion, guide: str, process: str) -> None:
        self.system, self.diffusion, self.guide = system, diffusion, guide
        self.unknowns, self.constants = system.problem.unknowns, Constants()
        self.features = features_of(system) if guide == "features" else []
        self.directions = directions_of(system) if guide == "features" else []
        self.process = process
        self.cost = [0.0] * 4

    def module(self, method: str) -> dict[str, Any]:
        """The fields of `runtime.ir.path_plan.PathModule`."""
        functions = self._functions()
        return {
            "name": method,
            "files": self._files(method, functions),
            "process": self.process,
            "guide": self.guide,
            "scalars": list(self.constants.scalars),
            "arrays": list(self.constants.arrays),
            "features": [formula_of(each.shifted(each.expr)) for each in self.features],
            "step_cost": self.cost,
            "directions": len(self.directions),
        }

    def _functions(self) -> list[Function]:
        problem, faces, each = self.system.problem, self.system.boundaries, range(len(self.unknowns))
        wanted = [("data", "Of each unknown.", "w.out", [[Output("data", "0", expr)] for expr in problem.data])]
        if self.process == "stepped":
            purpose = "The rate du/dr of each unknown at a jet, and its slopes by the jet, which drive the paths."
            wanted.append(("generator", purpose, "w.fine.local", [self._generator(k) for k in each]))
        if problem.obstacle:
            wanted.append(("obstacle", "Its height.", "w.out", [[Output("obstacle", "0", problem.obstacle.height)]]))
        if faces and self.process == "stepped":
            conditions = [self._condition(n, k) for n in range(len(faces)) for k in each]
            wanted.append(
                ("level", "Of each wall, and its gradient.", "w.out", list(map(self._level, range(len(faces)))))
            )
            wanted.append(("condition", "Of each wall and unknown in turn: its value and slopes.", "w.out", conditions))
        if self.features:
            wanted.append(("feature", "The jet of each feature.", "w.feature", list(map(self._feature, self.features))))
        if self.directions:
            purpose = "Each direction along which the rate is nonlinear in the gradient."
            wanted.append(("direction", purpose, "w.out", list(map(self._direction, self.directions))))
        return [self._function(*each) for each in wanted]

    def _second(self, axes: tuple[Axis, ...]) -> str:
        return f"second(size, {axes[0]}, {axes[1]})"

    def _slot(self, name: str, axes: tuple[Axis, ...]) -> str:
        within = "0" if not axes else f"1 + {axes[0]}" if len(axes) == 1 else self._second(axes)
        k = self.unknowns.index(name)
        return f"{k} * jet_length(size) + {within}" if k else within

    def _name(self, axes: Axes) -> str:
        names = self.system.problem.variables
        return ", ".join(str(axis) if names is None else names[int(axis)] for axis in axes)

    def _generator(self, k: int) -> list[Output]:
        system, own, rate = self.system, generator(self.system, k), self.system.problem.rates[k]
        outputs = [Output("rate", "RATE", at_zero(rate) if self.guide == "none" else rate)]
        outputs.append(Output("potential", "POTENTIAL", own.potential))
        for axis in system.axes:
            drift = own.drift.get((axis,), S.Zero)
            outputs.append(Output(f"drift[{self._name((axis,))}]", f"DRIFT + {axis}", drift, _loops((axis,))))
        if own.form == SCALED:
            outputs.append(Output("scale of the noise[i]", "DRIFT + size + i", own.scale, ("i",)))
        for a, b in [] if own.form == SCALED else pairs(system, own.form == MATRIX):
            position = f"DRIFT + size + {a} * size + {b}" if own.form == MATRIX else f"DRIFT + size + {a}"
            entry = own.covariance.get((a, b), S.Zero)
            outputs.append(Output(f"covariance[{self._name((a, b))}]", position, entry, _loops((a, b))))
        for n, name in enumerate(self.unknowns):
            slope = S.Zero if n == k else slope_by(rate, name, ())
            outputs.append(Output(f"coupling to {name}", f"couplings(size) + {n}", slope))
        return outputs

    def _level(self, number: int) -> list[Output]:
        face = self.system.boundaries[number]
        if self.diffusion.walls[number].axis is not None:  # the runtime finds where a flat one stands
            return []
        slopes = [Output("", f"1 + {a}", slope_along(face.level, a), _loops((a,))) for a in self.system.axes]
        return [Output(f"level of {face.text}", "0", face.level), *slopes]

    def _condition(self, number: int, k: int) -> list[Output]:
        face, name = self.system.boundaries[number], self.unknowns[k]
        if not face.conditions:
            return []
        condition, indexed = face.conditions[k], bool(free_indices(face.level))
        place, loops = ("i", ("i",)) if indexed else ("0", ())
        return [
            Output(f"on {face.text}, where {name} = 0", place, at_zero(condition), loops),
            Output(f"slope by {name}", f"size + {place}", slope_by(condition, name, ()), loops),
            *(Output("", f"2 * size + {a}", slope_by(condition, name, (a,)), _loops((a,))) for a in self.system.axes),
        ]

    def _feature(self, own: Feature) -> list[Output]:
        feature = own.expr
        first = [Output("", f"1 + {a}", slope_along(feature, a), _loops((a,))) for a in self.system.axes]
        second = [
            Output("", self._second((a, b)), slope_along(slope_along(feature, a), b), _loops((a, b)))
            for a, b in pairs(self.system, self.diffusion.mixed)
        ]
        return [out._replace(expr=own.shifted(out.expr)) for out in (Output("feature", "0", feature), *first, *second)]

    def _direction(self, entries: tuple[Expr, ...]) -> list[Output]:
        by_axis = zip(self.system.axes, entries, strict=True)
        return [Output(f"direction[{self._name((a,))}]", str(a), entry, _loops((a,))) for a, entry in by_axis]

    def _function(self, name: str, purpose: str, buffer: str, cases: list[list[Output]]) -> Function:
        writer, text = Writer(self.constants, "dim", self._slot), self.system.problem.variables
        bodies = [writer.body(map(_assignment, outputs)) for outputs in cases]
        if name == "feature" or name == ("generator" if self.process == "stepped" else "data"):
            for body in bodies if name == "feature" else bodies[:1]:
                self.cost = [old + new for old, new in zip(self.cost, body.cost, strict=True)]
        indices = dict.fromkeys(index for body in bodies for index in body.indices)
        temporaries = [f"v{k}" for k in range(max(body.temporaries for body in bodies))]
        declarations = [
            f"cdef {kind} {', '.join(names)}" for kind, names in (("int64_t", indices), ("vec", temporaries)) if names
        ]
        comments = [
            [f"{out.label}: {to_text(formula_of(out.expr), text)}" for out in outputs if out.label and out.expr != 0]
            for outputs in cases
        ]
        return Function(name, purpose, buffer, declarations, list(map(Case, comments, (b.lines for b in bodies))))

    def _parts(self) -> list[str]:
        if self.process != "stepped":  # it needs no other part
            return [self.process, "kernel", *["ratios"] * (self.process == "linear" and self.diffusion.gridded)]
        guide = [] if self.guide == "none" else ["data_jets", self.guide, "window"]
        walls, remainder = bool(self.diffusion.walls), self.diffusion.remainder_order >= 0
        stepped = [*guide, "step", *["walls"] * walls, "stepped", *["remainder"] * remainder, "kernel"]
        return stepped + ["iteration"] * self.diffusion.iterable

    def _files(self, method: str, functions: list[Function]) -> dict[str, str]:
        diffusion, variables = self.diffusion, self.system.problem.variables
        generators = [generator(self.system, k) for k in range(len(self.unknowns))]
        dirichlet = [(w.kinds[k], value) for w in diffusion.walls for k, value in enumerate(w.data)]
        constants = [f"c[{k}] = {to_text(formula, variables)}" for formula, k in self.constants.scalars.items()]
        constants += [f"c[at[{k}]:] = {to_text(formula)}" for (formula, _), k in self.constants.arrays.items()]
        values = {
            "version": VERSION,
            "method": method,
            "heading": [f"{line['label']}: {line['formula']}" for line in summary_lines(self.system)],
            "constants": constants,
            "functions": functions,
            "parts": self._parts(),
            "size": "m.size" if variables is None else len(variables),
            "unknowns": len(self.unknowns),
            "features": len(self.features),
            "directions": len(self.directions),
            "guide": self.guide,
            "process": self.process,
            "has_potential": diffusion.coupled or any(own.potential != 0 for own in generators),
            "diffusion_follows": any(depends(e, "unknown") for own in generators for e in own.covariance.values()),
            "curved": any(wall.axis is None for wall in diffusion.walls),
            "silent_walls": self.guide == "none" and all(v.name == "0" for kind, v in dirichlet if kind == DIRICHLET),
            "kinked": bool(diffusion.choices),
            "longest_life": LONGEST_LIFE,
        }
        shared = ("mixed", "covariance_form", "edges", "walls", "linear", "coupled", "side", "stationary", "iterable")
        values |= {name: getattr(diffusion, name) for name in (*shared, "remainder_order")}
        environment = source_environment("paths", _comment)
        # Each method renders its own parts, and a generated package holds them all in one folder.
        parts = {f"{method}_{part}.pxi": f"{part}.pxi.j2" for part in ("state", *self._parts())}
        templates = {f"{method}.pyx": "main.pyx.j2"} | parts
        folder = resources.files("kactree.templates")
        headers = {name: folder / "include" / name for name in SHARED} | {"paths.h": folder / "paths" / "paths.h"}
        rendered = {name: environment.get_template(template).render(values) for name, template in templates.items()}
        return rendered | {name: path.read_text(encoding="utf-8") for name, path in headers.items()}
