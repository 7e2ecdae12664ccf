"""VCF, BCF and BGEN as DATA give what the same genotypes give as a PLINK fileset."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from tests.data.readers.filesets import (
    bcftools,
    needs_bcftools,
    random_counts,
    write_bed,
    write_bgen,
    write_vcf,
)
from tests.data.readers.helpers import matrix, read
from tests.running import assert_same_result

N = 90
COUNTS = random_counts(N, 18)
BIM = [f"{('1', '2', 'X')[at // 6]} v{at} 0 {100 * (at % 6 + 1)} A G" for at in range(18)]
Y = np.nan_to_num(COUNTS[:, [1, 8]]).sum(axis=1) + np.random.default_rng(0).standard_normal(N)
PEOPLE = pd.DataFrame(
    {"FID": [f"F{i}" for i in range(N)], "IID": [f"{i:03}" for i in range(N)], "trait": Y}
)
FAST = ("--method", "basic", "--lambda", "gcv")
Y_FILE = ("--response-file", "y.tsv", *FAST)
INDEXED = [pytest.param(name, marks=needs_bcftools) for name in ("g.vcf.gz", "g.bcf")]
FILES = ["g.vcf", "g.bgen", *INDEXED]


def save(frame, name="y.tsv", **options):
    frame.to_csv(name, sep="\t", index=False, **options)


def write(name, counts=COUNTS, variants=BIM):
    if name.endswith(".bgen"):
        return write_bgen(name, counts, variants)
    if name.endswith(".vcf"):
        return write_vcf(name, counts, variants)
    plain = write_vcf("plain.vcf", counts, variants)
    bcftools("view", "-Ob" if name.endswith(".bcf") else "-Oz", "-o", name, plain)
    bcftools("index", "-f", name)
    return Path(name)


@pytest.fixture(autouse=True)
def fileset(oatk):
    write_bed("g", COUNTS, BIM)
    save(PEOPLE[::-1])


def assert_as_bed(oatk, data, *options):
    run = oatk("select", *np.atleast_1d(data), *options)
    assert_same_result(run.table, oatk("select", "g.bed", *options).table)
    return run


@pytest.mark.parametrize("name", FILES)
def test_the_whole_file_regions_and_shards(oatk, name):
    write(name)
    assert "on names of the form FID_IID: 90 matched" in assert_as_bed(oatk, name, *Y_FILE).stderr
    # They overlap, touch, spell chromosomes in other ways, and one is empty.
    Path("r.bed").write_text("1 0 300 a\nchr1 199 400 b\n1 400 500 c\n23 200 600 d\n2 0 99 e\n")
    whole = assert_as_bed(oatk, name, *Y_FILE, "--regions", "r.bed")
    assert "which hold 9 variants" in whole.stderr and "1 empty region" in whole.stderr
    for shard in ("1/2", "2/2"):
        run = oatk(
            "select", name, *Y_FILE, "--regions", "r.bed", "--work-dir", "w", "--shard", shard
        )
        assert run.code == 0, run.stderr
    assert_same_result(oatk("merge", "w").table, whole.table)


@pytest.mark.parametrize("name", FILES)
def test_cis_windows(oatk, name):
    write(name)
    places = pd.DataFrame({"#chr": [1, 2, 2, 7], "start": [299, 299, 9000, 5]})
    places = places.assign(end=places.start + 1, gene=list("abcd"))
    values = pd.DataFrame([Y, Y[::-1], Y, Y], columns=PEOPLE.IID)
    save(pd.concat([places, values], axis=1), "genes.bed")
    run = assert_as_bed(oatk, name, "--response-file", "genes.bed", "--cis", "100")
    assert "which hold 6 variants" in run.stderr and "no genotypes (7)" in run.stderr


@pytest.mark.parametrize("name", ["g.bgen", INDEXED[1]])
def test_variants_outside_the_regions(oatk, name):
    write(name)
    Path("r.bed").write_text("2 0 400\n")
    assert_as_bed(oatk, name, *Y_FILE, "--regions", "r.bed", "--exclude", "v3,v7")
    Path("r.bed").write_text("2 700 900\n")
    oatk("select", name, *Y_FILE, "--regions", "r.bed").fails(1, "no region holds a variant")


def test_a_file_for_each_chromosome_in_any_format(oatk):
    names = ["c.vcf", "b.bgen", "a.bed"]
    write(names[0], COUNTS[:, 12:], BIM[12:])
    write(names[1], COUNTS[:, :6], BIM[:6])
    write_bed("a", COUNTS[:, 6:12], BIM[6:12])
    assert_as_bed(oatk, names, *Y_FILE)
    Path("r.bed").write_text("X 0 400\n")
    assert_as_bed(oatk, names, *Y_FILE, "--regions", "r.bed")


@pytest.mark.parametrize("name", FILES)
def test_standard_input(oatk, monkeypatch, name):
    content = write(name).read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_as_bed(oatk, "-", *Y_FILE)


@pytest.mark.parametrize("sample_file", [False, True])
@pytest.mark.parametrize("ids", ["FID IID", "IID", "pasted"])
def test_ids_in_every_file_that_names_samples(oatk, ids, sample_file):
    write("g.bgen")
    if sample_file:
        lines = (PEOPLE.FID + " " + PEOPLE.IID + "\n").sum()
        Path("g.sample").write_text("ID_1 ID_2\n0 0\n" + lines)
    matrix = np.eye(N) + np.kron(np.eye(N // 3), np.ones((3, 3)))
    np.savetxt("k.rel", matrix[::-1, ::-1], delimiter="\t")
    tables = []
    for data, spelling in (("g.bed", "FID IID"), ("g.bgen", ids)):
        people = PEOPLE.assign(pasted=PEOPLE.FID + "_" + PEOPLE.IID)[[*spelling.split(), "trait"]]
        people = people.rename(columns={"pasted": "IID"})[::-1]
        save(people[2:])
        for name, rows in (("keep", people[:80]), ("remove", people[10:15]), ("k.rel.id", people)):
            save(rows.drop(columns="trait"), name, header=False)
        lists = ("--keep", "keep", "--remove", "remove", "--kinship", "k.rel")
        run = oatk("select", data, *Y_FILE, *lists)
        tables.append(run.table)
        assert "n = 73" in run.stderr
    assert_same_result(*tables)


def test_ids_that_could_be_read_in_two_ways_are_refused(oatk):
    text = write("g.vcf").read_text()
    Path("twice.vcf").write_text(text.replace("F1_001", "F1_000"))
    save(PEOPLE[["IID", "trait"]])
    oatk("select", "twice.vcf", *Y_FILE).fails(1, "'000' in y.tsv could be 'F0_000' or 'F1_000'")
    Path("list").write_text("000\n")
    save(PEOPLE.assign(IID=PEOPLE.IID.replace("001", "000")))
    assert "90 matched" in oatk("select", "twice.vcf", *Y_FILE).stderr  # the FID tells them apart
    oatk("select", "twice.vcf", *Y_FILE, "--remove", "list").fails(1, "could be 'F0_000' or")
    save(PEOPLE.assign(IID=PEOPLE.IID.replace("001", "F0_000")))
    oatk("select", "g.vcf", *Y_FILE).fails(1, "'F0_000' in g.vcf could be 'F0 000' or 'F1 F0_000'")


def test_names_that_match_as_they_are_keep_their_underscores(oatk):
    expected = oatk("select", "g.bed", *Y_FILE).table
    Path("g.vcf").write_text(write("g.vcf").read_text().replace("F1_001", "B_F0_000"))
    pasted = (PEOPLE.FID + "_" + PEOPLE.IID).replace("F1_001", "B_F0_000")
    save(pd.DataFrame({"sample": pasted, "trait": Y}))
    assert_same_result(oatk("select", "g.vcf", *Y_FILE).table, expected)


def test_repeated_measures_of_pasted_names(oatk):
    write("g.vcf")
    save(pd.concat([PEOPLE, PEOPLE.assign(trait=Y + Y[::-1] / 2)]))
    assert_as_bed(oatk, "g.vcf", *Y_FILE, "--subject", "IID")


@pytest.mark.parametrize("suffix", ["vcf.gz", "bcf", "bgen"])
def test_real_files_give_the_bytes_of_their_bed(oatk, real_data, suffix):
    options = ("--response-file", real_data / "summary/trait.tsv", *FAST)
    ours, theirs = (oatk("select", real_data / f"vcf/small.{s}", *options) for s in (suffix, "bed"))
    assert ours.stdout == theirs.stdout and len(ours.table) == 300


@pytest.mark.parametrize(
    ("bgen", "bed"), [("example", "example"), ("example_3chr_zstd", "example_3chr")]
)
def test_regenies_files_count_the_other_allele_of_their_bed(real_data, bgen, bed):
    ours, theirs = (read(real_data / "regenie" / name) for name in (f"{bgen}.bgen", f"{bed}.bed"))
    assert ours.variants.counted_allele == theirs.variants.other_allele
    ours, theirs = (matrix(table, table.variable_columns.start) for table in (ours, theirs))
    assert_allclose(ours, 2 - theirs, rtol=0)


def test_every_record_of_the_odd_vcf(real_data):
    table = read(real_data / "vcf/odd.vcf")
    expected = {
        "plain": [0, 1, 2, 0, 1, 2, 0, 0, 1, 0],
        "missing": [nan, nan, 0, 1, 2, 0, 1, 0, 0, 2],
        "half": [nan, nan, nan, nan, nan, 0, 1, 2, 0, 1],
        "phased": [0, 1, 1, 2, nan, 0, 1, 0, 1, 0],
        "chr1:500:A:C": [0, 1, 0, 2, 1, 0, 0, 1, nan, 0],
        "chr1:500:A:T": [0, 0, 1, 0, 1, 2, 0, 0, nan, 0],
        "dosage": [0.02, 0.97, 1.88, 0.4, 0.75, 1, nan, 1, 0, 2],
        "dosage_only": [0, 0.5, 1, 1.5, 2, nan, 0.1, 0.9, 1.1, 0],
        "chr1:800:A:T": [1, 0, 0, 2, 1, 0, 0, 1, 0, 0],
        "chr1:900:CT:C": [0, 1, 1, 0, 0, 0, 2, 0, 0, 1],
        "filtered": [0, 0, 1, 1, 0, 2, 0, 0, 1, 0],
        "no_alt": [0] * 10,
        "haploid": [0, 2, nan, 0, 2, 0, 1, 2, 1, 0],
    }
    assert table.names == ["IID", *expected] and table.text(0)[-1] == "007"
    assert_allclose(matrix(table, 1).T, list(expected.values()))
