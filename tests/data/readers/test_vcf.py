"""VCF and BCF files."""

import bz2
import gzip
import os
import re
import sys

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from oatk_cli.data.readers.genotypes.htslib import captured_log
from tests.data.readers.filesets import (
    VCF_FIELDS,
    bcftools,
    needs_bcftools,
    needs_plink2,
    plink2,
    random_counts,
    vcf_text,
    write_vcf,
)
from tests.data.readers.helpers import check_blocks, matrix, read, read_content, refusal

SAMPLES = ["a", "b", "007", "NA"]
PLAIN = "1 5 v A G GT 0/0 0/1 1/1 ./."
# The ALT, FORMAT and samples of a record, and the variables that it gives.
READINGS = {
    "phased": ("G GT 0|0 1|0 1|1 .|.", [0, 1, 2, nan]),
    "half missing": ("G GT 0/. ./1 .|0 .", [nan] * 4),
    "haploid": ("G GT 0 1 . 1", [0, 2, nan, 2]),
    "haploid beside diploid": ("G GT 0 1 0/1 1/.", [0, 2, 1, nan]),
    "polyploid": ("G GT 0/0/0/1 1/1/1/1 0/1 0/1/./1", [1, 4, 1, nan]),
    "multiallelic": ("G,T GT 0/2 1/2 2/2 1/.", [0, 1, 0, nan], [1, 1, 2, nan]),
    "multiallelic haploid": ("G,* GT 0 1 2 .", [0, 2, 0, nan], [0, 0, 2, nan]),
    "no alternative": (". GT 0/0 0/0 ./. 0", [0, 0, nan, 0]),
    "no alternative or call": (". DS 0 0 0 0", [0, 0, 0, 0]),
    "dosage": ("G GT:DS 0/0:0.25 ./.:0.5 1/1:1.75 ./.:.", [0.25, 0.5, 1.75, nan]),
    "call for want of a dosage": ("G GT:DS 0/1:. 1/1 0/0:0.25 0/.", [1, 2, 0.25, nan]),
    "dosage alone": ("G DS 0 0.5 . 2", [0, 0.5, nan, 2]),
    "dosage rounded below 0": ("G DS -0.001 0.5 . 2", [0, 0.5, nan, 2]),
    "haploid dosage": ("G GT:DS 1:0.75 .:0.5 1 0/1:0.75", [1.5, 1, 2, 0.75]),
    "haploid dosage of up to 2": ("G GT:DS 1:1.5 0:0.25 1 0/1:0.75", [1.5, 0.25, 2, 0.75]),
    "a dot among diploids": ("G GT:DS .:0.5 0/0:0 0/1:1 0/1:1", [0.5, 0, 1, 1]),
    "dosages of two alleles": (
        "G,T GT:DS 0/1:0.75,0.25 2/2:. ./.:. 0/0:0,0",
        [0.75, 0, nan, 0],
        [0.25, 2, nan, 0],
    ),
    "one dosage for two alleles": ("G,T GT:DS 0/1:1 2/2:2 0/0:0 1/2:2", [1, 0, 0, 1], [0, 2, 0, 1]),
    "probabilities": ("G GT:GP 0/1:0,0.75,0.25 1/1:. ./.:0,0,0 1:0.25,0.75", [1.25, 2, nan, 1.5]),
    "probabilities of two alleles": (
        "G,T GP 0,0,1,0,0,0 0,0,0,1,0,0 0,0,0,0,0.5,0.5 .",
        [2, 0, 0.5, nan],
        [0, 1, 1.5, nan],
    ),
    "Phred scale": ("G GT:GP 0/0:0,30,90 0/1:40,0,40 1/1:90,9,0 ./.", [0, 1, 2, nan]),
    "other fields": ("G GT:AD:DP 0/0:9,0:9 0/1:4,5:9 1/1 ./.:.:.", [0, 1, 2, nan]),
}
COUNTS = random_counts(41, 30)
MIXED = np.where(np.arange(30) % 3, COUNTS, COUNTS * 0.75)


def read_records(tmp_path, *records, header=VCF_FIELDS, **options):
    return read_content(tmp_path, vcf_text(SAMPLES, records, header), **options)


@pytest.mark.parametrize("header", [VCF_FIELDS, ""], ids=["declared", "undeclared"])
@pytest.mark.parametrize("case", READINGS)
def test_each_kind_of_record(tmp_path, capfd, case, header):
    record, *expected = READINGS[case]
    table = read_records(tmp_path, f"1 5 v A {record}", header=header)
    assert_array_equal(matrix(table, 1).T, expected)
    assert table.text(0) == SAMPLES
    assert capfd.readouterr() == ("", "")


def test_dosages_declared_as_integers(tmp_path):
    header = VCF_FIELDS.replace("Float", "Integer")
    table = read_records(tmp_path, "1 5 v A G DS 0 . 1 2", header=header)
    assert_array_equal(matrix(table, 1).T, [[0, nan, 1, 2]])


