import re

import numpy as np
import pytest

from oatk_cli.batch import memory
from oatk_cli.batch.ordering import FitRows, in_order
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from tests.batch.batches import GENOTYPES, SLOW_OPTIONS, batch_frames, save_batch
from tests.running import assert_same_result, planted_frame, saved


def starve(monkeypatch):
    """The smallest plan there is, on a table that may keep almost nothing."""
    tiny = memory.MemoryPlan(block_rows=37, keep_x=False, responses_at_once=3, problems_at_once=2)
    monkeypatch.setattr("oatk_cli.batch.work.plan_memory", lambda *_: tiny)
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


def test_a_job_that_cannot_fit_is_refused_with_an_amount_that_does(oatk):
    name = saved(planted_frame(n=900, p=500), "data.parquet")
    refused = oatk("select", name, "--max-memory", "100M")
    refused.fails(1, "100M is allowed", "--max-memory")
    needed = re.search(r"need about (\w+)", refused.stderr)[1]
    assert_same_result(
        oatk("select", name, "--max-memory", needed).table, oatk("select", name).table
    )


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
