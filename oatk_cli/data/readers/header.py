"""Which of a table's first records is its header, and which column each name belongs to."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress, takewhile

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.cells import looks_numeric
from oatk_cli.data.readers.headerless import column_names
from oatk_cli.data.readers.layouts import LaidOut, find_layout
from oatk_cli.data.readers.names import check_unique, check_width, made_unique, shown
from oatk_cli.data.readers.records import Record
from oatk_cli.data.table import ReadOptions
from oatk_cli.data.vocabulary import MISSING_CELLS, is_feature_name, is_id_name

_JUDGED_COLUMNS = 400
_JUDGED_ROWS = 25


@dataclass(frozen=True)
class Header:
    """A table's column names, and where they were found."""

    line: int | None
    """None if the table has no header, and the names are made up."""
    names: list[str]
    """One for each cell of a data row; '' where the header gives none."""
    has_row_names: bool
    body: list[Record]
    """The first data rows."""
    skipped_lines: int
    """How many titles and comments are above it."""
    unit: str
    """What messages call a record: a line, or a sheet's row."""
    body_line: int
    """The line on which the data begin."""
    laid_out: LaidOut | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def last_line(self) -> str:
        """The line that ends the table, if its layout has one."""
        return self.laid_out.layout.last_line if self.laid_out else ""

    def holds_data(self, place: int) -> bool:
        """Whether the column at this place has a name, and not an ID's."""
        return bool(self.names[place]) and not is_id_name(self.names[place])

    def without_labels(self, rows: Iterable[Record]) -> Iterator[Record]:
        """The rows without their IDs, as an ID such as 1.1 does not show the decimal mark."""
        is_data = list(map(self.holds_data, range(len(self.names))))
        return (Record(row.line, list(compress(row.cells, is_data))) for row in rows)


def usual_width(records: list[Record]) -> int:
    """The commonest number of cells. The last records count most, as titles come first."""
    rows = [record for record in records if not record.is_comment] or records
    return Counter(len(row.cells) for row in rows[-_JUDGED_ROWS:][::-1]).most_common(1)[0][0]


def find_header(
    label: str, records: list[Record], options: ReadOptions, unit: str = "line"
) -> Header:
    """The header among a file's first records. With `--skip-lines`, it is the first."""
    is_first = options.skip_lines is not None
    rows = [record for record in records if not record.is_blank]
    if not rows:
        raise DataError(f"{label}: is empty. It needs a header and a row for each sample.")
    if options.no_header:
        return _without_header(label, rows, unit, find_ids=False)
    is_side_file = options.role != "data"
    if laid_out := find_layout(rows, is_side_file=is_side_file):
        return _header_at(label, rows, laid_out.header_place, options, unit, laid_out)
    shape = _RowPattern(rows)
    place = 0 if is_first else shape.header_place()
    header, body = rows[place], rows[place + 1 :]
    is_data = shape.is_data(header) or (is_side_file and shape.is_data_without_numbers(header))
    if not is_first and is_data and not _has_numbers_for_names(header, body):
        if not is_side_file:
            raise _no_header(f"{label}: {unit} {header.line}", header)
        # A side file is transposed only once its first line is known to hold the samples' IDs.
        if not options.transpose:
            return _without_header(label, rows, unit, find_ids=True, prefix=options.prefix)
    # With samples in columns, the first row may be a covariate's levels.
    may_be_levels = options.transpose or (is_side_file and body and _repeats_itself(body[0]))
    if body and not is_first and not may_be_levels and shape.is_second_header(body[0]):
        raise DataError(
            f"{label}: {unit}s {header.line} and {body[0].line} both hold text "
            f"({shown(shape.text_above_numbers(body[0])[0])}) above columns of numbers.\n"
            f"Keep one header {unit}: delete the other, or pass --skip-lines {body[0].line - 1}."
        )
    return _header_at(label, rows, place, options, unit)


def _header_at(
    label: str,
    rows: list[Record],
    place: int,
    options: ReadOptions,
    unit: str,
    laid_out: LaidOut | None = None,
) -> Header:
    body = laid_out.body if laid_out else rows[place + 1 :]
    if not body:
        raise DataError(f"{label}: has a header and no rows. It is empty or truncated.")
    names, has_row_names = _names_for_cells(rows[place].cells, body)
    check_width(label, len(names))
    if options.transpose or (laid_out and laid_out.leading_columns):
        # These names are the samples' IDs.
        check_unique(label, [name or f"\0{at}" for at, name in enumerate(names)])
    names, warnings = made_unique(label, names)
    data = [row for row in body if not row.is_comment] or body
    return Header(
        rows[place].line, names, has_row_names, data, place, unit, body[0].line, laid_out, warnings
    )


