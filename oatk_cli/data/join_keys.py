"""Which columns two tables are joined on."""

from oatk_cli.data.conflicts import Side
from oatk_cli.data.ids import PLINK_KEY, IdColumns, by_plain_name, plain_name
from oatk_cli.data.table import Table
from oatk_cli.options import option
from oatk_cli.phrases import some


class MismatchError(Exception):
    """Rows cannot be matched. The arguments are the cause, and advice if there is no hint."""


def subject_key(
    subject: str | None, *both: tuple[Table, IdColumns]
) -> tuple[list[int], list[int]] | None:
    """The subject's column in each table, if one repeats it and the other has no other ID."""
    if subject is None or any(subject not in table.names for table, _ in both):
        return None
    ours, theirs = (Side(table, ids, [table.names.index(subject)]) for table, ids in both)
    once = [side for side in (ours, theirs) if tells_rows_apart(side.table, side.key)]
    is_sole_id = len(once) == 1 and once[0].ids.keys in ([], once[0].key)
    return (ours.key, theirs.key) if is_sole_id else None


def is_keyed_by(side: Side, subject: str | None) -> bool:
    """Whether the key names the subject, and not only the subject's family."""
    names = [side.table.names[i] for i in side.key]
    return [name for name in names if plain_name(name) != "fid"] == [subject] or names == [subject]


def key_columns(
    data: Table, data_ids: IdColumns, other: Table, other_ids: IdColumns
) -> tuple[list[int], list[int]]:
    """The ID columns to join on, in each table. There are none if rows are joined in order."""
    if not other_ids.keys and not (data_ids.keys and _should_have_ids(data, data_ids, other)):
        return [], []
    if not data_ids.keys or not other_ids.keys:
        has, ids, lacks = (data, data_ids, other) if data_ids.keys else (other, other_ids, data)
        raise MismatchError(
            f"{has.label} has the ID column {has.names[ids.keys[0]]!r}, "
            f"but {lacks.label} has none.",
            f"Name its ID column with {option('id')}; "
            f"its columns are {some(_quoted(lacks.names[:5]))}.",
        )
    both = (data, data_ids), (other, other_ids)
    are_numbered = all(ids.row_numbers and not ids.given for _, ids in both)
    if are_numbered and not all(tells_rows_apart(table, ids.recognised) for table, ids in both):
        return data_ids.row_numbers[:1], other_ids.row_numbers[:1]
    ours, theirs = (by_plain_name(table, ids.keys) for table, ids in both)
    shared = [name for name in ours if name in theirs]
    if not (data_ids.given and other_ids.given):
        if "iid" in shared:
            shared = [name for name in PLINK_KEY if name in shared]
        else:
            shared = [name for name in shared if name != "fid"]
    if shared:
        return [ours[name] for name in shared], [theirs[name] for name in shared]
    return [_sole_key(data, ours)], [_sole_key(other, theirs)]


def _should_have_ids(data: Table, data_ids: IdColumns, other: Table) -> bool:
    """False for a file of bare numbers, as GEMMA takes them, unless it begins with DATA's IDs."""
    if other.has_header:
        return True
    first = set(other.text(0))
    return any(2 * len(first.intersection(data.text(i))) > other.n_rows for i in data_ids.keys)


def tells_rows_apart(table: Table, columns: list[int]) -> bool:
    return len(set(zip(*map(table.text, columns), strict=True))) == table.n_rows


def _sole_key(table: Table, columns: dict[str, int]) -> int:
    if "iid" in columns:
        return columns["iid"]
    if len(columns) > 1:
        names = some(_quoted([table.names[i] for i in columns.values()]))
        raise MismatchError(
            f"{table.label} has several ID columns ({names}).",
            f"Say which to join on with {option('id')}.",
        )
    return next(iter(columns.values()))


def _quoted(names: list[str]) -> list[str]:
    return [repr(name) for name in names]
