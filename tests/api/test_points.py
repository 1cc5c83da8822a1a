import contextlib
import io

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_results import SHAPES

from kactree._points.reading import parse_points, read_points
from kactree._points.space import Space
from kactree.runtime.support.errors import ProblemError

PLANE = Space(2, ("S", "v"), ("K",))
LINE = Space(1, ("x",))
CLEAN = "S,v\n95.5,0.04\n1200.25,-0.125\n"
POINTS = [[95.5, 0.04], [1200.25, -0.125]]


def read(text, space=PLANE):
    return parse_points(text.encode(), space)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, ending):
    raw = f"Prix d'été\n{CLEAN}".replace("\n", ending).encode(encoding)
    assert parse_points(raw, PLANE).x.tolist() == POINTS


@pytest.mark.parametrize(
    "text",
    [
        "95.5,0.04\n1200.25,-0.125",
        "v,S\n0.04,95.5\n-0.125,1200.25\n",
        "s , V\n 95.5 , 4E-2\n+1200.25,−.125\n",
        '"S","v"\n"95.5","0.04"\n"1,200.25","-0.125"\n',
        'S,v\n"95,5","0,04"\n"1200,25","-0,125"\n',
        "S;v\n95,5;0,04\n1.200,25;-0,125\n",
        "S;v;\n95.5;0.04;\n1'200.25;-0.125;\n;;\n",
        "95,5\t0,04\n1\u00a0200,25\t-0,125\n",
        "sep=;\nS;v\n95,5;0,04\n1200,25;-0,125\n",
        "  S        v\n  95.5     0.04 \n  1200.25 -0.125\n",
        "Spots, March 2026; draft\n\nS,v\n\n95.5,0.04\n,\n1200.25,-0.125\n\n",
        "Spots\n95.5,0.04\n1200.25,-0.125\n",
        "S,v\n# near the money\n95.5,0.04\n# 1,2\n1200.25,-0.125\n",
        "#,S,v\n#1,95.5,0.04\n#2,1200.25,-0.125\n",
        ",S,v\n0,95.5,0.04\n1,1200.25,-0.125\n",
        ",95.5,0.04\n,1200.25,-0.125\n",
        f"```csv\n{CLEAN}```\n",
        "Ｓ（USD）,v\n９５．５,0.04\n1200.25,-0.125\n",
    ],
)
def test_ordinary_ways_to_write_the_same_points(text):
    points = read(text)
    assert points.x.tolist() == POINTS and points.t is None


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_what_numpy_saves(delimiter):
    text = io.StringIO()
    np.savetxt(text, np.fliplr(POINTS), header=f"v{delimiter}S", delimiter=delimiter)
    assert read(text.getvalue()).x.tolist() == POINTS


@pytest.mark.parametrize("header", ["x[2],x[0],x[1]", "x2,x0,x1", "x3,x1,x2", "X_3,X_1,X_2", "z,x,y"])
def test_entries_of_the_vector_x(header):
    assert read(f"{header}\n3,1,2\n", Space(3)).x.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("header", ["S,t,v", "S,Time,v", "S,T,V"])
def test_a_column_of_times(header):
    points = read(f"{header}\n1,0.25,2\n3,0.5,4\n")
    assert (points.x.tolist(), points.t.tolist()) == ([[1, 2], [3, 4]], [0.25, 0.5])


def test_names_that_differ_by_case_or_by_alphabet():
    assert read("s,S\n1,2\n", Space(2, ("S", "s"))).x.tolist() == [[2, 1]]
    assert read("θ,r\n1,2\n", Space(2, ("r", "theta"))).x.tolist() == [[2, 1]]


def test_what_is_passed_over_is_told():
    assert read("Spots\nname,S,v\na,1,2\n").notes == [
        "line 1 is taken for a title: 'Spots'",
        "ignoring the columns name",
    ]
    assert "pandas" in read("0,1\n0.5,1.5\n").notes[0]
    assert read(CLEAN).notes == []


@pytest.mark.parametrize("options", [{}, {"index": False}, {"sep": ";", "decimal": ","}, {"index_label": "row"}])
@pytest.mark.parametrize(("space", "rows"), [(PLANE, POINTS), (LINE, [[0.5], [1.0], [-2.25]])])
def test_what_pandas_saves_with_no_names(space, rows, options):
    assert read(pandas.DataFrame(rows).to_csv(**options), space).x.tolist() == rows


def test_a_lone_zero_is_a_header_only_where_the_other_numbers_show_pandas():
    drawn = np.random.default_rng(1).normal(size=5)
    assert read(pandas.Series(drawn).to_csv(index=False), LINE).x.ravel().tolist() == drawn.tolist()
    assert read(pandas.Series(drawn)[[4, 2]].to_csv(), LINE).x.ravel().tolist() == drawn[[4, 2]].tolist()
    for typed in ("0\n0.5\n1\n", "0\n0.1\n0.2\n"):
        assert len((points := read(typed, LINE)).x) == 3 and "taken for a point" in points.notes[0]


