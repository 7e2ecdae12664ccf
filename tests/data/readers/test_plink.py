"""PLINK filesets and exports."""

import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.data.readers.filesets import needs_plink2, plink2, random_counts, write_bed
from tests.data.readers.helpers import check_blocks, column, read, refusal

pytest.importorskip("bed_reader", reason="the genomics extra is not installed")
pytest.importorskip("pgenlib", reason="the genomics extra is not installed")

COUNTS = random_counts(61, 9)
TRAIT = np.arange(61) / 4
VCF_HEAD = (
    '##fileformat=VCFv4.2\n##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\n"
)


@pytest.fixture
def fileset(tmp_path):
    write_bed(tmp_path / "g.v1", COUNTS, phenotypes=TRAIT)
    return tmp_path / "g.v1"


def dosages(table):
    return table.numbers(np.array(table.variable_columns))


def variant_names(table):
    return [table.names[place] for place in table.variable_columns]


@pytest.mark.parametrize("suffix", ["", ".bed", ".bim"])
def test_bed_by_file_or_prefix(fileset, suffix):
    table = read(f"{fileset}{suffix}")
    assert table.names[:5] == ["FID", "IID", "SEX", "y", "rs_0"]
    assert (table.index_columns, table.phenotype_columns) == ([0, 1], [3])
    assert table.text(1)[7] == "007"
    assert_array_equal(dosages(table), COUNTS)
    assert table.variants.chrom == ["1"] * 9
    assert_array_equal(table.variants.pos, np.arange(100, 1000, 100))
    assert (table.variants.counted_allele, table.variants.other_allele) == (["A"] * 9, ["G"] * 9)
    assert len(table.sources) == 3


@pytest.mark.parametrize("memory", [1 << 40, 1])
def test_bed_blocks(fileset, memory):
    check_blocks(read(fileset, memory=memory), np.column_stack([TRAIT, COUNTS]), range(3, 13))


@needs_plink2
@pytest.mark.parametrize("modifiers", [[], ["vzs"], ["pvar-cols=+cm", "psam-cols=-maybefid"]])
def test_pgen_matches_bed(fileset, modifiers):
    plink2("--bfile", fileset, "--make-pgen", *modifiers, "--out", "p", cwd=fileset.parent)
    table = read(fileset.parent / "p", memory=5000)
    check_blocks(table, np.column_stack([TRAIT, COUNTS]), range(len(table.names))[-10:])
    assert table.names[table.phenotype_columns[0]] == "y"
    assert table.variants.counted_allele == ["A"] * 9


@needs_plink2
@pytest.mark.parametrize(("modifiers", "other"), [([], None), (["include-alt"], "A")])
def test_raw_counts_the_allele_in_its_header(fileset, modifiers, other):
    plink2("--bfile", fileset, "--export", "A", *modifiers, "--out", "r", cwd=fileset.parent)
    table = read(fileset.parent / "r.raw")
    assert table.names == read(fileset).names
    assert_array_equal(dosages(table), 2 - COUNTS)
    assert_array_equal(column(table, "y"), TRAIT)
    assert (table.variants.counted_allele, table.variants.other_allele) == (["G"] * 9, [other] * 9)


@needs_plink2
def test_dosages_and_multiallelic_variants(tmp_path):
    (tmp_path / "d.vcf").write_text(VCF_HEAD + "1\t5\td\tA\tC\t.\t.\t.\tDS\t0.25\t1.7\t.\n")
    plink2("--vcf", "d.vcf", "dosage=DS", "--make-pgen", "--out", "d", cwd=tmp_path)
    assert_allclose(column(read(tmp_path / "d"), "d"), [0.25, 1.7, np.nan], atol=1e-4)
    (tmp_path / "m.vcf").write_text(
        VCF_HEAD + "1\t5\tm\tA\tC,T\t.\t.\t.\tGT\t0/0\t0/2\t1/2\n"
        "1\t6\tb\tA\tC\t.\t.\t.\tGT\t0/0\t./.\t1/1\n"
    )
    plink2("--vcf", "m.vcf", "--make-pgen", "--out", "m", cwd=tmp_path)
    table = read(tmp_path / "m.pgen")
    assert_array_equal(dosages(table).T, [[2, 1, 0], [0, np.nan, 2]])
    assert (table.variants.counted_allele, table.variants.other_allele) == (
        ["A", "C"],
        ["C,T", "A"],
    )
    assert "1 multiallelic variant" in table.warnings[0]


