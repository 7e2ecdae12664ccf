"""PLINK's own text files: blank-separated fields, no quoting, and `#` lines on top."""

from collections.abc import Callable, Collection

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.decoding import DecodedText
from oatk_cli.data.source import Source
from oatk_cli.phrases import count

_PIECE_BYTES = 4 << 20


def read_fields(
    source: Source,
    header_starts: tuple[str, ...],
    layout: Callable[[list[str] | None, int], list[str]],
    wanted: Collection[str] | None = None,
) -> tuple[dict[str, list[str]], str]:
    """The file's columns, and the `#` lines above them.

    `layout` names the leading fields, from the header and the width of a line.
    """
    comments = []
    header, names, width, line = None, None, 0, 1
    columns: dict[str, list[str]] = {}
    for piece in DecodedText(source, None).pieces(_PIECE_BYTES):
        text, start = piece.decode(), 0
        while names is None and start < len(text):
            end = text.index("\n", start) + 1
            fields = text[start:end].split()
            if fields and not fields[0].startswith("#"):
                names, width = layout(header, len(fields)), len(fields)
                columns = {name: [] for name in names if wanted is None or name in wanted}
                break
            if fields and fields[0][1:] in header_starts:
                header = [fields[0][1:], *fields[1:]]
            comments.append(text[start:end])
            start, line = end, line + 1
        if names is not None:
            cells, stride = _split(source.label, text[start:], line, len(names), width)
            for name, column in columns.items():
                column += cells[names.index(name) :: stride]
            line += text.count("\n", start)
    if names is None:
        raise DataError(f"{source.label}: is empty. Write the fileset again with plink2.")
    return columns, "".join(comments)


def _split(label: str, text: str, line: int, needed: int, width: int) -> tuple[list[str], int]:
    """The fields of all lines in one list, and the distance from one line's first to the next."""
    # A mark for each line's end lets one split stand for all, and shows if the lines are even.
    cells, n_lines = text.replace("\n", " \0 ").split(), text.count("\n")
    is_even = len(cells) == n_lines * (width + 1) and set(cells[width :: width + 1]) == {"\0"}
    if is_even and width >= needed:
        return cells, width + 1
    cells = []
    for number, content in enumerate(text.split("\n"), start=line):
        fields = content.split()
        if 0 < len(fields) < needed:
            raise DataError(
                f"{label}: line {number} has {count(len(fields), 'field')}, not {needed}. "
                "The file is truncated or damaged: write it again."
            )
        cells += fields[:needed]
    return cells, needed
