import io
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from tests.batch.batches import read_record
from tests.running import (
    assert_same_result,
    planted_frame,
    read_result,
    run_on_terminal,
    run_process,
    saved,
)

SMALL = ("simulate", "--n=80", "--p=20")


def test_the_summary_is_the_mean_of_the_replicates(oatk):
    lists = ("--design=power-decay,markov", "--signals=0,4", "--amplitude=3,5", "--replicates=8")
    summary = oatk(*SMALL, *lists, "--per-replicate=each.tsv").table
    each = read_result("each.tsv")
    assert len(summary) == 2 * 3 * 6 and len(each) == 8 * len(summary)
    np.testing.assert_allclose(each.fdp, (1 - each.true_selected / each.selected).fillna(0))
    np.testing.assert_allclose(each.tdp, each.true_selected / each.signals)
    groups = each.groupby(["design", "amplitude", "method"], sort=False, dropna=False)
    expected = groups[["fdp", "tdp"]].agg(["mean", "sem"])
    np.testing.assert_allclose(summary[["fdr", "fdr_se", "power", "power_se"]], expected)
    assert (summary.power.isna() == (summary.signals == 0)).all()
    assert (summary.rho.isna() == (summary.design == "markov")).all()


def test_with_no_signals_bh_errs_at_alpha_and_offset_0_half_the_time(oatk):
    options = ("--rho=0", "--signals=0", "--replicates=600", "--replicates-per-x=all")
    done = oatk("simulate", "--n=400", "--p=10", *options, "--methods=bh,basic", "--offset=0")
    assert (np.abs(done.table.fdr - [0.1, 0.5]) < 3.5 * done.table.fdr_se).all()
    assert "basic did NOT hold the target" in done.stderr and "bh held the target" in done.stderr


@pytest.mark.parametrize(
    ("method", "screen"),
    [("bh", []), ("multi-bit", []), ("gm", []), ("basic", ["--screen=split"])],
)
def test_a_result_does_not_depend_on_the_rest_of_the_run(oatk, method, screen):
    def replicates(*options):
        assert oatk(*SMALL, "--signals=6", *screen, *options, "--per-replicate=each.tsv").code == 0
        return read_result("each.tsv")

    many = replicates("--methods=gm,basic,multi-bit,bh", "--amplitude=3,6", "--replicates=4")
    alone = replicates("--methods", method, "--amplitude=6", "--replicates=3")
    assert_same_result(
        alone, many[(many.method == method) & (many.amplitude == 6) & (many.replicate <= 3)]
    )


def test_methods_see_the_same_data(oatk):
    """A vote of one repeat is the basic method."""
    options = ("--methods=basic,derandomized", "--repeats=1", "--offset=0", "--replicates=20")
    oatk(*SMALL, "--signals=6", *options, "--per-replicate=each.tsv")
    counts = read_result("each.tsv")[["selected", "true_selected"]]
    assert_same_result(counts[:20], counts[20:])
    assert counts.selected.nunique() > 2


def test_the_seed_decides_and_workers_do_not(oatk):
    command = (*SMALL, "--replicates=12", "--replicates-per-x=5", "--amplitude=3,5")
    here = oatk(*command, "--seed=3")
    assert "rest on 3 draws of X" in here.stderr and (here.table.matrices == 3).all()
    assert here.stdout == run_process(*command, "--seed=3", "--workers=2").stdout
    assert here.stdout != oatk(*command, "--seed=4").stdout


@pytest.mark.parametrize("name", ["data.csv", "data.tsv.gz", "data.parquet"])
def test_written_data_is_the_first_replicate(oatk, name):
    setting = (*SMALL, "--signals=8", "--amplitude=3", "--seed=5")
    assert oatk(*setting, "--write-data", name).code == 0
    truth, result = read_result("data.truth.tsv"), oatk("select", name).table
    assert list(truth.variable) == list(result.variable) and truth.signal.sum() == 8
    t = (result.ols_effect - truth.effect) / result.ols_se
    assert np.abs(t).max() < 4.5

    ordered = np.sort(result.ols_p_value)
    by_bh = result.ols_p_value <= ordered[ordered <= 0.1 * np.arange(1, 21) / 20].max()
    oatk(*setting, "--methods=bh", "--replicates=1", "--per-replicate=each.tsv")
    (first,) = read_result("each.tsv").itertuples()
    assert (first.selected, first.true_selected) == (by_bh.sum(), truth.signal[by_bh].sum())


def test_design_from_prepares_x_as_select_does_and_ignores_y(oatk):
    frame = planted_frame(p=12).assign(copy=lambda f: f.x2, flat=1.0)
    options = ("--covariate=x12", "--exclude=x11", "--signals=0,3", "--replicates=300")
    done = oatk("simulate", "--design-from", saved(frame), *options, "--offset=0")
    assert set(zip(done.table.n, done.table.p, done.table.matrices, strict=True)) == {(120, 10, 1)}
    for words in ("1 as constant", "copy with x2", "all on one X", "basic did NOT hold the target"):
        assert words in done.stderr
    without_y = saved(frame.drop(columns="y"), "other.parquet")
    again = oatk("simulate", "--design-from", without_y, *options, "--offset=0")
    assert_same_result(again.table.drop(columns="design"), done.table.drop(columns="design"))


def test_design_from_keeps_the_rows_of_one_named_response(oatk):
    frame = planted_frame().assign(a=lambda f: f.y.where(f.index >= 20))
    command = ("simulate", "--design-from", saved(frame), "--signals=2", "--replicates=2")
    assert set(oatk(*command, "-y", "a", "--exclude=y").table.n) == {100}
    assert set(oatk(*command, "-y", "a,y").table.n) == {120}