@pytest.mark.parametrize(
    ("phenotypes", "expected", "note"),
    [
        ([-9, 0, 1, 2], [np.nan, np.nan, 1, 2], "2 cells of -9 or 0"),
        ([-9, 0, 1, 2.5], [np.nan, 0, 1, 2.5], "1 cell of -9"),
        ([-9, 0, 1, 0], [np.nan, 0, 1, 0], "1 cell of -9 in"),
        ([1, 0, 1, 0], [1, 0, 1, 0], "0 is read as a value"),
        ([-9, 0, "NA", 0], None, None),
    ],
)
@pytest.mark.parametrize("kind", ["bed", "raw", "psam"])
def test_missing_phenotypes(tmp_path, kind, phenotypes, expected, note):
    write_bed(tmp_path / "g", COUNTS[:4], phenotypes=phenotypes)
    rows = (tmp_path / "g.fam").read_text()
    (tmp_path / "g.psam").write_text("#FID IID PAT MAT SEX height\n" + rows)
    raw = "FID IID PAT MAT SEX PHENOTYPE rs1_A\n" + rows.replace("\n", " 1\n")
    (tmp_path / "g.raw").write_text(raw)
    table = read(tmp_path / f"g.{kind}")
    if expected is None:
        assert table.phenotype_columns == []
        assert "y" not in table.names
    else:
        assert_array_equal(column(table, "y"), expected)
        assert note in table.notes[0]


@pytest.mark.parametrize("named", ["cups", "c*"])
def test_a_psam_covariate_keeps_its_zeros_and_its_name(tmp_path, named):
    (tmp_path / "g.psam").write_text("#IID SID cups\na skin 0\na blood 1\nb 0 2\nc 0 -9\n")
    table = read(tmp_path / "g.psam", covariates=frozenset([named]))
    assert_array_equal(column(table, "cups"), [0, 1, 2, np.nan])
    assert (table.index_columns, table.text(1)) == ([0, 1], ["skin", "blood", "0", "0"])
    assert table.locate(1) == "sample 'a'"


def test_zeros_are_kept_by_either_way_of_naming_a_covariate(oatk):
    write_bed("g", COUNTS, phenotypes=TRAIT)
    lines = [f"F{at} {at:03} {at / 4} {at % 3}\n" for at in range(61)]
    for name in ("g.fam", "c.psam", "c.txt"):
        Path(name).write_text("#FID IID y cups\n" + "".join(lines))
    results = [
        oatk("select", "g.bed", "-y", "y", "--covariate=cups", *more).table
        for more in (["--covariate-file=c.txt"], ["--covariate-file=c.psam"], [])
    ]
    assert all(each.p_value.equals(results[0].p_value) for each in results)


@pytest.mark.parametrize("kind", ["bed", "pgen"])
def test_negative_positions_exclude_and_later_columns_are_ignored(tmp_path, kind):
    import pgenlib

    positions = [-1, 0, 30, "-1e+05", 50]
    variants = [f"1 v{at} 0 {pos} A G 0.98" for at, pos in enumerate(positions)]
    write_bed(tmp_path / "g", COUNTS[:, :5], variants)
    with pgenlib.PgenWriter(bytes(tmp_path / "g.pgen"), 61, 5, False) as writer:
        writer.append_biallelic_batch(np.nan_to_num(COUNTS.T[:5], nan=-9).astype("i1", order="C"))
    table = read(tmp_path / f"g.{kind}")
    assert (variant_names(table), table.variants.pos.tolist()) == (["v1", "v2", "v4"], [0, 30, 50])
    assert_array_equal(dosages(table), COUNTS[:, [1, 2, 4]])
    assert "left out 2 variants" in table.notes[-1] and "v0, v3" in table.notes[-1]


