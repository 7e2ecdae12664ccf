"""A long text file of statistics, of which only a few columns are parsed."""

import re
from collections.abc import Callable, Iterator
from itertools import dropwhile, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.readers import dialect
from oatk_cli.data.readers.arrow_buffers import (
    batch_of_rows,
    copy_numbers,
    empty_matrix,
    memory_file,
    to_floats,
)
from oatk_cli.data.readers.cells import NumberStyle
from oatk_cli.data.readers.decoding import DecodedText, compression_of
from oatk_cli.data.readers.header import repeated_header, usual_width
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.records import (
    COMMENT,
    Record,
    separator,
    split_records,
    squeeze_blanks,
    without_open_quotes_in_comments,
)
from oatk_cli.data.source import Source
from oatk_cli.data.summary.labels import Labels
from oatk_cli.data.table import ReadOptions
from oatk_cli.data.threads import on_threads
from oatk_cli.phrases import count

NUMBER, TEXT, LABEL = pa.float64(), pa.string(), pa.dictionary(pa.int32(), pa.string())
_HEAD_BYTES, _PIECE_BYTES, _JUDGED_LINES = 1 << 17, 2 << 20, 100
_WHOLE_NUMBER = re.compile(r"^(\d+)\.0$")  # as pandas writes chromosomes when one is missing
_PLACE = r"(?i)^(?P<chrom>(?:chr)?(?:\d+|X|Y|XY|MT?)):(?P<pos>\d{1,10})(?:[:_]|$)"


