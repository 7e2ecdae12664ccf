"""`--group-file`: the sets of variables, such as genes or pathways, that are never split."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.arrays import as_table, is_pandas, is_polars_or_arrow
from oatk_cli.data.ids import is_unnamed
from oatk_cli.data.names import suggest
from oatk_cli.data.readers import read_source
from oatk_cli.data.readers.formats import identify
from oatk_cli.data.readers.lines import read_records
from oatk_cli.data.readers.names import shown
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table
from oatk_cli.data.vocabulary import MISSING_CELLS, cell_text
from oatk_cli.phrases import count, some

# A set is never split, so it must fit in one tree of correlated variables.
LARGEST_GROUP = 2000
_SUFFIX = r"s?([ _.-]?(id|name|symbol))?"
_VARIABLE = re.compile(
    r"#?(variable|var|variant|snp|rs|marker|feature|probe|cpg|column|predictor|member|id|name"
    r"|protein|metabolite|transcript|otu|taxon|v1)" + _SUFFIX,
    re.IGNORECASE,
)
_GROUP = re.compile(
    r"#?(group|(gene[ _.-]?)?set|gene|pathway|module|cluster|block|region|locus|category|family|v2)"
    + _SUFFIX,
    re.IGNORECASE,
)
_ADVICE = "Write a variable and its group on each line, under `variable` and `group` or no header."

Row = list[str]


@dataclass(frozen=True)
class GroupList:
    """Variables and their groups, as the user listed them. An empty string is a missing cell."""

    label: str
    pairs: list[tuple[str, str]]


def read_group_file(source: Source, columns: Collection[str]) -> GroupList:
    """The list in a table of any format. `columns` are DATA's, which tell a header from a line."""
    known = set(columns)
    kind = identify(source)[0] if source.size else "text"
    if kind == "text":
        rows = [
            cells
            for _, cells in read_records(source)[1]
            if cells[0] in known or not cells[0].startswith(("#", "```"))
        ]
    elif kind == "spreadsheet":
        rows = _rows(read_source(source, ReadOptions(no_header=True)))
    else:
        return _of_table(read_source(source, ReadOptions()))
    above = next((i for i, row in enumerate(rows) if _is_entry(row, known)), len(rows))
    header = next((i for i in range(above)[::-1] if _is_header(rows[i])), None)
    if header is None:
        has_titles = above < len(rows) and all(len(row) == 1 for row in rows[:above])
        return _paired(source.label, None, rows[above:] if has_titles else rows)
    return _paired(source.label, rows[header], rows[header + 1 :])


def group_list(values: Any, label: str) -> GroupList:
    """The list in a frame, or in a mapping of variables to groups or of groups to variables."""
    if (is_pandas(values) and values.ndim == 2) or is_polars_or_arrow(values):
        return _of_table(as_table(values, label, "V"))
    if not (isinstance(values, Mapping) or is_pandas(values)):
        raise DataError(f"{label} must be a path, a mapping or a frame with two columns.")
    pairs = []
    for key, value in values.items():
        has_members = isinstance(value, Collection) and not isinstance(value, str)
        pairs += [(member, key) for member in value] if has_members else [(key, value)]
    return GroupList(label, [(cell_text(a) or "", cell_text(b) or "") for a, b in pairs])


def find_sets(listed: GroupList, table: Table, variables: Ints) -> tuple[dict[int, str], str]:
    """The group of each variable that is listed, by its column, and a line for the summary."""
    position = {name: i for i, name in enumerate(table.names)}
    _check(listed, table, position)
    used = set(variables.tolist())
    sets = {position[name]: group for name, group in listed.pairs if position.get(name) in used}
    if not sets:
        raise DataError(f"{listed.label}: lists none of the variables that are tested. {_ADVICE}")
    groups = Counter(sets.values())
    if large := [group for group, members in groups.items() if members > LARGEST_GROUP]:
        raise DataError(
            f"{listed.label}: a group may have {LARGEST_GROUP:,} variables, and these have more: "
            f"{_quoted(large)}. Divide them."
        )
    alone = used - sets.keys()
    if taken := [group for group in groups if position.get(group) in alone]:
        raise DataError(
            f"{listed.label}: a group has the name of a variable that is in no group: "
            f"{_quoted(taken)}.\nList that variable too, or rename the group."
        )
    note = f"Read {listed.label}: {count(len(groups), 'group')} of {count(len(sets), 'variable')}."
    if alone:
        note += f" Not listed, and so each on its own: {len(alone):,}."
    if unused := len(listed.pairs) - len(sets):
        note += f" Listed, but not among the variables: {unused:,}."
    return sets, note


