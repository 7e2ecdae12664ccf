"""The layouts of other programs' tables: where the header is, and which lines are not data."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

from oatk_cli.data.readers.cells import looks_numeric
from oatk_cli.data.readers.records import Record
from oatk_cli.data.vocabulary import MISSING_CELLS

_FEWEST_MARKERS, _MOST_GENOTYPE_CODES = 4, 6
_LEVEL_TYPES, _TRAIT_TYPES = ("categorical", "d"), ("p", "b")
_GCT_3 = r"#1\.3\s+\d+\s\d+\s(?P<n_annotations>\d+)\s(?P<n_below>\d+)"


@dataclass(frozen=True)
class Layout:
    """One program's way to lay out a table."""

    name: str
    pattern: str
    """Matches the first lines, with tabs between cells, in any case. Its groups are the `header`;
    the lines `below` it that are not data, or their number `n_below`; a line of `types`; and
    `n_annotations`, a number to add to `leading_columns`."""
    leading_columns: int = 0
    """How many columns precede the samples, if rows are variables. Otherwise 0."""
    last_line: str = ""
    names: tuple[tuple[str, str], ...] = ()
    """Columns that get another name, or '' to be left out."""
    side_files_only: bool = False
    confirm: Callable[[list[Record], list[Record]], bool] = lambda below, body: True
    """A further test, where the pattern could match ordinary data."""


def _is_line_of_types(below: list[Record], body: list[Record]) -> bool:
    """Whether a letter stands above numbers, as it would not in a sample of the group B."""
    columns = zip(below[0].cells, *(row.cells for row in body), strict=False)
    lettered = [set(cells) - MISSING_CELLS for kind, *cells in columns if kind.isalpha()]
    return not lettered or any(all(map(looks_numeric, cells)) for cells in lettered)


def _is_genetic_map(below: list[Record], body: list[Record]) -> bool:
    """Whether the rows give chromosomes in runs, above genotypes that they do not resemble."""
    first = next(place for place, cell in enumerate(below[0].cells) if cell)
    chromosomes = below[0].cells[first:]
    calls = {cell for row in body for cell in row.cells[first:]} - MISSING_CELLS
    return (
        len(chromosomes) >= _FEWEST_MARKERS
        and len(list(groupby(chromosomes))) == len(set(chromosomes))
        and 0 < len(calls) <= _MOST_GENOTYPE_CODES
        and any(set(row.cells[first:]) - calls - MISSING_CELLS for row in below)
    )


_CHROMOSOME, _CM = r"(chr)?(0?[1-9]\d?[A-D]?|[XY]|un)", r"-?[\d.,]+(e-?\d+)?"
_HEADER = r"(?P<header>.*\n)"
LAYOUTS = (
    Layout(
        "QIIME metadata",
        r"(#.*\n)*?(?P<header>(?!#(?!sample ?id|otu ?id)).*\n)"
        r"(?P<below>(#.*\n)*?(?P<types>#q2:types.*\n)(#q2:.*\n)*)",
    ),
    Layout(
        "Oxford .sample",
        r"(?=ID_1\tID_2|.*\n[0\t]*[DCPB])" + _HEADER + r"(?P<below>(?P<types>0(\t[0DCPB])++\n))",
        names=(("ID_1", "FID"), ("ID_2", "IID"), ("missing", "")),
        confirm=_is_line_of_types,
    ),
    Layout(
        "R/qtl",
        _HEADER + rf"(?P<below>(?P<traits>\t*)(\t{_CHROMOSOME})++\n((?P=traits)(\t{_CM})++\n)?)",
        confirm=_is_genetic_map,
    ),
    Layout(
        "GEO series matrix",
        r"(!.*\n)*?!series_matrix_table_begin\n" + _HEADER,
        leading_columns=1,
        last_line="!series_matrix_table_end",
    ),
    Layout("GCT 1.2", r"#1\.2\n\d+\t\d+\n" + _HEADER, leading_columns=2),
    Layout("GCT 1.3", _GCT_3 + r"\n" + _HEADER, leading_columns=1),
    Layout(
        "HapMap",
        r"(#.*\n)*?(?P<header>rs[#.]?\talleles\tchrom\tpos\tstrand\tassembly.*\n)",
        leading_columns=11,
    ),
    Layout(
        "phenotype BED",
        r"(#.*\n)*?(?P<header>#chr\w*\t\w*start\t\w*end\t.*\n)",
        leading_columns=4,
        side_files_only=True,
    ),
)


@dataclass(frozen=True)
class LaidOut:
    """A file's first records, parted by its layout."""

    layout: Layout
    header_place: int
    below: list[Record]
    body: list[Record]
    leading_columns: int
    categories: list[int]
    """The places of the columns that are typed as levels."""
    traits: list[int]
    """The places of those that are typed as phenotypes."""


def find_layout(rows: list[Record], *, is_side_file: bool) -> LaidOut | None:
    """The first layout that the records follow, or None."""
    text = "".join("\t".join(row.cells).rstrip("\t").replace("\n", " ") + "\n" for row in rows)
    for layout in LAYOUTS:
        match = re.match(layout.pattern, text, re.IGNORECASE)
        if match is None or (layout.side_files_only and not is_side_file):
            continue
        parts = match.groupdict()
        place = text.count("\n", 0, match.start("header"))
        end = place + 1 + int(parts.get("n_below") or parts.get("below", "").count("\n"))
        below = rows[place + 1 : end]
        body = [row for row in rows[end:] if not row.cells[0] or row.cells[0] != layout.last_line]
        if layout.confirm(below, body):
            types = parts.get("types", "").lower().split("\t")
            levels = [at for at, kind in enumerate(types) if kind.strip() in _LEVEL_TYPES]
            traits = [at for at, kind in enumerate(types) if kind.strip() in _TRAIT_TYPES]
            leading = layout.leading_columns + int(parts.get("n_annotations", 0))
            return LaidOut(layout, place, below, body, leading, levels, traits)
    return None


def lines_below_header(start: bytes) -> int:
    """How many lines between the header and the data a file's start declares."""
    match = re.match(_GCT_3.encode(), start)
    return int(match["n_below"]) if match else 0
