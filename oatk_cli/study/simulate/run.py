"""The work of `oatk simulate`."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import numpy as np

from oatk_cli.batch.cluster import connect
from oatk_cli.batch.memory import check_size, reader_allowance
from oatk_cli.batch.placement import Placement
from oatk_cli.batch.resources import Resources
from oatk_cli.core.errors import DataError, FitError, UsageError
from oatk_cli.core.passes.correlated import SMALL_GRAM
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset, load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.source import check_unchanged
from oatk_cli.extras import require
from oatk_cli.phrases import count, size
from oatk_cli.pipeline.jobs import Job
from oatk_cli.report.delivery import written_lines
from oatk_cli.report.failures import explain_failure
from oatk_cli.report.summary import data_lines
from oatk_cli.report.terminal import Advance, progress, say, show_table, warn
from oatk_cli.results.files import open_output
from oatk_cli.results.record import Record, write_record
from oatk_cli.results.writers import write_columns
from oatk_cli.study.choice import advice_on_methods, choose_methods, plan_study
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.output import deliver_table, study_record
from oatk_cli.study.simulate.files import SimulateFiles, table_format
from oatk_cli.study.simulate.own_design import load_design, with_one_response, with_residuals
from oatk_cli.study.simulate.scenario import DesignSpec, Scenario, make_scenario, reuses_residuals
from oatk_cli.study.simulate.scoring import (
    REPLICATE_COLUMNS,
    REPLICATE_OF_GROUPS,
    SUMMARY_COLUMNS,
    SUMMARY_OF_GROUPS,
    Score,
    as_columns,
    describe_setting,
    varying_settings,
)
from oatk_cli.study.simulate.simulation import Done, Simulation, choose_for_shape, run_on_workers
from oatk_cli.study.simulate.verdict import method_lines, verdict_lines

FEW_MATRICES = 10
# The raw matrix, its centred copy, and a temporary one while it is drawn.
BYTES_PER_CELL = 3 * 8


@advice_on_methods()
def run_simulate(
    given: dict[str, Any],
    inputs: Inputs | None,
    options: StudyOptions,
    placement: Placement,
    resources: Resources,
    files: SimulateFiles,
) -> None:
    if files.plot or files.box_plot:
        require("matplotlib", "plots", "Plotting")
    dataset, simulation, lines, runs = None, None, None, files.write_data is None
    with progress(wanted=not files.destination.quiet) as advance:
        try:
            if inputs is not None:
                advance(f"Reading {inputs.data}", 0, None)
                is_named = bool(inputs.response or inputs.response_file or reuses_residuals(given))
                dataset = load_dataset(
                    inputs, reader_allowance(resources.memory), needs_response=is_named
                )
                files.check(source.name for source in dataset.sources)
                simulation, notes = _plan_own(given, dataset, options, resources.memory, runs=runs)
            else:
                simulation, notes = _plan_drawn(given, options, runs=runs)
                _check_memory(simulation.scenario, resources.memory, 1 + (placement.workers or 0))
            record = _record(simulation, dataset, files)
            record["notes"] += notes
            if files.write_data is not None:
                lines = _write_data(simulation, files.write_data, files, record)
            else:
                scores = _run(simulation, placement, resources, advance)
        except FitError as error:
            raise _explained(error, dataset, simulation) from error
    if lines is None:
        check_unchanged(dataset.sources if dataset else [])
        _deliver(scores, files, record, options.shared.alpha)
        lines = [*_scope(simulation, scores), *method_lines(scores)]
        lines += verdict_lines(scores, options.shared.alpha)
        lines += written_lines(files.destination.output, files.destination.record)
        lines += written_lines(files.per_replicate, files.plot, files.box_plot)
    if not files.destination.quiet:
        say([*(data_lines(record["data"]) if dataset else []), *record["notes"], *lines])
    warn(record["warnings"])


def _explained(
    error: FitError, dataset: Dataset | None, simulation: Simulation | None
) -> DataError:
    """The error of a failed fit, in the names of the user's columns or of simulated ones."""
    if dataset is not None:
        table = dataset.table
        return DataError(f"{table.label}: {explain_failure(error, table.names, table.n_rows)}")
    assert simulation is not None
    return DataError(explain_failure(error, _names(simulation), simulation.scenario.designs[0].n))


