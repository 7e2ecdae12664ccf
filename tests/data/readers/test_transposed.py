"""--transpose."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from oatk_cli.data.table import TextCell
from tests.data.readers.helpers import check_blocks, column, read, read_content, refusal


@pytest.mark.parametrize("memory", [1 << 40, 5000])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_genes_in_rows(tmp_path, suffix, memory):
    values = np.random.default_rng(0).standard_normal((40, 150))
    genes, samples = [f"g{at}" for at in range(150)], [f"{at:03}" for at in range(40)]
    frame = pd.DataFrame(values.T, pd.Index(genes, name="gene"), samples)
    getattr(frame, f"to_{suffix}")(tmp_path / "data")
    table = read(tmp_path / "data", transpose=True, memory=memory)
    assert (table.names, table.index_columns) == (["", *genes], [0])
    assert table.text(0) == samples
    check_blocks(table, values, range(1, 151))


def test_rows_and_columns_of_text(tmp_path):
    content = (
        "gene,about,A,B,C\nsex,-,F,M,F\ny,trait,1,2,NA\nTP53,p53,3,oops,5\nMYC,myc,6,7,8\n"
        "KRAS,ras,1,0,1\n"
    )
    table = read_content(tmp_path, content, transpose=True)
    assert table.text(0) == ["A", "B", "C"]
    assert "'about'" in table.notes[0]
    assert table.text(1) == ["F", "M", "F"]
    assert table.first_text(1) == TextCell(0, "F", among_numbers=False)
    assert table.first_text(2) is None
    assert table.first_text(3) == TextCell(1, "oops", among_numbers=True)
    assert table.locate(1) == "column 'B'"
    assert_array_equal(column(table, "y"), [1, 2, np.nan])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Geneid,Chr,Start,End,Strand,Length", "g{0},1,{0}00,{0}90,+,91"),
        ("#chr,start,end,gene_id", "1,{0}00,{0}90,g{0}"),
        ("gene,entrez_id,gene_length,GC", "g{0},71{0},{0}50,0.4{0}"),
        ("feature,mz,rt", "g{0},10{0}.07,3{0}.5"),
        ("row ID,row m/z,row retention time", "g{0},10{0}.07,3{0}.5"),
        ("gene,start,end", "g{0},9{0}000,8{0}000"),
        ("#Chr,start,end,pid,gid,strand", "1,{0}00,{0}90,g{0},{0},+"),
    ],
)
def test_annotations_are_not_samples(tmp_path, header, cells):
    rows = [f"{cells.format(gene)},{gene},7,3" for gene in (1, 2, 3)]
    table = read_content(tmp_path, "\n".join([f"{header},A,B,C", *rows]), transpose=True)
    assert (table.text(0), table.names[1:]) == (["A", "B", "C"], ["g1", "g2", "g3"])
    assert_array_equal(column(table, "g2"), [2, 7, 3])
    assert "not samples" in table.notes[0]


def test_time_points_called_start_and_end_are_samples(tmp_path):
    table = read_content(tmp_path, "gene,start,end,late\ng1,5,2,1\ng2,3,9,4\n", transpose=True)
    assert table.text(0) == ["start", "end", "late"]
    assert "'start' is used as a sample" in table.warnings[0]


def test_a_last_column_of_means_is_not_a_sample(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).random((30, 6)), columns=list("ABCDEF"))
    frame = frame.assign(Mean=frame.mean(axis=1)).rename("g{}".format).rename_axis("gene")
    table = read_content(tmp_path, frame.to_csv(), transpose=True)
    assert table.text(0) == list("ABCDEF") and "'Mean'" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("gene,A,B\ny,1,2\ny,3,4\n", "duplicate row name 'y'"),
        ("gene,A,A\nMYC,1,2\nKRAS,3,4\n", "duplicate column name 'A'"),
        ("gene,A,B\nMYC,1,2\n,3,4\n", "line 3 has no name"),
        ("A,B\n0.5,2\n1.5,4\n", "must name the variables"),
    ],
)
def test_variables_need_names(tmp_path, content, cause):
    assert cause in refusal(read_content, tmp_path, content, transpose=True)
