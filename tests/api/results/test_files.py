import csv
import dataclasses
import functools
import json
import pickle
import sys

import numpy as np
import pandas
import pytest
from sample_results import PROBLEM, SHAPES, line, one, partly_unreliable

from kactree._result import Result
from kactree._results.files import csv_lines, json_lines
from kactree.runtime.support.errors import ProblemError
from kactree.runtime.support.version import VERSION

suffixes = pytest.mark.parametrize("suffix", [".json", ".csv"])


def assert_same(loaded, result):
    for field in dataclasses.fields(Result):
        got, wanted = getattr(loaded, field.name), getattr(result, field.name)
        assert type(got) is type(wanted) and np.shape(got) == np.shape(wanted), field.name
        np.testing.assert_equal(got, wanted, err_msg=field.name)


@suffixes
@pytest.mark.parametrize("shape", SHAPES)
def test_a_saved_result_comes_back_to_the_bit(tmp_path, shape, suffix):
    result, path = SHAPES[shape](), tmp_path / f"résultat 1{suffix}"
    result.save(path)
    assert_same(Result.load(path), result)


@pytest.mark.parametrize("write", [json_lines, csv_lines])
def test_several_quantities_come_back_by_name(tmp_path, write):
    slope = SHAPES["gradient"]()
    price = one(x=slope.x, variables=slope.variables, exact=0.5)
    (tmp_path / "out").write_bytes("".join(write([price, slope])).encode())
    loaded = Result.load(tmp_path / "out")
    assert list(loaded) == ["u", "grad(u)"]
    assert_same(loaded["u"], price)
    assert_same(loaded["grad(u)"], slope)


def test_json_is_strict_and_says_where_it_came_from():
    result = partly_unreliable()
    content = json.loads("".join(json_lines([result])), parse_constant=pytest.fail)
    assert content == result.to_dict()
    assert (content["format"], content["version"], content["seed"]) == (1, VERSION, 2**70 + 1)
    assert content["problem"] == PROBLEM
    row = content["results"][1]
    assert (row["t"], row["x"], row["value"], row["error"], row["status"]) == (0, [1], None, None, "unreliable")


@pytest.mark.parametrize(("shape", "version"), [("gradients", 1), ("sweep", 2), ("grid", 2), ("one with bounds", 2)])
def test_a_file_has_the_oldest_format_that_holds_it(shape, version):
    assert SHAPES[shape]().to_dict()["format"] == version


def test_csv_has_columns_for_a_sweep_and_for_bounds_and_leaves_an_outside_point_blank():
    def table(shape):
        return list(csv.DictReader(csv_lines([SHAPES[shape]()])))

    assert [(row["k"], row["x"], row["value"]) for row in table("sweep")][4] == ("20.0", "1.0", "21.0")
    assert [(row["lower"], row["branch"]) for row in table("bounds and branches")][:2] == [
        ("", "obstacle"),
        ("1.99994", "obstacle"),
    ]
    assert [table("a blank")[0][name] for name in ("x", "value", "error", "status")] == ["-1.0", "", "", "outside"]
    assert "t" not in table("stationary")[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_pickle_comes_back_to_the_bit(shape):
    assert_same(pickle.loads(pickle.dumps(SHAPES[shape]())), SHAPES[shape]())


def test_csv_is_a_plain_table(tmp_path):
    result = line()
    result.save(tmp_path / "out.csv")
    frame = pandas.read_csv(tmp_path / "out.csv")
    assert list(frame["x"]) == [-3, -1.5, 0, 1.5, 3]
    assert list(frame["value"]) == pytest.approx(result.value, abs=1e-15)


@pytest.mark.parametrize("text", ["=1+1", "+u_t", "-u^3 is large", "@SUM(A1)", "\t=1", "'quoted", " =1"])
def test_text_is_never_a_spreadsheet_formula(tmp_path, text):
    result = one(status="budget", reason=text, problem={"name": f"a;{text}", "equation": text})
    result.save(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as file:
        (row,) = csv.DictReader(file)
    assert row["reason"] == f"'{text}"
    assert row["run"].startswith("{") and ";" not in row["run"]
    assert float(row["value"]) == result.value < 0
    assert_same(Result.load(tmp_path / "out.csv"), result)


def test_a_large_matrix_fits_in_a_csv_file(tmp_path):
    result = one(problem={"parameters": {"C": [[1 / 3] * 100] * 100}})
    result.save(tmp_path / "out.csv")
    assert Result.load(tmp_path / "out.csv").problem == result.problem


@suffixes
def test_a_newer_format_is_refused(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    one().save(path)
    path.write_text(path.read_text().replace('format": 1', 'format": 3').replace('format"": 1', 'format"": 3'))
    with pytest.raises(ProblemError, match=r"format 3.*upgrade"):
        Result.load(path)


@pytest.mark.parametrize("content", [b"", b"{", b"{}", b"[1]", b"x,y\n1,2\n", b"\xff\xfe\x00", b'{"format": "a"}'])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "out").write_bytes(content)
    with pytest.raises(ProblemError, match="not a result"):
        Result.load(tmp_path / "out")


@pytest.mark.parametrize(
    ("edit", "message"),
    [(lambda rows: rows[:-1], "6 rows and has 5"), (lambda rows: [rows[0], *rows[:0:-1]], "reordered")],
)
def test_an_edited_csv_file_is_not_misread(tmp_path, edit, message):
    (tmp_path / "out.csv").write_text("\n".join(edit("".join(csv_lines([SHAPES["gradients"]()])).splitlines())))
    with pytest.raises(ProblemError, match=message):
        Result.load(tmp_path / "out.csv")


def test_bad_paths(tmp_path):
    with pytest.raises(ProblemError, match=r"\.json or \.csv"):
        one().save(tmp_path / "out.xlsx")
    with pytest.raises(ProblemError, match="does not exist"):
        one().save(tmp_path / "missing" / "out.csv")
    with pytest.raises(ProblemError, match="cannot read"):
        Result.load(tmp_path / "out.csv")


def test_pickling_keeps_the_tables():
    result = pickle.loads(pickle.dumps(line(_tables=functools.partial(str, "the tables"))))
    assert result.mechanism == "the tables"
    assert_same(dataclasses.replace(result, _tables=None), line())


def test_a_loaded_result_says_how_to_get_its_tables(tmp_path):
    one().save(tmp_path / "out.json")
    with pytest.raises(ProblemError, match=r"compile.*result\.problem"):
        _ = Result.load(tmp_path / "out.json").mechanism


def test_a_data_frame_has_a_row_for_each_component():
    frame = SHAPES["gradients"]().to_pandas()
    assert list(frame.columns[:6]) == ["t", "x[0]", "x[1]", "x[2]", "quantity", "value"]
    assert list(frame["quantity"]) == ["u_x[0]", "u_x[1]", "u_x[2]"] * 2
    assert list(frame["x[0]"]) == [0, 0, 0, 3, 3, 3]
    assert list(frame["value"]) == [n / 7 for n in range(6)]
    assert "exact" not in frame and "exact" in line().to_pandas()


def test_missing_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install 'pandas'"):
        one().to_pandas()
