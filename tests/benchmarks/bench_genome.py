"""A genome in blocks. The floor is the float32 Gram matrices of the same windows."""

import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from bed_reader import open_bed

from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.pipeline.blocks import cut_into_blocks
from oatk_cli.pipeline.jobs import plan_jobs
from oatk_cli.pipeline.settings import make_settings
from tests.benchmarks.harness import OATK, Figure, median_times, quietly, time_and_peak
from tests.genomes import linked_calls, plant, save_genome, save_traits

N, P, CAUSES, TRAITS, CAP = 20_000, 20_000, 40, 11, 1 << 30


def save(folder, n, p, gaps=0.0):
    """Genotypes with strong linkage, and traits. Those of `gaps.tsv` each lack 5% of samples."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, n, p, np.where(rng.random(p) < 0.02, 0, 0.9))
    y = plant(rng, calls, CAUSES, 8, TRAITS)[0]
    for column in calls.T if gaps else ():
        column[rng.integers(n, size=int(gaps * n))] = -127
    save_genome(folder / "g.bed", calls, chromosomes=4)
    save_traits(folder / "y.tsv", y)
    save_traits(folder / "gaps.tsv", np.where(rng.random(y.shape) < 0.05, np.nan, y))
    os.sync()  # or writing these files out would slow the run that is timed
    return folder


def floor(folder):
    """The seconds that the windows' Gram matrices take, once they are in memory."""
    inputs = Inputs(data=str(folder / "g.bed"), response_file=str(folder / "y.tsv"))
    dataset, seconds = load_dataset(inputs, CAP), 0.0
    for job in cut_into_blocks(dataset, plan_jobs(dataset), make_settings(method="groups")):
        window = job.variables - dataset.table.variable_columns.start
        x = open_bed(folder / "g.bed").read(np.s_[:, window], dtype="float32")
        start = time.perf_counter()
        x.T @ x
        seconds += time.perf_counter() - start
    return seconds


def measure(folder, *options, traits="y.tsv", repeats=1):
    """The command's median seconds, and its peak memory."""
    command = [*OATK, "select", folder / "g.bed", "--response-file", folder / traits]
    command += ["--method", "groups", "--kinship", "none", "--max-memory", "1G", "-q"]
    runs = [time_and_peak([*command, *options, "-o", folder / "r.parquet"]) for _ in range(repeats)]
    return tuple(np.median(runs, axis=0))


def run():
    with tempfile.TemporaryDirectory() as name:
        folder, work = save(Path(name, "genome"), N, P), f"{N:,} x {P:,} in blocks"
        least, (one, peak) = floor(folder), measure(folder, "-y", "t0", repeats=3)
        yield Figure(work, one, least, "the floor", at_most=3)
        yield Figure("its peak memory", peak / 1e6, CAP / 1e6, "the cap", at_most=1, unit="MB")
        every = measure(folder)[0]
        further = (every - one) / (TRAITS - 1)
        yield Figure("each further trait", further, least, "the floor", at_most=1)
        for rule in ("impute", "drop"):
            seconds = measure(folder, "--missing-response", rule, traits="gaps.tsv")[0]
            yield Figure(f"{TRAITS} traits with gaps, {rule}", seconds, every, "no gaps")
        if shutil.which("plink2"):
            glm = ["plink2", "--bfile", folder / "g", "--pheno", folder / "y.tsv"]
            glm += ["--pheno-name", "t0", "--glm", "allow-no-covars", "--out", folder / "glm"]
            yield Figure(work, one, median_times(quietly(glm), repeats=1)[0], "`plink2 --glm`")
        missing = measure(save(Path(name, "missing"), N, P, gaps=0.01), "-y", "t0")[0]
        yield Figure("with 1% of calls missing", missing, one, "none missing")
        longer = save(Path(name, "long"), N, 10 * P)
        # The runs take turns, so that a slow spell of the machine touches both.
        turns = [[measure(each, "-y", "t0") for each in (folder, longer)] for _ in range(3)]
        (one, peak), (seconds, more) = np.median(turns, axis=0)
        yield Figure("ten times the variants", seconds, one, work, at_most=11)
        yield Figure("its peak memory", more / 1e6, CAP / 1e6, "the cap", at_most=1, unit="MB")
        yield Figure("its peak memory", more / 1e6, peak / 1e6, work, unit="MB")
        yield Figure("its floor", floor(longer), floor(folder), "the floor")
