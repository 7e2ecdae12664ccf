"""Every link in the manual, and every page that the code names, leads somewhere."""

import re

import pytest

from tests.running import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    """The anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and anchor of each link within the repository."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_exist(page):
    for target, anchor in links(page):
        assert target.is_file()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert set(others) <= {target for target, _ in links(readme)}


def test_pages_named_in_the_code_exist():
    sources = [*(ROOT / "oatk_cli").rglob("*.py"), *(ROOT / "tests").rglob("*.py")]
    pattern = re.compile(r"(docs/[\w/-]+\.md)(?:#([\w-]+))?")
    named = {match for source in sources for match in pattern.findall(source.read_text())}
    assert named
    for name, anchor in named:
        assert (ROOT / name).is_file()
        assert not anchor or anchor in anchors(ROOT / name)
