"""The Dataset of `oatk sumstats`: its table is LD's panel, and it carries the statistics."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.core.ld import score_as_t
from oatk_cli.core.statuses import Status
from oatk_cli.core.streams import UNNAMED_RESPONSE
from oatk_cli.data.covariates import Covariates
from oatk_cli.data.dataset import Dataset, assemble, with_sets
from oatk_cli.data.ids import IdColumns
from oatk_cli.data.opening import open_tables
from oatk_cli.data.readers.plink.genome import chromosome, count_autosomes
from oatk_cli.data.readers.plink.variants import read_variants
from oatk_cli.data.source import Source
from oatk_cli.data.summary.harmonising import Harmonised, LdVariants, harmonise
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.data.summary.labels import Labels
from oatk_cli.data.summary.loci import in_regions, with_loci
from oatk_cli.data.summary.lookup import NOWHERE
from oatk_cli.data.summary.matrices import (
    check_correlations,
    looks_like_matrix,
    read_matrix,
    varying,
)
from oatk_cli.data.summary.sizes import find_sizes
from oatk_cli.data.summary.statistics import Statistics, read_statistics
from oatk_cli.data.summary.study import PanelTable, Study
from oatk_cli.data.table import Variants
from oatk_cli.data.variables import choose_variables
from oatk_cli.options import option

CELLS_AT_ONCE = 1 << 22


def load_summary(inputs: SummaryInputs, memory: int) -> Dataset:
    """Read the statistics and LD, keeping at most `memory` bytes of genotypes in memory."""
    source = Source(inputs.data_files[0])
    statistics = read_statistics(source, inputs)
    bed = None if inputs.regions is None else Source(inputs.regions)
    base, ld, matrix = (
        _open_matrix(inputs) if inputs.is_matrix else _open_panel(inputs, memory, bed)
    )
    covered = None
    if bed and ld.variants.is_partial and statistics.chrom and statistics.pos is not None:
        covered = int(in_regions(bed, statistics.chrom, statistics.pos).sum())
    found = harmonise(statistics, ld, same_strand=inputs.same_strand, covered=covered)
    statistics = found.statistics
    samples = inputs.ld_samples if matrix is not None else int(base.has_covariates.sum())
    counts = None if statistics.n is None else statistics.n[found.rows]
    if bed and counts is not None and ld.variants.chrom and ld.variants.pos is not None:
        # So that n does not depend on how much of LD was read.
        is_held = in_regions(bed, Labels.of_runs(ld.variants.chrom), ld.variants.pos)[found.places]
        counts = counts[is_held] if is_held.any() else counts
    sizes = find_sizes(inputs, statistics.label, counts, ld.label, samples)
    t, se = _as_t(statistics, found, sizes.n)
    status = np.append(np.zeros(len(t), dtype=np.int8), found.aside_status)
    if matrix is not None:
        status[np.flatnonzero(~varying(matrix)[found.places])] = Status.CONSTANT
    study = Study(
        n=sizes.n,
        t=t,
        se=se,
        status=status,
        ld_label=ld.label,
        ld_samples=None if inputs.in_sample else samples,
        matrix=matrix,
        places=found.places,
    )
    names, variants = name_variants(statistics, ld, found)
    table = PanelTable(
        label=statistics.label,
        names=names,
        n_rows=base.table.n_rows,
        variable_columns=range(len(names)),
        variants=variants,
        in_memory=False,
        warnings=base.table.warnings,
        panel=base.table if matrix is None else None,
        columns=found.places + (base.table.variable_columns or range(0)).start,
    )
    notes = [*statistics.notes, sizes.note, *base.notes, *found.notes]
    warnings = [*statistics.warnings, *base.warnings, *found.warnings, *sizes.warnings]
    base = replace(base, sources=[source, *base.sources], notes=notes, warnings=warnings)
    dataset = with_study(base, table, study, inputs)
    if inputs.group_file is not None:
        dataset = with_sets(dataset, inputs.group_file)
    return with_loci(dataset, study, bed, is_partial=ld.variants.is_partial) if bed else dataset


def without_rows(inputs: SummaryInputs, label: str) -> Dataset:
    """The Dataset that stands beside a matrix, where a panel's would stand beside genotypes."""
    nothing, no_rows = np.arange(0), np.zeros(0, dtype=bool)
    return Dataset(
        table=PanelTable(label=label, names=[], n_rows=0, columns=nothing),
        inputs=inputs,
        variables=nothing,
        response_label=label,
        response_names=[],
        response_keys=[],
        responses=np.empty((0, 0)),
        covariates=Covariates(np.empty((0, 0))),
        kept=no_rows,
        matched=no_rows,
        ids=IdColumns([], [], []),
        id_names=[],
        subjects=[],
        sources=[],
        notes=[],
        warnings=[],
    )


