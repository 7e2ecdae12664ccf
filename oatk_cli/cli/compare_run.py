"""The work of `oatk compare`, kept apart so that `--help` and usage errors load no NumPy."""

import itertools

from oatk_cli.batch.advice import run_warnings
from oatk_cli.batch.memory import LASSO_LIBRARY_BYTES, PROGRAM_BYTES, reader_allowance
from oatk_cli.batch.plan import count_fits, plan_jobs
from oatk_cli.batch.resources import Resources
from oatk_cli.cli.compare_fits import Comparer, Comparison
from oatk_cli.cli.compare_summary import guarantees, summary_lines
from oatk_cli.cli.compare_table import full_table, table_for_person
from oatk_cli.cli.delivery import all_failed, conclude
from oatk_cli.cli.destination import Destination
from oatk_cli.cli.study_output import deliver_table, study_record
from oatk_cli.core.errors import DataError
from oatk_cli.data.dataset import Dataset, load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.extras import require
from oatk_cli.phrases import size
from oatk_cli.report.summary import data_lines
from oatk_cli.report.terminal import progress, say
from oatk_cli.results.record import Record, gather_warnings
from oatk_cli.study.options import StudyOptions

# Copies alive at the peak, of X and of a p x p matrix: for any run, and more for some methods.
COPIES = (4, 7)
MORE_COPIES = {"screen": (5, 0), "bc": (0, 10), "gm": (4, 4), "dmc": (7, 4)}
RECORDED = ("n", "p", "lambda", "threshold", "selected", "knockoffs", "gamma", "screen")


def run_compare(
    inputs: Inputs,
    options: StudyOptions,
    seed_count: int,
    resources: Resources,
    destination: Destination,
    warnings: list[str],
) -> None:
    if options.needs_lasso:
        require("sklearn", "lasso", "The lasso")
    seeds = range(options.seed, options.seed + seed_count)
    with progress(wanted=not destination.quiet) as advance:
        advance(f"Reading {inputs.data}", 0, None)
        dataset = load_dataset(inputs, reader_allowance(resources.memory))
        destination.check(source.name for source in dataset.sources)
        jobs = plan_jobs(dataset)
        _check_memory(dataset, max(len(job.variables) for job in jobs), options, resources.memory)
        steps, total = itertools.count(1), count_fits(jobs) * seed_count
        advance("Comparing", 0, total if total > 1 else None)
        comparer = Comparer(
            dataset, options, seeds, lambda: advance("Comparing", next(steps), total)
        )
        fits = sorted((fit for job in jobs for fit in comparer.run(job)), key=lambda f: f.number)
    done = [fit for fit in fits if fit.facts.error is None]
    if not done:
        raise all_failed(dataset.table.label, [fit.facts for fit in fits])

    record = study_record(options, destination, dataset)
    record["options"] |= {"threads": resources.threads, "max_memory": resources.memory}
    record["options"]["seeds"] = seed_count
    record["warnings"] += warnings
    _complete(record, fits, options)
    if destination.to_person:
        table = table_for_person(done)
    else:
        table = full_table(done, dataset, selected_only=destination.selected_only)
    legend = "In brackets: how many seeds selected it." if seed_count > 1 else ""
    deliver_table(table, destination, record, legend)
    if not destination.quiet:
        say([*data_lines(record["data"]), *record["notes"], *summary_lines(done, options, seeds)])
    conclude(record | {"fits": [fit.facts.to_json() for fit in fits]})  # one a fit, not a method


def _complete(record: Record, fits: list[Comparison], options: StudyOptions) -> None:
    methods = options.methods
    record["warnings"] += dict.fromkeys(w for m in methods for w in run_warnings(options.alike(m)))
    record["warnings"] += gather_warnings([fit.facts for fit in fits])
    record["guarantees"] = guarantees(options)
    record["fits"] = [_entry(fit, method) for fit in fits for method in methods]


def _entry(fit: Comparison, method: str) -> Record:
    tally = fit.tallies.get(method)
    facts = (tally.facts if tally else fit.facts).to_json()
    return {
        "response": fit.facts.response,
        "region": fit.facts.region,
        "method": method,
        **{name: facts[name] for name in RECORDED},
        "overlap": fit.overlap(method) if tally else None,
        "only": fit.only(method) if tally else None,
        "selected_by_seed": tally.counts if tally and tally.counts else None,
        "notes": fit.notes,
        "error": fit.facts.error,
    }


def _check_memory(dataset: Dataset, p: int, options: StudyOptions, memory: int) -> None:
    """Unlike `oatk select`, this holds X in memory."""
    n = dataset.table.n_rows
    parts = ("screen",) if options.screen else options.methods
    copies = [COPIES, *(MORE_COPIES[part] for part in parts if part in MORE_COPIES)]
    needed = PROGRAM_BYTES + LASSO_LIBRARY_BYTES * options.needs_lasso
    needed += 8 * sum(of_x * n * p + of_gram * min(n, p) ** 2 for of_x, of_gram in copies)
    if needed > memory:
        raise DataError(
            f"comparing on {n:,} rows by {p:,} variables needs about {size(needed)} of memory, "
            f"and {size(memory)} is allowed.\n"
            "Raise --max-memory, or fit fewer variables with --include or --regions."
        )
