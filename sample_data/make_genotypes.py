"""Write a PLINK fileset, its VCF and side files: python sample_data/make_genotypes.py [DIR]."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy.special import ndtri

SAMPLES, VARIANTS, SIGNALS = 800, 120, 15
LINKAGE, MISSING_CALLS, EFFECT = 0.5, 0.005, 0.3


def make_counts(rng: np.random.Generator) -> np.ndarray:
    """Two haplotypes a sample, each a thresholded autoregressive series."""
    latent = rng.standard_normal((2, SAMPLES, VARIANTS))
    for j in range(1, VARIANTS):
        latent[..., j] = LINKAGE * latent[..., j - 1] + np.sqrt(1 - LINKAGE**2) * latent[..., j]
    return (latent < ndtri(rng.uniform(0.15, 0.5, VARIANTS))).sum(axis=0).astype(float)


def make_variants(rng: np.random.Generator) -> pd.DataFrame:
    alleles = np.array([rng.choice(list("ACGT"), 2, replace=False) for _ in range(VARIANTS)])
    places = np.arange(VARIANTS)
    return pd.DataFrame(
        {
            "chromosome": (1 + places // (VARIANTS // 2)).astype(str),
            "sid": [f"snp{j + 1}" for j in places],
            "bp_position": 10_000 * (1 + places % (VARIANTS // 2)),
            "allele_1": alleles[:, 0],
            "allele_2": alleles[:, 1],
        }
    )


def write_vcf(counts: np.ndarray, variants: pd.DataFrame, ids: pd.DataFrame, path: Path) -> None:
    """The same genotypes, with the samples named as plink2 would name them."""
    sites = variants[["chromosome", "bp_position", "sid", "allele_2", "allele_1"]]
    sites = sites.set_axis(["#CHROM", "POS", "ID", "REF", "ALT"], axis=1)
    sites = sites.assign(QUAL=".", FILTER=".", INFO=".", FORMAT="GT")
    calls = np.array(["0/0", "0/1", "1/1", "./."])[np.nan_to_num(counts.T, nan=3).astype(int)]
    records = sites.join(pd.DataFrame(calls, columns=ids.FID + "_" + ids.IID))
    text = (
        "##fileformat=VCFv4.2\n##contig=<ID=1>\n##contig=<ID=2>\n"
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
    ) + records.to_csv(sep="\t", index=False, lineterminator="\n")
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def write_side_file(table: pd.DataFrame, path: Path, rng: np.random.Generator) -> None:
    """Each file has its own order of samples, and lacks a few."""
    rows = rng.permutation(SAMPLES)[:-5]
    table.iloc[rows].to_csv(path, sep="\t", index=False)


def write_sample(folder: Path) -> None:
    rng = np.random.default_rng(1)
    counts, variants = make_counts(rng), make_variants(rng)
    ids = pd.DataFrame({"FID": [f"f{i + 1:03}" for i in range(SAMPLES)]})
    ids["IID"] = ids.FID.str.replace("f", "s")
    sex, age = rng.integers(1, 3, SAMPLES), rng.integers(30, 71, SAMPLES)
    site = rng.choice(["north", "south", "west"], SAMPLES)

    true = np.sort(rng.choice(VARIANTS, SIGNALS, replace=False))
    effects = EFFECT * rng.choice([-1, 1], SIGNALS)
    trait = counts[:, true] @ effects + 0.03 * age + 0.5 * (site == "west")
    trait = (trait + rng.standard_normal(SAMPLES)).round(3)
    trait[rng.choice(SAMPLES, 4, replace=False)] = -9
    counts[rng.random(counts.shape) < MISSING_CALLS] = np.nan

    samples = {"fid": ids.FID, "iid": ids.IID, "sex": sex, "pheno": ["-9"] * SAMPLES}
    properties = {name: list(column) for name, column in (samples | dict(variants)).items()}
    to_bed(folder / "cohort.bed", counts, properties)
    write_vcf(counts, variants, ids, folder / "cohort.vcf.gz")
    write_side_file(ids.assign(trait=trait), folder / "cohort_phenotypes.tsv", rng)
    write_side_file(ids.assign(sex=sex, age=age, site=site), folder / "cohort_covariates.tsv", rng)
    truth = pd.DataFrame({"variable": variants.sid[true], "effect": effects})
    truth.to_csv(folder / "cohort_truth.csv", index=False)
    genes = [
        (1 + k // 3, 200_000 * (k % 3), 200_000 * (k % 3 + 1), f"gene{k + 1}") for k in range(6)
    ]
    pd.DataFrame(genes).to_csv(folder / "cohort_genes.bed", sep="\t", header=False, index=False)


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
