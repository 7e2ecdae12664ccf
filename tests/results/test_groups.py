"""What a user sees of selected groups: their table, the lists, the terminal and the summary."""

import io
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from oatk_cli.results.groups import group_batch, split_members
from tests.report.tables import COHORT, GENES, NAMES, linked_genotypes, result_table
from tests.running import ROOT, planted_frame, saved

WIDE = ROOT / "sample_data" / "wide.csv"
DOCUMENTED = "response group size lead chrom start end min_r2 p_value locus_p_value effect members"


def test_a_groups_row_sums_up_its_members(oatk):
    rows, done = oatk("select", WIDE).table, oatk("select", WIDE, "--format", "groups")
    groups, chosen = done.table, rows[rows.selected == 1]
    assert list(groups.columns[:12]) == DOCUMENTED.split()
    assert list(groups.group) == list(chosen.group.unique()) and groups["size"].max() > 1
    for group in groups.to_dict("records"):
        own = chosen[chosen.group == group["group"]].sort_values("probability", ascending=False)
        (lead,) = own[own.lead == 1].itertuples()
        assert group["members"] == ",".join(own.variable)
        assert (group["size"], group["min_r2"]) == (len(own), own.lead_r2.min())
        assert (group["lead"], group["effect"]) == (lead.variable, lead.effect)
        assert (group["p_value"], group["locus_p_value"]) == (lead.p_value, lead.locus_p_value)
    assert f"Selected {len(groups)} groups, with {len(chosen)} of 300 variables." in done.stderr
    assert "at least one" in done.stderr and "not proved" in done.stderr
    assert "lambda" not in done.stderr


def test_spans_and_awkward_names():
    size = len(NAMES)
    table = result_table(
        variable=[*NAMES, "alone", "unselected"],
        selected=[True] * (size + 1) + [False],
        group=["set"] * size + ["alone", None],
        group_size=[size] * size + [1, None],
        lead=[0, 1] + [0] * (size - 2) + [1, None],
        chrom=["2"] + ["1"] * (size + 1),
        pos=[5, 30, 0, *range(40, 37 + size), 0, 9],
    )
    many, one = group_batch(table.to_batches()[0]).to_pylist()
    assert split_members(many["members"]) == [NAMES[1], NAMES[0], *NAMES[2:]]
    assert (many["chrom"], many["start"], many["end"]) == ("1", 30, 36 + size)
    assert (one["members"], one["start"]) == ("alone", None)


def test_the_files_name_python_and_merge_give_the_same_table(oatk):
    expected = oatk("select", WIDE, "--format", "groups").table
    oatk("select", WIDE, "--work-dir", "work", "--shard", "1/1")
    assert oatk("merge", "work", "--format", "groups", "-o", "g.parquet").code == 0
    frame = oatk_cli.select(pd.read_csv(WIDE), "y").groups_frame()
    for found in (pd.read_parquet("g.parquet"), frame.assign(members=frame.members.str.join(","))):
        assert list(found.columns) == list(expected.columns)
        assert list(found.members) == list(expected.members)
        assert list(found.effect) == pytest.approx(list(expected.effect))


def test_no_groups_leave_a_header_and_other_methods_an_error(oatk):
    noise = planted_frame(signals=0)
    empty = oatk("select", saved(noise), "--format", "groups", "--alpha", 1e-4)
    assert empty.table.empty and "members" in empty.table and "Selected 0 of 8" in empty.stderr
    assert oatk_cli.select(noise, "y", method="groups", alpha=1e-4).groups_frame().empty
    oatk("select", "data.csv", "--work-dir", "work", "--shard", "1/1")
    oatk("merge", "work", "--format", "groups").fails(2, "needs a run of --method groups")
    with pytest.raises(oatk_cli.UsageError, match="no groups"):
        oatk_cli.select(noise, "y").groups_frame()


def test_lists_hold_all_members_and_a_score_the_leads(oatk):
    command = ["select", *linked_genotypes()]
    rows = oatk(*command, "--selected-only").table
    leads = rows[rows.lead == 1]
    assert 0 < len(leads) < len(rows)
    assert oatk(*command, "--format", "ids").stdout.decode().split() == list(rows.variable)
    assert oatk(*command, "--format", "bed").stdout.decode().split()[3::4] == list(rows.variable)
    score = oatk(*command, "--format", "score").table
    assert (list(score.variable), list(score.effect)) == (list(leads.variable), list(leads.effect))


@pytest.mark.parametrize(
    ("responses", "over", "scope", "pooled"),
    [
        (1, "fit", "within each fit", "fits"),
        (1, "response", "over all regions", None),
        (2, "response", "within each response, over all its regions", "responses"),
        (2, "run", "over the whole run", None),
    ],
)
def test_the_summary_says_what_the_fdr_is_over(oatk, responses, over, scope, pooled):
    traits = pd.read_csv(COHORT[2], sep="\t")
    saved(traits.assign(again=traits.trait) if responses == 2 else traits, "traits.tsv")
    options = ["--regions", GENES, "--method", "groups", "--fdr-over", over, "--record", "r.json"]
    done = oatk("select", COHORT[0], "--response-file", "traits.tsv", *options, "--format", "ids")
    assert f"Guarantee {scope}: a group" in done.stderr
    assert ("pools the selections" in done.stderr) == bool(pooled)
    assert pooled is None or f"of several {pooled}" in done.stderr
    fits = json.loads(Path("r.json").read_text())["fits"]
    assert f"Selected {sum(fit['groups'] for fit in fits)} groups, with " in done.stderr
    assert "lambda" not in done.stderr


def test_a_terminal_of_80_columns_has_a_line_for_each_group(oatk, monkeypatch):
    frame = pd.read_csv(WIDE)
    frame.columns = [*frame.columns[:2], *(f"ENSG{j:011}.12" for j in range(300))]
    expected = oatk("select", saved(frame), "--format", "groups").table
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setenv("TERM", "dumb")
    for width in (80, 160):
        monkeypatch.setenv("COLUMNS", str(width))
        monkeypatch.setenv("LINES", "24")
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", screen)
            screen.truncate(screen.seek(0))
            assert oatk("select", "data.csv").code == 0
        heading, _, *lines = screen.getvalue().splitlines()
        assert [line.split()[0] for line in lines] == list(expected.group)
        assert max(map(len, lines)) <= width and ("members" in heading) == (width == 160)


def test_the_wide_sample_is_what_its_script_makes(tmp_path):
    runpy.run_path(str(WIDE.with_name("make_wide.py")))["write_sample"](tmp_path)
    for name in ("wide.csv", "wide_truth.csv", "wide_modules.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), pd.read_csv(WIDE.parent / name))
    assert np.diff(pd.read_csv(WIDE).shape) > 0
