"""Every warning that the real data sets get. A false alarm teaches users to ignore the rest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.running import saved

SKEWED, NOISIER = "the residuals are skewed", "the noise grows"
BINARY, BY_ROW = "the response has only two values", "joined by row order"
MICE = (
    "@mice/genotypes.bed --response-file @mice/traits.tsv --regions loci.bed "
    "--covariate-file @mice/covariates.tsv --covariate sex"
)
FIRST_300 = "--include v?,v??,v[12]??"
LOCI = "7 84000000 91000000 Tyr\n17 32000000 39000000 MHC\n"

# `@` is the folder of the data. A genotype set with no trait gets noise.csv, which is pure noise.
EXPECTED = {
    # Isolates share mutations, and fold resistances tie, but no row is a copy.
    "@hiv/fpv.csv": [],
    "@hiv/mutations.csv --response-file @hiv/resistance.tsv": [
        f"(ATV, LPV, SQV, TPV): {SKEWED}",
        f"(IDV, NFV, DRV): {NOISIER}",
    ],
    # Fold resistance before its logarithm is taken.
    "@hiv/PI_DataSet.txt -y FPV --include ATV,IDV,LPV --missing drop": [NOISIER],
    # Variants around Tyr are in strong LD. Tyr governs albinism, and the mice are related.
    MICE: [
        "(cd8 in Tyr): rs3696768, rs3672290 and rs3664145 are near copies",
        f"(albino): {BINARY}",
        "(albino in Tyr): rs6180537, rs13479387, rs6181499 and rs13479390 are near copies",
        f"(albino in MHC): {SKEWED}",
    ],
    f"{MICE} --prune 0.8": [f"(albino): {BINARY}", f"(albino in MHC): {SKEWED}"],
    "@regenie/example.bed --response-file @regenie/phenotype.txt --include ?,?? "
    "--covariate-file @regenie/covariates_wBin.txt": [],
    "@regenie/example.pgen --response-file @regenie/phenotype_bin_wNA.txt --include ?,??": [BINARY],
    "@regenie/example_3chr.bed --include mog_?,mog_??": [],
    f"@ld/array.bed --response-file @summary/trait.tsv {FIRST_300}": [],
    "@ld/reference.bed --response-file noise.csv --include v?,v??": [],
    "@ld/chr19.bed --response-file noise.csv --include v?,v??": [],
    "@vcf/small.bed --response-file @summary/trait.tsv": [],
    "@genome/chr22.bed --response-file noise.csv --include rs13????": [],
    "@genotypes/chr21.bed --response-file noise.csv --include rs28220*": [],
    "@genotypes/ld_panel.csv.gz --response-file noise.csv": [BY_ROW],
    "@geuvadis/genotypes.bed --response-file @geuvadis/expression.bed.gz --include 22_170* "
    "-y ENSG00000237438.2,ENSG00000273203.1 --covariate-file @geuvadis/covariates.txt.gz": [],
    "@geuvadis/expression.bed.gz --transpose -y ENSG00000215270.3 --include ENSG000001001*": [],
}


def write_noise(data):
    """A response for each sample of DATA that depends on nothing."""
    if data.suffix == ".bed":
        ids = pd.read_csv(data.with_suffix(".fam"), sep=r"\s+", header=None, dtype=str)[[1]]
        frame = ids.set_axis(["IID"], axis=1)
    else:
        frame = pd.read_csv(data, usecols=[0]).iloc[:, :0]
    saved(frame.assign(y=np.random.default_rng(0).standard_normal(len(frame))), "noise.csv")


@pytest.mark.parametrize("command", EXPECTED, ids=lambda command: command.split()[0][1:])
def test_the_warnings_of_real_data(oatk, real_data, command):
    arguments = [word.replace("@", f"{real_data}/") for word in command.split()]
    Path("loci.bed").write_text(LOCI.replace(" ", "\t"))
    if "noise.csv" in arguments:
        write_noise(Path(arguments[0]))
    done = oatk("select", *arguments, "--method", "multi-bit", "-q")
    assert done.code == 0, done.stderr
    warnings = done.stderr.split("Warning: ")[1:]
    assert len(warnings) == len(EXPECTED[command]), done.stderr
    for warning, phrase in zip(warnings, EXPECTED[command], strict=True):
        assert phrase in warning
