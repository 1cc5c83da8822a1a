"""The generator that the compiler derives for the equation's own paths is the equation's linearisation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kactree
from kactree.compiler.paths.describe import formula_of
from kactree.compiler.paths.system import system_of
from kactree.compiler.pipeline import Pipeline
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.path_plan import Diffusion

ATOMS = [(), (0,), (1,), (0, 0), (0, 1), (1, 1)]
COEFFICIENTS = ["1", "x", "sin(y)", "exp(-t)*x*y", "1/(2 + x^2)"]
TERMS = [
    "u",
    "u_x",
    "u_xy",
    "u^2",
    "u*u_y",
    "exp(u_x)",
    "u_xx/(1 + u_y^2)",
    "abs(u_x)",
    "max(u_xx, u_yy/2)",
    "diff(x*y*u, x, y)",
]


def diffusion_of(**keys):
    return Diffusion.from_json(Pipeline(kactree.Problem(T=1, **keys)._statement).diffusion("paths", 4))


@given(
    st.lists(st.tuples(st.sampled_from(COEFFICIENTS), st.sampled_from(TERMS)), min_size=1, max_size=3),
    st.integers(0, 99),
)
def test_the_remainder_is_of_second_order(terms, seed):
    equation = "u_t = u_xx + u_yy + " + " + ".join(f"{coefficient}*{term}" for coefficient, term in terms)
    keys = {"equation": equation, "initial": "x*y", "variables": ["x", "y"]}
    rate = formula_of(system_of(kactree.Problem(T=1, **keys)._statement, True).problem.rates[0])
    diffusion, (jet, change) = diffusion_of(**keys), np.random.default_rng(seed).uniform(-1, 1, (2, len(ATOMS)))

    def at(formula, jet):
        unknowns = {("u", axes): value for axes, value in zip(ATOMS, jet, strict=True)}
        return evaluate(formula, parameters={}, dim=2, horizon=1.0, t=0.3, x=[0.7, -0.4], unknowns=unknowns)

    entries = [((), diffusion.potential), *diffusion.drift, *diffusion.covariance]
    linear = sum(at(f, jet) * change[ATOMS.index(tuple(sorted(axes)))] / max(len(axes), 1) for axes, f in entries)
    assert (at(rate, jet + 1e-6 * change) - at(rate, jet - 1e-6 * change)) / 2e-6 == pytest.approx(linear, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "variables"),
    [
        (
            {"equation": "u_t = v*S^2*u_SS + v*u_vv + (1 - v)*u_v", "initial": "S", "variables": ["S", "v"]},
            ("logS", "v"),
        ),
        ({"equation": "u_t = S^2*u_SS + u_S", "initial": "S", "variables": ["S"]}, ("S",)),
        ({"equation": "u_t = -u_w^2/u_ww", "initial": "sqrt(w)", "variables": ["w"]}, ("logw",)),
        ({"equation": "u_t = laplacian(u) - dot(x, grad(u))", "initial": "exp(-norm(x)^2)", "dim": 9}, ("q",)),
        ({"equation": "u_t = laplacian(u)", "initial": "sin(sum(x[i]))", "dim": 9}, ("y",)),
        (
            {
                "equation": "u_t = laplacian(u)",
                "initial": "sin(sum(x[i]))",
                "dim": 9,
                "domain": "x[i] > 0",
                "boundary": "u = 0",
            },
            None,
        ),
    ],
)
def test_the_coordinates_are_reduced_only_where_all_of_the_problem_allows(keys, variables):
    assert diffusion_of(**keys).variables == variables
