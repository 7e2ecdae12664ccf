"""Delimited text: headers, cells, chunks and refusals."""

import csv
import gzip
import io
import os
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from oatk_cli.core.errors import UsageError
from oatk_cli.data import source
from oatk_cli.data.readers import decoding, names
from oatk_cli.data.table import TextCell
from tests.data.readers.helpers import check_blocks, column, matrix, read, read_content, refusal

ROWS = "".join(f"S{row},{row}.5,{row % 3}\n" for row in range(200))
TABLE = "id,y,x\n" + ROWS


def bgzip_block(data):
    packer = zlib.compressobj(wbits=-15)
    body = packer.compress(data) + packer.flush()
    head = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
    return head + body + struct.pack("<II", zlib.crc32(data), len(data))


REFUSED = {
    "empty": ("", "is empty"),
    "blank": ("\n \n", "is empty"),
    "only a BOM": (b"\xef\xbb\xbf", "is empty"),
    "empty gzip": (gzip.compress(b""), "is empty"),
    "header only": ("id,y,x\n", "a header and no rows"),
    "cut last line": (TABLE + "S200,1", "line 202 has 2 cells"),
    "long row": (TABLE.replace("S150,", "\nS150,1,"), "line 153 has 4 cells"),
    "short first row": ("a,b,c\n1,2\n3,4,5\n6,7,8\n", "line 2 has 2 cells"),
    "cut gzip": (gzip.compress(TABLE.encode())[:-20], "truncated"),
    "bgzip cut between blocks": (bgzip_block(TABLE.encode()), "truncated"),
    "cut UTF-16": (TABLE.encode("utf-16")[:-1], "truncated"),
    "cut in a quote": (TABLE + 'S200,1,"2', "line 202 opens a quote"),
    "two stray quotes": (TABLE.replace("S150", '"S150').replace("S160", '"S160'), "line 152 opens"),
    "zeroed tail": (TABLE + "\0" * 64, "NUL"),
    "two responses": ("x,y, y\n1,2,3\n", "duplicate column name 'y' (columns 2 and 3)"),
    "two IDs": ("id,y,id\n1,2,3\n", "duplicate column name 'id'"),
    "no header": ("0.5,1,2\n1.5,2,3\n", "no header"),
    "no header, IDs": (ROWS, "no header"),
    "no header, below a comment": ("# run 4\n" + ROWS, "no header"),
    "no header, PLINK": ("F1 I1 0.5\nF2 I2 -9\nF3 I3 1.5\n", "--no-header"),
    "no header, only text": ("F1 I1 north\nF2 I2 south\nF3 I3 north\n", "no header"),
    "units row": ("id,y,x\n,mg,kg\n" + ROWS, "lines 1 and 2"),
    "unnamed column": ("id,,x\n" + ROWS, "column 2 has values but no name"),
    "a name is missing": ("id,y\n" + ROWS, "line 2 has 3 cells"),
    "one row past a trailing comma": ("y,x\n1,2,\n3,4,\n5,6,7\n", "has 3 cells"),
    "IDs are no clue to commas": ("id;y\n1.1;1,234\n1.2;2,345\n", "--decimal"),
    "unquoted decimal commas": ("y,x\n0,5,1,5\n2,5,3,5\n", "line 2 has 4 cells"),
    "one column or two": ("y\n0,5\n2,25\n7,5\n", "--delimiter"),
    "comma either way": ("y\tx\n1\t2\n3\t4,500\n", "line 3: '4,500'"),
    "point either way": ("y;x\n1;2.500\n3;4.125\n", "--decimal"),
    "late comma either way": ("y\tx\n" + "1\t2\n" * 200 + "3\t4,500\n", "line 202: '4,500'"),
    "two encodings": ("é,y\n".encode() + b"1,2\n\xe9,3\n", "line 3 has the byte 0xE9"),
    "JSON": ('[{"y": 1, "x": 2}]', "is JSON"),
    "HDF5": (b"\x89HDF\r\n\x1a\n" + bytes(9), "HDF5"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusal_names_the_file_and_the_cause(tmp_path, case):
    content, cause = REFUSED[case]
    message = refusal(read_content, tmp_path, content)
    assert message.startswith(str(tmp_path / "data.txt"))
    assert cause in message


def test_missing_file(tmp_path):
    assert "no such file" in refusal(read, tmp_path / "absent.csv")


@pytest.mark.parametrize("option", [{"delimiter": ";;"}, {"decimal": ";"}, {"encoding": "elvish"}])
def test_bad_option_value(tmp_path, option):
    with pytest.raises(UsageError, match=f"--{next(iter(option))}"):
        read_content(tmp_path, TABLE, **option)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("y\tx\n1\t4,500\n", {"decimal": ","}, [[1, 4.5]]),
        ("y\tx\n1\t4,500\n", {"decimal": "."}, [[1, 4500]]),
        ("y;x\n1;4.500\n", {"decimal": ","}, [[1, 4500]]),
        ("y\n0,5\n2,25\n", {"delimiter": "tab"}, [[0.5], [2.25]]),
        ("y:x\n1:2\n", {"delimiter": ":"}, [[1, 2]]),
        ("7,8\n1,2\n", {"skip_lines": 0}, [[1, 2]]),
        ("a,b\ny,x\n1,2\n", {"skip_lines": 1}, [[1, 2]]),
        ("y,x\n-99.0,?\n1,2\n", {"missing_codes": ("-99", "?")}, [[np.nan, np.nan], [1, 2]]),
    ],
)
def test_options_settle_it(tmp_path, content, options, expected):
    table = read_content(tmp_path, content, **options)
    assert_array_equal(matrix(table), expected)
    assert table.first_text(len(table.names) - 1) is None


