"""The work of `oatk compare`."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import TypeVar

from oatk_cli.batch.memory import reader_allowance
from oatk_cli.batch.ordering import in_order
from oatk_cli.batch.pooled import with_shared_thresholds
from oatk_cli.batch.resources import Resources
from oatk_cli.batch.work import Work, run_jobs
from oatk_cli.core.errors import UsageError
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset, load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.extras import require
from oatk_cli.pipeline.combine import FitResult, result_columns
from oatk_cli.pipeline.jobs import Job, count_fits
from oatk_cli.report.advice import describe_fit, run_warnings
from oatk_cli.report.delivery import all_failed, conclude, written_lines
from oatk_cli.report.summary import data_lines, preparation_lines
from oatk_cli.report.terminal import Advance, progress, say
from oatk_cli.results.destination import Destination
from oatk_cli.results.record import Record, gather_warnings
from oatk_cli.study.choice import advice_on_methods, plan_study
from oatk_cli.study.compare.comparison import Comparison, compare_results, result_of_rows
from oatk_cli.study.compare.summary import guarantees, summary_lines
from oatk_cli.study.compare.table import full_table, table_for_person
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.output import deliver_table, study_record

T = TypeVar("T")

RECORDED = ("n", "p", "lambda", "threshold", "selected", "knockoffs", "gamma", "screen")
RECORDED_LAST = ("groups", "why_method", "corrected", "variance_share", "case_value", "cases")


@advice_on_methods()
def run_compare(
    inputs: Inputs,
    options: StudyOptions,
    seeds: int,
    resources: Resources,
    destination: Destination,
    warnings: list[str],
) -> int:
    """Run `oatk compare` with this many seeds, and return its exit code."""
    if any(each.needs_sklearn for each in options.settings.values()):
        require("sklearn", "lasso", "The lasso")  # before a long read
    with progress(wanted=not destination.quiet) as advance:
        advance(f"Reading {inputs.data}", 0, None)
        dataset = load_dataset(inputs, reader_allowance(resources.memory))
        destination.check(source.name for source in dataset.sources)
        dataset, jobs, options = plan_study(dataset, options, resources.memory)
        if seeds > 1 and not any(each.is_random for each in options.settings.values()):
            raise UsageError(
                "only groups can run on these data, and it draws nothing. Drop --seeds."
            )
        fits = list(_comparisons(dataset, jobs, options, seeds, resources.memory, advance))
    fits.sort(key=lambda fit: fit.number)
    done, facts = [fit for fit in fits if fit.facts.error is None], [fit.facts for fit in fits]
    if not done:
        raise all_failed(dataset.table.label, facts)

    record = study_record(options, destination, dataset)
    record["options"] |= resources.options() | {"seeds": seeds}
    of_settings = dict.fromkeys(w for each in options.settings.values() for w in run_warnings(each))
    warnings = warnings if len(options.methods) > 1 else []  # groups alone needs no extra
    record["warnings"] += [*warnings, *of_settings, *gather_warnings(facts)]
    record["guarantees"] = guarantees(done, options, inputs)
    record["fits"] = [_entry(fit, method) for fit in fits for method in options.methods]
    if destination.to_person:
        table = table_for_person(done)
    else:
        table = full_table(done, dataset, selected_only=destination.selected_only)
    legend = "In brackets: how many seeds selected it." if seeds > 1 else ""
    deliver_table(table, destination, record, legend)
    if not destination.quiet:
        findings = summary_lines(done, options, seeds, inputs)
        say([*data_lines(record["data"]), *record["notes"], *findings])
        say(written_lines(destination.output, destination.record))
    return conclude(record | {"fits": [each.to_json() for each in facts]})


def _comparisons(
    dataset: Dataset,
    jobs: list[Job],
    options: StudyOptions,
    seeds: int,
    memory: int,
    advance: Advance,
) -> Iterator[Comparison]:
    """Every fit under every method and seed. A method that draws nothing is run once."""
    by_groups: dict[int, list[FitResult]] = {}
    for method in options.grouping:
        for result in _select_groups(dataset, jobs, options.settings[method], memory, advance):
            by_groups.setdefault(result.number, []).append(result)
    first = options.shared.seed
    settings = [each for each in options.with_seed(first) if not each.definition.selects_groups]
    for seed in range(first + 1, first + seeds):
        settings += [each for each in options.with_seed(seed) if each.is_random]
    results = run_jobs(dataset, jobs, settings, memory) if settings else ()
    results = _counted(results, count_fits(jobs) * len(settings), advance)
    for number, own in groupby(results, lambda result: result.number):
        yield compare_results(dataset, chain(own, by_groups.pop(number, ())), options.methods)
    for alone in by_groups.values():
        yield compare_results(dataset, alone, options.methods)


def _select_groups(
    dataset: Dataset, jobs: list[Job], settings: Settings, memory: int, advance: Advance
) -> Iterator[FitResult]:
    """The fits of groups, with thresholds shared and blocks joined as `select` does it."""
    work = Work(settings, result_columns(dataset, settings.columns), describe_fit)
    fits = _counted(work.run(dataset, jobs, memory), count_fits(jobs), advance)
    for fit in with_shared_thresholds(in_order(fits), settings.options()):
        yield result_of_rows(fit, settings)


def _counted(fits: Iterable[T], total: int, advance: Advance) -> Iterator[T]:
    for done, fit in enumerate(fits, start=1):
        advance("Comparing", done, total)
        yield fit


def _entry(fit: Comparison, method: str) -> Record:
    """The record's entry for one method on one fit."""
    result = fit.methods.get(method)
    facts = (result.facts if result else fit.facts).to_json()
    return {
        "response": fit.facts.response,
        "region": fit.facts.region,
        "method": method,
        **{name: facts[name] for name in RECORDED},
        "overlap": fit.overlap(method) if result else None,
        "only": fit.only(method) if result else None,
        "selected_by_seed": result.counts if result and result.counts else None,
        "notes": preparation_lines(fit.facts) if result else [],
        "error": fit.facts.error,
        "method_run": facts["method"],
        **{name: facts[name] for name in RECORDED_LAST},
    }
