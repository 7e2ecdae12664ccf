"""Several genotype files as DATA, and `--cis`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from oatk_cli.data.readers import open_table
from oatk_cli.data.views import take_rows
from tests.data.readers.filesets import random_counts, write_bed
from tests.running import assert_same_result, saved

N, CHROMOSOMES = 80, ("2", "10", "X")
COUNTS = random_counts(N, 12)
VARIANTS = [f"{c} v{c}_{at} 0 {1000 * (at + 1)} A G" for c in CHROMOSOMES for at in range(4)]
Y = 2 * np.nan_to_num(COUNTS[:, [1, 6]]).sum(axis=1) + np.random.default_rng(1).normal(size=N)
FILES = [f"chr{c}.bed" for c in CHROMOSOMES]


def write_rows(prefix, rows, columns, variants=VARIANTS):
    write_bed(prefix, COUNTS[:, columns], variants[columns], Y)
    lines = Path(f"{prefix}.fam").read_text().splitlines(keepends=True)
    write_bed(prefix, COUNTS[rows, columns], variants[columns])
    Path(f"{prefix}.fam").write_text("".join(lines[row] for row in rows))


@pytest.fixture
def whole(oatk):
    write_rows("all", np.arange(N), slice(None))
    for at, chrom in enumerate(CHROMOSOMES):
        write_rows(f"chr{chrom}", np.arange(N), slice(4 * at, 4 * at + 4))
    return lambda *options: oatk("select", "all.bed", *options).table


@pytest.mark.parametrize("options", [(), ("--method=groups",), ("--include=v10_*",)])
def test_filesets_in_any_order_are_one_table_in_the_genomes(oatk, whole, options):
    done = oatk("select", *FILES[::-1], "chr2", *options, "--record=r.json")
    assert_same_result(done.table, whole(*options))
    assert "Read chr2.bed and 2 other files: 80 samples" in done.stderr
    assert len(json.loads(Path("r.json").read_text())["inputs"]) == 9


def test_one_file_stays_a_string_in_the_record(oatk, whole):
    for files, recorded in ((FILES, FILES), (["all.bed"] * 2, "all.bed")):
        oatk("select", *files, "--record=r.json")
        assert json.loads(Path("r.json").read_text())["options"]["data"] == recorded


def test_samples_are_joined_on_their_ids(oatk, whole):
    write_rows("chr10", np.random.default_rng(0).permutation(N), slice(4, 8))
    done = oatk("select", *FILES)
    assert_same_result(done.table, whole())
    assert "Joined chr10.fam on FID and IID: 80 matched." in done.stderr
    write_rows("chr2", np.arange(2, N), slice(0, 4))
    write_rows("chrX", np.arange(N - 3), slice(8, 12))
    write_rows("all", np.arange(2, N - 3), slice(None))
    done = oatk("select", *FILES)
    assert_same_result(done.table, whole())
    assert "different samples. Only the 75 in all of them are used" in done.stderr


@pytest.mark.parametrize("rows", [[5, 0, 79, 5, 33], np.arange(N).repeat(2), np.arange(N)[::-1]])
def test_rows_taken_in_pieces_are_those_of_the_whole(whole, monkeypatch, rows):
    monkeypatch.setattr("oatk_cli.data.views._CELLS_AT_ONCE", 30)
    table = take_rows(open_table("all.bed"), np.array(rows))
    columns, expected = np.array(table.variable_columns)[::2], COUNTS[rows][1:, ::2]
    np.testing.assert_array_equal(np.vstack(list(table.blocks(columns, 1, 999, 2))), expected)
    calls = table.calls(columns, 1, 999)
    np.testing.assert_array_equal(np.where(calls < 0, np.nan, calls), expected)


def test_files_that_do_not_go_together(oatk, whole):
    oatk("select", "all.bed", "chr10.bed").fails(1, "all.bed and chr10.bed both have 'v10_0'")
    oatk("select", "chr2.bed", "--covariate", "SEX", "age").fails(2, "age: no such file")
    oatk("select", "chr2.bed", "chr2.fam").fails(2, "chr2.fam: holds no genotypes")
    write_rows("twin", np.arange(N), slice(0, 2), [v.replace(" v", " rs") for v in VARIANTS])
    assert "position and alleles of 2 variants" in oatk("select", "chr2", "twin").stderr
    write_bed("chr10", COUNTS[:, 4:8], VARIANTS[4:8], -Y)
    assert "phenotypes of chr10.bed are not those of chr2.bed" in oatk("select", *FILES).stderr
    Path("chrX.fam").write_text("".join(f"a b{i} 0 0 1 -9\n" for i in range(N)))
    oatk("select", *FILES).fails(1, "no ID is in both files: chr2.fam")


def test_a_work_directory_knows_every_file_in_any_order(oatk, whole):
    first = oatk("select", *FILES, "--work-dir=work")
    again = oatk("select", *FILES[::-1], "--work-dir=work")
    assert again.stdout == first.stdout and "reused 1" in again.stderr
    oatk("select", *FILES[:2], "--work-dir=work").fails(1, "other input files")
    write_rows("chrX", np.arange(N)[::-1], slice(8, 12))
    oatk("select", *FILES, "--work-dir=work").fails(1, "chrX.bed differs")


GENES = [("chr2", 1999, 2000, "a"), ("chr10", 2000, 2999, "b"), ("chr23", 0, 1, "c")]


def cis_command(genes=GENES):
    rng = np.random.default_rng(2)
    places = pd.DataFrame(genes, columns=["#chr", "start", "end", "gene"])
    values = pd.DataFrame(
        Y + rng.normal(size=(len(genes), N)), columns=[f"{i:03}" for i in range(N)]
    )
    return "select", *FILES, "--response-file", saved(places.join(values), "genes.tsv")


def windows(table):
    assert (table.region == table.response).all()
    return {gene: own.pos.tolist() for gene, own in table.groupby("response")}


def test_a_window_reaches_the_distance_beyond_both_ends(oatk, whole):
    done = oatk(*cis_command(), "--cis=1kb", "--record=r.json")
    assert windows(done.table) == {"a": [1000, 2000, 3000], "b": [2000, 3000], "c": [1000]}
    options = json.loads(Path("r.json").read_text())["options"]
    assert (options["cis"], options["method"], options["fdr_over"]) == (1000, "groups", "run")
    narrower = oatk(*cis_command(), "--cis=999").table
    assert windows(narrower) == {"a": [2000], "b": [2000, 3000], "c": [1000]}
    Path("near.bed").write_text("2 999 3000 a\n10 1000 3999 b\nX 0 1001 c\n")
    paired = oatk(*cis_command(), "--regions=near.bed", "--pair-regions", "--fdr-over=run")
    assert paired.stdout == done.stdout == oatk(*cis_command(), "--cis=0.001Mb").stdout
    assert windows(oatk(*cis_command(), "--cis=0", "-y", "a").table) == {"a": [2000]}


def test_what_lies_in_no_window_gets_a_warning(oatk, whole):
    write_rows("chrX", np.arange(N), slice(8, 12), [v.replace(" 4000", " 0") for v in VARIANTS])
    genes = [*GENES, ("chr7", 5, 6, "d"), ("chr2", 90_000, 90_001, "e"), ("chr2", "NA", "NA", "f")]
    done = oatk(*cis_command(genes), "--cis=1kb")
    assert set(done.table.response) == {"a", "b", "c"} and 0 not in done.table.pos.values
    for phrase in (
        "1 response on a chromosome with no genotypes (chr7): d.",
        "1 response with no variant within 1,000 bp: e.",
        "1 response with no position: f.",
        "1 variant with no position: vX_3.",
    ):
        assert phrase in done.stderr


def test_bad_uses_of_cis(oatk, whole):
    for distance in ("-5", "1.5", "10cM", "kb", "1,000"):
        oatk(*cis_command(), f"--cis={distance}").fails(2, "such as 50000, 100kb or 1Mb")
    oatk(*cis_command(), "--cis=1kb", "--method=exact").fails(2, "--cis does not apply")
    oatk(*cis_command(), "--cis=1kb", "--regions=r.bed").fails(2, "Drop it, or --regions")
    oatk("select", "all.bed", "--cis=1kb").fails(1, "a phenotype BED")
    oatk(*cis_command([("chr2", 9, 5, "a")]), "--cis=1kb").fails(1, "'a' starts at 9 and ends at 5")
    oatk(*cis_command([("chr5", 5, 9, "a")]), "--cis=1kb").fails(1, "the chromosome names")
    table = saved(pd.DataFrame({"y": Y, "x": Y[::-1]}))
    oatk("select", table, "--cis=1kb").fails(1, "--cis needs positions")


def test_a_group_file_may_name_variants_that_regions_leave_unread(oatk):
    pytest.importorskip("cyvcf2")
    head = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    head += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"
    head += "\t".join(f"{i:03}" for i in range(N)) + "\n"
    calls = pd.DataFrame(COUNTS.T).replace({0: "0/0", 1: "0/1", 2: "1/1"}).fillna("./.")
    for at, chrom in enumerate(CHROMOSOMES):
        sites = [f"{chrom}\t{1000 * (j + 1)}\tv{chrom}_{j}\tG\tA\t.\t.\t.\tGT\t" for j in range(4)]
        lines = [site + "\t".join(calls.iloc[4 * at + j]) + "\n" for j, site in enumerate(sites)]
        Path(f"chr{chrom}.vcf").write_text(head + "".join(lines))
    Path("sets.txt").write_text("v2_0 a\nv2_1 a\nv2_3 a\n")
    options = (*cis_command()[4:], "--cis=1kb", "--group-file=sets.txt")
    done = oatk("select", *(f"chr{chrom}.vcf" for chrom in CHROMOSOMES), *options)
    write_rows("all", np.arange(N), slice(None))
    assert_same_result(done.table, oatk("select", "all.bed", *options).table)
    assert "a" in done.table.group.values


def test_genes_that_are_fitted_on_all_variants_are_told_of_cis(oatk, whole):
    assert "--cis uses those near it" in oatk(*cis_command()).stderr
    assert "--cis uses those near it" not in oatk(*cis_command(), "--cis=1kb").stderr
