"""Small tools shared by the readers' tests."""

import numpy as np
import pytest

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers import open_table
from oatk_cli.data.table import ReadOptions


def read(path, **options):
    return open_table(str(path), ReadOptions(**options))


def read_content(tmp_path, content, **options):
    path = tmp_path / "data.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path, **options)


def matrix(table, first=0):
    return table.numbers(np.arange(first, len(table.names)))


def column(table, name):
    return table.numbers(np.array([table.names.index(name)]))[:, 0]


def refusal(reader, *arguments, **options):
    """The message with which `reader` stops, which must be short."""
    with pytest.raises(DataError) as caught:
        matrix(reader(*arguments, **options))
    message = str(caught.value)
    assert len(message.splitlines()) <= 2
    return message


def check_blocks(table, expected, columns, seed=0):
    """Any rows of any of `columns` come back in full blocks. `expected` has just those columns."""
    rng = np.random.default_rng(seed)
    n = len(expected)
    requests = [(np.arange(len(columns)), 0, n, n // 3 + 1)]
    for _ in range(6):
        start, stop = np.sort(rng.choice(n + 1, 2, replace=False)).tolist()
        picks = np.sort(rng.choice(len(columns), rng.integers(1, len(columns) + 1), replace=False))
        requests.append((picks, start, stop, int(rng.integers(1 + n // 20, n))))
    for picks, start, stop, block_rows in requests:
        blocks = list(table.blocks(np.asarray(columns)[picks], start, stop, block_rows))
        assert all(len(block) == block_rows for block in blocks[:-1])
        assert 0 < len(blocks[-1]) <= block_rows
        assert all(block.dtype == np.float64 for block in blocks)
        np.testing.assert_array_equal(np.vstack(blocks), expected[start:stop, picks])
