"""FDR and causes found from summary statistics, through `oatk_cli.select_sumstats`.

The study is `ld/array`, and the panel is some or all of `ld/reference`. A group is true if it
holds a cause, and *found* is true groups per cause. Each row has its own random stream.
"""

import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed

import oatk_cli
from oatk_cli.core.methods import groups
from tests.running import assert_same_result

DATA_SETS, PANELS, ALPHA = 200, 10, 0.1
LAYOUTS = (
    *("glm.linear", "assoc.linear", "regenie", "bolt.stats", "gemma.assoc.txt", "saige.txt"),
    *("metal.tbl", "ssf.tsv.gz", "ma", "sumstats"),
)


class Row(NamedTuple):
    panel: int | None
    """None stands for the study's own samples."""
    causes: int
    amplitude: float
    found: float = 0
    n: int = 4000
    flipped: float = 0

    def __str__(self):
        return f"n{self.n}-panel{self.panel}-{self.causes}x{self.amplitude:g}-flip{self.flipped:g}"


ROWS = [
    Row(2000, 8, 9, found=0.90),
    Row(2000, 3, 20, found=0.95),
    Row(500, 8, 9, found=0.75),
    Row(500, 3, 30, found=0.85, n=100_000),
    Row(500, 0, 0),
    Row(2000, 8, 9, flipped=0.01),
    Row(2000, 3, 20, flipped=0.01),
    Row(None, 8, 9, flipped=0.01),
]


def standardized(x):
    x = x - x.mean(axis=0)
    with np.errstate(invalid="ignore"):  # a small panel has constant variants
        return x / np.linalg.norm(x, axis=0)


def genotypes(path):
    with open_bed(path) as bed:
        return bed.read(dtype="float64")


def draw_z(rng, x, row):
    """Each variant's t, and whether it is a cause, and flipped. A larger study has the LD of x."""
    beta = np.zeros(x.shape[1])
    causes = rng.choice(len(beta), row.causes, replace=False)
    beta[causes] = row.amplitude * rng.choice([-1, 1], row.causes)
    y = x @ beta + rng.standard_normal(len(x))
    y -= y.mean()
    r = x.T @ y / np.sqrt(y @ y + (rng.chisquare(row.n - len(x)) if row.n > len(x) else 0))
    signs = np.where(rng.random(len(r)) < row.flipped, -1, 1)
    return signs * r * np.sqrt((row.n - 2) / (1 - r * r)), beta != 0, signs < 0


@pytest.fixture
def shared_trees(monkeypatch):
    """Data sets that keep the same variants of one panel share its tree, to save time."""
    build, trees = groups.build_tree, {}

    def cached(design, neighbours):
        key = zlib.crc32(design.columns.matrix), design.panel
        if key not in trees:
            if len(trees) > 2:
                trees.clear()
            trees[key] = build(design, neighbours)
        return trees[key]

    monkeypatch.setattr(groups, "build_tree", cached)


@pytest.mark.parametrize("row", ROWS, ids=str)
def test_fdr_and_causes_found(row, real_data, shared_trees):
    rng = np.random.default_rng(zlib.crc32(str(row).encode()))
    x = standardized(genotypes(real_data / "ld/array.bed"))
    reference, scores = genotypes(real_data / "ld/reference.bed"), []
    source = {"ld_samples": row.panel} if row.panel else {"in_sample": True}
    for _ in range(PANELS):
        panel = standardized(rng.permutation(reference)[: row.panel]) if row.panel else x
        ld = panel.T @ panel
        for _ in range(DATA_SETS // PANELS):
            z, is_cause, is_flipped = draw_z(rng, x, row)
            with warnings.catch_warnings(action="ignore", category=oatk_cli.OatkWarning):
                result = oatk_cli.select_sumstats(z, ld, n=row.n, alpha=ALPHA, **source)
            selected = len(set(result.group[result.selected]))
            true = len(set(result.group[result.selected & is_cause]))
            is_aside = result.status == "ld_mismatch"
            scores.append(
                {
                    "fdr": (selected - true) / max(selected, 1),
                    "found": true / max(row.causes, 1),
                    "flips aside": (is_aside & is_flipped).sum(),
                    "others aside": (is_aside & ~is_flipped).sum(),
                    "causes aside": (is_aside & ~is_flipped & is_cause).sum() / max(row.causes, 1),
                    "bad fit": any("badly" in warning for warning in result.warnings),
                }
            )
    scores = pd.DataFrame(scores).astype(float)
    mean, error = scores.mean(), scores.sem()
    print(f"\n{row}:", ", ".join(f"{k} {mean[k]:.3f} ({error[k]:.3f})" for k in scores))
    assert mean["fdr"] <= ALPHA + 2 * error["fdr"]
    assert mean["found"] >= row.found - 2 * error["found"]
    assert mean["causes aside"] <= 0.01 + 2 * error["causes aside"]
    assert mean["bad fit"] <= 0.02 + 2 * error["bad fit"]


def from_rows(oatk, folder):
    trait = "--response-file", folder / "summary/trait.tsv"
    return oatk("select", folder / "ld/array", *trait, "--method=groups").table


def test_every_layout_gives_the_groups_of_the_rows(oatk, real_data):
    rows = from_rows(oatk, real_data)
    assert rows.group.nunique() >= 8
    for layout in LAYOUTS:
        statistics = real_data / f"summary/trait.{layout}"
        table = oatk("sumstats", statistics, "--ld", real_data / "ld/array", "--in-sample").table
        labels = ["variable", "group", "lead", "status", "counted_allele"]
        assert_same_result(table[labels], rows[labels])
        effects = rows.effect * (np.nan if layout == "sumstats" else 1)
        np.testing.assert_allclose(table.effect, effects, atol=1e-3)


def test_unrounded_statistics_give_the_result_of_the_rows(oatk, real_data):
    rows, x = from_rows(oatk, real_data), genotypes(real_data / "ld/array.bed")
    y = pd.read_csv(real_data / "summary/trait.tsv", sep="\t").y.to_numpy()
    x, y = x - x.mean(axis=0), y - y.mean()
    squares = np.square(x).sum(axis=0)
    beta = x.T @ y / squares
    se = np.sqrt((y @ y / squares - beta**2) / (len(y) - 2))
    columns = {"SNP": rows.variable, "A1": "G", "A2": "A", "freq": "NA", "b": beta, "se": se}
    pd.DataFrame(columns).assign(p="NA", N=len(y)).to_csv("trait.ma", sep=" ", index=False)
    table = oatk("sumstats", "trait.ma", "--ld", real_data / "ld/array", "--in-sample").table
    assert_same_result(table, rows)


def test_plinks_matrix_gives_the_groups_of_the_same_variants_rows(oatk, real_data):
    folder, statistics = real_data / "summary", real_data / "summary/trait.glm.linear"
    matrix = "--ld", folder / "first300.ld.gz", "--ld-variants", folder / "first300.bim"
    ours = oatk("sumstats", statistics, *matrix, "--in-sample").table
    assert list(ours.status) == ["tested"] * 300 + ["not_in_ld"] * 700
    ours.variable[:300].to_csv("first.txt", index=False, header=False)
    own = "--ld", real_data / "ld/array", "--in-sample", "--include-file=first.txt"
    theirs = oatk("sumstats", statistics, *own).table
    assert_same_result(ours[:300][["group", "lead"]], theirs[["group", "lead"]])
    np.testing.assert_allclose(ours.effect[:300], theirs.effect, rtol=1e-4)
