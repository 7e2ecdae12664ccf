"""The work of `oatk select`, kept apart so that `--help` and usage errors load no NumPy."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass

from oatk_cli.batch.header import columns_of_run, fingerprint, record_header
from oatk_cli.batch.in_process import run_jobs
from oatk_cli.batch.memory import plan_memory, reader_allowance
from oatk_cli.batch.ordering import FitRows, in_order
from oatk_cli.batch.placement import Placement
from oatk_cli.batch.plan import Job, count_fits, plan_jobs
from oatk_cli.batch.resources import Resources
from oatk_cli.cli.delivery import Delivery, conclude
from oatk_cli.cli.destination import Destination
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset, load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.phrases import count
from oatk_cli.report.summary import data_lines
from oatk_cli.report.terminal import Advance, progress, say
from oatk_cli.results.arrow import schema_of
from oatk_cli.results.lists import check_list_format
from oatk_cli.results.record import Record, complete_record

DIVIDING_OPTIONS = ("--shard", "--work-dir")


@dataclass(frozen=True)
class SelectRun:
    dataset: Dataset
    settings: Settings
    placement: Placement
    resources: Resources
    advance: Advance
    cleanup: ExitStack

    def fits(self, jobs: list[Job]) -> Iterator[FitRows]:
        if not jobs:
            return
        fits: Iterable[FitRows]
        if self.placement.uses_dask:
            fits = self._fits_on_dask(jobs)
        else:
            fits = run_jobs(self.dataset, jobs, self.settings, self.resources.memory)
        total = count_fits(jobs)
        self.advance("Fitting", 0, total if total > 1 else None)
        for done, fit in enumerate(fits, start=1):
            self.advance("Fitting", done, total)
            yield fit

    def header(self, destination: Destination, inputs: list[Record] | None = None) -> Record:
        record = record_header(self.dataset, self.settings, ["oatk", *sys.argv[1:]])
        record["options"] |= destination.options() | asdict(self.placement)
        record["options"] |= {
            "threads": self.resources.threads,
            "max_memory": self.resources.memory,
        }
        if destination.record is not None:
            record["inputs"] = inputs or [fingerprint(source) for source in self.dataset.sources]
        return record

    def _fits_on_dask(self, jobs: list[Job]) -> Iterator[FitRows]:
        from oatk_cli.batch.cluster import connect
        from oatk_cli.batch.on_dask import describe_run, run_on_dask

        limits = self.resources.worker_threads, self.resources.worker_memory
        spec = describe_run(self.dataset, self.settings, *limits)
        self.advance("Waiting for workers", 0, None)
        client = self.cleanup.enter_context(connect(self.placement))
        return run_on_dask(client, spec, self.dataset, jobs, self.resources.memory)


def run_select(
    inputs: Inputs,
    settings: Settings,
    placement: Placement,
    resources: Resources,
    destination: Destination,
) -> None:
    with ExitStack() as cleanup:
        advance = cleanup.enter_context(progress(wanted=destination.shows_progress))
        advance(f"Reading {inputs.data}", 0, None)
        dataset = load_dataset(inputs, reader_allowance(resources.memory))
        destination.check(source.name for source in dataset.sources)
        delivery = Delivery(destination, schema_of(columns_of_run(dataset, settings)))
        check_list_format(destination.format, delivery.schema.names, len(dataset.response_names))
        jobs = plan_jobs(dataset)
        widest, processes = max(len(job.variables) for job in jobs), 1 + (placement.workers or 0)
        plan_memory(dataset, widest, resources.memory, settings, processes)
        run = SelectRun(dataset, settings, placement, resources, advance, cleanup)
        if placement.work_dir is None:
            delivery.write(
                in_order(run.fits(jobs)), lambda: run.header(destination), dataset.table.label
            )
        elif not _run_in_work_dir(run, placement.work_dir, jobs, delivery):
            return
    delivery.report()


def _run_in_work_dir(run: SelectRun, name: str, jobs: list[Job], delivery: Delivery) -> bool:
    """Whether a result was delivered. A shard leaves that to `oatk merge`."""
    from oatk_cli.batch.checkpoints import enter_work_dir
    from oatk_cli.batch.parts import jobs_of

    shard, shards = run.placement.shard_numbers or (None, None)
    header = record_header(run.dataset, run.settings, _undivided(["oatk", *sys.argv[1:]]))
    work = enter_work_dir(name, shards, run.dataset, jobs, run.settings, header)
    delivery.destination.check(work.files())
    parts = [part for part in work.manifest.parts if shard in (None, part.shard)]
    unfinished = work.unfinished(parts)
    work.save(unfinished, run.fits(jobs_of(unfinished, jobs)))
    reused = len(parts) - len(unfinished)
    note = f"Work directory {name}: did {count(len(unfinished), 'part')}, and reused {reused:,}."
    if shard is None:
        delivery.remarks.append(note)
        delivery.write(
            in_order(work.load(parts)),
            lambda: run.header(delivery.destination, work.manifest.header["inputs"]),
            run.dataset.table.label,
        )
        return True
    facts = [fit.facts for fit in work.load(parts)]
    run.cleanup.close()
    if not delivery.destination.quiet:
        say([*data_lines(header["data"]), *header["notes"], note])
        say(
            [
                f"Shard {shard}/{shards}: {count(len(facts), 'fit')}. "
                f"When all shards are done: oatk merge {name} -o FILE"
            ]
        )
    conclude(complete_record(header, facts))
    return False


def _undivided(command: list[str]) -> list[str]:
    """The command that does the whole run at once."""
    kept, skip = [], False
    for word in command:
        if not skip and word.partition("=")[0] not in DIVIDING_OPTIONS:
            kept.append(word)
        skip = not skip and word in DIVIDING_OPTIONS
    return kept
