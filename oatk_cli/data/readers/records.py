"""Lines of delimited text as records of cells, with quotes minded."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from oatk_cli.data.readers.decoding import MAX_LINE_BYTES

BLANKS = "blanks"
"""The delimiter of a table whose cells are parted by runs of spaces and tabs."""

COMMENT = re.compile(rb"^(?:#|![Ss]eries_|!Sample_).*\n", re.MULTILINE)
_QUOTED_OR_BLANKS = re.compile(rb'((?<![^ \t\n])"(?:[^"]++|"")*+")|^[ \t]+|[ \t]+$|([ \t]+)', re.M)


class Record(NamedTuple):
    """The cells of one row of text, and the line on which it starts."""

    line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(self.cells)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "```"))


def separator(delimiter: str) -> str:
    """The one character between cells, once `squeeze_blanks` has run."""
    return " " if delimiter == BLANKS else delimiter


def squeeze_blanks(text: bytes, delimiter: str) -> bytes:
    """With `BLANKS`, leave one space between cells and none around them."""
    if delimiter != BLANKS:
        return text
    if not text.startswith(b" ") and not any(run in text for run in (b"\t", b"  ", b" \n", b"\n ")):
        return text
    if b'"' in text:
        return _QUOTED_OR_BLANKS.sub(lambda match: match[1] or (b" " if match[2] else b""), text)
    return b"\n".join(b" ".join(line.split()) for line in text.split(b"\n"))


def split_records(text: bytes, delimiter: str, first_line: int = 1) -> Iterator[Record]:
    """The text's records, with trimmed cells. Slower than Arrow, and more forgiving."""
    csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE_BYTES))
    character = separator(delimiter)
    lines = io.StringIO(squeeze_blanks(text, delimiter).decode(), newline="\n")
    reader = csv.reader(lines, delimiter=character, skipinitialspace=character != " ")
    line = first_line
    for cells in reader:
        yield Record(line, [cell.strip() for cell in cells])
        line = first_line + reader.line_num


def split_off_open_record(text: bytes, delimiter: str) -> tuple[bytes, bytes]:
    """The text's whole records, and the last one apart if it ends inside a quoted cell."""
    if b'"' not in text or text.count(b'"') % 2 == 0:
        return text, b""
    cut = _start_of_open_record(text, delimiter)
    return text[:cut], text[cut:]


def without_open_quotes_in_comments(text: bytes, delimiter: str) -> bytes:
    """The text without quotes that a comment leaves open, which would swallow later lines."""

    def disarmed(line: re.Match[bytes]) -> bytes:
        is_closed = _start_of_open_record(line[0], delimiter) == len(line[0])
        return line[0] if is_closed else line[0].replace(b'"', b"")

    return COMMENT.sub(disarmed, text)


def line_of_stray_quote(text: bytes, delimiter: str) -> int | None:
    """The line, from 0, where two stray quotes make one cell of the rows between, or None."""
    mark = re.escape(separator(delimiter).encode())
    quoted = rb'(?<![^%b\n])"(?:[^"]++|"")*+"([^%b\s])?' % (mark, mark)
    for cell in re.finditer(quoted, text):
        if cell[1] and b"\n" in cell[0]:
            return text.count(b"\n", 0, cell.start())
    return None


def _start_of_open_record(text: bytes, delimiter: str) -> int:
    """Where the closed records end. A quote opens a cell only at its start, unlike `5" disk`."""
    mark = rb" \t" if delimiter == BLANKS else re.escape(delimiter.encode())
    padding = b"" if separator(delimiter) == " " else b" *+"
    cell = rb'%b(?:"(?:[^"]++|"")*+"|(?!"))[^%b\n]*+' % (padding, mark)
    closed = re.match(rb'(?:[^"\n]*+\n|%b(?:[%b]%b)*+\n)*+' % (cell, mark, cell), text)
    assert closed is not None
    return closed.end()