def with_study(panel: Dataset, table: PanelTable, study: Study, inputs: SummaryInputs) -> Dataset:
    """The panel's Dataset, with the study's variants and statistics. Its response has no values."""
    choice = choose_variables(table, inputs, ())
    return panel.after(
        choice.notes,
        choice.warnings,
        choice.sources,
        table=table,
        inputs=inputs,
        variables=choice.columns,
        response_label=table.label,
        response_names=[UNNAMED_RESPONSE],
        response_keys=[UNNAMED_RESPONSE],
        responses=np.zeros((table.n_rows, 1)),
        study=study,
    )


def _open_panel(
    inputs: SummaryInputs, memory: int, bed: Source | None
) -> tuple[Dataset, LdVariants, None]:
    as_matrix = f"A matrix needs {option('ld_variants')}, with the .bim or .pvar of its variants."
    if looks_like_matrix(inputs.ld[0]):
        raise UsageError(f"{inputs.ld[0]} is a matrix of LD, or a list of pairs. {as_matrix}")
    names_variants = inputs.include or inputs.exclude or inputs.group_file  # wherever they lie
    data, tables = open_tables(inputs.of_panel, memory, None if names_variants else bed)
    covariates = [tables[path] for path in inputs.covariate_files]
    panel = assemble(inputs.of_panel, data, None, covariates, needs_response=False)
    table, columns = panel.table, panel.table.variable_columns
    if table.variants is None or columns is None:
        raise DataError(
            f"{table.label}: has no variants with alleles, so statistics cannot be turned to it.\n"
            f"Give {option('ld')} a genotype file, such as PLINK's, VCF or BGEN. {as_matrix}"
        )
    names = table.names[columns.start : columns.stop]
    ld = LdVariants(table.label, names, table.variants, partial(_frequencies, panel, columns.start))
    return panel, ld, None


