"""Delimited text, in one pass: Arrow parses regular chunks, and `csv` the untidy ones."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers import dialect
from oatk_cli.data.readers.arrow_buffers import batch_of_rows, memory_file
from oatk_cli.data.readers.cells import NumberStyle, looks_numeric
from oatk_cli.data.readers.decoding import MAX_LINE_BYTES, DecodedText
from oatk_cli.data.readers.header import find_header, repeated_header
from oatk_cli.data.readers.layouts import lines_below_header
from oatk_cli.data.readers.names import MAX_COLUMNS, check_width, shown
from oatk_cli.data.readers.parsed import ParsedTable
from oatk_cli.data.readers.records import (
    COMMENT,
    Record,
    line_of_stray_quote,
    separator,
    split_off_open_record,
    split_records,
    squeeze_blanks,
    without_open_quotes_in_comments,
)
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions
from oatk_cli.phrases import count

CHUNK_BYTES = 16 << 20
_MIN_CHUNK_BYTES = 1 << 16
_SAMPLE_LINES = 100
_SAMPLE_BYTES = 1 << 18


def read_delimited(source: Source, options: ReadOptions) -> ParsedTable:
    """The table of a CSV, TSV or similar file, whose layout is found from its first lines."""
    file = _DelimitedFile(source, options)
    sample = list(file.header.without_labels(file.header.body))
    style = dialect.find_number_style(source.label, sample, file.delimiter, options)
    table = file.read(style)
    if not style.is_certain and style.decimal == ".":
        # The first comma in a number may come after the lines that were sampled.
        late = [
            cell
            for place, cell in table.text_cells().items()
            if looks_numeric(cell.value) and file.header.holds_data(place)
        ]
        rows = [Record(file.line_of(cell.row), [cell.value]) for cell in late[:3]]
        rows += sample
        revised = dialect.find_number_style(source.label, rows, file.delimiter, options)
        if revised != style and revised.is_certain:
            del table
            return file.read(revised)
    return table


class _DelimitedFile:
    """A text file whose delimiter and header have been found."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.label, self.options = source.label, options
        self.text = DecodedText(source, options.encoding)
        sample, first_line = self._sample(options.skip_lines or 0)
        _refuse_huge_rows(self.label, sample, first_line)
        if hint := dialect.excel_hint(sample):
            sample, first_line = sample.partition(b"\n")[2], first_line + 1
        named = options.delimiter or hint
        self.delimiter = (
            dialect.named_delimiter(named)
            if named
            else dialect.find_delimiter(COMMENT.sub(b"", sample) or sample)
        )
        self._separator = separator(self.delimiter)
        check_width(self.label, sample.partition(b"\n")[0].count(self._separator.encode()) + 1)
        records = list(
            split_records(
                without_open_quotes_in_comments(sample, self.delimiter), self.delimiter, first_line
            )
        )
        self.header = find_header(self.label, records, options)
        self.width = len(self.header.names)
        self._named_width = max(at for at, name in enumerate(self.header.names, 1) if name)
        self._body_line = self.header.body_line
        self._check_single_column()
        # Arrow pays for each column of each chunk, so a wide file needs long chunks.
        wanted = min(max(CHUNK_BYTES, 4096 * self.width), 256 << 20)
        self._chunk_bytes = max(min(wanted, options.memory // 20), _MIN_CHUNK_BYTES)
        self._chunk_rows: list[int] = []

    def _sample(self, skip: int) -> tuple[bytes, int]:
        """The first lines after `skip`: fewer if they are long, and comments do not count."""
        lines: list[bytes] = []
        size = filled = 0
        for piece in _after_lines(self.text.pieces(_MIN_CHUNK_BYTES), skip):
            filled -= 0 if lines else lines_below_header(piece)
            for line in piece.splitlines(keepends=True):
                lines.append(line)
                size += len(line)
                filled += not line.startswith((b"##", b"!S")) and bool(line.strip(b",;\t \n"))
                is_enough = filled >= _SAMPLE_LINES or (size > _SAMPLE_BYTES and filled >= 12)
                if is_enough and not lines[-1].startswith(b"#"):
                    return b"".join(lines), skip + 1
        if skip and not filled:
            raise DataError(f"{self.label}: nothing is left after --skip-lines {skip}.")
        return b"".join(lines), skip + 1

    def _check_single_column(self) -> None:
        """Refuse `y` above `1,5`: it may be a decimal comma, or a row name and a value."""
        if self.delimiter != "," or self.options.delimiter or self._named_width > 2:
            return
        rows = [row.cells for row in self.header.body]
        is_counted = [row[0] for row in rows] == [str(at + 1) for at in range(len(rows))]
        is_sole = self.width == 1 or self.header.has_row_names
        if is_sole and not is_counted and all(looks_numeric(",".join(row)) for row in rows):
            raise DataError(
                f"{self.label}: line {self.header.body[0].line}: {shown(','.join(rows[0]))} may be "
                "one number or two cells.\nPass --delimiter tab for one column, or --delimiter ,"
            )

    def read(self, style: NumberStyle) -> ParsedTable:
        table = ParsedTable(
            self.label, self.header, style, self.options, self._text_batches, self._locate
        )
        self._chunk_rows = []
        for index, chunk in enumerate(self._chunks()):
            n_rows = self._add_chunk(table, chunk, index)
            self._chunk_rows.append(n_rows)
            has_long_cells = b'"' in chunk and chunk.count(b"\n") > n_rows
            if has_long_cells and (line := line_of_stray_quote(chunk, self.delimiter)) is not None:
                raise DataError(
                    f"{self.label}: line {self._first_line(index) + line} opens a quote that "
                    "takes in the rows below it. Close or remove it."
                )
        table.finish()
        if style.decimal == ",":
            table.notes.append(f"{self.label}: read with decimal commas.")
        if word := self.text.windows_1252_word:
            table.notes.append(
                f"{self.label}: read as Windows-1252. If {shown(word)} is wrong, pass --encoding."
            )
        return table

    def _chunks(self) -> Iterator[bytes]:
        """The text below the header, in chunks of whole records."""
        pieces = _after_lines(self.text.pieces(self._chunk_bytes), self._body_line - 1)
        if self.header.last_line:
            pieces = self._before_last_line(pieces)
        rest, n_chunks = b"", 0
        for piece in pieces:
            piece, rest = split_off_open_record(rest + piece, self.delimiter)
            if piece:
                n_chunks += 1
                yield piece
            if len(rest) > MAX_LINE_BYTES:
                break
        if rest:
            raise DataError(
                f"{self.label}: line {self._first_line(n_chunks)} opens a quote that never closes. "
                "The file is truncated, or the quote is stray."
            )

    def _before_last_line(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        for piece in pieces:
            rows, is_last, _ = piece.partition(self.header.last_line.encode())
            yield rows.removesuffix(b'"')
            if is_last:
                return
        raise DataError(
            f"{self.label}: lacks its last line, {self.header.last_line}, so it may be truncated.\n"
            "Copy the file again, or add the line."
        )

    def _add_chunk(self, table: ParsedTable, chunk: bytes, index: int) -> int:
        """Parse a chunk in the fastest way that works, and return how many rows it had."""
        for text_places in (table.text_places, None):
            if (batch := self._parse(chunk, table.style, text_places)) is not None:
                values, texts = table.to_numbers(batch)
                if not _may_have_blank_row(batch, values):
                    table.add(batch, values, texts)
                    return len(values)
                break
        records = list(self._records(chunk))
        for record in records:
            if self._is_ragged(record.cells):
                raise self._ragged_row(self._first_line(index) + record.line, record.cells)
        if records:
            batch = batch_of_rows([record.cells for record in records], self.width)
            table.add(batch, *table.to_numbers(batch))
        return len(records)

    def _parse(
        self, chunk: bytes, style: NumberStyle, text_places: set[int] | None
    ) -> pa.Table | None:
        """The chunk as Arrow parses it, or None. `text_places` are strings; None means all."""
        has_quotes = b'"' in chunk
        if has_quotes and self._has_padded_quote(chunk):
            return None
        number, string = pa.float64(), pa.string()
        types = {
            str(place): string if text_places is None or place in text_places else number
            for place in range(self.width)
        }
        try:
            batch = pyarrow.csv.read_csv(
                memory_file(squeeze_blanks(chunk, self.delimiter)),
                pyarrow.csv.ReadOptions(column_names=list(types), block_size=_block_bytes(chunk)),
                pyarrow.csv.ParseOptions(delimiter=self._separator, newlines_in_values=has_quotes),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    null_values=sorted(style.missing),
                    decimal_point=style.decimal,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return batch if batch.num_rows else None

    def _has_padded_quote(self, chunk: bytes) -> bool:
        """Whether a quoted cell follows a space, where Arrow takes the quote for a character."""
        mark = self._separator.encode()
        if mark == b" " or b' "' not in chunk:
            return False
        return re.search(rb'(^|%b) +"' % re.escape(mark), chunk, re.MULTILINE) is not None

    def _is_ragged(self, cells: list[str]) -> bool:
        return len(cells) < self._named_width or any(cells[self.width :])

    def _records(self, chunk: bytes) -> Iterator[Record]:
        """The chunk's data rows, with lines counted from 0."""
        for record in split_records(chunk, self.delimiter, first_line=0):
            # In a single column, an empty quoted cell is a missing value.
            if not record.cells or (record.is_blank and self.width > 1):
                continue
            if not (record.is_comment and self._is_ragged(record.cells)):
                yield record

    def _first_line(self, index: int) -> int:
        """The line on which a chunk starts. Only messages need it, so the file is read again."""
        return self._body_line + sum(chunk.count(b"\n") for chunk in islice(self._chunks(), index))

    def line_of(self, row: int) -> int:
        index = int(np.searchsorted(np.cumsum(self._chunk_rows), row, side="right"))
        records = self._records(next(islice(self._chunks(), index, None)))
        record = next(islice(records, row - sum(self._chunk_rows[:index]), None))
        return self._first_line(index) + record.line

    def _locate(self, row: int) -> str:
        return f"line {self.line_of(row)}"

    def _ragged_row(self, line: int, cells: list[str]) -> DataError:
        if cells == [name for name in self.header.names if name]:
            return repeated_header(self.label, f"line {line}")
        advice = (
            "The file is truncated, or cells are missing: complete or delete the line."
            if len(cells) < self.width
            else "Quote cells that hold the separator, or name the separator with --delimiter."
        )
        model = f"the header on line {self.header.line}" if self.header.line else "the table"
        return DataError(
            f"{self.label}: line {line} has {count(len(cells), 'cell')}, but {model} "
            f"calls for {self._named_width:,}.\n{advice}"
        )

    def _text_batches(self) -> Iterator[pa.Table]:
        for chunk, n_rows in zip(self._chunks(), self._chunk_rows, strict=True):
            batch = self._parse(chunk, NumberStyle(), None)
            if batch is None or batch.num_rows != n_rows:
                batch = batch_of_rows([row.cells for row in self._records(chunk)], self.width)
            yield batch


def _refuse_huge_rows(label: str, sample: bytes, first_line: int) -> None:
    """Refuse a line with too many cells, before every delimiter is tried on it."""
    for number, line in enumerate(sample.split(b"\n"), start=first_line):
        if len(line) > MAX_COLUMNS:
            marks = max(map(line.count, b",;\t|")) or line.count(b" ") - 2 * line.count(b"  ")
            check_width(f"{label}: line {number}", marks + 1)


def _may_have_blank_row(batch: pa.Table, values: Floats) -> bool:
    if batch.num_columns == 1:
        return False
    rows = np.flatnonzero(np.isnan(values[:, 0]) & np.isnan(values[:, -1]))
    rows = rows[np.isnan(values[rows]).all(axis=1)]
    first = batch.column(0)
    return any(not first[row].as_py().strip() for row in rows.tolist())


def _block_bytes(chunk: bytes) -> int:
    """Arrow's block size: one block a thread, but never so small that a line spans three."""
    longest_guess = 4 * (chunk.find(b"\n") + 1)
    return max(len(chunk) // pa.cpu_count() + 1, longest_guess, 1 << 20)


def _after_lines(pieces: Iterator[bytes], lines: int) -> Iterator[bytes]:
    for piece in pieces:
        start = 0
        while lines and start < len(piece):
            start, lines = piece.index(b"\n", start) + 1, lines - 1
        if start < len(piece):
            piece = piece[start:]
            yield piece
