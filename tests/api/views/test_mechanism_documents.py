"""The LaTeX and DOT views, through the programs that read them."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from mechanism_samples import AWKWARD, PROBLEMS, allen_cahn, awkward, branch, chain, code, derived, table

from kactree._mechanism import Mechanism

SVG = "{http://www.w3.org/2000/svg}"


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def typeset(data, folder):
    """The log of a run of pdflatex in which everything fitted on the page."""
    (folder / "tables.tex").write_text(Mechanism(data).render("latex"), encoding="ascii")
    command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    log = (folder / "tables.log").read_text(errors="replace")
    assert not re.findall("Overfull.*|Missing character.*", log)
    return log


def laid_out(data):
    source = Mechanism(data).render("dot").encode()
    run = subprocess.run([program("dot"), "-Tsvg"], input=source, capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
    return ElementTree.fromstring(run.stdout)


def words(element):
    return [text.text.replace("\xa0", " ") for text in element.iter(f"{SVG}text")]


@pytest.mark.parametrize("name", PROBLEMS)
def test_latex_compiles(name, tmp_path):
    typeset(derived(name), tmp_path)


def test_latex_keeps_names_as_text(tmp_path):
    typeset(awkward(), tmp_path)


@pytest.mark.parametrize("name", PROBLEMS)
def test_dot_is_laid_out(name):
    assert len(laid_out(derived(name)).findall(".//*[@class='node']")) == len(derived(name)["codes"])


def test_latex_shows_the_tables():
    source = " ".join(Mechanism(allen_cahn()).render("latex").split())
    for part in (r"\frac{1}{2}\Delta u", "$1 - 3*u^2$", r"\sum_{j}$ $-1/2$", "The code set closes", "no branches"):
        assert part in source


def test_long_tables_and_long_formulas_break(tmp_path):
    terms = " + ".join(f"a_{{{n}}} u" for n in range(2000))
    data = chain(12, width=30)
    data["codes"] += [
        code("sum", "plain", 1, latex=rf"2 \left({terms}\right)"),
        code("sine", "plain", 1, latex=rf"\sin{{\left({terms} \right)}}"),
        code("product", "plain", 1, latex=r"\left(u + 1\right) " * 100),
        code("fraction", "(" + "a*u + " * 100 + "1)/2", 1, latex=rf"\frac{{{terms}}}{{2}}"),
        code("wide", "u", 1, branch("1", *["c1"] * 200)),
    ]
    assert int(re.search(r"\((\d+) pages", typeset(data, tmp_path))[1]) > 8


def test_dot_has_a_box_for_each_code_and_an_arrow_to_each_child():
    picture = laid_out(allen_cahn())
    boxes = {box.find(f"{SVG}title").text: words(box) for box in picture.iterfind(".//*[@class='node']")}
    arrows = {arrow.find(f"{SVG}title").text for arrow in picture.iterfind(".//*[@class='edge']")}
    assert len(boxes) == 6
    assert boxes["code1"][1:] == ["= u - u^3", "1", "F, F_u", "-1/2", "u_x[j], u_x[j], F_uu (sum over j)"]
    assert {arrow[len("code1->") :] for arrow in arrows if arrow.startswith("code1")} == {
        "code1",
        "code2",
        "code3",
        "code4",
    }
    assert "generator L: laplacian(u)/2" in words(picture)


def test_dot_keeps_names_as_text():
    assert {AWKWARD, f"Mechanism of {AWKWARD}", "beyond the tables"} <= set(words(laid_out(awkward())))


def test_dot_takes_a_very_long_formula():
    laid_out(table(code("u", "u + " * 6000 + "1", 0)))


NOTES = [("At the wall σ_é <1>", ["u = 0 & $5 \\N", "dX = dW"])]


@pytest.mark.parametrize("format", ["text", "latex", "dot", "html"])
@pytest.mark.parametrize("with_codes", [True, False])
def test_every_view_shows_a_methods_notes_and_legend(format, with_codes):
    data = allen_cahn() | {"notes": NOTES, "legend": ["q is the guide."]}
    mechanism = Mechanism(data if with_codes else data | {"codes": [], "roots": []})
    shown = " ".join(mechanism.render(format).split())
    assert all(part in shown for part in ("At the wall", "dX = dW", "q is the guide."))
    assert ("first reached" in shown) == with_codes
    assert "dX = dW" in mechanism._repr_html_()
