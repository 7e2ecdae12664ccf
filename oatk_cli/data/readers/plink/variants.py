"""A fileset's variants, from a .bim or .pvar: unique names, positions and alleles."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.plink.fields import read_fields
from oatk_cli.data.readers.plink.genome import (
    HAPLOID,
    HUMAN_AUTOSOMES,
    as_position,
    chromosome,
    count_autosomes,
)
from oatk_cli.data.source import Source
from oatk_cli.data.table import Variants
from oatk_cli.phrases import count, some

UNKNOWN_ALLELES = ("0", ".")
_NEEDED = ("CHROM", "ID", "POS", "ALT", "REF")
_LAYOUTS = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: list(_NEEDED)}
_CHROMOSOME_SET = re.compile(r"^##chrSet=<.*(?:autosomePair|haploidAutosome)Ct=([0-9]+)", re.M)
_STANDARD = re.compile(r"(chr)?([0-9]+|X|Y|XY|M|MT|PAR[12])", re.IGNORECASE)
_PLINK_ALLELE_LIMIT = 23


@dataclass(frozen=True)
class VariantFile:
    names: list[str]
    variants: Variants
    places: Ints
    """Where each of these variants is in the file."""
    allele_counts: Ints
    """Of every variant in the file."""
    notes: list[str]
    warnings: list[str]


def read_variants(source: Source, plink_input: list[str], taken: Collection[str]) -> VariantFile:
    """The variants of a .bim or .pvar file, with unique names.

    `plink_input` is how plink2 loads the fileset, and `taken` are the sample columns' names.
    """

    def layout(header: list[str] | None, width: int) -> list[str]:
        names = header or _LAYOUTS.get(min(width, 6), [])
        if not set(_NEEDED) <= set(names):
            raise DataError(
                f"{source.label}: is not a PLINK variant file: it needs a chromosome, ID, "
                "position and two alleles on each line."
            )
        return names[: max(map(names.index, _NEEDED)) + 1]

    columns, comments = read_fields(source, ("CHROM",), layout, _NEEDED)
    declared = declared_autosomes(comments)
    pos = _positions(source.label, columns["POS"])
    commas = {allele: allele.count(",") for allele in set(columns["ALT"])}
    allele_counts = 2 + np.fromiter(map(commas.__getitem__, columns["ALT"]), np.int64, len(pos))
    places, notes = np.flatnonzero(pos >= 0), []
    if not len(places):
        raise DataError(f"{source.label}: every position is negative, which excludes a variant.")
    if len(places) < len(pos):
        excluded = [columns["ID"][at] for at in np.flatnonzero(pos < 0)]
        notes.append(
            f"{source.label}: left out {count(len(excluded), 'variant')} with a negative "
            f"position, as PLINK does ({some(excluded)})."
        )
        columns = {name: [cells[at] for at in places.tolist()] for name, cells in columns.items()}
    counted_allele, other_allele = known_alleles(columns["ALT"]), known_alleles(columns["REF"])
    for index in np.flatnonzero(allele_counts[places] > 2):
        counted_allele[index], other_allele[index] = other_allele[index], counted_allele[index]
    labels = {label: label for label in columns["CHROM"]}  # one string for each, to save memory
    chrom = list(map(labels.__getitem__, columns["CHROM"]))
    variants = Variants(chrom, pos[places], counted_allele, other_allele, declared)
    autosomes = count_autosomes(labels, declared)
    notes += numbering_notes(source.label, labels, autosomes) if declared is None else []
    plink_input = [*plink_input, *_chromosome_options(labels, autosomes, declared)]
    names, warnings = _unique_names(source.label, columns, plink_input, taken)
    warnings += _coding_warnings(source.label, chrom, autosomes, allele_counts[places])
    return VariantFile(names, variants, places, allele_counts, notes, warnings)


def declared_autosomes(comments: str) -> int | None:
    """The number in the `##chrSet` line that plink2 writes for a species other than humans."""
    return int(found[1]) if (found := _CHROMOSOME_SET.search(comments)) else None


def numbering_notes(label: str, chromosomes: Collection[str], autosomes: int) -> list[str]:
    """A note on any numbers that are read as X, Y, XY or MT."""
    codes = _numeric_codes(chromosomes, autosomes)
    note = (
        f"{label}: chromosome {', '.join(codes)}, as in humans. For another species, "
        "convert it with plink2 --chr-set N --make-pgen."
    )
    return [note] if codes else []


def _numeric_codes(labels: Collection[str], autosomes: int) -> list[str]:
    """The labels that are numbers but not autosomes, each with its meaning."""
    return [
        f"{label} is {name.upper()}"
        for label in labels
        if label.removeprefix("chr").isdecimal()
        and (name := chromosome(label, autosomes)).isalpha()
    ]


def known_alleles(alleles: list[str]) -> list[str | None]:
    return [None if allele in UNKNOWN_ALLELES else allele for allele in alleles]


def _positions(label: str, cells: list[str]) -> Ints:
    try:
        return np.fromiter(map(int, cells), np.int64, len(cells))
    except (ValueError, OverflowError):
        pass
    positions = list(map(as_position, cells))
    if None in positions:
        at = positions.index(None)
        raise DataError(f"{label}: variant {at + 1} has the position {shown(cells[at])}. Fix it.")
    return np.array(positions)


def _coding_warnings(
    label: str, chrom: list[str], autosomes: int, allele_counts: Ints
) -> list[str]:
    warnings = []
    if multiallelic := np.count_nonzero(allele_counts > 2):
        warnings.append(
            f"{label}: {count(int(multiallelic), 'multiallelic variant')}: the REF allele is "
            "counted, against all the others together."
        )
    advice = (
        "--covariate SEX or a column of --covariate-file, or leave them out with plink2 --autosome."
    )
    return warnings + haploid_warnings(label, chrom, autosomes, advice)


def haploid_warnings(label: str, chrom: list[str], autosomes: int, advice: str) -> list[str]:
    sizes = Counter(chrom)
    haploid = sum(sizes[name] for name in sizes if chromosome(name, autosomes) in HAPLOID)
    warning = (
        f"{label}: {count(haploid, 'variant')} on X, Y or MT, where a haploid call counts as "
        f"0 or 2. Adjust for sex, with {advice}"
    )
    return [warning] if haploid else []


def unique_names(
    ids: list[str], taken: Collection[str], describe: Callable[[int], Iterable[str]]
) -> tuple[list[str], list[int]]:
    """A name for each variant, and which were renamed, as their ID is `.`, repeated or `taken`.

    `describe` gives a variant's chromosome, position, REF and ALT, which then make its name.
    """
    distinct = set(ids)
    if len(distinct) == len(ids) and distinct.isdisjoint([".", *taken]):
        return ids, []
    unusable = {name for name, times in Counter(ids).items() if times > 1} | {".", *taken}
    renamed = [index for index, name in enumerate(ids) if name in unusable]
    names, uses = list(ids), Counter(distinct - unusable)
    for index in renamed:
        name = ":".join(describe(index))
        uses[name] += 1
        names[index] = name if uses[name] == 1 else f"{name}#{uses[name]}"
    return names, renamed


def _unique_names(
    label: str, columns: dict[str, list[str]], plink_input: list[str], taken: Collection[str]
) -> tuple[list[str], list[str]]:
    def describe(at: int) -> list[str]:
        chrom, pos, ref, alts = (columns[name][at] for name in ("CHROM", "POS", "REF", "ALT"))
        return [chrom, pos, ref, alts.partition(",")[0]]

    ids = columns["ID"]
    names, renamed = unique_names(ids, taken, describe)
    if not renamed:
        return names, []
    longest = max(len(allele) for index in renamed for allele in describe(index)[2:])
    only_dots = all(ids[index] == "." for index in renamed)
    if not only_dots:
        longest = max(map(len, {*columns["REF"], *columns["ALT"]}))
    command = [
        *("plink2", *plink_input),
        *("--set-missing-var-ids" if only_dots else "--set-all-var-ids", "@:#:$r:$a"),
        *(["--new-id-max-allele-len", str(longest)] if longest > _PLINK_ALLELE_LIMIT else []),
        *("--make-pgen", "--out", "renamed"),
    ]
    has_twins = any(names[index] != ":".join(describe(index)) for index in renamed)
    twins = " Those that still share a name end in #2, #3, ..." if has_twins else ""
    advice = (
        "To give PLINK the same names"
        if only_dots
        else "To use the results in PLINK, rename all variants so and select from renamed.pgen"
    )
    return names, [
        f"{label}: named {count(len(renamed), 'variant')} whose ID is '.' or repeated as "
        f"chrom:pos:ref:alt, such as {shown(names[renamed[0]])}.{twins} {advice}:\n"
        f"{shlex.join(command)}"
    ]


def _chromosome_options(
    chromosomes: Collection[str], autosomes: int, declared: int | None
) -> list[str]:
    """The options that make plink2 spell chromosomes in new IDs as this file does."""
    is_standard = all(map(_STANDARD.fullmatch, chromosomes))
    prefix = "chr" if any(name.startswith("chr") for name in chromosomes) else ""
    style = "MT"
    if _numeric_codes(chromosomes, autosomes):
        style = "26"
    elif prefix + "M" in chromosomes:
        style = "M"
    options = [] if prefix + style == "MT" else ["--output-chr", prefix + style]
    if declared is None and autosomes != HUMAN_AUTOSOMES:
        options += ["--chr-set", str(autosomes)]
    return options if is_standard else [*options, "--allow-extra-chr"]
