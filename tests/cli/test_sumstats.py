"""`oatk sumstats` and `select_sumstats`: what the rows would give, through the same machinery."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from oatk_cli.core.passes import cuts
from oatk_cli.pipeline import blocks
from tests.data.readers.filesets import write_vcf
from tests.data.summary.studies import (
    CAUSES,
    associate,
    draw_genotypes,
    save_genotypes,
    save_statistics,
    save_text,
    small_study,
    swapped,
    variants_of,
)
from tests.running import assert_same_result

STUDY = small_study()
R, R_PANEL = np.corrcoef(STUDY.x.T), np.corrcoef(STUDY.panel.T)


@pytest.fixture
def stats():
    save_genotypes(STUDY.x, STUDY.table, "own", STUDY.y)
    save_genotypes(STUDY.panel, STUDY.table)
    return save_statistics(swapped(STUDY.table, np.arange(40) % 2 == 0))


def as_matrix(matrix, *options):
    np.save("ld.npy", matrix)
    return "--ld=ld.npy", "--ld-variants=own.bim", *options


def finds_the_causes(table):
    groups = table[table.selected == 1].groupby("group").variable.agg(set)
    return all(any(cause in members for members in groups) for cause in CAUSES)


@pytest.mark.parametrize(
    "options",
    [
        ("--method=groups",),
        ("--method=exact",),
        ("--method=multi-bit", "--lambda=gcv", "--prune=0.6", "--alpha=0.4"),
    ],
)
def test_in_sample_gives_what_the_rows_give(oatk, stats, options):
    rows = oatk("select", "own", "--response-file=y.tsv", "--robust=off", *options).table
    assert rows.selected.any()
    if "groups" not in options[0]:  # W is then in the units of y, which has norm 1
        rows["w"] /= np.linalg.norm(STUDY.y - STUDY.y.mean())
    for ld in (("--ld=own",), as_matrix(R)):
        assert_same_result(oatk("sumstats", stats, *ld, "--in-sample", *options).table, rows)


def test_in_sample_ld_is_adjusted_for_the_studys_covariates(oatk, stats):
    age = STUDY.x[:, 5] + np.random.default_rng(0).standard_normal(600)
    pd.read_csv("y.tsv", sep="\t").drop(columns="y").assign(age=age).to_csv("c.csv", index=False)
    save_statistics(associate(STUDY.x, STUDY.y, variants_of(40), age))
    options = "--covariate-file=c.csv", "--method=groups", "--robust=off"
    rows = oatk("select", "own", "--response-file=y.tsv", *options).table
    assert_same_result(oatk("sumstats", stats, "--ld=own", "--in-sample", *options).table, rows)
    oatk("sumstats", stats, "--ld=panel", *options).fails(2, "--covariate-file needs the study's")


def test_a_panel_gives_one_result_as_genotypes_as_a_matrix_and_in_python(oatk, stats):
    done = oatk("sumstats", stats, "--ld=panel")
    assert finds_the_causes(done.table) and "Warning" not in done.stderr
    assert "a reference panel of 400" in done.stderr and "study's ancestry" in done.stderr
    np.testing.assert_allclose(done.table.marginal_effect, STUDY.table.beta)
    assert_same_result(
        oatk("sumstats", stats, *as_matrix(R_PANEL, "--ld-samples=400")).table, done.table
    )
    table, order = STUDY.table.set_index("id"), np.random.default_rng(0).permutation(40)
    ld = pd.DataFrame(R_PANEL, table.index, table.index).iloc[order, order]
    result = oatk_cli.select_sumstats(table.z, ld, n=600, ld_samples=400, se=table.se[::-1])
    numbers = ["w", "p_value", "effect", "effect_se", "probability"]
    assert_same_result(
        result.to_frame()[["variable", *numbers]], done.table[["variable", *numbers]]
    )


def test_effects_are_missing_where_z_alone_gives_them_no_units(oatk, stats):
    ldsc = STUDY.table[["id", "effect", "other", "z", "n"]]
    ldsc.to_csv("z.gz", sep="\t", index=False, header=["SNP", "A1", "A2", "Z", "N"])
    for method in ("groups", "exact"):
        table = oatk("sumstats", "z.gz", "--ld=own", "--in-sample", f"--method={method}").table
        assert table.selected.any() and table.filter(regex="effect|_se").isna().all(axis=None)


def test_a_score_statistic_is_turned_into_t(oatk, stats):
    table, r = STUDY.table, np.corrcoef(STUDY.x.T, STUDY.y)[-1, :-1]
    bolt = table[["id", "chrom", "pos", "n", "effect", "other", "frequency", "beta"]]
    header = ["SNP", "CHR", "BP", "GENPOS", "ALLELE1", "ALLELE0", "A1FREQ", "BETA", "SE"]
    bolt.assign(se=table.beta / r / 599**0.5).to_csv("bolt", sep="\t", index=False, header=header)
    ours, theirs = (oatk("sumstats", name, "--ld=own", "--in-sample") for name in ("bolt", stats))
    assert_same_result(ours.table, theirs.table)
    oatk("sumstats", "bolt", "--ld=panel").fails(2, "Give --n")


@pytest.mark.parametrize("ld", [("--ld=panel",), ("--ld=own", "--in-sample")])
def test_a_flipped_sign_is_set_aside(oatk, stats, ld):
    save_statistics(STUDY.table.assign(beta=STUDY.table.beta * np.where(np.arange(40) == 9, -1, 1)))
    done = oatk("sumstats", stats, *ld)
    assert list(done.table.variable[done.table.status == "ld_mismatch"]) == ["v10"]
    assert finds_the_causes(done.table) and ("despite --in-sample" in done.stderr) == (len(ld) > 1)


def test_ld_in_another_order_is_refused_as_a_matrix_and_warned_of_as_genotypes(oatk, stats):
    order = np.random.default_rng(0).permutation(40)
    shuffled = as_matrix(R[np.ix_(order, order)], "--in-sample")
    oatk("sumstats", stats, *shuffled).fails(1, "in the order of their list")
    save_genotypes(STUDY.panel[:, order], STUDY.table)
    assert "LD fits the statistics badly as a whole" in oatk("sumstats", stats, "--ld=panel").stderr


def test_a_coarsely_rounded_singular_matrix_works_for_groups_only(oatk, stats):
    x = np.column_stack([STUDY.x[:, :30], STUDY.x[:, 30:35], STUDY.x[:, 30:35] - STUDY.x[:, :5]])
    save_statistics(associate(x, STUDY.y, variants_of(40)).drop(columns="frequency"))
    rounded = as_matrix(np.corrcoef(x.T).round(2), "--in-sample")
    assert finds_the_causes(oatk("sumstats", stats, *rounded).table)
    oatk("sumstats", stats, *rounded, "--method=exact").fails(1, "coarsely rounded")
    fine = as_matrix(np.corrcoef(x.T).round(6), "--in-sample", "--method=exact")
    assert (oatk("sumstats", stats, *fine).table.status == "collinear").sum() == 5


def test_a_variant_that_is_constant_in_the_panel_is_set_aside(oatk, stats):
    panel, matrix = STUDY.panel.copy(), R_PANEL.copy()
    panel[:, 0], matrix[0], matrix[:, 0] = 1, np.nan, np.nan
    table = oatk("sumstats", stats, "--ld", save_genotypes(panel, STUDY.table)).table
    assert table.status[0] == "constant"
    assert_same_result(oatk("sumstats", stats, *as_matrix(matrix, "--ld-samples=400")).table, table)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        *[
            ((given,), f"{given.replace('=', ' ')} needs the study's rows")
            for given in ("--lambda=loocv", "--robust=on", "--family=binomial")
        ],
        *[
            ((f"{flag}=x",), f"{flag} needs the study's rows")
            for flag in ("--screen", "--weights", "--kinship", "--response-file", "--covariate")
        ],
        (("--method=exact",), "--method exact needs LD from the study's own samples"),
        (("--offset=0",), "which runs as --offset is an option"),
        (("--ld-samples=100",), "is for a matrix"),
        (("--ld-variants=own.bim",), "needs --ld-samples"),
        (("--ld-variants=own.bim", "--in-sample", "--keep=x"), "--keep needs rows"),
    ],
)
def test_an_option_that_does_not_apply_is_refused_by_name(oatk, options, phrase):
    oatk("sumstats", "stats", "--ld=panel", *options).fails(2, phrase)


def test_a_matrix_without_its_variants_is_refused(oatk, stats):
    oatk("sumstats", stats, as_matrix(R)[0]).fails(2, "--ld-variants")


def test_python_refuses_what_cannot_be_analysed():
    z = STUDY.table.z.to_numpy()
    for arguments, options, message in [
        ((z, R), {}, "ld_samples=.*in_sample="),
        ((z, R), {"in_sample": True, "robust": "on"}, "robust='on' needs the study's rows"),
        ((z[1:], R), {"in_sample": True}, "z has 39 values"),
        ((z, R**2), {"in_sample": True}, "ld_signed=True"),
        ((z, R), {"in_sample": True, "se": 0 * z}, "se is -?0 for x1"),
    ]:
        with pytest.raises(oatk_cli.OatkError, match=message):
            oatk_cli.select_sumstats(*arguments, n=600, **options)
    result = oatk_cli.select_sumstats([np.nan, *z[1:]], R, n=600, in_sample=True)
    assert result.status[0] == "no_statistic" and result.selected.any()


def test_regions_share_a_threshold_and_make_a_report(oatk, stats):
    save_statistics(pd.concat([STUDY.table, STUDY.table[:1].assign(id="far", pos=9000)]))
    regions = save_text("1 0 2000 left\n1 2000 4000 right\n1 8000 9999 none\n", "r.bed")
    done = oatk("sumstats", stats, "--ld=panel", "--regions", regions, "-o", "out.tsv")
    assert "skipped 1 region with no variant in LD: none" in done.stderr
    record = json.loads(Path("out.tsv.json").read_text())
    assert (
        len({fit["threshold"] for fit in record["fits"]}) == 1 and record["data"]["samples"] == 600
    )
    assert [entry["path"] for entry in record["inputs"]][:2] == [stats, "panel.bed"]
    assert oatk("report", "out.tsv", "-o", "out.html").code == 0
    assert "statistics of 41 variants" in Path("out.html").read_text()


def test_only_the_regions_of_a_vcf_are_read_with_the_result_of_a_bed(oatk, stats):
    write_vcf("p.vcf", 2 - STUDY.panel, Path("panel.bim").read_text().splitlines())
    # Most rows lie between the regions, lack LD and have another n.
    between = variants_of(400).assign(id="#NA", pos=1101 + np.arange(400), beta=0.1, se=1, n=900)
    n = np.where(STUDY.table.pos.between(1100, 2800), 700, 600)
    save_statistics(pd.concat([STUDY.table.assign(n=n), between[between.pos % 100 > 0]]))
    regions = "--regions", save_text("1 400 1000 left\nchr1 2800 3400 right\n", "r.bed")
    vcf, bed = (oatk("sumstats", stats, "--ld", ld, *regions) for ld in ("p.vcf", "panel"))
    assert "which hold 12 variants" in vcf.stderr and "in 600 samples" in vcf.stderr
    assert "Warning" not in vcf.stderr and "not in LD" not in vcf.stderr
    same = ["variable", "region", "selected", "w", "p_value"]
    assert finds_the_causes(vcf.table)
    assert_same_result(vcf.table[same], bed.table[same])


def test_a_genome_is_cut_into_blocks_as_its_rows_are_and_shards_agree(oatk, monkeypatch):
    for module, sizes in {
        cuts: {"SHORTEST_BLOCK": 25, "LONGEST_BLOCK": 50, "SIDE": 5},
        blocks: {"MOST_UNCUT": 60, "FLANK": 8},
    }.items():
        for name, size in sizes.items():
            monkeypatch.setattr(module, name, size)
    rng, variants = np.random.default_rng(0), variants_of(130, chromosomes=2)
    x = draw_genotypes(rng, 400, 130, linkage=0.9)
    y = x[:, [10, 40, 100]].sum(axis=1) / 2 + rng.standard_normal(400)
    own, table = save_genotypes(x, variants, "own", y), associate(x, y, variants)
    stats = save_statistics(pd.concat([table[:2].assign(id=["a", "b"], pos=[1, 2]), table]))
    options = "--method=groups", "--robust=off"
    rows = oatk("select", own, "--response-file=y.tsv", "--kinship=none", *options).table
    command = "sumstats", stats, "--ld", own, "--in-sample"
    whole = oatk(*command)
    assert "into 4 blocks" in whole.stderr and list(whole.table.status[-2:]) == ["not_in_ld"] * 2
    assert_same_result(whole.table[:-2], rows)
    matrix = as_matrix(np.corrcoef(x.T), "--in-sample")
    assert_same_result(oatk("sumstats", stats, *matrix).table, whole.table)
    for shard in ("1/2", "2/2"):
        assert oatk(*command, "--work-dir=w", "--shard", shard).code == 0
    assert oatk("merge", "w").stdout == whole.stdout
    oatk(*command, "--work-dir=w", "--same-strand").fails(1, "--same-strand was")
