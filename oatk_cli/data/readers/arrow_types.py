"""Arrow columns of any type, as numbers or as text."""

import numpy as np
import pyarrow as pa

from oatk_cli.core.arrays import Floats
from oatk_cli.data.readers.arrow_buffers import PLAIN_TYPES, copy_numbers, from_strings
from oatk_cli.data.table import TextCell
from oatk_cli.data.vocabulary import MISSING_CELLS, cell_text

_QUICK_ROWS = 20_000
_NUMBER_WORDS = ("true", "false", "inf", "infinity", "nan")


def is_number_type(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    tests = (pa.types.is_boolean, pa.types.is_decimal, pa.types.is_null)
    return kind in PLAIN_TYPES or any(test(kind) for test in tests)


def copy_columns(batch: pa.Table | pa.RecordBatch, out: Floats, codes: tuple[str, ...]) -> None:
    """Copy the batch's numbers into `out`. Text, and the words in `codes`, become NaN."""
    for place, cells in enumerate(batch.columns):
        kind = cells.type
        if kind not in PLAIN_TYPES and pa.types.is_dictionary(kind):
            cells, kind = cells.cast(kind.value_type), kind.value_type
        if kind in PLAIN_TYPES or pa.types.is_boolean(kind):
            copy_numbers(cells, out[:, place])
        else:
            from oatk_cli.data.readers.cells import NumberStyle

            # Decimals go through text too, as Arrow's direct cast is not correctly rounded.
            out[:, place] = NumberStyle(missing_codes=codes).parse(as_strings(cells))[0]


def first_text_of(cells: pa.ChunkedArray, codes: tuple[str, ...]) -> TextCell | None:
    """The first cell that is neither a number, nor missing, nor one of the `codes`."""
    if is_string_type(cells.type) and len(cells) <= _QUICK_ROWS:
        # A column of IDs such as S17 is settled without the time to import Arrow's functions.
        words = [(cell or "").strip() for cell in cells.to_pylist()]
        if words[0] not in codes and all(map(_is_plainly_text, words)):
            return TextCell(0, words[0], among_numbers=False)
    from oatk_cli.data.readers.cells import NumberStyle

    strings = as_strings(cells)
    values, is_text = NumberStyle(missing_codes=codes).parse(strings)
    if not is_text.any():
        return None
    row = int(is_text.argmax())
    return TextCell(row, strings[row].as_py().strip(), not np.isnan(values).all())


def _is_plainly_text(cell: str) -> bool:
    return cell[:1].isalpha() and cell not in MISSING_CELLS and cell.lower() not in _NUMBER_WORDS


def as_strings(cells: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    try:
        # A duration would be cast to a bare count of an unseen unit.
        if not pa.types.is_duration(cells.type):
            return cells.cast(pa.string())
    except pa.ArrowException:
        pass
    texts = ["" if cell is None else str(cell) for cell in cells.to_pylist()]
    return pa.chunked_array([from_strings(texts)])


def as_text(cells: pa.ChunkedArray) -> list[str | None]:
    """The cells as trimmed text, None where empty."""
    if not (cells.type in PLAIN_TYPES or is_string_type(cells.type)):
        cells = as_strings(cells)
    return list(map(cell_text, cells.to_pylist()))


def is_string_type(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))
