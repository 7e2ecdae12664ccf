"""`--method auto`: what it chooses, and that the output says so."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from tests.running import ROOT, SAMPLE, assert_same_result, planted_frame, saved

# Ten degrees of freedom for fifty variables, where multi-bit exceeds alpha.
TIGHT = planted_frame(n=61, p=50).eval("y = y + 10 * x1")


def record():
    return json.loads(Path("r.json").read_text())


def test_a_safe_design_gets_what_multi_bit_gives(oatk):
    done = oatk("select", SAMPLE, "--record=r.json")
    assert done.stdout == oatk("select", SAMPLE, "--method=multi-bit").stdout
    assert "The default chose multi-bit: X shows no sign" in done.stderr
    assert record()["options"]["method"] == record()["fits"][0]["method"] == "multi-bit"


@pytest.mark.parametrize("penalty", [(), ("--lambda=0.5",)])
def test_an_unsafe_design_gets_exact_and_keeps_the_column(oatk, penalty):
    done = oatk("select", saved(TIGHT), "--record=r.json", *penalty)
    exact = oatk("select", "data.csv", "--method=exact", *penalty)
    assert done.table.multibit_p_value.isna().all() and done.table.selected[0]
    assert_same_result(done.table.drop(columns="multibit_p_value"), exact.table)
    assert "The default chose exact: " in done.stderr
    assert set(exact.stderr.splitlines()) < set(done.stderr.splitlines())
    assert (record()["options"]["method"], record()["options"]["offset"]) == ("exact", None)


def test_python_chooses_as_the_command_does():
    result = oatk_cli.select(TIGHT, "y")
    assert result.fits[0].method == "exact" and np.isnan(result.multibit_p_value).all()
    assert (result.w == oatk_cli.select(TIGHT, "y", method="exact").w).all()


@pytest.mark.parametrize(
    "given", ["--offset=1", "--knockoffs=10", "--gamma=0.1", "--statistic=ridge", "--lambda=loocv"]
)
def test_an_option_of_the_filters_keeps_multi_bit_with_a_warning(oatk, given):
    done = oatk("select", saved(TIGHT), given)
    named = oatk("select", "data.csv", given, "--method=multi-bit")
    assert done.stdout == named.stdout
    assert f"chose multi-bit: {given.partition('=')[0]} " in done.stderr
    assert "well above alpha" in done.stderr and "well above alpha" not in named.stderr
    assert "Warning" not in oatk("select", SAMPLE, given).stderr


@pytest.mark.parametrize(
    "given",
    [
        *("--neighbours=5", "--group-file=sets.txt", "--categorical-variable=level"),
        *("--fdr-over=response", "--fdr-over=run", "--format=groups"),
    ],
)
def test_an_option_of_groups_chooses_it_unless_one_of_the_filters_is_given(oatk, given):
    Path("sets.txt").write_text("x1 a\nx2 a\n")
    command = ("select", saved(planted_frame(n=60).assign(level=[1, 2, 3] * 20)), given)
    assert f"chose groups: {given.partition('=')[0]} " in oatk(*command).stderr
    oatk(*command, "--offset=0").fails(2, "does not apply to multi-bit, which runs as --offset")


def test_too_many_variables_choose_groups_only_if_no_fit_could_run(oatk):
    frame = planted_frame(n=300, p=30).assign(few=lambda f: f.y.where(f.index < 25))
    command = ("select", saved(frame), "--include=x*")
    assert "chose groups: the variables are too many" in oatk(*command, "-y", "few").stderr
    assert "chose multi-bit" in oatk(*command, "--fdr-over=fit").stderr
    both = oatk(*command, "-y", "y,few")
    assert both.code == 3 and "--method groups" in both.stderr and "group" not in both.table


def test_strong_correlation_keeps_multi_bit_and_names_groups():
    frame = planted_frame(n=400, p=20)
    frame.iloc[:, 1:] += 3 * np.random.default_rng(1).normal(size=(400, 1))
    fit = oatk_cli.select(frame, "y").fits[0]
    assert fit.method == "multi-bit" and "try method='groups'" in fit.why_method


def test_fits_of_a_batch_may_differ_and_merge_says_so(oatk):
    frame = planted_frame(n=1000, p=50).assign(few=lambda f: f.y.where(f.index < 61))
    command = ("select", saved(frame), "-y", "y,few")
    whole = oatk(*command, "--record=r.json")
    assert [fit["method"] for fit in record()["fits"]] == ["multi-bit", "exact"]
    assert record()["options"]["method"] == "auto"
    assert "for exact, FDR at most 0.1" in whole.stderr and "For multi-bit, approx" in whole.stderr
    for shard in ("1/2", "2/2"):
        oatk(*command, "--shard", shard, "--work-dir=work")
    merged = oatk("merge", "work")
    pd.testing.assert_frame_equal(merged.table, whole.table, rtol=1e-9)
    assert "The default chose exact for 1 fit" in merged.stderr


@pytest.mark.parametrize("method", ["multi-bit", "basic"])
def test_a_work_directory_resumes_with_its_method(oatk, method):
    command = ("select", saved(TIGHT), "--work-dir=work")
    first = oatk(*command, "--method", method)
    next(Path("work").glob("part-*")).unlink()
    assert oatk(*command).stdout == first.stdout


def test_a_released_work_directory_resumes_without_the_policy(oatk):
    shutil.copytree(ROOT / "tests" / "stored" / "v1", ".", dirs_exist_ok=True)
    command = json.loads(Path("work/manifest.json").read_text())["header"]["command"][1:]
    Path("work/part-000002.arrows").unlink()
    done = oatk(*command, "--work-dir=work")
    assert done.code in (0, 3) and "The default chose" not in done.stderr
    oatk(*command, "--work-dir=work", "--robust=auto").fails(1, "--robust was not given")


@pytest.mark.parametrize("command", [("select", "--method=exact"), ("compare", "--methods=exact")])
def test_the_guarantee_says_what_pruning_does_to_it(oatk, command):
    pruned, plain = oatk(*command, SAMPLE, "--prune=0.1").stderr, oatk(*command, SAMPLE).stderr
    for phrase in ("if --prune set aside no true variable", "changes what counts as true"):
        assert phrase in pruned and phrase not in plain


@pytest.mark.parametrize(
    ("given", "has_exact"),
    [
        ("--alpha=0.2", True),
        ("--lambda=gcv", True),
        ("--lambda=loocv", False),
        ("--offset=0", False),
    ],
)
def test_studies_end_with_exact_where_the_options_apply_to_it(oatk, given, has_exact):
    compared = list(oatk("compare", saved(planted_frame()), given).table)
    simulated = oatk("simulate", "--n=60", "--p=5", "--replicates=2", given).table.method
    last_named = simulated[simulated != "auto"].iloc[-1]
    assert (compared[-3] == "exact") == (last_named == "exact") == has_exact


def test_pruning_qualifies_the_control_of_groups_and_not_their_claim(oatk):
    summary = oatk("select", saved(planted_frame()), "--method=groups", "--prune=0.5").stderr
    assert "Guarantee: a group claims" in summary and "That holds if --prune set aside" in summary
