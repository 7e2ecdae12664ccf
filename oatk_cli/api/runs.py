"""A selection from files to files: the work of `oatk select` and `oatk merge`."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from typing import Any

from oatk_cli.batch.memory import check_size, reader_allowance
from oatk_cli.batch.ordering import FitRows, in_order
from oatk_cli.batch.placement import Placement
from oatk_cli.batch.pooled import with_shared_thresholds
from oatk_cli.batch.resources import Resources
from oatk_cli.batch.work import Work, plan_run
from oatk_cli.core.errors import DataError
from oatk_cli.core.methods.table import AUTO
from oatk_cli.data.dataset import Dataset, load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.readers.plink.genome import x_labels
from oatk_cli.data.source import check_unchanged
from oatk_cli.phrases import count
from oatk_cli.pipeline.combine import result_columns
from oatk_cli.pipeline.jobs import Job, count_fits
from oatk_cli.pipeline.settings import settings_for
from oatk_cli.report.advice import describe_fit
from oatk_cli.report.delivery import conclude, deliver
from oatk_cli.report.record import complete_record, selection_header
from oatk_cli.report.summary import data_lines
from oatk_cli.report.terminal import Advance, progress, say
from oatk_cli.results.destination import Destination
from oatk_cli.results.lists import check_list_format
from oatk_cli.results.record import Record, describe_input

DIVIDING_OPTIONS = ("--shard", "--work-dir")


@dataclass(frozen=True)
class SelectRun:
    """A selection whose data are open."""

    dataset: Dataset
    work: Work
    placement: Placement
    resources: Resources
    destination: Destination
    advance: Advance
    cleanup: ExitStack
    """Holds the progress bar and any cluster."""

    def fits(self, jobs: list[Job]) -> Iterator[FitRows]:
        """The fits of these jobs as they finish, here or on Dask."""
        if not jobs:
            return
        if self.placement.uses_dask:
            from oatk_cli.batch.cluster import connect
            from oatk_cli.batch.on_dask import describe_run, run_on_dask

            spec = describe_run(self.dataset, self.work, self.resources)
            self.advance("Waiting for workers", 0, None)
            client = self.cleanup.enter_context(connect(self.placement))
            fits = run_on_dask(client, spec, self.dataset, jobs, self.resources.memory)
        else:
            fits = self.work.run(self.dataset, jobs, self.resources.memory)
        total = count_fits(jobs)
        self.advance("Fitting", 0, total if total > 1 else None)
        for done, fit in enumerate(fits, start=1):
            self.advance("Fitting", done, total)
            yield fit

    def header(self) -> Record:
        """The head of the run's record."""
        header = selection_header(self.dataset, self.work.settings)
        variants = self.dataset.table.variants
        if variants and (on_x := x_labels(set(variants.chrom or ()), variants.autosomes)):
            header["data"]["pseudoautosomal"] = on_x
        return header

    def finish(self, fits: Iterator[FitRows], inputs: list[Record], *remarks: str) -> int:
        """Deliver the fits and return the exit code. `inputs` are any already hashed."""
        to, dataset = self.destination, self.dataset

        def header() -> Record:
            record = self.header()
            record["options"] |= to.options() | asdict(self.placement) | self.resources.options()
            if to.record is not None:
                record["inputs"] = inputs or list(map(describe_input, dataset.sources))
            check_unchanged(dataset.sources)
            return record

        head = self.header()
        fits = with_shared_thresholds(in_order(fits), head["options"])
        delivered = deliver(fits, to, header, head["data"])
        self.cleanup.close()
        return delivered.report(quiet=to.quiet, remarks=remarks)


