"""Square matrices, or their lower halves: as bare binary numbers, or as text with any labels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import dropwhile, islice

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import from_strings
from oatk_cli.data.readers.cells import NumberStyle, looks_numeric
from oatk_cli.data.readers.dialect import find_number_style
from oatk_cli.data.readers.formats import identify
from oatk_cli.data.readers.lines import read_records
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.records import Record
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions
from oatk_cli.data.vocabulary import MISSING_CELLS
from oatk_cli.phrases import count

Read = Callable[[Ints], Floats]
"""Gives a new matrix of these rows and columns, which are ascending."""


@dataclass(frozen=True)
class Subject:
    """What a matrix is about, for messages."""

    noun: str
    """What a row stands for."""
    formats: str
    """A sentence on the forms that are read."""


@dataclass(frozen=True)
class TextMatrix:
    """A matrix whose size is known, and whose numbers are not yet read."""

    n: int
    names: list[str]
    """Those of its header, if it has one."""
    read: Read


def open_binary(source: Source, subject: Subject, n: int, listed_in: str) -> Read:
    """A matrix of float32 or float64 for the n things that another file lists."""
    for width in (4, 8):
        for is_square, cells in ((True, n * n), (False, n * (n + 1) // 2)):
            if source.size == width * cells:
                rows = partial(_binary_rows, source, n, width, is_square)
                return partial(_gather, rows, has_halves=True)
    raise DataError(
        f"{source.label}: its {count(source.size, 'byte')} are no square or triangle for the "
        f"{count(n, subject.noun)} of {listed_in}.\n"
        "It is truncated, or they do not belong together."
    )


def _binary_rows(source: Source, n: int, width: int, is_square: bool) -> Iterator[Floats]:
    with source.open() as stream:
        for row in range(n):
            yield np.frombuffer(stream.read(width * (n if is_square else row + 1)), f"<f{width}")


def open_text(source: Source, subject: Subject, n: int | None) -> TextMatrix:
    """A matrix as text. Only if another file gives its size, n, may it be a lower half."""
    if source.size and identify(source)[0] != "text":
        raise DataError(f"{source.label}: is not text. {subject.formats}")
    delimiter, records = _matrix_records(source)
    head = list(islice(records, 4))
    if len(head) < 2:
        raise DataError(f"{source.label}: holds no matrix. {subject.formats}")
    first, second = head[0].cells, head[1].cells
    is_header = _is_header(first, second)
    names: list[str] = []
    if is_header:
        has_corner = len(first) == len(second) and (not first[0] or second[0] == first[1])
        names = first[has_corner:]
    elif n is None and len(first) == 1:
        raise DataError(
            f"{source.label}: is not square: its first row has one value. {subject.formats}"
        )
    has_halves, n = n is not None, len(names) or n or len(first)
    has_row_names = is_header and len(second) == n + 1
    numbers = (Record(line, cells[has_row_names:]) for line, cells in head[is_header:])
    style = find_number_style(source.label, numbers, delimiter, ReadOptions())
    layout = _TextLayout(n, is_header, names if has_row_names else [], len(first) == 1, style)
    rows = partial(_text_rows, source, subject, layout)
    return TextMatrix(n, names, partial(_gather, rows, has_halves=has_halves))


@dataclass(frozen=True)
class _TextLayout:
    n: int
    has_header: bool
    row_names: list[str]
    is_triangle: bool
    style: NumberStyle


def _is_value(cell: str) -> bool:
    return bool(cell) and (looks_numeric(cell) or cell in MISSING_CELLS)


def _has_values(record: Record) -> bool:
    return len(record.cells) > 2 and all(map(_is_value, record.cells[1:]))


def _is_header(first: list[str], second: list[str]) -> bool:
    """Whether the first record holds IDs. They may be whole numbers, if a row's name follows."""
    ids = first[1:]
    are_ids = bool(ids) and 2 * sum(c.isdigit() or not _is_value(c) for c in ids) > len(ids)
    return are_ids and (not _is_value(first[0]) or len(second) == len(first) + 1)


def _matrix_records(source: Source) -> tuple[str, Iterator[Record]]:
    """The delimiter, and the records without comments and titles."""
    delimiter, records = read_records(source)
    plain = (record for record in records if not record.is_comment or _has_values(record))
    return delimiter, dropwhile(lambda r: len(r.cells) == 1 and not _is_value(r.cells[0]), plain)


def _text_rows(source: Source, subject: Subject, layout: _TextLayout) -> Iterator[Floats]:
    n, done = layout.n, 0
    for line, cells in islice(_matrix_records(source)[1], layout.has_header, None):
        where = f"{source.label}, line {line}"
        if done == n:
            raise DataError(f"{where}: the matrix is not square: it has over {count(n, 'row')}.")
        if layout.row_names and (name := cells.pop(0)) != layout.row_names[done]:
            raise DataError(
                f"{where}: the row {shown(name)} stands where the header has "
                f"{shown(layout.row_names[done])}. Give rows and columns the same IDs, in order."
            )
        if len(cells) != (expected := done + 1 if layout.is_triangle else n):
            shape = "triangle" if layout.is_triangle else "square"
            raise DataError(
                f"{where}: has {count(len(cells), 'value')}, not {expected:,}, so the matrix is no "
                f"{shape} of {count(n, subject.noun)}.\n{subject.formats}"
            )
        values, is_text = layout.style.parse(from_strings(cells))
        if is_text.any():
            raise DataError(f"{where}: {shown(cells[is_text.argmax()])} is not a number.")
        yield values
        done += 1
    if done < n:
        raise DataError(
            f"{source.label}: is not square, or is truncated: it has {count(done, 'row')} for "
            f"{count(n, subject.noun)}."
        )


def _gather(rows: Callable[[], Iterator[Floats]], wanted: Ints, *, has_halves: bool) -> Floats:
    """The wanted rows and columns. With `has_halves`, the part above the diagonal may be absent."""
    matrix = np.zeros((len(wanted), len(wanted)))
    place = {row: at for at, row in enumerate(wanted.tolist())}
    is_lower = has_halves
    for row, values in enumerate(rows()):
        is_lower = is_lower and not values[row + 1 :].any()  # PLINK's square0 has zeros there
        if row in place:
            own = values[wanted[: np.searchsorted(wanted, len(values))]]
            matrix[place[row], : len(own)] = own
    if is_lower:
        for at in range(len(matrix)):
            matrix[:at, at] = matrix[at, :at]
    return matrix
