"""Directories of Parquet files in which a log says which parts are current."""

import json
from pathlib import Path
from urllib.parse import unquote

from oatk_cli.core.errors import DataError

_LOGS = {"Delta": "_delta_log", "Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json"}


def current_parts(root: Path, found: list[Path]) -> list[Path]:
    """Those of the parts `found` that are not stale. A log that is not followed is an error."""
    folders = {root, *root.resolve().parents, *(root / up for at in found for up in at.parents)}
    for folder in sorted(folders):
        for kind, pattern in _LOGS.items():
            log = next(folder.glob(pattern), None)
            if log is None:
                continue
            live = _replay_delta_log(log) if kind == "Delta" and folder == root else None
            if live is None or not live <= set(found):
                raise DataError(
                    f"{root}: holds parts of a {kind} table, and oatk cannot tell from {log} "
                    "which rows are current.\nExport the table to plain Parquet."
                )
            found = [path for path in found if path in live]
    return found


def _replay_delta_log(log: Path) -> set[Path] | None:
    """The parts added and not removed. None if commits are gone, or parts need more than that."""
    commits = sorted(log.glob("[0-9]" * 20 + ".json"))
    if not commits or int(commits[-1].stem) != len(commits) - 1:
        return None
    live: set[Path] = set()
    try:
        for commit in commits:
            for action in map(json.loads, filter(None, commit.read_bytes().splitlines())):
                settings = (action.get("metaData") or {}).get("configuration") or {}
                if settings.get("delta.columnMapping.mode", "none") != "none":
                    return None
                if removed := action.get("remove"):
                    live.discard(Path(unquote(removed["path"])))
                if added := action.get("add"):
                    if added.get("deletionVector"):
                        return None
                    live.add(Path(unquote(added["path"])))
    except (OSError, ValueError, KeyError, AttributeError):
        return None
    return live
