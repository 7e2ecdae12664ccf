"""Write a study's summary statistics, as regenie does: python sample_data/make_sumstats.py [DIR].

The study's samples are drawn from `cohort.bed`, which then serves as its reference panel. Its
causes are those of `cohort_truth.csv`, with smaller effects.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed
from scipy.special import log_ndtr

HERE = Path(__file__).parent
SAMPLES, SHRINKAGE = 20_000, 1 / 3
COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def write_sample(folder: Path) -> None:
    rng = np.random.default_rng(2)
    with open_bed(HERE / "cohort.bed") as bed:
        panel, alleles = bed.read(dtype="float64"), np.stack([bed.allele_2, bed.allele_1])
        table = pd.DataFrame({"CHROM": bed.chromosome, "GENPOS": bed.bp_position, "ID": bed.sid})
    x = np.where(np.isnan(panel), np.nanmean(panel, axis=0), panel)[rng.choice(len(panel), SAMPLES)]
    truth = pd.read_csv(HERE / "cohort_truth.csv", index_col="variable").effect
    y = x @ truth.reindex(table.ID, fill_value=0) * SHRINKAGE + rng.standard_normal(SAMPLES)

    # Like a real study, it counts other alleles than the panel, a few on the other strand.
    is_swapped, is_flipped = rng.random((2, len(table))) < [[0.3], [0.05]]
    x, alleles = np.where(is_swapped, 2 - x, x), np.where(is_swapped, alleles[::-1], alleles)
    alleles = np.where(is_flipped, np.char.translate(alleles, COMPLEMENTS), alleles)
    frequency, x, y = x.mean(axis=0) / 2, x - x.mean(axis=0), y - y.mean()
    squares = np.square(x).sum(axis=0)
    beta = x.T @ y / squares
    se = np.sqrt((y @ y / squares - beta**2) / (SAMPLES - 2))
    table = table.assign(ALLELE0=alleles[0], ALLELE1=alleles[1], A1FREQ=frequency, N=SAMPLES)
    table = table.assign(TEST="ADD", BETA=beta, SE=se, CHISQ=(beta / se) ** 2)
    table["LOG10P"] = -(np.log(2) + log_ndtr(-np.abs(beta / se))) / np.log(10)
    table.to_csv(folder / "study.regenie", sep=" ", index=False, float_format="%.6g")


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)