@pytest.mark.parametrize("header", ["t (years),v [1/yr],S (USD)", "Time(s);v (1);S[$]", "t (years) v (-) S (USD)"])
def test_units_in_a_header(header):
    delimiter = next(mark for mark in ",; " if mark in header)
    points = read(f"{header}\n{delimiter.join(['0.5', '2', '1'])}\n")
    assert (points.x.tolist(), points.t.tolist()) == ([[1, 2]], [0.5])


def test_an_index_is_not_a_unit_and_a_plain_name_wins():
    assert read("x(2),x[1] (m)\n1,2\n", Space(2)).x.tolist() == [[2, 1]]
    assert read("x (error),x\n1,2\n", LINE).x.tolist() == [[2]]


def test_other_cells_settle_what_a_mark_means():
    assert read("S;v\n1,250;0,5\n").x.tolist() == [[1.25, 0.5]]
    assert read("S;v\n1.250;0.5\n").x.tolist() == [[1.25, 0.5]]
    assert read("S,v\n1.250,2\n").x.tolist() == [[1.25, 2]]


@pytest.mark.parametrize(
    ("text", "space", "message"),
    [
        ("S;v\n1.250;2\n", PLANE, "line 2: '1.250' could mean 1.25 or 1250"),
        ("S;v\n1.250;0,5\n", PLANE, "could mean"),
        ('S,v\n"1,250",0.5\n', PLANE, "could mean"),
        ("S,v\n1,5,2,5\n", PLANE, "line 2 has 4 cells.*decimal commas"),
        ("x\n0,5\n", LINE, "decimal commas"),
        ("0,5\n1,5\n", LINE, "decimal commas"),
        ("0,1,2\n", PLANE, r"the problem has 2 \(S, v\).*header"),
        ("1,2\n3\n", PLANE, "line 2: a number is missing"),
        ("S,v\n1,\n", PLANE, "line 2: a number is missing"),
        ("S,v\n1,nan\n", PLANE, "'nan' is not a finite number"),
        ("S,v\n1,1e999\n", PLANE, "not a finite number"),
        ("S,v\n1,20%\n", PLANE, "'20%'"),
        ("#DIV/0!,2\n3,4\n", PLANE, "#DIV/0!"),
        ("#DIV/0!\n3\n", LINE, "#DIV/0!"),
        ("x\n#N/A\n3\n", LINE, "#N/A"),
        ("1.O\n2\n", LINE, "line 1"),
        ("t\n0.1\n", LINE, "names no coordinate"),
        ("spot,vol\n1,2\n", PLANE, "call the columns S, v"),
        ("S,vol\n1,2\n", PLANE, "a coordinate has no column"),
        ("S,v,S\n1,2,3\n", PLANE, "two columns"),
        ("S,v,t,time\n1,2,3,4\n", PLANE, "two columns"),
        ("S,v,K\n1,2,3\n", PLANE, "K is a parameter"),
        ("S,v,T\n1,2,3\n", PLANE, "T is the horizon"),
        ("x0,x1,x2\n1,2,3\n", Space(2), "one more coordinate"),
        ("name,S,v\na,1,2\nTotal,1,2\n", PLANE, "summary"),
        ('S,v,name\n1,2,"a\n3,4,b\n', PLANE, "quote"),
        ("S,v\n", PLANE, "no row of numbers"),
        ("", PLANE, "no row of numbers"),
        ("PK\x03\x04", PLANE, "save the sheet as CSV"),
    ],
)
def test_what_could_be_misread_is_refused(text, space, message):
    with pytest.raises(ProblemError, match=message):
        read(text, space)


def test_a_name_in_a_code_page_is_refused_by_its_cause(tmp_path):
    (tmp_path / "points.csv").write_bytes("r,θ\n1,2\n".encode("cp1253"))
    with pytest.raises(ProblemError, match=r"points\.csv: line 1.*UTF-8"):
        read_points(tmp_path / "points.csv", Space(2, ("r", "θ")))


def test_a_saved_result_gives_its_points_again(tmp_path):
    result = SHAPES["times"]()
    result.save(tmp_path / "out.csv")
    points = read_points(tmp_path / "out.csv", LINE)
    assert (points.x.tolist(), points.t.tolist()) == (result.x.tolist(), result.t.tolist())


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from([*'Svtx01.,;\t "#-e\n\n\0', "sep=", "S,v\n", "1,2\n"])).map("".join))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(ProblemError):
        assert read(text).x.shape[1] == 2
