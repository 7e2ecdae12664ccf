"""Dividing the fits among shards or workers, and into parts that are saved one at a time."""

import heapq
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.jobs import Job, group_by_rows

# A part is held in memory and is the most that a kill can lose, so it is kept small. But a
# cluster's file system should not get a file for each of a million fits.
ROWS_PER_PART = 1 << 16
SLOW_FITS_PER_PART = 8
PARTS_AIMED_AT = 4096


@dataclass(frozen=True)
class Part:
    """Some fits of one job."""

    index: int
    shard: int
    """Counted from 1."""
    job: int
    fits: list[int]


@dataclass(frozen=True, eq=False)
class SharedDesign:
    """Fits of one job that have the same rows."""

    job: int
    fits: Ints


def list_designs(dataset: Dataset, jobs: list[Job]) -> list[SharedDesign]:
    everyone = np.arange(len(dataset.response_names))
    pattern = np.empty_like(everyone)
    for i, members in enumerate(group_by_rows(dataset.responses, everyone, dataset.has_covariates)):
        pattern[members] = i
    return [
        SharedDesign(index, job.numbers[pattern[job.responses] == i])
        for index, job in enumerate(jobs)
        for i in np.unique(pattern[job.responses])
    ]


def plan_parts(dataset: Dataset, jobs: list[Job], settings: Settings, shards: int) -> list[Part]:
    """The parts of a run. A design stays in one shard, unless shards outnumber designs."""
    designs = _enough_for(shards, list_designs(dataset, jobs))
    designs_per_part = -(-len(designs) // PARTS_AIMED_AT)
    parts: list[Part] = []
    placed = zip(designs, _assign_shards(dataset, jobs, designs, shards), strict=True)
    for (job, shard), members in groupby(placed, key=lambda pair: (pair[0].job, pair[1])):
        fits = [design.fits for design, _ in members]
        most = max(1, ROWS_PER_PART // len(jobs[job].variables))
        most = min(most, SLOW_FITS_PER_PART) if settings.is_slow else most
        for start in range(0, len(fits), designs_per_part):
            together = np.concatenate(fits[start : start + designs_per_part]).tolist()
            for first in range(0, len(together), most):
                parts.append(Part(len(parts), shard, job, together[first : first + most]))
    return parts


def jobs_of(parts: list[Part], jobs: list[Job]) -> list[Job]:
    """The work of these parts, with those of one job together again so that they share passes."""
    return [
        jobs[job].only([fit for part in members for fit in part.fits])
        for job, members in groupby(parts, key=lambda part: part.job)
    ]


def operations(n: int, p: int, fits: int) -> int:
    """A rough cost of fits on one design."""
    return p * (3 * n * p + 10 * p * p + 8 * n * fits) + 10**8


def _enough_for(shards: int, designs: list[SharedDesign]) -> list[SharedDesign]:
    """Split the designs with the most fits until each shard can have a piece."""
    pieces = [1] * len(designs)
    largest = [(-float(len(design.fits)), i) for i, design in enumerate(designs)]
    heapq.heapify(largest)
    for _ in range(shards - len(designs)):
        size, i = largest[0]
        if -size <= 1:
            break
        pieces[i] += 1
        heapq.heapreplace(largest, (-len(designs[i].fits) / pieces[i], i))
    return [
        SharedDesign(design.job, fits)
        for design, count in zip(designs, pieces, strict=True)
        for fits in np.array_split(design.fits, count)
    ]


def _assign_shards(
    dataset: Dataset, jobs: list[Job], designs: list[SharedDesign], shards: int
) -> list[int]:
    """Each design's shard: the costliest goes first, to the least loaded."""
    n, by_job = dataset.table.n_rows, len(jobs) >= 2 * shards
    units = [design.job if by_job else i for i, design in enumerate(designs)]
    costs = dict.fromkeys(units, 0)
    for unit, design in zip(units, designs, strict=True):
        costs[unit] += operations(n, len(jobs[design.job].variables), len(design.fits))
    loads = [(0, shard) for shard in range(1, shards + 1)]
    assigned = {}
    for unit in sorted(costs, key=lambda unit: -costs[unit]):
        load, assigned[unit] = loads[0]
        heapq.heapreplace(loads, (load + costs[unit], assigned[unit]))
    return [assigned[unit] for unit in units]
