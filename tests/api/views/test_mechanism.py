import json
import pickle
import subprocess
import sys
from fractions import Fraction

import pytest
from mechanism_samples import allen_cahn, branch, chain, code, table

from kactree._mechanism import Mechanism
from kactree.runtime.support.errors import ProblemError


def test_codes_are_names_that_know_their_formula():
    mechanism = Mechanism(allen_cahn())
    assert mechanism.codes == tuple(mechanism) == ("u", "F", "F_u", "u_x[i]", "F_uu", "F_uuu")
    assert (mechanism.codes[2].formula, mechanism.codes[2].generation) == ("1 - 3*u^2", 2)
    assert (len(mechanism), mechanism.closed, mechanism.depth) == (6, True, 3)
    assert "F_u" in mechanism
    assert "G" not in mechanism
    assert [] not in mechanism


def test_a_branch_names_the_rows_of_its_children():
    mechanism = Mechanism(allen_cahn())
    curvature = mechanism["F"][1]
    assert curvature.coefficient == Fraction(-1, 2)
    assert (curvature.children, curvature.sum_over) == (("u_x[i]", "u_x[i]", "F_uu"), ("j",))
    assert curvature.children[2].formula == "-6*u"
    source = mechanism[curvature.children[0]][1]
    assert (source.coefficient, source.children) == ("sin(t)*a[i]", ())


def test_a_code_beyond_the_tables_has_no_branches():
    mechanism = Mechanism(chain(3))
    assert mechanism["c2"] == ()
    assert not mechanism.closed
    assert "does not close by depth 2: 1 code lies beyond" in str(mechanism)


@pytest.mark.parametrize(("name", "hint"), [("f_uu", "Did you mean F_uu"), ("zzz", "start with u, F"), (0, "codes")])
def test_an_unknown_code_gets_suggestions(name, hint):
    with pytest.raises(KeyError, match=hint):
        Mechanism(allen_cahn())[name]


def test_plain_data_is_a_copy():
    mechanism = Mechanism(allen_cahn())
    mechanism.to_dict()["codes"][0]["branches"].clear()
    assert mechanism.to_dict() == json.loads(mechanism.render("json")) == allen_cahn()


def test_mechanisms_and_their_parts_pickle():
    mechanism = Mechanism(allen_cahn())
    copy, branches = pickle.loads(pickle.dumps((mechanism, mechanism["F"])))
    assert copy.to_dict() == allen_cahn()
    assert branches == copy["F"]
    assert branches[0].children[1].formula == "1 - 3*u^2"


def test_newer_tables_and_unknown_formats_are_refused():
    with pytest.raises(ProblemError, match="format 2"):
        Mechanism(allen_cahn() | {"format": 2})
    with pytest.raises(ProblemError, match="text, json, latex, dot, html"):
        Mechanism(allen_cahn()).render("pdf")


def test_text_shows_everything_about_a_small_table():
    text = str(Mechanism(allen_cahn()))
    assert "method series, T = 0.3, depth 3, 6 codes, 8 branches\nThe code set closes" in text
    assert "  generator L  laplacian(u)/2\n  F            u - u^3\n" in text
    assert "  2  3 codes  F_u, u_x[i], F_uu\n" in text
    assert "  F = u - u^3\n         1  F, F_u\n      -1/2  u_x[j], u_x[j], F_uu    (sum over j)\n" in text
    assert "sin(t)*a[i]  (no children)" in text
    assert "F_uuu = -6    (no branches)" in text


@pytest.mark.parametrize(
    ("data", "hidden"),
    [
        (chain(30), "c28 = u^28"),
        (chain(2, width=50), "50  c1"),
        (table(code("u", "u + " * 80 + "last", 0, branch("1"))), "last"),
    ],
)
def test_a_summary_says_how_to_see_all(data, hidden):
    summary, full = str(Mechanism(data)), Mechanism(data).render(full=True)
    assert hidden not in summary
    assert "--all" in summary
    assert hidden in full
    assert "--all" not in full


def test_printing_imports_nothing_heavy():
    script = (
        f"import sys; from kactree._mechanism import Mechanism; str(Mechanism({allen_cahn()!r}));"
        "print(*{'sympy', 'jinja2', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
