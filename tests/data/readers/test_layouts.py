"""Other programs' layouts, files with no header, and names that repeat or are not data."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from oatk_cli.data.readers import decoding, delimited
from tests.data.readers.helpers import column, matrix, read, read_content, refusal

GENES = "g1\t1.5\t2\t3\ng2\t4\t5.5\t6\n"
GEO = (
    '!Series_title\t"Liver, 5" apart"\n'
    + '!Series_summary\t"a, b, c"\n' * 150
    + '\n!Sample_channel_count\t"1"\t"1"\t"1"\n'
    + '!series_matrix_table_begin\n"ID_REF"\t"A"\t"B"\t"C"\n'
    + GENES
)
IN_ROWS = {
    "GEO": GEO + "!series_matrix_table_end\n",
    "GCT 1.2": "#1.2\n2\t3\nName\tDescription\tA\tB\tC\ng1\tna\t1.5\t2\t3\ng2\tna\t4\t5.5\t6\n",
    "GCT 1.3": "#1.3\n2\t3\t1\t120\nid\tpanel\tA\tB\tC\n"
    + "".join(f"dose{at}\tna\t1\t2\t3\n" for at in range(120))
    + "g1\t7\t1.5\t2\t3\ng2\t8\t4\t5.5\t6\n",
    "BED": "#chr\tstart\tend\tid\tA\tB\tC\n1\t9\t10\tg1\t1.5\t2\t3\nX\t7\t8\tg2\t4\t5.5\t6\n",
}


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("layout", IN_ROWS)
def test_layouts_with_variables_in_rows(tmp_path, layout, transpose):
    table = read_content(tmp_path, IN_ROWS[layout], role="response", transpose=transpose)
    assert (table.names, table.text(0)) == (["", "g1", "g2"], ["A", "B", "C"])
    assert_array_equal(matrix(table, 1), [[1.5, 4], [2, 5.5], [3, 6]])
    assert table.is_transposed and layout in table.notes[0] and not table.warnings
    assert table.intervals == ({"g1": ("1", 9, 10), "g2": ("X", 7, 8)} if layout == "BED" else {})


def test_a_series_matrix_without_its_last_line_is_truncated(tmp_path):
    assert "truncated" in refusal(read_content, tmp_path, GEO)


def test_a_real_phenotype_bed(real_data):
    table = read(real_data / "geuvadis/expression.bed.gz", role="response")
    assert (table.n_rows, table.text(0)[0]) == (358, "HG00096")
    assert column(table, "ENSG00000215270.3")[0] == 0.7878783927
    assert table.intervals["ENSG00000215270.3"] == ("chr22", 16122719, 16122720)


@pytest.mark.parametrize(
    ("head", "row", "ids"),
    [
        (
            "sample-id\tsite\ty\n#q2:types\tcategorical\tnumeric\n",
            "s{0}\t{1}\t{0}.5",
            ["sample-id"],
        ),
        ("# run\n#SampleID\tsite\ty\n#q2:types\tCategorical\n", "s{0}\t{1}\t{0}.5", ["SampleID"]),
        ("ID_1 ID_2 missing site y\n0 0 0 D P\n", "f{0} s{0} 0 {1} {0}.5", ["FID", "IID"]),
        ("ID site y\n0 D C\n", "{0} {1} {0}.5", ["ID"]),
    ],
)
def test_a_line_of_types(tmp_path, head, row, ids):
    table = read_content(tmp_path, head + "\n".join(row.format(at, at % 3) for at in range(8)))
    assert table.names == [*ids, "site", "y"]
    assert_array_equal(column(table, "y"), np.arange(8) + 0.5)
    assert table.is_category(len(ids)) and not table.is_category(len(ids) + 1)


@pytest.mark.parametrize("positions", ["", ",,0,12.5,0,3\n"])
@pytest.mark.parametrize("calls", ["AHB-", ("0", "1", "2", "NA")])
def test_the_map_of_a_cross_is_not_samples(tmp_path, positions, calls):
    rows = "1.5,f,{0},{1},{2},{3}\n2.5,m,{1},{2},{0},{2}\n".format(*calls)
    table = read_content(tmp_path, f"y,sex,m1,m2,m3,m4\n,,1,1,X,X\n{positions}{rows}")
    assert_array_equal(matrix(table, 2), [[0, 1, 2, np.nan], [1, 2, 0, 2]])


@pytest.mark.parametrize(
    "content",
    ["y,a,b,c,d\n,1,1,2,2\n1.5,0,1,2,1\n2.5,2,1,0,0\n", "id,y,arm\n0,0,B\n1,1,A\n2,0,C\n"],
)
def test_a_first_sample_is_not_taken_for_a_map_or_types(tmp_path, content):
    assert read_content(tmp_path, content).n_rows == 3


@pytest.mark.parametrize(
    ("content", "names", "last"),
    [
        ("F1 a 0.5\nF1 b -9\nF2 a 2\n", ["FID", "IID", "V3"], [0.5, np.nan, 2]),
        ("a\ta\tNA\nb\tb\t1.5\nc\tc\t2\n", ["FID", "IID", "V3"], [np.nan, 1.5, 2]),
        ("0 11 1 .5\n0 12 2 1\n0 13 1 2\n", ["FID", "IID", "V3", "V4"], [0.5, 1, 2]),
        ("a a M\nb b F\nc c F\n", ["FID", "IID", "V3"], [np.nan] * 3),
        ("a,41,0.5\nb,37,1\nc,52,2\n", ["ID", "V2", "V3"], [0.5, 1, 2]),
        ("1001 0.5\n1002 1\n1003 2\n", ["ID", "V2"], [0.5, 1, 2]),
        ("1 41 0.5 \n1 37 1 \n1 52 2 \n", ["V1", "V2", "V3"], [0.5, 1, 2]),
        ("NA\nNA\n1.5\n", ["V1"], [np.nan, np.nan, 1.5]),
        ("NA\t1\n0.5\tNA\n1.5\t2\n", ["V1", "V2"], [1, np.nan, 2]),
    ],
)
def test_a_side_file_needs_no_header(tmp_path, content, names, last):
    table = read_content(tmp_path, content, role="covariate")
    assert (table.names, table.has_header) == (names, False)
    assert_array_equal(column(table, names[-1]), last)


@pytest.mark.parametrize("header", ["id,2019,2020", "line,y,2020", "#FID,IID,y", "site,Na,K"])
def test_a_side_file_keeps_the_header_that_it_has(tmp_path, header):
    table = read_content(tmp_path, f"{header}\na,1,2.5\nb,2,3\n", role="response")
    assert table.has_header and table.n_rows == 2


@pytest.mark.parametrize("ids", [["1", "2", "3", "4"], ["A", "B", "C", "D"]])
def test_covariates_in_rows_may_begin_with_levels(tmp_path, ids):
    content = f"covariate,{','.join(ids)}\nsex,F,F,F,F\nage,30,41,52,63\ndose,1,2,1,2\nx,0,1,1,0\n"
    assert read_content(tmp_path, content, role="covariate").n_rows >= 4
    table = read_content(tmp_path, content, role="covariate", transpose=True)
    assert (table.text(0), table.text(1)) == (ids, ["F"] * 4)
    assert_array_equal(column(table, "age"), [30, 41, 52, 63])


def test_no_header_keeps_the_first_row(tmp_path):
    table = read_content(tmp_path, "# run 4\n0,1,2,\n3,4,5,\n", no_header=True)
    assert (table.names, table.locate(1)) == (["V1", "V2", "V3"], "line 3")
    assert_array_equal(matrix(table), [[0, 1, 2], [3, 4, 5]])


@pytest.mark.parametrize(
    ("content", "transpose"),
    [("id,a,a#1,a\nS,1,2,3\n", False), ("gene,S\na,1\na#1,2\na,3\n", True)],
)
def test_no_copy_of_a_repeated_name_keeps_it(tmp_path, content, transpose):
    table = read_content(tmp_path, content, transpose=transpose)
    assert table.names[1:] == ["a#2", "a#1", "a#3"]
    assert_array_equal(matrix(table, 1), [[1, 2, 3]])
    assert "('a')" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "transpose"),
    [
        ("gene,A,B\nN_unmapped,9,8\ng1,1,2\n__no_feature,7,5\ng2,3,x\n", True),
        ("id,N_unmapped,g1,X__no_feature,g2\nA,9,1,7,3\nB,8,2,5,x\n", False),
    ],
)
def test_unassigned_reads_are_not_variables(tmp_path, content, transpose):
    table = read_content(tmp_path, content, transpose=transpose)
    assert table.names[1:] == ["g1", "g2"] and "N_unmapped" in table.notes[0]
    assert_array_equal(matrix(table, 1), [[1, 3], [2, np.nan]])
    assert (table.first_text(2).value, table.text(1)) == ("x", ["1", "2"])


@pytest.mark.parametrize(
    "content",
    ["a\r\tb\r\n1\r\t2\r\n3\r\t4", "a\r,b\n1\r,2\n3\r,4\n", ",a,b\r,1,2\r,3,4\r", "a,b\r1,2\r3,4"],
)
def test_carriage_returns(tmp_path, content):
    assert_array_equal(matrix(read_content(tmp_path, content)), [[1, 2], [3, 4]])


def test_a_huge_line_is_refused_before_it_is_split(tmp_path, monkeypatch):
    content = "y,x\n1,2\n" + "1," * 2_000_001
    monkeypatch.delattr(delimited, "split_records")
    assert "line 3: has 2,000,002 columns" in refusal(read_content, tmp_path, content)
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 1 << 20)
    assert "a line has at least" in refusal(read_content, tmp_path, content)
