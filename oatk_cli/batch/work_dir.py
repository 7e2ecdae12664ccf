"""A work directory: a manifest that says what the run is, and a file for each finished part.

Every file appears whole or not at all, and any two writers of one file write equivalent content.
So processes need no locks, and any of them may be killed at any moment.
"""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from oatk_cli.batch.ordering import FitRows
from oatk_cli.batch.part_files import fits_in, whole_content, write_part
from oatk_cli.batch.parts import Part
from oatk_cli.core.errors import DataError
from oatk_cli.phrases import count, ranges, some
from oatk_cli.results.columns import Column
from oatk_cli.results.files import create_once
from oatk_cli.results.record import Record

# Format 2 adds facts and, for fits that share a threshold, their groups. A part of format 1 is one
# of format 2 without them, so it needs no migration.
FORMAT_VERSION = 2
MANIFEST = "manifest.json"


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """What the run in a work directory is, and how it is divided."""

    run_id: str
    shards: int
    header: Record
    """The run record, less its fits."""
    file_states: list[list[Any] | None]
    """For each input, what shows that it is untouched and need not be hashed again."""
    columns: list[Column]
    parts: list[Part]


@dataclass(frozen=True)
class WorkDir:
    path: Path
    manifest: Manifest

    def part_path(self, part: Part) -> Path:
        return self.path / f"part-{part.index + 1:06}.arrows"

    def unfinished(self, parts: Iterable[Part]) -> list[Part]:
        return [part for part in parts if self._content(part) is None]

    def save(self, parts: list[Part], fits: Iterable[FitRows]) -> None:
        """Write each part as soon as the last of its fits arrives."""
        part_of = {fit: part for part in parts for fit in part.fits}
        arrived: dict[int, list[FitRows]] = {}
        for fit in fits:
            part = part_of[fit.number]
            arrived.setdefault(part.index, []).append(fit)
            if len(arrived[part.index]) == len(part.fits):
                finished = sorted(arrived.pop(part.index), key=lambda each: each.number)
                write_part(self.part_path(part), self.manifest.run_id, finished)

    def load(self, parts: Iterable[Part]) -> Iterator[FitRows]:
        for part in parts:
            content = self._content(part)
            if content is None:
                raise DataError(
                    f"{self.part_path(part)} is missing or damaged. Run its shard again."
                )
            yield from fits_in(content)

    def require_all_parts(self) -> None:
        """Refuse an unfinished run, naming the shards to run again."""
        missing = self.unfinished(self.manifest.parts)
        if not missing:
            return
        numbers, total = sorted({part.shard for part in missing}), self.manifest.shards
        shards = some([f"{number}/{total}" for number in numbers], 8)
        which = "those shards" if len(numbers) > 1 else "that shard"
        fix = f", from shard {shards}.\nRun {which} again (--array={ranges(numbers)}), then merge."
        if total == 1:
            fix = ".\nRepeat the `oatk select` command, which resumes the run."
        raise DataError(
            f"{self.path}: {len(missing):,} of {count(len(self.manifest.parts), 'part')} missing "
            f"or damaged ({some([self.part_path(part).name for part in missing], 3)}){fix}"
        )

    def files(self) -> list[str]:
        return [str(self.path / MANIFEST), *(str(self.part_path(p)) for p in self.manifest.parts)]

    def _content(self, part: Part) -> memoryview | None:
        return whole_content(self.part_path(part), self.manifest.run_id)


def find_work_dir(name: str) -> WorkDir | None:
    """The work directory of this name, or None when no run has started there."""
    path = Path(name)
    if path.exists() and not path.is_dir():
        raise DataError(f"{name} is a file, not a work directory. Choose another name.")
    has_parts = any(path.glob("part-*.arrows"))  # asked first, as a run may be starting now
    try:
        stored = json.loads((path / MANIFEST).read_bytes())
        version = stored.pop("format_version")
        if version in (1, FORMAT_VERSION):
            stored["columns"] = [Column(**column) for column in stored["columns"]]
            stored["parts"] = [Part(**part) for part in stored["parts"]]
            return WorkDir(path, Manifest(**stored))
    except FileNotFoundError:
        if has_parts:
            raise DataError(f"{name} has parts but no {MANIFEST}. Use a new --work-dir.") from None
        return None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise DataError(
            f"{path / MANIFEST} is damaged, or is not oatk's. Use a new --work-dir."
        ) from error
    raise DataError(
        f"{name} has format version {version}, and this oatk reads up to {FORMAT_VERSION}. "
        "Upgrade oatk, or use a new --work-dir."
    )


def start_work_dir(name: str, manifest: Manifest) -> WorkDir:
    """A new work directory. When shards start at once, all get the first one's manifest."""
    try:
        Path(name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"--work-dir {name}: cannot be made: {error.strerror}.") from error
    content = json.dumps({"format_version": FORMAT_VERSION, **asdict(manifest)}, allow_nan=False)
    create_once(Path(name, MANIFEST), content.encode())
    work = find_work_dir(name)
    if work is None:
        raise DataError(f"--work-dir {name} was removed while in use.")
    return work


def new_run_id() -> str:
    return os.urandom(16).hex()
