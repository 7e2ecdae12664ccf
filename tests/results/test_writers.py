"""A result is the same however its rows are divided for writing."""

import pandas as pd
import pytest

from oatk_cli.results import writers
from tests.batch.batches import save_batch


@pytest.mark.parametrize("rows", [5, 20])
@pytest.mark.parametrize("format_", ["tsv", "csv", "jsonl"])
def test_text_is_the_same_in_pieces_shorter_or_longer_than_a_fit(oatk, monkeypatch, format_, rows):
    command = (*save_batch(), "--format", format_)
    whole = oatk(*command).stdout
    monkeypatch.setattr(writers, "TEXT_ROWS_AT_ONCE", rows)
    assert oatk(*command).stdout == whole and whole.count(b"\n") > 100


def test_parquet_is_the_same_in_pieces(oatk, monkeypatch):
    oatk(*save_batch(), "-o", "whole.parquet")
    monkeypatch.setattr(writers, "PARQUET_ROWS_AT_ONCE", 5)
    oatk(*save_batch(), "-o", "pieces.parquet")
    pd.testing.assert_frame_equal(*map(pd.read_parquet, ("whole.parquet", "pieces.parquet")))