def _names(simulation: Simulation) -> list[str]:
    p = max(design.p for design in simulation.scenario.designs)
    return simulation.own.names if simulation.own else [f"x{j + 1}" for j in range(p)]


def _plan_own(
    given: dict[str, Any], dataset: Dataset, options: StudyOptions, memory: int, *, runs: bool
) -> tuple[Simulation, list[str]]:
    """The simulation on the user's X, and any note on its methods."""
    data, jobs = with_one_response(dataset), list[Job]()
    settings = [Settings(screen="split")]  # a screen allows any width
    if runs:
        data, jobs, options = plan_study(data, options, memory)
        settings = list(options.settings.values())
        check_size(data, jobs, memory, settings)
        _check_held(jobs, data.table.n_rows, memory)
    own, notes = load_design(data, jobs=jobs, settings=settings), data.notes[len(dataset.notes) :]
    if reuses_residuals(given):
        own = with_residuals(own, dataset)
    design = DesignSpec(dataset.table.label, *own.rows.matrix.shape)
    return Simulation(make_scenario(design, **given), options, own), notes


def _plan_drawn(
    given: dict[str, Any], options: StudyOptions, *, runs: bool
) -> tuple[Simulation, list[str]]:
    """The simulation on drawn designs, and any note on its methods."""
    scenario, notes = make_scenario(**given), list[str]()
    widest = max(scenario.designs, key=lambda design: design.p - design.n)
    if runs and options.if_wide is not None and widest.is_wide:
        options, notes = choose_methods(options, lambda s: choose_for_shape(s, widest))
    simulation = Simulation(scenario, options)
    for design in scenario.designs:
        settings = zip(options.methods, simulation.settings(design), strict=True)
        unable = [name for name, s in settings if not (s.screen or s.definition.selects_groups)]
        if runs and design.is_wide and unable:
            raise UsageError(
                f"--p {design.p} needs --n {design.p + 2} or more for {', '.join(unable)}; got "
                f"{design.n}. For more variables than samples, use --methods groups, "
                "--screen lasso or --screen split."
            )
        if design.rho is not None and "dmc" in options.methods:
            raise UsageError(
                f"dmc needs discrete variables, unlike {design.name}. Use --design markov."
            )
    return simulation, notes


def _check_held(jobs: list[Job], n: int, memory: int) -> None:
    """Refuse regions or blocks whose X and X'X, which a simulation keeps, do not fit together."""
    widths = [len(job.variables) for job in jobs]
    needed = BYTES_PER_CELL * sum(p * (n + min(p, max(n, SMALL_GRAM))) for p in widths)
    if len(jobs) > 1 and needed > memory:
        raise DataError(
            f"a simulation holds all {len(jobs):,} regions or blocks at once, in about "
            f"{size(needed)}, and {size(memory)} is allowed. Raise --max-memory, or keep a part "
            "with --include-file or --regions."
        )


def _check_memory(scenario: Scenario, memory: int, processes: int) -> None:
    """Refuse a scenario whose largest X does not fit in the `memory` that each process has."""
    design = max(scenario.designs, key=lambda each: each.n * each.p)
    if (needed := BYTES_PER_CELL * design.n * design.p) > memory:
        raise UsageError(
            f"--n {design.n} by --p {design.p} needs {size(needed * processes)} of memory or more, "
            f"and {size(memory * processes)} is allowed. Lower them, or raise --max-memory."
        )


def _run(
    simulation: Simulation, placement: Placement, resources: Resources, advance: Advance
) -> list[Score]:
    total = simulation.scenario.data_sets
    with ExitStack() as cleanup:
        finished: Iterable[Done] = map(simulation.run, simulation.tasks())
        if placement.uses_dask:
            advance("Waiting for workers", 0, None)
            client = cleanup.enter_context(connect(placement))
            finished = run_on_workers(client, simulation, resources.worker_threads)
        advance("Simulating", 0, total)
        return simulation.collect(finished, lambda done: advance("Simulating", done, total))


