"""Sex chromosomes, pseudoautosomal regions and other species, from a fileset to the outputs."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.data.readers.filesets import random_counts, write_bed

pytest.importorskip("bed_reader", reason="the genomics extra is not installed")

SHEEP = "##chrSet=<ID=1,autosomePairCt=26,X,Y>\n"


def fileset(chromosomes, above=""):
    """A variant on each chromosome, named after it. All affect the trait."""
    counts = random_counts(80, len(chromosomes.split()), missing=0)
    trait = counts.sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, 80)
    lines = [f"{name} on_{name} 0 {at + 1} A G" for at, name in enumerate(chromosomes.split())]
    write_bed("g", counts, [above + lines[0], *lines[1:]], trait)
    return "g.bed"


@pytest.mark.parametrize(
    ("chromosomes", "above", "regions", "held", "n_haploid"),
    [
        ("1 PAR1 X PAR2 Y", "", "chrX", "PAR1 X PAR2", 2),
        ("chr1 chrX chrXY", "", "23", "chrX chrXY", 1),
        ("1 23 24 25 26", "", "X", "23 25", 3),
        ("1 23 25", "", "XY", "25", 1),
        ("1 23 26", "", "chrM", "26", 2),
        ("1 23 25 27", SHEEP, "X", "27", 1),
        ("1 23 25", SHEEP, "23", "23", 0),
        ("1 20", "##chrSet=<autosomePairCt=19,X,Y>\n", "X", "20", 1),
        ("1 23 24", "##chrSet=<ID=1,haploidAutosomeCt=24>\n", "X 24", "24", 0),
        ("1 23 25 29", "", "X 25", "25", 0),
        ("1 23 25 X", "", "X", "X", 1),
        ("1 23 25", "", "X 1 29", "1", 1),
    ],
)
def test_what_a_region_holds(oatk, chromosomes, above, regions, held, n_haploid):
    Path("r.bed").write_text("".join(f"{name} 0 99\n" for name in regions.split()))
    done = oatk("select", fileset(chromosomes, above), "--regions", "r.bed")
    assert list(done.table.chrom) == held.split()
    warned = re.search(r"(\d+) variants? on X, Y or MT", done.stderr)
    assert (int(warned[1]) if warned else 0) == n_haploid


@pytest.mark.parametrize(
    ("chromosomes", "above", "written"),
    [
        ("1 PAR1 X PAR2", "", "1 X X X"),
        ("chr1 PAR1", "", "chr1 chrX"),
        ("23 25", "", "23 23"),
        ("1 25", "", "1 X"),
        ("23 25", SHEEP, "23 25"),
        ("25 29", "", "25 29"),
    ],
)
def test_bed_output_has_pseudoautosomal_variants_on_x(oatk, chromosomes, above, written):
    whole = oatk("select", fileset(chromosomes, above), "--alpha=0.5", "--work-dir=work")
    assert list(whole.table.chrom) == chromosomes.split()
    direct = oatk("select", "g.bed", "--alpha=0.5", "--format=bed").stdout
    assert [line.split()[0] for line in direct.decode().splitlines()] == written.split()
    assert oatk("merge", "work", "--format=bed").stdout == direct


def test_the_summary_says_when_numbers_are_read_as_in_humans(oatk):
    assert "23 is X, 26 is MT, as in humans" in oatk("select", fileset("1 23 26")).stderr
    assert "humans" not in oatk("select", fileset("1 23 26", SHEEP)).stderr
