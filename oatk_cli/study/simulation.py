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

from oatk_cli.batch.cluster import count_slots
from oatk_cli.batch.resources import cap_threads
from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.streams import random_stream
from oatk_cli.study.analysis import Analysis
from oatk_cli.study.designs import draw_design
from oatk_cli.study.options import KNOCKOFF_PEERS, StudyOptions
from oatk_cli.study.prepared import Prepared
from oatk_cli.study.scenario import DesignSpec, Scenario, SignalSpec
from oatk_cli.study.scoring import Outcome, count_discoveries
from oatk_cli.study.signals import Planter

QUICK_AT_ONCE, SLOW_AT_ONCE, VALUES_AT_ONCE = 256, 8, 1 << 23


@dataclass(frozen=True)
class Task:
    """Some data sets that share an X."""

    design: DesignSpec
    matrix: int
    cells: tuple[tuple[SignalSpec, int], ...]
    """The signals and the replicate number of each."""


Done = tuple[Task, Ints]
"""With the counts of selected and of true variables: cells x methods x 2."""


@dataclass(frozen=True, eq=False)
class Simulation:
    scenario: Scenario
    options: StudyOptions
    own: Prepared | None = None
    """The user's X, in place of drawn ones."""

    def draw_x(self, design: DesignSpec, matrix: int) -> Floats:
        if self.own is not None:
            return self.own.x
        return draw_design(random_stream(self.options.seed, self._name(design), matrix), design)

    def first_data_set(self) -> tuple[Floats, Floats, Floats]:
        """X, y and the true coefficients."""
        design, signal = self.scenario.designs[0], self.scenario.signals[0]
        x = self.draw_x(design, 0)
        return x, *self._draw_y(Planter(x), self._key(design, signal, 0), signal)

    def tasks(self) -> Iterator[Task]:
        scenario = self.scenario
        for design, matrix in product(scenario.designs, range(scenario.matrices)):
            first = matrix * scenario.replicates_per_x
            replicates = range(first, min(first + scenario.replicates_per_x, scenario.replicates))
            cells = product(scenario.signals, replicates)
            while some := tuple(islice(cells, self._at_once(design))):
                yield Task(design, matrix, some)

    def run(self, task: Task) -> Done:
        planter, analysis = _set_up(self, task.design, task.matrix)
        keys = [self._key(task.design, *cell) for cell in task.cells]
        drawn = [self._draw_y(planter, k, s) for k, (s, _) in zip(keys, task.cells, strict=True)]
        y, effects = (np.array(part) for part in zip(*drawn, strict=True))
        selected = analysis.select(np.ascontiguousarray(y.T), keys)
        counts = [count_discoveries(selected[m], effects != 0) for m in self.options.methods]
        return task, np.stack(counts, axis=1)

    def collect(
        self, finished: Iterable[Done], advance: Callable[[int], None] = lambda done: None
    ) -> list[Outcome]:
        """`finished` may come in any order. `advance` hears how many data sets are done."""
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
            Outcome(design, signal, method, matrix, found[:, m, 0], found[:, m, 1])
            for (design, signal), found in counts.items()
            for m, method in enumerate(methods)
        ]

    def outcomes(self) -> list[Outcome]:
        """The whole simulation, in this process."""
        return self.collect(map(self.run, self.tasks()))

    def _draw_y(self, planter: Planter, key: str, signal: SignalSpec) -> tuple[Floats, Floats]:
        return planter.draw(random_stream(self.options.seed, key, "response"), signal)

    def _name(self, design: DesignSpec) -> str:
        """The user's X gives the same results under any file name."""
        return "own" if self.own else f"{design.name} {design.n} {design.p} {design.rho}"

    def _key(self, design: DesignSpec, signal: SignalSpec, replicate: int) -> str:
        """Without the noise and the scaling, so that comparisons across those are paired."""
        return f"{self._name(design)} {signal.count} {float(signal.amplitude)} {replicate}"

    def _at_once(self, design: DesignSpec) -> int:
        options = self.options
        if set(options.methods) & set(KNOCKOFF_PEERS) or options.screen:
            return SLOW_AT_ONCE
        if any(settings.is_slow for settings in options.settings.values()):
            return SLOW_AT_ONCE
        return max(SLOW_AT_ONCE, min(QUICK_AT_ONCE, VALUES_AT_ONCE // design.n))


@lru_cache(maxsize=1)
def _set_up(simulation: Simulation, design: DesignSpec, matrix: int) -> tuple[Planter, Analysis]:
    """Tasks on one X follow each other, so each process keeps the last."""
    x, own = simulation.draw_x(design, matrix), simulation.own
    if own is None:
        return Planter(x), Analysis(x, simulation.options)
    return Planter(x), Analysis(x, simulation.options, own.covariates, own.imputed)


def run_on_workers(client: Any, simulation: Simulation, threads: int | None) -> Iterator[Done]:
    from distributed import as_completed

    (shared,) = client.scatter([simulation], broadcast=True, hash=False)
    submitted = (client.submit(_work, shared, t, threads, pure=False) for t in simulation.tasks())
    running = as_completed(loop=client.loop)
    running.update(list(islice(submitted, 4 * count_slots(client))))
    for future in running:
        running.update(list(islice(submitted, 1)))
        yield future.result()


def _work(simulation: Simulation, task: Task, threads: int | None) -> Done:
    if threads is not None:
        cap_threads(threads)
    return simulation.run(task)
