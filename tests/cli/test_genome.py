"""Whole genomes: blocks, kinship from the genotypes, and imputed responses.

Most tests shrink the blocks tenfold, so that a few hundred variants make a genome.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from oatk_cli.core.passes import cuts
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.pipeline import blocks, relatedness
from tests.genomes import linked_calls, sample_ids, save_genome, save_traits, unit_norm
from tests.running import assert_same_result

RUN = ("select", "g.bed", "--response-file", "y.tsv", "--method", "groups")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    for module, names in {
        cuts: ("SHORTEST_BLOCK", "LONGEST_BLOCK", "SIDE"),
        blocks: ("MOST_UNCUT", "FLANK"),
    }.items():
        for name in names:
            monkeypatch.setattr(module, name, getattr(module, name) // 10)


@pytest.fixture
def genome(oatk):
    """Two chromosomes of 200 variants, and traits caused by v50, v250 and v330, and by v120."""
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, 300, 400, keep=0.8)
    calls[rng.random(calls.shape) < 0.01] = -127
    x, y = unit_norm(calls), rng.standard_normal((300, 2))
    y += 14 * np.column_stack([x[:, [50, 250, 330]].sum(axis=1), x[:, 120]])
    y[:15, 1] = np.nan
    save_genome("g.bed", calls, chromosomes=2)
    save_traits("y.tsv", y)
    return calls, y


def fits_of(oatk, *arguments):
    done = oatk(*arguments, "--record", "record.json")
    return done, json.loads(Path("record.json").read_text())["fits"]


def test_a_genome_is_one_fit_for_each_response(oatk, genome):
    calls, y = genome
    done, fits = fits_of(oatk, *RUN, "--kinship", "none")
    table = done.table
    assert table.variable.tolist() == [f"v{j}" for j in range(400)] * 2
    assert table.response.tolist() == ["t0"] * 400 + ["t1"] * 400
    assert [(fit["n"], fit["p"], fit["blocks"]) for fit in fits] == [(300, 400, 4), (285, 400, 4)]
    assert fits[0]["rows"]["imputed_values"] == (calls < 0).sum()
    first = table[table.response == "t0"]
    assert first.selected.iloc[[50, 250, 330]].all()
    assert (fits[0]["selected"], fits[0]["groups"]) == (first.selected.sum(), first.lead.sum())
    literal = unit_norm(calls).T @ y[:, 0] / np.linalg.norm(y[:, 0] - y[:, 0].mean())
    p_values = 2 * stats.t.sf(np.abs(literal) * np.sqrt(298 / (1 - literal**2)), 298)
    np.testing.assert_allclose(first.marginal_p_value, p_values, rtol=1e-6)


def test_a_signal_at_an_edge_is_reported_once_with_its_copies(oatk):
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, 400, 140, keep=0.93)  # 140 variants can only be cut in the middle
    calls[:, 70] = calls[:, 69]
    calls = np.hstack([calls, linked_calls(rng, 400, 70)])
    causes = [67, 68, 69, 70, 71, 72]
    save_genome("g.bed", calls, [1] * 140 + [2] * 70)
    save_traits("y.tsv", 15 * unit_norm(calls)[:, causes] + rng.standard_normal((400, 6)))
    table = oatk(*RUN, "--kinship", "none", "--alpha", 0.01).table
    for k, cause in enumerate(causes):
        own = table[table.response == f"t{k}"].reset_index(drop=True)
        near = own.iloc[55:85].query("selected == 1")
        assert own.selected[cause] and near.group.nunique() == near.lead.sum() == 1
        assert (near.group_size == len(near)).all() and own.selected[69] == own.selected[70]


def test_variants_are_cut_by_position_whatever_their_order(oatk, genome):
    calls, order = genome[0], np.random.default_rng(0).permutation(400)
    ordered = oatk(*RUN, "-y", "t0").table
    save_genome("g.bed", calls[:, order], 1 + order // 200, 100 * (1 + order))
    shuffled = oatk(*RUN, "-y", "t0").table.sort_values("pos")
    assert_same_result(*(t[["pos", "selected", "marginal_p_value"]] for t in (ordered, shuffled)))


def test_shards_and_a_resumed_run_give_the_result_of_one_process(oatk, genome):
    whole = oatk(*RUN).table
    for shard in (1, 2, 3):
        assert oatk(*RUN, "--shard", f"{shard}/3", "--work-dir", "work").code == 0
    assert_same_result(oatk("merge", "work").table, whole)
    parts = sorted(Path("work").glob("part-*"))
    parts[1].unlink()
    resumed = oatk(*RUN, "--work-dir", "work")
    assert f"did 1 part, and reused {len(parts) - 1}" in resumed.stderr
    assert_same_result(resumed.table, whole)


def test_a_block_with_nothing_to_test_and_a_failed_response_spoil_nothing_else(oatk, genome):
    calls, y = genome
    calls[:, 200:], y[:, 1] = 1, 5
    save_genome("g.bed", calls, chromosomes=2)
    save_traits("y.tsv", y)
    done, fits = fits_of(oatk, *RUN, "--kinship", "none")
    assert done.code == 3 and [bool(fit["error"]) for fit in fits] == [False, True]
    assert done.table.status.tolist() == ["tested"] * 200 + ["constant"] * 200
    assert (fits[0]["p"], fits[0]["set_aside"]["constant"]["count"]) == (200, 200)
    oatk(*RUN, "-y", "t0").fails(1, "not on two chromosomes", "--kinship none")


def test_a_set_that_spans_blocks_stays_whole(oatk, genome):
    Path("sets.tsv").write_text("variable\tgroup\nv50\tfar\nv190\tfar\nv390\tfar\n")
    table = oatk(*RUN, "-y", "t0", "--group-file", "sets.tsv", "--kinship", "none").table
    members = table.iloc[[50, 190, 390]]
    assert members.selected.all() and members.group.nunique() == 1
    assert table[table.group == members.group.iloc[0]].lead.sum() == 1


def test_kinship_is_that_of_the_other_autosomes(oatk, genome):
    calls = genome[0]
    calls[:, 5] = np.arange(300) < 2  # too rare to use
    save_genome("g.bed", calls, [1] * 150 + [2] * 150 + ["X"] * 100)
    dataset = load_dataset(Inputs(data="g.bed", response_file="y.tsv"), 1 << 30)
    x = unit_norm(calls)
    for chromosome, others in enumerate([np.r_[150:300], np.r_[:5, 6:150], np.r_[:5, 6:300]]):
        kinship = relatedness.estimate_relatedness(dataset).without(chromosome)
        np.testing.assert_allclose(kinship.matrix, x[:, others] @ x[:, others].T, atol=1e-10)


def test_kinship_removes_the_inflation_that_is_otherwise_warned_of(oatk, monkeypatch):
    rng = np.random.default_rng(0)
    family = np.arange(40).repeat(8)
    calls = linked_calls(rng, 40, 300, keep=0)[family]
    calls = np.where(rng.random(calls.shape) < 0.7, calls, linked_calls(rng, 320, 300, keep=0))
    save_genome("g.bed", calls, chromosomes=3)
    save_traits("y.tsv", 3 * rng.standard_normal(40)[family] + rng.standard_normal(320))
    done, (fit,) = fits_of(oatk, *RUN)
    assert fit["variance_share"] > 0.5 and "inflated" not in done.stderr
    assert "leaving out the chromosome tested" in done.stderr

    monkeypatch.setattr(relatedness, "MOST_SAMPLES", 300)
    done, (plain,) = fits_of(oatk, *RUN)
    assert plain["inflation"] > 1.5 * fit["inflation"] and plain["variance_share"] is None
    assert "at most 300 samples" in done.stderr and "statistics are inflated" in done.stderr


def test_where_kinship_cannot_be_estimated_it_says_so(oatk, genome):
    oatk(*RUN[:4], "--method", "exact", "--kinship", "auto").fails(2, "a fit has several")
    save_genome("g.bed", genome[0])
    assert "Relatedness is not modelled" in oatk(*RUN, "-y", "t0").stderr
    pd.DataFrame(np.eye(30)[:, :3], columns=list("yab")).to_csv("table.csv", index=False)
    oatk("select", "table.csv", "--kinship", "auto").fails(2, "has none")


def test_imputed_responses_share_rows_and_keep_their_effects(oatk):
    rng = np.random.default_rng(0)
    calls, age = linked_calls(rng, 4000, 4, keep=0), rng.standard_normal(4000)
    y = (calls[:, 0] + 2 * age)[:, None] + rng.standard_normal((4000, 3))
    y[:1200, 0] = y[1000:3500, 1] = y[-5:] = np.nan
    save_genome("g.bed", calls)
    save_traits("y.tsv", y)
    pd.DataFrame({"IID": sample_ids(4000), "age": age}).to_csv("age.csv", index=False)
    options = (*RUN[:4], "--covariate-file", "age.csv", "--missing-response", "impute")
    done, fits = fits_of(oatk, *options, "--method", "exact")
    assert [fit["n"] for fit in fits] == [3995] * 3
    assert "Imputed the missing values of 2 responses" in done.stderr
    assert "over half the values of t1" in done.stderr and "does not cover this" in done.stderr
    cause = done.table[done.table.variable == "v0"]
    assert (np.abs(cause.ols_effect - 1) < 5 * cause.ols_se).all() and cause.ols_se.max() < 0.06
    alone = [oatk(*given, "-y", "t0").table for given in (options, options[:-2])]
    assert_same_result(*alone)
    oatk(*options, "--family", "binomial").fails(2, "each has its own")


def test_variants_with_no_position_get_a_warning(oatk, genome):
    positions = 100 * np.arange(1, 401)
    positions[7] = 0
    save_genome("g.bed", genome[0], [1] * 200 + [2] * 199 + [0], positions)
    done = oatk(*RUN, "-y", "t0", "--kinship", "none", "-q")
    assert "the position is unknown for 2 variants (v7, v399)" in done.stderr
    assert oatk(*RUN, "-y", "t0", "--kinship", "none", "-q", "--exclude", "v7,v399").stderr == ""


def test_the_advice_on_a_binary_trait_says_that_it_would_lose_the_kinship(oatk, genome):
    save_traits("y.tsv", (genome[1][:, 0] > 0).astype(int))
    assert "a logistic model, but only of independent" in oatk(*RUN, "-q").stderr


def test_simulate_takes_a_fileset_for_each_chromosome(oatk, genome):
    calls, both = genome[0][:, 170:230], Path("g.bim")
    save_genome("g.bed", calls, chromosomes=2)
    lines = both.read_text().splitlines(keepends=True)
    for k, own in enumerate((slice(30), slice(30, 60))):
        save_genome(f"chr{k}.bed", calls[:, own])
        Path(f"chr{k}.bim").write_text("".join(lines[own]))
    options = ("simulate", "--methods", "groups", "--replicates", 3, "--amplitude", 6)
    whole = oatk(*options, "--design-from", "g.bed").table
    parts = oatk(*options, "--design-from", "chr0.bed", "chr1.bed").table
    assert_same_result(whole.drop(columns="design"), parts.drop(columns="design"))
    oatk(*options, "g.bed").fails(2, "--design-from g.bed")
