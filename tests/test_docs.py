"""The manual's links and paths lead somewhere, it lists its pages, and it keeps to plain words."""

import re

import pytest

from tests.support import ROOT

DOCS = ROOT / "docs"
LISTED = sorted(DOCS.glob("*/*.md"))
PAGES = [ROOT / "README.md", DOCS / "index.md", *LISTED]
# The code's words for the bookkeeping of ε and for its roles, which a user has no need to learn.
INTERNAL_WORDS = r"\b(account|tally|instalment|adversary model|briefing|leader|witness)\b"


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_exist(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        # The site can offer a source file, but not a folder.
        assert target.is_file(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for path in re.findall(r"`((?:protocol|agents|coordinator|tests)/[\w/]+\.py)`", text):
        assert (ROOT / path).exists(), path


def test_the_source_points_only_to_pages_that_exist():
    folders = ["protocol", "agents", "coordinator", "hetopt", "benchmarks", "examples", "tests"]
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = {page for path in files for page in re.findall(r"docs/[\w/-]+\.md", path.read_text())}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_guide_shows_the_example_test():
    example = (ROOT / "examples" / "test_convergence.py").read_text()
    assert f"```python\n{example}```" in (DOCS / "guides" / "running.md").read_text()


@pytest.mark.parametrize("index", PAGES[:2], ids=lambda page: page.name)
def test_every_page_is_listed(index):
    links = [f"]({page.relative_to(index.parent)}) |" for page in LISTED]
    assert [link for link in links if link not in index.read_text()] == []


def test_the_words_of_the_code_stay_in_the_internals():
    for page in PAGES:
        if page.parent.name != "internals":
            words = " ".join(re.sub(r"`.*?`|\]\(.*?\)", "", prose(page)).split())
            assert re.findall(INTERNAL_WORDS, words, re.IGNORECASE) == [], page.name
