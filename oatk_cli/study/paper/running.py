"""Running an experiment, and writing its table and plots."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from oatk_cli.cli.study_output import write_columns
from oatk_cli.core.arrays import Ints
from oatk_cli.report.terminal import Advance
from oatk_cli.results.files import open_output
from oatk_cli.study import plots
from oatk_cli.study.paper.checkpoints import Checkpoints, fingerprint
from oatk_cli.study.paper.experiments import ALPHA, BOX_AMPLITUDE, Experiment, Run
from oatk_cli.study.paper.tables import comparison_table, spread_table
from oatk_cli.study.scoring import SUMMARY_COLUMNS, Outcome, as_columns
from oatk_cli.study.simulation import Done, Simulation, Task


def run_experiment(
    experiment: Experiment, checkpoints: Checkpoints, folder: Path, advance: Advance
) -> str:
    """Returns its tables, in Markdown."""
    # Runs may share a method, as its baseline. It saw the same data in each, so one copy will do.
    unique: dict[object, Outcome] = {}
    drawn = []
    for run in experiment.runs:
        activity = f"{experiment.name}: {', '.join(map(run.label, run.options.methods))}"
        total = run.scenario.data_sets
        found = outcomes_of(run, checkpoints, partial(_tell, advance, activity, total))
        drawn += found * run.drawn
        for outcome in found:
            unique.setdefault((outcome.design, outcome.signal, outcome.method), outcome)
    outcomes, stem = list(unique.values()), folder / experiment.name

    rows = [outcome.summary_row() | {"centred": outcome.signal.centred} for outcome in outcomes]
    with open_output(f"{stem}.tsv") as stream:
        write_columns(stream, "tsv", as_columns(rows, SUMMARY_COLUMNS | {"centred": bool}))
    plots.save_curves(f"{stem}.png", _panels(drawn, experiment), experiment.along, ALPHA)
    tables = [comparison_table(_panels(outcomes, experiment), experiment.along)]
    if experiment.has_boxes:
        boxes = _panels([o for o in outcomes if o.signal.amplitude == BOX_AMPLITUDE], experiment)
        plots.save_boxes(f"{stem}-boxes.png", boxes, ALPHA)
        tables += [f"At amplitude {BOX_AMPLITUDE}:", spread_table(boxes)]
    return "\n\n".join(tables)


def outcomes_of(
    run: Run, checkpoints: Checkpoints, advance: Callable[[int], None] = lambda done: None
) -> list[Outcome]:
    simulation = Simulation(run.scenario, run.options, run.own)
    context = (run.options.to_json(), run.own and fingerprint(run.own.x))

    def counts(task: Task) -> Ints:
        return simulation.run(task)[1]

    def finished() -> Iterator[Done]:
        for task in simulation.tasks():
            yield task, checkpoints.get((context, task), partial(counts, task))

    return [replace(o, method=run.label(o.method)) for o in simulation.collect(finished(), advance)]


def _tell(advance: Advance, activity: str, total: int, done: int) -> None:
    advance(activity, done, total)


def _panels(outcomes: list[Outcome], experiment: Experiment) -> plots.Panels:
    has_sizes = experiment.along != "n" and len({o.design.n for o in outcomes}) > 1
    has_scalings = len({o.signal.centred for o in outcomes}) > 1
    panels: plots.Panels = {}
    for outcome in outcomes:
        design = outcome.design
        title = design.name + f" {design.n} x {design.p}" * has_sizes
        title += (", centred" if outcome.signal.centred else ", uncentred") * has_scalings
        panels.setdefault(title, []).append(outcome)
    return panels
