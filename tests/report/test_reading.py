import gzip
from pathlib import Path

import pytest

from oatk_cli.core.errors import DataError
from oatk_cli.results.formats import TABLE_FORMATS
from oatk_cli.results.reading import parse_result, read_content
from tests.report.tables import COHORT, NAMES, result_table, written


def read_result(path):
    return parse_result(read_content(path), path)


@pytest.mark.parametrize("suffix", ["", ".gz"])
@pytest.mark.parametrize("format_", TABLE_FORMATS)
def test_what_is_written_is_read_back_exactly_whatever_the_name(tmp_path, format_, suffix):
    rows = len(NAMES)
    table = result_table(
        variable=NAMES,
        response=NAMES[::-1],
        related_to=[None, *NAMES[:-1]],
        selected=[row % 2 == 0 for row in range(rows)],
        w=[None, *(-1 / row for row in range(1, rows))],
        p_value=[0.0, 5e-324, *[1.0] * (rows - 2)],
        region=["007"] * rows,
        chrom=["01"] * rows,
        pos=[2**40] * rows,
    )
    assert read_result(written(table, tmp_path / f"result{suffix}", format_)).equals(table)


@pytest.mark.parametrize("format_", ["tsv", "parquet", "jsonl"])
def test_only_csv_loses_an_apostrophe(tmp_path, format_):
    table = result_table(variable=["'=1"])
    assert read_result(written(table, tmp_path / "result", format_)).equals(table)


def test_a_table_saved_again_by_r_is_read(tmp_path):
    path = tmp_path / "result.csv"
    path.write_bytes(b'\xef\xbb\xbf"","w","variable","response","selected"\r\n"1",2,NA,"y",1\r\n')
    row = {"variable": "NA", "response": "y", "selected": True, "w": 2.0}
    assert read_result(str(path)).to_pylist() == [row]


@pytest.mark.parametrize("format_", ["ids", "bed", "score"])
def test_lists_are_refused(oatk, format_):
    assert oatk("select", *COHORT, "--format", format_, "-o", "list").code == 0
    oatk("report", "list", "-o", "page.html").fails(
        1, "list is not a result", "ids, bed, score and groups"
    )
    assert not Path("page.html").exists()


HEADER = b"variable\tresponse\tselected\tw\tp_value\n"


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (b"", "is empty"),
        (b"\xff\x00\x01", "no column variable"),
        (b"PAR1 and no more", "damaged"),
        (b'{"variable": "x', "damaged"),
        (gzip.compress(HEADER, mtime=0)[:-9], "damaged"),
        (HEADER + b"x\ty\t1\n", "damaged"),
        (HEADER + b"x\ty\t1\tlarge\t0.5\n", "large"),
        (HEADER + b"x\ty\tNA\t1\t0.5\n", "row 1 has no value for selected"),
        (HEADER + b"x\ty\t1\t1\t1.5\n", "p_value holds 1.5"),
        (HEADER.replace(b"p_value", b"w"), "2 columns named w"),
    ],
)
def test_damage_is_named(tmp_path, content, phrase):
    (tmp_path / "r").write_bytes(content)
    with pytest.raises(DataError) as caught:
        read_result(str(tmp_path / "r"))
    assert phrase in str(caught.value).replace(str(tmp_path), "")