def _check(listed: GroupList, table: Table, position: dict[str, int]) -> None:
    label, names = listed.label, [name for name, _ in listed.pairs]
    if nameless := [group for name, group in listed.pairs if not name]:
        raise DataError(f"{label}: a variable is missing beside {_quoted(nameless)}. {_ADVICE}")
    unknown = [name for name in dict.fromkeys(names) if name not in position]
    # Of a file that was read only within some regions, the other variants' names are not known.
    if unknown and not (table.variants and table.variants.is_partial):
        advice = suggest(unknown[0], table.names)
        if all(group in position for _, group in listed.pairs[1:]) and len(unknown) > 1:
            advice = "Its second column has the variables: put that first."
        elif unknown[0] == names[0]:
            advice += f" {_ADVICE}"
        raise DataError(
            f"{label} names {count(len(unknown), 'variable')} that {table.label} lacks: "
            f"{_quoted(unknown)}.\n{advice}"
        )
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise DataError(
            f"{label} lists {count(len(repeated), 'variable')} more than once: "
            f"{_quoted(repeated)}.\nGroups cannot overlap: keep one line for each."
        )
    if missing := [name for name, group in listed.pairs if group in MISSING_CELLS]:
        raise DataError(
            f"{label}: the group is missing for {count(len(missing), 'variable')}: "
            f"{_quoted(missing)}.\nGive one, or do not list them: each is then on its own."
        )


def _is_header(row: Row) -> bool:
    """Whether it begins with a header's usual word. Any other line must name a variable."""
    first, *others = [*filter(None, row)] or [""]
    return bool(others and (_VARIABLE.fullmatch(first) or _GROUP.fullmatch(first)))


def _is_entry(row: Row, known: set[str]) -> bool:
    return any(cell in known for cell in row[:2] if cell)


def _of_table(table: Table) -> GroupList:
    return _paired(table.label, table.names, _rows(table))


def _rows(table: Table) -> list[Row]:
    columns = map(table.text, range(len(table.names)))
    return [[cell or "" for cell in row] for row in zip(*columns, strict=True)]


def _paired(label: str, header: Row | None, rows: list[Row]) -> GroupList:
    """The columns that the header calls variable and group, or else the only two."""
    if not rows:
        raise DataError(f"{label}: lists no variable. {_ADVICE}")
    width = max(len(header or ()), *map(len, rows))
    places = [at for at in range(width) if any(at < len(row) and row[at] for row in rows)]
    if header is not None:
        if min(map(len, rows)) == len(header) + 1:  # R gives row names no name
            header = ["", *header]
        named = [at for at in places if at < len(header) and not is_unnamed(header[at])]
        places = [at for at in places if at >= named[0]] if len(named) > 1 else places
        variable, group = (
            [at for at in named if words.fullmatch(header[at])] for words in (_VARIABLE, _GROUP)
        )
        if len(variable) == len(group) == 1 and max(places) < len(header):
            places = variable + group
    if len(places) != 2:
        example = shown(" ".join(max(rows, key=lambda row: sum(map(bool, row)))))
        raise DataError(f"{label}: has {count(len(places), 'column')}, as in {example}.\n{_ADVICE}")
    padded = (row + [""] * (width - len(row)) for row in rows)
    return GroupList(label, [(row[places[0]], row[places[1]]) for row in padded])


def _quoted(names: list[str]) -> str:
    return some(list(map(shown, names[:7])), 6)
