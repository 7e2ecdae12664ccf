"""Write a table of more variables than samples: python sample_data/make_wide.py [DIR]."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

SAMPLES, MODULES, MODULE_SIZE, SIGNALS, EFFECT = 120, 60, 5, 6, 0.8


def make_expression(rng: np.random.Generator) -> np.ndarray:
    """Modules of genes that follow one factor, with correlations from 0.7 to 0.99."""
    factors = rng.standard_normal((SAMPLES, MODULES)).repeat(MODULE_SIZE, axis=1)
    shared = rng.choice([0.7, 0.9, 0.97, 0.99], MODULES).repeat(MODULE_SIZE)
    own = rng.standard_normal(factors.shape)
    return (np.sqrt(shared) * factors + np.sqrt(1 - shared) * own).round(2)


def write_sample(folder: Path) -> None:
    rng = np.random.default_rng(1)
    x = make_expression(rng)
    table = pd.DataFrame(x, columns=[f"g{j + 1}" for j in range(x.shape[1])])
    modules = np.sort(rng.choice(MODULES, SIGNALS, replace=False))
    true = modules * MODULE_SIZE + rng.integers(MODULE_SIZE, size=SIGNALS)
    effects = EFFECT * rng.choice([-1, 1], SIGNALS)
    truth = pd.DataFrame({"variable": table.columns[true], "effect": effects})
    sets = pd.DataFrame({"variable": table.columns})
    sets["group"] = [f"module{j // MODULE_SIZE + 1}" for j in range(len(sets))]
    table.insert(0, "y", (x[:, true] @ effects + rng.standard_normal(SAMPLES)).round(2))
    table.insert(0, "sample_id", [f"s{i + 1:03}" for i in range(SAMPLES)])
    table.to_csv(folder / "wide.csv", index=False)
    truth.to_csv(folder / "wide_truth.csv", index=False)
    sets.to_csv(folder / "wide_modules.csv", index=False)


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
