"""Many responses, files larger than memory, and workers. Needs about 6 GB of temporary disk."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from bed_reader import to_bed

import oatk_cli
from oatk_cli.batch.cluster import connect
from oatk_cli.batch.on_dask import describe_run, run_on_dask
from oatk_cli.batch.placement import Placement
from oatk_cli.batch.resources import Resources
from oatk_cli.batch.work import Work
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.pipeline.combine import result_columns
from oatk_cli.pipeline.jobs import plan_jobs
from oatk_cli.pipeline.settings import make_settings
from oatk_cli.report.advice import describe_fit
from tests.benchmarks.harness import OATK, Figure, median_times, planted, quietly, time_and_peak

CAP, CAP_MB = ("--max-memory", "1G"), 2**30 / 1e6


def save_with_ids(matrix, prefix, path):
    pd.DataFrame(matrix).add_prefix(prefix).assign(id=range(len(matrix))).to_parquet(path)
    return path


def best_run(command, repeats=3):
    """The median time and the highest peak, in MB."""
    seconds, peaks = zip(*(time_and_peak([*command, "-q"]) for _ in range(repeats)), strict=True)
    return float(np.median(seconds)), max(peaks) / 1e6


def many_responses(folder):
    x, y = planted(2000, 1000, 10_000)
    one, many = median_times(*(partial(oatk_cli.select, x, y[:, :k].copy()) for k in (1, 1000)))
    yield Figure("`select()`, 1000 responses, 2000 x 1000", many, one, "one response", 6)

    data = save_with_ids(x, "x", folder / "x.parquet")
    commands = {
        k: [*OATK, "select", data, "-o", folder / "r.parquet", "--response-file", path]
        for k in (1, 1000, 10_000)
        if (path := save_with_ids(y[:, :k], "y", folder / f"y{k}.parquet"))
    }
    one, many = median_times(quietly(commands[1]), quietly(commands[1000]))
    yield Figure("the command, 1000 responses, to Parquet", many, one, "one response", 4)
    (few, _), (most, peak) = (best_run([*commands[k], *CAP]) for k in (1000, 10_000))
    yield Figure("10,000 responses, 1G cap", most, few, "1000 responses", 11)
    yield Figure("its peak memory", peak, CAP_MB, "the cap", 1, unit="MB")


def save_tall(path, n, p, group_rows):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((p, n))
    y = x[:30].sum(axis=0) * 4 / n**0.5 + rng.standard_normal(n)
    pq.write_table(pa.table({"y": y} | {f"x{j}": x[j] for j in range(p)}), path, group_rows)
    return [*OATK, "select", path]


def tall_files(folder):
    for label, group_rows in (("one row group", 1_000_000), ("row groups of 20,000", 20_000)):
        tenth, _ = best_run([*save_tall(folder / "t.parquet", 100_000, 300, group_rows), *CAP])
        command = save_tall(folder / "t.parquet", 1_000_000, 300, group_rows)
        (free, _), (capped, peak) = best_run(command), best_run([*command, *CAP])
        yield Figure(f"1,000,000 x 300 Parquet, {label}, 1G cap", capped, free, "no cap", 1.5)
        yield Figure("the same", capped, tenth, "100,000 rows", 11)
        yield Figure("its peak memory", peak, CAP_MB, "the cap", 1, unit="MB")


def save_regions(folder, n=4000, regions=200, width=300):
    rng = np.random.default_rng(0)
    p = regions * width
    calls = rng.integers(0, 3, (p, n), dtype=np.int8).T
    properties = {"chromosome": ["1"] * p, "bp_position": range(1, p + 1)}
    properties["pheno"] = rng.standard_normal(n).astype(str)
    to_bed(folder / "g.bed", calls, properties=properties)
    lines = (f"1\t{start}\t{start + width}\n" for start in range(0, p, width))
    (folder / "regions.txt").write_text("".join(lines))
    return Inputs(data=str(folder / "g.bed"), regions=str(folder / "regions.txt"))


def workers(folder):
    """The clock starts once the workers are up and have opened the files."""
    dataset = load_dataset(save_regions(folder), 1 << 30)
    jobs = plan_jobs(dataset)
    settings = make_settings()
    work = Work(settings, result_columns(dataset, settings.definition.columns), describe_fit)
    spec = describe_run(dataset, work, Resources(1, 4 << 30, 1, 4 << 30))

    def fit_all(client):
        assert len(list(run_on_dask(client, spec, dataset, jobs, 4 << 30))) == 200

    with connect(Placement(workers=1)) as one, connect(Placement(workers=2)) as two:
        seconds = median_times(partial(fit_all, one), partial(fit_all, two), repeats=3)
    label = "200 regions of 4000 x 300 in a PLINK file, 1 worker"
    yield Figure(label, *seconds, "2 workers", at_least=1.6)


def run():
    for benchmark in (many_responses, tall_files, workers):
        with tempfile.TemporaryDirectory() as folder:
            yield from benchmark(Path(folder))
