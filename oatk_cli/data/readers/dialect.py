"""The delimiter and the decimal mark, found from a file's first lines."""

import re
from collections.abc import Iterable
from itertools import islice

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.readers.cells import NumberStyle, looks_numeric
from oatk_cli.data.readers.header import usual_width
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.records import BLANKS, Record, split_records
from oatk_cli.data.table import ReadOptions
from oatk_cli.data.vocabulary import text_codes

_CANDIDATES = ("\t", ";", ",", "|", BLANKS, " ")
_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_DELIMITER_WORDS |= dict.fromkeys(("space", "spaces", "whitespace", " "), BLANKS)
_DECIMAL_WORDS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_EXCEL_HINT = re.compile(rb'"?sep=([\t -~])"?\n')
_PLINK_HEADER = re.compile(rb"#?FID +IID\s")
_EITHER_WAY = re.compile(r"[^0-9.,]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_JUDGED_CELLS = 20_000


def excel_hint(text: bytes) -> str | None:
    """The delimiter that a first line such as `sep=;` declares."""
    hint = _EXCEL_HINT.match(text)
    return hint[1].decode() if hint else None


def named_delimiter(value: str) -> str:
    """The delimiter that a value of `--delimiter` stands for."""
    delimiter = _DELIMITER_WORDS.get(value.lower(), value)
    if delimiter != BLANKS and (len(delimiter.encode()) != 1 or delimiter in '"\r\n\0'):
        raise UsageError(
            f"--delimiter {value!r} is not one ASCII character, nor tab, comma, semicolon or space."
        )
    return delimiter


def find_delimiter(text: bytes) -> str:
    """The candidate that gives the most lines one width. Ties go to the one that gives numbers."""
    if _PLINK_HEADER.match(text):
        return BLANKS
    present = [mark for mark in _CANDIDATES if (b" " if mark == BLANKS else mark.encode()) in text]
    if b"\t" in text and BLANKS not in present:
        present.append(BLANKS)
    merits = {delimiter: _delimiter_score(text, delimiter) for delimiter in present}
    best = max(merits, key=merits.__getitem__, default=None)
    return best if best is not None and merits[best][0] else "\t"


def _delimiter_score(text: bytes, delimiter: str) -> tuple[int, bool, float]:
    """How well it splits the text: lines of one width, not being a blank, share of numbers."""
    records = [record for record in split_records(text, delimiter) if not record.is_blank]
    width = usual_width(records) if records else 0
    if width < 2:
        return 0, False, 0
    # Lines are counted from the first that fits, so that a title of the right width is no vote.
    fitting = [record for record in records if len(record.cells) == width]
    first = records.index(fitting[0])
    has_short_header = first > 0 and len(records[first - 1].cells) == width - 1
    if has_short_header and width == 2 and delimiter == ",":
        # More likely, spaces part the names and the comma is a decimal mark.
        has_short_header = " " not in records[first - 1].cells[0]
    cells = [cell for record in fitting[-5:] for cell in record.cells[:200]]
    numbers = sum(map(looks_numeric, cells)) / len(cells)
    is_explicit = delimiter not in (BLANKS, " ")
    votes = len(fitting) + has_short_header
    # A title or two may split evenly by chance, and should not outvote a real delimiter.
    has_header = has_short_header or not any(map(looks_numeric, fitting[0].cells))
    if is_explicit and has_header and numbers and len(fitting) == len(records) - first:
        votes = len(records) + 1
    return votes, is_explicit, numbers if is_explicit else 0


def find_number_style(
    label: str, rows: Iterable[Record], delimiter: str, options: ReadOptions, unit: str = "line"
) -> NumberStyle:
    """How the rows write numbers. `1,234` is ambiguous, so other cells must settle it."""
    if options.decimal is not None:
        if options.decimal.lower() not in _DECIMAL_WORDS:
            raise UsageError(f"--decimal {options.decimal!r} must be '.' or ','.")
        return NumberStyle(
            _DECIMAL_WORDS[options.decimal.lower()], True, text_codes(options.missing_codes)
        )
    marked = ((row.line, cell) for row in rows for cell in row.cells if "." in cell or "," in cell)
    votes = {".": 0, ",": 0}
    unclear: dict[str, tuple[int, str]] = {}
    for line, cell in islice(marked, _JUDGED_CELLS):
        if _EITHER_WAY.fullmatch(cell):
            unclear.setdefault(cell[-4], (line, cell))
        elif looks_numeric(cell):
            votes[_decimal_mark(cell)] += 1
    if any(votes.values()):
        decimal = max(votes, key=votes.__getitem__)
        return NumberStyle(decimal, not all(votes.values()), text_codes(options.missing_codes))
    # Semicolons are what spreadsheets write where a point groups thousands.
    if ambiguous := unclear.get(",") or (unclear.get(".") if delimiter == ";" else None):
        raise DataError(
            f"{label}: {unit} {ambiguous[0]}: {shown(ambiguous[1])} may hold a decimal mark or a "
            "thousands separator.\nName the file's decimal mark: --decimal , or --decimal ."
        )
    return NumberStyle(".", False, text_codes(options.missing_codes))


def _decimal_mark(number: str) -> str:
    last = max(".,", key=number.rfind)
    return last if number.count(last) == 1 else ".,".replace(last, "")
