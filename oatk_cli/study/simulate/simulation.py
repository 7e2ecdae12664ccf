"""Drawing data sets and running every method on each.

Every draw is keyed by the seed, its setting and its number, so a result does not depend on the
rest of the run, or on who computed it.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice, product
from typing import Any

import numpy as np

from oatk_cli.batch.cluster import count_slots, results_of
from oatk_cli.batch.resources import cap_threads
from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.core.settings import Settings
from oatk_cli.core.streams import random_stream
from oatk_cli.pipeline.model import Variables, model_responses, model_variables
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.pipeline.select import select
from oatk_cli.pipeline.values import Failure
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.simulate.designs import draw_design
from oatk_cli.study.simulate.own_design import OwnDesign
from oatk_cli.study.simulate.scenario import DesignSpec, Scenario, SignalSpec
from oatk_cli.study.simulate.scoring import Score, count_discoveries
from oatk_cli.study.simulate.signals import ResponseGenerator

QUICK_AT_ONCE, SLOW_AT_ONCE, VALUES_AT_ONCE = 256, 8, 1 << 23


@dataclass(frozen=True)
class Task:
    """Some data sets that share an X."""

    design: DesignSpec
    matrix: int
    cells: tuple[tuple[SignalSpec, int], ...]
    """The signals and the replicate number of each."""


Done = tuple[Task, Ints]
"""A task with its counts of selected and of true variables: cells x methods x 2."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """A scenario, and the methods to run on each of its data sets."""

    scenario: Scenario
    options: StudyOptions
    own: OwnDesign | None = None
    """The user's X, in place of drawn ones."""

    def draw_x(self, design: DesignSpec, matrix: int) -> Floats:
        if self.own is not None:
            return self.own.rows.matrix
        return draw_design(
            random_stream(self.options.shared.seed, self._name(design), matrix), design
        )

    def first_data_set(self) -> tuple[Floats, Floats, Floats]:
        """X, y and the true coefficients."""
        design, signal = self.scenario.designs[0], self.scenario.signals[0]
        x = self.draw_x(design, 0)
        return x, *self._draw_y(ResponseGenerator(x), self._key(design, signal, 0), signal)

    def tasks(self) -> Iterator[Task]:
        scenario = self.scenario
        for design, matrix in product(scenario.designs, range(scenario.matrices)):
            first = matrix * scenario.replicates_per_x
            replicates = range(first, min(first + scenario.replicates_per_x, scenario.replicates))
            cells = product(scenario.signals, replicates)
            while some := tuple(islice(cells, self._at_once(design))):
                yield Task(design, matrix, some)

    def run(self, task: Task) -> Done:
        generator, problem, x = _set_up(self, task.design, task.matrix)
        keys = [self._key(task.design, *cell) for cell in task.cells]
        drawn = [self._draw_y(generator, k, s) for k, (s, _) in zip(keys, task.cells, strict=True)]
        y, effects = (np.array(part) for part in zip(*drawn, strict=True))
        problem = problem.with_responses(np.ascontiguousarray(y.T), keys)
        selected = selections(x, problem, list(self.options.settings.values()))
        return task, count_discoveries(selected, effects[:, None] != 0)

    def collect(
        self, finished: Iterable[Done], advance: Callable[[int], None] = lambda done: None
    ) -> list[Score]:
        """The scores from tasks finished in any order. `advance` hears how many are done."""
        scenario, methods, done = self.scenario, self.options.methods, 0
        counts = {
            setting: np.zeros((scenario.replicates, len(methods), 2), dtype=np.int64)
            for setting in product(scenario.designs, scenario.signals)
        }
        try:
            for task, found in finished:
                for (signal, replicate), row in zip(task.cells, found, strict=True):
                    counts[task.design, signal][replicate] = row
                advance(done := done + len(found))
        finally:
            _set_up.cache_clear()
        matrix = np.arange(scenario.replicates) // scenario.replicates_per_x
        return [
            Score(design, signal, method, matrix, found[:, m, 0], found[:, m, 1])
            for (design, signal), found in counts.items()
            for m, method in enumerate(methods)
        ]

    def scores(self) -> list[Score]:
        """The whole simulation, in this process."""
        return self.collect(map(self.run, self.tasks()))

    def _draw_y(
        self, generator: ResponseGenerator, key: str, signal: SignalSpec
    ) -> tuple[Floats, Floats]:
        return generator.draw(random_stream(self.options.shared.seed, key, "response"), signal)

    def _name(self, design: DesignSpec) -> str:
        """The design's part of a key. The user's X gives the same results under any file name."""
        return "own" if self.own else f"{design.name} {design.n} {design.p} {design.rho}"

    def _key(self, design: DesignSpec, signal: SignalSpec, replicate: int) -> str:
        """A data set's key. It omits the noise and the scaling, so that those are paired."""
        return f"{self._name(design)} {signal.count} {float(signal.amplitude)} {replicate}"

    def _at_once(self, design: DesignSpec) -> int:
        if any(settings.is_slow for settings in self.options.settings.values()):
            return SLOW_AT_ONCE
        return max(SLOW_AT_ONCE, min(QUICK_AT_ONCE, VALUES_AT_ONCE // design.n))


def selections(x: Variables, problem: Problem, settings: list[Settings]) -> Bools:
    """What each method selects for each response: responses x methods x variables."""
    p = problem.rows.n_columns
    selected = np.zeros((len(problem.job.responses) * len(settings), p), dtype=bool)
    models = chain.from_iterable(model_responses(x, problem, settings))
    for row, evidence in zip(selected, map(select, models), strict=True):
        if isinstance(evidence, Failure):
            raise evidence.error
        row[evidence.model.statuses.tested] = evidence.selection.selected
    return selected.reshape(-1, len(settings), p)


@lru_cache(maxsize=1)
def _set_up(
    simulation: Simulation, design: DesignSpec, matrix: int
) -> tuple[ResponseGenerator, Problem, Variables]:
    """The work on one X. Its tasks follow each other, so each process keeps the last."""
    x, own = simulation.draw_x(design, matrix), simulation.own
    problem = Problem.of_rows(own.rows, own.covariates) if own else Problem.of_rows(ArrayRows(x))
    settings = list(simulation.options.settings.values())
    return ResponseGenerator(x), problem, model_variables(problem, settings)


def run_on_workers(client: Any, simulation: Simulation, threads: int | None) -> Iterator[Done]:
    """The simulation's tasks, as Dask's workers finish them."""
    (shared,) = client.scatter([simulation], broadcast=True, hash=False)
    futures = (client.submit(_work, shared, t, threads, pure=False) for t in simulation.tasks())
    return results_of(client, futures, 4 * count_slots(client))


def _work(simulation: Simulation, task: Task, threads: int | None) -> Done:
    if threads is not None:
        cap_threads(threads)
    return simulation.run(task)
