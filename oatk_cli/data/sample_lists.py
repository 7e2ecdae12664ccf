"""`--keep` and `--remove`: which rows of DATA some lists of sample IDs leave."""

import re
from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Bools
from oatk_cli.core.errors import DataError
from oatk_cli.data.ids import PLINK_KEY, IdColumns, by_plain_name, plain_name
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.names import read_lines
from oatk_cli.data.pasted_ids import PASTING_KINDS, as_pasted
from oatk_cli.data.respelling import Key, near_matches, shown_key
from oatk_cli.data.source import Source
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import is_id_name
from oatk_cli.phrases import count


@dataclass
class SampleChoice:
    """The rows of DATA that are kept, with the lists read and the messages made on the way."""

    kept: Bools
    sources: list[Source] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def choose_samples(table: Table, ids: IdColumns, inputs: Inputs) -> SampleChoice:
    """The rows that are in a list to keep, if there is one, and in no list to remove."""
    choice = SampleChoice(np.full(table.n_rows, not inputs.keep))
    for path in inputs.keep:
        choice.kept |= _listed(table, ids, "--keep", Source(path), choice)
    for path in inputs.remove:
        choice.kept &= ~_listed(table, ids, "--remove", Source(path), choice)
    if not choice.kept.any():
        raise DataError(f"--remove leaves no sample of {table.label}. Check the list.")
    return choice


def _listed(table: Table, ids: IdColumns, flag: str, source: Source, choice: SampleChoice) -> Bools:
    """True for each row of DATA that the list names."""
    if not ids.keys:
        raise DataError(
            f"{flag} needs sample IDs, and {table.label} has none. Name them with --id."
        )
    label, columns = f"{flag} {source.label}", by_plain_name(table, ids.keys)
    cells = {name: [cell or "" for cell in table.text(i)] for name, i in columns.items()}
    entries = _read_list(source, cells)
    shared = [name for name in entries if name in cells]
    if shared not in ([], ["fid"]):
        listed = list(zip(*(entries[name] for name in shared), strict=True))
        keys: list[Key] = list(zip(*(cells[name] for name in shared), strict=True))
    else:
        values = entries.get("iid") or next(iter(entries.values()))
        listed = [(value,) for value in values]
        keys = [(cell,) for cell in _column_with(set(values), cells, label, table)]
    if table.kind in PASTING_KINDS:
        listed, keys = _spelt_alike(entries, cells, (label, table.label)) or (listed, keys)
    wanted, known = set(listed), set(keys)
    found = np.array([key in wanted for key in keys])
    unknown = [key for key in dict.fromkeys(listed) if key not in known]
    near = near_matches(unknown, [key for key in keys if key not in wanted])
    if not found.any():
        theirs, ours = near[0] if near else (listed[0], keys[0])
        raise DataError(
            f"{label} names no sample of {table.label}: it has {shown_key(theirs)}, and "
            f"{table.label} has {shown_key(ours)}.\nList one ID a line, or FID and IID."
        )
    rest = f", and {len(unknown):,} not in it (such as {shown_key(unknown[0])})" if unknown else ""
    choice.sources.append(source)
    choice.notes.append(f"{label} names {count(int(found.sum()), 'row')} of {table.label}{rest}.")
    if near:
        choice.warnings.append(
            f"{label} has {count(len(near), 'ID')} that {table.label} only nearly matches, such as "
            f"{shown_key(near[0][0])} for {shown_key(near[0][1])}. Spell them alike to apply them."
        )
    return found


def _spelt_alike(
    entries: dict[str, list[str]], cells: dict[str, list[str]], labels: tuple[str, str]
) -> tuple[list[Key], list[Key]] | None:
    """The list's IDs and DATA's, spelt alike, if one of the two has plink2's FID_IID."""
    listed, keys = _fid_and_iid(entries), _fid_and_iid(cells)
    if len(keys[0]) == 1 and (pasted := as_pasted(keys, listed, labels[::-1])):
        return pasted, keys
    if len(listed[0]) == 1 < len(keys[0]) and (pasted := as_pasted(listed, keys, labels)):
        return listed, pasted
    return None


def _fid_and_iid(columns: dict[str, list[str]]) -> list[Key]:
    """Each row's FID, if there is one, and its IID or only ID."""
    named = [columns[name] for name in ("fid", "iid") if name in columns and "iid" in columns]
    return list(zip(*(named or list(columns.values())[-1:]), strict=True))


def _column_with(
    values: set[str], cells: dict[str, list[str]], label: str, table: Table
) -> list[str]:
    """The ID column of DATA that a list of these values refers to."""
    if "iid" in cells:
        return cells["iid"]
    holders = [column for column in cells.values() if not values.isdisjoint(column)]
    if len({tuple(cell in values for cell in column) for column in holders}) > 1:
        raise DataError(
            f"{label} matches several ID columns of {table.label}, in different rows. "
            "Put the name of the right one on the list's first line."
        )
    return (holders or list(cells.values()))[0]


def _read_list(source: Source, cells: dict[str, list[str]]) -> dict[str, list[str]]:
    """The list's ID columns by name. Without a header, they are IID, or FID and IID."""
    known = set().union(*cells.values())
    lines = [line.strip() for line in read_lines(source) if not line.startswith("##")]
    rows = [_split(line, known) for line in lines if line]
    names = [plain_name(cell) for cell in rows[0]] if rows else []
    places = {name: at for at, name in enumerate(names) if name in cells or is_id_name(name)}
    if places and known.isdisjoint(rows[0]):
        rows = rows[1:]
        if "iid" in places:
            places = {name: places[name] for name in PLINK_KEY if name in places}
    elif 2 * sum(len(row) > 1 for row in rows) > len(rows):
        places = {"fid": 0, "iid": 1} if "fid" in cells else _id_place(source, rows, known)
    else:
        # A line that holds more is an ID with a space, which DATA lacks, or else FID and IID.
        rows = [row[1:2] if known.intersection(row[1:2]) else [" ".join(row)] for row in rows]
        places = {"iid": 0}
    if not rows:
        raise DataError(f"{source.label}: lists no sample. List one ID a line, or FID and IID.")
    width = max(places.values()) + 1
    if odd := [row for row in rows if len(row) < width]:
        raise DataError(
            f"{source.label}: its lines have different numbers of cells, such as "
            f"{shown_key(tuple(odd[0]))}. List one ID a line, or FID and IID on every line."
        )
    return {name: [row[at] for row in rows] for name, at in places.items()}


def _id_place(source: Source, rows: list[list[str]], known: set[str]) -> dict[str, int]:
    """Which of a line's several cells is the ID, when DATA has no FID to check the first by."""
    listed = [cell for row in rows for cell in row if cell]
    if known.issuperset(listed) and len(set(listed)) == len(listed):
        example = shown_key(tuple(max(rows, key=len)[:3]))
        raise DataError(
            f"{source.label}: has several samples on a line, such as {example}.\n"
            "List one ID a line. If these are FID and IID, make `#FID IID` the first line."
        )
    first, second = ({cell for row in rows for cell in row[at : at + 1]} for at in (0, 1))
    has_remarks = known.isdisjoint(second) and not known.isdisjoint(first)
    return {"iid": 0} if has_remarks else {"fid": 0, "iid": 1}


def _split(line: str, known: set[str]) -> list[str]:
    """A line's cells. An ID may hold a space or a comma."""
    if line.strip('"') in known:
        return [line.strip('"')]
    gap = "\t" if "\t" in line else "[,;]" if re.search("[,;]", line) else r"\s+"
    return [cell.strip().strip('"') for cell in re.split(gap, line)]
