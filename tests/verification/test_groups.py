"""FDR, causes found and resolution of `groups`, through `oatk_cli.select` with its defaults.

A group is true if it holds a cause. *Found* is true groups per cause, and *resolution* is the sum
of 1/size over true groups, per cause. Each row has its own random stream, and can run alone.
"""

import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed

import oatk_cli
from tests.verification.simulation import draw_design, plant_signals

pytestmark = pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")

DATA_SETS, NULL_DATA_SETS = 200, 400
DRAWN_DESIGNS = 10
"""A random design is drawn this many times for a row."""


class Row(NamedTuple):
    design: str
    causes: int
    amplitude: float
    found: float = 0
    resolution: float = 0
    alpha: float = 0.1

    def __str__(self):
        return f"{self.design}-{self.causes}-{self.amplitude:g}-alpha{self.alpha:g}"


def standardized(x):
    x = np.nan_to_num(x - np.nanmean(x, axis=0))
    return x / np.linalg.norm(x, axis=0)


def five_factors(rng, n=200, p=600):
    """Every variable loads on every factor, and has about half of its variance from them."""
    shared = rng.standard_normal((n, 5)) @ rng.standard_normal((5, p)) / 5**0.5
    return standardized(shared + rng.standard_normal((n, p)))


def genotypes(path):
    with open_bed(path) as bed:
        return bed.read(dtype="float64")


RANDOM = {
    "decay_wide": lambda rng: draw_design(rng, "power-decay", 300, 1000, 0.4),
    "decay_tall": lambda rng: draw_design(rng, "power-decay", 1000, 300, 0.4),
    "positive": lambda rng: draw_design(rng, "constant-positive", 1000, 300, 0.4),
    "negative": lambda rng: draw_design(rng, "constant-negative", 1000, 300, 0.4),
    "independent": lambda rng: standardized(rng.standard_normal((50, 300))),
    "factors": five_factors,
}
REAL = {
    "array": lambda folder: genotypes(folder / "ld/array.bed"),
    "chr19": lambda folder: genotypes(folder / "ld/chr19.bed"),
    "expression": lambda folder: (
        pd.read_csv(folder / "geuvadis/expression.bed.gz", sep="\t").iloc[:, 6:].to_numpy().T
    ),
}


def plant_cancelling_pairs(rng, x, causes, amplitude, responses):
    """Like `plant_signals`, with pairs whose |r| is 0.7 to 0.95 and whose effects cancel."""
    gram = np.triu(x.T @ x)
    pairs = np.argwhere((np.abs(gram) > 0.7) & (np.abs(gram) < 0.95))
    coefficients = np.zeros((x.shape[1], responses))
    for column in coefficients.T:
        while np.count_nonzero(column) < causes:
            i, j = rng.choice(pairs)
            if not column[[i, j]].any():
                column[[i, j]] = amplitude, -amplitude * np.sign(gram[i, j])
    return x @ coefficients + rng.standard_normal((len(x), responses)), coefficients


def score(groups, is_cause):
    """The false discovery proportion, found and resolution, from each variable's group or None."""
    members = [groups == name for name in set(groups) - {None}]
    sizes = [each.sum() for each in members if is_cause[each].any()]
    causes = max(is_cause.sum(), 1)
    false = (len(members) - len(sizes)) / max(len(members), 1)
    return false, len(sizes) / causes, sum(1 / size for size in sizes) / causes


def check(request, row, data_sets=DATA_SETS, plant=plant_signals, fdr=None):
    """Print the row's figures, and hold each to its target within two standard errors."""
    rng = np.random.default_rng(zlib.crc32(str(row).encode()))
    if row.design in REAL:
        designs = [standardized(REAL[row.design](request.getfixturevalue("real_data")))]
    else:
        designs = [RANDOM[row.design](rng) for _ in range(DRAWN_DESIGNS)]
    scores = []
    for x in designs:
        y, coefficients = plant(rng, x, row.causes, row.amplitude, data_sets // len(designs))
        result = oatk_cli.select(x, y, method="groups", alpha=row.alpha)
        scores += map(score, result.group.reshape(coefficients.T.shape), coefficients.T != 0)
    means, errors = np.mean(scores, axis=0), np.std(scores, axis=0, ddof=1) / len(scores) ** 0.5
    figures = " / ".join(f"{m:.3f} ({e:.3f})" for m, e in zip(means, errors, strict=True))
    print(f"\n{row}, {len(scores)} data sets: FDR / found / resolution {figures}", end=" ")
    assert means[0] <= (fdr or row.alpha) + 2 * errors[0]
    assert means[1] >= row.found - 2 * errors[1]
    assert means[2] >= row.resolution - 2 * errors[2]


TARGETS = [
    Row("array", 10, 8, found=0.90, resolution=0.70),
    Row("array", 30, 5, found=0.38, resolution=0.20),
    Row("chr19", 3, 7, found=0.85, resolution=0.30),
    Row("decay_wide", 20, 7, found=0.92, resolution=0.90),
    Row("decay_tall", 30, 4, found=0.74, resolution=0.70),
]
HARDER = [
    Row("chr19", 10, 6, found=0.52),
    Row("expression", 5, 7, found=0.73),
    Row("factors", 5, 9, found=0.55),
    Row("independent", 3, 7, found=0.72),
    Row("array", 5, 60, found=0.98),
    Row("positive", 30, 4),
    Row("negative", 30, 4),
    Row("array", 200, 3),
    Row("decay_wide", 200, 2),
]
OTHER_LEVELS = [
    Row(design, causes, amplitude, alpha=alpha)
    for alpha in (0.01, 0.2)
    for design, causes, amplitude in [("array", 10, 8), ("chr19", 3, 7), ("decay_tall", 30, 4)]
]
NO_SIGNAL = [
    *(Row(design, 0, 0) for design in REAL | RANDOM),
    *(Row("chr19", 0, 0, alpha=alpha) for alpha in (0.01, 0.2)),
]


@pytest.mark.parametrize("row", TARGETS + HARDER + OTHER_LEVELS, ids=str)
def test_with_signals(request, row):
    check(request, row)


@pytest.mark.parametrize("row", NO_SIGNAL, ids=str)
def test_without_signal(request, row):
    check(request, row, NULL_DATA_SETS)


def test_causes_whose_effects_cancel(request):
    check(request, Row("array", 4, 15), plant=plant_cancelling_pairs, fdr=0.12)
