"""`--kinship auto`: relatedness from the genotypes, without the chromosome that is tested."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.core.methods.table import GROUPS
from oatk_cli.core.passes.covariance import Kinship
from oatk_cli.core.passes.cuts import unit_columns
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.positions import Positions, find_positions
from oatk_cli.options import option
from oatk_cli.phrases import count
from oatk_cli.pipeline.blocks import chromosome_of
from oatk_cli.pipeline.jobs import Job, group_by_rows

# Each chromosome costs an eigendecomposition of n x n.
MOST_SAMPLES = 5000
MOST_VARIANTS, FEWEST_VARIANTS, LEAST_FREQUENCY = 50_000, 100, 0.01
# Beyond this many, as with scaffolds, several chromosomes are left out together.
MOST_CHROMOSOMES = 40
# The rise in log likelihood at which a share of variance is above 0 at the 5% level.
HERITABLE = 1.35
CELLS_AT_ONCE = 1 << 21


def plan_kinship(
    dataset: Dataset, jobs: list[Job], settings: Settings
) -> tuple[list[Job], list[str]]:
    """The jobs with the chromosome that each one's kinship leaves out, and a note on that."""
    inputs, positions = dataset.inputs, find_positions(dataset.table)
    is_asked, asked = inputs.kinship == "auto", option("kinship", "auto")
    is_genome = dataset.regions is None and jobs[0].block is not None and dataset.study is None
    if not is_asked and (not is_genome or inputs.kinship or inputs.noise_options):
        return jobs, []
    if positions is None:
        raise UsageError(
            f"{asked} estimates relatedness from variants with positions, and "
            f"{dataset.table.label} has none. Give a kinship matrix."
        )
    if why := _obstacle(dataset, positions, settings):
        return jobs, [f"Relatedness is not modelled: {why}"]
    chromosomes = [chromosome_of(job, positions) for job in jobs]
    if None in chromosomes:
        raise UsageError(
            f"{asked} leaves out the chromosome that is tested, and a fit has several. "
            f"Use {option('method', GROUPS)}, or --regions."
        )
    jobs = [
        replace(job, left_out=(own or 0) % MOST_CHROMOSOMES)
        for job, own in zip(jobs, chromosomes, strict=True)
    ]
    variants = count(len(_markers(dataset, positions)), "variant")
    return jobs, [f"Kinship is estimated from {variants}, leaving out the chromosome tested."]


def in_kinship_order(dataset: Dataset, jobs: list[Job]) -> Iterator[Job]:
    """The jobs, divided so that fits with the same kinship and rows follow each other."""
    everyone = np.arange(len(dataset.response_names))
    if all(job.left_out is None for job in jobs):
        yield from jobs
        return
    patterns = group_by_rows(dataset.responses, everyone, dataset.has_covariates)
    ordered = sorted(jobs, key=lambda job: job.left_out or 0)
    for _, members in groupby(ordered, key=lambda job: job.left_out):
        together = list(members)
        for pattern in patterns:
            own = (job.only(job.numbers[np.isin(job.responses, pattern)]) for job in together)
            yield from (job for job in own if len(job.numbers))


class Relatedness:
    """The products of the samples' standardized genotypes, summed over a genome."""

    def __init__(self, dataset: Dataset, positions: Positions) -> None:
        self.table, self.rows = dataset.table, dataset.has_covariates
        self.markers = _markers(dataset, positions)
        self.chromosomes = positions.chromosome[self.markers] % MOST_CHROMOSOMES
        self.total = self._products(self.markers)
        self._last: dict[int, Kinship] = {}

    def without(self, chromosome: int) -> Kinship:
        """The kinship from all other chromosomes."""
        if chromosome not in self._last:
            self._last.clear()
            matrix = self.total - self._products(self.markers[self.chromosomes == chromosome])
            if not matrix.trace() > 0.5:  # each variant adds 1
                raise DataError(
                    f"{self.table.label}: the variants that are common enough to estimate kinship "
                    f"from are not on two chromosomes. Use {option('kinship', 'none')}."
                )
            self._last[chromosome] = Kinship(matrix, rows=self.rows, least_gain=HERITABLE)
        return self._last[chromosome]

    def _products(self, columns: Ints) -> Floats:
        n, step = int(self.rows.sum()), max(1, CELLS_AT_ONCE // self.table.n_rows)
        products = np.zeros((n, n))
        for start in range(0, len(columns), step):
            x = self.table.numbers(columns[start : start + step])[self.rows]
            x = unit_columns(x[:, _is_common(x)])
            products += x @ x.T
        return products


@once_per_object
def estimate_relatedness(dataset: Dataset) -> Relatedness:
    positions = find_positions(dataset.table)
    assert positions is not None
    return Relatedness(dataset, positions)


def _obstacle(dataset: Dataset, positions: Positions, settings: Settings) -> str | None:
    """Why kinship cannot be estimated, if it cannot."""
    markers, n = _markers(dataset, positions), int(dataset.has_covariates.sum())
    sizes = np.bincount(positions.chromosome[markers] % MOST_CHROMOSOMES, minlength=1)
    instead = f"Give principal components as covariates, or {option('kinship')} with a matrix."
    if settings.is_binomial:
        return (
            f"{option('family', 'binomial')} has no mixed model. Give principal components as "
            "covariates, or fit the trait without it."
        )
    if len(markers) - sizes.max() < FEWEST_VARIANTS:
        return f"kinship is estimated from other autosomes than the one tested. {instead}"
    if n > MOST_SAMPLES:
        return f"kinship is estimated for at most {MOST_SAMPLES:,} samples. {instead}"
    return None


def _markers(dataset: Dataset, positions: Positions) -> Ints:
    """The autosomal variants, evenly thinned."""
    on_autosomes = dataset.variables[positions.is_autosome[positions.chromosome[dataset.variables]]]
    return on_autosomes[:: max(1, -(-len(on_autosomes) // MOST_VARIANTS))]


def _is_common(x: Floats) -> Bools:
    frequency = np.nansum(x, axis=0) / np.maximum(2 * np.isfinite(x).sum(axis=0), 1)
    is_common: Bools = np.minimum(frequency, 1 - frequency) >= LEAST_FREQUENCY
    return is_common
