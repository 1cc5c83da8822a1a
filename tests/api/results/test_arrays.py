"""A result as NumPy, pandas and xarray users expect it."""

import numpy as np
import pytest
from sample_results import SHAPES, american, grid, line, many, one, swept

from kactree._results.rows import rows_of

INDICES = [
    0,
    -1,
    np.s_[1:],
    np.s_[::-1],
    np.s_[..., 1],
    np.s_[:, ::2],
    (1, 2),
    [1, 0],
    np.s_[None],
    np.s_[:0],
    np.s_[:, [2, 0]],
]


@pytest.mark.parametrize("index", INDICES, ids=str)
@pytest.mark.parametrize("shape", ["grid", "sweep", "gradients"])
def test_a_part_holds_the_same_estimates_at_the_same_places(shape, index):
    whole = SHAPES[shape]()
    rows, part = list(rows_of(whole)), whole[index]
    positions = np.arange(len(rows)).reshape(whole.shape)[index]
    assert part.shape == np.shape(positions)
    assert list(map(repr, rows_of(part))) == [repr(rows[position]) for position in np.ravel(positions)]


def test_one_estimate_is_plain_numbers_with_its_own_parameters():
    part = swept()[1, 2]
    assert (part.value, part.t, part.sweep, part.x.tolist()) == (22, 0, {"k": 20}, [2])
    assert [type(field) for field in (part.value, part.status, part.samples, part.orders)] == [float, str, int, tuple]
    assert part.problem["parameters"] == {"k": 20} and swept().problem["parameters"] == {"k": 1}
    assert (american()[2].bounds, american()[2].branch) == ((2.99991, 3.00004), "equation")


def test_masks_pick_places_but_may_not_mix_components():
    assert grid()[grid().value > 21].x.tolist() == [[2, 2], [3, 2]]
    gradients = SHAPES["gradients"]()
    assert gradients[0, 2].quantity == "u_x[2]"
    with pytest.raises(IndexError, match="mixes"):
        gradients[gradients.value > 0.2]


def test_conversions():
    assert float(one()) == one().value and f"{one():.2f}" == "-0.68" and one()
    assert len(grid()) == 4 and (np.asarray(grid()) == grid().value).all()
    assert [float(each) for each in line()] == line().value.tolist()
    with pytest.raises(TypeError, match=r"shape \(5,\)"):
        float(line())
    with pytest.raises(TypeError, match="no length"):
        len(one())
    with pytest.raises(IndexError):
        line()[5]


@pytest.mark.parametrize(
    ("shape", "dimensions"),
    [
        ("one", ()),
        ("grid", ("S", "v")),
        ("sweep", ("k", "x")),
        ("times", ("t",)),
        ("gradients", ("point", "component")),
    ],
)
def test_xarray_names_each_axis_after_what_changes_along_it(shape, dimensions):
    assert SHAPES[shape]().to_xarray()["error"].dims == dimensions


@pytest.mark.parametrize("shape", SHAPES)
def test_xarray_and_pandas_hold_every_value(shape):
    result = SHAPES[shape]()
    np.testing.assert_equal(result.to_xarray()["value"].values, result.value)
    np.testing.assert_equal(result.to_pandas()["value"].values, np.ravel(result.value))


def test_xarray_selects_by_label():
    assert swept().to_xarray().sel(k=20, x=1)["value"] == 21
    assert swept()[1:].to_xarray().sel(k=20, x=1)["value"] == 21
    assert SHAPES["gradient"]().to_xarray().sel(component="v")["value"] == 2
    scattered = many([5, 6], x=np.array([[1.0, 2], [3, 4]]), variables=("S", "v")).to_xarray()
    assert scattered["v"].values.tolist() == [2, 4] and scattered["v"].dims == ("point",)
