"""One table, saved in the ways that people and programs save it, always reads the same."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from tests.data.readers.helpers import matrix, read_content

CLEAN = "id,y,größe,count\n007,0.25,-1234.5,3\nS 2,-1.5,NA,4000\nS3,2.125,0.001,5\n"
HEADER, BODY = CLEAN.split("\n", 1)
IDS = ["007", "S 2", "S3"]
VALUES = [[0.25, -1234.5, 3], [-1.5, np.nan, 4000], [2.125, 0.001, 5]]


def each_cell(change, text=CLEAN, delimiter=","):
    rows = (line.split(",") for line in text.splitlines())
    return "".join(delimiter.join(map(change, row)) + "\n" for row in rows)


def each_line(before="", after="", text=CLEAN):
    return "".join(before + line + after + "\n" for line in text.splitlines())


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


SEMICOLONS = CLEAN.replace(",", ";")
DECIMAL_COMMAS = SEMICOLONS.replace(".", ",")
SPACES = CLEAN.replace("S 2", '"S 2"').replace(",", " ")
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "single spaces": SPACES,
    "single spaces, empty cell": SPACES.replace("NA", ""),
    "aligned spaces": each_cell(lambda cell: f"{cell:>12}", CLEAN.replace("S 2", '"S 2"'), ""),
    "spaces and tabs": each_cell(str, CLEAN.replace("S 2", '"S 2"'), " \t "),
    "decimal commas": DECIMAL_COMMAS,
    "decimal commas, tabs": DECIMAL_COMMAS.replace(";", "\t"),
    "decimal commas, spaces": SPACES.replace(".", ","),
    "decimal commas, quoted": each_cell(lambda cell: '"' + cell.replace(".", ",") + '"'),
    "thousands commas": CLEAN.replace("-1234.5", '"-1,234.5"').replace("4000", '"4,000"'),
    "thousands points": DECIMAL_COMMAS.replace("1234", "1.234").replace("4000", "4.000"),
    "thousands spaces": DECIMAL_COMMAS.replace("1234", "1 234").replace("4000", "4\u202f000"),
    "thousands apostrophes": SEMICOLONS.replace("4000", "4'000"),
    "exponents and signs": CLEAN.replace("0.001", "1E-03").replace(",3\n", ",+3.0\n"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "all quoted": each_cell(lambda cell: f'"{cell}"'),
    "padded": each_cell(lambda cell: f"  {cell} "),
    "no-break padding": each_cell(lambda cell: f"{cell}\u00a0"),
    "space before quotes": each_cell(lambda cell: f'"{cell}"', delimiter=", "),
    "trailing separators": each_line(after=","),
    "trailing separators in rows": HEADER + "\n" + each_line(after=",", text=BODY),
    "trailing separator in header": HEADER + ",\n" + BODY,
    "trailing separator in one row": CLEAN.replace("4000", "4000,"),
    "empty columns": each_line(",,", ",,", re.sub(r"(?m)^([^,]*),", r"\1,,", CLEAN)),
    "empty rows": ",,,\n" + CLEAN.replace("\nS3", "\n,,,\n\n   \nS3") + ",,,\n\n",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no final newline": CLEAN[:-1],
    "DOS end mark": CLEAN + "\x1a",
    "UTF-8 BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian, no BOM": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip members": gzip.compress(CLEAN[:25].encode()) + gzip.compress(CLEAN[25:].encode()),
    "gzip of UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "LZ4": pa.compress(CLEAN.encode(), "lz4", asbytes=True),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "title": "Plate 4 results\n\n" + CLEAN,
    "title with commas": "Plate 4, run 2, final\n" + CLEAN,
    "title as wide with spaces": "Plate four final results\n" + CLEAN.replace(",", "\t"),
    "padded title": "Plate 4,,,\n,,,\n" + CLEAN,
    "metadata": "Operator:,Kim\nDate:,2024-03-01\n" + CLEAN,
    "group row": ",outcome,predictors,\n" + CLEAN,
    "comments": '# a, b, c, d\n# 5" plates, "new\n' + CLEAN.replace("\nS3", "\n# redone\nS3"),
    "many ## lines": "##contig=<ID=1,length=5>\n" * 300 + CLEAN,
    "commented header": "# " + CLEAN,
    "#id header": "##source=lab\n#" + CLEAN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "code fence": "```csv\n" + CLEAN + "```\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(tmp_path, form):
    table = read_content(tmp_path, FORMS[form])
    assert table.names == ["id", "y", "größe", "count"]
    assert table.text(0) == IDS
    assert_array_equal(matrix(table, 1), VALUES)
    assert [table.first_text(place) for place in (1, 2, 3)] == [None] * 3
    assert table.warnings == []


@pytest.mark.parametrize(
    ("content", "index_columns"),
    [
        ('"y" "größe" "count"\n' + SPACES.split("\n", 1)[1], [0]),
        (CLEAN.removeprefix("id,").replace(",", "\t"), [0]),
        (CLEAN.removeprefix("id"), []),
        ('""' + CLEAN.removeprefix("id"), []),
    ],
    ids=["write.table", "write.table with tabs", "pandas", "write.csv"],
)
def test_row_names_come_first_and_unnamed(tmp_path, content, index_columns):
    table = read_content(tmp_path, content)
    assert table.names == ["", "y", "größe", "count"]
    assert table.index_columns == index_columns
    assert table.text(0) == IDS
    assert_array_equal(matrix(table, 1), VALUES)


@pytest.mark.parametrize("marker", ["NaN", "N/A", "n/a", "null", ".", "#N/A", "", '""', " NA "])
def test_missing_markers(tmp_path, marker):
    table = read_content(tmp_path, CLEAN.replace("NA", marker))
    assert_array_equal(matrix(table, 1), VALUES)
    assert table.first_text(2) is None


@pytest.mark.parametrize(
    ("name", "encoding"), [("возраст", "cp1251"), ("年齢", "shift_jis"), ("体重", "gbk")]
)
def test_other_scripts(tmp_path, name, encoding):
    text = CLEAN.replace("größe", name)
    assert read_content(tmp_path, text).names[2] == name
    assert read_content(tmp_path, text.encode(encoding), encoding=encoding).names[2] == name
    with pytest.raises(ValueError, match=r"(?s)line 1 .*--encoding"):
        read_content(tmp_path, text.encode(encoding))


def test_guesses_are_reported(tmp_path):
    table = read_content(tmp_path, ("Title\n" + DECIMAL_COMMAS).encode("cp1252"))
    for phrase in ("skipped 1 line", "decimal commas", "Windows-1252"):
        assert any(phrase in note for note in table.notes)


def test_total_row_is_left_out_with_a_warning(tmp_path):
    table = read_content(tmp_path, CLEAN + "Total,0.875,-,4008\n")
    assert table.text(0) == IDS
    assert_array_equal(matrix(table, 1), VALUES)
    assert table.first_text(2) is None
    assert "'Total'" in table.warnings[0]


def test_commented_row_with_every_cell_is_data_with_a_warning(tmp_path):
    table = read_content(tmp_path, CLEAN.replace("S3", "#S3"))
    assert_array_equal(matrix(table, 1), VALUES)
    assert "line 4" in table.warnings[0]
