"""One reader a format. `open_table` picks it by the file's content, and imports only that one."""

from oatk_cli.core.errors import DataError
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table


def open_table(name: str, options: ReadOptions = ReadOptions()) -> Table:  # noqa: B008
    """Open a path, or `-` for standard input."""
    source = Source(name)
    with source.open() as stream:
        head = stream.read(16)
    if not head:
        raise DataError(f"{source.label}: is empty. It needs a header and a row for each sample.")
    if head.startswith(b"PAR1\x15"):
        from oatk_cli.data.readers.parquet import read_parquet

        return read_parquet(source, options)
    from oatk_cli.data.readers.delimited import read_delimited

    return read_delimited(source, options)
