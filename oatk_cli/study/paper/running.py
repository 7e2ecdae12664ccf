"""Running an experiment, and writing its table and plots."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from oatk_cli.core.arrays import Floats
from oatk_cli.report.terminal import Advance
from oatk_cli.results.files import open_output
from oatk_cli.results.writers import write_columns
from oatk_cli.study.paper.checkpoints import Checkpoints, fingerprint
from oatk_cli.study.paper.experiments import ALPHA, BOX_AMPLITUDE, Experiment, Run
from oatk_cli.study.paper.tables import comparison_table, spread_table
from oatk_cli.study.simulate import plots
from oatk_cli.study.simulate.scoring import SUMMARY_COLUMNS, Score, as_columns
from oatk_cli.study.simulate.simulation import Done, Simulation, Task


def run_experiment(
    experiment: Experiment, checkpoints: Checkpoints, folder: Path, advance: Advance
) -> str:
    """Run an experiment, write its table and plots, and return its Markdown."""
    # Runs may share a method, as its baseline. It saw the same data in each, so one copy will do.
    unique: dict[object, Score] = {}
    drawn = []
    for run in experiment.runs:
        activity = f"{experiment.name}: {', '.join(map(run.label, run.options.methods))}"
        total = run.scenario.data_sets
        found = scores_of(run, checkpoints, partial(_tell, advance, activity, total))
        drawn += found * run.drawn
        for score in found:
            unique.setdefault((score.design, score.signal, score.method), score)
    scores, stem = list(unique.values()), folder / experiment.name

    rows = [score.summary_row() | {"centred": score.signal.centred} for score in scores]
    with open_output(f"{stem}.tsv") as stream:
        write_columns(stream, "tsv", as_columns(rows, SUMMARY_COLUMNS | {"centred": bool}))
    plots.save_curves(f"{stem}.png", _panels(drawn, experiment), experiment.along, ALPHA)
    tables = [comparison_table(_panels(scores, experiment), experiment.along)]
    if experiment.has_boxes:
        boxes = _panels([o for o in scores if o.signal.amplitude == BOX_AMPLITUDE], experiment)
        plots.save_boxes(f"{stem}-boxes.png", boxes, ALPHA)
        tables += [f"At amplitude {BOX_AMPLITUDE}:", spread_table(boxes)]
    return "\n\n".join(tables)


def scores_of(
    run: Run, checkpoints: Checkpoints, advance: Callable[[int], None] = lambda done: None
) -> list[Score]:
    simulation = Simulation(run.scenario, run.options, run.own)
    context = (run.options.to_json(), run.own and fingerprint(run.own.rows.matrix))

    def counts(task: Task) -> Floats:
        return simulation.run(task)[1]

    def finished() -> Iterator[Done]:
        for task in simulation.tasks():
            yield task, checkpoints.get((context, task), partial(counts, task))

    return [replace(o, method=run.label(o.method)) for o in simulation.collect(finished(), advance)]


def _tell(advance: Advance, activity: str, total: int, done: int) -> None:
    advance(activity, done, total)


def _panels(scores: list[Score], experiment: Experiment) -> plots.Panels:
    has_sizes = experiment.along != "n" and len({o.design.n for o in scores}) > 1
    has_scalings = len({o.signal.centred for o in scores}) > 1
    panels: plots.Panels = {}
    for score in scores:
        design = score.design
        title = design.name + f" {design.n} x {design.p}" * has_sizes
        title += (", centred" if score.signal.centred else ", uncentred") * has_scalings
        panels.setdefault(title, []).append(score)
    return panels
