"""What every format asks of its column names."""

from collections.abc import Sequence

from oatk_cli.core.errors import DataError

MAX_COLUMNS = 2_000_000


def shown(cell: str, limit: int = 40) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(cell if len(cell) <= limit else cell[: limit - 3] + "...")


def check_width(label: str, n_columns: int) -> None:
    """Refuse a table with too many columns."""
    if n_columns > MAX_COLUMNS:
        raise DataError(
            f"{label}: has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}.\n"
            "Keep fewer columns, or store genotypes as a PLINK fileset."
        )


def check_unique(label: str, names: Sequence[str], kind: str = "column") -> None:
    """Refuse a name that is used twice."""
    if len(set(names)) == len(names):
        return
    seen: dict[str, int] = {}
    for place, name in enumerate(names, start=1):
        if seen.setdefault(name, place) != place:
            raise DataError(
                f"{label}: duplicate {kind} name {shown(name)} ({kind}s {seen[name]} and {place}). "
                "Rename or remove one."
            )
