"""BGEN files, and the .sample files beside them."""

import sys

import numpy as np
import pytest
from bgen import BgenWriter
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from oatk_cli.data.readers.genotypes import bgen
from tests.data.readers.filesets import (
    needs_plink2,
    plink2,
    random_counts,
    write_bed,
    write_bgen,
)
from tests.data.readers.helpers import check_blocks, column, matrix, read, read_content, refusal

COUNTS = random_counts(41, 30)


def genotypes(table):
    return matrix(table, table.variable_columns.start)


@pytest.mark.parametrize("memory", [0, 20_000, 1 << 30])
def test_any_rows_of_any_variants(tmp_path, memory):
    table = read(write_bgen(tmp_path / "g.bgen", COUNTS), memory=memory)
    check_blocks(table, COUNTS, range(1, 31))
    assert_array_equal(table.calls(np.arange(3, 9), 7, 99), np.nan_to_num(COUNTS[7:, 2:8], nan=-1))
    assert (table.variants.counted_allele[0], table.variants.other_allele[0]) == ("A", "G")


def test_a_window_is_decoded_once_and_the_spool_does_not_grow_with_the_genome(
    tmp_path, monkeypatch
):
    decoded, dosages = [], bgen._dosages
    monkeypatch.setattr(bgen, "_dosages", lambda each: decoded.append(each.pos) or dosages(each))
    table = read(write_bgen(tmp_path / "g.bgen", COUNTS), memory=0)
    for first in (*range(0, 30, 5), 0):
        for _ in range(2):
            blocks = table.blocks(np.arange(first, first + 5) + 1, 0, 41, 7)
            assert_array_equal(np.vstack(list(blocks)), COUNTS[:, first : first + 5])
    assert decoded == [*range(100, 3001, 100), *range(100, 501, 100)]


@pytest.mark.parametrize(
    "options",
    [{"compression": "zlib"}, {"compression": None}, {"layout": 1, "compression": "zlib"}],
)
def test_dosages_in_each_layout(tmp_path, options):
    table = read(write_bgen(tmp_path / "g.bgen", COUNTS * 0.7, bit_depth=16, **options))
    assert_allclose(genotypes(table), COUNTS * 0.7, atol=1e-4)
    assert table.calls(np.arange(1, 5), 0, 41) is None


def test_ploidy_phase_and_more_alleles(tmp_path):
    mixed = {"ploidy": np.array([1, 2, 2], np.uint8)}
    cases = [
        ("AC", [[0, 1, nan], [0, 1, 0], [nan] * 3], mixed, [2, 1, nan]),
        ("AC", [[0, 1, nan, nan], [0, 1, 1, 0], [nan] * 4], mixed | {"phased": True}, [2, 1, nan]),
        ("AC", np.eye(4)[1:], {"ploidy": 3}, [1, 2, 3]),
        ("ACG", np.eye(6)[3:], {}, [0, 1, 0], [1, 1, 2]),
        ("ACG", [[0, 0, 1, *[nan] * 3], np.eye(6)[2], [nan] * 6], mixed, [0, 2, nan], [2, 0, nan]),
        (
            "ACG",
            [[0, 1, 0, 0, 0, 1], [0, 0, 1] * 2, [1, 0, 0] * 2],
            {"phased": True},
            [1, 0, 0],
            [1, 2, 0],
        ),
    ]
    with BgenWriter(str(tmp_path / "g.bgen"), 3, ["a", "b", "c"]) as file:
        for at, (alleles, probabilities, options, *_) in enumerate(cases):
            ids = (f"var{at}", "rs0" if at == 0 else ".")
            file.add_variant(
                *ids, "01", at + 1, list(alleles), np.array(probabilities, float), **options
            )
    table = read(tmp_path / "g.bgen")
    assert_array_equal(genotypes(table).T, [each for case in cases for each in case[3:]])
    assert table.names[1:6] == ["rs0", "var1", "var2", "01:4:A:C", "01:4:A:G"]


@needs_plink2
@pytest.mark.parametrize("version", ["bgen-1.1", "bgen-1.2", "bgen-1.3"])
def test_what_plink2_exports(tmp_path, version):
    write_bed(tmp_path / "g", COUNTS, phenotypes=np.arange(41) / 4)
    plink2("--bfile", "g", "--export", version, "--out", "e", cwd=tmp_path)
    ours, theirs = read(tmp_path / "e.bgen"), read(tmp_path / "g.bed")
    assert ours.names == theirs.names and ours.variants.counted_allele[0] == "G"
    assert_array_equal(genotypes(ours), 2 - COUNTS)
    assert [ours.text(at) for at in range(3)] == [theirs.text(at) for at in range(3)]
    assert_array_equal(column(ours, "y"), np.arange(41) / 4)


def with_sample_file(tmp_path, text, name="g.sample", has_ids=False, **options):
    (tmp_path / name).write_bytes(text.encode())
    return read(write_bgen(tmp_path / "g.bgen", COUNTS[:3], has_ids=has_ids), **options)