def test_unknown_alleles_and_sex_chromosomes(tmp_path):
    write_bed(tmp_path / "g", COUNTS[:, :2], ["1 a 0 1e+05 0 G", "X b 0 7 A ."])
    table = read(tmp_path / "g")
    assert (table.variants.counted_allele, table.variants.other_allele) == (
        [None, "A"],
        ["G", None],
    )
    assert table.variants.pos.tolist() == [100_000, 7]
    assert "1 variant on X, Y or MT" in table.warnings[0]


@needs_plink2
@pytest.mark.parametrize("chrom", ["1", "chr1", "23", "chrM", "29", "scaffold_7"])
@pytest.mark.parametrize("shared_id", [".", "rs1"])
def test_plink2_renames_variants_the_same_way(tmp_path, chrom, shared_id):
    alleles = ["A G", "0 C", "T" * 30 + " T"]
    variants = [f"{chrom} {shared_id} 0 {at + 1} {pair}" for at, pair in enumerate(alleles)]
    write_bed(tmp_path / "my g", COUNTS[:, :4], [*variants, f"{chrom} kept 0 9 A G"])
    table = read(tmp_path / "my g.bed")
    assert variant_names(table)[::3] == [f"{chrom}:1:G:A", "kept"]
    plink2(*shlex.split(table.warnings[0].splitlines()[1])[1:], cwd=tmp_path)
    same = 4 if shared_id == "." else 3
    assert variant_names(read(tmp_path / "renamed"))[:same] == variant_names(table)[:same]


def test_identical_variants_get_distinct_names(tmp_path):
    write_bed(tmp_path / "g", COUNTS[:, :2], ["1 . 0 5 A G"] * 2)
    assert variant_names(read(tmp_path / "g")) == ["1:5:G:A", "1:5:G:A#2"]


@pytest.mark.parametrize(
    ("suffix", "change", "cause"),
    [
        (".bed", lambda content: content[:-1], "is truncated"),
        (".bed", lambda content: b"\x6c\x1b\x00" + content[3:], "sample-major"),
        (".bim", lambda content: content[:-6], "line 9 has 4 fields"),
        (".bim", lambda content: content.replace(b"300", b"3oo"), "variant 3 has the position"),
        (".bim", lambda content: content + b"1 extra 0 9 A G\n", "10 variants"),
        (".fam", lambda content: b"", "is empty"),
        (".fam", None, "g.v1.fam is missing"),
    ],
)
def test_damaged_fileset(fileset, suffix, change, cause):
    path = fileset.with_name(fileset.name + suffix)
    content = path.read_bytes()
    path.unlink()
    if change:
        path.write_bytes(change(content))
    assert cause in refusal(read, fileset)


@needs_plink2
@pytest.mark.parametrize("suffix", ["pgen", "psam", "pvar"])
def test_truncated_pgen_fileset(fileset, suffix):
    plink2("--bfile", fileset, "--make-pgen", "--out", "p", cwd=fileset.parent)
    path = fileset.parent / f"p.{suffix}"
    content = path.read_bytes()
    path.write_bytes(content[:-3] if suffix == "pgen" else content[: content.rindex(b"\n", 0, -1)])
    assert "is truncated" in refusal(read, fileset.parent / "p")


def test_fam_that_lost_a_line_within_the_last_byte(tmp_path):
    write_bed(tmp_path / "g", COUNTS[:60])
    assert read(tmp_path / "g").warnings == []
    fam = tmp_path / "g.fam"
    fam.write_text(fam.read_text().partition("\n")[2])
    assert "more samples than the 59" in read(tmp_path / "g").warnings[0]


def test_missing_extra_gives_the_install_command(fileset, monkeypatch):
    monkeypatch.setitem(sys.modules, "bed_reader", None)
    assert "[genomics]" in refusal(read, fileset)
