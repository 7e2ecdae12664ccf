"""Genotype files for tests, and ways to run the real plink2 and bcftools on them."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

needs_plink2 = pytest.mark.skipif(not shutil.which("plink2"), reason="plink2 is not installed")
needs_bcftools = pytest.mark.skipif(not shutil.which("bcftools"), reason="no bcftools")

VCF_FIELDS = (
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">\n'
    '##FORMAT=<ID=GP,Number=G,Type=Float,Description="">\n'
)


def bcftools(*arguments):
    return subprocess.run(
        ["bcftools", *map(str, arguments)], capture_output=True, check=True
    ).stdout


def plink2(*arguments, cwd):
    command = ["plink2", *map(str, arguments), "--threads", "1", "--memory", "640"]
    run = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def write_bed(prefix, counts, variants=None, phenotypes=None):
    """`counts` of the first allele, NaN if missing. `variants` are lines of the .bim."""
    n, p = counts.shape
    codes = np.zeros((p, -(-n // 4) * 4), np.uint8)
    codes[:, :n] = np.select([counts == 2, counts == 1, counts == 0], [0, 2, 3], 1).T
    packed = sum(codes[:, place::4] << (2 * place) for place in range(4))
    Path(f"{prefix}.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    variants = variants or [f"1 rs_{at} 0 {100 * (at + 1)} A G" for at in range(p)]
    Path(f"{prefix}.bim").write_text("".join(f"{line}\n" for line in variants))
    phenotypes = [-9] * n if phenotypes is None else phenotypes
    lines = (f"F{at} {at:03} 0 0 {1 + at % 2} {value}\n" for at, value in enumerate(phenotypes))
    Path(f"{prefix}.fam").write_text("".join(lines))


def vcf_text(samples, records, header=VCF_FIELDS):
    """Each record is its CHROM, POS, ID, REF, ALT, FORMAT and samples, with spaces between."""
    lines = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]]
    lines += [[*cells[:5], ".", ".", ".", *cells[5:]] for cells in map(str.split, records)]
    return "##fileformat=VCFv4.2\n" + header + "".join("\t".join(line) + "\n" for line in lines)


def _sites(p, variants):
    """The chromosome, position and ID of each line of a .bim."""
    lines = map(str.split, variants or [f"1 rs_{at} 0 {100 * (at + 1)}" for at in range(p)])
    return [(cells[0], int(cells[3]), cells[1]) for cells in lines]


def _pasted(n):
    return [f"F{at}_{at:03}" for at in range(n)]


def write_vcf(path, counts, variants=None):
    """What plink2 would export from `write_bed`'s fileset. Fractions are written as DS."""
    sites, calls = _sites(counts.shape[1], variants), {0: "0/0", 1: "0/1", 2: "1/1"}
    records = []
    for (chrom, pos, name), column in zip(sites, counts.T.tolist(), strict=True):
        cells = ["GT", *(calls.get(value, "./.") for value in column)]
        if any(value % 1 > 0 for value in column):
            cells = ["DS", *(f"{value:.9g}".replace("nan", ".") for value in column)]
        records.append(f"{chrom} {pos} {name} G A {' '.join(cells)}")
    contigs = "".join(f"##contig=<ID={name}>\n" for name in dict.fromkeys(s[0] for s in sites))
    Path(path).write_text(vcf_text(_pasted(len(counts)), records, VCF_FIELDS + contigs))
    return Path(path)


def write_bgen(path, counts, variants=None, has_ids=True, bit_depth=8, **options):
    """The same as a BGEN, with its index."""
    from bgen import BgenWriter

    n, p = counts.shape
    with BgenWriter(str(path), n, _pasted(n) if has_ids else [], **options) as file:
        for (chrom, pos, name), column in zip(_sites(p, variants), counts.T, strict=True):
            probabilities = np.maximum(1 - abs(column[:, None] - [0, 1, 2]), 0)
            file.add_variant("", name, chrom, pos, ["G", "A"], probabilities, bit_depth=bit_depth)
    return Path(path)


def random_counts(n, p, seed=0, missing=0.03):
    rng = np.random.default_rng(seed)
    counts = rng.binomial(2, rng.uniform(0.15, 0.5, p), (n, p)).astype(float)
    counts[rng.random(counts.shape) < missing] = np.nan
    return counts
