"""A stray cell far from a sheet's table, found before calamine allocates all the space between."""

import re
import zipfile
import zlib
from contextlib import suppress
from typing import IO
from xml.etree import ElementTree

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.names import shown
from oatk_cli.data.source import Source

_HARMLESS_CELLS, _SPARSEST = 5_000_000, 200
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*+(?<!/)><(?!/)')


def refuse_far_cell(source: Source, sheet: str) -> None:
    """Refuse a sheet of an xlsx file that spans many cells, nearly all of them empty."""
    # Other formats have no such parts, and calamine reports any damage.
    unreadable = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, EOFError)
    with suppress(*unreadable), source.open() as stream, zipfile.ZipFile(stream) as archive:
        part = archive.getinfo(_part_name(archive, sheet))
        with archive.open(part) as xml:
            declared = _DIMENSION.search(xml.read(4096))
            if declared and _column_number(declared[1]) * int(declared[2]) <= part.file_size:
                return
            xml.seek(0)
            n_filled, lowest, rightmost = _extent(xml)
        area = _column_number(rightmost[0]) * int(lowest[1])
        if area > max(_HARMLESS_CELLS, _SPARSEST * n_filled):
            cells = dict.fromkeys(b"".join(cell).decode() for cell in (rightmost, lowest))
            raise DataError(
                f"{source.label}: the sheet {shown(sheet)} reaches {' and '.join(cells)}, but is "
                "almost empty.\nDelete the rows and columns beyond the table, where a cell may "
                "hold only a space."
            )


def _part_name(archive: zipfile.ZipFile, sheet: str) -> str:
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = {each.get("name"): each for each in workbook.iterfind(".//{*}sheet")}[sheet]
    link = {key.rpartition("}")[2]: value for key, value in entry.items()}["id"]
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _extent(xml: IO[bytes]) -> tuple[int, tuple[bytes, bytes], tuple[bytes, bytes]]:
    """How many cells are filled, and the column and row of the lowest and of the rightmost."""
    n_filled, rest = 0, b""
    lowest = rightmost = (b"A", b"1")
    while block := xml.read(1 << 22):
        text, _, rest = (rest + block).rpartition(b"row>")
        if cells := _FILLED_CELL.findall(text):
            n_filled, lowest = n_filled + len(cells), cells[-1]
            rightmost = max(rightmost, *dict(cells).items(), key=lambda at: _column_number(at[0]))
    return n_filled, lowest, rightmost


def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - ord("@")) for place, letter in enumerate(letters[::-1]))
