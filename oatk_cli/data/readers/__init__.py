"""One reader a format. `open_table` picks it by the file's content, and imports only that one."""

from pathlib import Path

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.readers import formats
from oatk_cli.data.readers.codes import apply_missing_codes
from oatk_cli.data.readers.decoding import open_bytes
from oatk_cli.data.source import STDIN, Source
from oatk_cli.data.table import ReadOptions, Table

_RAW_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]


def open_table(name: str, options: ReadOptions = ReadOptions()) -> Table:  # noqa: B008
    """Open a path, the prefix of a PLINK fileset, or `-` for standard input."""
    stored = _open(name, options)
    table = _interpreted(stored, options)
    table.kind, table.is_transposed = stored.kind, options.transpose
    return table


def _interpreted(table: Table, options: ReadOptions) -> Table:
    if table.names[: len(_RAW_COLUMNS)] == _RAW_COLUMNS and table.variable_columns is None:
        from oatk_cli.data.readers.plink.raw import as_genotypes

        table = as_genotypes(table)
    if table.variable_columns is not None:
        if options.transpose:
            raise UsageError(f"--transpose does not apply to {table.label}, a PLINK file.")
        return table
    if options.transpose:
        from oatk_cli.data.readers.transposed import transpose

        table = transpose(table, options)
    apply_missing_codes(table, options)
    return table


def _open(name: str, options: ReadOptions) -> Table:
    if name != STDIN:
        name = formats.genotype_file(name) or name
        if Path(name).is_dir():
            from oatk_cli.data.readers.parquet_directory import read_parquet_directory

            parts = read_parquet_directory(name, options)
            parts.kind = "parquet"
            return parts
    source = Source(name)
    kind, is_compressed = formats.identify(source)
    if kind == "text" or not is_compressed:
        table = _read(kind, source, options)
    else:
        with open_bytes(source) as stream:
            table = _read(kind, Source(name, stream), options)
        table.sources[:] = [source]
    table.kind = kind
    return table


def _read(kind: str, source: Source, options: ReadOptions) -> Table:
    match kind:
        case "parquet":
            from oatk_cli.data.readers.parquet import read_parquet

            return read_parquet(source, options)
        case "feather":
            from oatk_cli.data.readers.feather import read_feather

            return read_feather(source, options)
        case "spreadsheet":
            from oatk_cli.data.readers.spreadsheet import read_spreadsheet

            return read_spreadsheet(source, options)
        case "plink":
            if source.is_pipe:
                raise DataError(
                    f"{source.label}: PLINK genotypes cannot be piped or compressed, as they need "
                    "their sample and variant files. Name the plain .bed or .pgen file."
                )
            from oatk_cli.data.readers.plink.fileset import read_fileset

            return read_fileset(source, options)
        case "plink samples":
            from oatk_cli.data.readers.plink.samples import read_sample_table

            return read_sample_table(source)
    from oatk_cli.data.readers.delimited import read_delimited

    return read_delimited(source, options)
