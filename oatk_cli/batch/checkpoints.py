"""Starting or resuming a run in a work directory, and refusing one that belongs to another."""

from typing import Any

from oatk_cli.batch.header import columns_of_run, fingerprint
from oatk_cli.batch.parts import plan_parts
from oatk_cli.batch.plan import Job
from oatk_cli.batch.work_dir import Manifest, WorkDir, find_work_dir, new_run_id, start_work_dir
from oatk_cli.core.errors import DataError
from oatk_cli.core.settings import Settings, flag
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.source import Source
from oatk_cli.results.record import Record

# Files are compared by content, so their paths may differ from one node to the next.
PATH_OPTIONS = (
    "data",
    "response_file",
    "covariate_file",
    "include_file",
    "exclude_file",
    "regions",
)


def enter_work_dir(
    name: str,
    shards: int | None,
    dataset: Dataset,
    jobs: list[Job],
    settings: Settings,
    header: Record,
) -> WorkDir:
    """Without `shards`, a run takes over whatever division the directory has."""
    work = find_work_dir(name)
    states = [_file_state(source) for source in dataset.sources]
    known = (
        list(zip(work.manifest.file_states, work.manifest.header["inputs"], strict=True))
        if work
        else []
    )
    inputs = [
        next((entry for seen, entry in known if state and seen == state), None)
        or fingerprint(source)
        for source, state in zip(dataset.sources, states, strict=True)
    ]
    header = header | {"inputs": inputs}
    if work is None:
        manifest = Manifest(
            run_id=new_run_id(),
            shards=shards or 1,
            header=header,
            file_states=states,
            columns=columns_of_run(dataset, settings),
            parts=plan_parts(dataset, jobs, settings, shards or 1),
        )
        work = start_work_dir(name, manifest)
    difference = _difference(work.manifest.header, header)
    if shards not in (None, work.manifest.shards):
        difference = f"it is divided into {work.manifest.shards} shards, not {shards}"
    if difference:
        raise DataError(
            f"--work-dir {name} belongs to another run: {difference}.\n"
            "It is left as it is. Use a new directory, or the same inputs and options."
        )
    return work


def _file_state(source: Source) -> list[Any] | None:
    """Any write changes a file's ctime, which no ordinary tool can set back."""
    if source.is_pipe or source.path is None:
        return None
    state = source.path.stat()
    return [
        str(source.path.resolve()),
        state.st_ino,
        state.st_size,
        state.st_mtime_ns,
        state.st_ctime_ns,
    ]


def _difference(stored: Record, current: Record) -> str | None:
    for name, value in current["options"].items():
        # An option that is newer than the directory has no stored value, and is at its default.
        before = stored["options"].get(name, value if not value else None)
        if name in PATH_OPTIONS:
            if name != "data" and _count(before) != _count(value):
                return f"{flag(name)} was {before or 'not given'}"
        elif before != value:
            return f"{flag(name)} was {'not given' if before in (None, []) else before}"
    if len(stored["inputs"]) != len(current["inputs"]):
        return "it has other input files"
    for before, now in zip(stored["inputs"], current["inputs"], strict=True):
        if before["sha256"] != now["sha256"]:
            return f"{now['path']} differs from the {before['path']} that it was started with"
    return None


def _count(paths: str | list[str] | None) -> int:
    return len(paths) if isinstance(paths, list) else int(paths is not None)
