"""The page, as Chromium shows it."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from oatk_cli.phrases import printable
from tests.report.plots import PAGE, assert_tables_fit_and_are_explained, dots, on_axis
from tests.report.tables import (
    COHORT,
    GENES,
    NAMES,
    genome_table,
    large_table,
    result_table,
    written,
)
from tests.running import planted_frame, read_result, saved


def test_plots_and_settings_are_the_runs(oatk, browser, report):
    oatk("select", *COHORT, "-o", "r.tsv")
    report("r.tsv")
    table, record = read_result("r.tsv"), json.loads(Path("r.tsv.json").read_text())
    selected, threshold = table[table.selected == 1], record["fits"][0]["threshold"]
    assert record["guarantee"].replace("`", "") in browser.text("#guarantee")
    assert {"--alpha 0.1", "--seed 0"} <= set(browser.texts(".options code"))
    assert browser.text("text.threshold") == f"threshold {threshold:.4g}"
    line = browser.each("line.threshold", "node => +node.getAttribute('y1')")
    assert np.array([threshold]) == on_axis(browser, "ranks", line)
    for plot, axis, expected in [
        ("ranks", "y", -np.sort(-selected.w)),
        ("quantiles", "y", np.sort(-np.log10(selected.p_value))),
        ("quantiles", "x", -np.log10(np.arange(len(selected), 0, -1) / (len(table) + 1))),
        ("effects", "x", np.sort(selected.ols_effect)),
        ("manhattan", "y", -np.log10(selected.p_value.to_numpy())),
    ]:
        pixels = dots(browser, plot, ".selected")[:, "xy".index(axis)]
        assert expected == on_axis(browser, plot, pixels, axis), plot
    by_effect = selected.sort_values("ols_effect", ascending=False)
    assert browser.texts("#effects .name") == list(by_effect.variable)
    reach = stats.t.ppf(0.975, record["fits"][0]["df"]) * by_effect.ols_se
    for end, expected in (
        ("x1", by_effect.ols_effect - reach),
        ("x2", by_effect.ols_effect + reach),
    ):
        pixels = browser.each("#effects .interval", f"node => +node.getAttribute('{end}')")
        assert expected.to_numpy() == on_axis(browser, "effects", pixels, "x")
    assert "Most variables with no effect lose" in browser.text("#ranks figcaption")
    assert_tables_fit_and_are_explained(browser)

    browser.each("#ranks", "node => node.scrollIntoView()")
    x, y = dots(browser, "ranks", ".selected")[0]
    left, top = browser.each("#ranks svg", "n => [n.getScreenCTM().e, n.getScreenCTM().f]")[0]
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=left + x - 2, y=top + y)
    assert browser.text("#tip").split("\n")[0] == table.variable[table.w.idxmax()]

    assert not browser.shows("#still")
    assert browser.complaints == []
    browser.open(PAGE, scripts=False)
    assert browser.shows("#still img") and not browser.shows("#live")
    assert browser.each("#still img", "image => image.naturalWidth > 0") == [True]
    assert set(browser.texts("#still td:first-child")) == set(selected.variable)


def test_sorting_and_filtering_without_a_record(browser, report):
    table = result_table(
        variable=["x10", "x2", "x1", "z"],
        selected=[True, False, False, True],
        w=[10, None, -2, 9],
        p_value=[1e-300, None, 0.5, 0],
        e_value=[np.inf, None, 0, 12345.6],
    )
    assert "no run record" in report(written(table, "r.tsv")).stderr
    assert "guarantee, thresholds" in browser.text("#no-record")
    assert not browser.shows("#guarantee, #settings, #manhattan, .threshold, #fits")
    assert "p is 0 for 1" in browser.text("#quantiles figcaption")
    browser.click("#variables .all-columns")
    assert browser.column("w") == ["10", "9", "-2", "NA"]
    for name, order in [
        ("w", ["-2", "9", "10", "NA"]),
        ("p_value", ["0", "1e-300", "0.5", "NA"]),
        ("e_value", ["Infinity", "1.235e+4", "0", "NA"]),
        ("variable", ["x1", "x2", "x10", "z"]),
        ("variable", ["z", "x10", "x2", "x1"]),
    ]:
        browser.click("#variables th button", name)
        assert browser.column(name) == order
    browser.enter("#variables [type=search]", "X1")
    assert browser.column("variable") == ["x10", "x1"]
    browser.click("#only-selected")
    assert browser.column("variable") == ["x10"]


def test_switching_response_with_warnings_and_a_failed_fit(oatk, browser, report):
    frame = planted_frame()
    saved(frame.assign(y_case=(frame.x5 > 0).astype(int), y_flat=1.0))
    assert oatk("select", "data.csv", "-y", "y*", "-o", "r.tsv").code == 3
    report("r.tsv")
    assert "only two values" in browser.text("#warnings li")
    assert "y_flat" in browser.text("#failed li")
    table = read_result("r.tsv")
    for fit in json.loads(Path("r.tsv.json").read_text())["fits"][1::-1]:
        browser.choose("#response", fit["response"])
        rows = table[table.response == fit["response"]].sort_values("w", ascending=False)
        assert browser.column("variable") == list(rows.variable)
        assert browser.text("text.threshold") == f"threshold {fit['threshold']:.4g}"
    browser.click("#fits td", "y_flat")
    assert browser.text("#facts").startswith("failed")
    assert not browser.shows("svg, #variables td")


def test_the_manhattan_plot_spans_regions(oatk, browser, report):
    oatk("select", *COHORT, "--regions", GENES, "-o", "r.tsv")
    report("r.tsv")
    table, everywhere = read_result("r.tsv"), dots(browser, "manhattan")
    assert len(everywhere) == len(table)
    browser.choose("#region", "gene4")
    assert set(browser.column("variable")) == set(table.variable[table.region == "gene4"])
    assert np.array_equal(dots(browser, "manhattan"), everywhere)
    assert browser.shows("#manhattan .band")


@pytest.mark.parametrize(
    ("option", "value"),
    [("screen", "lasso"), ("screen", "split"), ("method", "exact"), ("statistic", "lasso")],
)
def test_other_methods_and_screens(oatk, browser, report, option, value):
    name = saved(planted_frame(n=300, p=20, signals=12))
    done = oatk("select", name, f"--{option}", value, "-o", "r.tsv")
    assert f"{option} {value}" in done.stderr.lower()
    report("r.tsv")
    table = read_result("r.tsv")
    headlines = zip(browser.texts(".headlines dt"), browser.texts(".headlines dd"), strict=True)
    assert dict(headlines)[option.title()] == value
    assert len(dots(browser, "ranks", ".selected")) == table.selected.sum() >= 10
    assert bool(browser.texts("text.threshold")) == (value != "exact")
    assert browser.shows("#quantiles svg") == ((option, value) != ("screen", "lasso"))
    assert ("The screen kept" in browser.text("#fit-note")) == (option == "screen")


def test_selected_rows_get_no_qq_plot(oatk, browser, report):
    oatk("select", *COHORT, "--selected-only", "-o", "r.csv")
    report("r.csv")
    assert "selected variables only" in browser.text("#quantiles figcaption")
    assert browser.shows("#ranks svg") and not browser.shows("#quantiles svg")


def test_an_empty_result_says_why(oatk, browser, report):
    saved(planted_frame())
    oatk("select", "data.csv", "--method", "basic", "--selected-only", "-o", "r.jsonl")
    report("r.jsonl")
    assert "cannot select fewer" in browser.text("#fit-note")
    Path("r.jsonl.json").unlink()
    report("r.jsonl")
    assert "No variable was selected" in browser.evaluate("document.body.innerText")


def test_wholly_missing_columns(browser, report):
    table = result_table(variable=["a", "b"], w=[1, 2], chrom=["X", "X"], pos=[0, 7])
    report(written(table, "r.tsv"))
    assert "no p-values" in browser.text("#quantiles figcaption")
    assert "for want of a position: 1" in browser.text("#manhattan figcaption")
    assert len(dots(browser, "manhattan")) == 1


def test_names_stay_text(oatk, browser, report):
    frame = planted_frame(n=300, p=len(NAMES), signals=len(NAMES))
    frame.columns = ["</script><i>", *NAMES]
    frame["<i>flat"] = 1.0
    saved(frame, "<i>.parquet")
    oatk("select", "<i>.parquet", "-y", "</script><i>", "-y", "<i>flat", "-o", "<i>.csv")
    report("<i>.csv")
    expected = sorted(printable(name.strip()) for name in NAMES)  # select drops padding
    for place in ("#variables td:first-child", "#effects .name", "#still td:first-child"):
        assert sorted(browser.texts(place)) == expected, place
    assert browser.text("h1") == "<i>.csv"
    assert "'</script><i>'" in browser.texts("#settings code")[0]
    assert browser.column("response", "#fits") == ["</script><i>", "<i>flat"]
    assert len(browser.texts("script")) == len(browser.texts("i")) == 2  # the page's own


@pytest.mark.parametrize("has_groups", [True, False])
def test_a_thinned_page_keeps_what_matters_at_its_true_rank(
    browser, report, monkeypatch, has_groups
):
    for name in ("THIN_ABOVE", "STRONGEST", "CORRELATED", "NEARBY", "BACKGROUND"):
        monkeypatch.setattr(f"oatk_cli.report.thinning.{name}", 100)
    table = genome_table(8000, 2) if has_groups else large_table(1, 2, 4000)
    report(written(table, "r.tsv"))
    rows = table.to_pandas()
    kept = int(browser.text("#variables output").split()[-1])
    assert 150 < kept < 450 and f"holds {kept} of 8,000 rows" in browser.text("#thinning")
    p = np.sort(rows["marginal_p_value" if has_groups else "p_value"])
    x, y = dots(browser, "quantiles").T
    ranks = np.round(8001 * 10 ** -on_axis(browser, "quantiles", x, "x").expected).astype(int)
    assert ranks.max() > 7000
    assert -np.log10(p[ranks.clip(1, 8000) - 1]) == on_axis(browser, "quantiles", y)
    browser.click("#only-selected")
    assert browser.text("#variables output").endswith(f"of {rows.selected.sum()}")
    if not has_groups:
        assert 3500 < on_axis(browser, "ranks", dots(browser, "ranks")[-1, 0], "x").expected < 4010


def test_100_000_rows_of_1000_responses(browser, report):
    table = large_table(responses=1000, regions=2, variables=50)
    report(written(table, "r.parquet", "parquet"))
    assert PAGE.stat().st_size < 4e6
    browser.choose("#response", "trait999")
    assert browser.text("#variables output") == "1–25 of 100"
    browser.click("#every-fit")
    browser.click("#variables th button", "p_value")
    browser.click("#variables .next")
    assert browser.text("#variables output") == "26–50 of 100,000"
    expected = np.sort(table["p_value"].to_numpy())[25:50]
    assert list(map(float, browser.column("p_value"))) == pytest.approx(expected, 1e-3, abs=0)
    assert browser.evaluate("document.querySelectorAll('*').length") < 5000
