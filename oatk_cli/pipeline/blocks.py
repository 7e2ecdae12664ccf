"""Before step 1: cutting fits on many variants into blocks, each with a flank on either side."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.passes.cuts import find_cuts
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.positions import Positions, find_positions, unplaced_variants
from oatk_cli.options import option
from oatk_cli.phrases import count, some
from oatk_cli.pipeline.jobs import GenomeBlock, Job

MOST_UNCUT, FLANK = 2000, 200
# Enough samples to see where linkage is weak.
ROWS_FOR_CUTS = 500


def cut_into_blocks(dataset: Dataset, jobs: list[Job], settings: Settings) -> list[Job]:
    """The jobs, with a job for each block in place of any that has too many variants for groups."""
    positions = find_positions(dataset.table)
    if positions is None or not settings.definition.selects_groups:
        return jobs
    result, fits = [], 0
    for job in jobs:
        variables, aside = job.variables, job.variables[:0]
        if dataset.study is not None:
            variables, aside = dataset.study.split(variables)
        chromosomes = positions.by_chromosome(variables)
        # A kinship that leaves out the tested chromosome needs a fit for each.
        is_forced = dataset.inputs.kinship == "auto" and len(chromosomes) > 1
        blocks = []
        if len(variables) > MOST_UNCUT or is_forced:
            blocks = [block for own in chromosomes for block in _blocks(dataset, own)]
            # Statistics that have no LD need rows in the result, and take no other part.
            blocks[-1] = np.append(blocks[-1][0], aside), np.union1d(blocks[-1][1], aside)
        numbers = fits + np.arange(len(job.responses)) * max(len(blocks), 1)
        fits += len(numbers) * max(len(blocks), 1)
        if not blocks:
            result.append(replace(job, numbers=numbers))
        for index, (own, window) in enumerate(blocks):
            window = _with_whole_sets(dataset, job.variables, window)
            block = GenomeBlock(index, len(blocks), np.isin(window, own))
            result.append(replace(job, variables=window, numbers=numbers + index, block=block))
    return result


def block_warnings(dataset: Dataset, jobs: list[Job]) -> list[str]:
    """The warning that a genome was cut into blocks without knowing where some variants lie."""
    if jobs[0].block is None or dataset.regions is not None or dataset.study is not None:
        return []
    if not (unplaced := unplaced_variants(dataset.table, dataset.variables)):
        return []
    return [
        f"the position is unknown for {count(len(unplaced), 'variant')} ({some(unplaced)}). "
        "Blocks are cut by position, so these may be tested apart from their proxies, and one "
        f"signal can give two groups. Give positions, or use {option('exclude_file')}."
    ]


def chromosome_of(job: Job, positions: Positions) -> int | None:
    """The chromosome of the job's own variants, if they are all on one."""
    own = job.variables if job.block is None else job.variables[job.block.is_own]
    found = np.unique(positions.chromosome[own])
    return int(found[0]) if len(found) == 1 else None


def _blocks(dataset: Dataset, variables: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each block of a chromosome, without and with its flanks. `variables` go by position."""
    for start, stop in pairwise(find_cuts(len(variables), partial(_read, dataset, variables))):
        yield variables[start:stop], np.sort(variables[max(start - FLANK, 0) : stop + FLANK])


def _read(dataset: Dataset, variables: Ints, stretch: slice) -> Floats:
    if dataset.study is not None and dataset.study.matrix is not None:
        return dataset.study.rows_like_matrix(variables[stretch])
    columns, order = np.unique(variables[stretch], return_inverse=True)
    start = int(dataset.matched.argmax())
    blocks = dataset.table.blocks(columns, start, start + ROWS_FOR_CUTS, ROWS_FOR_CUTS)
    return np.vstack(list(blocks))[:, order]


def _with_whole_sets(dataset: Dataset, variables: Ints, window: Ints) -> Ints:
    """The window with all members of its sets, which are never split."""
    names = {dataset.sets[column] for column in window.tolist() if column in dataset.sets}
    if not names:
        return window
    members = [column for column, name in dataset.sets.items() if name in names]
    return np.union1d(window, np.intersect1d(members, variables))
