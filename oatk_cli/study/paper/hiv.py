"""The HIV data, and the paper's table of mutations that affect resistance to fosamprenavir."""

from functools import partial
from pathlib import Path

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.pipeline.model import model_variables
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.report.terminal import Advance
from oatk_cli.study.paper.checkpoints import Checkpoints, fingerprint
from oatk_cli.study.paper.experiments import paper_options
from oatk_cli.study.paper.tables import markdown
from oatk_cli.study.simulate.fits import selections
from oatk_cli.study.simulate.own_design import OwnDesign, load_design

MEMORY = 1 << 30
SEEDS = 60
COUNTS_IN_PAPER = {"bh": 60, "bc": 64, "gm": 71, "basic": 77}
# The paper finds these with OATK alone, and cites clinical studies for them.
CORROBORATED = ("36L", "71V", "73A", "73C")


def load_mutations(data: Path) -> OwnDesign:
    inputs = Inputs(data=str(data / "hiv" / "mutations.csv"))
    return load_design(load_dataset(inputs, MEMORY, needs_response=False))


def fosamprenavir_table(data: Path, seeds: int, checkpoints: Checkpoints, advance: Advance) -> str:
    dataset = load_dataset(Inputs(data=str(data / "hiv" / "fpv.csv")), MEMORY)
    own, options = load_design(dataset), paper_options(list(COUNTS_IN_PAPER))
    problem = Problem.of_rows(own.rows).with_responses(own.y[:, None], ["y"])
    x = model_variables(problem, options.with_seed(0))
    context = (options.to_json(), fingerprint(own.rows.matrix, own.y))

    def select(seed: int) -> Floats:
        return np.array(selections(x, problem, options.with_seed(seed))[0], dtype=np.float64)

    runs = []
    for seed in range(seeds):
        advance("fosamprenavir", seed, seeds)
        runs.append(checkpoints.get((context, seed), partial(select, seed)))
    selected = np.array(runs, dtype=bool)  # seeds x methods x mutations
    alone = selected & (selected.sum(axis=1, keepdims=True) == 1)
    named = [own.names.index(name) for name in CORROBORATED]
    rows = [
        [
            method,
            in_paper,
            _median_and_range(selected[:, m].sum(axis=1)),
            _median_and_range(alone[:, m].sum(axis=1)),
            *(f"{selected[:, m, j].sum()} ({alone[:, m, j].sum()})" for j in named),
        ]
        for m, (method, in_paper) in enumerate(COUNTS_IN_PAPER.items())
    ]
    header = ["Method", "In the paper", "Selected", "By it alone", *CORROBORATED]
    return (
        f"Medians and ranges over {seeds} seeds. Under a mutation: with how many seeds it was "
        f"selected, and with how many by that method alone.\n\n{markdown(header, rows)}"
    )


def _median_and_range(counts: Ints) -> str:
    return f"{np.median(counts):g} ({counts.min()} to {counts.max()})"
