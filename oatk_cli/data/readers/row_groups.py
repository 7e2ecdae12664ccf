"""What Parquet and Feather have in common: groups of rows that are read by column."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import memory_file
from oatk_cli.data.source import Source


@contextmanager
def arrow_errors(source: Source, kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DataError(
            f"{source.label}: the {kind} file is truncated, damaged or encrypted.\n"
            "Copy or export it again."
        ) from error


def arrow_file(source: Source) -> pa.NativeFile:
    if source.path is not None:
        return pa.OSFile(bytes(source.path))
    with source.open() as stream:
        return memory_file(stream.read())


class RowGroup(ABC):
    """Rows that can be read by column, from several threads at once."""

    n_rows: int

    @abstractmethod
    def read(self, names: list[str]) -> pa.Table: ...

    def stream(self, names: list[str], memory: int) -> Iterator[pa.RecordBatch] | None:
        """The columns a few rows at a time, if the format can do so within `memory` bytes."""
        return None
