"""The generated source against the tables and jets that stand in for it, and both against known values."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy

import kactree
from kactree._tables import mechanism_of
from kactree.runtime.ir.functions import FUNCTIONS
from kactree.runtime.kernel import memory, workers
from kactree.runtime.kernel.batch import run_batch
from kactree.runtime.kernel.setting import REPLICATES, SUM

BURGERS = kactree.Problem(equation="u_t + u_xx/2 - u*u_x = 0", terminal="sin(x)", T=0.3)
UNEVEN = kactree.Problem(
    equation="u_t + laplacian(u)/2 + sum(a[i]*u_x[i]^2)/4 + sin(t + x[0])*u + sum(u_xx[i,j]^2)/50 = 0",
    terminal="log(3 + sum(cos(x[i]))/d) + sum(A[i,j]*x[i]*x[j])/20 + x[0]*prod(1 + sin(x[i])/9)",
    T=0.1,
    dim=4,
    parameters={"a": [1.0, 2.0, 0.5, 1.5], "A": np.sin(np.arange(16.0)).reshape(4, 4)},
)
RADIAL = kactree.Problem(
    equation="u_t + laplacian(u) + sum(b[i]*u_x[i]) = sum(u_x[i]^2)",
    terminal="log(1 + sum((x[i] - c[i])^2))/2 + sum(w[i]*x[i]) + x[1]/3",
    T=0.4,
    dim=40,
    parameters={"b": np.cos(np.arange(40.0)), "c": np.linspace(-1, 2, 40), "w": np.sin(np.arange(40.0)) / 20},
)


def last_batch(monkeypatch, problem, x, **options):
    """Of a solve that is just long enough to set its kernel up."""
    batches = []
    monkeypatch.setattr(workers, "run_batch", lambda batch, *rest: batches.append(batch) or run_batch(batch, *rest))
    kactree.compile(problem).solve(x, samples=4000, seed=1, threads=1, **options)
    return batches[0]


def samples(batch, setting, order):
    """One sample from each replicate of many blocks."""
    setting.prepare(order, np.inf)
    jobs = np.array([[0, order, block, REPLICATES] for block in range(12)])
    return run_batch(batch._replace(setting=setting, jobs=jobs), 0, REPLICATES, np.inf)[0][..., SUM]


@pytest.mark.filterwarnings("ignore::kactree.UnreliableWarning")
@pytest.mark.parametrize(
    ("problem", "x", "options", "orders"),
    [
        (BURGERS, 1.0, {"method": "series"}, (0, 1, 3, 12)),
        (BURGERS, 1.0, {"method": "series", "quantity": "u_xx"}, (0, 2, 11)),
        (BURGERS, 1.0, {"method": "paper", "rate": 5.0}, (0,)),
        (UNEVEN, [0.1, 0.2, -0.3, 0.4], {"method": "series"}, (0, 1, 2)),
        (RADIAL, 0.3, {"method": "series"}, (0, 1, 2, 3)),
    ],
)
def test_the_source_and_the_tables_agree_sample_by_sample(monkeypatch, problem, x, options, orders):
    batch = last_batch(monkeypatch, problem, x, **options)
    written, read = (replace(batch.setting, from_tables=way).open() for way in (False, True))
    assert written.tables.words[2] == written.program.layout["checksum"]
    assert written.tables.words[3 + 5] >= 0, "the root is linked to its function"
    for order in orders:
        ours, theirs = samples(batch, written, order), samples(batch, read, order)
        assert len(np.unique(ours)) > ours.size / 8
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-11 * np.abs(theirs).max())


def test_each_code_has_its_function_at_the_line_that_inspect_gives():
    solver = kactree.compile(BURGERS)
    lines = solver._supplier.module("series").source.files["series.pyx"].split("\n")
    rows = solver.mechanism.to_dict()["codes"]
    assert len(rows) == sum(line.startswith("cdef void code_") for line in lines)
    for row in rows:
        assert lines[row["line"]].strip().startswith(f"# {row['name']}")
        body = "\n".join(lines[row["line"] :]).partition("\n\n")[0]
        assert body.count("if branch ==") == len(row["branches"])
    assert set(solver.solve(1.0, tol=5e-4, seed=1).mechanism) <= set(solver.mechanism)


def test_a_radius_and_forms_give_what_all_the_coordinates_do(monkeypatch):
    # With v = exp(-u) the equation is linear, so u is one Gaussian mean.
    b, c, w = (RADIAL.parameters[name] for name in "bcw")
    x = np.linspace(0.5, -0.5, 40)
    ends = x + 0.4 * b + np.sqrt(0.8) * np.random.default_rng(0).standard_normal((200_000, 40))
    ends = np.vstack([ends, 2 * (x + 0.4 * b) - ends])
    v = np.exp(-(np.log(1 + ((ends - c) ** 2).sum(axis=1)) / 2 + ends @ w + ends[:, 1] / 3)).reshape(2, -1).mean(axis=0)
    assert last_batch(monkeypatch, RADIAL, x).setting.radial.basis.shape == (2, 40)
    result = kactree.compile(RADIAL).solve(x, tol=5e-4, seed=1)
    assert abs(result.value + np.log(v.mean())) < 2 * result.error + 4 * v.std() / v.mean() / len(v) ** 0.5


@pytest.mark.parametrize("dim", [12, 13, 40, 5000])
def test_the_radius_has_its_exact_law(dim):
    problem = kactree.Problem(equation="u_t + laplacian(u)/2 = 0", terminal="exp(-sum(x[i]^2)/d)", T=0.5, dim=dim)
    result = kactree.compile(problem).solve(0.7, tol=2e-6, seed=1)
    exact = (1 + 1 / dim) ** (-dim / 2) * math.exp(-0.49 / (1 + 1 / dim))
    assert result.status == "converged"
    assert abs(result.value - exact) < 2 * result.error


SMOOTH = [op for op, function in FUNCTIONS.items() if function.smooth]


def test_every_smooth_function_has_its_derivatives_in_the_source_and_on_jets():
    # u = data(x + T), whose series needs every derivative: the low ones from the source, the others from jets.
    terms = [f"{op}({1.5 if op == 'arccosh' else 0.3} + x/{3 + k})" for k, op in enumerate(SMOOTH)]
    data = " + ".join([*terms, "(2 + x)^p", "(2 + x)^(x/4)"])
    problem = kactree.Problem(equation="u_t + u_x*(1 + k*x) = 0", terminal=data, T=0.1, parameters={"k": 0.0, "p": 1.5})
    x = sympy.Symbol("x")
    for quantity, order in (("u", 0), ("u_xxx", 3)):
        result = kactree.compile(problem).solve(0.1, quantity=quantity, tol=1e-9, method="exact")
        z = 0.2 + 0.3 * np.cos(np.linspace(0, np.pi, 60))
        values = sum(
            FUNCTIONS[op].value((1.5 if op == "arccosh" else 0.3) + z / (3 + k)) for k, op in enumerate(SMOOTH)
        )
        values += sympy.lambdify(x, (2 + x) ** 1.5 + (2 + x) ** (x / 4))(z)
        assert result.value == pytest.approx(np.polynomial.Chebyshev.fit(z, values, 14).deriv(order)(0.2), abs=1e-8)


def test_a_table_is_looked_up_in_a_leaf():
    table = {"g": {"points": [-40.0, 0.0, 40.0], "values": [0.0, 0.0, 40.0]}}
    problem = kactree.Problem(equation="u_t + u_xx/2 = 0", terminal="g(x)", T=1.0, tables=table)
    result = kactree.compile(problem).solve(0.0, tol=1e-4, seed=1, method="series")
    assert abs(result.value - 1 / math.sqrt(2 * math.pi)) < 2 * result.error


SYMMETRIC = kactree.Problem(
    equation=[
        "u_t + laplacian(u)/2 + u*v*exp(-sum(x[i]^2)/d) = 0",
        "v_t + laplacian(v)/4 + sum(b[i]*v_x[i]) - sum(u_x[i]^2) = 0",
    ],
    terminal={"u": "cos(sum(w[i]*x[i]))*exp(-sum(x[i]^2)/d)", "v": "sin(sum((x[i] - 1)^2)/d)"},
    T=0.2,
    dim=16,
    parameters={"b": np.linspace(-1, 1, 16), "w": np.eye(16)[3]},  # one coordinate carries the whole of this form
)


@pytest.mark.parametrize("quantity", ["v", "u_x[3]"])
def test_a_system_on_radial_paths_agrees_with_all_its_coordinates(monkeypatch, quantity):
    x, options = np.cos(np.arange(16.0)), {"quantity": quantity, "tol": 1e-3, "seed": 1, "method": "series"}
    assert last_batch(monkeypatch, SYMMETRIC, x, method="series").setting.radial is not None
    radial = kactree.compile(SYMMETRIC).solve(x, **options)
    monkeypatch.setattr("kactree.runtime.methods.series.method.radial_symmetry", lambda *_: None)
    whole = kactree.compile(SYMMETRIC).solve(x, **options)
    assert radial.value != whole.value
    assert abs(radial.value - whole.value) < 2 * math.hypot(radial.error, whole.error)


@pytest.mark.parametrize(("a", "c"), [(0.5, 0.3), (0.5, 0.0), (0.0, 0.0), (0.5, 1.0)])
def test_a_step_takes_any_values_of_its_generator(a, c):
    # Correlated, diagonal, without one diffusion, and of rank 1. The third coordinate only drifts.
    equation = "u_t + a*u_xx + c*u_xy + u_yy/2 + u_z = 0"
    problem = kactree.Problem(equation=equation, terminal="cos(x + 2*y + z)", T=0.3, parameters={"a": a, "c": c})
    result = kactree.compile(problem).solve([0.1, 0.2, 0.3], tol=1e-4, seed=1, method="series")
    assert abs(result.value - math.cos(1.1) * math.exp(-0.3 * (a + 2 * c + 2))) < 2 * result.error


def test_a_separable_solution_has_no_code_with_two_indices():
    def indices(equation):
        problem = kactree.Problem(equation=equation, terminal="sum(cos(x[i]))/d", T=0.3, dim=7)
        codes = mechanism_of(problem, depth=4).to_dict()["codes"]
        return any("j" in code["name"] for code in codes)

    assert not indices("u_t + laplacian(u) + t*u + sum(x[i]*u_x[i]^2) = 0")
    for coupling in ("u^2", "u*sum(u_x[i])", "sum(u_x[i])^2", "sum(u_x[i]*u)", "sum(x[i])*u", "sum(u_xx[i,j]^2)"):
        assert indices(f"u_t + laplacian(u) + sum(u_x[i]^2) + {coupling} = 0"), coupling


def test_a_solve_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("kactree.runtime.kernel.memory.machine_memory", lambda: 3e8)
    problem = kactree.Problem(equation="u_t + laplacian(u)/2 = 0", terminal="exp(-sum(x[i]^2)/d)", T=0.5, dim=10**6)
    with pytest.raises(kactree.ProblemError, match=r"needs about [\d.]+ GB .* 1,000,000 dimensions"):
        kactree.compile(problem).solve(0.0)


def test_memory_that_the_system_refuses_is_a_clear_error(monkeypatch):
    reserve = memory.reserve
    monkeypatch.setattr(memory, "reserve", lambda length: reserve(1 << 60))
    with pytest.raises(kactree.ProblemError, match="does not fit in memory"):
        kactree.compile(BURGERS).solve(1.0)
