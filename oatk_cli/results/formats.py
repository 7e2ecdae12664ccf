"""The output formats, and which one a file name means. Imports no NumPy."""

from pathlib import PurePath

from oatk_cli.core.errors import UsageError
from oatk_cli.options import check_choice

TABLE_FORMATS = ("tsv", "csv", "parquet", "jsonl")
LIST_FORMATS = ("ids", "bed", "score")
GROUPS_FORMAT = "groups"
FORMATS = (*TABLE_FORMATS, *LIST_FORMATS, GROUPS_FORMAT)

_BY_SUFFIX = {f".{name}": name for name in TABLE_FORMATS + LIST_FORMATS}
_BY_SUFFIX |= {".pq": "parquet", ".ndjson": "jsonl"}
_NOT_WRITTEN = (".xlsx", ".xls", ".json", ".html", ".feather", ".arrow", ".rds", ".h5", ".pdf")
_NOT_COMPRESSED = (".bz2", ".zst", ".xz", ".zip", ".bgz")


def choose_format(given: str | None, path: str | None, allowed: tuple[str, ...] = FORMATS) -> str:
    """The format given, or else the one that the file's name implies."""
    name = (path or "").lower()
    if name.endswith(_NOT_COMPRESSED):
        raise UsageError(f"-o {path}: oatk compresses with gzip only. End the name in .gz.")
    if given is not None:
        return check_choice("format", given, allowed)
    suffix = _suffix(name)
    guess = _BY_SUFFIX.get(suffix, "tsv")
    if suffix in _NOT_WRITTEN or guess not in allowed:
        page = "\n`oatk report` makes a page from the table of `oatk select`." * (suffix == ".html")
        raise UsageError(
            f"-o {path}: {suffix} is not a format that this command writes. "
            f"Use another name, or give --format ({', '.join(allowed)}).{page}"
        )
    return guess


def written_as(format_: str, path: str) -> str:
    """The kind of file for a format. The table of groups is any table that its name implies."""
    if format_ != GROUPS_FORMAT:
        return format_
    guess = _BY_SUFFIX.get(_suffix(path))
    return guess if guess in TABLE_FORMATS else "tsv"


def _suffix(path: str) -> str:
    return PurePath(path.lower().removesuffix(".gz")).suffix
