"""Results to report on."""

import numpy as np
import pyarrow as pa
from bed_reader import to_bed
from scipy.special import ndtr

from oatk_cli.results.arrow import schema_of
from oatk_cli.results.columns import COLUMNS
from oatk_cli.results.files import open_output
from oatk_cli.results.writers import write_table
from tests.running import ROOT

NAMES = [
    *("NA", "007", "2020-01-01", "[bold]x", "<script>", "</script>", "<!--", "<b>&amp;", "$a_$"),
    *("=1+1", " @a", "-1", "'plain", "a\tb", 'say "hi"', "a,b", "two\r\nlines", "\x1b[31mred"),
    *("遺伝子", "{{ 1 }}"),
]
COHORT = [
    ROOT / "sample_data" / "cohort",
    *("--response-file", ROOT / "sample_data" / "cohort_phenotypes.tsv"),
    *("--covariate-file", ROOT / "sample_data" / "cohort_covariates.tsv"),
]
GENES = ROOT / "sample_data" / "cohort_genes.bed"


def result_table(**given):
    """Columns that are always there, and not given, are missing throughout."""
    rows = len(given["variable"])
    given = {"response": ["y"] * rows, "selected": [False] * rows} | given
    schema = schema_of([column for column in COLUMNS if column.always or column.name in given])
    return pa.table({name: given.get(name, [None] * rows) for name in schema.names}, schema)


def written(table, path, format_="tsv"):
    with open_output(str(path)) as stream:
        write_table(stream, format_, table.schema, table.to_batches())
    return str(path)


def large_table(responses, regions, variables):
    """Each region has variables of its own, along 22 chromosomes."""
    rng = np.random.default_rng(0)
    width, rows = regions * variables, responses * regions * variables
    index, p = np.arange(rows) % width, rng.random(rows) ** np.where(rng.random(rows) < 0.01, 12, 1)
    noise = ("effect", "ols_effect", "ols_se")
    return result_table(
        variable=[f"rs{i}" for i in index],
        response=[f"trait{i}" for i in np.arange(rows) // width],
        region=[f"gene{i}" for i in index // variables],
        selected=p < 1e-4,
        w=-np.log10(p) - 1,
        p_value=p,
        ols_p_value=p * rng.random(rows),
        chrom=[str(1 + 22 * i // width) for i in index],
        pos=1000 * (index + 1),
        **{name: rng.standard_normal(rows) for name in noise},
    )


def linked_genotypes(name="linked", chromosomes=3, variants=60, samples=400):
    """The arguments for a PLINK fileset in runs of strong LD, with a cause on each chromosome."""
    rng, p = np.random.default_rng(0), chromosomes * variants
    alleles = rng.random((2, samples, p)) < 0.4
    for j in range(p):
        if j % 12:
            is_kept = rng.random((2, samples)) > (0.003 if j % 3 else 0.15)
            alleles[..., j] = np.where(is_kept, alleles[..., j - 1], alleles[..., j])
    counts = alleles.sum(axis=0).astype(float)
    trait = counts[:, 16::variants] @ np.linspace(0.7, 1, chromosomes) + rng.normal(size=samples)
    columns = {
        "iid": [f"s{i}" for i in range(samples)],
        "pheno": trait.round(3).astype(str),
        "sid": [f"rs{j}" for j in range(p)],
        "chromosome": (1 + np.arange(p) // variants).astype(str),
        "bp_position": 10_000 * (1 + np.arange(p) % variants),
    }
    to_bed(f"{name}.bed", counts, columns)
    return [f"{name}.bed", "--method", "groups"]


def genome_table(variants, groups):
    """A result of groups on 22 chromosomes, each with three members and correlated neighbours."""
    rng, index = np.random.default_rng(0), np.arange(variants)
    leads = (variants * (np.arange(groups) + 0.37) / groups).astype(int)
    nearest = np.minimum(index * groups // variants, groups - 1)
    lead, steps = leads[nearest], index - leads[nearest]
    selected = (steps >= 0) & (steps < 3)
    r2 = np.where(selected, 1 - 0.03 * steps, rng.random(variants) * np.exp(-np.abs(steps) / 40))
    is_related, names = (
        r2 >= 0.1,
        np.char.add("rs", rng.permutation(variants * 9)[index].astype(str)),
    )
    z = np.sqrt(r2) * (6 + rng.exponential(2, groups))[nearest]
    z += np.sqrt(1 - r2) * rng.standard_normal(variants)

    def where(known, values):
        return pa.array(values, mask=~known)

    return result_table(
        variable=names,
        selected=selected,
        status=["tested"] * variants,
        w=np.where(selected, z[lead] - 4, -rng.random(variants)),
        p_value=np.where(selected, ndtr(-z[lead]), rng.random(variants)),
        effect=where(steps == 0, z / 100 * rng.choice([-1, 1], variants)),
        effect_se=where(steps == 0, np.full(variants, 0.01)),
        related_to=where(is_related & ~selected, names[lead]),
        chrom=(1 + index // -(-variants // 22)).astype(str),
        pos=5000 * (1 + index % -(-variants // 22)) + rng.integers(4000, size=variants),
        counted_allele=rng.choice(list("ACGT"), variants),
        other_allele=rng.choice(list("ACGT"), variants),
        group=where(selected, names[lead]),
        group_size=where(selected, np.full(variants, 3)),
        lead=where(selected, (steps == 0).astype(int)),
        probability=where(selected, 0.5 - steps / 6),
        locus_p_value=rng.random(variants),
        marginal_effect=z / 100,
        marginal_p_value=2 * ndtr(-np.abs(z)),
        lead_r2=where(is_related, r2),
    )
