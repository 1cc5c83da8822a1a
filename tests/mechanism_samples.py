"""Mechanism tables for the tests of their views: some derived from problems, and small ones written out."""

from functools import cache

import kactree
from kactree._tables import mechanism_of

PROBLEMS = {
    "allen_cahn": {"equation": "u_t + laplacian(u) + u - u^3", "terminal": "1/(2 + sum(x[i]^2))", "dim": 10},
    "burgers": {"equation": "u_t + laplacian(u) - u*sum(u_x[i])", "terminal": "exp(-sum(x[i]^2))", "dim": 20},
    "system": {"equation": ["u_t + u_xx + v/(1 + v^2)", "v_t + v_xx + u"], "terminal": {"u": "cos(x)", "v": "sin(x)"}},
    "greek": {
        "equation": "u_t + σ^2*u_ξξ/2 + lambda*sin(u)*u_ξ + κ_1*t*ξ",
        "terminal": "cos(ξ)",
        "variables": ["ξ"],
        "parameters": {"σ": 0.5, "lambda": 1, "κ_1": 2},
    },
    "bounded": {"equation": "u_t + u_xx/2 + u - u^3", "terminal": "tanh(x)/2 - 1/2"},
}


@cache
def derived(name):
    problem = kactree.Problem(name=name, T=0.3, **PROBLEMS[name])
    return mechanism_of(problem, depth=4, method="bounded" if name == "bounded" else "auto").to_dict()


def branch(coefficient, *children, value=None, latex=None, rows=None, sum_over=()):
    return {
        "coefficient": coefficient,
        "latex": latex or coefficient,
        "value": value,
        "children": list(children),
        "rows": list(rows or children),
        "sum_over": list(sum_over),
    }


def code(name, formula, generation, *branches, latex=None, expanded=True):
    return {
        "name": name,
        "formula": formula,
        "latex": latex or formula,
        "generation": generation,
        "expanded": expanded,
        "branches": list(branches),
    }


def table(*codes, name="sample", horizon=0.3, label="F"):
    return {
        "format": 1,
        "name": name,
        "method": "series",
        "horizon": horizon,
        "depth": max(row["generation"] for row in codes),
        "closed": all(row["expanded"] for row in codes),
        "normal_form": [
            {"label": "generator L", "formula": "laplacian(u)/2", "latex": r"\frac{1}{2}\Delta u"},
            {"label": label, "formula": "u - u^3", "latex": "u - u^{3}"},
        ],
        "roots": [codes[0]["name"]],
        "codes": list(codes),
    }


def allen_cahn():
    def curvature(code):
        gradient = ("u_x[j]", "u_x[j]", code)
        return branch("-1/2", *gradient, value=-0.5, rows=("u_x[i]", "u_x[i]", code), sum_over="j")

    return table(
        code("u", "u", 0, branch("1", "F", value=1.0)),
        code("F", "u - u^3", 1, branch("1", "F", "F_u", value=1.0), curvature("F_uu")),
        code("F_u", "1 - 3*u^2", 2, branch("1", "F", "F_uu", value=1.0), curvature("F_uuu")),
        code("u_x[i]", "u_x[i]", 2, branch("1", "F_u", "u_x[i]", value=1.0), branch("sin(t)*a[i]")),
        code("F_uu", "-6*u", 2, branch("1", "F", "F_uuu", value=1.0)),
        code("F_uuu", "-6", 3),
        name="allen_cahn",
    )


def chain(length, width=1):
    """Code n has `width` branches into code n + 1, and the last code lies beyond the tables."""
    rows = [
        code(f"c{n}", f"u^{n}", n, *(branch(str(k + 1), f"c{n + 1}", value=k + 1.0) for k in range(width)))
        for n in range(length - 1)
    ]
    return table(*rows, code(f"c{length - 1}", "u", length - 1, expanded=False))


AWKWARD = 'σ_é[<b>&"$x$\\N%#^~{熱'


def awkward():
    """Names with every character that some format treats specially."""
    return table(
        code(AWKWARD, AWKWARD + "^2", 0, branch(AWKWARD, AWKWARD, "λ", latex="a"), latex="a^{2}"),
        code("λ", "</script>", 1, latex=r"\lambda", expanded=False),
        name=AWKWARD,
        label=AWKWARD,
    )
