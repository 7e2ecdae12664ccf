"""Drawing data sets and running every method on each.

Every draw is keyed by the seed, its setting and its number, so a result does not depend on the
rest of the run, or on who computed it.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product
from typing import Any

import numpy as np

from oatk_cli.batch.cluster import count_slots, results_of
from oatk_cli.batch.resources import cap_threads
from oatk_cli.core.arrays import Floats
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.core.settings import Settings
from oatk_cli.core.streams import random_stream
from oatk_cli.pipeline.auto import as_groups
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.simulate.designs import draw_design
from oatk_cli.study.simulate.fits import Fitter
from oatk_cli.study.simulate.own_design import OwnDesign
from oatk_cli.study.simulate.scenario import DesignSpec, Scenario, SignalSpec
from oatk_cli.study.simulate.scoring import Score, Tally
from oatk_cli.study.simulate.signals import ResponseGenerator

QUICK_AT_ONCE, SLOW_AT_ONCE, VALUES_AT_ONCE = 256, 8, 1 << 23


@dataclass(frozen=True)
class Task:
    """Some data sets that share an X."""

    design: DesignSpec
    matrix: int
    cells: tuple[tuple[SignalSpec, int], ...]
    """The signals and the replicate number of each."""


Done = tuple[Task, Floats]
"""A task with its tallies: cells x methods x the fields of a `Tally`."""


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
        return x, *self._draw_y(self.generator(x), self._key(design, signal, 0), signal)

    def generator(self, x: Floats) -> ResponseGenerator:
        return ResponseGenerator(x, self.own.samples if self.own else None)

    def settings(self, design: DesignSpec) -> list[Settings]:
        """Each method's settings on a design. On the user's own, `auto` has chosen already."""
        every = self.options.settings.values()
        return [each if self.own else choose_for_shape(each, design) for each in every]

    def tasks(self) -> Iterator[Task]:
        scenario = self.scenario
        for design, matrix in product(scenario.designs, range(scenario.matrices)):
            first = matrix * scenario.replicates_per_x
            replicates = range(first, min(first + scenario.replicates_per_x, scenario.replicates))
            cells = product(scenario.signals, replicates)
            while some := tuple(islice(cells, self._at_once(design))):
                yield Task(design, matrix, some)

    def run(self, task: Task) -> Done:
        generator, fitter = _set_up(self, task.design, task.matrix)
        keys = [self._key(task.design, *cell) for cell in task.cells]
        drawn = [self._draw_y(generator, k, s) for k, (s, _) in zip(keys, task.cells, strict=True)]
        y, effects = (np.array(part) for part in zip(*drawn, strict=True))
        columns = self.own.columns if self.own else np.arange(task.design.p)
        causes = [set(columns[each != 0].tolist()) for each in effects]
        found = zip(fitter.findings(y.T, keys), causes, strict=True)
        return task, np.array([[Tally.of(f, own) for f in each] for each, own in found], float)

    def collect(
        self, finished: Iterable[Done], advance: Callable[[int], None] = lambda done: None
    ) -> list[Score]:
        """The scores from tasks finished in any order. `advance` hears how many are done."""
        scenario, methods, done = self.scenario, self.options.methods, 0
        counts = {
            setting: np.zeros((scenario.replicates, len(methods), len(Tally._fields)))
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
            Score.of(design, signal, method, matrix, found[:, m])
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
        if any(settings.is_slow for settings in self.settings(design)):
            return SLOW_AT_ONCE
        return max(SLOW_AT_ONCE, min(QUICK_AT_ONCE, VALUES_AT_ONCE // design.n))


def choose_for_shape(settings: Settings, design: DesignSpec) -> Settings:
    """The settings, with groups if the default has the choice and a drawn design is wide."""
    if settings.auto and settings.why_method is None and design.is_wide:
        return as_groups(settings, "the variables are too many for the samples")
    return settings


@lru_cache(maxsize=1)
def _set_up(
    simulation: Simulation, design: DesignSpec, matrix: int
) -> tuple[ResponseGenerator, Fitter]:
    """The work on one X. Its tasks follow each other, so each process keeps the last."""
    x, own = simulation.draw_x(design, matrix), simulation.own
    problems = own.problems if own else [Problem.of_rows(ArrayRows(x))]
    return simulation.generator(x), Fitter(problems, simulation.settings(design))


def run_on_workers(client: Any, simulation: Simulation, threads: int | None) -> Iterator[Done]:
    """The simulation's tasks, as Dask's workers finish them."""
    (shared,) = client.scatter([simulation], broadcast=True, hash=False)
    futures = (client.submit(_work, shared, t, threads, pure=False) for t in simulation.tasks())
    return results_of(client, futures, 4 * count_slots(client))


def _work(simulation: Simulation, task: Task, threads: int | None) -> Done:
    if threads is not None:
        cap_threads(threads)
    return simulation.run(task)
