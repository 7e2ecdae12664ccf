"""`--cis`: for each response of a phenotype BED, the region of the variants near it."""

from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.positions import unplaced_variants
from oatk_cli.data.regions import Interval, Region, fill_intervals, require_positions
from oatk_cli.data.table import Table
from oatk_cli.phrases import count, some, spread


def cis_regions(
    distance: int, phenotypes: Table | None, responses: list[str], table: Table, variables: Ints
) -> tuple[list[Region], list[str], list[str]]:
    """The regions, each named after its response, with a note and the warnings.

    A region reaches `distance` beyond both ends of the response's interval, whatever its strand.
    """
    require_positions(table, "--cis")
    places = phenotypes.intervals if phenotypes else {}
    if phenotypes is None or places.keys().isdisjoint(responses):
        raise DataError(
            "--cis needs the position of each response.\nGive --response-file a phenotype BED: "
            "the columns #chr, start, end and a name, and then one for each sample."
        )
    windows = []
    for name in filter(places.__contains__, responses):
        chrom, start, end = places[name]
        if not 0 <= start <= end:
            raise DataError(
                f"{phenotypes.label}: {name!r} starts at {start} and ends at {end}. "
                "A BED file has the lower position first, whatever the strand, and none below 0."
            )
        # PLINK's 0 for an unknown position then lies in no window.
        windows.append(Interval(name, chrom, max(start - distance, 0), end + distance))
    regions, empty = fill_intervals(phenotypes.label, windows, table, variables)
    elsewhere = [window for window, has_variants in empty.items() if not has_variants]
    chromosomes = some(list(dict.fromkeys(window.chrom for window in elsewhere)))
    skipped = {
        "with no position": [name for name in responses if name not in places],
        f"on a chromosome with no genotypes ({chromosomes})": [each.name for each in elsewhere],
        f"with no variant within {distance:,} bp": [each.name for each in empty if empty[each]],
    }
    warnings = [
        f"--cis skipped {count(len(names), 'response')} {why}: {some(names)}."
        for why, names in skipped.items()
        if names
    ]
    if unplaced := unplaced_variants(table, variables):
        warnings.append(
            f"--cis left out {count(len(unplaced), 'variant')} with no position: {some(unplaced)}."
        )
    sizes = spread([len(region.variables) for region in regions])
    note = f"Within {distance:,} bp of {count(len(regions), 'response')}: {sizes} variants."
    return regions, [note], warnings
