"""A small batch with several patterns of missing responses."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from tests.running import ROOT, planted_frame, saved

COHORT = ROOT / "sample_data" / "cohort"
TRAITS = [f"t{i}" for i in range(14)]
SLOW_OPTIONS = ["--method=exact", "--statistic=lasso"]
GENOTYPES = (f"{COHORT}.bed", "--response-file", f"{COHORT}_phenotypes.tsv")
REGIONS = (*GENOTYPES, "--regions", f"{COHORT}_genes.bed")


def batch_frames(n=150, p=12):
    """t1 and t3 lack the same rows, t2 most rows, and t5 the only carrier of `lone`."""
    rng = np.random.default_rng(2)
    x = planted_frame(n, p).drop(columns="y").assign(lone=np.arange(n) == 7)
    x["x2"] += 1e6
    effects = rng.normal(size=(p, len(TRAITS))) * (rng.random((p, len(TRAITS))) < 0.4)
    y = pd.DataFrame(x.iloc[:, :p].to_numpy() @ effects, columns=TRAITS)
    y += rng.normal(size=y.shape)
    y.loc[10:30, ["t1", "t3"]] = y.loc[60:, "t2"] = y.loc[7, "t5"] = np.nan
    return x.assign(id=range(n)), y.assign(id=range(n))


def save_batch(**sizes):
    x, y = batch_frames(**sizes)
    return "select", saved(x, "x.parquet"), "--response-file", saved(y, "y.csv")


def read_record(name):
    return json.loads(Path(name).read_text())


def long_batch(responses=200):
    """Each response has a design, and so a part, of its own."""
    x, y = batch_frames(n=260, p=60)
    rng = np.random.default_rng(0)
    traits = {f"t{k}": (y.t0 + rng.normal(size=260)).where(y.id != k) for k in range(responses)}
    y = pd.DataFrame({"id": y.id} | traits)
    return "select", saved(x, "x.parquet"), "--response-file", saved(y, "y.parquet")