def test_write_data_keeps_the_users_x(oatk):
    frame = planted_frame()
    oatk("simulate", "--design-from", saved(frame), "--signals=2", "--write-data=new.parquet")
    written = pd.read_parquet("new.parquet")
    assert_same_result(written.drop(columns="y"), frame.drop(columns="y"))
    effects = read_result("new.truth.tsv").effect.to_numpy()
    sizes = np.abs(effects) * frame.iloc[:, 1:].std(ddof=0) * 120**0.5
    np.testing.assert_allclose(np.sort(sizes), [0] * 6 + [4, 4])


@pytest.mark.parametrize("screen", ["lasso", "split"])
def test_a_screen_allows_more_variables_than_samples(oatk, screen):
    wide = ("simulate", "--n=80", "--p=100", "--signals=2", "--amplitude=30", "--replicates=2")
    assert (oatk(*wide, "--screen", screen, "--offset=0").table.power == 1).all()


def test_plots_and_the_record(oatk):
    data = saved(planted_frame(), "$a_$.csv")
    options = ("--amplitude=3,5", "--replicates=5", "--methods=basic,bh", "-o", "out.csv")
    done = oatk("simulate", "--design-from", data, *options, "--plot=c.png", "--box-plot=b.svg")
    assert (done.code, done.stdout) == (0, b"") and len(pd.read_csv("out.csv")) == 4
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")
    assert ElementTree.parse("b.svg").getroot().tag.endswith("svg")
    record = read_record("out.csv.json")
    assert record["scenario"]["replicates"] == 5 and record["inputs"][0]["path"] == data


def test_a_terminal_gets_a_short_table():
    _, text = run_on_terminal(*SMALL, "--replicates=20", "--amplitude=3,5", "--methods=bh")
    assert "power_se" in text and "mean_selected" not in text and "Against the target" in text


def test_quiet_leaves_only_the_table(oatk):
    done = oatk(*SMALL, "--replicates=1", "-q", "--format=jsonl")
    rows = pd.read_json(io.BytesIO(done.stdout), lines=True)
    assert done.stderr == "" and len(rows) == 6 and rows.fdr_se.isna().all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--design=banded", "power-decay"),
        ("--n=50 --p=49 --methods=groups,bh", "for bh; got 50"),
        ("--n=50 --p=49 --offset=0", "--methods groups"),
        ("--n=1e3", "whole numbers"),
        ("--n=100000000 --p=100000", "memory"),
        ("--rho=1", "--rho must be"),
        ("--rho=nan", "--rho must be"),
        ("--design=markov --rho=0.2", "does not apply"),
        ("--signals=301", "more than the 300"),
        ("--signals=-1", "--signals"),
        ("--amplitude=0", "--signals 0"),
        ("--amplitude=3,,4", "separated by commas"),
        ("--replicates=0", "--replicates"),
        ("--replicates-per-x=0", "'all'"),
        ("--case-share=0.2", "binary"),
        ("--variance-share=0.2", "--noise shared"),
        ("--noise=shared", "--subject or --kinship"),
        ("--noise=weighted", "--weights"),
        ("--noise=residuals", "--design-from"),
        ("--family=binomial --noise=t3", "--noise binary"),
        ("--family=binomial --methods=bh,gm", "Drop gm"),
        ("--methods=groups,basic --screen=split", "drop --screen"),
        ("--methods=basic --neighbours=5", "add groups"),
        ("--regions=genes.bed", "--design-from"),
        ("--methods=dmc", "--design markov"),
        ("--methods=bh --offset=0", "applies to none"),
        ("--methods=bh --screen=lasso", "--screen split"),
        ("--prune=0.5", "--design-from"),
        ("--design-from=x.csv --n=10", "fixes X"),
        ("--plot=curves.jpg", ".png"),
        ("--per-replicate=each.xlsx", ".tsv"),
        ("--per-replicate=a.tsv -o a.tsv", "both go to"),
        ("--write-data=d.csv --amplitude=3,4", "one value"),
        ("--write-data=d.csv --methods=bh", "runs nothing"),
    ],
)
def test_bad_options(oatk, options, words):
    oatk("simulate", *options.split()).fails(2, words)


def test_bad_designs(oatk):
    data = saved(planted_frame())
    own = ("simulate", "--design-from", data)
    oatk(*own, "--methods=dmc").fails(1, "'x1'")
    oatk(*own, "--signals=9").fails(2, "the 8 variables")
    oatk(*own, "--write-data", data, "-o", "truth.tsv").fails(2, "input")
    wide = ("simulate", "--design-from", saved(planted_frame(n=20, p=30)))
    oatk(*wide, "--methods=bh").fails(1, "--methods groups", "--screen")


def test_a_repeated_list_option_adds_to_the_list(oatk):
    small = ("simulate", "--n=60", "--p=8", "--replicates=2", "--methods=bh")
    assert oatk(*small, "--signals=0", "--signals=2,3").table.signals.tolist() == [0, 2, 3]


@pytest.mark.parametrize("response", [(), ("-y", "y")])
def test_too_few_rows_offers_no_option_that_simulate_lacks(oatk, response):
    done = oatk("simulate", "--design-from", saved(planted_frame(n=10, p=12)), *response)
    done.fails(1, "too few rows", "--screen")
    assert "--regions" not in done.stderr
