"""The faults of a VCF's text that htslib would overlook, and the forms that it would refuse."""

import io
import re
import tempfile

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.decoding import DecodedText, compression_of, open_bytes
from oatk_cli.data.source import Source
from oatk_cli.phrases import count

_FIRST_LINE = b"##fileformat=VCF"
_PIECE_BYTES = 1 << 20
_FIXED_COLUMNS = 9
_BLANK_AT_END = re.compile(rb"\s\r?\n\Z(?<!\S\r\n)")
_TRAILING_BLANKS = re.compile(rb"(?<![ \t\n])[ \t\n]+\n")


def checked_text(source: Source) -> Source:
    """The source, or a plain copy if an editor saved it, or it is compressed but not gzip."""
    with open_bytes(source) as stream:
        head = stream.read(len(_FIRST_LINE))
    with source.open() as stream:
        compression = compression_of(stream.read(16))
        stream.seek(max(source.size - 4, 0))
        tail = stream.read()
    if compression not in (None, "gzip"):
        with open_bytes(source) as stream:
            return checked_text(Source(source.name, stream))
    if compression is None and not tail.rstrip(b"\0\x1a").endswith((b"\n", b"\r")):
        raise DataError(
            f"{source.label}: is truncated, as its last line has no end.\n"
            "Copy or write the file again. If it is whole, add a line end."
        )
    is_tidy = compression or (tail.endswith(b"\n") and not _BLANK_AT_END.search(tail))
    if head != _FIRST_LINE or not is_tidy or not _has_utf8_header(source):
        source = _tidied(source)
    _check_first_record(source)
    return source


def _first_lines(source: Source) -> list[bytes]:
    """The lines up to the first record."""
    lines = []
    with open_bytes(source) as stream:
        for line in io.BufferedReader(stream):  # type: ignore[type-var]
            lines.append(line.rstrip())
            if not line.startswith(b"#"):
                break
    return lines


def _has_utf8_header(source: Source) -> bool:
    header = b"".join(_first_lines(source))
    return header.decode(errors="ignore").encode() == header


def _tidied(source: Source) -> Source:
    with tempfile.TemporaryFile(prefix="oatk-") as copy:
        for piece in DecodedText(source, None).pieces(_PIECE_BYTES):
            piece = _TRAILING_BLANKS.sub(b"\n", piece).lstrip()
            if not copy.tell() and not piece.startswith(_FIRST_LINE):
                copy.write(_FIRST_LINE + b"v4.2\n")
            copy.write(piece)
        copy.seek(0)
        return Source(source.name, copy)


def _check_first_record(source: Source) -> None:
    """Refuse a header that names too few samples, as htslib would drop the last columns."""
    lines = (line for line in _first_lines(source) if not line.startswith(b"##"))
    header, record = (next(lines, b"").count(b"\t") + 1 - _FIXED_COLUMNS for _ in range(2))
    if 0 < header < record:
        raise DataError(
            f"{source.label}: its header names {count(header, 'sample')}, and its first record has "
            f"{record:,}.\nRestore the header, and drop samples with --remove."
        )
