"""From a file's bytes to UTF-8 with plain line feeds: compression and encodings."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

import pyarrow as pa

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.source import Source

MAX_LINE_BYTES = 64 << 20

_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "lz4": re.compile(rb"\x04\x22\x4d\x18"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
    "zip": re.compile(rb"PK\x03\x04"),
}
_BGZIP_START = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\x00BC", re.DOTALL)
_BGZIP_END = b"BC\x02\x00\x1b\x00\x03" + bytes(9)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: None,
}
# Western text has few accented letters in a row. Cyrillic, Greek and CJK have little else.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|([\x82-\x9f][\x40-\xfc]){2}")
_LINE_ENDING_CR = re.compile(rb"\r[^\t,;| \r\n]")
_WORD = re.compile(rb"\w*[\x80-\xff][\w\x80-\xff]*")


def compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)


@contextmanager
def open_bytes(source: Source) -> Iterator[IO[bytes]]:
    """The source, decompressed. A failure to read it becomes a `DataError`."""
    with ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(source.open())
        head = stream.read(16)
        compression = compression_of(head)
        failures: tuple[type[Exception], ...] = (OSError, EOFError)
        if compression in ("xz", "zip"):
            import lzma
            import zipfile
            import zlib

            failures += (lzma.LZMAError, zipfile.BadZipFile, zlib.error, RuntimeError)
        try:
            if _BGZIP_START.match(head):
                stream.seek(-len(_BGZIP_END), io.SEEK_END)
                if stream.read() != _BGZIP_END:
                    raise EOFError("bgzip's end marker is missing")
            stream.seek(0)
            if compression == "xz":
                stream = stack.enter_context(lzma.open(stream))
            elif compression == "zip":
                archive = stack.enter_context(zipfile.ZipFile(stream))
                stream = stack.enter_context(archive.open(_sole_member(source, archive.namelist())))
            elif compression:
                stream = stack.enter_context(pa.CompressedInputStream(stream, compression))
            yield stream
        except failures as error:
            if compression is None:
                reason = getattr(error, "strerror", None) or "it ends too soon"
                raise DataError(f"{source.label}: cannot be read: {reason}.") from error
            raise DataError(
                f"{source.label}: the {compression} data are truncated or damaged.\n"
                "Copy or export the file again."
            ) from error


def _sole_member(source: Source, names: list[str]) -> str:
    files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]
    if len(files) != 1:
        raise DataError(
            f"{source.label}: is a zip archive of {len(files)} files. Unpack it and name the table."
        )
    return files[0]


def _marked_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 where the first bytes say so."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2], head[1:4096:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


class DecodedText:
    """A text file that can be read again and again, in pieces that end where lines do."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self.source = source
        self.windows_1252_word = ""
        """The first word that was read as Windows-1252, for the user to check."""
        self._is_utf8 = False
        with open_bytes(source) as stream:
            head = stream.read(4096)
        if encoding is not None:
            try:
                "a".encode(encoding)
            except (LookupError, UnicodeError):
                raise UsageError(
                    f"--encoding {encoding!r} is not known. Try utf-8, utf-16, cp1252 or shift_jis."
                ) from None
        self._encoding = encoding or _marked_encoding(head)

    def pieces(self, size: int) -> Iterator[bytes]:
        """About `size` bytes at a time, or one line if that is longer."""
        rest, is_first, has_line_feeds = bytearray(), True, False
        for block in self._blocks(size):
            cut = block.rfind(b"\n") + 1
            has_line_feeds |= cut > 0
            if not cut and _LINE_ENDING_CR.search(block):
                # A final CR may be half of a CRLF.
                cut = block.rfind(b"\r", 0, -1) + 1
            if not cut:
                rest += block
                self._check_line(len(rest))
                continue
            if rest:
                self._check_line(len(rest) + max(block.find(b"\n"), 0))
            piece, rest = b"".join((rest, memoryview(block)[:cut])), bytearray(block[cut:])
            del block
            piece = self._normalise(piece, is_first, has_line_feeds and piece.endswith(b"\n"))
            is_first = False
            yield piece
        if rest := rest.removesuffix(b"\x1a"):
            yield self._normalise(bytes(rest) + b"\n", is_first, has_line_feeds)

    def _blocks(self, size: int) -> Iterator[bytes]:
        with open_bytes(self.source) as stream:
            if self._encoding is None:
                yield from iter(lambda: stream.read(size), b"")
                return
            decoder = codecs.getincrementaldecoder(self._encoding)()
            try:
                while block := stream.read(size):
                    yield decoder.decode(block).encode()
                yield decoder.decode(b"", final=True).encode()
            except UnicodeError as error:
                raise DataError(
                    f"{self.source.label}: is not valid {self._encoding}, or is truncated.\n"
                    "Name its encoding with --encoding, or save it as UTF-8."
                ) from error

    def _check_line(self, length: int) -> None:
        if length > MAX_LINE_BYTES:
            raise DataError(
                f"{self.source.label}: a line has at least {length:,} bytes, and the limit is "
                f"{MAX_LINE_BYTES:,}.\nCheck that it is a table; store a very wide one as Parquet."
            )

    def _normalise(self, piece: bytes, is_first: bool, has_line_feeds: bool) -> bytes:
        if is_first and piece.startswith(codecs.BOM_UTF8):
            piece, self._is_utf8 = piece.removeprefix(codecs.BOM_UTF8), True
        if b"\0" in piece:
            raise DataError(
                f"{self.source.label}: holds NUL bytes, so it is damaged or is not a table.\n"
                "oatk reads delimited text, Parquet, Feather, spreadsheets and genotype files."
            )
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n")
        if b"\r" in piece:
            # Pasting columns beside a Windows file leaves a CR before a separator.
            is_pasted = has_line_feeds and not _LINE_ENDING_CR.search(piece)
            piece = piece.replace(b"\r", b"" if is_pasted else b"\n")
        return piece if piece.isascii() else self._to_utf8(piece)

    def _to_utf8(self, piece: bytes) -> bytes:
        try:
            piece.decode()
        except UnicodeDecodeError as error:
            self._is_utf8 |= not piece.decode(errors="ignore").isascii()
            if self._is_utf8 or _NOT_WESTERN.search(piece):
                raise self._unknown_encoding() from error
            word = _WORD.findall(piece, max(error.start - 20, 0), error.start + 20)[0]
            self.windows_1252_word = self.windows_1252_word or word.decode("cp1252")
            return piece.decode("cp1252").encode()
        if self.windows_1252_word:
            raise self._unknown_encoding()
        self._is_utf8 = True
        return piece

    def _unknown_encoding(self) -> DataError:
        where = ""
        with open_bytes(self.source) as stream:
            decoder, lines = codecs.getincrementaldecoder("utf-8")(), 1
            try:
                while block := stream.read(1 << 20):
                    decoder.decode(block)
                    lines += block.count(b"\n")
            except UnicodeDecodeError as error:
                lines += error.object.count(b"\n", 0, error.start)
                where = f" (line {lines} has the byte 0x{error.object[error.start]:02X})"
        return DataError(
            f"{self.source.label}: is neither UTF-8 nor Windows-1252 throughout{where}.\n"
            "Name its encoding, such as --encoding cp1251 or shift_jis, or save it as UTF-8."
        )
