"""`--regions` for summary statistics. Of a VCF, BCF or BGEN as LD, only the regions are read."""

from collections import Counter

import numpy as np

from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.core.statuses import Status
from oatk_cli.data.dataset import Dataset, with_regions
from oatk_cli.data.readers.genotypes.sites import Wanted
from oatk_cli.data.regions import read_bed
from oatk_cli.data.source import Source
from oatk_cli.data.summary.labels import Labels
from oatk_cli.data.summary.study import Study
from oatk_cli.data.table import ReadOptions
from oatk_cli.phrases import count, some, status_words


def in_regions(bed: Source, chrom: Labels, pos: Ints) -> Bools:
    """True for each position that some region holds."""
    intervals = tuple((each.chrom, each.start, each.end) for each in read_bed(bed))
    wanted, numbers = Wanted(ReadOptions(intervals=intervals)), dict[str, int]()
    codes = chrom.numbered(lambda label: numbers.setdefault(label, len(numbers)))
    is_held = np.zeros(len(pos), dtype=bool)
    for label, code in numbers.items():
        if stretches := wanted.stretches(label):
            edges, rows = np.add(stretches, [0, 1]).ravel(), codes == code
            is_held[rows] = np.searchsorted(edges, pos[rows], side="right") % 2 == 1
    return is_held


def with_loci(dataset: Dataset, study: Study, bed: Source, *, is_partial: bool) -> Dataset:
    """The dataset with the regions that hold a usable variant. LD `is_partial` beyond them."""
    dataset = with_regions(dataset, bed)
    regions = dataset.regions or []
    usable = [region for region in regions if len(study.split(region.variables)[0])]
    if not usable:
        raise DataError(f"{bed.label}: no region holds a variant that is in {study.ld_label}.")
    empty = [region.name for region in regions if region not in usable]
    skipped = f"skipped {count(len(empty), 'region')} with no variant in LD: {some(empty)}."
    kinds = Counter(map(Status, study.status[study.status > 0]))
    if is_partial:
        del kinds[Status.NOT_IN_LD]
    counted = ", ".join(f"{n:,} as {status_words(kind.name.lower())}" for kind, n in kinds.items())
    notes = [f"Set aside in {'the regions' if is_partial else 'the whole file'}: {counted}."]
    return dataset.after(notes * bool(kinds), [skipped] * bool(empty), regions=usable)
