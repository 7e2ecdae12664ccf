"""The table of a text file or a spreadsheet, built from one batch of rows after another."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import copy_floats, from_mask, to_mask
from oatk_cli.data.readers.cells import NumberStyle, looks_numeric
from oatk_cli.data.readers.codes import CodeWatch
from oatk_cli.data.readers.header import Header, repeated_header
from oatk_cli.data.readers.summary_rows import TAIL_ROWS, count_summary_rows, summary_warning
from oatk_cli.data.readers.tiles import Tiles
from oatk_cli.data.table import ReadOptions, Table, TextCell
from oatk_cli.data.vocabulary import SUMMARY_SPELLINGS, is_id_name
from oatk_cli.phrases import count

_KEPT_TEXT_COLUMNS = 64


@dataclass(kw_only=True, eq=False)
class ParsedTable(Table):
    tiles: Tiles
    places: Ints
    """Where each column is among the cells of a row, empty columns included."""
    text_cells: dict[int, TextCell]
    kept_text: dict[int, list[pa.ChunkedArray]]
    text_batches: Callable[[], Iterator[pa.Table]]
    locate_row: Callable[[int], str]

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        return self.tiles.blocks(self.places[columns], start, stop, block_rows)

    def first_text(self, column: int) -> TextCell | None:
        cell = self.text_cells.get(int(self.places[column]))
        return cell if cell is not None and cell.row < self.n_rows else None

    def stored_text(self, column: int) -> list[str | None]:
        place = int(self.places[column])
        parts = self.kept_text.get(place) or (batch.column(place) for batch in self.text_batches())
        cells = [cell.strip() or None for part in parts for cell in part.to_pylist()]
        return cells[: self.n_rows]

    def arrow_text(self, column: int) -> Iterable[pa.ChunkedArray] | None:
        return self.kept_text.get(int(self.places[column]))

    def text_in_rows(self, columns: Ints, rows: Ints) -> list[list[str | None]]:
        texts: list[list[str | None]] = [[] for _ in columns]
        done = 0
        for batch in self.text_batches():
            is_wanted = np.isin(np.arange(done, done + batch.num_rows), rows)
            wanted = batch.select(self.places[columns].tolist()).filter(from_mask(is_wanted))
            for cells, column in zip(texts, wanted.columns, strict=True):
                cells += [cell.strip() or None for cell in column.to_pylist()]
            done += batch.num_rows
        return texts

    def locate(self, row: int) -> str:
        return self.locate_row(row)


class TableBuilder:
    """Takes batches whose columns are float64 or strings; the `text_places` must be strings."""

    def __init__(self, label: str, header: Header, style: NumberStyle, options: ReadOptions):
        self.label, self.header, self.style = label, header, style
        # The rest of the budget is for the text being parsed.
        self.tiles = Tiles(options.memory - min(options.memory // 2, 256 << 20))
        self._text_cells: dict[int, tuple[int, str]] = {}
        self._watch = CodeWatch(label, header.names, options)
        self._rows_are_samples = not options.transpose
        self._code_warning: str | None = None
        self._has_numbers = np.zeros(len(header.names), bool)
        labels = {0, _first_used_place(header)} | {
            place
            for place, name in enumerate(header.names)
            if name in options.text_columns or is_id_name(name)
        }
        wordy = self._wordy_places()
        self._wordy = set(wordy)
        self.text_places = labels | self._wordy
        self._kept_text: dict[int, list[pa.ChunkedArray]] = {
            place: [] for place in labels | set(wordy[:_KEPT_TEXT_COLUMNS])
        }

    def _wordy_places(self) -> list[int]:
        cells = self.header.body[0].cells[: len(self.header.names)]
        return [
            place
            for place, cell in enumerate(cells)
            if cell not in self.style.missing and (cell.isalpha() or not looks_numeric(cell))
        ]

    def to_numbers(self, batch: pa.Table) -> tuple[Floats, dict[int, tuple[int, str]]]:
        """The batch's numbers, and the row and value of each column's first text."""
        values = np.empty((batch.num_rows, batch.num_columns), order="F")
        string = pa.string()
        is_string = np.array([kind == string for kind in batch.schema.types])
        copy_floats(batch, np.flatnonzero(~is_string), values)
        # Columns known to hold text go apart, so that the others need no pattern matching.
        worded = set(np.flatnonzero(is_string).tolist())
        texts: dict[int, tuple[int, str]] = {}
        for places in (worded & self._wordy, worded - self._wordy):
            if places:
                texts |= self._parse_strings(batch, sorted(places), values)
        return values, texts

    def _parse_strings(
        self, batch: pa.Table, places: list[int], values: Floats
    ) -> dict[int, tuple[int, str]]:
        """All columns in one call, as a call costs far more than a short column."""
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
        for place, (row, value) in texts.items():
            self._text_cells.setdefault(place, (self.tiles.n_rows + row, value))
            self.text_places.add(place)
            self._wordy.add(place)
        for place, parts in self._kept_text.items():
            parts.append(batch.column(place))
        unseen = np.flatnonzero(~self._has_numbers)
        self._has_numbers[unseen] = ~np.isnan(values.T[unseen]).all(axis=1)
        if self._code_warning is None:
            self._code_warning = self._watch.warning(values, np.arange(values.shape[1]))
        self.tiles.append(values)

    def finish(
        self, text_batches: Callable[[], Iterator[pa.Table]], locate: Callable[[int], str]
    ) -> ParsedTable:
        if not self.tiles.n_rows:
            raise DataError(f"{self.label}: has a header and no rows. It is empty or truncated.")
        places = self._filled_places()
        names = [self.header.names[place] for place in places]
        table = ParsedTable(
            label=self.label,
            names=names,
            n_rows=self.tiles.n_rows,
            index_columns=[0] if self.header.has_row_names else [],
            warnings=[self._code_warning] if self._code_warning else [],
            in_memory=self.tiles.in_memory,
            tiles=self.tiles,
            places=np.array(places),
            text_cells={
                place: TextCell(row, value, bool(self._has_numbers[place]))
                for place, (row, value) in self._text_cells.items()
            },
            kept_text=self._kept_text,
            text_batches=text_batches,
            locate_row=locate,
        )
        if self.header.has_row_names:
            table.notes.append(
                f"{self.label}: the header is one cell short, so the first column names the rows."
            )
        self._refuse_repeated_header(table)
        self._drop_summary_rows(table)
        self._warn_of_commented_rows(table)
        return table

    def _filled_places(self) -> list[int]:
        """All but the columns with neither name nor content."""
        places = [
            place
            for place, name in enumerate(self.header.names)
            if name or self._has_numbers[place] or place in self._text_cells
        ]
        unnamed = [place for place in places[1:] if not self.header.names[place]]
        if unnamed:
            raise DataError(
                f"{self.label}: column {unnamed[0] + 1} has values but no name in the header "
                f"({count(len(unnamed), 'such column')}). Name or remove it."
            )
        return places

    def _refuse_repeated_header(self, table: ParsedTable) -> None:
        for place, cell in table.text_cells.items():
            if cell.among_numbers and cell.value == self.header.names[place]:
                raise repeated_header(self.label, table.locate(cell.row))

    def _drop_summary_rows(self, table: ParsedTable) -> None:
        labels = self._words_in_last_rows(min(TAIL_ROWS, table.n_rows - 1))
        if not labels:
            return
        if found := count_summary_rows(table, labels, are_samples=self._rows_are_samples):
            table.warnings.append(summary_warning(table, labels[-found:]))
            table.n_rows -= found
            for column, place in enumerate(table.places.tolist()):
                if (cell := table.first_text(column)) and cell.among_numbers:
                    has_numbers = not np.isnan(table.column(column)).all()
                    table.text_cells[place] = replace(cell, among_numbers=has_numbers)

    def _words_in_last_rows(self, n_rows: int) -> list[list[str]]:
        """IDs and text. A word that recurs, as the grade Average would, labels no summary."""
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

    def _warn_of_commented_rows(self, table: ParsedTable) -> None:
        marks = [to_mask(pc.starts_with(part, "#")) for part in self._kept_text[0]]
        rows = np.flatnonzero(np.concatenate(marks))
        if 0 < len(rows) < table.n_rows:
            table.warnings.append(
                f"{self.label}: {table.locate(int(rows[0]))} begins with '#' but has every cell, "
                f"so it is read as data ({count(len(rows), 'such row')}). Delete it if it is not."
            )


def _times_in(column: pa.ChunkedArray, word: str) -> int:
    """`word` has no wildcards. `pc.equal` would need a scalar, and making one imports pandas."""
    return int(to_mask(pc.match_like(column, word)).sum())


def _first_used_place(header: Header) -> int:
    cells = zip(header.names, header.body[0].cells, strict=False)
    return next((place for place, pair in enumerate(cells) if any(pair)), 0)
