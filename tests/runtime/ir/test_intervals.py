import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir import table
from kactree.runtime.ir.evaluate import evaluate
from kactree.runtime.ir.formula import REDUCTIONS, Formula
from kactree.runtime.ir.functions import FUNCTIONS
from kactree.runtime.ir.intervals import enclose

INF, NAN = np.inf, np.nan
GRID = [[-2, -0.5, 0, 0.7, 3], [-1, 0, 0.3, 2]]
HEIGHTS = np.random.default_rng(0).normal(size=(5, 4))
PARAMETERS = {"a": np.array([2.0, -1.0, 0.5]), "C": np.arange(-4.0, 5.0).reshape(3, 3)}
TABLES = {f"{method}()": table.pack(GRID, HEIGHTS, method) for method in table.POWERS}
SETTING = {"parameters": PARAMETERS | TABLES, "dim": 3, "horizon": 2.0}


def formula(text):
    return read_statement(equation="u_t", initial="1", exact=text, T=1, dim=3, parameters=PARAMETERS).exact["u"]


def lookup(key, first, second, position):
    node = Formula("table", (Formula("parameter", name=key), first, second))
    return node if position is None else table.slope(node, position)


def grown(part):
    def node(ops, count):
        return st.builds(Formula, st.sampled_from(ops), st.tuples(*[part] * count))

    return st.one_of(
        node([*FUNCTIONS, "sinc_1", "sinc_4"], 1),
        node(["add", "mul", "pow", "max", "min", "less", "less_equal"], 2),
        node(["where", "mul"], 3),
        st.builds(lambda base, exponent: Formula("pow", (base, exponent)), part, NUMBERS),
        st.builds(lambda op, i, body: Formula(op, (body,), "", (i,)), st.sampled_from(REDUCTIONS), INDEX, part),
        st.builds(lookup, st.sampled_from(list(TABLES)), part, part, st.sampled_from([None, 0, 1])),
    )


INDEX = st.sampled_from("ij")
NUMBERS = st.sampled_from(["0", "1", "2", "3", "-1", "-2", "1/2", "-3/2"]).map(lambda n: Formula("number", name=n))
LEAVES = st.one_of(
    st.sampled_from([0, 1, "i", "j"]).map(lambda axis: Formula("x", indices=(axis,))),
    st.sampled_from([Formula("t"), Formula("unknown", (), "u", ("i",)), Formula("delta", (), "", ("i", "j"))]),
    st.sampled_from([Formula("parameter", (), "a", ("i",)), Formula("parameter", (), "C", ("j", "i"))]),
    NUMBERS,
)


def boxes(rng, *shape):
    """Ends, with whole numbers and infinities among them, and points inside that include the finite ends."""
    low = rng.normal(0, 2, shape)
    high = low + 10 ** rng.uniform(-3, 1, shape)
    whole = rng.random(shape) < 0.3
    low, high = np.where(whole, np.floor(low), low), np.where(whole, np.ceil(high), high)
    inside = [low, high, *(np.clip(low + (high - low) * rng.random(shape), low, high) for _ in range(4))]
    return (np.where(rng.random(shape) < 0.05, -INF, low), np.where(rng.random(shape) < 0.05, INF, high)), inside


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.recursive(LEAVES, grown, max_leaves=6))
def test_every_value_in_a_box_is_enclosed(drawn):
    rng, key = np.random.default_rng(1), ("u", ("i",))
    (t, times), (x, places), (u, slopes) = boxes(rng, 40), boxes(rng, 40, 3), boxes(rng, 40, 3)
    low, high = enclose(drawn, t=t, x=x, unknowns={key: u}, free="ij", **SETTING)
    assert np.array_equal(np.isnan(low), np.isnan(high)) and not np.any(low > high + 1e-12)
    for time, place, slope in zip(times, places, slopes, strict=True):
        parts = [evaluate(p, t=time, x=place, unknowns={key: slope}, free="ij", **SETTING) for p in drawn.walk()
                 if p.name not in TABLES]  # fmt: skip
        defined = np.isfinite(parts).all(axis=(0, 2, 3))
        value = parts[-1][defined]
        slack = 1e-9 * (1 + abs(value))
        assert np.all((low[defined] - slack <= value) & (value <= high[defined] + slack))


@pytest.mark.parametrize(
    ("text", "box", "expected"),
    [
        ("t^2", (-1, 2), (0, 4)),
        ("t*t", (-1, 2), (0, 4)),
        ("t^3", (-1, 2), (-1, 8)),
        ("1/t", (-2, 0), (-INF, -0.5)),
        ("1/t", (0, 2), (0.5, INF)),
        ("1/t", (-1, 2), (-INF, INF)),
        ("1/t^2", (-1, 2), (0.25, INF)),
        ("2^t", (-INF, 3), (0, 8)),
        ("sqrt(t)", (-5, 4), (0, 2)),
        ("log(t)", (-5, 1), (-INF, 0)),
        ("log(t) + 1", (-5, -1), (NAN, NAN)),
        ("arccos(t)", (0, 7), (0, np.pi / 2)),
        ("arccos(t)", (2, 7), (NAN, NAN)),
        ("sin(t)", (0, 2), (0, 1)),
        ("cos(t)", (1, 3), (np.cos(3), np.cos(1))),
        ("cos(t)", (1, INF), (-1, 1)),
        ("tan(t)", (1, 2), (-INF, INF)),
        ("sinc(t)", (100, INF), (-0.02, 0.02)),
        ("exp(-t^2)", (-INF, INF), (0, 1)),
        ("exp(-t^2)*exp(2*t^2)", (40, INF), (0, INF)),
        ("exp(t) - exp(2*t)", (800, 900), (-INF, INF)),
        ("t*heaviside(-t)", (1, INF), (0, 0)),
        ("where(0 < t < 1, 5, 0)", (1, 2), (0, 0)),
        ("where(0 < t <= 1, 5, 0)", (1, 2), (0, 5)),
        ("where(t > 0, log(t), 7)", (-2, -1), (7, 7)),
        ("max(t - 1, 0)", (-INF, 3), (0, 2)),
        ("sum(a[i]*t)", (1, 2), (1.5, 3)),
        ("prod(t - a[i])", (3, 4), (10, 35)),
    ],
)
def test_bounds_are_tight(text, box, expected):
    np.testing.assert_allclose(enclose(formula(text), t=box, **SETTING), expected, atol=1e-15)


def test_a_delta_is_zero_away_from_its_point():
    low, high = enclose(Formula("dirac", (Formula("t"),)), t=([-1, 1], 2), **SETTING)
    assert (low.tolist(), high.tolist()) == ([0, 0], [INF, 0])


@pytest.mark.parametrize("key", TABLES)
def test_bounds_on_a_table_close_in_on_its_value(key):
    node = lookup(key, Formula("x", indices=(0,)), Formula("x", indices=(1,)), None)
    x = np.random.default_rng(2).uniform(-3, 4, (50, 3))
    low, high = enclose(node, x=(x - 1e-7, x + 1e-7), **SETTING)
    assert np.max(high - low) < 1e-4
