"""jets.h against SymPy's derivatives."""

import functools
import math

import numpy as np
import pytest
import sympy as sp
from c_harness import TARGETS, build

x, y, z = VARIABLES = sp.symbols("x y z", real=True)
A, B = x * y + z, y * z + x / 2

# C in the jets x, y, z, a = A and b = B, beside what it means.
CASES = {f"j_{name}(box, a)": getattr(sp, name)(A) for name in ["exp", "log", "sqrt", "sin", "cos", "tan"]}
CASES |= {f"j_{name}(box, a)": getattr(sp, name)(A) for name in ["sinh", "cosh", "tanh"]}
CASES |= {f"j_powi(box, a, {power})": A**power for power in [-3, 0, 1, 2, 5, 6]}
CASES |= {
    "j_integral(box, v_arctan(a.c[0]), a, j_powi(box, j_affine(box, j_square(box, a), 1.0, 1.0), -1))": sp.atan(A),
    "j_sigmoid(box, a)": 1 / (1 + sp.exp(-A)),
    "j_pow(box, a, -1.5)": A ** sp.Rational(-3, 2),
    "j_pow(box, j_affine(box, a, -2.0, 0.25), 3.0)": (sp.Rational(1, 4) - 2 * A) ** 3,
    "j_div(box, a, b)": A / B,
    "j_div(box, x, z)": x / z,
    "j_sub(box, x, j_square(box, b))": x - B**2,
    "fold(box, j_add_to, 2.0, x, a, z)": 2 + x + A + z,
    "fold(box, j_mul_to, 2.0, x, a, z)": 2 * x * A * z,
}
# The same, as (left, right, the value where left < right, the value elsewhere).
PIECEWISE = {
    "j_max(box, a, b)": (A, B, B, A),
    "j_min(box, x, b)": (x, B, x, B),
    "j_abs(box, j_sub(box, a, b))": (A, B, B - A, A - B),
    "j_mul(box, b, j_sign(box, j_sub(box, x, y)))": (x, y, -B, B),
    "j_mul(box, b, j_heaviside(box, j_sub(box, x, y)))": (x, y, 0, B),
    "j_where(box, j_less(box, x, y), a, z)": (x, y, A, z),
    "j_where(box, j_less_equal(box, x, y), j_sqrt(box, j_sub(box, y, x)), b)": (x, y, sp.sqrt(y - x), B),
    "j_pow(box, j_max(box, j_sub(box, x, y), j_number(box, 0.0)), 2.5)": (x, y, 0, (x - y) ** sp.Rational(5, 2)),
    "fold(box, j_max_to, -INFINITY, b, a, b)": (A, B, B, A),
    "fold(box, j_min_to, INFINITY, x, b, x)": (x, B, x, B),
}
CALLS = [*CASES, *PIECEWISE]
SOURCE = """
#include "jets.h"
static Jet fold(Box *box, void (*step)(Box *, Jet *, Jet), double start, Jet a, Jet b, Jet c) {
    Jet total = j_accumulator(box, start), terms[] = {a, b, c};
    size_t mark = box_mark(box);
    for (int i = 0; i < 3; i++) {
        step(box, &total, j_affine(box, terms[i], 1.0, 0.0));
        box_release(box, mark);
    }
    return total;
}
int run(long call, long axes, int *orders, int *owners, vec *point, vec *arena, long capacity, vec *out) {
    Box storage, *box = &storage;
    box_open(box, arena, capacity);
    box_shape(box, axes, orders);
    Jet seeded[3];
    for (int i = 0; i < 3; i++) {
        seeded[i] = j_lanes(box, point[i]);
        for (int axis = 0; axis < axes; axis++) seeded[i] = j_seed(box, seeded[i], owners[axis] == i ? axis : -1);
    }
    Jet x = seeded[0], y = seeded[1], z = seeded[2], result = x;
    Jet a = j_add(box, j_mul(box, x, y), z), b = j_add(box, j_mul(box, y, z), j_affine(box, x, 0.5, 0.0));
    CALLS
    out[0] = j_value(result);
    out[1] = j_derivative(box, result);
    return box->overflow;
}
""".replace("CALLS", "\n".join(f"if (call == {i}) result = {call};" for i, call in enumerate(CALLS)))

