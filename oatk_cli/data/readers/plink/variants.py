"""A fileset's variants, from a .bim or .pvar: unique names, positions and alleles."""

import re
import shlex
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.plink.fields import read_fields
from oatk_cli.data.source import Source
from oatk_cli.data.table import Variants
from oatk_cli.phrases import count

UNKNOWN_ALLELES = ("0", ".")
_NEEDED = ("CHROM", "ID", "POS", "ALT", "REF")
_LAYOUTS = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: list(_NEEDED)}
_HAPLOID = re.compile(r"(chr)?(X|Y|M|MT|23|24|26)", re.IGNORECASE)
_STANDARD = re.compile(r"(chr)?([0-9]+|X|Y|XY|M|MT|PAR[12])", re.IGNORECASE)
_PLINK_ALLELE_LIMIT = 23


@dataclass(frozen=True)
class VariantFile:
    names: list[str]
    variants: Variants
    allele_counts: Ints
    warnings: list[str]


def read_variants(source: Source, plink_input: list[str], taken: Collection[str]) -> VariantFile:
    """The variants of a .bim or .pvar file, with unique names.

    `plink_input` is how plink2 loads the fileset, and `taken` are the sample columns' names.
    """

    def layout(header: list[str] | None, width: int) -> list[str]:
        names = header or _LAYOUTS.get(width, [])
        if not set(_NEEDED) <= set(names):
            raise DataError(
                f"{source.label}: is not a PLINK variant file: it needs a chromosome, ID, "
                "position and two alleles on each line."
            )
        return names[: max(map(names.index, _NEEDED)) + 1]

    columns = read_fields(source, ("CHROM",), layout, _NEEDED)
    chrom, ids, pos, alt, ref = (columns[name] for name in _NEEDED)
    commas = {allele: allele.count(",") for allele in set(alt) if "," in allele}
    allele_counts = np.full(len(ids), 2)
    counted_allele, other_allele = _known(alt), _known(ref)
    for index in [at for at, allele in enumerate(alt) if allele in commas] if commas else []:
        allele_counts[index] += commas[alt[index]]
        counted_allele[index], other_allele[index] = other_allele[index], counted_allele[index]
    chromosomes = {name: name for name in chrom}
    variants = Variants(
        list(map(chromosomes.__getitem__, chrom)),
        _positions(source.label, pos),
        counted_allele,
        other_allele,
    )
    names, warnings = _unique_names(source.label, columns, plink_input, taken)
    warnings += _coding_warnings(source.label, chrom, allele_counts)
    return VariantFile(names, variants, allele_counts, warnings)


def _known(alleles: list[str]) -> list[str | None]:
    return [None if allele in UNKNOWN_ALLELES else allele for allele in alleles]


def _positions(label: str, cells: list[str]) -> Ints:
    try:
        return np.fromiter(map(int, cells), np.int64, len(cells))
    except (ValueError, OverflowError):
        pass
    # R writes the position 100000 as 1e+05.
    for index, cell in enumerate(cells, start=1):
        if not re.fullmatch(r"-?[0-9]{1,15}|[0-9](\.[0-9]+)?e\+?0?[0-9]", cell):
            raise DataError(f"{label}: variant {index} has the position {shown(cell)}. Fix it.")
    return np.array([round(float(cell)) for cell in cells])


def _coding_warnings(label: str, chrom: list[str], allele_counts: Ints) -> list[str]:
    warnings = []
    if multiallelic := np.count_nonzero(allele_counts > 2):
        warnings.append(
            f"{label}: {count(int(multiallelic), 'multiallelic variant')}: the REF allele is "
            "counted, against all the others together."
        )
    if haploid := sum(n for name, n in Counter(chrom).items() if _HAPLOID.fullmatch(name)):
        warnings.append(
            f"{label}: {count(haploid, 'variant')} on X, Y or MT, where a haploid call counts as "
            "0 or 2. Adjust for sex, with --covariate SEX or a column of --covariate-file, "
            "or leave them out with plink2 --autosome."
        )
    return warnings


def _unique_names(
    label: str, columns: dict[str, list[str]], plink_input: list[str], taken: Collection[str]
) -> tuple[list[str], list[str]]:
    ids = columns["ID"]
    distinct = set(ids)
    if len(distinct) == len(ids) and distinct.isdisjoint([".", *taken]):
        return ids, []
    unusable = {name for name, times in Counter(ids).items() if times > 1} | {".", *taken}
    renamed = [index for index, name in enumerate(ids) if name in unusable]
    names, uses, longest = list(ids), Counter(distinct - unusable), 0
    for index in renamed:
        alleles = [columns["REF"][index], columns["ALT"][index].partition(",")[0]]
        longest = max(longest, *map(len, alleles))
        name = ":".join([columns["CHROM"][index], columns["POS"][index], *alleles])
        uses[name] += 1
        names[index] = name if uses[name] == 1 else f"{name}#{uses[name]}"
    only_dots = all(ids[index] == "." for index in renamed)
    if not only_dots:
        longest = max(map(len, {*columns["REF"], *columns["ALT"]}))
    command = [
        *("plink2", *plink_input, *_chromosome_options(set(columns["CHROM"]))),
        *("--set-missing-var-ids" if only_dots else "--set-all-var-ids", "@:#:$r:$a"),
        *(["--new-id-max-allele-len", str(longest)] if longest > _PLINK_ALLELE_LIMIT else []),
        *("--make-pgen", "--out", "renamed"),
    ]
    twins = " Those that still share a name end in #2, #3, ..." if max(uses.values()) > 1 else ""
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


def _chromosome_options(chromosomes: set[str]) -> list[str]:
    """The options that make plink2 spell chromosomes in new IDs as this file does."""
    is_standard = all(map(_STANDARD.fullmatch, chromosomes))
    prefix = "chr" if any(name.startswith("chr") for name in chromosomes) else ""
    style = "MT"
    if chromosomes & {prefix + code for code in ("23", "24", "25", "26")}:
        style = "26"
    elif prefix + "M" in chromosomes:
        style = "M"
    options = [] if prefix + style == "MT" else ["--output-chr", prefix + style]
    return options if is_standard else [*options, "--allow-extra-chr"]
