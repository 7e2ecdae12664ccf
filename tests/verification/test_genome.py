"""Whole genomes and eQTLs on real genotypes, with no options but the files."""

from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed

from tests.genomes import linked_calls, plant, save_genome, save_traits, score_groups, unit_norm

ALPHA = 0.1
# The command's output is captured, so the figures are kept apart and printed after each test.
REPORT = StringIO()


@pytest.fixture(autouse=True)
def figures(request, capfdbinary):
    start = REPORT.tell()
    yield
    with capfdbinary.disabled():
        print(f"\n{request.node.name}: {REPORT.getvalue()[start:].strip()}")


class Genotypes:
    def __init__(self, files, *options):
        beds = [open_bed(path) for path in files]
        self.command = ("select", *files, *options)
        self.calls = np.hstack([bed.read(dtype="int8") for bed in beds])
        self.names = np.concatenate([bed.sid for bed in beds])
        self.chromosomes = np.concatenate([bed.chromosome for bed in beds]).astype(int)
        self.ids = beds[0].iid

    def select(self, oatk, y, *options):
        traits = save_traits("y.tsv", y, self.ids)
        return oatk(*self.command, "--response-file", traits, "--selected-only", *options).table


@pytest.fixture
def mice(real_data):
    covariates = ("--covariate-file", real_data / "mice/covariates.tsv", "--covariate", "sex")
    return Genotypes([real_data / "mice/genotypes.bed"], *covariates)


@pytest.fixture
def people(real_data):
    return Genotypes(sorted((real_data / "genome").glob("*.bed")))


def estimate(name, values):
    """The mean and its standard error, which are printed."""
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    print(f"{name} {mean:.3f} ({error:.3f})", end="; ", file=REPORT)
    return mean, error


def check(result, names, causes, least_found=0.0):
    false, found, _ = score_groups(result, names, causes)
    fdr, error = estimate("FDR", false)
    power, power_error = estimate("found", found)
    assert fdr <= ALPHA + 2 * error and power >= least_found - 2 * power_error


@pytest.mark.parametrize(
    ("trait", "chrom", "start", "end"),
    [("albino", "7", 86.4e6, 88.4e6), ("cd8", "17", 31e6, 40e6)],
)
def test_known_loci_of_mice_are_found(oatk, real_data, mice, trait, chrom, start, end):
    table = oatk(*mice.command, "--response-file", real_data / "mice/traits.tsv", "-y", trait).table
    leads = table[table.lead == 1]
    near = leads[(leads.chrom == chrom) & leads.pos.between(start, end)]
    print(f"{len(leads)} groups, with leads at {near.pos.tolist()} on {chrom}", file=REPORT)
    assert len(near)


def test_twenty_causes_in_related_mice(oatk, mice):
    y, causes = plant(np.random.default_rng(11), mice.calls, 20, 9, 40)
    check(mice.select(oatk, y), mice.names, causes, least_found=0.82)


def test_five_causes_in_six_filesets(oatk, people):
    y, causes = plant(np.random.default_rng(12), people.calls, 5, 9, 60)
    check(people.select(oatk, y), people.names, causes, least_found=0.92)


def test_no_cause_in_six_filesets(oatk, people):
    y, causes = plant(np.random.default_rng(13), people.calls, 0, 0, 100)
    check(people.select(oatk, y), people.names, causes)


@pytest.mark.parametrize("source", ["mice", "people"])
def test_many_small_causes_on_the_odd_chromosomes(oatk, request, source):
    """3000 causes explain half the variance. Any group on an even chromosome is false."""
    genotypes, rng, traits = request.getfixturevalue(source), np.random.default_rng(14), 20
    odd = np.flatnonzero(genotypes.chromosomes % 2)
    x = unit_norm(genotypes.calls[:, rng.choice(odd, 3000, replace=False)])
    genetic = x @ rng.standard_normal((3000, traits))
    y = genetic / genetic.std(axis=0) + rng.standard_normal(genetic.shape)
    counts = {}
    for kinship in ("auto", "none"):
        leads = genotypes.select(oatk, y, "--kinship", kinship).query("lead == 1")
        is_even, names = leads.chrom.astype(int) % 2 == 0, [f"t{k}" for k in range(traits)]
        even, every = (
            each.response.value_counts().reindex(names, fill_value=0)
            for each in (leads[is_even], leads)
        )
        estimate(f"kinship {kinship}: groups", every), estimate("on even chromosomes", even)
        counts[kinship] = estimate("their share", even / every.clip(lower=1))
    assert counts["auto"][0] <= ALPHA + 2 * counts["auto"][1]


