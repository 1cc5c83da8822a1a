import io
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from sample_results import PROBLEM, SHAPES, line, many, one, partly_unreliable

from kactree.runtime.support.errors import ProblemError


@pytest.fixture
def ax():
    return Figure(figsize=(4, 3), dpi=40).subplots()


def curves(ax):
    return {curve.get_label(): curve.get_xydata().tolist() for curve in ax.lines}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_drawn(shape):
    figure, result = Figure(dpi=40), SHAPES[shape]()
    top, bottom = figure.subplots(2)
    assert result.plot(top) is top and result.plot_orders(bottom) is bottom
    figure.savefig(io.BytesIO(), format="png")


def test_a_line_has_its_band_and_the_exact_solution(ax):
    many([3, 1, 2], x=np.array([[2.0], [0], [1]]), error=np.full(3, 0.5), exact=np.array([6, 4, 5])).plot(ax)
    assert curves(ax) == {"u": [[0, 1], [1, 2], [2, 3]], "exact": [[0, 4], [1, 5], [2, 6]]}
    heights = ax.collections[-1].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (0.5, 3.5)


def test_unreliable_points_are_marked_and_kept_off_the_scale(ax):
    partly_unreliable().plot(ax)
    assert [x for x, _ in curves(ax)["unreliable"]] == [1, 2]
    assert ax.get_ylim()[1] < 1


def test_times_at_one_point_go_along_the_axis(ax):
    SHAPES["times"]().plot(ax)
    assert ax.get_xlabel() == "t"


def test_each_time_has_its_curve(ax):
    many(range(6), x=np.tile([[0.0], [1], [2]], (2, 1)), t=np.repeat([0, 0.25], 3)).plot(ax)
    assert curves(ax) == {"t=0": [[0, 0], [1, 1], [2, 2]], "t=0.25": [[0, 3], [1, 4], [2, 5]]}


def test_parallel_lines_have_a_curve_each(ax):
    many(range(6), x=np.array([(s, v) for v in (1, 2) for s in (7.0, 8, 9)]), variables=("S", "v")).plot(ax)
    assert list(curves(ax)) == ["v=1", "v=2"] and ax.get_xlabel() == "S"


def test_scattered_points_are_not_joined(ax):
    many(range(3), x=np.array([[0, 0], [1, 5], [2.0, 1]]), variables=None).plot(ax)
    assert ax.get_xlabel() == "point"
    assert {curve.get_linestyle() for curve in ax.lines} == {"None"}


def test_a_name_is_not_read_as_tex(ax):
    one(problem=PROBLEM | {"name": r"$\nonsense$"}).plot(ax).figure.savefig(io.BytesIO(), format="png")


def test_orders_show_size_sign_and_noise(ax):
    one().plot_orders(ax)
    drawn = curves(ax)
    assert drawn["size, negative term"] == [[0, 0.5], [1, 1 / 6]]
    assert drawn["size, positive term"] == [[2, 0.01]]
    assert drawn["noise (standard error)"] == [[0, 1e-5], [1, 2e-5], [2, 1e-5]]


def test_orders_are_those_of_the_worst_estimate_unless_one_is_picked(ax):
    assert "x=1), unreliable" in partly_unreliable().plot_orders(ax).get_title()
    assert "x=3), budget" in partly_unreliable().plot_orders(ax, index=-1).get_title()
    assert "u_x[2](t=0, x=(3, 4, 5))" in SHAPES["gradients"]().plot_orders(ax, index=(1, 2)).get_title()
    with pytest.raises(ProblemError, match=r"shape \(5,\)"):
        line().plot_orders(ax, index=5)


def test_missing_matplotlib_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"kactree\[plot\]"):
        one().plot()
