"""The key `tables`, from lists, arrays and files."""

import pickle

import numpy as np
import pandas
import pytest
from scipy.interpolate import CubicSpline

import kactree
from kactree.compiler.frontend.table_file import parse_table
from kactree.runtime.ir.evaluate import evaluate

POINTS, VALUES = [[0, 1.5], [80, 100]], [[0.3, 0.2], [0.31, 0.22]]
LONG = "t,S,vol\n0,80,0.3\n0,100,0.2\n1.5,80,0.31\n1.5,100,0.22\n"


def problem(table, equation="u_t + vol(t, S)^2*u_SS = 0", terminal="S"):
    return kactree.Problem(equation=equation, terminal=terminal, T=1, variables="S", tables={"vol": table})


def at(table, points):
    statement = problem(table, "u_t + u_SS = 0", "vol(S)")._statement
    return evaluate(statement.data[0], parameters=statement.parameters, dim=1, horizon=1, x=np.c_[points])


def test_each_method_interpolates_and_is_constant_beyond_the_ends():
    points, values, z = np.array([3.0, 0, 1, 2, 5]), np.array([1.0, 2, 0, 4, 3]), np.array([-1, 0.5, 2.5, 9])
    order = np.argsort(points)
    given = {"points": points, "values": values}
    assert at(given, z) == pytest.approx(np.interp(z, points[order], values[order]))
    assert at(given | {"method": "cubic"}, z) == pytest.approx(CubicSpline(points[order], values[order])(z.clip(0, 5)))
    assert at(given | {"method": "previous"}, z).tolist() == [2, 2, 4, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.partition("\n")[2],
        "Volatilité\r\n" + LONG.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        ",80,100\n0,0.3,0.2\n1.5,0.31,0.22\n",
        "t \\ S\t80\t100\n0\t30%\t20%\n1,5\t31%\t22%\n",
        pandas.DataFrame(VALUES, *POINTS).to_csv(),
        pandas.DataFrame(VALUES, *POINTS).stack().reset_index(name="vol").to_csv(),
    ],
)
def test_ways_to_save_the_same_table(text, encoding):
    points, values, _ = parse_table(text.encode(encoding))
    assert ([axis.tolist() for axis in points], values.tolist()) == (POINTS, VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((LONG.replace("0,80", f"{cell},80", 1), "line 2") for cell in ("n/a", "", "#DIV/0!", "NaN")),
        (LONG.replace("0.22", "x"), "line 5: 'x'"),
        (LONG.replace("1.5,100,0.22\n", ""), "do not fill their grid"),
        (LONG + "0,80,0.4\n", "lines 2 and 6"),
        (LONG.replace("t,S", "S (USD),time"), r"columns S \(USD\), time, vol"),
        ("tenor,vol\n3M,0.2\n6M,0.3\n", "tenors"),
        ("t,vol\n0,0,2\n1,0,3\n", "decimal commas"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, message):
    (tmp_path / "vol.csv").write_text(text)
    with pytest.raises(kactree.ProblemError, match=message):
        problem({"file": tmp_path / "vol.csv"})


def test_a_file_is_found_beside_the_problem_and_is_then_no_longer_needed(tmp_path):
    (tmp_path / "vol.csv").write_text(LONG)
    text = problem({"points": POINTS, "values": VALUES}).to_toml()
    (tmp_path / "p.toml").write_text(text[: text.index("tables")] + 'tables = { vol = { file = "vol.csv" } }')
    loaded = kactree.Problem.load(tmp_path / "p.toml")
    (tmp_path / "vol.csv").unlink()
    assert pickle.loads(pickle.dumps(loaded)).to_toml() == loaded.replace(T=1).to_toml() == text
    assert b"frontend" not in pickle.dumps(loaded)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.sin, "tabulate"),
        ({"points": [[0, 1, 2], [0, 1]], "values": np.ones((2, 3))}, "Transpose"),
        ({"points": [0, 0], "values": [1, 2]}, "twice"),
        ({"points": [0, 1], "values": [1, np.nan]}, "finite"),
        ({"points": [0, 1], "values": [1, 2]}, "takes 1 argument"),
    ],
)
def test_a_refusal_names_its_cause(table, message):
    with pytest.raises(kactree.ProblemError, match=message):
        problem(table)
