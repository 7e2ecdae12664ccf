"""Finding columns by name or glob."""

import codecs
import difflib
import fnmatch
import gzip
import zlib
from collections.abc import Iterable, Sequence

from oatk_cli.core.errors import DataError
from oatk_cli.data.checks import option_naming
from oatk_cli.data.hints import transpose_hint
from oatk_cli.data.source import Source
from oatk_cli.data.table import Table
from oatk_cli.phrases import some

NAMES_COMPARED = 20_000


class NoSuchColumnError(DataError):
    """An option's name or glob matches no column."""

    def __init__(self, table: Table, option_name: str, pattern: str) -> None:
        self.table, self.option_name, self.pattern = table, option_name, pattern
        self.cause = f"{table.label}: no column matches {option_naming(option_name, pattern)}."
        hint = transpose_hint(table, [pattern]) or suggest(pattern, table.names)
        super().__init__(f"{self.cause}\n{hint}")

    def __reduce__(self) -> tuple[type[DataError], tuple[str]]:
        return DataError, (str(self),)


def match_columns(
    table: Table, patterns: Iterable[str], option_name: str, among: Sequence[int] | None = None
) -> list[int]:
    """Columns in the order asked for. A glob ranges over `among`, by default every column.

    A pattern is tried as an exact name first, so that a column called `a[1]` can be named.
    """
    found: dict[int, None] = {}
    position: dict[str, int] = {}
    for pattern in patterns:
        position = position or {name: i for i, name in enumerate(table.names)}
        for piece in [pattern] if pattern in position else pattern.split(","):
            columns = [position[piece]] if piece in position else _glob(table, piece, among)
            if not columns:
                raise NoSuchColumnError(table, option_name, piece)
            found |= dict.fromkeys(columns)
    return list(found)


def exact_names(patterns: Iterable[str]) -> frozenset[str]:
    """Every name that `match_columns` might take literally."""
    return frozenset(name for pattern in patterns for name in (pattern, *pattern.split(",")))


def suggest(wanted: str, names: Sequence[str]) -> str:
    """A sentence that offers the names nearest to `wanted`, or else the first few."""
    folded = {name.casefold(): name for name in names[:NAMES_COMPARED]}
    near = difflib.get_close_matches(wanted.casefold(), folded, n=4)
    near += [name for name in folded if name.startswith(wanted.casefold()) and name not in near]
    if near and wanted:
        return f"Near matches: {some([repr(folded[name]) for name in near])}."
    return f"Its columns are {some([repr(name) for name in names[:7]], 6)}."


def read_name_list(source: Source) -> set[str]:
    """The names in a file that has one on each line."""
    return {line.strip() for line in read_lines(source)} - {""}


def read_lines(source: Source) -> list[str]:
    """The lines of a small text file, which may be gzipped, or in UTF-16 with its mark."""
    with source.open() as stream:
        content = stream.read()
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except (UnicodeError, OSError, EOFError, zlib.error) as error:
        raise DataError(f"{source.label}: is not readable as text. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _glob(table: Table, pattern: str, among: Sequence[int] | None) -> list[int]:
    columns = range(len(table.names)) if among is None else among
    # Not `fnmatch.filter`, which ignores case on Windows.
    return [i for i in columns if fnmatch.fnmatchcase(table.names[i], pattern)]