class StatisticsText:
    """A delimited file whose header has been found: the first line that `is_header`, if any is."""

    id_place: int | None = None
    """The column of IDs. If it is the first, a row may hold nothing else."""

    def __init__(
        self, source: Source, inputs: Inputs, is_header: Callable[[list[str]], bool]
    ) -> None:
        self.label, self.text, self.inputs = (
            source.label,
            DecodedText(source, inputs.encoding),
            inputs,
        )
        # Two pieces, as a last line with no end comes by itself.
        head, skip = b"".join(islice(self.text.pieces(_HEAD_BYTES), 2)), inputs.skip_lines or 0
        lines = head.splitlines(keepends=True)[skip:]
        del lines[2 * _JUDGED_LINES + sum(line.startswith(b"#") for line in lines) :]
        judged = COMMENT.sub(b"", b"".join(lines)).splitlines(keepends=True)[:_JUDGED_LINES]
        named = inputs.delimiter or dialect.excel_hint(head)
        found = dialect.find_delimiter(b"".join(judged or lines))
        self.delimiter = dialect.named_delimiter(named) if named else found
        records = [each for each in self._split(b"".join(lines), skip + 1) if not each.is_blank]
        if not records:
            raise DataError(
                f"{self.label}: is empty. It needs a header and a row for each variant."
            )
        header = next((each for each in records if is_header(each.cells)), None)
        header = header or _likely_header(records)
        self.header_line = header.line
        self.first_rows = [r for r in records if r.line > header.line][:_JUDGED_LINES]
        if not self.first_rows:
            raise DataError(f"{self.label}: has a header and no rows. It is empty or truncated.")
        self.names = _names_for_cells(header.cells, self.first_rows)
        self._needed = max(at for at, name in enumerate(self.names, start=1) if name)

    def warnings(self) -> list[str]:
        """A warning if plain text stops within a line, as it may within a number."""
        with self.text.source.open() as stream:
            is_compressed = compression_of(stream.read(16)) is not None
            stream.seek(max(self.text.source.size - 8, 0))
            is_whole = is_compressed or stream.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
        return [f"{self.label} may be truncated, as its last line has no end."] * (not is_whole)

    def has_values(self, place: int) -> bool:
        """Whether a column is not missing throughout the first rows."""
        cells = {row.cells[place] for row in self.first_rows if place < len(row.cells)}
        return bool(cells - NumberStyle().missing)

    def read(self, types: dict[int, Any]) -> dict[int, Any]:
        """Some columns by place: a NUMBER as floats, TEXT as Arrow strings, a LABEL as `Labels`."""
        style = self.number_style([place for place, kind in types.items() if kind == NUMBER])
        parts: dict[int, list[Any]] = {place: [] for place in types}
        parsed = on_threads(lambda piece: self._parse(piece, types, style) or piece, self._pieces())
        for index, batch in enumerate(parsed):
            if isinstance(batch, bytes):
                batch = self._parse_slowly(batch, index, types, style)
            for place, column in batch.items():
                parts[place].append(column)
        columns = on_threads(lambda place: _joined(parts.pop(place), types[place]), types)
        return dict(zip(types, columns, strict=True))

    def number_style(self, places: list[int]) -> NumberStyle:
        """How the numbers in these columns are written."""
        full = [row for row in self.first_rows if len(row.cells) >= self._needed]
        rows = [Record(row.line, [row.cells[place] for place in places]) for row in full]
        options = ReadOptions(decimal=self.inputs.decimal, missing_codes=self.inputs.missing_code)
        return dialect.find_number_style(self.label, rows, self.delimiter, options)

    def locate(self, row: int) -> str:
        """The file and line of a row. Only errors need it, so the file is read again."""
        line = self.header_line + 1
        for piece in self._pieces():
            for record in self._rows(piece, line):
                if (row := row - 1) < 0:
                    return f"{self.label}, line {record.line}"
            line += piece.count(b"\n")
        return self.label

    def _split(self, text: bytes, line: int) -> Iterator[Record]:
        text = without_open_quotes_in_comments(text, self.delimiter)
        return split_records(text, self.delimiter, line)

    def _pieces(self) -> Iterator[bytes]:
        """The text below the header."""
        skip = self.header_line
        for piece in self.text.pieces(_PIECE_BYTES):
            *above, piece = piece.split(b"\n", skip)
            skip -= len(above)
            if piece:
                yield piece

    def _rows(self, piece: bytes, line: int) -> Iterator[Record]:
        """The records that Arrow would give, and those that hold only an ID, as LDSC's may."""
        for record in self._split(piece, line):
            is_full = len(record.cells) == len(self.names)
            if is_full or not (record.is_blank or record.is_comment):
                yield record

    def _parse(self, piece: bytes, types: dict[int, Any], style: NumberStyle) -> dict[int, Any]:
        """The columns of a regular piece, or nothing."""
        mark = separator(self.delimiter)
        is_padded = mark != " " and b" " in piece
        if b'"' in piece and (is_padded or piece.count(b'"') % 2):
            return {}
        names, size = list(map(str, range(len(self.names)))), len(piece) + 1
        try:
            batch = pyarrow.csv.read_csv(
                memory_file(squeeze_blanks(piece, self.delimiter)),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=size),
                pyarrow.csv.ParseOptions(delimiter=mark),
                pyarrow.csv.ConvertOptions(
                    column_types={str(place): kind for place, kind in types.items()},
                    include_columns=list(map(str, types)),
                    null_values=sorted(style.missing),
                    decimal_point=style.decimal,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return {}
        columns = dict(zip(types, batch.columns, strict=True))
        for place, kind in types.items():
            if kind == TEXT and is_padded:
                columns[place] = pc.utf8_trim_whitespace(columns[place])
        return columns

    def _parse_slowly(
        self, piece: bytes, index: int, types: dict[int, Any], style: NumberStyle
    ) -> dict[int, Any]:
        def where(record: Record) -> str:
            above = sum(each.count(b"\n") for each in islice(self._pieces(), index))
            return f"line {self.header_line + above + record.line}"

        records = list(self._rows(piece, 1))
        for record in records:
            cells = record.cells
            if any("\n" in cell for cell in cells):
                raise DataError(
                    f"{self.label}: {where(record)} opens a quote, and never closes it."
                )
            is_id_alone = len(cells) == 1 and self.id_place == 0
            if (len(cells) < self._needed and not is_id_alone) or any(cells[len(self.names) :]):
                raise DataError(
                    f"{self.label}: {where(record)} has {count(len(cells), 'cell')}, but the "
                    f"header calls for {self._needed}.\nThe file is truncated or damaged: copy it "
                    "again, or mend the line."
                )
        batch = batch_of_rows([record.cells for record in records], len(self.names))
        columns = {}
        for place, kind in types.items():
            column = batch.column(place)
            columns[place] = column.dictionary_encode() if kind == LABEL else column
            if kind == NUMBER:
                columns[place], is_text = style.parse(column)
                if is_text.any():
                    record, name = records[int(is_text.argmax())], self.names[place]
                    if record.cells[place] == name:
                        raise repeated_header(self.label, where(record))
                    raise DataError(
                        f"{self.label}: {where(record)}: {name} is {shown(record.cells[place])}, "
                        "not a number. If that means missing, give it to --missing-code."
                    )
        return columns


def place_in_ids(ids: pa.ChunkedArray) -> tuple[Labels, Floats] | None:
    """The chromosomes and positions in IDs such as 1:3458, if any of the first ones has them."""
    if not any(map(re.compile(_PLACE).match, ids[:_JUDGED_LINES].to_pylist())):
        return None
    chrom, pos = pc.extract_regex(ids, f"{_PLACE}|").flatten()
    pos = pc.cast(pc.utf8_lpad(pos, 1, "0"), NUMBER)
    labels = _joined([chrom.dictionary_encode()], LABEL)
    assert isinstance(labels, Labels)
    return labels, to_floats(pos)


def _likely_header(records: list[Record]) -> Record:
    """The first record that is about as wide as the rows, to show in an error."""
    width = usual_width(records)
    return next(dropwhile(lambda each: sum(map(bool, each.cells)) < width / 2, records), records[0])


def _names_for_cells(header: list[str], rows: list[Record]) -> list[str]:
    """A name for each cell of a row, which is '' for R's row names and after a last separator."""
    names, width = list(header), usual_width(rows)
    while not names[-1]:
        names.pop()
    full = [row.cells for row in rows if len(row.cells) == width]
    if width == len(names) + 1 and all(cells[0].isdigit() and cells[-1] for cells in full):
        return ["", *names]
    has_empty_ends = not any(any(cells[len(names) :]) for cells in full)
    return names + [""] * (width - len(names)) * has_empty_ends


def _joined(parts: list[Any], kind: Any) -> "Floats | pa.ChunkedArray | Labels":
    if kind == NUMBER:
        numbers, done = empty_matrix(sum(map(len, parts)), 1)[:, 0], 0
        for part in parts:
            if isinstance(part, np.ndarray):
                numbers[done : done + len(part)] = part
            else:
                copy_numbers(part, numbers[done:])
            done += len(part)
        return numbers
    chunks = [chunk for part in parts for chunk in part.chunks]
    if kind == TEXT:
        return pa.chunked_array(chunks, TEXT)
    return Labels.joined(
        [
            Labels(
                np.frombuffer(chunk.indices.buffers()[1], np.int32, len(chunk), 4 * chunk.offset),
                [_WHOLE_NUMBER.sub(r"\1", value.strip()) for value in chunk.dictionary.to_pylist()],
            )
            for chunk in chunks
            if len(chunk)
        ]
    )
