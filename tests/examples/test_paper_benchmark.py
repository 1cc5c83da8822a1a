"""The figures that the paper's benchmark compares with, and how it reports them."""

import re
from decimal import Decimal

import numpy as np
import pytest
from manual import with_tables
from paper import PAGE
from paper_references import allen_cahn_at_origin, hjb_at_origin
from paper_runs import LINES, PRINTED, Comparison, Estimates
from paper_tables import tables

LAST_DIGIT = 1e-6  # of the printed figures


def test_the_printed_tables_are_whole_and_their_exact_columns_match_the_closed_forms():
    constant, wave = PRINTED["constant"]["rows"], PRINTED["wave"]["rows"]
    assert (len(constant), len(wave)) == (14, 15)
    phi, exact = np.array([(row["phi"], row["exact"]) for row in constant], dtype=float).T
    assert exact == pytest.approx((1 - (1 - phi**-2) * np.exp(-2)) ** -0.5, abs=LAST_DIGIT)
    horizon, exact = np.array([(row["T"], row["exact"]) for row in wave], dtype=float).T
    assert exact == pytest.approx(-(1 + np.tanh(3 * horizon / 4)) / 2, abs=LAST_DIGIT)


def test_references_match_known_values():
    assert hjb_at_origin(100, 1.0) == pytest.approx(4.590162, abs=LAST_DIGIT)
    assert allen_cahn_at_origin(100, 0.3) == pytest.approx(0.052781, abs=LAST_DIGIT)


@pytest.fixture
def texts():
    methods = np.array(["series"] * 3)
    paper = Estimates(np.array([1.01, 2.5, 30.0]), np.array([0.02, 0.1, np.inf]), methods)
    default = Estimates(np.array([1.0, 2.0, 3.0]), np.full(3, 1e-3), methods)
    printed = {"printed": [Decimal("1.50"), Decimal("nan"), None]}
    comparison = Comparison("Title", "T", np.arange(3), np.array([1.0, 2.0, 3.0]), paper, default, printed)
    return tables({name: [comparison] * 2 for name in ("origin", "constant", "wave_horizon", *LINES)})


def test_tables_show_misses_and_flags(texts):
    assert texts["constant"].splitlines()[2:] == [
        "| 0 | 1.000000 | 1.50 | 1.010 ± 0.020 | 1.0000 ± 0.0010 | series |",
        "| 1 | 2.000000 | NaN | 2.50 ± 0.10 † | 2.0000 ± 0.0010 | series |",
        "| 2 | 3.000000 |  | unreliable (30) | 3.0000 ± 0.0010 | series |",
    ]
    assert '| `method="paper"` | 54 | 18 | 18 | 18 | 5.00 |' in texts["outcome"]


def test_the_page_has_a_place_for_every_table_and_its_pictures_exist(texts):
    page = PAGE.read_text("utf-8")
    refreshed = with_tables(page, texts)
    assert all(text in refreshed for text in texts.values())
    assert with_tables(refreshed, texts) == refreshed
    assert all((PAGE.parent / name).is_file() for name in re.findall(r"\((\.\./images/[^)]+)\)", page))
