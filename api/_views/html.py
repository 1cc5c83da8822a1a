"""A mechanism as one self-contained page, or as a notebook's output."""

import jinja2

from kactree._views import wording
from kactree._views.table import Table


def as_page(table: Table) -> str:
    anchors = {code: f"code-{number}" for number, code in enumerate(table.rows)}
    return _render("mechanism_page.j2", table, anchors, codes=None, branches=None)


def as_notebook_html(table: Table) -> str:
    """A summary with no script and no links: a notebook strips the one, and may show many tables on a page."""
    return _render("mechanism_tables.j2", table, {}, codes=wording.SUMMARY_CODES, branches=wording.SUMMARY_BRANCHES)


def _render(template: str, table: Table, anchors: dict[str, str], codes: int | None, branches: int | None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kactree.templates", "html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(
        table=table, wording=wording, anchors=anchors, most_codes=codes, most_branches=branches, zip=zip
    )