SAMPLES = (
    "ID_1 ID_2 missing sex age site visits\r\n0 0 0 D C D P\r\n"
    "F0 000 0 male 0 1 0\r\nF1 001 0 2 40 2 1\r\nF2 002 0 0 NA 0 2\r\n"
)


def test_the_columns_of_a_sample_file(tmp_path):
    table = with_sample_file(tmp_path, SAMPLES, has_ids=True)
    assert table.names[:7] == ["FID", "IID", "SEX", "age", "site", "y", "rs_0"]
    assert table.text(1) == ["000", "001", "002"] and not table.warnings
    assert_array_equal(matrix(table, 2).T[:4], [[1, 2, nan], [0, 40, nan], [1, 2, 0], [0, 1, 2]])
    assert table.phenotype_columns == [5]
    assert [table.is_category(at) for at in range(2, 6)] == [False, False, True, False]
    assert [source.name[-7:] for source in table.sources] == ["/g.bgen", ".sample"]
    table = with_sample_file(tmp_path, SAMPLES, covariates=frozenset(["sex", "visits"]))
    assert_array_equal(column(table, "sex") + column(table, "visits"), [1, 3, nan])
    assert with_sample_file(tmp_path, "ID\n0\na\nb\nc\n").names[:2] == ["IID", "rs_0"]


def test_a_sample_file_with_a_longer_name_serves_if_it_is_the_only_one(tmp_path):
    assert "ln -s FILE" in refusal(with_sample_file, tmp_path, SAMPLES, "g1.sample")
    assert "g_s3.sample" in with_sample_file(tmp_path, SAMPLES, "g_s3.sample").notes[0]
    assert "no .sample" in refusal(with_sample_file, tmp_path, SAMPLES, "g_old.sample")


def test_a_sample_file_that_does_not_go_with_the_genotypes(tmp_path):
    lines = SAMPLES.splitlines(True)
    assert "lists 2 samples" in refusal(with_sample_file, tmp_path, "".join(lines[:-1]))
    assert "line of types" in refusal(with_sample_file, tmp_path, "".join(lines[:1] + lines[2:]))
    swapped = "".join(lines[at] for at in (0, 1, 2, 4, 3))
    assert "sample 2 is 'F1_001'" in refusal(with_sample_file, tmp_path, swapped, has_ids=True)
    renamed = with_sample_file(tmp_path, SAMPLES.replace("F1 001", "F9 009"), has_ids=True)
    assert renamed.text(1)[1] == "009" and "whose IDs are used" in renamed.warnings[0]


def test_a_truncated_or_joined_file_is_refused(tmp_path, capfd):
    path = write_bgen(tmp_path / "g.bgen", COUNTS)
    whole = path.read_bytes()
    for size in (22, 100, *range(len(whole) - 100, len(whole), 3)):
        assert "truncated" in refusal(read_content, tmp_path, whole[:size])
    assert "goes on after" in refusal(read_content, tmp_path, whole + whole)
    path.write_bytes(whole[:-1])
    assert "variant 30 of 30" in refusal(read, path, intervals=(("1", 0, 200),))
    assert capfd.readouterr() == ("", "")


def test_impossible_probabilities_give_one_warning(tmp_path, caplog):
    path = write_bgen(tmp_path / "g.bgen", COUNTS[:3, :1] * 0, compression=None)
    path.write_bytes(path.read_bytes()[:-2] + b"\xff\x09")
    table = read(path)
    assert_allclose(genotypes(table), np.zeros((3, 1)), atol=0.04)
    assert genotypes(table).min() == 0 and not caplog.records
    assert len(table.warnings) == 1 and "sum to more than 1" in table.warnings[0]


def test_a_region_reads_only_its_part_of_the_file(tmp_path):
    path, intervals = write_bgen(tmp_path / "g.bgen", COUNTS), (("chr1", 2700, 2900),)
    content = bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 200] = b"\xff" * 200
    path.write_bytes(content)
    assert_array_equal(genotypes(read(path, intervals=intervals)), COUNTS[:, 27:29])
    assert "damaged" in refusal(read, path)


@pytest.mark.parametrize("is_junk", [False, True])
def test_the_index_of_another_file_is_not_trusted(tmp_path, is_junk):
    path = write_bgen(tmp_path / "g.bgen", COUNTS)
    write_bgen(tmp_path / "h.bgen", COUNTS, [f"1 rs_{at} 0 {at + 1}" for at in range(30)])
    (tmp_path / "g.bgen.bgi").write_bytes(
        b"junk" if is_junk else (tmp_path / "h.bgen.bgi").read_bytes()
    )
    table = read(path, intervals=(("1", 100, 300),))
    assert_array_equal(genotypes(table), COUNTS[:, 1:3])
    assert "bgenix" in table.warnings[0]


def test_a_plain_install_gives_the_install_command(tmp_path, monkeypatch):
    path = write_bgen(tmp_path / "g.bgen", COUNTS)
    monkeypatch.setitem(sys.modules, "bgen", None)
    assert "pip install '.[genomics]'" in refusal(read, path)