@pytest.mark.parametrize("is_permuted", [False, True])
def test_genes_with_an_eqtl(oatk, real_data, is_permuted):
    folder = real_data / "geuvadis"
    genotypes = folder / "genotypes.bed"
    if is_permuted:  # expression keeps its covariates, and loses its genotypes
        for suffix in (".bed", ".bim"):
            Path(f"permuted{suffix}").symlink_to(genotypes.with_suffix(suffix))
        lines = genotypes.with_suffix(".fam").read_text().splitlines(keepends=True)
        Path("permuted.fam").write_text("".join(np.random.default_rng(15).permutation(lines)))
        genotypes = "permuted.bed"
    files = ("--response-file", folder / "expression.bed.gz")
    files += ("--covariate-file", folder / "covariates.txt.gz")
    table = oatk("select", genotypes, *files, "--cis", "100kb", "--selected-only").table
    genes = table.response.nunique()
    print(f"{genes} genes, {table.lead.sum():.0f} groups", file=REPORT)
    assert genes <= 3 if is_permuted else genes >= 345


def test_simulated_eqtls(oatk, real_data):
    """Each real gene's place has two simulated genes. Half have one or two causes of 5."""
    folder, rng = real_data / "geuvadis", np.random.default_rng(18)
    bed = open_bed(folder / "genotypes.bed")
    calls, genes = bed.read(dtype="int8"), pd.read_csv(folder / "expression.bed.gz", sep="\t")
    places = genes.iloc[np.arange(len(genes)).repeat(2), :3].reset_index(drop=True)
    near = [np.flatnonzero(abs(bed.bp_position - end) < 100_000) for end in places.iloc[:, 2]]
    causes = [rng.choice(own, rng.choice([0, 0, 1, 2]), replace=False) for own in near]
    y = [unit_norm(calls[:, own]) @ rng.choice([-5, 5], len(own)) for own in causes]
    y = pd.DataFrame(y + rng.standard_normal(np.shape(y)), columns=bed.iid)
    places["gene_id"] = [f"t{k}" for k in range(len(places))]
    places.join(y).to_csv("y.bed", sep="\t", index=False)
    options = ("--response-file", "y.bed", "--cis", "100kb", "--selected-only")
    table = oatk("select", folder / "genotypes.bed", *options).table
    share, _, groups = score_groups(table, bed.sid, causes)
    false, error = share @ groups / groups.sum(), (ALPHA * (1 - ALPHA) / groups.sum()) ** 0.5
    found = (1 - false) * groups.sum() / sum(map(len, causes))
    print(f"{groups.sum():.0f} groups, false {false:.3f} ({error:.3f})", file=REPORT, end="; ")
    print(f"found {found:.3f}", file=REPORT)
    assert false <= ALPHA + 2 * error and found > 0.5


@pytest.mark.parametrize(("share", "amplitude"), [(0.1, 6), (0.4, 8), (0.4, 0)])
def test_imputing_against_dropping(oatk, real_data, share, amplitude):
    """Each trait lacks its own share of the samples, at random."""
    array, rng = Genotypes([real_data / "ld/array.bed"]), np.random.default_rng(16)
    y, causes = plant(rng, array.calls, 10 * bool(amplitude), amplitude, 100)
    y[rng.random(y.shape) < share] = np.nan
    for rule in ("drop", "impute"):
        print(f"{rule}:", end=" ", file=REPORT)
        options = ("--method", "groups", "--missing-response", rule)
        check(array.select(oatk, y, *options), array.names, causes)


def test_causes_at_the_edges_of_blocks(oatk):
    """Linkage never weakens here, and 1400 variants can only be cut in the middle."""
    rng = np.random.default_rng(17)
    calls = np.hstack([linked_calls(rng, 1000, 1400, keep=0.97) for _ in range(2)])
    genome = Genotypes([save_genome(Path("g.bed"), calls, chromosomes=2)])
    causes = rng.integers([695, 2095], [705, 2105], (100, 2))
    y = 9 * unit_norm(calls)[:, causes].sum(axis=2) + rng.standard_normal((1000, 100))
    check(genome.select(oatk, y, "--kinship", "none"), genome.names, causes, least_found=0.95)
