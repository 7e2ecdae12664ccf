"""A genome on one thread, at two sample sizes: the cost model of docs/benchmarks.md."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import OATK, Figure, time_and_peak
from tests.genomes import linked_calls, plant, save_genome, save_traits

SIZES, P, CAUSES, TRAITS, PATTERNS = (20_000, 80_000), 8000, 4, 100, 4
RUNS = {
    "one trait": ("y.tsv", "-y", "t0"),
    f"{TRAITS} traits": ("y.tsv",),
    f"{TRAITS} traits with gaps, impute": ("gaps.tsv", "--missing-response", "impute"),
    f"{PATTERNS} traits with gaps, drop": ("gaps.tsv", "-y", f"t[0-{PATTERNS - 1}]"),
}


def seconds_of_runs(folder, n):
    """The traits of `gaps.tsv` each lack their own 5% of samples."""
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, n, P, np.where(rng.random(P) < 0.02, 0, 0.9))
    y = plant(rng, calls, CAUSES, 8, TRAITS)[0]
    save_genome(folder / "g.bed", calls, chromosomes=1)
    save_traits(folder / "y.tsv", y)
    save_traits(folder / "gaps.tsv", np.where(rng.random(y.shape) < 0.05, np.nan, y))
    command = [*OATK, "select", folder / "g.bed", "--method", "groups", "--kinship", "none"]
    command += ["--threads", 1, "--max-memory", "8G", "-q", "-o", folder / "r.parquet"]
    return [
        time_and_peak([*command, "--response-file", folder / traits, *options])[0]
        for traits, *options in RUNS.values()
    ]


def run():
    with tempfile.TemporaryDirectory() as name:
        few, many = (seconds_of_runs(Path(name), n) for n in SIZES)
    for work, longer, shorter in zip(RUNS, many, few, strict=True):
        yield Figure(f"{SIZES[1]:,} x {P:,}, {work}", longer, shorter, f"{SIZES[0]:,} samples")
