"""A fileset's samples and phenotypes, from a .fam, a .psam or the first columns of a .raw."""

from collections.abc import Callable, Collection, Iterator
from fnmatch import fnmatchcase

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.arrays import ArrayTable
from oatk_cli.data.readers.codes import PLINK_MISSING, CodeDetector
from oatk_cli.data.readers.names import check_unique
from oatk_cli.data.readers.plink.fields import read_fields
from oatk_cli.data.source import Source
from oatk_cli.data.table import AnnotatedMatrix, ReadOptions, Table, Variants
from oatk_cli.data.vocabulary import MISSING_CELLS, as_number
from oatk_cli.phrases import count

_FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"]
_IDS = ("FID", "IID", "SID")
_NOT_READ = ("PAT", "MAT")
_SEXES = {"1": "1", "M": "1", "m": "1", "2": "2", "F": "2", "f": "2"}


class SampleTable(ArrayTable):
    """The columns that describe a fileset's samples. Messages name a row by its IID."""

    def locate(self, row: int) -> str:
        return f"sample {self.labels[self.names.index('IID')][row]!r}"


def read_sample_table(source: Source, options: ReadOptions) -> SampleTable:
    """The table of a .fam or .psam file."""

    def layout(header: list[str] | None, width: int) -> list[str]:
        if header is not None:
            check_unique(source.label, header)
        elif width < len(_FAM_COLUMNS) - 1:
            raise DataError(
                f"{source.label}: has {count(width, 'column')} and no #FID or #IID header. "
                "A .fam file has six: FID, IID, father, mother, sex and phenotype."
            )
        return header or [*_FAM_COLUMNS, *(f"PHENO{at}" for at in range(2, width))][:width]

    columns, _ = read_fields(source, ("FID", "IID"), layout)
    if "IID" not in columns:
        raise DataError(f"{source.label}: has no IID column. Write the fileset again with plink2.")
    covariates = ["*"] if options.role == "covariate" else options.covariates
    return sample_table(source.label, columns, covariates)


def sample_table(
    label: str, columns: dict[str, list[str]], covariates: Collection[str] = ()
) -> SampleTable:
    """IDs, SEX and the phenotypes that have a value. A sole phenotype is called `y`.

    A column that one of `covariates` names or matches keeps its zeros and its name.
    """

    def is_covariate(name: str) -> bool:
        return any(name == each or fnmatchcase(name, each) for each in covariates)

    kept: dict[str, list[str | None]] = {}
    notes = []
    for name, cells in columns.items():
        if name in _IDS:
            kept[name] = list(cells)
        elif name == "SEX":
            kept[name] = [_SEXES.get(cell) for cell in cells]
        elif name not in _NOT_READ:
            phenotype, codes = _without_codes(cells, keeps_zeros=is_covariate(name))
            if any(phenotype):
                kept[name] = phenotype
                if codes:
                    coded = sum(cell in codes for cell in cells)
                    listed = " or ".join(sorted({f"{float(code):g}" for code in codes}))
                    notes.append(
                        f"{label}: read {count(coded, 'cell')} of {listed} in {name} as missing."
                    )
                if not is_covariate(name) and _values(phenotype) == {0, 1}:
                    notes.append(
                        f"{label}: {name} holds only 0 and 1, so 0 is read as a value, "
                        "as by plink2 --1."
                    )
    values = np.array([_numbers(cells) for cells in kept.values()]).T
    names = list(kept)
    phenotypes = [
        place
        for place, name in enumerate(names)
        if name not in (*_IDS, "SEX") and not np.isnan(values[:, place]).all()
    ]
    if len(phenotypes) == 1 and "y" not in names and not is_covariate(names[phenotypes[0]]):
        names[phenotypes[0]] = "y"
    detector = CodeDetector(label, names, None)
    warning = detector.warning(values[:, phenotypes], np.array(phenotypes))
    return SampleTable(
        warnings=[warning] if warning else [],
        label=label,
        names=names,
        n_rows=len(values),
        notes=notes,
        index_columns=[place for place, name in enumerate(names) if name in _IDS],
        phenotype_columns=phenotypes,
        matrix=values,
        labels=dict(enumerate(kept.values())),
        missing_words=MISSING_CELLS,
    )


def _without_codes(cells: list[str], *, keeps_zeros: bool) -> tuple[list[str | None], set[str]]:
    """A phenotype's cells, and its missing codes: -9, and 0 if the rest are 1 and 2.

    Among 0 and 1 alone, a missing 0 would leave nothing that varies, so it is a value.
    """
    numbers = {cell: as_number(cell) for cell in set(cells) - MISSING_CELLS - {"NONE"}}
    values = set(numbers.values()) - {PLINK_MISSING}
    is_case_control = values <= {0, 1, 2} and values != {0, 1} and not keeps_zeros
    coded = (PLINK_MISSING, 0) if is_case_control else (PLINK_MISSING,)
    codes = {cell for cell, number in numbers.items() if number in coded}
    return [cell if cell in numbers and cell not in codes else None for cell in cells], codes


def _values(cells: list[str | None]) -> set[float | None]:
    return {as_number(cell) for cell in set(cells) if cell}


def _numbers(cells: list[str | None]) -> Floats:
    # float() would take the ID 1_000 for a number.
    numbers = {cell: as_number(cell) for cell in set(cells) if cell and "_" not in cell}
    if not numbers:
        return np.full(len(cells), np.nan)
    return np.array([numbers.get(cell or "") for cell in cells], dtype=float)


def genotype_table(
    label: str,
    samples: Table,
    variant_names: list[str],
    variants: Variants,
    dosage_blocks: Callable[[Ints, int, int, int], Iterator[Floats]],
) -> AnnotatedMatrix:
    """The table of any genotype format: the samples' columns, then one for each variant."""
    return AnnotatedMatrix(
        label=label,
        names=samples.names + variant_names,
        n_rows=samples.n_rows,
        notes=samples.notes,
        warnings=samples.warnings,
        variants=variants,
        in_memory=False,
        samples=samples,
        matrix_blocks=dosage_blocks,
    )
