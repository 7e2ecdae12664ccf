"""Kinship matrices as GCTA, PLINK and GEMMA write them, or with IDs for a header."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import from_strings
from oatk_cli.data.readers.cells import NumberStyle, looks_numeric
from oatk_cli.data.readers.dialect import find_number_style
from oatk_cli.data.readers.formats import identify
from oatk_cli.data.readers.lines import read_records
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.plink.fields import read_fields
from oatk_cli.data.readers.records import Record
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions
from oatk_cli.data.vocabulary import MISSING_CELLS
from oatk_cli.options import option
from oatk_cli.phrases import count, size

MOST_SAMPLES = 20_000
_ENDINGS = ("", ".grm.bin", ".rel", ".rel.bin", ".rel.gz", ".rel.zst", ".bin", ".gz", ".zst")
_STORAGE = re.compile(r"(\.bin)?(\.(gz|bgz|zst|bz2|xz|zip))?$")
_FORMATS = "oatk reads GCTA's .grm.bin, PLINK's .rel and .rel.bin, and a square matrix as text."


@dataclass(frozen=True)
class StoredKinship:
    """A kinship matrix whose size and samples are known, and whose numbers are not yet read."""

    label: str
    n: int
    read: Callable[[Ints], Floats]
    """Gives a new matrix of these rows and columns, which are ascending."""
    ids: dict[str, list[str]] = field(default_factory=dict)
    """The columns of IDs by name, if it has any."""
    sources: list[Source] = field(default_factory=list)


def check_samples(label: str, n: int) -> None:
    """Refuse a matrix that is too large to decompose."""
    if n > MOST_SAMPLES:
        raise DataError(
            f"{label}: has {n:,} samples, and {option('kinship')} takes at most {MOST_SAMPLES:,}, "
            f"as it decomposes the whole matrix ({size(8 * n * n)} a copy).\n"
            f"Keep unrelated samples, or name their families with {option('subject')}."
        )


def open_kinship(name: str) -> StoredKinship:
    """Open a matrix by its path, its prefix or the path of its IDs."""
    prefix = name.removesuffix(".id")
    name = next((prefix + end for end in _ENDINGS if Path(prefix + end).is_file()), name)
    source, id_name = Source(name), _STORAGE.sub("", name, count=1) + ".id"
    if name.endswith((".N.bin", ".grm", ".grm.gz", ".grm.zst", ".grm.sp", ".id")):
        raise DataError(f"{name}: is not a matrix of relatedness.\n{_FORMATS}")
    if not Path(id_name).is_file():
        if name.endswith(".bin") or id_name.endswith(".rel.id"):
            raise DataError(f"{name}: {id_name} is missing. It names the samples: keep them both.")
        return _open_text(source, {}, [source])
    sources = [source, Source(id_name)]
    ids, _ = read_fields(sources[1], ("FID", "IID"), _id_names)
    check_samples(name, n := len(ids["IID"]))
    if not name.endswith(".bin"):
        return _open_text(source, ids, sources)
    rows = partial(_binary_rows, source, n, *_binary_layout(source, n, id_name))
    return StoredKinship(name, n, partial(_gather, rows, has_halves=True), ids, sources)


def _id_names(header: list[str] | None, width: int) -> list[str]:
    return header if header and "IID" in header else ["FID", "IID"][-min(width, 2) :]


def _binary_layout(source: Source, n: int, id_name: str) -> tuple[int, bool]:
    """The bytes of a number, and whether the matrix is square, both from the file's size."""
    for width in (4, 8):
        for is_square, cells in ((True, n * n), (False, n * (n + 1) // 2)):
            if source.size == width * cells:
                return width, is_square
    raise DataError(
        f"{source.label}: its {count(source.size, 'byte')} are no square or triangle for the "
        f"{count(n, 'sample')} of {id_name}.\nIt is truncated, or they do not belong together."
    )


def _binary_rows(source: Source, n: int, width: int, is_square: bool) -> Iterator[Floats]:
    with source.open() as stream:
        for row in range(n):
            yield np.frombuffer(stream.read(width * (n if is_square else row + 1)), f"<f{width}")


def _open_text(source: Source, ids: dict[str, list[str]], sources: list[Source]) -> StoredKinship:
    if source.size and identify(source)[0] != "text":
        raise DataError(f"{source.label}: is not text. {_FORMATS}")
    delimiter, records = _matrix_records(source)
    head = list(islice(records, 4))
    if len(head) < 2:
        raise DataError(f"{source.label}: holds no matrix. {_FORMATS}")
    first, second = head[0].cells, head[1].cells
    # Numbers may be IDs too, as when a row begins with the header's first.
    is_header = len(first) > 1 and (not _is_value(first[0]) or len(second) == len(first) + 1)
    names: list[str] = []
    if is_header:
        has_corner = len(first) == len(second) and (not first[0] or second[0] == first[1])
        names = first[has_corner:]
        if ids and ids["IID"] != names:
            raise DataError(f"{source.label}: its header and {sources[1].label} have other IDs.")
    elif not ids and len(first) == 1:
        raise DataError(f"{source.label}: is not square: its first row has one value. {_FORMATS}")
    n = len(ids["IID"] if ids else names or first)
    check_samples(source.label, n)
    has_row_names = is_header and len(second) == n + 1
    numbers = (Record(line, cells[has_row_names:]) for line, cells in head[is_header:])
    style = find_number_style(source.label, numbers, delimiter, ReadOptions())
    layout = _TextLayout(n, is_header, names if has_row_names else [], len(first) == 1, style)
    read = partial(_gather, partial(_text_rows, source, layout), has_halves=bool(ids))
    return StoredKinship(source.label, n, read, ids or ({"ID": names} if names else {}), sources)


@dataclass(frozen=True)
class _TextLayout:
    n: int
    has_header: bool
    row_names: list[str]
    is_triangle: bool
    style: NumberStyle


def _is_value(cell: str) -> bool:
    return bool(cell) and (looks_numeric(cell) or cell in MISSING_CELLS)


def _matrix_records(source: Source) -> tuple[str, Iterator[Record]]:
    """The delimiter, and the records without comments and titles."""
    delimiter, records = read_records(source)
    plain = (record for record in records if not record.is_comment)
    return delimiter, dropwhile(lambda r: len(r.cells) == 1 and not _is_value(r.cells[0]), plain)


def _text_rows(source: Source, layout: _TextLayout) -> Iterator[Floats]:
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
                f"{shape} of {count(n, 'sample')}.\n{_FORMATS}"
            )
        values, is_text = layout.style.parse(from_strings(cells))
        if is_text.any():
            raise DataError(f"{where}: {shown(cells[is_text.argmax()])} is not a number.")
        yield values
        done += 1
    if done < n:
        raise DataError(
            f"{source.label}: is not square, or is truncated: it has {count(done, 'row')} for "
            f"{count(n, 'sample')}."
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
