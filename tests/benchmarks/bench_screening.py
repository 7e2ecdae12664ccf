"""More variables than samples."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import oatk_cli
from oatk_cli.core.passes.screening.lasso_cv import lasso_ranking
from oatk_cli.core.streams import fit_stream
from tests.benchmarks.harness import OATK, Figure, median_times, planted, time_and_peak

METHODS = ("basic", "derandomized", "multi-bit")


def run():
    x, y = planted(500, 20_000, signals=20, amplitude=7)
    unit = np.asfortranarray(x - x.mean(axis=0))
    unit /= np.linalg.norm(unit, axis=0)
    lasso, *times = median_times(
        lambda: lasso_ranking(unit, y - y.mean(), fit_stream(0, "y", None, "screen")),
        *(partial(oatk_cli.select, x, y, screen="lasso", method=method) for method in METHODS),
        repeats=3,
        warm_up=False,
    )
    for method, seconds in zip(METHODS, times, strict=True):
        yield Figure(
            f"`--screen lasso`, {method}, 500 x 20,000", seconds, lasso, "its lasso fit", 3
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.parquet")
        pd.DataFrame(x).add_prefix("x").assign(y=y).to_parquet(path)
        _, peak = time_and_peak([*OATK, "select", path, "--screen", "lasso", "-q"])
    yield Figure("peak memory of the command", peak / 1e6, 2000, "2 GB", 1, unit="MB")
