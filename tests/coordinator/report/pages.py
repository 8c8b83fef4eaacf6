"""Making a page, and reading it in the browser."""

from coordinator.report.folder import RunReader
from coordinator.report.page import page_html


def page_of(folder):
    (folder / "report.html").write_text(page_html(RunReader(folder).page_data()))
    return (folder / "report.html").as_uri()


def slide(page, time):
    page.locator("#slider").evaluate(
        "(slider, time) => { slider.value = time; slider.dispatchEvent(new Event('input')); }", time
    )


def cells(page, table):
    rows = page.locator(f"{table} tr:has(td)").all()
    return [row.locator("td").all_text_contents() for row in rows]
