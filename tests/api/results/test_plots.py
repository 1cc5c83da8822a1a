import io
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from sample_results import PROBLEM, SHAPES, american, grid, line, many, one, partly_unreliable, swept

from kactree._results.plots.orders import TERMS
from kactree.runtime.methods.registry import METHODS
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


ROD = {
    "equation": "u_t = u_xx",
    "initial": "1",
    "T": 1,
    "domain": "B < x < 2",
    "boundary": "u = 0",
    "parameters": {"B": 0.5},
}


def test_a_sweep_has_a_curve_for_each_value_or_goes_along_the_axis(ax):
    assert curves(swept().plot(ax)) == {"k=10": [[0, 10], [1, 11], [2, 12]], "k=20": [[0, 20], [1, 21], [2, 22]]}
    ax.clear()
    assert curves(swept()[:, 1].plot(ax)) == {"u": [[10, 11], [20, 21]]} and ax.get_xlabel() == "k"


def test_a_grid_is_a_map_beside_a_map_of_its_error(ax):
    result = grid(error=np.arange(1.0, 13).reshape(4, 3))
    assert result.plot(ax) is ax and (ax.get_xlabel(), ax.get_ylabel()) == ("S", "v")
    values, errors = (each.collections[0].get_array() for each in ax.figure.axes[:2])
    assert (values.reshape(3, 4) == result.value.T).all() and (errors.reshape(3, 4) == result.error.T).all()


def test_a_coordinate_and_time_make_a_map_unless_curves_are_asked_for(ax):
    x, t = np.meshgrid([0.0, 1, 2], [0, 0.5])
    result = many(x + t, x=x[..., None], t=t)
    assert list(curves(result.plot(ax, kind="curves"))) == ["t=0", "t=0.5"]
    assert result.plot(Figure().subplots()).get_ylabel() == "t"


def test_a_sweep_is_a_map_only_if_asked_and_a_line_never(ax):
    assert swept().plot(ax, kind="map").get_ylabel() == "k"
    with pytest.raises(ProblemError, match="full grid"):
        line().plot(ax, kind="map")


def test_walls_cross_a_curve_where_the_parameters_put_them(ax):
    result = swept(problem=ROD, sweep={"B": swept().sweep["k"] / 40})
    walls = [wall.get_xdata()[0] for wall in result.plot(ax).lines if wall.get_label() == "wall"]
    assert sorted({round(wall, 6) for wall in walls}) == [0.25, 0.5, 2]


def test_a_map_draws_a_curved_wall(ax):
    disc = ROD | {"equation": "u_t = u_SS + u_vv", "variables": ["S", "v"], "domain": "S^2 + v^2 < 4"}
    wall = grid(problem=disc).plot(ax).collections[-1].get_paths()[0].vertices
    assert len(wall) > 50 and np.hypot(*wall.T) == pytest.approx(2, abs=1e-3)


def test_a_curve_is_shaded_where_the_obstacle_binds(ax):
    (span,) = american().plot(ax).patches
    assert span.get_label() == "obstacle"
    assert span.get_extents().transformed(ax.transData.inverted()).intervalx == pytest.approx([0, 1.5])


def test_a_map_is_hatched_where_the_obstacle_binds(ax):
    grid(branch=np.where(grid().x[..., 0] < 2, "obstacle", "equation")).plot(ax)
    assert ax.collections[-1].get_paths()[0].vertices[:, 0].max() == 1.5
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["obstacle"]


def test_every_method_says_what_its_terms_are(ax):
    assert TERMS.keys() >= METHODS.keys()
    assert "Picard" in one(method="picard").plot_orders(ax).get_xlabel()
    ticks = one(method="guided").plot_orders(ax).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["guide", "0", "remainder"]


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
