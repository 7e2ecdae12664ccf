"""Opening a clean file and one pass over its numbers, against pyarrow's own reader."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from oatk_cli.data.readers import open_table
from tests.benchmarks.harness import Figure, median_times, time_and_peak

ROWS, COLUMNS = 20000, 2000
FORMATS = {
    "CSV": (pyarrow.csv.write_csv, pyarrow.csv.read_csv),
    "Parquet": (pyarrow.parquet.write_table, pyarrow.parquet.read_table),
}


def read_ours(path):
    table = open_table(str(path))
    blocks = table.blocks(np.arange(len(table.names)), 0, table.n_rows, 2048)
    assert sum(block.size for block in blocks) == ROWS * COLUMNS


def run():
    values = np.random.default_rng(0).standard_normal((COLUMNS, ROWS))
    table = pa.table({f"x{j}": column for j, column in enumerate(values)})
    for kind, (write, read) in FORMATS.items():
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "data"))
            write(table, path)
            calls = partial(read, path), partial(read_ours, path)
            theirs, ours = median_times(*calls, repeats=3 if kind == "CSV" else 7)
            _, peak = time_and_peak([sys.executable, "-m", __name__, path])
        work = f"{kind}, {ROWS} x {COLUMNS}"
        yield Figure(f"reading {work}", ours, theirs, "pyarrow's reader", 1.3)
        size = values.nbytes / 1e6
        yield Figure(f"peak memory reading {work}", peak / 1e6, size, "the matrix", 2.5, unit="MB")


if __name__ == "__main__":
    read_ours(sys.argv[1])
