"""Parquet files and directories, and Feather."""

import datetime
import gzip
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from oatk_cli.data.readers import parquet
from oatk_cli.data.table import TextCell
from tests.data.readers.helpers import check_blocks, column, matrix, read, read_content, refusal

VALUES = np.random.default_rng(3).standard_normal((3000, 12))
VALUES[::97, ::5] = np.nan
FRAME = pd.DataFrame(VALUES, columns=[f"x.{place}" for place in range(12)])
WRITERS = {"parquet": pq.write_table, "feather": pyarrow.feather.write_feather}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_type_of_number(tmp_path, kind):
    plain = ["int8", "uint16", "int32", "uint64", "float32", "float64"]
    columns = {name: pa.array([1, None, 0], name) for name in plain} | {
        "bool": pa.array([True, None, False]),
        "dictionary": pa.array([1, None, 0]).dictionary_encode(),
        "strings": pa.array([" 1", "NA", "0"]),
        "levels": pa.array(["1", None, "0"]).dictionary_encode(),
    }
    others = {"decimal": [Decimal("0.3"), None, Decimal("-12345.678")], "null": [None] * 3}
    WRITERS[kind](pa.table(columns | others), tmp_path / "data")
    table = read(tmp_path / "data")
    for name in columns:
        assert_array_equal(column(table, name), [1, np.nan, 0], name)
    assert_array_equal(column(table, "decimal"), [0.3, np.nan, -12345.678])
    assert np.isnan(column(table, "null")).all()
    assert not any(map(table.first_text, range(len(table.names))))


def test_other_types_are_text(tmp_path):
    columns = {
        "site": ["1", "east"],
        "day": [datetime.date(2024, 3, 1)] * 2,
        "wait": [datetime.timedelta(hours=1)] * 2,
        "list": [[1], [2]],
        "big": [2**60 + 1, None],
        "float_id": [7.0, 0.5],
    }
    pq.write_table(pa.table(columns), tmp_path / "data")
    table = read(tmp_path / "data")
    assert table.first_text(0) == TextCell(1, "east", among_numbers=True)
    assert [table.first_text(place).value for place in (1, 2, 3)] == [
        "2024-03-01",
        "1:00:00",
        "[1]",
    ]
    assert table.text(4) == [str(2**60 + 1), None]
    assert table.text(5) == ["7", "0.5"]


@pytest.mark.parametrize("name", ["mouse", None])
def test_stored_index(tmp_path, name):
    pd.DataFrame({"y": [1, 2]}, pd.Index(["007", "b"], name=name)).to_parquet(tmp_path / "data")
    table = read(tmp_path / "data")
    assert (table.names, table.index_columns) == (["y", name or ""], [1])
    assert table.text(1) == ["007", "b"]


@pytest.mark.parametrize("memory", [1 << 40, 200_000, 20_000])
@pytest.mark.parametrize("group_rows", [3000, 400])
@pytest.mark.parametrize("kind", WRITERS)
def test_blocks_under_any_budget(tmp_path, kind, group_rows, memory):
    size = {"row_group_size" if kind == "parquet" else "chunksize": group_rows}
    WRITERS[kind](pa.table(FRAME), tmp_path / "data", **size)
    table = read(tmp_path / "data", memory=memory)
    assert table.in_memory == (memory == 1 << 40)
    check_blocks(table, VALUES, range(12))


