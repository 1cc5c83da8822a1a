"""What `inspect` shows of a method on the equation's own paths."""

from typing import Any

import sympy
from sympy import Expr

from kactree.compiler.mechanism.printing import Words, code_view, line, words
from kactree.compiler.paths.linearisation import Axes, at_zero, generator
from kactree.compiler.paths.system import System
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.conversion import to_formula
from kactree.runtime.ir.formula_text import latex_name, to_latex, to_text
from kactree.runtime.ir.path_plan import DIRICHLET, FLUX, MATRIX, PERIODIC, SCALED, Diffusion

AT_A_WALL = {
    DIRICHLET: "a path ends here and takes the wall's value, with the chance that its Brownian bridge touched the wall",
    FLUX: "a path is reflected here, and its local time carries the flux and the Robin term",
    PERIODIC: "a path that leaves here comes back through the opposite face",
}
AT_AN_EDGE = "Beside a zero of the diffusion, a step that matches two moments keeps the path on its side."
GUIDES = {
    "grid": "The guide v is a cubic spline, fitted by finite differences on a mesh that adapts to it.",
    "features": "The guide v is a least-squares sum of splines of the features below, and of single coordinates.",
}


def _coordinate_lines(system: System) -> list[dict[str, str]]:
    problem, x = system.problem, algebra.coordinate("i")
    x = sympy.log(x) if problem.logarithmic else x
    if system.radial:
        stands = [("q", algebra.bind(algebra.Sum, x**2, "i"))]
    elif problem.forms:
        stands = [
            (n, algebra.bind(algebra.Sum, w * x, "i"))
            for n, w in zip(problem.variables or (), problem.forms, strict=True)
        ]
    else:
        stands = [("x[i]", x)] if problem.logarithmic and problem.variables is None else []
    formulas = [(name, to_formula(expr, 1)) for name, expr in stands]
    return [line(f"{name} stands for", Words(to_text(formula), to_latex(formula))) for name, formula in formulas]


def summary_lines(system: System) -> list[dict[str, str]]:
    problem, lines = system.problem, _coordinate_lines(system)
    for k, name in enumerate(problem.unknowns):
        tag, sign = f" of {name}" if len(problem.unknowns) > 1 else "", "" if problem.direction > 0 else "-"
        equation = Words(f"{sign}{name}_t = G", rf"{sign}\partial_t {latex_name(name)} = G")
        lines.append(line(f"equation{tag}", Words("0 = G", "0 = G") if system.stationary else equation))
        lines.append(line(f"G{tag}", words(problem, problem.rates[k])))
        if not system.stationary:
            lines.append(line(f"data{tag}", words(problem, problem.data[k])))
    if problem.obstacle:
        lines.append(
            line("stays above" if problem.obstacle.side > 0 else "stays below", words(problem, problem.obstacle.height))
        )
    return lines


def _sde(system: System, k: int) -> list[str]:
    problem, own = system.problem, generator(system, k)

    def text(expr: Expr) -> str:
        return words(problem, expr, 2).text

    def names(axes: Axes) -> list[str]:
        return [f"x[{axis}]" if problem.variables is None else problem.variables[int(axis)] for axis in axes]

    lines = []
    for axis in system.axes:
        drift, variance = own.drift.get((axis,), 0), own.covariance.get((axis, axis), 0)
        noise = f"sqrt({text(variance)}) dW" if own.form not in (MATRIX, SCALED) and variance != 0 else "dM"
        terms = [f"({text(drift)}) dt"] * (drift != 0) + [noise] * (variance != 0 or ("i", "j") in own.covariance)
        lines.append(f"d{names((axis,))[0]} = {' + '.join(terms) or '0'}")
    scales = own.scale * algebra.rename(own.scale, {"i": "j"})
    for axes, entry in own.covariance.items() if own.form in (MATRIX, SCALED) else ():
        if str(axes[0]) <= str(axes[1]):
            lines.append(f"d<{', '.join(names(axes))}> = ({text(entry * scales)}) dt")
    return lines + [f"weight: exp of the integral of {text(own.potential)}"] * (own.potential != 0)


def _notes(system: System, diffusion: Diffusion, guide: str, steps: list[str], features: list[Expr]) -> list[Any]:
    problem = system.problem
    at_guide = "" if diffusion.remainder_order < 0 else ", with the guide in place of the unknowns"
    notes = [(f"Paths of {name}{at_guide}", _sde(system, k)) for k, name in enumerate(problem.unknowns)]
    notes.append(("Steps", steps))
    if diffusion.walls:
        notes.append(("Walls", [f"{w.text}: {AT_A_WALL[k]}" for w in diffusion.walls for k in dict.fromkeys(w.kinds)]))
    if guide != "none":
        notes.append(("Guide", [GUIDES[guide], *(words(problem, feature).text for feature in features)]))
    if problem.obstacle:
        notes.append(
            ("Obstacle", ["Stopping where the guide does gives one bound, and stopping in hindsight the other."])
        )
    return notes


def _branch(*children: str) -> dict[str, Any]:
    return {
        "coefficient": "1",
        "latex": "1",
        "value": 1.0,
        "children": [*children],
        "rows": [*children],
        "sum_over": [],
    }


def view(
    system: System, diffusion: Diffusion, guide: str, process: str, steps: str, features: list[Expr]
) -> dict[str, Any]:
    """With a guide v, the correction w = u - v branches into the residual R and the remainder N."""
    problem, roots, leaves = system.problem, [], []
    for k, name in enumerate(problem.unknowns):
        tag = str(k + 1) if len(problem.unknowns) > 1 else ""
        if guide == "none":
            source = at_zero(problem.rates[k])
            children = {f"source{tag}": words(problem, source)} if source != 0 else {}
            root = Words(name, latex_name(name))
        else:
            children = {f"R{tag}": Words(f"G{tag}(v) - dv{tag}/dr", rf"G_{{{tag}}}(v) - \partial_r v_{{{tag}}}")}
            if diffusion.remainder_order >= 0:
                remainder = f"G{tag}(v + w) - G{tag}(v) - L w"
                children[f"N{tag}"] = Words(remainder, f"G_{{{tag}}}(v + w) - G_{{{tag}}}(v) - L w")
            root = Words(f"v{tag} + w{tag}", f"v_{{{tag}}} + w_{{{tag}}}")
        roots.append(code_view(name, root, 0, [_branch(child) for child in children]))
        leaves += [code_view(child, said, 1, None if child[0] == "N" else []) for child, said in children.items()]
    edges = [AT_AN_EDGE] * (process == "stepped" and bool(diffusion.edges))
    return {
        "depth": 1,
        "closed": diffusion.remainder_order < 0,
        "normal_form": summary_lines(system),
        "roots": list(problem.unknowns),
        "codes": roots + leaves,
        "notes": _notes(system, diffusion, guide, [steps, *edges], features),
    }
