"""Regions from a BED file, and the variants in each."""

import re
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.names import read_lines
from oatk_cli.data.readers.formats import PLINK_MAGIC
from oatk_cli.data.readers.plink.genome import (
    PSEUDOAUTOSOMAL,
    as_position,
    chromosome,
    count_autosomes,
)
from oatk_cli.data.source import Source
from oatk_cli.data.table import Table
from oatk_cli.phrases import count, some

# A region on X holds the pseudoautosomal variants too, whose positions are on X.
_HOLDS = {"x": ("x", *PSEUDOAUTOSOMAL), "xy": PSEUDOAUTOSOMAL}
# How awk and Excel shorten 123456789: 1.23457e+08 and 1.23E+08. R's 1.25e+08 is exact.
_SHORTENED = re.compile(r"[0-9]\.([0-9]{4,}(?=e)|[0-9]+(?=E)).\+?([0-9]+)")
_HEADER_WORDS = ("start", "chromstart", "txstart", "begin")


@dataclass(frozen=True, eq=False)
class Region:
    """A named set of variants that is fitted on its own."""

    name: str
    variables: Ints
    """Columns of DATA."""


@dataclass(frozen=True)
class Interval:
    """One line of a BED file. Its positions are 0-based and half-open."""

    name: str
    chrom: str
    start: int
    end: int


def find_regions(source: Source, table: Table, variables: Ints) -> tuple[list[Region], list[str]]:
    """The regions that hold some of the variables, and a warning about those that hold none."""
    require_positions(table, "--regions")
    regions, empty = fill_intervals(source.label, read_bed(source), table, variables)
    names = [interval.name for interval in empty]
    warning = f"skipped {count(len(names), 'empty region')} of {source.label}: {some(names)}."
    return regions, [warning] if names else []


def require_positions(table: Table, flag: str) -> None:
    if table.variants is None or table.variants.chrom is None or table.variants.pos is None:
        raise DataError(
            f"{flag} needs positions, and {table.label} has none. Use PLINK, VCF or BGEN."
        )


def fill_intervals(
    label: str, intervals: list[Interval], table: Table, variables: Ints
) -> tuple[list[Region], dict[Interval, bool]]:
    """The regions of the intervals that hold variables, and the empty intervals.

    With each of those comes whether its chromosome has any variables.
    """
    variants, columns = table.variants, table.variable_columns
    assert variants and columns and variants.chrom and variants.pos is not None
    labels, codes = np.unique(
        np.array(variants.chrom)[variables - columns.start], return_inverse=True
    )
    named = {interval.chrom for interval in intervals}
    autosomes = max(
        count_autosomes(each, variants.autosomes) for each in (set(variants.chrom), named)
    )
    plain = np.array([chromosome(label, autosomes) for label in labels])
    positions = variants.pos[variables - columns.start]
    by_chrom: dict[str, tuple[Ints, Ints]] = {}
    for name in named:
        chrom = chromosome(name, autosomes)
        on_chrom = np.flatnonzero(np.isin(plain, _HOLDS.get(chrom, chrom))[codes])
        on_chrom = on_chrom[np.argsort(positions[on_chrom], kind="stable")]
        by_chrom[name] = positions[on_chrom], variables[on_chrom]

    regions, empty = [], {}
    for interval in intervals:
        places, members = by_chrom[interval.chrom]
        first, last = np.searchsorted(places, [interval.start, interval.end], side="right")
        if first < last:
            regions.append(Region(interval.name, np.sort(members[first:last])))
        else:
            empty[interval] = len(places) > 0
    if not regions:
        first_region, first_variant = intervals[0], variables[0] - columns.start
        raise DataError(
            f"{label}: no region holds a variant. The first is {first_region.chrom}:"
            f"{first_region.start}-{first_region.end}, and {table.label} starts at "
            f"{variants.chrom[first_variant]}:{variants.pos[first_variant]}.\n"
            "Check the chromosome names and the genome build."
        )
    return regions, empty


def pair_with_responses(
    source: Source, regions: list[Region], responses: list[str]
) -> tuple[list[Region], list[str]]:
    """The regions that are named after a response, and warnings about what has no partner."""
    names, wanted = [region.name for region in regions], set(responses)
    paired = [region for region in regions if region.name in wanted]
    if not paired:
        raise DataError(
            f"--pair-regions: no region of {source.label} ({some(names, 3)}) is named after a "
            f"response ({some(responses, 3)}). Put the response's name in column 4."
        )
    covered = {region.name for region in paired}
    alone = {
        "region": [name for name in names if name not in covered],
        "response": [name for name in responses if name not in covered],
    }
    return paired, [
        f"--pair-regions skipped {count(len(left), kind)} without a partner: {some(left)}."
        for kind, left in alone.items()
        if left
    ]


def read_bed(source: Source) -> list[Interval]:
    intervals: dict[str, Interval] = {}
    with source.open() as stream:
        if stream.read(len(PLINK_MAGIC)) == PLINK_MAGIC:
            raise DataError(
                f"{source.label} holds PLINK genotypes. --regions takes the other kind of BED "
                "file: text, with a chromosome, start and end on each line."
            )
    for number, line in enumerate(read_lines(source), start=1):
        cells = [cell.strip() for cell in line.split("\t")] if "\t" in line else line.split()
        if not any(cells) or cells[0].startswith("#") or line.split()[0] in ("track", "browser"):
            continue
        if not intervals and len(cells) > 2 and cells[1].lower() in _HEADER_WORDS:
            continue
        interval = _parse(cells, f"{source.label}, line {number}")
        if intervals.setdefault(interval.name, interval) is not interval:
            raise DataError(
                f"{source.label}, line {number}: the region {interval.name!r} is listed twice. "
                "Give each region its own name in column 4."
            )
    if not intervals:
        raise DataError(f"{source.label}: holds no regions.")
    return list(intervals.values())


def _parse(cells: list[str], where: str) -> Interval:
    start, end = map(as_position, [*cells, "", ""][1:3])
    if start is None or end is None or min(start, end) < 0:
        raise DataError(
            f"{where}: not a BED line: {' '.join(cells)[:60]!r}.\n"
            "Write chromosome, start, end and an optional name, with tabs or spaces between."
        )
    for cell in cells[1:3]:
        if (digits := _SHORTENED.fullmatch(cell)) and len(digits[1]) < int(digits[2]):
            raise DataError(f"{where}: {cell} may have been rounded. Write all its digits.")
    chrom = cells[0]
    if end < start:
        raise DataError(f"{where}: the end, {end}, is before the start, {start}. Swap them.")
    is_named = len(cells) > 3 and cells[3] not in ("", ".")
    return Interval(cells[3] if is_named else f"{chrom}:{start}-{end}", chrom, start, end)
