"""The work of `oatk select`, kept apart so that `--help` and usage errors load no NumPy."""

import sys
from collections.abc import Iterable, Iterator

from oatk_cli.batch.header import columns_of_run, fingerprint, record_header
from oatk_cli.batch.memory import reader_allowance
from oatk_cli.batch.ordering import FitRows, in_order
from oatk_cli.batch.plan import plan_jobs
from oatk_cli.batch.resources import Resources
from oatk_cli.batch.runner import run_job
from oatk_cli.cli.delivery import Delivery
from oatk_cli.cli.destination import Destination
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.report.terminal import Advance, progress
from oatk_cli.results.arrow import BatchBuilder
from oatk_cli.results.lists import check_list_format
from oatk_cli.results.record import Record


def run_select(
    inputs: Inputs, settings: Settings, destination: Destination, resources: Resources
) -> None:
    with progress(wanted=destination.shows_progress) as advance:
        advance(f"Reading {inputs.data}", 0, None)
        dataset = load_dataset(inputs, reader_allowance(resources.memory))
        destination.check(source.name for source in dataset.sources)
        builder = BatchBuilder(columns_of_run(dataset, settings))
        check_list_format(destination.format, builder.schema.names, len(dataset.response_names))
        jobs = plan_jobs(dataset)

        def header() -> Record:
            record = record_header(dataset, settings, ["oatk", *sys.argv[1:]])
            record["options"] |= destination.options()
            record["options"] |= {"threads": resources.threads, "max_memory": resources.memory}
            if destination.record is not None:
                record["inputs"] = [fingerprint(source) for source in dataset.sources]
            return record

        fits = (
            FitRows(fit.number, fit.facts, builder.build(fit.columns))
            for job in jobs
            for fit in run_job(dataset, job, settings, resources.memory)
        )
        total = sum(len(job.responses) for job in jobs)
        delivery = Delivery(destination, builder.schema)
        delivery.write(in_order(_counted(fits, advance, total)), header, dataset.table.label)
    delivery.report()


def _counted(fits: Iterable[FitRows], advance: Advance, total: int) -> Iterator[FitRows]:
    advance("Fitting", 0, total if total > 1 else None)
    for done, fit in enumerate(fits, start=1):
        advance("Fitting", done, total)
        yield fit
