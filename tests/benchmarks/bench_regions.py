"""One large region on one thread: the measurements behind the cost model in docs/benchmarks.md."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed

from tests.benchmarks.harness import OATK, Figure, time_and_peak

P, TRAITS, PATTERNS = 3000, 100, 4


def save_region(folder, n):
    """The traits named `gaps` each lack samples of their own."""
    rng = np.random.default_rng(0)
    ids = [f"s{i}" for i in range(n)]
    to_bed(folder / "g.bed", rng.integers(0, 3, (P, n), dtype=np.int8).T, properties={"iid": ids})
    traits = pd.DataFrame(rng.standard_normal((n, TRAITS))).add_prefix("whole")
    gaps = traits.iloc[:, :PATTERNS].mask(rng.random((n, PATTERNS)) < 0.05).add_prefix("gaps")
    traits.join(gaps).assign(IID=ids).to_parquet(folder / "y.parquet")


def seconds(folder, responses, rule):
    command = [*OATK, "select", folder / "g.bed", "--response-file", folder / "y.parquet"]
    options = ["-y", responses, "--lambda", rule, "--threads", 1, "--max-memory", "8G", "-q"]
    return time_and_peak([*command, *options, "-o", folder / "r.parquet"])[0]


def run():
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), {}
        for n in (10_000, 40_000):
            save_region(folder, n)
            for rule in ("loocv", "gcv"):
                for responses in ("whole*", "gaps*"):
                    times[n, rule, responses] = seconds(folder, responses, rule)
    for rule in ("loocv", "gcv"):
        for responses, label in (("whole*", f"{TRAITS} traits"), ("gaps*", f"{PATTERNS} patterns")):
            many, few = (times[n, rule, responses] for n in (40_000, 10_000))
            yield Figure(f"40,000 x {P} PLINK, {label}, {rule}", many, few, "10,000 samples")