def _record(simulation: Simulation, dataset: Dataset | None, files: SimulateFiles) -> Record:
    scenario = simulation.scenario
    record = study_record(simulation.options, files.destination, dataset)
    record["scenario"] = asdict(scenario)
    if simulation.own is not None:
        record["notes"] += simulation.own.notes
        record["warnings"] += simulation.own.warnings
    if scenario.replicates_per_x > 1 and 1 < scenario.matrices < FEW_MATRICES:
        record["warnings"].append(
            f"the standard errors rest on {scenario.matrices} draws of X, so they are rough. "
            "Lower --replicates-per-x."
        )
    return record


def _write_data(
    simulation: Simulation, path: str, files: SimulateFiles, record: Record
) -> list[str]:
    x, y, effects = simulation.first_data_set()
    names = _names(simulation)
    if "y" in names:
        raise UsageError("--write-data names the response y, as a variable is. Use --exclude y.")
    with open_output(path) as stream:
        columns = {"y": y, **dict(zip(names, x.T.copy(), strict=True))}
        write_columns(stream, table_format(path, "--write-data"), columns)
        truth = {
            "variable": np.array(names, dtype=object),
            "signal": effects != 0,
            "effect": effects,
        }
        deliver_table(truth, files.destination, record)
    signals = count(simulation.scenario.signals[0].count, "signal")
    return [
        f"Wrote {path}: {count(len(y), 'sample')}, y and {count(len(names), 'variable')}.",
        f"Wrote {files.destination.output}: the true coefficients, with {signals}.",
    ]


def _deliver(scores: list[Score], files: SimulateFiles, record: Record, alpha: float) -> None:
    has_groups = any(score.has_groups for score in scores)
    if files.per_replicate is not None:
        rows = [row for score in scores for row in score.replicate_rows()]
        with open_output(files.per_replicate) as stream:
            format_ = table_format(files.per_replicate, "--per-replicate")
            kinds = REPLICATE_COLUMNS | (REPLICATE_OF_GROUPS if has_groups else {})
            write_columns(stream, format_, as_columns(rows, kinds))
    if files.plot or files.box_plot:
        from oatk_cli.study.simulate import plots

        if files.plot:
            along = plots.choose_axis(scores)
            plots.save_curves(files.plot, plots.group_panels(scores, along), along, alpha)
        if files.box_plot:
            plots.save_boxes(files.box_plot, plots.group_panels(scores), alpha)
    rows = [score.summary_row() for score in scores]
    if not files.destination.to_person:
        kinds = SUMMARY_COLUMNS | (SUMMARY_OF_GROUPS if has_groups else {})
        deliver_table(as_columns(rows, kinds), files.destination, record)
        return
    if files.destination.record is not None:
        with open_output(files.destination.record) as stream:
            write_record(stream, record)
    # A terminal is narrow, so the summary states the settings that do not vary.
    measures = ("fdr", "fdr_se", "power", "power_se", *["resolution"] * has_groups)
    for row in rows:
        row |= {name: round(row[name], 3) for name in measures if row[name] is not None}
    show_table([*varying_settings(scores), "method", *measures], rows)


def _scope(simulation: Simulation, scores: list[Score]) -> list[str]:
    scenario, varying = simulation.scenario, varying_settings(scores)
    shared = {
        name: value
        for score in scores
        for name, value in score.setting.items()
        if name not in varying and value is not None
    }
    signal, noises = scenario.signals[0], {each.noise for each in scenario.signals}
    details = "" if signal.centred else ", uncentred norms"
    details += f", case share {signal.case_share:g}" * ("binary" in noises)
    details += f", variance share {signal.variance_share:g}" * ("shared" in noises)
    each = " for each setting" if varying else ""
    return [
        f"Simulated {count(scenario.replicates, 'data set')}{each}, {_sharing(scenario)}: "
        f"{describe_setting(shared, list(shared))}{details}."
    ]


def _sharing(scenario: Scenario) -> str:
    if scenario.matrices == 1:
        return "all on one X"
    if scenario.replicates_per_x == 1:
        return "each with its own X"
    return f"on {scenario.matrices:,} draws of X"