# A shape lists, for each axis, the variable that it belongs to and its order.
SHAPES = [[], [(0, 1)], [(2, 5)], [(1, 0), (0, 2)], [(0, 1), (1, 1), (2, 1)]]
SHAPES += [np.random.default_rng(seed).integers([0, 1], 3, (2 + seed % 2, 2)).tolist() for seed in range(4)]
POINTS = np.random.default_rng(5).uniform(0.2, 0.7, (3, 32))


@pytest.fixture(scope="module", params=TARGETS)
def library(request, tmp_path_factory):
    return build(SOURCE, request.param, tmp_path_factory.mktemp("jets"))


def run(library, call, shape, point=POINTS, capacity=None):
    """The value, the derivative, and whether the arena overflowed."""
    owners, orders = np.array(shape, np.int32).reshape(-1, 2).T.copy()
    if capacity is None:
        capacity = 40 * math.prod(order + 1 for _, order in shape)
    arena = np.full((capacity + 64, library.lanes), np.nan)
    arena[capacity:] = 77.0
    out = np.empty((2, library.lanes))
    point = np.broadcast_to(point, (3, 32))[:, : library.lanes].copy()
    overflow = library.call("run", CALLS.index(call), len(shape), orders, owners, point, arena, capacity, out)
    assert (arena[capacity:] == 77.0).all()
    return *out, overflow


@functools.cache
def derivative(expression, variables):
    for variable in variables:
        expression = sp.diff(expression, variable)
    with np.errstate(invalid="ignore"):
        return sp.lambdify(VARIABLES, expression, "scipy", docstring_limit=0)(*POINTS) + np.zeros(32)


def expected(call, shape):
    variables = tuple(VARIABLES[owner] for owner, order in sorted(map(tuple, shape)) for _ in range(order))
    if call in CASES:
        return derivative(CASES[call], variables)
    left, right, below, above = PIECEWISE[call]
    return np.where(derivative(left - right, ()) < 0, derivative(below, variables), derivative(above, variables))


@pytest.mark.parametrize("call", CALLS)
def test_derivatives_match_sympy(library, call):
    for shape in SHAPES:
        value, slope, overflow = run(library, call, shape)
        assert not overflow
        np.testing.assert_allclose(value, expected(call, [])[: library.lanes], rtol=1e-11, atol=1e-14)
        np.testing.assert_allclose(slope, expected(call, shape)[: library.lanes], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("orders", [[1] * 12, [7, 7, 7], [0] * 14 + [2, 30]])
def test_large_boxes(library, orders):
    shape, total = [(2, order) for order in orders], sum(orders)
    a = derivative(A, ())[: library.lanes]
    np.testing.assert_allclose(run(library, "j_exp(box, a)", shape)[1], np.exp(a), rtol=1e-10)
    exact = math.factorial(total + 2) / 2 * (-1) ** total * a ** -(total + 3)
    np.testing.assert_allclose(run(library, "j_powi(box, a, -3)", shape)[1], exact, rtol=1e-10)


def test_integer_powers_are_right_at_zero(library):
    assert (run(library, "j_powi(box, a, 5)", [(2, 5)], 0.0)[1] == 120).all()
    assert (run(library, "j_powi(box, a, 5)", [(2, 3)], 0.0)[1] == 0).all()


@pytest.mark.parametrize("shape", [[(0, 1)], [(3, 2)]], ids=["varying", "constant"])
def test_nan_stays_visible(library, shape):
    for call in set(CALLS) - {"j_powi(box, a, 0)"}:
        assert np.isnan(run(library, call, shape, np.nan)[:2]).all(), call
    assert np.isnan(run(library, "j_log(box, a)", shape, -0.5)[:2]).all()


def test_a_small_arena_is_reported_and_never_overrun(library):
    shape = [(0, 1), (2, 1)]
    for call in CALLS:
        right = run(library, call, shape)[1]
        for capacity in range(64):
            _, slope, overflow = run(library, call, shape, capacity=capacity)
            assert overflow or (slope == right).all()
        assert not overflow


@pytest.mark.parametrize("shape", [[(0, 1)] * 13, [(0, 0)] * 17, [(0, 4096)], [(0, -1)]])
def test_a_shape_past_the_limits_is_reported(library, shape):
    assert run(library, "j_div(box, x, z)", shape, capacity=100)[2]