def test_names_alleles_and_messages(tmp_path):
    sites = ["1 5 . AT A", "1 6 m C G,T", "1 7 twice C G", "1 7 twice C G", "1 8 IID C ."]
    records = [f"{site} GT 0/0 0/0 0/0 0/0" for site in sites] + ["X 3000000000 v A G DS 0 1 1 1"]
    text = vcf_text(SAMPLES, records).replace("G\t.\t.\t.\tDS", "G\t.\tq10\t.\tDS")
    table = read_content(tmp_path, text)
    assert " ".join(table.names) == "IID 1:5:AT:A 1:6:C:G 1:6:C:T 1:7:C:G 1:7:C:G#2 1:8:C:. v"
    assert table.variants.counted_allele == ["A", "G", "T", "G", "G", None, "G"]
    assert table.variants.other_allele == ["AT", *"CCCCC", "A"]
    assert table.variants.pos.tolist() == [5, 6, 6, 7, 7, 8, 3_000_000_000]
    messages = " ".join(table.notes + table.warnings)
    for phrase in ("1 multiallelic", "named 6", "(DS) at 1 site", "1 variant on X", "kept 1 site"):
        assert phrase in messages


def test_the_header_tells_the_species(tmp_path):
    for header, autosomes in (("", None), ("##contig=<ID=29>\n", 29)):
        table = read_records(tmp_path, "23" + PLAIN[1:], header=header)
        assert table.variants.autosomes == autosomes
        assert ("23 is X" in "".join(table.notes)) == (autosomes is None)
    table = read_records(tmp_path, PLAIN, header="##chrSet=<autosomePairCt=26,X>\n")
    assert table.variants.autosomes == 26


@pytest.mark.parametrize("memory", [0, 20_000, 1 << 30])
def test_any_rows_of_any_variants_from_memory_or_the_spool(tmp_path, memory):
    table = read(write_vcf(tmp_path / "g.vcf", MIXED), memory=memory)
    check_blocks(table, MIXED, range(1, 31))
    whole = np.flatnonzero(np.arange(30) % 3)
    assert_array_equal(table.calls(whole + 1, 7, 99), np.nan_to_num(COUNTS[7:, whole], nan=-1))
    assert table.calls(np.arange(2, 6), 0, 41) is None


SAVED = {
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "CR": lambda text: text.replace(b"\n", b"\r"),
    "byte order mark": lambda text: b"\xef\xbb\xbf" + text,
    "UTF-16": lambda text: text.decode().encode("utf-16"),
    "blank last lines": lambda text: text + b"\n\n",
    "blank last line with CRLF": lambda text: (text + b"\n").replace(b"\n", b"\r\n"),
    "trailing tabs": lambda text: text.replace(b"\n", b"\t\n"),
    "no meta lines": lambda text: text[text.index(b"#CHROM") :],
    "Latin-1": lambda text: text.replace(b'Description=""', b'Description="g\xe9notype"'),
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(tmp_path, form):
    text = write_vcf(tmp_path / "g.vcf", MIXED).read_bytes()
    table = read_content(tmp_path, SAVED[form](text))
    assert_array_equal(matrix(table, 1), MIXED)
    assert table.text(0)[-1] == "F40_040"


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ("1 9 w A G GT 0/0 0/1 1/1", "after 1:5: Number of columns at 1:9"),
        # A contig's first record, whose error cyvcf2 does not raise.
        ("2 9 w A G GT 0/0 x/1 1/1 0/0", "Couldn't read GT data"),
        ("2 1e+05 w A G GT 0/0 0/1 1/1 0/0", "position '1e+05'"),
        ("1 9 w A G DS 0 one 1 1", "Invalid character 'o'"),
        ("1 9 w A G GT 0/0 0/2 1/1 0/0", "1:9 calls allele 2"),
        ("1 9 w A G DS 0 -9 1 1", "impossible dosage -9"),
        ("1 9 w A G GT:DS 0/0:9 0/0:0 0/0:0 0/0:0", "impossible dosage 9"),
        ("1 9 w A G DP 1 2 3 4", "1:9 has no genotypes"),
        ("1 9 w A G,T DS 0 1 1 1", "1:9 has no genotypes"),
    ],
)
def test_a_bad_record_is_named(tmp_path, capfd, record, cause):
    assert cause in refusal(read_records, tmp_path, PLAIN, record, PLAIN)
    assert capfd.readouterr() == ("", "")


def test_bad_files(tmp_path, capfd):
    text = vcf_text(SAMPLES, [PLAIN])
    for content, cause in {
        text.replace("\tb", "\ta"): "Duplicated sample name 'a'",
        text.replace("\tb", ""): "names 3 samples, and its first record has 4",
        text.replace("\t", " "): "spaces are present instead of tabs",
        text.replace("Float", "Real").replace("GT\t0/0\t0/1\t1/1\t./.", "DS\t0\t1\t1\t1"): "type",
        text + text: "a second header",
        text + "\n" + text.splitlines(True)[-1]: "an empty line",
        vcf_text(SAMPLES, []): "holds no variants",
        vcf_text([], ["1 5 v A G"]).replace("\tFORMAT", ""): "no samples",
    }.items():
        assert cause in refusal(read_content, tmp_path, content)
    assert capfd.readouterr() == ("", "")