def test_blocks_page_by_page(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_STREAM_BYTES_PER_COLUMN", 1)
    monkeypatch.setattr(parquet, "_STREAM_BATCH_BYTES", 1)
    monkeypatch.delattr(pq.ParquetFile, "read_row_group")
    FRAME.to_parquet(tmp_path / "data")
    check_blocks(read(tmp_path / "data", memory=20_000), VALUES, range(12))


def test_only_the_wanted_columns_and_groups_are_decoded_and_only_once(tmp_path, monkeypatch):
    reads, original = [], pq.ParquetFile.read_row_group

    def spy(file, group, columns, **options):
        reads.append((group, columns))
        return original(file, group, columns, **options)

    monkeypatch.setattr(pq.ParquetFile, "read_row_group", spy)
    FRAME.to_parquet(tmp_path / "data", row_group_size=1000)
    table = read(tmp_path / "data")
    for _ in range(2):
        list(table.blocks(np.array([3]), 1000, 1900, 500))
    assert reads == [(1, ["x.3"])]


def test_directory_of_parts_in_natural_order(tmp_path):
    for part in range(12):
        rows = FRAME.iloc[250 * part : 250 * (part + 1), :: 1 if part % 2 == 0 else -1]
        rows.to_parquet(tmp_path / f"part.{part}.parquet", index=False)
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part.0.parquet.crc").touch()
    table = read(tmp_path)
    assert_array_equal(matrix(table), VALUES)
    assert len(table.sources) == 12
    FRAME.iloc[:, 1:].to_parquet(tmp_path / "part.12.parquet")
    assert "has the column 'x.0'" in refusal(read, tmp_path)


def test_partition_directories_are_columns(tmp_path):
    frame = pd.DataFrame({"y": [1.5, 2.5, 3.5], "site": ["a b", "a b", "c"], "dose": [2, 10, 2]})
    frame.to_parquet(tmp_path / "data", partition_cols=["site", "dose"])
    table = read(tmp_path / "data")
    assert table.text(table.names.index("site")) == list(frame.site)
    assert_array_equal(column(table, "dose"), frame.dose)
    assert_array_equal(column(table, "y"), frame.y)


def test_compressed_parquet_and_arrow_stream(tmp_path):
    assert_array_equal(matrix(read_content(tmp_path, gzip.compress(FRAME.to_parquet(), 1))), VALUES)
    with pa.ipc.new_stream(tmp_path / "stream", pa.table(FRAME).schema) as writer:
        writer.write(pa.table(FRAME))
    assert_array_equal(matrix(read(tmp_path / "stream")), VALUES)


@pytest.mark.parametrize("kind", WRITERS)
def test_refusals(tmp_path, kind):
    path = tmp_path / "data"
    assert "no Parquet files" in refusal(read, tmp_path)
    WRITERS[kind](pa.table(FRAME), path)
    assert "truncated" in refusal(read_content, tmp_path, path.read_bytes()[:-100])
    WRITERS[kind](pa.table(FRAME[:0]), path)
    assert "no rows" in refusal(read, path)
    WRITERS[kind](pa.table([[1], [2]], names=["y", "y"]), path)
    assert "duplicate column name 'y'" in refusal(read, path)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("memory", [1 << 30, 1 << 10])
def test_repeated_names_are_numbered(tmp_path, kind, memory):
    values = np.arange(400.0).reshape(100, 4)
    values[0, 3] = -999
    WRITERS[kind](pa.table(list(values.T), names=["x", "a", "x", "x"]), tmp_path / "data")
    table = read(tmp_path / "data", memory=memory)
    assert table.names == ["x#1", "a", "x#2", "x#3"]
    for columns in ([2], [1, 3], [0, 1, 2, 3]):
        assert_array_equal(table.numbers(np.array(columns)), values[:, columns])
    assert table.text(2)[:2] == ["2", "6"]
    repeats, code = table.warnings
    assert "repeats 1 column name" in repeats and "-999 in column 'x#3'" in code


def test_damage_inside_a_parquet_file(tmp_path):
    content = FRAME.to_parquet()
    assert "damaged" in refusal(read_content, tmp_path, content[:5] + bytes(500) + content[505:])


def test_clean_parquet_on_standard_input_needs_no_heavy_import():
    program = (
        "import sys, numpy; from oatk_cli.data.readers import open_table; table = open_table('-');"
        "print(table.numbers(numpy.array([1])).sum(), *table.text(0), table.first_text(0).value,"
        " *{'pandas', 'pyarrow.compute'} & set(sys.modules))"
    )
    content = pd.DataFrame({"id": ["a", "b"], "y": [1, 2]}).to_parquet()
    run = subprocess.run([sys.executable, "-c", program], input=content, capture_output=True)
    assert run.stdout.split() == [b"3.0", b"a", b"b", b"a"], run.stderr
