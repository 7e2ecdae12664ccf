"""A browser, and a page of the report open in it."""

import re
import shutil

import pytest

from tests.report.browser import Browser
from tests.report.plots import PAGE


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def report(oatk, browser):
    """Opens a result's page. No page may raise an error or refer to anything outside itself."""

    def show(result):
        done = oatk("report", result, "-o", PAGE)
        assert (done.code, done.stdout) == (0, b""), done.stderr
        browser.open(PAGE)
        return done

    yield show
    assert browser.each("[href], [src]:not([src^='data:'])", "node => node.outerHTML") == []
    assert not re.search(r"url\(|@import", browser.text("style"))
    assert browser.requests == [PAGE.resolve().as_uri()]
    assert browser.complaints == []
