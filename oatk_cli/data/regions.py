"""Regions from a BED file, and the variants in each."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.names import read_lines
from oatk_cli.data.readers.formats import PLINK_MAGIC
from oatk_cli.data.source import Source
from oatk_cli.data.table import Table
from oatk_cli.phrases import count, some

_PLINK_CODES = {"x": "23", "y": "24", "xy": "25", "mt": "26"}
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
    variants, columns = table.variants, table.variable_columns
    if variants is None or columns is None or variants.chrom is None or variants.pos is None:
        raise DataError(
            f"--regions needs positions, and {table.label} has none. Use a PLINK fileset."
        )
    intervals = read_bed(source)
    labels, codes = np.unique(
        np.array(variants.chrom)[variables - columns.start], return_inverse=True
    )
    plain = np.array([_chromosome_key(label) for label in labels])
    positions = variants.pos[variables - columns.start]
    by_chrom: dict[str, tuple[Ints, Ints]] = {}
    for chrom in set(plain.tolist()):
        on_chrom = np.flatnonzero((plain == chrom)[codes])
        on_chrom = on_chrom[np.argsort(positions[on_chrom], kind="stable")]
        by_chrom[chrom] = positions[on_chrom], variables[on_chrom]
    aliases = _aliases(set(by_chrom))

    regions, empty = [], []
    for interval in intervals:
        chrom = _chromosome_key(interval.chrom)
        places, members = by_chrom.get(aliases.get(chrom, chrom), (positions[:0], variables[:0]))
        first, last = np.searchsorted(places, [interval.start, interval.end], side="right")
        if first < last:
            regions.append(Region(interval.name, np.sort(members[first:last])))
        else:
            empty.append(interval.name)
    if not regions:
        first_region, first_variant = intervals[0], variables[0] - columns.start
        raise DataError(
            f"{source.label}: no region holds a variant. The first is {first_region.chrom}:"
            f"{first_region.start}-{first_region.end}, and {table.label} starts at "
            f"{variants.chrom[first_variant]}:{variants.pos[first_variant]}.\n"
            "Check the chromosome names and the genome build."
        )
    warning = f"skipped {count(len(empty), 'empty region')} of {source.label}: {some(empty)}."
    return regions, [warning] if empty else []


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
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 19 for cell in cells[1:3]):
        raise DataError(
            f"{where}: not a BED line: {' '.join(cells)[:60]!r}.\n"
            "Write chromosome, start, end and an optional name, with tabs or spaces between."
        )
    chrom, start, end = cells[0], int(cells[1]), int(cells[2])
    if end < start:
        raise DataError(f"{where}: the end, {end}, is before the start, {start}. Swap them.")
    is_named = len(cells) > 3 and cells[3] not in ("", ".")
    return Interval(cells[3] if is_named else f"{chrom}:{start}-{end}", chrom, start, end)


def _chromosome_key(chrom: str) -> str:
    """One spelling for a chromosome: `chr01` is `1`, and `chrM` is `mt`."""
    plain = chrom.lower().removeprefix("chr")
    return "mt" if plain == "m" else plain.lstrip("0") or plain


def _aliases(present: set[str]) -> dict[str, str]:
    """PLINK's numbers for the human sex chromosomes, unless the numbers go on as in cattle."""
    if any(chrom.isdecimal() and int(chrom) > 26 for chrom in present):
        return {}
    both_ways = _PLINK_CODES | {number: letter for letter, number in _PLINK_CODES.items()}
    return {name: other for name, other in both_ways.items() if name not in present}
