"""PLINK files written byte by byte, and a way to run the real plink2 on them."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

needs_plink2 = pytest.mark.skipif(not shutil.which("plink2"), reason="plink2 is not installed")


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


def random_counts(n, p, seed=0, missing=0.03):
    rng = np.random.default_rng(seed)
    counts = rng.binomial(2, rng.uniform(0.15, 0.5, p), (n, p)).astype(float)
    counts[rng.random(counts.shape) < missing] = np.nan
    return counts
