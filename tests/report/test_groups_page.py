"""The page of a result with groups, as Chromium shows it."""

from pathlib import Path

import numpy as np
import pytest

from tests.report.plots import PAGE, assert_tables_fit_and_are_explained, dots, on_axis
from tests.report.tables import (
    genome_table,
    linked_genotypes,
    written,
)
from tests.running import planted_frame, read_result, saved


def test_groups_have_a_table_labels_and_loci(browser, report):
    table = genome_table(4400, 3)
    report(written(table, "r.tsv"))
    rows = table.to_pandas()
    leads = rows[rows.lead == 1].sort_values("locus_p_value")
    assert browser.column("group", "#groups") == list(leads.group)
    low = list(map(float, browser.column("ci_low", "#groups")))
    assert low == pytest.approx(list(leads.effect - 1.96 * leads.effect_se), rel=1e-3)
    assert set(browser.texts("#manhattan .lead")) == set(leads.variable)
    assert set(browser.texts("#manhattan text")) >= set(rows.chrom)
    highest = dots(browser, "manhattan")[:, 1].min()
    assert -np.log10(rows.marginal_p_value.min()) == on_axis(browser, "manhattan", highest)
    assert not browser.shows("#ranks, #thinning")
    assert_tables_fit_and_are_explained(browser)
    for name in leads.group[::-1]:
        browser.click("#groups td:first-child", name)
        assert browser.text("#locus .lead") == name
        near = rows[(rows.group == name) | (rows.related_to == name)]
        near = near[near.chrom == leads.chrom[leads.group == name].item()]
        for style, expected in [
            (".ring", near[near.selected]),
            (".r2-4", near[near.lead_r2 >= 0.8]),
            (".r2-2", near[near.lead_r2.between(0.4, 0.6)]),
        ]:
            pixels = dots(browser, "locus", style)[:, 0]
            assert np.sort(expected.pos) / 1e6 == on_axis(browser, "locus", pixels, "x")

    browser.each("#manhattan", "node => node.scrollIntoView()")
    x, y = dots(browser, "manhattan", ".selected")[-1]
    left, top = browser.each("#manhattan svg", "n => [n.getScreenCTM().e, n.getScreenCTM().f]")[0]
    for kind in ("mousePressed", "mouseReleased"):
        click = {"x": left + x, "y": top + y, "button": "left", "clickCount": 1}
        browser.call("Input.dispatchMouseEvent", type=kind, **click)
    assert browser.text("#locus .lead") == rows.group.dropna().iloc[-1] != leads.group.iloc[0]


def test_a_run_of_groups_over_regions(oatk, browser, report):
    Path("regions.bed").write_text("".join(f"{c}\t0\t700000\tchr{c}\n" for c in (1, 2, 3)))
    done = oatk("select", *linked_genotypes(), "--regions", "regions.bed", "-o", "r.tsv")
    report("r.tsv")
    rows = read_result("r.tsv")
    assert browser.text("#guarantee") in done.stderr and "over all regions" in done.stderr
    assert "share one threshold" in browser.text("#fit-note")
    assert sorted(browser.column("group", "#groups")) == sorted(rows.group.dropna().unique())
    assert_tables_fit_and_are_explained(browser)
    browser.choose("#region", "chr2")
    assert set(browser.texts("#group option")) == set(rows.group[rows.region == "chr2"].dropna())
    browser.open(PAGE, scripts=False)
    assert set(browser.texts("#still td:first-child")) == set(rows.group.dropna())


def test_groups_without_positions_of_a_binary_response_and_none_at_all(oatk, browser, report):
    frame = planted_frame(n=300).rename(columns={"x1": "<i>"})
    tissue = np.arange(len(frame)) % 3
    saved(frame.assign(y=(frame.y + 4 * (tissue == 1) > 1).astype(int), tissue=tissue))
    oatk(
        "select",
        "data.csv",
        "--categorical-variable",
        "tissue",
        "--family",
        "binomial",
        "-o",
        "r.csv",
    )
    report("r.csv")
    assert "<i>" in browser.column("members", "#groups") and not browser.shows("#manhattan")
    assert "r² with the lead" in browser.texts("#locus text")
    assert "Log odds ratio" in browser.texts("#effects text")
    assert "counts as 1" in browser.text("#fit-note")
    browser.click("#groups td:first-child", "tissue")
    assert "tissue" not in browser.texts("#effects .name") and browser.text("#locus figcaption")
    saved(planted_frame(signals=0))
    for more in ([], ["--selected-only"]):
        oatk("select", "data.csv", "--method", "groups", "--alpha", 1e-4, "-o", "r.csv", *more)
        report("r.csv")
        assert browser.text("#locus figcaption") == "No group was selected."
