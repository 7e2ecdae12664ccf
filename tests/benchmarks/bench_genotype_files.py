"""Opening a VCF, BCF or BGEN and one pass over its genotypes, against a bare loop over the library.

The loop collects each variant's name, place and alleles, and copies its genotypes into a matrix of
float64. It does nothing about missing or unusual calls. Our pass is a fit's: over bytes if all the
genotypes are hard calls, and otherwise over float64.
"""

import tempfile
from functools import partial
from pathlib import Path

import bgen
import cyvcf2
import numpy as np

from oatk_cli.core.passes.rows import BLOCK_BYTES, rows_per_block
from oatk_cli.data.readers import open_table
from oatk_cli.data.table_rows import Columns
from tests.benchmarks.harness import Figure, median_times
from tests.data.readers.filesets import bcftools, random_counts, write_bgen, write_vcf

SAMPLES, VARIANTS = 10_000, 1400


def read_ours(path):
    table = open_table(str(path))
    columns = Columns(
        table, np.array(table.variable_columns), rows_per_block(VARIANTS, BLOCK_BYTES)
    )
    size = sum(block.size for _, block in columns.calls())
    assert (size or sum(block.size for _, block in columns.blocks())) == SAMPLES * VARIANTS


def loop_over_vcf(path, has_dosages):
    sites, x = [], np.empty((VARIANTS, SAMPLES))
    file = cyvcf2.VCF(str(path), gts012=True, strict_gt=True)
    for at, record in enumerate(file):
        sites.append((record.ID, record.CHROM, record.POS, record.REF, record.ALT))
        x[at] = record.format("DS")[:, 0] if has_dosages else record.gt_types
    return file.samples, sites, x


def loop_over_bgen(path):
    sites, x = [], np.empty((VARIANTS, SAMPLES))
    with bgen.BgenReader(str(path)) as file:
        for at, variant in enumerate(file):
            sites.append((variant.rsid, variant.chrom, variant.pos, variant.alleles))
            x[at] = variant.alt_dosage
        return file.samples, sites, x


def write_files(folder):
    """Each file's description, path and bare loop."""
    calls = random_counts(SAMPLES, VARIANTS, missing=0.01)
    errors = np.random.default_rng(1).laplace(0, 0.05, calls.shape)
    dosages = np.clip(np.nan_to_num(calls) + errors, 0, 2).round(3)
    for kind, values in (("calls", calls), ("dosages", dosages)):
        plain = write_vcf(Path(folder, f"{kind}.vcf"), values)
        for name, suffix, option in (("VCF", "vcf.gz", "-Oz"), ("BCF", "bcf", "-Ob")):
            bcftools("view", option, "-o", path := Path(folder, f"{kind}.{suffix}"), plain)
            yield f"{name} of {kind}", path, partial(loop_over_vcf, path, kind == "dosages")
        path = write_bgen(Path(folder, f"{kind}.bgen"), values, compression="zlib")
        yield f"BGEN of {kind}", path, partial(loop_over_bgen, path)


def run():
    with tempfile.TemporaryDirectory() as folder:
        for name, path, loop in write_files(folder):
            theirs, ours = median_times(loop, partial(read_ours, path))
            yield Figure(
                f"reading {name}, {SAMPLES} x {VARIANTS}", ours, theirs, "a bare loop", 1.3
            )
