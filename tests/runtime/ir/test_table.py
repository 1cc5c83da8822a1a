import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RegularGridInterpolator

from kactree.compiler.formula.differentiate import space_derivative
from kactree.compiler.symbolic.conversion import to_formula, to_sympy
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.formula_text import to_latex, to_text
from kactree.runtime.ir.table import Table, pack

GRID = [np.array([-2, -0.5, 0, 0.7, 3]), np.array([-1, 0, 0.3, 2])]
HEIGHTS = np.random.default_rng(0).normal(size=(5, 4))
PLACES = np.random.default_rng(1).uniform(-3, 4, (200, 2))
CLAMPED = np.clip(PLACES, [-2, -1], [3, 2])
X, Y = Formula("x", indices=(0,)), Formula("x", indices=(1,))
LOOKUP = Formula("table", (Formula("parameter", name="vol()"), X, Formula("sinh", (Y,))))


def test_linear_tables_match_scipy_and_are_constant_beyond_the_ends():
    expected = RegularGridInterpolator(GRID, HEIGHTS)(CLAMPED)
    np.testing.assert_allclose(Table.unpack(pack(GRID, HEIGHTS)).value(*PLACES.T), expected, atol=1e-13)


def test_cubic_tables_are_splines_along_each_axis():
    expected = [CubicSpline(GRID[1], CubicSpline(GRID[0], HEIGHTS)(x))(y) for x, y in CLAMPED]
    np.testing.assert_allclose(Table.unpack(pack(GRID, HEIGHTS, "cubic")).value(*PLACES.T), expected, atol=1e-12)


def test_previous_changes_at_each_point():
    steps = Table.unpack(pack([[0, 1, 2]], [5, 6, 7], "previous"))
    np.testing.assert_array_equal(steps.value([-9, 0, 0.9, 1, 2, np.inf, np.nan]), [5, 5, 5, 6, 7, 7, np.nan])


@pytest.mark.parametrize(("points", "expected"), [([1], 1), ([1, 3], 5), ([0, 1, 3], 4)])
def test_a_cubic_through_few_points_has_a_lower_degree(points, expected):
    assert Table.unpack(pack([points], np.square(points), "cubic")).value(2.0) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["previous", "linear", "cubic"])
@pytest.mark.parametrize("axis", [0, 1])
def test_slopes_match_differences(method, axis):
    setting = {"parameters": {"vol()": pack(GRID, HEIGHTS, method)}, "dim": 2, "horizon": 1}
    step = 1e-6 * np.eye(2)[axis]
    for node in (LOOKUP, space_derivative(LOOKUP, 0)):
        difference = (evaluate(node, x=PLACES + step, **setting) - evaluate(node, x=PLACES - step, **setting)) / 2e-6
        slope = evaluate(space_derivative(node, axis), x=PLACES, **setting)
        np.testing.assert_allclose(slope, difference, atol=1e-6)


@pytest.mark.parametrize(
    ("node", "text", "latex"),
    [
        (LOOKUP, "vol(x, sinh(y))", r"\mathrm{vol}\left(x, \sinh\left(y\right)\right)"),
        (space_derivative(LOOKUP, 0), "vol',(x, sinh(y))", r"\mathrm{vol}^{(1,0)}\left(x, \sinh\left(y\right)\right)"),
        (Formula("dirac", (X,)), "dirac(x)", r"\delta\left(x\right)"),
        (Formula("normal", name="u"), "u_n", "u_{n}"),
    ],
)
def test_text_latex_and_the_way_through_sympy(node, text, latex):
    assert (to_text(node, "xy"), to_latex(node, "xy"), to_formula(to_sympy(node))) == (text, latex, node)
