import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_results import SHAPES, line, many, one, partly_unreliable

from kactree._results.text import value_and_error


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (0.123456789, 0.00123, ("0.1235", "0.0013")),
        (-0.679178699, 6.123e-5, ("-0.679179", "0.000062")),
        (0.5, 0.0996, ("0.50", "0.10")),
        (10.450583572, 3.2e-7, ("10.45058357", "3.2e-07")),
        (1.23456e-9, 1.2e-12, ("1.2346e-09", "1.2e-12")),
        (123456.7, 1234.0, ("1.235e+05", "1.3e+03")),
        (1234.56, 12.0, ("1235", "12")),
        (-1e-9, 0.001, ("0.0000", "0.0010")),
        (0.25, 0.0, ("0.25", "0")),
        (30.0123, math.inf, ("30", "inf")),
        (math.nan, math.inf, ("nan", "inf")),
    ],
)
def test_a_value_has_the_digits_that_its_error_supports(value, error, expected):
    assert value_and_error(value, error) == expected


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(min_value=0, max_value=1e300))
def test_rounding_never_shrinks_the_error_and_barely_moves_the_value(value, error):
    shown_value, shown_error = map(float, value_and_error(value, error))
    assert error <= shown_error <= 1.11 * error
    assert abs(shown_value - value) <= 0.051 * shown_error or abs(value) > 1e307


def test_one_point_is_one_line_with_the_true_error():
    assert str(one(exact=-0.67917)) == (
        "u(t=0, x=0) = -0.679179 ± 0.000062  converged  (exact -0.679170, true error 8.7e-06)"
    )


def test_many_points_are_a_table_and_each_reason_stands_once():
    assert repr(partly_unreliable()).splitlines() == [
        "t  x  quantity    value  ± error  status",
        "0  0  u         0.10000  0.00010  converged",
        "0  1  u             nan      inf  unreliable",
        "0  2  u              30      inf  unreliable",
        "0  3  u           0.400    0.050  budget",
        "unreliable at u(t=0, x=1) and 1 more: the orders grow",
        "budget at u(t=0, x=3): time ran out",
    ]


def test_a_long_table_is_shortened_but_still_tells_of_a_hidden_unreliable_point():
    status = np.array(["converged"] * 500 + ["unreliable"] + ["converged"] * 500)
    lines = repr(line(1001, status=status)).splitlines()
    assert len(lines) < 50
    assert lines[-1].startswith("unreliable at u(t=0, x=0)")


def test_a_gradient_names_its_components():
    assert "u_S" in str(SHAPES["gradient"]()) and "u_v" in str(SHAPES["gradient"]())
    assert "u_x[2]" in str(SHAPES["gradients"]())


def test_long_points_show_where_they_differ():
    assert "x[50]" in str(SHAPES["long vector"]())
    assert "x=(0, ..., 0)" in str(one(x=np.zeros(100), variables=None))


@pytest.mark.parametrize("shape", SHAPES)
def test_html_has_a_row_for_each_estimate(shape):
    result = SHAPES[shape]()
    assert result._repr_html_().count("<tr") == np.size(result.value) + 1


def test_html_keeps_text_as_text():
    page = one(status="budget", reason="<script>x</script>", variables=("<b>",))._repr_html_()
    assert "<script>" not in page and "<b>" not in page


def test_bounds_are_rounded_outward_and_shown_with_the_branch():
    result = one(value=2.0, error=0.012, bounds=(1.9899, 2.0101), branch="obstacle")
    assert str(result).endswith("converged  (lower bound 1.989, upper bound 2.011, branch: obstacle)")
    assert str(SHAPES["bounds and branches"]()).splitlines()[0].split()[-4:] == ["lower", "upper", "branch", "status"]


def test_a_place_has_its_swept_values_and_no_time_if_it_is_stationary():
    assert str(SHAPES["one of a sweep"]()).startswith("u(k=20, t=0, x=2) = 22.0")
    assert str(one(t=None)).startswith("u(x=0) = ")


def test_a_point_outside_is_left_blank():
    assert str(SHAPES["a blank"]()).splitlines()[1].split() == ["0", "-1", "u", "outside"]


def test_no_points():
    assert str(many([], x=np.zeros((0, 1)))) == "no points"
