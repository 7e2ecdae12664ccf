import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from oatk_cli.pipeline.select import run_method
from oatk_cli.study.paper.__main__ import main
from oatk_cli.study.paper.experiments import Scale, multi_bit, plan
from oatk_cli.study.paper.tables import power_gap
from oatk_cli.study.simulate.scenario import DesignSpec, SignalSpec
from oatk_cli.study.simulate.scoring import Score
from oatk_cli.study.simulate.simulation import Simulation
from tests.core.problems import make_problem
from tests.running import read_result


@pytest.fixture
def paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: main(["--quick", "--replicates=2", *arguments])


def test_a_stopped_run_resumes_to_the_same_result(paper, monkeypatch):
    run, calls = Simulation.run, count()

    def stopping(self, task):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return run(self, task)

    monkeypatch.setattr(Simulation, "run", stopping)
    assert paper("--only=screening-wide", "--replicates=5") == 130
    assert paper("--only=screening-wide", "--replicates=5") == 0
    assert next(calls) == 5 + 1
    assert paper("--only=screening-wide", "--replicates=5", "--work-dir=whole") == 0
    for name in ("screening-wide.tsv", "screening-wide.md"):
        assert Path("paper-results/quick", name).read_text() == Path("whole", name).read_text()


def test_checkpoints_from_other_code_are_pointed_out(paper, capsys):
    paper("--only=screening-wide")
    assert "other code" not in capsys.readouterr().err
    with closing(sqlite3.connect("paper-results/quick/checkpoints.sqlite")) as database, database:
        database.execute("UPDATE done SET code = 'older'")
    paper("--only=screening-wide")
    assert "2 checkpoints came from other code" in capsys.readouterr().err


def test_an_experiment_is_what_simulate_gives(paper, oatk):
    assert paper("--only=calibration") == 0
    table = read_result("paper-results/quick/calibration.tsv")
    setting = ("--n=80", "--p=40", "--signals=6", "--amplitude=6", "--replicates=2", "--offset=0")
    direct = oatk("simulate", *setting, "--methods=basic,calibrated,bh").table
    ours = table[(table.design == "power-decay") & (table.n == 80)]
    np.testing.assert_array_equal(ours[["fdr", "power"]], direct[["fdr", "power"]])


def test_the_plan_has_the_papers_settings():
    experiments = {experiment.name: experiment for experiment in plan(Scale())}

    def settings(name):
        scenarios = [run.scenario for run in experiments[name].runs]
        sizes = {(design.n, design.p) for s in scenarios for design in s.designs}
        return sizes, {(g.count, g.amplitude, g.centred) for s in scenarios for g in s.signals}

    curve = {(30, amplitude, True) for amplitude in range(3, 9)}
    uncentred = {(30, amplitude, False) for amplitude in range(3, 9)}
    assert settings("gaussian-small") == settings("multi-bit") == ({(1000, 300)}, curve)
    assert settings("gaussian-large") == ({(2000, 1000)}, curve)
    assert settings("markov") == ({(1000, 300), (2000, 1000)}, curve | uncentred)
    assert settings("rho") == ({(1000, 300)}, {(30, 6, True)})
    assert settings("calibration") == ({(200, 100), (400, 200), (1000, 300)}, {(30, 6, True)})


def test_the_papers_gamma_is_not_rounded():
    (_, unrounded), (rounded,) = (multi_bit([15], rounded=r).settings.values() for r in (0, 1))
    fit, rng = make_problem(0).fit(), np.random.default_rng(0)
    assert run_method(fit, unrounded, rng).gamma == pytest.approx(1 / 11)
    assert run_method(fit, rounded, rng).gamma == 1 / 16


def test_a_gap_in_power_is_over_the_data_sets_that_both_saw():
    def curve(*found):
        setting, found = (DesignSpec("markov", 100, 20), SignalSpec(10, 4.0)), np.array(found)
        return [Score(*setting, "bh", np.arange(len(found)), found, found)]

    gap, leads = power_gap(curve(5, 9), curve(4, 6, 10, 10))
    assert (gap.mean, gap.se, leads) == (pytest.approx(0.2), pytest.approx(0.1), 1)


def test_the_hiv_studies(paper, real_data):
    assert paper("--only=hiv,fosamprenavir") == 0
    table = read_result("paper-results/quick/hiv.tsv")
    assert set(zip(table.n, table.p, table.centred, strict=True)) == {
        (2372, 176, c) for c in (0, 1)
    }
    assert "| bh | 60 | 60 (60 to 60) |" in Path("paper-results/quick/fosamprenavir.md").read_text()


@pytest.mark.parametrize(
    ("option", "words"),
    [("--only=hiv", "OATK_TEST_DATA"), ("--only=all", "markov"), ("--replicates=1", "2")],
)
def test_bad_options(paper, monkeypatch, capsys, option, words):
    monkeypatch.delenv("OATK_TEST_DATA", raising=False)
    assert paper(option) == 2 and words in capsys.readouterr().err
