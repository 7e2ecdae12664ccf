"""FDR and power at alpha 0.1 after a screen, with n = 300 and p = 1000 on the power decay design.

Each figure is what `oatk simulate` gives for that method with the same options.
"""

from functools import cache

import pytest

from oatk_cli.pipeline.settings import make_settings
from oatk_cli.study.options import StudyOptions, make_study_options
from oatk_cli.study.simulate.scenario import make_scenario
from oatk_cli.study.simulate.simulation import Simulation

ALPHA, SIGNALS, DATA_SETS = 0.1, 20, 200
METHODS = {
    "multi-bit": {"method": "multi-bit"},
    "basic": {"method": "basic"},
    "derandomized": {"method": "derandomized"},
    "basic, offset 0": {"method": "basic", "offset": 0},
}


@cache
def measured(screen, signals):
    """All methods in one simulation, so that each data set is screened once."""
    settings = {label: make_settings(screen=screen, **given) for label, given in METHODS.items()}
    if screen == "split":
        settings |= make_study_options("bh", screen=screen).settings
    scenario = make_scenario(n=300, p=1000, signals=signals, amplitude=7, replicates=DATA_SETS)
    outcomes = Simulation(scenario, StudyOptions(settings)).scores()
    for outcome in outcomes:
        figures = [f"{e.mean:.3f} ({e.se:.3f})" for e in (outcome.fdr, outcome.power) if e]
        print(f"\n{screen}, {signals} signals, {outcome.method}: {' / '.join(figures)}", end="")
    return {outcome.method: outcome for outcome in outcomes}


def test_the_lasso_screen_meets_its_target():
    outcome = measured("lasso", SIGNALS)["basic, offset 0"]
    assert outcome.fdr.mean <= 0.15 and outcome.power.mean >= 0.65


def test_a_split_costs_power():
    lasso, split = (measured(screen, SIGNALS)["multi-bit"].power for screen in ("lasso", "split"))
    assert lasso.mean - split.mean > 3 * (lasso.se + split.se)


@pytest.mark.parametrize(
    ("screen", "method"), [("split", "bh"), ("split", "multi-bit"), ("lasso", "multi-bit")]
)
def test_pure_noise_seldom_gives_a_selection(screen, method):
    error = (ALPHA * (1 - ALPHA) / DATA_SETS) ** 0.5
    assert measured(screen, 0)[method].fdr.mean <= ALPHA + 3 * error
