import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.coordinator.report import runs
from tests.support import require_program


@pytest.fixture(scope="session")
def detour(tmp_path_factory):
    return runs.run(runs.DETOUR, tmp_path_factory.mktemp("detour"))


@pytest.fixture(scope="session")
def chain(tmp_path_factory):
    return runs.run(runs.measured_chain(), tmp_path_factory.mktemp("chain"))


@pytest.fixture
def folder(detour, tmp_path):
    """A copy of a real run that a test may damage."""
    return shutil.copytree(detour, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))


# Playwright holds the thread's event loop, so it must be gone before any asyncio test starts.
@pytest.fixture(scope="module")
def browser():
    program = require_program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if it logs anything or asks for anything from elsewhere."""
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    complaints, requests, opened = [], [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def open_page(url):
        opened.append(url)
        page.goto(url)
        return page

    yield open_page
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith(tuple(opened))] == []
