"""Opening a run's tables, each with the layout options that are meant for it."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.filesets import open_filesets
from oatk_cli.data.ids import find_ids
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.names import exact_names
from oatk_cli.data.readers import open_table
from oatk_cli.data.readers.formats import genotype_file
from oatk_cli.data.regions import read_bed
from oatk_cli.data.respelling import near_matches
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table
from oatk_cli.options import flag

_TEXT, _TEXT_OR_SHEET = (
    {"text": "delimited text"},
    {"text": "delimited text", "spreadsheet": "a workbook"},
)
_APPLIES_TO = {
    "sheet": {"spreadsheet": "a workbook"},
    "delimiter": _TEXT,
    "encoding": _TEXT,
    "decimal": _TEXT_OR_SHEET,
    "skip_lines": _TEXT_OR_SHEET,
}


def open_tables(
    inputs: Inputs, memory: int, regions: Source | None = None
) -> tuple[Table, dict[str, Table]]:
    """DATA, and all tables by their paths, keeping at most `memory` bytes of each in memory.

    A VCF, BCF or BGEN is read only within the `regions` of a BED file, or the windows of `--cis`.
    """
    of_noise = [name for name in (inputs.weights, inputs.subject) if name is not None]
    with_levels = (*inputs.categorical, *inputs.categorical_variable, *of_noise)
    options = ReadOptions(
        text_columns=exact_names((*inputs.id, *with_levels)),
        covariates=exact_names((*inputs.covariate, *inputs.categorical, *of_noise)),
        memory=memory,
        transpose=inputs.transpose,
        delimiter=inputs.delimiter,
        decimal=inputs.decimal,
        encoding=inputs.encoding,
        sheet=inputs.sheet,
        skip_lines=inputs.skip_lines,
        missing_codes=inputs.missing_code,
        no_header=inputs.no_header,
    )
    side = replace(options, transpose=False, no_header=False, role="response")
    phenotypes = None
    if inputs.cis is not None and inputs.response_file not in (None, *inputs.data_files):
        phenotypes = _open_side_table(str(inputs.response_file), side, None)
    narrowed = replace(options, intervals=_intervals_to_fit(inputs, regions, phenotypes))
    is_one = isinstance(inputs.data, str)
    paths = inputs.data_files
    data = open_table(paths[0], narrowed) if is_one else open_filesets(paths, narrowed)
    if data.kind == "plink samples":
        raise _no_genotypes(paths[0])
    if inputs.no_header and (data.kind not in _TEXT_OR_SHEET or data.variants is not None):
        raise UsageError(
            f"--no-header does not apply: {data.label} is not delimited text or a workbook. "
            "Leave it out."
        )
    tables = {inputs.data_label: data}
    for path in (inputs.response_file, *inputs.covariate_files):
        if path is not None and path not in tables:
            role: Literal["response", "covariate"]
            role = "response" if path == inputs.response_file else "covariate"
            own = replace(side, role=role)
            if role == "covariate" and len(inputs.covariate_files) > 1:
                own = replace(own, prefix=f"{Path(path).name}:")
            is_open = role == "response" and phenotypes
            tables[path] = is_open or _open_side_table(path, own, data)
            if _has_samples_in_columns(tables[path], data, inputs):
                tables[path] = _reopen_transposed(path, tables[path], own, data)
    kinds = {table.kind for table in tables.values()}
    for name, applies_to in _APPLIES_TO.items():
        if getattr(options, name) is not None and kinds.isdisjoint(applies_to):
            which = f"{data.label} is not" if len(tables) == 1 else "no input is"
            raise UsageError(
                f"{flag(name)} does not apply: {which} {' or '.join(applies_to.values())}. "
                "Leave it out."
            )
    return data, tables


def _intervals_to_fit(
    inputs: Inputs, regions: Source | None, phenotypes: Table | None
) -> tuple[tuple[str, int, int], ...] | None:
    """Where the variants that a run needs lie, or None if they may be anywhere."""
    own = () if inputs.covariate_files else exact_names((*inputs.covariate, *inputs.categorical))
    names_variants = inputs.include or inputs.exclude or inputs.categorical_variable
    # A variant may be named wherever it lies, and a kinship is from the rest of the genome.
    if names_variants or inputs.group_file or {*own} - {"SEX", "sex"} or inputs.kinship == "auto":
        return None
    if regions is not None:
        return tuple((each.chrom, each.start, each.end) for each in read_bed(regions))
    if inputs.cis is None or phenotypes is None:
        return None
    places = phenotypes.intervals.values()
    return tuple(
        (chrom, max(start - inputs.cis, 0), end + inputs.cis) for chrom, start, end in places
    )


def _open_side_table(path: str, options: ReadOptions, data: Table | None) -> Table:
    """A response or covariate file. It gets DATA's layout options only if it needs them.

    `--sheet` is its own when DATA has no sheets.
    """
    sheet = None if data and data.kind == "spreadsheet" else options.sheet
    detecting = replace(options, delimiter=None, decimal=None, sheet=sheet, skip_lines=None)
    try:
        return open_table(path, detecting)
    except DataError:
        if detecting == options or path == "-":
            raise
        return open_table(path, options)


def _has_samples_in_columns(table: Table, data: Table, inputs: Inputs) -> bool:
    """Whether most of the table's header is DATA's IDs, and no column of it is."""
    if table.is_transposed or table.variable_columns is not None or len(table.names) < 4:
        return False
    header = table.names[1:]
    if not table.has_header:  # numbered samples can pass for a row of data
        first_row = table.text_in_rows(np.arange(1, len(table.names)), np.array([0]))
        header = [cell or "" for (cell,) in first_row]
    # Most files are settled here, without a look at the IDs.
    if 2 * table.n_rows > data.n_rows > 2 * len(header):
        return False
    for column in find_ids(data, exact_names(inputs.id), ()).keys:
        ids = {cell for cell in data.text(column) if cell}
        found = near_matches([(name,) for name in set(header)], [(cell,) for cell in ids])
        if 2 * len(found) > min(len(header), len(ids)):
            labels = {0, *find_ids(table, exact_names(inputs.id), ()).keys}
            return all(2 * len(ids.intersection(table.text(i))) < table.n_rows for i in labels)
    return False


def _reopen_transposed(path: str, table: Table, options: ReadOptions, data: Table) -> Table:
    if table.sources[0].is_pipe:
        raise DataError(
            f"{table.label} has samples in columns, and such a table cannot come from a pipe. "
            "Name a file."
        )
    table = _open_side_table(path, replace(options, transpose=True), data)
    table.notes.append(f"{table.label}: read with a sample in each column.")
    return table


def _no_genotypes(path: str) -> DataError:
    genotypes = genotype_file(path.rpartition(".")[0])
    return DataError(
        f"{path}: lists a PLINK fileset's samples, and holds no genotypes. "
        f"Name {genotypes or 'its .bed or .pgen file'} instead."
    )
