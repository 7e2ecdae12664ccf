"""Starting or resuming a run in a work directory, and refusing one that belongs to another."""

from typing import Any

from oatk_cli.batch.parts import plan_parts
from oatk_cli.batch.work import Work
from oatk_cli.batch.work_dir import Manifest, WorkDir, find_work_dir, new_run_id, start_work_dir
from oatk_cli.core.errors import DataError
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.inputs import KINSHIP_RULES
from oatk_cli.data.source import Source
from oatk_cli.options import flag
from oatk_cli.phrases import some
from oatk_cli.pipeline.jobs import Job
from oatk_cli.results.record import Record, describe_input

# Files are compared by content, so their paths may differ from one node to the next.
PATH_OPTIONS = (
    "data",
    "response_file",
    "covariate_file",
    "include_file",
    "exclude_file",
    "keep",
    "remove",
    "regions",
    "group_file",
    "ld",
    "ld_variants",
)
# What the files were read as. A corrected reader can find other data in the same bytes.
READ_AS = ("samples", "variables", "first_variables", "responses", "covariates", "levels")


def enter_work_dir(
    name: str,
    shards: int | None,
    dataset: Dataset,
    jobs: list[Job],
    work: Work,
    header: Record,
) -> WorkDir:
    """The run's work directory, started if need be. Without `shards`, any division will do."""
    found = find_work_dir(name)
    states = [_file_state(source) for source in dataset.sources]
    known = (
        list(zip(found.manifest.file_states, found.manifest.header["inputs"], strict=True))
        if found
        else []
    )
    inputs = [
        next((entry for seen, entry in known if state and seen == state), None)
        or describe_input(source)
        for source, state in zip(dataset.sources, states, strict=True)
    ]
    header = header | {"inputs": inputs}
    if found is None:
        manifest = Manifest(
            run_id=new_run_id(),
            shards=shards or 1,
            header=header,
            file_states=states,
            columns=work.columns,
            parts=plan_parts(dataset, jobs, work.settings, shards or 1),
        )
        found = start_work_dir(name, manifest)
    difference = _difference(found.manifest.header, header)
    if shards not in (None, found.manifest.shards):
        difference = f"it is divided into {found.manifest.shards} shards, not {shards}"
    if difference:
        raise DataError(
            f"--work-dir {name} belongs to another run: {difference}.\n"
            "It is left as it is. Use a new directory, or the same inputs and options."
        )
    return found


def _file_state(source: Source) -> list[Any] | None:
    """What shows that a file is untouched: any write changes its ctime."""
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
    """How the stored run differs from the current one, if it does."""
    for name, value in current["options"].items():
        # An option that is newer than the directory has no stored value, and is at its default.
        before = stored["options"].get(name, value if not value else None)
        is_file = name == "kinship" and not {before, value} & set(KINSHIP_RULES)
        if name in PATH_OPTIONS or is_file:
            if name != "data" and _count(before) != _count(value):
                return f"{flag(name)} was {before or 'not given'}"
        elif before != value:
            return f"{flag(name)} was {'not given' if before in (None, []) else before}"
    if len(stored["inputs"]) != len(current["inputs"]):
        return "it has other input files"
    for before, now in zip(stored["inputs"], current["inputs"], strict=True):
        if before["sha256"] != now["sha256"]:
            return f"{now['path']} differs from the {before['path']} that it was started with"
    # The IDs matter only where files are joined on them.
    is_joined = current["options"]["response_file"] or current["options"]["covariate_file"]
    for name in (*READ_AS, "ids") if is_joined else READ_AS:
        if (before := stored["data"][name]) != (now := current["data"][name]):
            return (
                f"oatk {stored['software']['oatk']} read the same files differently "
                f"({name.replace('_', ' ')}: {_brief(before)} then, {_brief(now)} now), "
                "so its fits cannot be mixed with new ones"
            )
    return None


def _brief(fact: int | list[str] | dict[str, int]) -> str:
    if isinstance(fact, int):
        return f"{fact:,}"
    if isinstance(fact, dict):
        fact = [f"{name} {levels}" for name, levels in fact.items()]
    return some(fact, 6) or "none"


def _count(paths: str | list[str] | None) -> int:
    return len(paths) if isinstance(paths, list) else int(paths is not None)