def _frequencies(panel: Dataset, first_column: int, places: Ints) -> Floats:
    wanted, order = np.unique(places, return_inverse=True)
    frequencies, is_used = np.empty(len(wanted)), panel.has_covariates
    step = max(1, CELLS_AT_ONCE // panel.table.n_rows)
    for start in range(0, len(wanted), step):
        x = panel.table.numbers(wanted[start : start + step] + first_column)[is_used]
        called = np.maximum(np.isfinite(x).sum(axis=0), 1)
        frequencies[start : start + step] = np.nansum(x, axis=0) / (2 * called)
    return frequencies[order]


def _open_matrix(inputs: SummaryInputs) -> tuple[Dataset, LdVariants, Floats]:
    assert inputs.ld_variants is not None
    source, listing = Source(inputs.ld[0]), Source(inputs.ld_variants)
    listed = read_variants(listing, ["--pvar", listing.name], ())
    if len(listed.names) < len(listed.allele_counts):
        raise DataError(
            f"{listing.label}: has negative positions. List the matrix's variants only."
        )
    # PLINK counts the major allele of a multiallelic variant, and the list does not say which.
    for j in np.flatnonzero(listed.allele_counts > 2).tolist():
        listed.variants.counted_allele[j] = listed.variants.other_allele[j] = None
    matrix = read_matrix(source, listed.names, listing.label)
    check_correlations(matrix, listed.names, source.label, is_signed=inputs.ld_signed)
    base = without_rows(inputs, source.label).after(listed.notes, [], [source, listing])
    return base, LdVariants(source.label, listed.names, listed.variants), matrix


def _as_t(statistics: Statistics, found: Harmonised, n: int) -> tuple[Floats, Floats]:
    """The usable rows' least-squares t and its standard error."""
    z, se = found.z, statistics.se[found.rows]
    if not statistics.is_score:
        return z, se
    t = score_as_t(z, n)
    if np.isnan(t).any():
        row = found.rows[np.isnan(t)][:1]
        raise DataError(
            f"{statistics.label}: {statistics.names(row)[0]} has z = {statistics.z[row[0]]:g}, "
            f"which {n:,} samples cannot give. Check {option('n')}."
        )
    return t, se * np.sqrt((n - 1 - z * z) / (n - 2))


def name_variants(
    statistics: Statistics, ld: LdVariants, found: Harmonised
) -> tuple[list[str], Variants]:
    """The usable variants as LD has them, and then the others as the statistics do."""
    is_used = np.zeros(len(ld.names), dtype=bool)
    is_used[found.places] = True
    flags, own, rows = is_used.tobytes(), ld.variants, found.aside

    def joined(of_ld: list[Any], of_rows: list[Any]) -> list[Any]:
        return [*compress(of_ld, flags), *of_rows]

    def alleles(cells: list[str]) -> list[str | None]:
        return [cell.upper() or None for cell in cells]

    aside = statistics.names(rows)
    places = found.aside_places.tolist()
    aside = [
        name if at == NOWHERE else ld.names[at] for name, at in zip(aside, places, strict=True)
    ]
    uses = Counter(set(aside).intersection(compress(ld.names, flags)) if aside else ())
    for at, name in enumerate(aside):
        uses[name] += 1
        aside[at] = name if uses[name] == 1 else f"{name}#{uses[name]}"
    other = statistics.other_allele.cells(rows) if statistics.other_allele else [""] * len(rows)
    variants = Variants(
        None,
        None,
        joined(own.counted_allele, alleles(statistics.effect_allele.cells(rows))),
        joined(own.other_allele, alleles(other)),
        own.autosomes,
        own.is_partial,
    )
    if own.chrom is not None and own.pos is not None:
        chrom, pos = _where_aside(statistics, own.chrom, own.pos, own.autosomes, found)
        chrom, pos = joined(own.chrom, chrom), np.append(own.pos[found.places], pos)
        variants = replace(variants, chrom=chrom, pos=pos)
    return joined(ld.names, aside), variants


def _where_aside(
    statistics: Statistics, chrom: list[str], pos: Ints, autosomes: int | None, found: Harmonised
) -> tuple[list[str], Ints]:
    """The chromosomes, as LD spells them, and positions. Unknown ones are 0, as in PLINK."""
    rows, places = found.aside, found.aside_places
    labels = ["0"] * len(rows)
    positions: Ints = np.zeros(len(rows), dtype=np.intp)
    if len(rows) and statistics.chrom is not None and statistics.pos is not None:
        autosomes = count_autosomes(known := set(chrom), autosomes)
        of_ld = {chromosome(label, autosomes): label for label in sorted(known)}
        spelt = [of_ld.get(chromosome(v, autosomes), v or "0") for v in statistics.chrom.values]
        labels, positions = (
            replace(statistics.chrom, values=spelt).cells(rows),
            statistics.pos[rows],
        )
    labels = [own if at == NOWHERE else chrom[at] for own, at in zip(labels, places, strict=True)]
    return labels, np.where(places == NOWHERE, positions, pos[places])
