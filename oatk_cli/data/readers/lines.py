"""Text that is no table of samples, such as a list of groups or a matrix, as records of cells."""

from collections.abc import Iterator
from itertools import chain

from oatk_cli.data.readers.decoding import DecodedText
from oatk_cli.data.readers.dialect import excel_hint, find_delimiter
from oatk_cli.data.readers.records import Record, split_records, without_open_quotes_in_comments
from oatk_cli.data.source import Source

_PIECE_BYTES, _JUDGED_LINES = 1 << 20, 60


def read_records(source: Source) -> tuple[str, Iterator[Record]]:
    """The file's delimiter, and its records that are not blank, less their last empty cells."""
    pieces = DecodedText(source, None).pieces(_PIECE_BYTES)
    head = next(pieces, b"")
    hint = excel_hint(head)
    head = head[head.index(b"\n") :] if hint else head
    judged = [line for line in head.split(b"\n") if line.strip() and not line.startswith(b"#")]
    delimiter = hint or find_delimiter(b"\n".join(judged[:_JUDGED_LINES]) + b"\n")
    return delimiter, _records(chain([head], pieces), delimiter)


def _records(pieces: Iterator[bytes], delimiter: str) -> Iterator[Record]:
    line = 1
    for piece in pieces:
        text = without_open_quotes_in_comments(piece, delimiter)
        for record in split_records(text, delimiter, line):
            while record.cells and not record.cells[-1]:
                record.cells.pop()
            if record.cells:
                yield record
        line += piece.count(b"\n")