@pytest.mark.parametrize("header", ["y,1017,7157", "1017,7157,y", "id,2019,2020", ",0,1", "0,1,2"])
def test_numbers_as_names(tmp_path, header):
    table = read_content(tmp_path, f"{header}\n1,2.5,3\n2,4.5,6\n")
    assert table.names == header.split(",")
    assert table.n_rows == 2


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("id,y,x\nA,oops,1\nB,2,3\nC,4,5\nD,6,7\n", ["A", "B", "C", "D"]),
        ("id,y,x\nA,,\nB,2,3\n", ["A", "B"]),
        ('"site"\n"A" "east"\n"B" "west"\n"C" "west"\n', ["A", "B", "C"]),
        ("id,site\nA,east\nB,west\n", ["A", "B"]),
        ("sample id\ty\nS 1\t2\nS 2\t3\n", ["S 1", "S 2"]),
        ("Results\nid,site\nA,east\nB,west\nC,east\n", ["A", "B", "C"]),
        ("Exported,today\nid,y\nA,1\nB,2\n", ["A", "B"]),
        ("id x y\nA 1 0,5\nB 2 1,5\n", ["A", "B"]),
        ("id\nNA\n007\n", ["NA", "007"]),
        ('y\n1\n""\n3\n', ["1", None, "3"]),
    ],
)
def test_no_row_is_lost_to_the_header(tmp_path, content, ids):
    assert read_content(tmp_path, content).text(0) == ids


def test_text_booleans_and_infinity(tmp_path):
    content = "Title\n\ny,flag,sex,dose\n1,TRUE,F,1e999\n\n2,false,T,<5\n3,,F,-inf\n"
    table = read_content(tmp_path, content)
    assert_array_equal(column(table, "flag"), [1, 0, np.nan])
    assert_array_equal(column(table, "dose"), [np.inf, np.nan, -np.inf])
    assert table.first_text(1) is None
    assert table.first_text(2) == TextCell(0, "F", among_numbers=False)
    assert table.first_text(3) == TextCell(1, "<5", among_numbers=True)
    assert table.locate(1) == "line 6"


