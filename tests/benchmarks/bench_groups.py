"""`groups` against one eigendecomposition of X'X. The figures on `ld/array` need OATK_TEST_DATA."""

import os
from functools import partial
from pathlib import Path

import numpy as np
from bed_reader import open_bed

import oatk_cli
from tests.benchmarks.harness import Figure, median_times

FURTHER = 10
FLOOR = "`eigh(X'X)`"


def run():
    if not (folder := os.environ.get("OATK_TEST_DATA")):
        return
    with open_bed(Path(folder, "ld/array.bed")) as bed:
        x = bed.read(dtype="float64")
    unit = x - x.mean(axis=0)
    unit /= np.linalg.norm(unit, axis=0)
    rng, coefficients = np.random.default_rng(0), np.zeros((x.shape[1], 1 + FURTHER))
    for column in coefficients.T:
        column[rng.choice(len(column), 10, replace=False)] = rng.choice([-8, 8], 10)
    noise = rng.standard_normal((len(x), 1 + FURTHER))
    y, select = unit @ coefficients + noise, partial(oatk_cli.select, x, method="groups")
    floor, one, many, one_null, many_null = median_times(
        lambda: np.linalg.eigh(unit.T @ unit),
        *(partial(select, responses) for responses in (y[:, 0], y, noise[:, 0], noise)),
    )
    yield Figure("`groups` on `ld/array`, ten causes", one, floor, FLOOR, 3)
    yield Figure("each further response", (many - one) / FURTHER, floor, FLOOR, 1.5)
    yield Figure("`groups` on `ld/array`, no signal", one_null, floor, FLOOR, 3)
    yield Figure("each further response", (many_null - one_null) / FURTHER, floor, FLOOR, 1.5)
