"""Opening a run's tables, each with the layout options that are meant for it."""

from dataclasses import replace

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.names import exact_names
from oatk_cli.data.readers import open_table
from oatk_cli.data.readers.formats import genotype_file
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


def open_tables(inputs: Inputs, memory: int) -> dict[str, Table]:
    """The run's tables by their paths, keeping at most `memory` bytes of each in memory."""
    options = ReadOptions(
        text_columns=exact_names((*inputs.id, *inputs.categorical)),
        memory=memory,
        transpose=inputs.transpose,
        delimiter=inputs.delimiter,
        decimal=inputs.decimal,
        encoding=inputs.encoding,
        sheet=inputs.sheet,
        skip_lines=inputs.skip_lines,
        missing_codes=inputs.missing_code,
    )
    data = open_table(inputs.data, options)
    if data.kind == "plink samples":
        raise _no_genotypes(inputs.data)
    tables = {inputs.data: data}
    for path in (inputs.response_file, inputs.covariate_file):
        if path is not None and path not in tables:
            tables[path] = _open_side_table(path, options, data)
    kinds = {table.kind for table in tables.values()}
    for name, applies_to in _APPLIES_TO.items():
        if getattr(options, name) is not None and kinds.isdisjoint(applies_to):
            which = f"{data.label} is not" if len(tables) == 1 else "no input is"
            raise UsageError(
                f"{flag(name)} does not apply: {which} {' or '.join(applies_to.values())}. "
                "Leave it out."
            )
    return tables


def _open_side_table(path: str, options: ReadOptions, data: Table) -> Table:
    """A response or covariate file. It gets DATA's layout options only if it needs them.

    `--sheet` is its own when DATA has no sheets.
    """
    options = replace(options, transpose=False)
    sheet = None if data.kind == "spreadsheet" else options.sheet
    detecting = replace(options, delimiter=None, decimal=None, sheet=sheet, skip_lines=None)
    try:
        return open_table(path, detecting)
    except DataError:
        if detecting == options or path == "-":
            raise
        return open_table(path, options)


def _no_genotypes(path: str) -> DataError:
    genotypes = genotype_file(path.rpartition(".")[0])
    return DataError(
        f"{path}: lists a PLINK fileset's samples, and holds no genotypes. "
        f"Name {genotypes or 'its .bed or .pgen file'} instead."
    )