def test_names_stay_exact(tmp_path):
    header = ["y", "[bold]x", "a\tb", 'say "hi"', "two\nlines", "=1+1", "a,b", "\x1b[31m"]
    text = io.StringIO()
    csv.writer(text).writerows([header, range(8), range(8)])
    table = read_content(tmp_path, text.getvalue())
    assert table.names == header
    assert table.locate(1) == "line 4"


@pytest.mark.parametrize(("late", "value"), [("0.5", 0.5), ("0,5", 0.5), ("TRUE", 1)])
def test_integers_for_a_million_bytes(tmp_path, late, value):
    content = "y;x\n" + "1000;2000\n" * 110_000 + f"3;{late}\n"
    table = read_content(tmp_path, content, memory=8 << 20)
    assert_array_equal(column(table, "x")[-2:], [2000, value])


@pytest.mark.parametrize("memory", [1 << 40, 200_000, 1])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_chunks_and_spool_agree_with_the_csv_module(tmp_path, memory, line_end):
    rng = np.random.default_rng(5)
    values = rng.standard_normal((2500, 8)) * 10.0 ** rng.integers(-12, 12, 8)
    values[rng.random(values.shape) < 0.02] = np.nan
    remarks = [f'{row}, "two"\nlines' if row % 2 else "x" for row in range(len(values))]
    rows = [[remark, *row] for remark, row in zip(remarks, values.tolist(), strict=True)]
    rows[2400][3], values[2400, 2] = "oops", np.nan
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([["remark", *"abcdefgh"], *rows])
    table = read_content(tmp_path, text.getvalue().replace("\n", line_end), memory=memory)
    assert table.in_memory == (memory == 1 << 40)
    check_blocks(table, values, range(1, 9))
    assert table.text(0) == remarks
    assert table.text(3)[2399:2401] == [str(rows[2399][3]), "oops"]
    assert table.first_text(3) == TextCell(2400, "oops", among_numbers=True)
    assert table.locate(2400) == f"line {2 + 2400 + 1200}"


def test_quote_inside_a_cell_is_a_character(tmp_path):
    assert read_content(tmp_path, 'id,y\n5" disk,1\nB,2\n').text(0) == ['5" disk', "B"]


def test_bgzip(tmp_path):
    parts = (TABLE[:500].encode(), TABLE[500:].encode(), b"")
    assert read_content(tmp_path, b"".join(map(bgzip_block, parts))).n_rows == 200


def test_a_hundred_thousand_columns(tmp_path):
    values = np.random.default_rng(0).integers(0, 3, (3, 100_000))
    lines = [[f"v{place}" for place in range(100_000)], *values.tolist()]
    table = read_content(tmp_path, "".join(",".join(map(str, line)) + "\n" for line in lines))
    assert_array_equal(matrix(table), values)


def test_limits_give_the_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(names, "MAX_COLUMNS", 2)
    assert "has 3 columns, and the limit is 2" in refusal(read_content, tmp_path, TABLE)
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 100_000)
    assert "the limit is 100,000" in refusal(read_content, tmp_path, "x" * 300_000)


@pytest.mark.parametrize("bytes_in_memory", [1 << 20, 100])
def test_process_substitution(monkeypatch, bytes_in_memory):
    monkeypatch.setattr(source, "PIPE_BYTES_IN_MEMORY", bytes_in_memory)
    reading, writing = os.pipe()
    os.write(writing, gzip.compress(TABLE.encode()))
    os.close(writing)
    table = read(f"/dev/fd/{reading}")
    os.close(reading)
    assert_array_equal(column(table, "y"), np.arange(200) + 0.5)
    assert table.locate(199) == "line 201"


def test_standard_input_without_pandas():
    program = (
        "import sys, numpy; from oatk_cli.data.readers import open_table; table = open_table('-');"
        "print(table.numbers(numpy.array([1])).sum(), table.text(2)[-1], 'pandas' in sys.modules)"
    )
    content = (TABLE + "Z,TRUE,oops,\n").encode()
    run = subprocess.run([sys.executable, "-c", program], input=content, capture_output=True)
    assert run.stdout.split() == [b"20001.0", b"oops", b"False"], run.stderr
