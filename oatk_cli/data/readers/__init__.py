"""One reader for each format. `open_table` picks it by the file's content.

To add a format, give its first bytes in `formats.py` and its reader in `_READERS`. To add a
program's layout of text, add a row to `layouts.LAYOUTS`.
"""

from pathlib import Path
from pkgutil import resolve_name

from oatk_cli.core.errors import UsageError
from oatk_cli.data.readers import formats
from oatk_cli.data.readers.codes import apply_missing_codes
from oatk_cli.data.readers.decoding import open_bytes
from oatk_cli.data.readers.letters import with_allele_counts
from oatk_cli.data.source import STDIN, Source
from oatk_cli.data.table import ReadOptions, Table

# By name, so that a run imports only the readers that it needs.
_READERS = {
    "text": "delimited:read_delimited",
    "spreadsheet": "spreadsheet:read_spreadsheet",
    "parquet": "parquet:read_parquet",
    "feather": "feather:read_feather",
    "stata": "readstat:read_stata",
    "spss": "readstat:read_spss",
    "sas": "readstat:read_sas",
    "sas transport": "readstat:read_sas_transport",
    "plink": "plink.fileset:read_fileset",
    "vcf": "genotypes.vcf:read_vcf",
    "bcf": "genotypes.vcf:read_bcf",
    "bgen": "genotypes.bgen:read_bgen",
    "plink samples": "plink.samples:read_sample_table",
}
_RAW_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]


def open_table(name: str, options: ReadOptions = ReadOptions()) -> Table:  # noqa: B008
    """Open a path, the prefix of a PLINK fileset, or `-` for standard input."""
    table = stored = _open_as_stored(name, options)
    if table.names[: len(_RAW_COLUMNS)] == _RAW_COLUMNS and table.variants is None:
        from oatk_cli.data.readers.plink.raw import as_genotypes

        table = as_genotypes(table)
    is_transposed = options.transpose or bool(stored.leading_columns)
    if is_transposed:
        if table.variants is not None:
            raise UsageError(f"--transpose does not apply to {table.label}, a file of genotypes.")
        from oatk_cli.data.readers.hapmap import as_variants
        from oatk_cli.data.readers.transposed import transpose

        table = as_variants(table, options) or transpose(table, options)
    elif options.role == "data" and table.variable_columns is None:
        table = with_allele_counts(table, options)
    if table.variants is None:
        apply_missing_codes(table, options)
    table.kind, table.is_transposed = stored.kind, is_transposed
    table.layout, table.has_header = stored.layout, stored.has_header
    return table


def _open_as_stored(name: str, options: ReadOptions) -> Table:
    if name != STDIN:
        name = formats.genotype_file(name) or name
        if Path(name).is_dir():
            from oatk_cli.data.readers.parquet import read_parquet_directory

            return read_parquet_directory(name, options)
    return read_source(Source(name), options)


def read_source(source: Source, options: ReadOptions) -> Table:
    """The table of one file, as it is stored."""
    content = source
    kind, must_unpack = formats.identify(source)
    if must_unpack:
        with open_bytes(source) as stream:
            content = Source(source.name, stream)
    table: Table = resolve_name(f"{__name__}.{_READERS[kind]}")(content, options)
    table.sources.insert(0, source)
    table.kind = kind
    return table
