"""Write the sample table and its true variables: python sample_data/make_sample_data.py [DIR]."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

SAMPLES, VARIABLES, SIGNALS, CORRELATION = 400, 60, 12, 0.4


def make_sample() -> tuple[pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng(1)
    x = rng.standard_normal((SAMPLES, VARIABLES))
    for j in range(1, VARIABLES):
        x[:, j] = CORRELATION * x[:, j - 1] + np.sqrt(1 - CORRELATION**2) * x[:, j]
    x = x.round(3)
    true = np.sort(rng.choice(VARIABLES, SIGNALS, replace=False))
    effects = 0.3 * rng.choice([-1, 1], SIGNALS)
    table = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(VARIABLES)])
    truth = pd.DataFrame({"variable": table.columns[true], "effect": effects})
    table.insert(0, "y", (x[:, true] @ effects + rng.standard_normal(SAMPLES)).round(3))
    table.insert(0, "sample_id", [f"s{i + 1:03}" for i in range(SAMPLES)])
    return table, truth


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    table, truth = make_sample()
    table.to_csv(folder / "data.csv", index=False)
    table.to_parquet(folder / "data.parquet", index=False)
    truth.to_csv(folder / "truth.csv", index=False)
