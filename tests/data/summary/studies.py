"""A small study in strong LD, its statistics, and the files that hold them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed

CAUSES = {"v8": 0.5, "v31": -0.5}


def draw_genotypes(rng, n, p, linkage=0.97):
    """Allele counts of frequency 0.3 or 0.7, whose correlation decays along the chromosome."""
    latent = rng.standard_normal((p, 2, n))
    for j in range(1, p):
        latent[j] = linkage * latent[j - 1] + (1 - linkage**2) ** 0.5 * latent[j]
    counts = (latent > 0.52).sum(axis=1).T.astype(float)
    return np.where(np.arange(p) % 3 == 0, 2 - counts, counts)


def variants_of(p, chromosomes=1):
    places = np.arange(p)
    return pd.DataFrame(
        {
            "chrom": 1 + places * chromosomes // p,
            "id": [f"v{j + 1}" for j in places],
            "pos": 100 * (places + 1),
            "effect": "G",
            "other": "A",
        }
    )


def associate(x, y, variants, covariates=None):
    """Each variant's own least-squares fit."""
    nuisance = np.column_stack([np.ones(len(y)), *([] if covariates is None else [covariates])])
    rx, ry = (v - nuisance @ np.linalg.lstsq(nuisance, v, rcond=None)[0] for v in (x, y))
    squares, df = np.square(rx).sum(axis=0), len(y) - nuisance.shape[1] - 1
    beta = rx.T @ ry / squares
    se = np.sqrt((ry @ ry / squares - beta**2) / df)
    return variants.assign(beta=beta, se=se, z=beta / se, n=len(y), frequency=x.mean(axis=0) / 2)


@dataclass(frozen=True)
class Study:
    x: np.ndarray
    y: np.ndarray
    table: pd.DataFrame
    panel: np.ndarray
    """Other samples of the same population."""


@cache
def small_study(n=600, p=40):
    rng = np.random.default_rng(0)
    x, variants = draw_genotypes(rng, n, p), variants_of(p)
    y = x @ variants.id.map(CAUSES).fillna(0).to_numpy() + rng.standard_normal(n)
    return Study(x, y, associate(x, y, variants), draw_genotypes(rng, 400, p))


def save_genotypes(x, variants, name="panel", y=None):
    properties = {
        "fid": (ids := [f"s{i}" for i in range(len(x))]),
        "iid": ids,
        "chromosome": variants.chrom.astype(str),
        "sid": variants.id,
        "bp_position": variants.pos,
        "allele_1": variants.effect,
        "allele_2": variants.other,
    }
    to_bed(f"{name}.bed", x, {key: list(values) for key, values in properties.items()})
    if y is not None:
        pd.DataFrame({"FID": ids, "IID": ids, "y": y}).to_csv("y.tsv", sep="\t", index=False)
    return f"{name}.bed"


def swapped(table, rows):
    """The same statistics, given for the other allele in some rows."""
    other = table.assign(effect=table.other, other=table.effect, frequency=1 - table.frequency)
    other = other.assign(beta=-table.beta, z=-table.z)
    return table.mask(pd.Series(rows, index=table.index), other, axis=0)


def save_statistics(table, name="stats.tsv", **options):
    """As GWAS-SSF."""
    names = {
        "chrom": "chromosome",
        "pos": "base_pair_location",
        "effect": "effect_allele",
        "other": "other_allele",
        "se": "standard_error",
        "frequency": "effect_allele_frequency",
        "id": "rsid",
    }
    table = table.drop(columns="z").rename(columns=names)
    table.to_csv(name, **({"sep": "\t", "index": False, "na_rep": "#NA"} | options))
    return name


def save_text(text, name="stats.txt"):
    Path(name).write_text(text)
    return name
