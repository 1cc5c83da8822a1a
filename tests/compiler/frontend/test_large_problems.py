"""Large but legal problems. Each of these would take hours, or all the memory, if it were multiplied out."""

import pytest
from plain_sympy import read

from kactree.compiler.pipeline import Pipeline
from kactree.runtime.support.errors import ProblemError

NAMES = [f"u{k}" for k in range(30)]
VARIABLES = [f"x{k}" for k in range(100)]
PRODUCT = "*".join(f"(2 + sin({k}*x))" for k in range(1, 25))
THREE_FORMS = "cos(sum(a[i]*x[i]))*sin(sum(b[i]*x[i]))*cos(sum(c[i]*x[i]))"
LARGE = {
    "system": ([f"{u}_t = {u}_xx + sin({NAMES[k - 1]})" for k, u in enumerate(NAMES)], dict.fromkeys(NAMES, "x"), {}),
    "variables": ("u_t = laplacian(u) + sqrt(1 + norm(grad(u))^2)", "cos(x0 + x99)", {"variables": VARIABLES}),
    "mixed order": ("u_t = laplacian(u) + sin(u_xxxxxyyyyyzzzzzz*u*u_x)", "cos(x + y*z)", {}),
    "indexed order": (f"u_t = laplacian(u) + sum(u_{'x' * 16}[i]^2)", "cos(sum(x[i]^2))", {"dim": 4}),
    "order of forms": (f"u_t = sum(u_{'x' * 16}[i])", "sum(a[i]*x[i])*sum(b[i]*x[i])*x[0]", {"dim": 4}),
    "power of forms": ("u_t = laplacian(u) + sum(u_x[i]^200)", THREE_FORMS, {"dim": 4}),
    "power": ("u_t = u_xx + sqrt(1 + (u + u_x + x)^500)", "cos(x)^1000", {}),
    "coefficient": (f"{PRODUCT}*u_t = u_xx", "cos(x)", {}),
}


@pytest.mark.parametrize("name", LARGE)
def test_deriving_ends(name):
    equation, data, keys = LARGE[name]
    pipeline = Pipeline(read(equation, data, **keys))
    assert pipeline.outline()["remainders"]
    assert pipeline.module("series")["files"]
    assert pipeline.view("auto", "", (), None)["codes"]


def test_many_coupled_time_derivatives_need_numbers_for_coefficients():
    def coupled(weight):
        equations = [f"{u}_t + {weight}*{NAMES[k - 1]}_t = {u}_xx" for k, u in enumerate(NAMES)]
        return Pipeline(read(equations, dict.fromkeys(NAMES, "x")))

    assert coupled("1/2").outline()["linear"]
    with pytest.raises(ProblemError, match="coupled"):
        coupled("k")
