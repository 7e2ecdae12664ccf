import hashlib
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from oatk_cli.core.methods.table import OATK_METHODS
from tests.batch.batches import COHORT, GENOTYPES, REGIONS, read_record, save_batch
from tests.running import SAMPLE, planted_frame, run_on_terminal, saved

SMALL = planted_frame()
WIDE = planted_frame(n=100, p=150).assign(y=lambda f: f.y + f.x1 + f.x2 + f.x3)


def rows_of(stderr, method):
    """Its row in the table of counts, and then in that of overlaps."""
    return [line.split()[1:] for line in stderr.splitlines() if line.startswith(f"  {method}  ")]


def assert_as_select(oatk, methods, *arguments, beside="bh"):
    listed = ",".join([beside, *methods])
    ours = oatk("compare", *arguments, "--methods", listed, "--record=ours.json").table
    for method in methods:
        theirs = oatk("select", *arguments, "--method", method, "--record=theirs.json").table
        assert ours[method].tolist() == theirs.selected.tolist()
        shared = [name for name in ours if name in theirs]
        assert set(ours) - set(shared) == {beside, *methods}
        pd.testing.assert_frame_equal(ours[shared], theirs[shared])
        fits = [fit for fit in read_record("ours.json")["fits"] if fit["method"] == method]
        for fit, alone in zip(fits, read_record("theirs.json")["fits"], strict=True):
            for name in ("response", "region", "n", "p", "lambda", "threshold", "selected"):
                assert fit[name] == pytest.approx(alone[name]), name
    assert ours[list(methods)].any().any()
    return ours


def test_every_oatk_method_selects_what_select_does(oatk):
    assert_as_select(
        oatk, [m for m in OATK_METHODS if m != "groups"], SAMPLE, "--seed=3", "--alpha=0.2"
    )
    assert_as_select(oatk, ["basic", "multi-bit"], SAMPLE, "--statistic=lasso")


@pytest.mark.parametrize("screen", [(), ("--screen=split",), ("--screen=lasso",)])
def test_so_it_does_with_covariates_missing_genotypes_and_pruning(oatk, screen):
    preparation = ("--covariate-file", f"{COHORT}_covariates.tsv", "--prune=0.1", "--min-count=250")
    table = assert_as_select(oatk, ["multi-bit"], *GENOTYPES, *preparation, *screen, beside="gm")
    assert {"pruned", "rare"} < set(table.status) and "counted_allele" in table
    assert ("screened_out" in set(table.status)) == (screen == ("--screen=split",))


def test_so_it_does_in_regions(oatk):
    assert assert_as_select(oatk, ["multi-bit"], *REGIONS).region.nunique() > 1


def test_groups_share_a_threshold_as_in_select(oatk):
    options = (*REGIONS, "--record=r.json")
    done = oatk("compare", *options, "--methods=groups,bh")
    ours = [fit for fit in read_record("r.json")["fits"] if fit["method"] == "groups"]
    theirs = oatk("select", *options, "--method=groups").table
    fits = read_record("r.json")["fits"]
    assert [fit["threshold"] for fit in ours] == [fit["threshold"] for fit in fits]
    assert done.table.groups.equals(theirs.selected) and done.table.group.equals(theirs.group)
    assert f"form {sum(fit['groups'] for fit in fits)} groups" in done.stderr


def test_the_default_is_corrected_for_the_noise_and_a_named_method_only_if_asked(oatk):
    frame = planted_frame(n=300).assign(rare=lambda f: 1.0 * (f.index < 2))
    frame.loc[0, "y"] += 30
    table = oatk("compare", saved(frame), "--methods=auto,multi-bit").table
    assert table.auto.equals(oatk("select", "data.csv").table.selected)
    assert (table.auto.iloc[-1], table["multi-bit"].iloc[-1]) == (0, 1)
    asked = assert_as_select(oatk, ["multi-bit"], "data.csv", "--robust=on")
    assert asked["multi-bit"].iloc[-1] == 0


