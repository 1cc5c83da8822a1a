"""The HTML views, in a real browser."""

import shutil

import pytest
from mechanism_samples import AWKWARD, allen_cahn, awkward, chain, derived

from kactree._mechanism import Mechanism


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens HTML from a file, and checks at the end that it raised nothing and loaded nothing else."""
    page, path = browser.new_page(offline=True), tmp_path / "tables.html"
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))

    def show(html):
        path.write_text(html, encoding="utf-8-sig")
        page.goto(path.as_uri())
        return page

    yield show
    page.close()
    assert not faults


def names(page, rows=".row:visible"):
    return page.locator(f"{rows} b").all_inner_texts()


def test_a_child_links_to_its_own_row(show):
    page = show(Mechanism(derived("burgers")).render("html"))
    page.get_by_role("link", name="u_x[j]", exact=True).first.click()
    assert names(page, ":target") == ["u_x[i]"]
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


def test_search_finds_names_and_formulas(show):
    page = show(Mechanism(allen_cahn()).render("html"))
    for query, expected in [("f_uu", ["F_uu", "F_uuu"]), ("1-3*u", ["F_u"]), ("U_X", []), ("[i]", ["u_x[i]"])]:
        page.get_by_role("searchbox").fill(query)
        assert names(page) == expected
        assert page.inner_text("#found") == f"{len(expected)} of 6 codes"
    page.get_by_role("searchbox").fill("")
    assert len(names(page)) == 6


def test_a_link_reaches_a_row_that_the_search_hid(show):
    page = show(Mechanism(chain(200)).render("html"))
    for _ in range(2):  # the second time, the address does not change
        page.get_by_role("searchbox").fill("u^150")
        page.click(".row:visible a")
        page.wait_for_selector(":target")
        assert names(page, ":target") == ["c151"]
        search, row = page.locator("search").bounding_box(), page.locator(":target").bounding_box()
        assert search["y"] + search["height"] <= row["y"] < page.viewport_size["height"]


def test_names_stay_text(show):
    page = show(Mechanism(awkward()).render("html"))
    assert page.title() == f"Mechanism of {AWKWARD}"
    assert names(page) == [AWKWARD, "λ"]
    assert "λ = </script>" in page.inner_text("body")


def test_the_page_follows_the_colour_scheme(show):
    page = show(Mechanism(allen_cahn()).render("html"))
    backgrounds = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(backgrounds) == 2


def test_a_notebook_gets_a_summary(show):
    assert "summary" not in Mechanism(allen_cahn())._repr_html_()
    page = show(Mechanism(chain(100, width=10))._repr_html_())
    assert len(names(page)) == 16
    for note in ("and 84 more codes", "and 4 more branches", "render(full=True)"):
        assert note in page.inner_text("body")
    assert page.locator("script, [id]").count() == 0
