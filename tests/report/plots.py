"""Reading the plots and tables of an open page."""

import re
from pathlib import Path

import numpy as np
import pytest

PAGE = Path("page.html")


def dots(browser, plot, style=""):
    """Pixels, from left to right."""
    path = "".join(browser.each(f"#{plot} .dots{style}", "node => node.getAttribute('d')"))
    return np.array(sorted((float(x), float(y)) for x, y in re.findall(r"M(\S+) ([\d.]+)", path)))


def on_axis(browser, plot, pixels, axis="y"):
    """The values that a reader would take from the tick labels."""
    anchor, drop = ("end", 4) if axis == "y" else ("middle", 0)
    labels = browser.each(
        f"#{plot} text[text-anchor={anchor}]:not([transform])",
        f"node => [+node.getAttribute('{axis}') - {drop}, +node.textContent.replace(',', '')]",
    )
    places, values = zip(*(label for label in labels if label[1] is not None), strict=True)
    return pytest.approx(np.polyval(np.polyfit(places, values, 1), pixels), abs=np.ptp(values) / 99)


def assert_tables_fit_and_are_explained(browser):
    assert not any(browser.each("#live .scroll", "node => node.scrollWidth > node.clientWidth"))
    for _ in ("all columns", "the main ones again"):
        browser.each("label:not([hidden]) > .all-columns", "node => node.click()")
        explained = browser.each(
            "#live .glossary p", "p => [p.firstChild.textContent, p.lastChild.data]"
        )
        assert [name for name, _ in explained] == browser.texts("#live th")
        assert all(meaning.endswith(".") for _, meaning in explained), explained
