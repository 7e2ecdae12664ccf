"""The table of a text file or a spreadsheet, built from one batch of rows after another."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import copy_floats, from_mask, to_mask
from oatk_cli.data.readers.cells import NumberStyle, looks_numeric
from oatk_cli.data.readers.codes import CodeDetector
from oatk_cli.data.readers.header import Header, repeated_header
from oatk_cli.data.readers.names import read_counters
from oatk_cli.data.readers.summary_rows import TAIL_ROWS, drop_summary_rows
from oatk_cli.data.readers.tiles import Tiles, reblock
from oatk_cli.data.table import ReadOptions, Table, TextCell
from oatk_cli.data.vocabulary import SUMMARY_SPELLINGS, is_id_name
from oatk_cli.phrases import count, some

_KEPT_TEXT_COLUMNS = 64


class ParsedTable(Table):
    """The table of a text file or a sheet: filled by `add`, and ready after `finish`.

    A batch's columns are float64 or strings, and those at `text_places` must be strings. A place
    is a position among the cells of a row, empty columns included.
    """

    def __init__(
        self,
        label: str,
        header: Header,
        style: NumberStyle,
        options: ReadOptions,
        text_batches: Callable[[], Iterator[pa.Table]],
        locate: Callable[[int], str],
    ) -> None:
        """`text_batches` reads the rows again, as strings."""
        super().__init__(label=label, names=header.names, n_rows=0)
        self.header, self.style = header, style
        self._text_batches, self._locate = text_batches, locate
        # The rest of the budget is for the text being parsed.
        self._tiles = Tiles(options.memory - min(options.memory // 2, 256 << 20))
        self._places = np.arange(len(header.names))
        self._first_texts: dict[int, tuple[int, str]] = {}
        laid_out = header.laid_out
        renamed = dict(laid_out.layout.names) if laid_out else {}
        self._new_names = [renamed.get(name, name) for name in header.names]
        self._code_detector = CodeDetector(label, self._new_names, options)
        self._rows_are_samples = not (options.transpose or (laid_out and laid_out.leading_columns))
        self._has_numbers = np.zeros(len(header.names), bool)
        labels = {0, _first_used_place(header)} | {
            place
            for place, name in enumerate(header.names)
            if name in options.text_columns or is_id_name(name)
        }
        with_text = [
            place
            for place, cell in enumerate(header.body[0].cells[: len(header.names)])
            if cell not in style.missing and (cell.isalpha() or not looks_numeric(cell))
        ]
        self._known_text = set(with_text)
        self.text_places = labels | self._known_text
        self._kept_text: dict[int, list[pa.ChunkedArray]] = {
            place: [] for place in labels | set(with_text[:_KEPT_TEXT_COLUMNS])
        }

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        pieces = self._tiles.pieces(self._places[columns], start, stop, block_rows)
        return reblock(pieces, stop - start, block_rows)

    def stored_text(self, column: int) -> list[str | None]:
        place = int(self._places[column])
        parts = self._kept_text.get(place) or (each.column(place) for each in self._text_batches())
        cells = [cell.strip() or None for part in parts for cell in part.to_pylist()]
        return cells[: self.n_rows]

    def first_text(self, column: int) -> TextCell | None:
        place = int(self._places[column])
        row, value = self._first_texts.get(place, (self.n_rows, ""))
        return TextCell(row, value, bool(self._has_numbers[place])) if row < self.n_rows else None

    def text_cells(self) -> dict[int, TextCell]:
        """The first cell of text in each column that has one, by place, in the order found."""
        return {
            place: TextCell(row, value, bool(self._has_numbers[place]))
            for place, (row, value) in self._first_texts.items()
        }

    def arrow_text(self, column: int) -> Iterable[pa.ChunkedArray] | None:
        return self._kept_text.get(int(self._places[column]))

    def text_batches(self, columns: Ints) -> Iterator[list[pa.ChunkedArray]]:
        places = self._places[columns].tolist()
        return (batch.select(places).columns for batch in self._text_batches())

    def text_in_rows(self, columns: Ints, rows: Ints) -> list[list[str | None]]:
        texts: list[list[str | None]] = [[] for _ in columns]
        done = 0
        for batch in self._text_batches():
            is_wanted = np.isin(np.arange(done, done + batch.num_rows), rows)
            wanted = batch.select(self._places[columns].tolist()).filter(from_mask(is_wanted))
            for cells, column in zip(texts, wanted.columns, strict=True):
                cells += [cell.strip() or None for cell in column.to_pylist()]
            done += batch.num_rows
        return texts

    def locate(self, row: int) -> str:
        return self._locate(row)

    def to_numbers(self, batch: pa.Table) -> tuple[Floats, dict[int, tuple[int, str]]]:
        """The batch's numbers, and the row and value of each column's first text."""
        values = np.empty((batch.num_rows, batch.num_columns), order="F")
        string = pa.string()
        is_string = np.array([kind == string for kind in batch.schema.types])
        copy_floats(batch, np.flatnonzero(~is_string), values)
        # Columns known to hold text go apart, so that the others need no pattern matching.
        worded = set(np.flatnonzero(is_string).tolist())
        texts: dict[int, tuple[int, str]] = {}
        for places in (worded & self._known_text, worded - self._known_text):
            if places:
                texts |= self._parse_strings(batch, sorted(places), values)
        return values, texts

    def _parse_strings(
        self, batch: pa.Table, places: list[int], values: Floats
    ) -> dict[int, tuple[int, str]]:
        """Parse these columns into `values` in one call, and return each one's first text."""
        columns = batch.select(places).columns
        cells = pa.concat_arrays([chunk for column in columns for chunk in column.chunks])
        numbers, is_text = (flat.reshape(len(places), -1) for flat in self.style.parse(cells))
        values[:, places] = numbers.T
        rows = is_text.argmax(axis=1).tolist()
        return {
            places[at]: (rows[at], columns[at][rows[at]].as_py().strip())
            for at in np.flatnonzero(is_text.any(axis=1)).tolist()
        }

    def add(self, batch: pa.Table, values: Floats, texts: dict[int, tuple[int, str]]) -> None:
        """Append a batch of rows, with what `to_numbers` made of it."""
        for place, (row, value) in texts.items():
            self._first_texts.setdefault(place, (self.n_rows + row, value))
            self.text_places.add(place)
            self._known_text.add(place)
        for place, parts in self._kept_text.items():
            parts.append(batch.column(place))
        unseen = np.flatnonzero(~self._has_numbers)
        self._has_numbers[unseen] = ~np.isnan(values.T[unseen]).all(axis=1)
        if not self.warnings and (warning := self._code_detector.warning(values, self._places)):
            self.warnings.append(warning)
        self._tiles.append(values)
        self.n_rows, self.in_memory = self._tiles.n_rows, self._tiles.in_memory

    def finish(self) -> None:
        """Check the rows as a whole, and leave out empty columns and summary rows."""
        if not self.n_rows:
            raise DataError(f"{self.label}: has a header and no rows. It is empty or truncated.")
        self._choose_columns()
        self._describe_layout()
        if self.header.has_row_names:
            self.index_columns = [0]
            self.notes.append(
                f"{self.label}: the header is one cell short, so the first column names the rows."
            )
        if self.header.skipped_lines and not self.layout:
            skipped = count(self.header.skipped_lines, self.header.unit)
            where = f"{self.header.unit} {self.header.line}"
            self.notes.append(f"{self.label}: skipped {skipped} above the header on {where}.")
        for place, cell in self.text_cells().items():
            if cell.among_numbers and cell.value == self.header.names[place]:
                raise repeated_header(self.label, self.locate(cell.row))
        labels = self._words_in_last_rows(min(TAIL_ROWS, self.n_rows - 1))
        if labels and drop_summary_rows(self, labels, are_samples=self._rows_are_samples):
            # A column of text may have had its only numbers in those rows.
            for column, place in enumerate(self._places.tolist()):
                if (text := self.first_text(column)) and text.among_numbers:
                    self._has_numbers[place] = not np.isnan(self.column(column)).all()
        self._warn_of_commented_rows()

    def _describe_layout(self) -> None:
        self.warnings += self.header.warnings
        self.has_header = self.header.line is not None
        if not self.has_header:
            named = some(self.names, 4)
            self.notes.append(f"{self.label}: has no header, so its columns are {named}.")
        if laid_out := self.header.laid_out:
            self.layout, self.leading_columns = laid_out.layout.name, laid_out.leading_columns
            self.categories, self.traits = (
                frozenset(np.flatnonzero(np.isin(self._places, places)).tolist())
                for places in (laid_out.categories, laid_out.traits)
            )
            note = f"{self.label}: read as {self.layout}"
            if laid_out.below:
                note += f", without {count(len(laid_out.below), self.header.unit)} below the header"
            turned = ", with a sample in each column" * bool(self.leading_columns)
            self.notes.append(f"{note}{turned}.")

    def _choose_columns(self) -> None:
        """Leave out the columns that have neither a name nor content, or that are not data."""
        places = [
            place
            for place, name in enumerate(self.header.names)
            if name or self._has_numbers[place] or place in self._first_texts
        ]
        unnamed = [place for place in places[1:] if not self.header.names[place]]
        if unnamed:
            raise DataError(
                f"{self.label}: column {unnamed[0] + 1} has values but no name in the header "
                f"({count(len(unnamed), 'such column')}). Name or remove it."
            )
        names = self._new_names
        counters, notes = read_counters(self.label, names)
        self.notes += notes
        left_out = {*counters, *(at for at in places if self.header.names[at] and not names[at])}
        places = [place for place in places if place not in left_out]
        self._places, self.names = np.array(places, np.intp), [names[at] for at in places]

    def _words_in_last_rows(self, n_rows: int) -> list[list[str]]:
        """The IDs and text in each last row, less words that recur, like the grade Average."""
        words: list[list[str]] = [[] for _ in range(n_rows)]
        for place, parts in sorted(self._kept_text.items()):
            column = pa.chunked_array([chunk for part in parts for chunk in part.chunks])
            is_id = is_id_name(self.header.names[place])
            for row, cell in zip(words, column[len(column) - n_rows :].to_pylist(), strict=True):
                word = cell.strip()
                if word in self.style.missing or (
                    looks_numeric(word) and not (is_id and word.isdigit())
                ):
                    continue
                if word not in SUMMARY_SPELLINGS or _times_in(column, cell) == 1:
                    row.append(word)
        return words

    def _warn_of_commented_rows(self) -> None:
        marks = [to_mask(pc.starts_with(part, "#")) for part in self._kept_text[0]]
        rows = np.flatnonzero(np.concatenate(marks))
        if 0 < len(rows) < self.n_rows:
            self.warnings.append(
                f"{self.label}: {self.locate(int(rows[0]))} begins with '#' but has every cell, "
                f"so it is read as data ({count(len(rows), 'such row')}). Delete it if it is not."
            )


def _times_in(column: pa.ChunkedArray, word: str) -> int:
    """How often `word` occurs. `pc.equal` would need a scalar, and so import pandas."""
    return int(to_mask(pc.match_like(column, word)).sum())


def _first_used_place(header: Header) -> int:
    cells = zip(header.names, header.body[0].cells, strict=False)
    return next((place for place, pair in enumerate(cells) if any(pair)), 0)