def run_select(
    inputs: Inputs,
    method_options: dict[str, Any],
    placement: Placement,
    resources: Resources,
    destination: Destination,
) -> int:
    """Run `oatk select`, and return its exit code."""
    given = _resumed_options(method_options, placement.work_dir)
    settings = settings_for(inputs, **given, format=destination.format)
    with ExitStack() as cleanup:
        advance = cleanup.enter_context(
            progress(wanted=destination.shows_progress, logged=destination.logs_progress)
        )
        advance(f"Reading {inputs.data_label}", 0, None)
        dataset = load_dataset(inputs, reader_allowance(resources.memory))
        destination.check(source.name for source in dataset.sources)
        dataset, jobs, settings = plan_run(dataset, settings, resources.memory)
        work = Work(settings, result_columns(dataset, settings.columns), describe_fit)
        check_list_format(destination.format, work.columns, len(dataset.response_names))
        check_size(dataset, jobs, resources.memory, [settings], 1 + (placement.workers or 0))
        run = SelectRun(dataset, work, placement, resources, destination, advance, cleanup)
        if placement.work_dir is None:
            return run.finish(run.fits(jobs), [])
        return _run_in_work_dir(run, placement.work_dir, jobs)


def run_merge(name: str, destination: Destination) -> int:
    """Run `oatk merge`, and return its exit code."""
    from oatk_cli.batch.work_dir import find_work_dir

    work_dir = find_work_dir(name)
    if work_dir is None:
        raise DataError(f"{name}: no run has started there. Give the shards' --work-dir.")
    manifest, header = work_dir.manifest, work_dir.manifest.header
    read = [entry["path"] for entry in header["inputs"] if entry["path"] != "-"]
    read += [state[0] for state in manifest.file_states if state]
    destination.check([*work_dir.files(), *read])
    check_list_format(destination.format, manifest.columns, len(header["data"]["responses"]))
    work_dir.require_all_parts()
    header = header | {"options": header["options"] | destination.options()}
    fits = with_shared_thresholds(in_order(work_dir.load(manifest.parts)), header["options"])
    delivered = deliver(fits, destination, lambda: header, header["data"])
    return delivered.report(quiet=destination.quiet)


def _resumed_options(given: dict[str, Any], name: str | None) -> dict[str, Any]:
    """The method's options. A run that was started with a fixed method resumes with it."""
    if name is None or given.get("method", AUTO) != AUTO:
        return given
    from oatk_cli.batch.work_dir import find_work_dir

    work_dir = find_work_dir(name)
    if work_dir is None or work_dir.manifest.header["options"].get("auto"):
        return given
    return given | {"method": work_dir.manifest.header["options"]["method"]}


def _run_in_work_dir(run: SelectRun, name: str, jobs: list[Job]) -> int:
    """Do the unfinished parts. A shard leaves their delivery to `oatk merge`."""
    from oatk_cli.batch.checkpoints import enter_work_dir
    from oatk_cli.batch.parts import jobs_of

    shard, shards = run.placement.shard_numbers or (None, None)
    header = run.header()
    header["command"] = _undivided(header["command"])
    work_dir = enter_work_dir(name, shards, run.dataset, jobs, run.work, header)
    run.destination.check(work_dir.files())
    parts = [part for part in work_dir.manifest.parts if shard in (None, part.shard)]
    unfinished = work_dir.unfinished(parts)
    work_dir.save(unfinished, run.fits(jobs_of(unfinished, jobs)))
    reused = len(parts) - len(unfinished)
    note = f"Work directory {name}: did {count(len(unfinished), 'part')}, and reused {reused:,}."
    if shard is None:
        return run.finish(work_dir.load(parts), work_dir.manifest.header["inputs"], note)
    facts = [fit.facts for fit in work_dir.load(parts)]
    run.cleanup.close()
    if not run.destination.quiet:
        say([*data_lines(header["data"]), *header["notes"], note])
        say([f"Shard {shard}/{shards} is done. When all are: oatk merge {name} -o FILE"])
    return conclude(complete_record(header, facts))


def _undivided(command: list[str]) -> list[str]:
    """The command that does the whole run at once."""
    kept, skip = [], False
    for word in command:
        if not skip and word.partition("=")[0] not in DIVIDING_OPTIONS:
            kept.append(word)
        skip = not skip and word in DIVIDING_OPTIONS
    return kept
