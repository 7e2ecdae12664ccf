"""Replicates on one X share its factorization, so each costs a small part of a `select()`."""

from functools import partial

import oatk_cli
from oatk_cli.study.options import make_study_options
from oatk_cli.study.simulate.scenario import make_scenario
from oatk_cli.study.simulate.simulation import Simulation
from tests.benchmarks.harness import Figure, median_times


def run():
    scenario = make_scenario(n=1000, p=300, replicates=1000, replicates_per_x="all")
    simulation = Simulation(scenario, make_study_options("basic,derandomized,multi-bit"))
    x, y, _ = simulation.first_data_set()
    # Timed apart: straight after a simulation, select() would find the caches cold.
    (one,) = median_times(partial(oatk_cli.select, x, y), repeats=21)
    (all_replicates,) = median_times(simulation.scores)
    work = "1000 replicates of basic, derandomized and multi-bit, 1000 x 300"
    yield Figure(work, all_replicates, one, "one `select()`", 100)