def test_so_it_does_with_subjects(oatk):
    data = saved(SMALL.assign(person=SMALL.index // 3, y=SMALL.y + SMALL.index // 3 % 5))
    assert_as_select(oatk, ["exact"], data, "--subject=person")
    record = read_record("ours.json")
    assert record["fits"][1]["variance_share"] > 0.2
    assert "estimated covariance" in record["guarantees"]["exact"]


def test_so_it_does_for_responses_known_on_different_rows(oatk):
    assert assert_as_select(oatk, ["multi-bit"], *save_batch()[1:]).response.nunique() == 14


def test_the_summary_and_the_record_agree_with_the_table(oatk):
    done = oatk("compare", SAMPLE, "--offset=0", "--alpha=0.3", "-o", "out.tsv")
    table, record = pd.read_csv("out.tsv", sep="\t"), read_record("out.tsv.json")
    methods = ["multi-bit", "basic", "bh", "bc", "gm"]
    assert list(table) == ["variable", "response", *methods, "status", "related_to"]
    flags = table[methods]
    overlap, agreement = flags.T @ flags, flags.sum(axis=1)
    for method, fit in zip(methods, record["fits"], strict=True):
        only = table.variable[(flags[method] == 1) & (agreement == 1)].tolist()
        counts, overlaps = rows_of(done.stderr, method)
        assert counts[1:] == [str(flags[method].sum()), str(len(only))]
        assert list(map(int, overlaps)) == overlap[method].tolist()
        assert (f"Only {method}: {', '.join(only)}." in done.stderr) == bool(only)
        assert (fit["method"], fit["only"]) == (method, only)
        assert fit["overlap"] == overlap[method].to_dict()
    assert (agreement == 1).any()
    every, anyone = (agreement == 5).sum(), (agreement > 0).sum()
    assert f"every method: {every}. By at least one: {anyone}." in done.stderr
    assert done.stdout == b"" and done.stderr.count("Warning: --offset 0") == 1
    assert record["inputs"][0]["size"] == SAMPLE.stat().st_size
    assert record["result"]["sha256"] == hashlib.sha256(Path("out.tsv").read_bytes()).hexdigest()


def test_seeds_are_the_runs_from_seed_on(oatk):
    command = ("compare", SAMPLE, "--methods=bh,basic,bc", "--alpha=0.3")
    done = oatk(*command, "--seed=5", "--seeds=7", "--record=r.json")
    runs = [oatk(*command, "--seed", seed).table for seed in range(5, 12)]
    pd.testing.assert_frame_equal(done.table.drop(columns=["basic_share", "bc_share"]), runs[0])
    for method, fit in zip(("basic", "bc"), read_record("r.json")["fits"][1:], strict=True):
        flags = np.array([run[method] for run in runs])
        np.testing.assert_allclose(done.table[f"{method}_share"], flags.mean(axis=0))
        assert fit["selected_by_seed"] == flags.sum(axis=1).tolist()
        low, middle, high = map(str, sorted(flags.sum(axis=1))[::3])
        assert rows_of(done.stderr, method)[0][3:] == [low, "to", high, middle] and low != high


def test_many_fits_are_added_up(oatk):
    done = oatk("compare", *save_batch()[1:], "--methods=bh,multi-bit", "--seeds=2")
    assert "Totals of 14 fits at alpha 0.1, seed 0: n = 60 to 150, p = 12 to 13." in done.stderr
    assert "in 4 fits. For response 't1': Dropped 21 rows" in done.stderr
    assert rows_of(done.stderr, "bh")[0][1] == str(done.table.bh.sum())


def test_an_empty_list_below_the_floor_is_explained(oatk):
    done = oatk("compare", saved(SMALL), "--methods=bh,bc,derandomized", "--selected-only")
    assert done.table.variable.tolist()[:3] == ["x1", "x2", "x3"] and done.table.bh.all()
    assert "from bc or derandomized may only mean that fewer than 10" in done.stderr
    quiet = oatk("compare", saved(SMALL), "--methods=bc", "--selected-only", "-q")
    assert quiet.table.empty and quiet.stderr == ""


def test_a_failed_response_leaves_the_others(oatk):
    done = oatk("compare", saved(SMALL.assign(flat=1.5)), "-y", "y,flat", "--methods=bh")
    assert done.code == 3 and set(done.table.response) == {"y"}
    assert "Failed: response 'flat': it is constant" in done.stderr


def test_more_variables_than_samples(oatk):
    named = oatk("compare", saved(WIDE), "--methods=bh,groups")
    named.fails(1, "n = 100", "p = 150", "--methods groups", "--screen split", "--prune")
    done = oatk("compare", saved(WIDE))
    assert "Ran groups in place of multi-bit, basic" in done.stderr
    assert done.table.groups.equals(oatk("select", saved(WIDE)).table.selected)
    assert list(done.table)[2:] == ["groups", "status", "related_to", "group", "group_size", "lead"]
    oatk("compare", saved(WIDE), "--seeds=3").fails(2, "only groups", "Drop --seeds")
    table = oatk("compare", saved(WIDE), "--screen=lasso", "--offset=0").table
    assert list(table)[2:-2] == ["multi-bit", "basic", "gm"] and table.iloc[:3, 2:5].all().all()
    split = oatk("compare", saved(WIDE), "--screen=split")
    assert split.table.bh[:3].all() and "if every true variable was tested" in split.stderr


def test_what_is_refused(oatk):
    for code, options, phrases in [
        (1, ["--methods=dmc"], ["discrete", "'x1' has 120"]),
        (1, ["--max-memory=250M"], ["--max-memory"]),
        (2, ["--methods=bh,ols"], ["'ols'", "dmc"]),
        (2, ["--methods=bh,bc", "--screen=lasso"], ["Drop bh, bc", "--screen split"]),
        (2, ["--methods=bh,exact", "--seeds=5"], ["Drop --seeds"]),
        (2, ["--seeds=0"], ["--seeds must be"]),
        (2, ["--format=ids"], ["tsv"]),
    ]:
        oatk("compare", saved(SMALL), *options).fails(code, *phrases)
    oatk("compare", saved(SMALL.assign(x1=0, y=SMALL.x5))).fails(1, "perfect", "'x5'")


def test_without_scikit_learn(oatk, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    oatk("compare", "unread.csv", "--methods=bh,gm").fails(1, "oatk-cli[lasso]")
    monkeypatch.setattr("oatk_cli.report.record.software_versions", dict)
    done = oatk("compare", saved(SMALL))
    assert list(done.table)[2:-2] == ["multi-bit", "basic", "bh", "exact"]
    assert "Warning: left out bc and gm" in done.stderr


def test_a_terminal_shows_the_selected_variables_with_names_as_text(tmp_path):
    data = saved(SMALL.rename(columns={"x1": "[red]a\x1b[5m"}), tmp_path / "data.csv")
    sent, screen = run_on_terminal("compare", data, "--methods=bh,basic", "--seeds=2")
    assert re.search(r"\[red\]a\\x1b\[5m +1 +0 \(0/2\)", screen) and "\x1b[5m" not in sent


def test_the_papers_table_of_fosamprenavir(oatk, real_data):
    options = ("--methods=bh,bc,gm,basic", "--offset=0", "--seeds=20", "--record=r.json")
    table = oatk("compare", real_data / "hiv" / "fpv.csv", *options).table
    reference = pd.read_csv(real_data / "hiv" / "fpv_reference.csv")
    assert table.bh.sum() == 60 and (table.bh == reference.bh_selected).all()
    for fit, in_paper in zip(read_record("r.json")["fits"][1:], (64, 71, 77), strict=True):
        assert min(fit["selected_by_seed"]) <= in_paper <= max(fit["selected_by_seed"])