@needs_bcftools
@pytest.mark.parametrize("kind", ["v", "z", "u", "b", "gzip"])
def test_a_truncated_file_never_gives_a_shorter_table(tmp_path, capfd, kind):
    path = write_vcf(tmp_path / "g.vcf", MIXED)
    whole = (
        gzip.compress(path.read_bytes()) if kind == "gzip" else bcftools("view", "-O", kind, path)
    )
    assert_array_equal(matrix(read_content(tmp_path, whole), 1), MIXED)
    # Nothing marks a plain file that is cut between two records. These cuts are within one.
    for lost in (1, 2, 28, 40, len(whole) // 2, len(whole) - 100):
        lost += kind == "v" and whole[-lost - 1] == ord("\n")
        assert "truncated" in refusal(read_content, tmp_path, whole[:-lost])
    assert capfd.readouterr() == ("", "")


@needs_bcftools
def test_a_bcf_whose_names_are_not_utf8(tmp_path):
    content = bcftools("view", "-Ou", write_vcf(tmp_path / "g.vcf", COUNTS))
    assert "not UTF-8" in refusal(read_content, tmp_path, content.replace(b"F7_", b"\xe97_"))


def indexed(tmp_path, name, counts, variants=None):
    path, kind = tmp_path / name, "b" if name.endswith(".bcf") else "z"
    bcftools("view", "-O", kind, "-o", path, write_vcf(tmp_path / "g.vcf", counts, variants))
    bcftools("index", *["-t"] * (kind == "z"), path)
    return path


@needs_bcftools
@pytest.mark.parametrize("name", ["g.vcf.gz", "g.bcf"])
def test_a_region_reads_only_its_part_of_the_file(tmp_path, capfd, name):
    counts = random_counts(300, 600)
    path = indexed(tmp_path, name, counts, [f"1 v{at} 0 {20_000 * (at + 1)}" for at in range(600)])
    content, state = bytearray(path.read_bytes()), path.stat()
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)
    os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))
    table = read(path, intervals=(("chr1", 11_900_000, 11_960_000),))
    assert_array_equal(matrix(table, 1), counts[:, 595:598])
    for intervals in (None, (("1", 100_000, 12_000_000),)):
        assert "damaged" in refusal(read, path, intervals=intervals)
    assert capfd.readouterr() == ("", "")


@needs_bcftools
def test_an_old_index_is_not_trusted_and_a_damaged_one_is_named(tmp_path):
    path, index = indexed(tmp_path, "g.bcf", COUNTS), tmp_path / "g.bcf.csi"
    index.write_bytes(b"junk")
    assert "index cannot be read" in refusal(read, path, intervals=(("1", 100, 300),))
    os.utime(index, (0, 0))
    table = read(path, intervals=(("1", 100, 300),))
    assert_array_equal(matrix(table, 1), COUNTS[:, 1:3])
    assert "bcftools index -f" in table.warnings[0]


@needs_plink2
def test_dosages_agree_with_plink2_on_what_it_exports(tmp_path):
    (tmp_path / "g.fam").write_text("".join(f"0 s{i} 0 0 {1 + i % 2} -9\n" for i in range(41)))
    values = np.where(np.arange(41)[:, None] % 2 == 0, np.where(MIXED == 1, 2, MIXED), MIXED)
    write_vcf(tmp_path / "g.vcf", values)
    plink2("--vcf", "g.vcf", "dosage=DS", "--make-pgen", "--out", "p", cwd=tmp_path)
    lines = (f"{'X' if at > 20 else 1} {at + 1} v{at} G A\n" for at in range(30))
    (tmp_path / "p.pvar").write_text("#CHROM POS ID REF ALT\n" + "".join(lines))
    load = ["--pgen", "p.pgen", "--pvar", "p.pvar", "--psam", "g.fam"]
    plink2(*load, "--export", "vcf", "vcf-dosage=DS", "--out", "e", cwd=tmp_path)
    assert re.search(r"\t[.01]:0\.375\t", (tmp_path / "e.vcf").read_text())  # a male's X
    assert_allclose(matrix(read(tmp_path / "e.vcf"), 1), values, atol=1e-3)


def test_other_writes_to_standard_error_are_passed_on(capfd):
    with captured_log() as log:
        os.write(2, b"mine\n[E::somewhere] Broken.\nmore\n")
        assert (log.new_error(), log.new_error()) == ("Broken", None)
        os.write(2, b"last\n")
    os.write(2, b"after\n")
    assert capfd.readouterr().err == "mine\nmore\nlast\nafter\n"


def test_a_plain_install_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    assert "pip install '.[genomics]'" in refusal(read_records, tmp_path, PLAIN)
