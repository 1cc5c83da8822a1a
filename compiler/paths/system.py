"""The equations with their walls and obstacle, in the fewest coordinates that they depend on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy
from sympy import Add, Expr, S

from kactree.compiler.frontend.statement import Face, Statement
from kactree.compiler.paths.logarithms import logarithmic_axes
from kactree.compiler.paths.ramps import with_ramps
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import Kink, Sum, Variable, bind, coordinate, delta, depends, rewrite, variable
from kactree.compiler.symbolic.conversion import to_sympy
from kactree.compiler.symbolic.evolution import Evolution, evolution
from kactree.compiler.symbolic.polynomials import multiplied_out
from kactree.compiler.symbolic.reduce import in_linear_forms, in_logarithms
from kactree.runtime.ir.formula import Axis
from kactree.runtime.ir.path_plan import DIRAC_WIDTH, MOST_GRID_AXES
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.support.errors import ProblemError


class Boundary(NamedTuple):
    text: str
    level: Expr  # positive inside
    conditions: tuple[Expr, ...]  # by unknown, each `= 0`; none if periodic


@dataclass(frozen=True)
class System:
    problem: Evolution
    boundaries: tuple[Boundary, ...]
    diracs: tuple[Expr, ...]  # the arguments of the deltas, which the data now holds as narrow Gaussians
    stationary: bool
    radial: bool = False

    @property
    def axes(self) -> list[Axis]:
        """Each named coordinate, or the one index that stands for all."""
        return ["i"] if self.problem.variables is None else list(range(len(self.problem.variables)))

    def changed(self, change: Callable[[Evolution], Evolution]) -> "System":
        """After a change of coordinates. It is shown all other formulas as data, since they change alike."""
        problem, obstacle = self.problem, self.problem.obstacle
        others = [expr for face in self.boundaries for expr in (face.level, *face.conditions)]
        others += [*self.diracs, *([obstacle.height] if obstacle else [])]
        found = change(replace(problem, data=(*problem.data, *others)))
        new = iter(found.data)
        data = tuple(next(new) for _ in problem.data)
        faces = tuple(Boundary(f.text, next(new), tuple(next(new) for _ in f.conditions)) for f in self.boundaries)
        diracs = tuple(next(new) for _ in self.diracs)
        obstacle = obstacle._replace(height=next(new)) if obstacle else None
        return replace(self, problem=replace(found, data=data, obstacle=obstacle), boundaries=faces, diracs=diracs)


def slope_along(expr: Expr, axis: Axis) -> Expr:
    """Of a function of t and x, piece by piece."""
    return algebra.derive(expr, lambda v: delta(v.axes[0], axis) if v.kind == "x" else S.Zero, piecewise=True)


def flat_axis(level: Expr) -> Axis | None:
    """The one coordinate that a level depends on, if it does not move in time."""
    axes = {v.axes[0] for v in algebra.of_kind(level, "x")}
    if len(axes) != 1 or depends(level, "t"):
        return None
    axis = axes.pop()
    return axis if isinstance(axis, int) or axis in algebra.free_indices(level) else None


def system_of(statement: Statement, logarithms: bool) -> System:
    system = _as_written(statement, False, logarithms)
    if system.problem.variables is None:
        reduced = system.changed(in_linear_forms)
        if reduced.problem.variables is None and (radial := system.changed(_in_radius)).problem.variables:
            reduced = replace(radial, radial=True)
        count = statement.dim if reduced.problem.variables is None else len(reduced.problem.variables)
        few = statement.dim <= min(count, MOST_GRID_AXES)
        system = _as_written(statement, True, logarithms) if few else reduced
    if system.problem.variables == ():  # nothing depends on x: one idle coordinate keeps the arrays from being empty
        return replace(system, problem=replace(system.problem, variables=("y",), forms=(S.Zero,)))
    return system


def _as_written(statement: Statement, write_out: bool, logarithms: bool) -> System:
    problem = evolution(statement, write_out)
    if problem.derivative_order(problem.rates) > 2:
        if statement.faces:
            raise ProblemError("A wall needs an equation of at most second order in space, and this one is higher.")
        raise NotApplicable("the equation is above second order, so it has no paths")
    problem = _within_obstacle(replace(problem, rates=tuple(map(with_ramps, problem.rates))))
    size = None if problem.variables is None else len(problem.variables)
    boundaries = tuple(each for face in statement.faces for each in _boundaries(face, size))
    system = System(*_smoothed_diracs(problem, boundaries), statement.stationary)
    axes = logarithmic_axes(problem) if logarithms else ()
    return system.changed(lambda shown: in_logarithms(shown, axes))


def _within_obstacle(problem: Evolution) -> Evolution:
    """Data on the wrong side of the obstacle moves to it at once."""
    if problem.obstacle is None:
        return problem
    start = S.Zero if problem.direction > 0 else algebra.HORIZON
    height = rewrite(problem.obstacle.height, {algebra.TIME: start}.get)
    met = algebra.kink("max" if problem.obstacle.side > 0 else "min", problem.data[0], height)
    return problem if height == problem.data[0] else replace(problem, data=(met,))


def _boundaries(face: Face, size: int | None) -> list[Boundary]:
    exprs = [to_sympy(formula, size) for formula in (face.level, *face.conditions)]
    indexed = bool(algebra.free_indices(exprs[0]))
    if indexed and flat_axis(exprs[0]) is None:
        raise ProblemError(f"The face {face.text} has a free index, so it may depend on x[i] alone.")
    copies = [[algebra.rename(e, {"i": k}) for e in exprs] for k in range(size)] if indexed and size else [exprs]
    return [
        Boundary(face.text, level, tuple(_with_normal(condition, level, size) for condition in conditions))
        for level, *conditions in copies
    ]


def _with_normal(condition: Expr, level: Expr, size: int | None) -> Expr:
    """The outward normal derivative, written out."""

    def over_axes(term: Callable[[Axis], Expr]) -> Expr:
        return bind(Sum, term("n"), "n") if size is None else Add(*map(term, range(size)))

    def outward(name: str) -> Expr:
        if (axis := flat_axis(level)) is not None:
            slope = slope_along(level, axis)
            inward = sympy.sign(slope) if slope.is_number else algebra.kink("sign", slope)
            return -inward * variable("unknown", name, (axis,))
        length = sympy.sqrt(over_axes(lambda k: slope_along(level, k) ** 2))
        return -over_axes(lambda k: slope_along(level, k) * variable("unknown", name, (k,))) / length

    return rewrite(condition, {v: outward(v.label) for v in algebra.of_kind(condition, "normal")}.get)


def _smoothed_diracs(
    problem: Evolution, boundaries: tuple[Boundary, ...]
) -> tuple[Evolution, tuple[Boundary, ...], tuple[Expr, ...]]:
    """Each delta becomes a Gaussian whose width is a parameter, which the runtime extrapolates to 0."""
    arguments: list[Expr] = []

    def smooth(node: Expr) -> Expr | None:
        if not (isinstance(node, Kink) and node.op == "dirac"):
            return None
        z = node.args[1]
        arguments.append(algebra.rename(z, dict.fromkeys(algebra.free_indices(z), "i")))
        width = variable("parameter", f"{DIRAC_WIDTH}{len(arguments) - 1}")
        return sympy.exp(-((z / width) ** 2) / 2) / (sympy.sqrt(2 * sympy.pi) * width)

    data = tuple(rewrite(expr, smooth) for expr in problem.data)
    return replace(problem, data=data), boundaries, tuple(arguments)


def _in_radius(problem: Evolution) -> Evolution:
    """If the problem is the same under rotations, take q = |x|² as its one coordinate."""
    q = variable("form", "", (0,))

    def along(name: str, order: int) -> Expr:
        return variable("along q", name, (0,) * order)

    def change(node: Expr) -> Expr | None:
        if isinstance(node, Variable) and node.kind == "unknown" and node.axes:
            x = list(map(coordinate, node.axes))
            if len(x) == 1:
                return 2 * x[0] * along(node.label, 1)
            return 2 * delta(*node.axes) * along(node.label, 1) + 4 * x[0] * x[1] * along(node.label, 2)
        if isinstance(node, Sum):
            body, index = node.opened()
            total = bind(Sum, multiplied_out(rewrite(body, change)), index)
            return total.xreplace({bind(Sum, coordinate(index) ** 2, index): q})
        return None

    found = [rewrite(expr, change) for expr in problem.rates + problem.data]
    if any(depends(expr, "x") for expr in found):
        return problem
    names = {q: coordinate(0)} | {
        v: variable("unknown", v.label, v.axes) for expr in found for v in algebra.of_kind(expr, "along q")
    }
    changed, count = tuple(expr.xreplace(names) for expr in found), len(problem.unknowns)
    return replace(problem, rates=changed[:count], data=changed[count:], variables=("q",))
