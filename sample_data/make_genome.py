"""Write a small genome of siblings, a trait and gene expression: make_genome.py [DIR]."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed

FAMILIES, SIBLINGS, CHROMOSOMES, VARIANTS, SPACING = 100, 4, 3, 700, 5000
ANCESTORS, SWITCH, CROSSOVER = 8, 0.03, 0.003
CAUSES, GENES = 4, 6
IDS = [f"s{i + 1:03}" for i in range(FAMILIES * SIBLINGS)]


def make_chromosome(rng: np.random.Generator) -> np.ndarray:
    """Allele counts. Parents are mosaics of a few ancestors, and children of their parents."""
    places = np.arange(VARIANTS)
    ancestors = rng.integers(1, 5, VARIANTS) > rng.random((VARIANTS, ANCESTORS)).argsort().T
    stretch = (rng.random((4 * FAMILIES, VARIANTS)) < SWITCH).cumsum(axis=1)
    copied = np.take_along_axis(rng.integers(ANCESTORS, size=stretch.shape), stretch, axis=1)
    parents = ancestors[copied, places] ^ (rng.random(stretch.shape) < 0.005)
    family = np.arange(FAMILIES).repeat(SIBLINGS)[:, None]
    counts = np.zeros((len(IDS), VARIANTS), dtype=np.int8)
    for parent in range(2):
        crossed = (rng.random(counts.shape) < CROSSOVER).cumsum(axis=1)
        strand = (crossed + rng.integers(2, size=family.shape)) % 2
        counts += parents[4 * family + 2 * parent + strand, places]
    return counts


def write_sample(folder: Path) -> None:
    rng = np.random.default_rng(2)
    chromosomes = [make_chromosome(rng) for _ in range(CHROMOSOMES)]
    names = [f"v{j + 1}" for j in range(CHROMOSOMES * VARIANTS)]
    for k, counts in enumerate(chromosomes):
        properties = {
            "fid": [f"f{i // SIBLINGS + 1:03}" for i in range(len(IDS))],
            "iid": IDS,
            "sid": names[k * VARIANTS : (k + 1) * VARIANTS],
            "chromosome": [str(k + 1)] * VARIANTS,
            "bp_position": SPACING * np.arange(1, VARIANTS + 1),
            "allele_1": ["A"] * VARIANTS,
            "allele_2": ["G"] * VARIANTS,
            "pheno": ["-9"] * len(IDS),
        }
        to_bed(folder / f"chr{k + 1}.bed", counts, properties)
    x = np.hstack(chromosomes).astype(float)
    x = (x - x.mean(axis=0)) / x.std(axis=0)

    causes = np.sort(rng.choice(len(names), CAUSES, replace=False))
    shared = 0.7 * rng.standard_normal(FAMILIES).repeat(SIBLINGS)
    height = x[:, causes] @ rng.choice([-0.45, 0.45], CAUSES) + shared
    traits = pd.DataFrame({"IID": IDS, "height": height + 0.7 * rng.standard_normal(len(IDS))})
    traits.round(3).to_csv(folder / "traits.tsv", sep="\t", index=False)
    truth = [("height", names[j]) for j in causes]

    genes = []
    for k, centre in enumerate(np.linspace(100, len(names) - 100, GENES).astype(int)):
        expression = rng.standard_normal(len(IDS))
        if k % 3 != 2:
            expression += 0.4 * x[:, cause := centre + rng.integers(-10, 10)]
            truth.append((f"gene{k + 1}", names[cause]))
        start = SPACING * (centre % VARIANTS)
        genes.append([centre // VARIANTS + 1, start, start + 1, f"gene{k + 1}", *expression])
    table = pd.DataFrame(genes, columns=["#chr", "start", "end", "gene_id", *IDS])
    table.round(3).to_csv(folder / "expression.bed", sep="\t", index=False)
    pd.DataFrame(truth, columns=["response", "variable"]).to_csv(folder / "truth.csv", index=False)


if __name__ == "__main__":
    place = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "genome"
    place.mkdir(exist_ok=True)
    write_sample(place)
