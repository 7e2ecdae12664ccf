"""Genotypes written as letters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.data.readers.helpers import check_blocks, matrix, read, read_content, refusal

HAPMAP = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode A B C D"


@pytest.mark.parametrize(
    ("suffix", "spelling"),
    [
        ("csv", ["AA", "AG", "GG", "NN"]),
        ("csv", ["C/C", "T/C", "T/T", "./."]),
        ("csv", ["AA", "AB", "BB", "00"]),
        ("csv", ["A A", "A T", "T T", "0 0"]),
        ("parquet", ["AA", "GA", "GG", "--"]),
        ("parquet", ["D|D", "D|I", "I|I", None]),
    ],
)
def test_the_later_allele_is_counted(tmp_path, suffix, spelling):
    codes = np.random.default_rng(0).integers(4, size=(40, 6))
    frame = pd.DataFrame(np.array(spelling)[codes], columns=list("abcdef"))
    getattr(frame.assign(y=np.arange(40) / 4), f"to_{suffix}")(tmp_path / "data", index=False)
    table = read(tmp_path / "data")
    expected = np.column_stack([np.where(codes == 3, np.nan, codes), np.arange(40) / 4])
    check_blocks(table, expected, range(7))
    assert not any(map(table.first_text, range(7)))
    assert f"such as {spelling[2][0]} in 'a'" in table.notes[0]


def test_other_letters_stay_text(tmp_path):
    table = read_content(tmp_path, "y,snp,blood,state\n1,AA,AB,CA\n2,AG,O,GA\n3,GG,A,CT\n")
    assert [table.first_text(at) is None for at in (1, 2, 3)] == [True, False, False]
    assert table.is_category(1) and table.text(1) == ["AA", "AG", "GG"]


def hapmap(*calls):
    rows = [f"m{at} A/G 3 {at}00 + NA NA NA NA NA NA {row}" for at, row in enumerate(calls, 1)]
    return "\n".join([HAPMAP, *rows]).replace(" ", "\t")


@pytest.mark.parametrize(
    "calls", [("AA AG GG NN", "TT CC CT CC", "AA AC AT AA"), ("A R G N", "T C Y C", "A M W A")]
)
def test_hapmap_gives_variants(tmp_path, calls):
    table = read_content(tmp_path, hapmap(*calls))
    assert (table.names, table.text(0)) == (["IID", "m1", "m2", "m3"], list("ABCD"))
    assert_array_equal(matrix(table, 1).T, [[0, 1, 2, np.nan], [2, 0, 1, 0], [2, 1, 1, 2]])
    variants = table.variants
    assert (variants.chrom, variants.pos.tolist()) == (["3"] * 3, [100, 200, 300])
    assert (variants.counted_allele, variants.other_allele) == (list("GTA"), ["A", "C", "C,T"])
    assert "1 multiallelic variant" in table.warnings[0]


def test_a_bad_call_is_located(tmp_path):
    message = refusal(read_content, tmp_path, hapmap("AA AG GG AA", "AA AZ GG AA"))
    assert "line 3: 'AZ' in column 'B'" in message


def test_any_transposed_matrix_of_letters_gives_variants(tmp_path):
    content = "snp,alleles,A,B,C\nm1,A/G,AA,AG,--\nm2,C/T,TT,CC,CT\n"
    table = read_content(tmp_path, content, transpose=True)
    assert (table.text(0), table.variants.pos) == (list("ABC"), None)
    assert_array_equal(matrix(table, 1).T, [[0, 1, np.nan], [2, 0, 1]])


def test_dashes_among_numbers_are_not_genotypes(tmp_path):
    table = read_content(tmp_path, "gene,A,B,C\ng1,1,2,3\ng2,-,-,-\ng3,4,5,6\n", transpose=True)
    assert table.first_text(2).value == "-"
