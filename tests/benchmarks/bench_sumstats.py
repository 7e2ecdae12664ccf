"""Reading and harmonising a million rows of statistics, against Arrow's reading of the file.

Half of the alleles are swapped, and a twentieth of the variants are not in LD. None is A/T or C/G,
for which genotypes would be read too. LD's own list of variants is in memory beforehand.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from oatk_cli.data.source import Source
from oatk_cli.data.summary.harmonising import LdVariants, harmonise
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.data.summary.statistics import read_statistics
from oatk_cli.data.table import Variants
from tests.benchmarks.harness import Figure, median_times

ROWS = 1_000_000


def draw(rows):
    """The statistics in two layouts, and LD's variants."""
    rng = np.random.default_rng(0)
    chrom, pos = 1 + np.arange(rows) * 22 // rows, np.cumsum(rng.integers(1, 200, rows))
    ids = np.char.add("rs", (97 * rng.permutation(rows)).astype(str))
    alleles = np.array([["A", "G"], ["C", "T"], ["G", "T"], ["C", "A"]])[rng.integers(4, size=rows)]
    effect, other = np.where(rng.random((rows, 1)) < 0.5, alleles, alleles[:, ::-1]).T
    beta, se, frequency, p = (rng.random(rows).round(6) + 1e-6 for _ in range(4))
    beta *= rng.choice([-1, 1], rows)  # effects of one sign would be checked as odds ratios
    beta, se, frequency, p = (values.astype(np.float32) for values in (beta, se, frequency / 2, p))
    n, in_ld = np.full(rows, 50_000), rng.random(rows) > 0.05
    ssf = {"chromosome": chrom, "base_pair_location": pos, "effect_allele": effect}
    ssf |= {"other_allele": other, "beta": beta, "standard_error": se}
    ssf |= {"effect_allele_frequency": frequency, "p_value": p, "rsid": ids, "n": n}
    cojo = {"SNP": ids, "A1": effect, "A2": other, "freq": frequency, "b": beta, "se": se}
    variants = Variants(chrom[in_ld].astype(str).tolist(), pos[in_ld], *alleles[in_ld].T.tolist())
    layouts = {"by position (GWAS-SSF)": ssf, "by ID (COJO)": cojo | {"p": p, "N": n}}
    return layouts, LdVariants("panel", ids[in_ld].tolist(), variants)


def read_and_harmonise(path, ld):
    statistics = read_statistics(Source(path), SummaryInputs(data=path, ld=("panel",)))
    assert len(harmonise(statistics, ld, same_strand=False).rows) == len(ld.names)


def run(rows=ROWS):
    layouts, ld = draw(rows)
    for kind, columns in layouts.items():
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "statistics.tsv"))
            written = pyarrow.csv.WriteOptions(delimiter="\t", quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns), path, written)
            tabs = pyarrow.csv.ParseOptions(delimiter="\t")
            arrow = partial(pyarrow.csv.read_csv, path, parse_options=tabs)
            theirs, ours = median_times(arrow, partial(read_and_harmonise, path, ld), repeats=25)
        work = f"reading and harmonising {rows:,} statistics {kind}"
        yield Figure(work, ours, theirs, "pyarrow's reader", 3)