def _without_header(
    label: str, rows: list[Record], unit: str, *, find_ids: bool, prefix: str = ""
) -> Header:
    data = [row for row in rows if not row.is_comment] or rows
    width = usual_width(data)
    check_width(label, width)
    full = [row.cells for row in data if len(row.cells) == width]
    names = column_names(full, prefix, find_ids=find_ids)
    return Header(None, names, False, data, 0, unit, rows[0].line)


class _RowPattern:
    """What the data rows look like, judged from the last of the records at hand."""

    def __init__(self, rows: list[Record]) -> None:
        self.rows = rows
        self.width = usual_width(rows)
        full = [row.cells for row in rows if len(row.cells) == self.width]
        body = full[len(full) > 1 :][-_JUDGED_ROWS:]
        self.used = sum(map(any, zip(*body, strict=True)))
        judged = zip(*(cells[:_JUDGED_COLUMNS] for cells in body), strict=True)
        self.numeric = [place for place, cells in enumerate(judged) if _mostly_numbers(cells)]

    def text_above_numbers(self, row: Record) -> list[str]:
        cells = (row.cells[place] for place in self.numeric if place < len(row.cells))
        return [cell for cell in cells if cell not in MISSING_CELLS and not looks_numeric(cell)]

    def is_data(self, row: Record) -> bool:
        if row.is_comment or not self._is_well_filled(row) or self.text_above_numbers(row):
            return False
        if not self.numeric:
            # Without numbers, only a value that comes again in its column gives a data row away.
            later = (other for other in self.rows if other.line > row.line)
            return any(row.cells[-1] == other.cells[-1] != "" for other in later)
        return any(looks_numeric(row.cells[at]) for at in self.numeric if at < len(row.cells))

    def is_data_without_numbers(self, row: Record) -> bool:
        """Whether the row has only NA above the numbers, or the same ID as FID and IID."""
        if row.is_comment or len(row.cells) != self.width or self.text_above_numbers(row):
            return False
        if self.numeric:
            return all(row.cells[at] in ("NA", "NaN", "nan", ".") for at in self.numeric)
        return self.width > 2 and row.cells[0] == row.cells[1]

    def is_second_header(self, row: Record) -> bool:
        if row.is_comment or len(row.cells) != self.width:
            return False
        has_numbers = any(map(looks_numeric, row.cells))
        return not has_numbers and len(self.text_above_numbers(row)) > 1

    def header_place(self) -> int:
        """Which record is the header: the fullest above the data, so no data row is lost."""
        above = list(takewhile(lambda row: not self.is_data(row), self.rows))
        rest = self.rows[len(above) :]
        has_words = any(self._is_well_filled(row) and not row.is_comment for row in above)
        if rest and not has_words and _has_numbers_for_names(rest[0], rest[1:]):
            return len(above)
        wide = [place for place, row in enumerate(above) if self._is_well_filled(row)]
        plain = [place for place in wide if not _is_remark(above[place])]
        if plain:
            return self._best_of(plain)
        if wide and not above[wide[-1]].cells[0].startswith("##"):
            return wide[-1]
        uncommented = [place for place, row in enumerate(above) if not row.is_comment]
        if uncommented and sum(map(bool, above[uncommented[-1]].cells)) > 1:
            return uncommented[-1]
        return min(len(above), len(self.rows) - 1)

    def _best_of(self, places: list[int]) -> int:
        def merit(place: int) -> tuple[bool, int, bool]:
            cells = self.rows[place].cells
            # The first cell is left out of the count: row names have no name.
            named = sum(map(bool, cells[1:])) + (len(cells) == self.width - 1)
            return not cells[0].endswith(":"), named, len(cells) == self.width

        has_title = len(self.rows[places[0]].cells) == 1
        for place in places if self.numeric else places[: 1 + has_title]:
            if self._is_id_header(self.rows[place].cells):
                return place
        if not self.numeric:
            # In a table of text alone, any later row may be data.
            return max(places, key=lambda place: merit(place)[:2])
        best = max(places, key=merit)
        # A row with numbers may be data with a stray word, and must not displace a header.
        if any(map(looks_numeric, self.rows[best].cells)):
            wordy = [at for at in places if not any(map(looks_numeric, self.rows[at].cells))]
            return max((at for at in wordy if at < best), key=merit, default=best)
        return best

    def _is_id_header(self, cells: list[str]) -> bool:
        is_full = len(cells) == self.width and sum(map(bool, cells)) >= self.used
        return is_full and is_id_name(cells[0]) and not any(map(looks_numeric, cells))

    def _is_well_filled(self, row: Record) -> bool:
        filled = sum(map(bool, row.cells))
        return 2 * filled >= self.used and not any(row.cells[self.width + self.width // 2 + 1 :])


def _repeats_itself(row: Record) -> bool:
    return bool(row.cells[0]) and 2 * len(set(row.cells)) < len(row.cells)


def _is_remark(row: Record) -> bool:
    return row.is_comment and not is_id_name(row.cells[0])


def _mostly_numbers(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if cell not in MISSING_CELLS]
    return 2 * sum(map(looks_numeric, filled)) > len(filled)


def _has_numbers_for_names(row: Record, body: list[Record]) -> bool:
    """Whether a row that could be data is a header, such as `id,2019,2020` or `,0,1,2`."""
    first, rest = row.cells[0], row.cells[1:]
    if is_id_name(first) or is_feature_name(first) or first.lower() == "y":
        return True
    if len(rest) > 1 and row.cells == [str(place) for place in range(len(row.cells))]:
        return True
    is_one_short = bool(body) and len(row.cells) == usual_width(body) - 1 > 3
    if is_one_short and all(map(str.isdigit, row.cells)) and len(set(row.cells)) > len(rest):
        return not any(looks_numeric(other.cells[0]) for other in body)  # R's row names
    if looks_numeric(first) or len(set(rest)) < len(rest) or not all(map(str.isdigit, rest)):
        return False
    if not first:
        return all(other.cells[0] for other in body)
    below = (cell for other in body[:3] for cell in other.cells[1:] if looks_numeric(cell))
    return len(rest) > 3 and not any(cell.lstrip("-").isdigit() for cell in below)


def _no_header(where: str, row: Record) -> DataError:
    start = ", ".join(shown(cell, 20) for cell in row.cells[:3])
    return DataError(
        f"{where} holds data ({start}), and there is no header above it.\n"
        "Add a line of column names, pass --no-header, "
        f"or count the lines above the header: --skip-lines {row.line - 1} if it is this one."
    )


def repeated_header(label: str, where: str) -> DataError:
    """The error for a header that comes again among the data."""
    return DataError(
        f"{label}: {where} repeats the header, as when files are joined end to end.\n"
        "Keep the first header only, and check that all parts have their columns in its order."
    )


def _names_for_cells(cells: list[str], body: list[Record]) -> tuple[list[str], bool]:
    """The names padded or trimmed to the rows' width, and whether the rows begin with a name."""
    names = list(cells)
    if names[0].startswith("#") and (is_id_name(names[0]) or names[0].startswith("# ")):
        names[0] = names[0][1:].strip()
    width = usual_width(body)
    if names[0] == "#" and len(names) == width + 1:
        del names[0]
    while len(names) > width and not names[-1]:
        names.pop()
    rows = [row.cells for row in body if len(row.cells) == width]
    if len(names) < width and not any(any(row[len(names) :]) for row in rows):
        return names + [""] * (width - len(names)), False
    if len(names) == width - 1 and _begin_with_row_names(rows, names[0]):
        return ["", *names], True
    return names, False


def _begin_with_row_names(rows: list[list[str]], first_name: str) -> bool:
    """Whether the rows begin with R's row names, as against a name missing from the header."""
    first, second = [row[0] for row in rows], [row[1] for row in rows]
    mostly_end_empty = 2 * sum(not row[-1] for row in rows) > len(rows)
    if mostly_end_empty or (is_id_name(first_name) and _are_measurements(second)):
        return False
    return len(set(first)) == len(first) and not _are_measurements(first)


def _are_measurements(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell not in MISSING_CELLS]
    return all(map(looks_numeric, filled)) and not all(map(str.isdigit, filled))
