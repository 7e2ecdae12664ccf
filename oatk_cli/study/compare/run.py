"""The work of `oatk compare`."""

from collections.abc import Iterator
from itertools import groupby

from oatk_cli.batch.memory import reader_allowance
from oatk_cli.batch.resources import Resources
from oatk_cli.batch.work import choose_for_run, run_jobs
from oatk_cli.core.errors import UsageError
from oatk_cli.data.dataset import Dataset, load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.extras import require
from oatk_cli.pipeline.combine import FitResult
from oatk_cli.pipeline.jobs import Job, count_fits, plan_jobs
from oatk_cli.report.advice import run_warnings
from oatk_cli.report.delivery import all_failed, conclude, written_lines
from oatk_cli.report.summary import data_lines, preparation_lines
from oatk_cli.report.terminal import Advance, progress, say
from oatk_cli.results.destination import Destination
from oatk_cli.results.record import Record, gather_warnings
from oatk_cli.study.choice import advice_on_methods, choose_methods
from oatk_cli.study.compare.comparison import Comparison, compare_results
from oatk_cli.study.compare.summary import guarantees, summary_lines
from oatk_cli.study.compare.table import full_table, table_for_person
from oatk_cli.study.options import StudyOptions, name_of
from oatk_cli.study.output import deliver_table, study_record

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
        jobs, memory = plan_jobs(dataset), resources.memory
        options, notes = choose_methods(options, lambda s: choose_for_run(dataset, jobs, s, memory))
        if seeds > 1 and not any(each.is_random for each in options.settings.values()):
            raise UsageError(
                "only groups can run on these data, and it draws nothing. Drop --seeds."
            )
        results = _pooled(_results(dataset, jobs, options, seeds, memory, advance), options)
        fits = [compare_results(dataset, each) for _, each in groupby(results, lambda r: r.number)]
    fits.sort(key=lambda fit: fit.number)
    done, facts = [fit for fit in fits if fit.facts.error is None], [fit.facts for fit in fits]
    if not done:
        raise all_failed(dataset.table.label, facts)

    record = study_record(options, destination, dataset)
    record["options"] |= resources.options() | {"seeds": seeds}
    of_settings = dict.fromkeys(w for each in options.settings.values() for w in run_warnings(each))
    record["notes"] += notes
    record["warnings"] += [*(() if notes else warnings), *of_settings, *gather_warnings(facts)]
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


def _results(
    dataset: Dataset,
    jobs: list[Job],
    options: StudyOptions,
    seeds: int,
    memory: int,
    advance: Advance,
) -> Iterator[FitResult]:
    """Every fit under every method and seed. A method that draws nothing is run once."""
    first = options.shared.seed
    settings = options.with_seed(first)
    for seed in range(first + 1, first + seeds):
        settings += [each for each in options.with_seed(seed) if each.is_random]
    for done, result in enumerate(run_jobs(dataset, jobs, settings, memory), start=1):
        advance("Comparing", done, count_fits(jobs) * len(settings))
        yield result


def _pooled(results: Iterator[FitResult], options: StudyOptions) -> Iterator[FitResult]:
    """The results in the same order, with each method's fits sharing thresholds as in `select`."""
    grouping = [name for name, each in options.settings.items() if each.definition.selects_groups]
    if not grouping:
        return results
    from oatk_cli.pipeline.grouped import pool_results

    every, pooled = list(results), dict[FitResult, FitResult]()
    for name in grouping:
        own = [each for each in every if name_of(each.settings) == name]
        pooled |= zip(own, pool_results(own), strict=True)
    return (pooled.get(each, each) for each in every)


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
