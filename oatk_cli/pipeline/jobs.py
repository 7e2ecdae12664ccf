"""The fits of a run: every response on every set of variables."""

from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.data.dataset import Dataset


@dataclass(frozen=True, eq=False)
class GenomeBlock:
    """One of the blocks that a fit on many variants is cut into."""

    index: int
    count: int
    is_own: Bools
    """For each of the job's variables, whether it is the block's own, and not in a flank."""


@dataclass(frozen=True, eq=False)
class Job:
    """Fits that have the same variables, and so can share passes over X."""

    region: str | None
    variables: Ints
    """Columns of DATA."""
    responses: Ints
    numbers: Ints
    """Each fit's place in the output. The blocks of one fit follow each other."""
    block: GenomeBlock | None = None
    left_out: int | None = None
    """If kinship is estimated from the genotypes, the chromosome that it leaves out."""

    def only(self, numbers: Ints | list[int]) -> "Job":
        """This job with only the fits of these numbers."""
        kept = np.isin(self.numbers, numbers)
        return replace(self, responses=self.responses[kept], numbers=self.numbers[kept])


def plan_jobs(dataset: Dataset) -> list[Job]:
    """A job for each region. Fits are numbered by region, then response, as stored runs expect."""
    everyone = np.arange(len(dataset.response_names))
    if dataset.regions is None:
        return [Job(None, dataset.variables, everyone, everyone)]
    position = {name: i for i, name in enumerate(dataset.response_names)}
    jobs, fits = [], 0
    for region in dataset.regions:
        responses = everyone[[position[region.name]]] if dataset.inputs.pair_regions else everyone
        jobs.append(Job(region.name, region.variables, responses, fits + np.arange(len(responses))))
        fits += len(responses)
    return jobs


def count_fits(jobs: list[Job]) -> int:
    return sum(len(job.numbers) for job in jobs)


def group_by_rows(responses: Floats, chosen: Ints, usable: Bools) -> list[Ints]:
    """Positions in `chosen` of responses that are known on the same rows."""
    groups: dict[bytes, list[int]] = {}
    for position, response in enumerate(chosen):
        known = usable & ~np.isnan(responses[:, response])
        groups.setdefault(np.packbits(known).tobytes(), []).append(position)
    return [np.array(group) for group in groups.values()]
