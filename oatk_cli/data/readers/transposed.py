"""A table saved with variables in rows and samples in columns, seen the usual way round."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.annotations import annotation_columns, doubtful_columns
from oatk_cli.data.readers.names import check_width, made_unique, read_counters, shown
from oatk_cli.data.readers.summary_rows import TAIL_ROWS, drop_summary_rows, named_statistics
from oatk_cli.data.table import ReadOptions, Table, TextCell
from oatk_cli.data.vocabulary import MISSING_CELLS, is_feature_name, text_codes
from oatk_cli.phrases import some

_PIECE_CELLS = 1 << 20
_BED_NAME_COLUMN = 3


@dataclass(kw_only=True, eq=False)
class _TransposedTable(Table):
    """Column 0 holds the samples' names, and column j the base's row `rows[j - 1]`."""

    base: Table
    samples: Ints
    """The columns of the base that are samples."""
    rows: Ints
    """The rows of the base that are variables."""
    text_cells: dict[int, TextCell]

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        rows = self.rows[columns[columns > 0] - 1]
        for first in range(start, stop, block_rows):
            samples = self.samples[first : min(first + block_rows, stop)]
            block = np.empty((len(samples), len(columns)))
            if len(rows) < len(columns):
                names = (self.base.names[sample] for sample in samples)
                block[:, 0] = [float(name) if name.isdecimal() else np.nan for name in names]
            if len(rows):
                self._fill(block[:, len(columns) - len(rows) :], samples, rows)
            yield block

    def _fill(self, out: Floats, samples: Ints, rows: Ints) -> None:
        done, step = int(rows[0]), _PIECE_CELLS // len(samples) + 1
        for piece in self.base.blocks(samples, done, int(rows[-1]) + 1, step):
            first, end = np.searchsorted(rows, [done, done + len(piece)])
            out[:, first:end] = piece.T[:, rows[first:end] - done]
            done += len(piece)

    def first_text(self, column: int) -> TextCell | None:
        cell = self.text_cells.get(column)
        return cell if cell is not None and cell.row < self.n_rows else None

    def stored_text(self, column: int) -> list[str | None]:
        samples = self.samples[: self.n_rows]
        if column == 0:
            return [self.base.names[sample] for sample in samples]
        return [cells[0] for cells in self.base.text_in_rows(samples, self.rows[[column - 1]])]

    def locate(self, row: int) -> str:
        return f"column {shown(self.base.names[self.samples[row]])}"


def transpose(base: Table, options: ReadOptions) -> Table:
    """`base` with its columns of numbers as rows. Annotations and summaries are left out."""
    annotations = annotation_columns(base)
    name_column = _name_column(base, annotations)
    others = [column for column in range(len(base.names)) if column != name_column]
    cells = {column: base.first_text(column) for column in others}
    texts = [column for column, cell in cells.items() if cell and not cell.among_numbers]
    remarks = sorted({*texts, *annotations} - {name_column})
    samples = np.setdiff1d(others, remarks).astype(np.intp)
    if not len(samples):
        raise DataError(f"{base.label}: --transpose found no columns of numbers to be samples.")
    if remarks:
        listed = some([shown(base.names[column]) for column in remarks], 8)
        base.notes.append(f"{base.label}: columns of text or annotation, not samples: {listed}.")
    for column in doubtful_columns(base, samples):
        base.warnings.append(
            f"{base.label}: the column {shown(base.names[column])} is used as a sample, but is "
            "named like an annotation. Delete it if it is one."
        )
    variables = variable_names(base, name_column)
    counters, notes = read_counters(base.label, variables)
    rows = np.delete(np.arange(base.n_rows), counters)
    table = _TransposedTable(
        label=base.label,
        names=["", *(variables[row] for row in rows.tolist())],
        intervals=_intervals(base, variables) if name_column == _BED_NAME_COLUMN else {},
        rows=rows,
        n_rows=len(samples),
        sources=base.sources,
        notes=base.notes + notes,
        warnings=base.warnings,
        index_columns=[0],
        in_memory=False,
        base=base,
        samples=samples,
        text_cells={},
    )
    names = [base.names[sample] for sample in samples]
    if worded := [row for row, name in enumerate(names) if not name.isdecimal()]:
        table.text_cells[0] = TextCell(worded[0], names[worded[0]], len(worded) < len(names))
    if any(cells[column] for column in samples.tolist()):
        found = _text_cells(base, samples, options)
        kept = enumerate(rows.tolist(), start=1)
        table.text_cells |= {column: found[row] for column, row in kept if row in found}
    labels = [[name] for name in names[1:][-TAIL_ROWS:]]
    if any(map(named_statistics, labels)):
        drop_summary_rows(table, labels, are_samples=True)
    return table


def _name_column(base: Table, annotations: list[int]) -> int:
    """The column that names the variables: the first, or the fourth in BED's layout."""
    if base.index_columns:
        return base.index_columns[0]
    is_bed = annotations[:3] == [0, 1, 2] and not is_feature_name(base.names[0])
    return _BED_NAME_COLUMN if is_bed and len(base.names) > _BED_NAME_COLUMN else 0


def _intervals(bed: Table, names: list[str]) -> dict[str, tuple[str, int, int]]:
    bounds = bed.numbers(np.array([1, 2])).tolist()
    return {
        name: (chrom, int(start), int(end))
        for name, chrom, (start, end) in zip(names, bed.text(0), bounds, strict=True)
        if chrom and start.is_integer() and end.is_integer()
    }


def variable_names(base: Table, column: int) -> list[str]:
    """A unique name for each row, from this column."""
    check_width(base.label, base.n_rows)
    names = [name or "" for name in base.text(column)]
    if "" in names:
        raise DataError(
            f"{base.label}: {base.locate(names.index(''))} has no name. "
            "With --transpose, the first column must name every variable."
        )
    if base.first_text(column) is None and not all(name.isdigit() for name in names):
        raise DataError(
            f"{base.label}: with --transpose, the first column must name the variables, "
            f"but it holds numbers such as {shown(names[0])}."
        )
    names, warnings = made_unique(base.label, names, "row")
    base.warnings += warnings
    return names


def _text_cells(base: Table, samples: Ints, options: ReadOptions) -> dict[int, TextCell]:
    """Each row's first cell of text. Only rows with a NaN need to be read again."""
    gaps: dict[int, Bools] = {}
    done = 0
    for piece in base.blocks(samples, 0, base.n_rows, _PIECE_CELLS // len(samples) + 1):
        is_nan = np.isnan(piece)
        gaps |= {done + row: is_nan[row] for row in np.flatnonzero(is_nan.any(axis=1)).tolist()}
        done += len(piece)
    texts = base.text_in_rows(samples, np.array(list(gaps), np.intp))
    missing = MISSING_CELLS | set(text_codes(options.missing_codes))
    found = {}
    for place, (row, is_gap) in enumerate(gaps.items()):
        for sample in np.flatnonzero(is_gap).tolist():
            if (value := texts[sample][place] or "") not in missing:
                found[row] = TextCell(sample, value, not is_gap.all())
                break
    return found
