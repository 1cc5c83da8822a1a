"""lanes.h against NumPy and mpmath, on every compiler and instruction set at hand."""

import itertools
import re
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from c_harness import HEADERS, TARGETS, build
from scipy import special

from kactree.runtime.ir.sinc import sinc

UNARY = {name: getattr(np, name) for name in ["exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan"]}
UNARY |= {"erf": special.erf, "sqrt": np.sqrt, "abs": np.abs, "sign": np.sign}
UNARY["heaviside"] = lambda x: np.heaviside(x, 0.5)
UNARY |= {name: getattr(np, name) for name in ["expm1", "log1p", "floor", "arcsin", "arccos"]}
UNARY |= {name: getattr(np, name) for name in ["arcsinh", "arccosh", "arctanh"]}
UNARY |= {"sigmoid": special.expit, "softplus": lambda x: np.logaddexp(0, x)}
TAILS = {"erfc": mpmath.erfc, "normcdf": mpmath.ncdf}
SINC_ORDERS = (0, 1, 2, 7)
BINARY = {
    "max": np.maximum,
    "min": np.minimum,
    "less": lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, a < b),
    "less_equal": lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, a <= b),
    "pow": np.power,
}
EDGES = [0.0, 5e-324, 1e-310, 1e-300, 1e-20, 0.5, 1.0, 2.0, 3.0, 25.0, 709.7, 710.3, 740.0, 1000.0, 1e6, 1e300, np.inf]
EDGES = np.array([*EDGES, *np.negative(EDGES), np.nan])

CALLS = {name: f"v_{name}(a[i])" for name in UNARY} | {name: f"v_{name}(a[i], b[i])" for name in BINARY}
CALLS |= {name: f"splat(v_{name}(a[i]))" for name in ["sum", "largest", "finite"]}
CALLS |= {"where": "v_where(a[i], b[i], c[i])", "last": "splat(v_lane(a[i], KT_LANES - 1))"}
CALLS |= {name: f"v_{name}(a[i])" for name in TAILS} | {f"sinc_{n}": f"v_sinc(a[i], {n})" for n in SINC_ORDERS}
CALLS["arithmetic"] = "a[i] * b[i] + 2.0"
SOURCE = '#include "lanes.h"\n' + "\n".join(
    f"void run_{name}(long n, vec *y, vec *a, vec *b, vec *c) {{ for (long i = 0; i < n; i++) y[i] = {call}; }}"
    for name, call in CALLS.items()
)


@pytest.fixture(scope="module", params=TARGETS)
def library(request, tmp_path_factory):
    return build(SOURCE, request.param, tmp_path_factory.mktemp("lanes"))


def run(library, name, *inputs):
    size = len(inputs[0])
    blocks = -(-size // library.lanes)
    # Dropping the first element leaves the arrays aligned to 8 bytes only.
    arrays = [np.append(0.0, np.resize(x, blocks * library.lanes))[1:] for x in (inputs[0], *inputs)]
    library.call(f"run_{name}", blocks, *arrays)
    return arrays[0][:size]


@pytest.mark.parametrize("name", UNARY)
def test_functions_match_numpy_on_all_scales_and_edges(library, name):
    rng = np.random.default_rng(1)
    scales = np.concatenate([10 ** rng.uniform(-8, 7, 20000), 10 ** rng.uniform(-320, 308, 2000)])
    x = np.concatenate([EDGES, rng.uniform(-7, 7, 20000), rng.uniform(-760, 760, 5000), scales, -scales])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run(library, name, x), UNARY[name](x), rtol=1.2e-15, atol=1e-323)


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_trigonometry_is_accurate_beside_its_zeros(library, name):
    x = np.concatenate([np.arange(1, 100), np.random.default_rng(2).integers(100, 600000, 200)]) * (np.pi / 2)
    with mpmath.workdps(50):
        exact = [float(getattr(mpmath, name)(value)) for value in x]
    np.testing.assert_allclose(run(library, name, x), exact, rtol=1.2e-15)


@pytest.mark.parametrize("name", TAILS)
def test_tails_keep_their_digits(library, name):
    x = np.linspace(-26, 26, 417)
    np.testing.assert_allclose(run(library, name, x), [float(TAILS[name](z)) for z in x], rtol=3e-13)


@pytest.mark.parametrize("order", SINC_ORDERS)
def test_sinc_and_its_derivatives_match_the_runtime(library, order):
    x = np.concatenate([EDGES, np.linspace(-12, 12, 97)])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run(library, f"sinc_{order}", x), sinc(x, order), rtol=1e-13, atol=1e-17)


def test_sine_never_exceeds_one(library):
    assert run(library, "sin", np.pi / 2 + np.linspace(-1e-7, 1e-7, 9999)).max() == 1.0


@pytest.mark.parametrize("name", BINARY)
def test_binary_functions_on_every_pair_of_edges(library, name):
    a, b = np.array(list(itertools.product(EDGES, EDGES))).T
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run(library, name, a, b), BINARY[name](a, b), rtol=3e-13 * (name == "pow"))


def test_power_of_ordinary_numbers(library):
    rng = np.random.default_rng(3)
    x, p = rng.uniform(0.1, 10, 5000), rng.uniform(-3, 3, 5000)
    np.testing.assert_allclose(run(library, "pow", x, p), x**p, rtol=4e-15)


def test_where_hides_the_unchosen_side_but_not_a_nan_condition(library):
    nan = np.nan
    chosen = run(library, "where", [1.0, 0.0, -2.0, nan, 1.0], [3.0, nan, 5.0, 1.0, nan], [nan, 4.0, 6.0, 1.0, 1.0])
    np.testing.assert_array_equal(chosen, [3.0, 4.0, 5.0, nan, nan])


def test_arithmetic_mixes_vectors_and_numbers(library):
    x = np.arange(64.0)
    np.testing.assert_array_equal(run(library, "arithmetic", x, x), x * x + 2)


@pytest.mark.parametrize("odd", [-50.0, -np.inf, np.nan])
def test_reductions_see_every_lane(library, odd):
    x = np.random.default_rng(4).integers(-9, 9, (library.lanes + 1, library.lanes)).astype(float)
    np.fill_diagonal(x, odd)
    expected = {"sum": x.sum(1), "largest": abs(x).max(1), "finite": np.isfinite(x).all(1), "last": x[:, -1]}
    for name, values in expected.items():
        np.testing.assert_array_equal(run(library, name, x.ravel())[:: library.lanes], values)


def test_cython_declares_every_public_function(tmp_path):
    names = ["lanes", "streams", "jets"]
    declared = "".join((HEADERS / f"{name}.pxi").read_text() for name in names)
    for name in names:
        public = re.findall(r"\b((?:v|j|box|stream)_[a-z0-9_]+)\(", (HEADERS / f"{name}.h").read_text())
        assert [function for function in public if f" {function}(" not in declared] == []
    (tmp_path / "uses.pyx").write_text("".join(f'include "{name}.pxi"\n' for name in names))
    subprocess.run([sys.executable, "-m", "cython", "-3", "-I", HEADERS, "uses.pyx"], cwd=tmp_path, check=True)
