import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

from oatk_cli.batch import memory
from oatk_cli.batch.ordering import FitRows, in_order
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.readers.plink import fileset
from tests.batch.batches import GENOTYPES, SLOW_OPTIONS, batch_frames, save_batch
from tests.data.readers.filesets import random_counts, write_bed
from tests.genomes import linked_calls, save_genome, save_traits
from tests.running import assert_same_result, planted_frame, saved


def starve(monkeypatch):
    """The smallest plan there is, on a table that may keep almost nothing."""
    tiny = memory.MemoryPlan(block_rows=37, keep_x=False, responses_at_once=3, problems_at_once=2)
    monkeypatch.setattr("oatk_cli.batch.work.plan_memory", lambda *_, **__: tiny)
    monkeypatch.setattr("oatk_cli.api.runs.reader_allowance", lambda _: 4000)


@pytest.mark.parametrize("name", ["x.csv", "x.parquet"])
@pytest.mark.parametrize("missing", ["mean", "drop"])
def test_streaming_changes_nothing(oatk, monkeypatch, name, missing):
    command = ["select", name, *save_batch(n=400)[2:], "--missing", missing, "--min-count", 2]
    x = batch_frames(n=400)[0]
    x.loc[[0, 40, 399], "x2"] = np.nan
    saved(x.assign(x3=x.x3 + np.arange(400) // 100 * 1e4), name)
    expected = oatk(*command).table
    starve(monkeypatch)
    assert not load_dataset(Inputs(data=name, response=("x1",)), 4000).table.in_memory
    assert_same_result(oatk(*command).table, expected)


@pytest.mark.parametrize("option", SLOW_OPTIONS)
def test_streaming_changes_no_other_method_or_statistic(oatk, monkeypatch, option):
    command = [*save_batch(n=400), option]
    expected = oatk(*command)
    starve(monkeypatch)
    streamed = oatk(*command)
    assert_same_result(streamed.table, expected.table)
    assert streamed.stderr == expected.stderr


def test_streaming_genotypes_changes_nothing(oatk, monkeypatch):
    expected = oatk("select", *GENOTYPES).table
    starve(monkeypatch)
    assert_same_result(oatk("select", *GENOTYPES).table, expected)


def advised(refused):
    refused.fails(1, "is allowed")
    return re.search(r"Use --max-memory ([\d.]+[MG])", refused.stderr)[1]


@pytest.mark.parametrize(
    ("name", "n", "p", "options"),
    [
        ("data.parquet", 900, 500, []),
        ("data.csv", 60, 20, []),
        ("data.parquet", 60, 400, ["--screen=split"]),
    ],
)
def test_a_job_that_cannot_fit_is_refused_with_an_amount_that_does(oatk, name, n, p, options):
    command = ("select", saved(planted_frame(n, p), name), *options)
    needed = advised(oatk(*command, "--max-memory", "100M"))
    assert_same_result(oatk(*command, "--max-memory", needed).table, oatk(*command).table)


def test_the_amount_allows_for_every_variant_of_a_genome(oatk, monkeypatch):
    rng = np.random.default_rng(0)
    genome = save_genome("g.bed", linked_calls(rng, 60, 2100), chromosomes=30)
    traits = save_traits("y.tsv", rng.normal(size=60))
    command = ("select", genome, "--response-file", traits, "--kinship=none", "--method=groups")
    expected = oatk(*command, "--max-memory=1G").table
    monkeypatch.setattr(memory, "RESULT_ROW_BYTES", 10**6)  # as if they were six million
    refused = oatk(*command, "--max-memory=1G")
    assert "60 rows by 2,100 variables" in refused.stderr and "a variant" in refused.stderr
    assert_same_result(oatk(*command, "--max-memory", advised(refused)).table, expected)


def test_the_amount_allows_for_a_table_that_is_then_kept_whole(oatk):
    """It is spooled under the first cap. Under the second, its unused columns take room too."""
    digits = np.random.default_rng(0).integers(0, 10, (1100, 1000))
    pyarrow.csv.write_csv(pa.table({f"x{j}": row for j, row in enumerate(digits)}), "data.csv")
    command = (
        "select",
        "data.csv",
        "-y",
        "x0",
        "--include=x???",
        "--lambda=gcv",
        "--max-memory",
    )
    assert len(oatk(*command, advised(oatk(*command, "100M"))).table) == 900


@pytest.mark.parametrize("command", [["select"], ["compare", "--methods=bh,basic"]])
def test_the_amount_serves_the_widest_region(oatk, command):
    write_bed("g", random_counts(400, 300), phenotypes=np.arange(400) / 7)
    Path("r.bed").write_text("1 0 500\n1 0 90000\n")
    command = (*command, "g.bed", "--regions", "r.bed", "--max-memory")
    assert oatk(*command, advised(oatk(*command, "100M"))).code == 0


def test_wide_genotypes_are_refused_from_a_part_of_them(oatk, monkeypatch):
    counts = random_counts(40, 3000)
    monkeypatch.setattr("oatk_cli.batch.width.FEWEST_CELLS", 0)
    write_bed("copies", np.hstack([counts[:, :15], 2 - counts[:, :15]] * 9), None, np.arange(40))
    assert (oatk("select", "copies.bed", "--method=exact").table.status == "tested").sum() == 15

    read, original = [], fileset._BedReader.__call__

    def counting(reader, variants, start, stop):
        read.extend(variants)
        return original(reader, variants, start, stop)

    monkeypatch.setattr(fileset._BedReader, "__call__", counting)
    write_bed("g", counts, phenotypes=np.arange(40))
    refused = oatk("select", "g.bed", "--method=exact")
    refused.fails(1, "too few rows", "p = 3,000", "--method groups", "--regions")
    assert 40 <= len(read) < 1000


def test_fits_are_put_back_in_order():
    numbers = np.random.default_rng(0).permutation(200).tolist()
    fits = [FitRows(number, None, None, [str(number)]) for number in numbers]
    assert [fit.read_warnings for fit in in_order(fits)] == [[str(i)] for i in range(200)]


def test_with_workers_the_amount_is_for_all_processes(oatk):
    command = ("select", saved(planted_frame()), "--max-memory", "100M")
    alone, shared = (
        int(re.search(r"need about (\d+)M", oatk(*command, *more).stderr)[1])
        for more in ((), ("--workers", 2))
    )
    assert 3 * alone - 3 <= shared <= 3 * alone
