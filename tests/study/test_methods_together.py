from dataclasses import replace

import numpy as np
import pytest

import oatk_cli
from oatk_cli.core.errors import UsageError
from oatk_cli.core.methods.table import OATK_METHODS
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.pipeline.model import model
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.pipeline.select import select
from oatk_cli.study.options import make_study_options
from tests.core.methods.peers.problems import selected_by
from tests.running import UNCALIBRATED

pytestmark = pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")
BY_VARIABLE = tuple(method for method in OATK_METHODS if method != "groups")
KEYS = ["a", "b", "c"]
PEERS = ("bh", "bc", "gm", "dmc")


def evidence_of(x, y, keys, settings, at_once=512):
    problem = Problem.of_rows(ArrayRows(x)).with_responses(y.reshape(len(y), -1), keys)
    batches = model([replace(problem, responses_at_once=at_once)], list(settings))
    return [select(each) for batch in batches for each in batch]


def by_method(evidence):
    return {each.model.request.settings.method: each for each in evidence}


def columns(evidence):
    return evidence.model.statuses.tested[evidence.selection.selected].tolist()


def problem(n=120, p=24, effect=0.45):
    """Discrete, with signals that some draws miss. Column 1 is constant, and 3 repeats 2."""
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=(n, p)).astype(float)
    y = effect * x[:, 4:14].sum(axis=1, keepdims=True) + rng.standard_normal((n, len(KEYS)))
    x[:, 1], x[:, 3] = 1, x[:, 2]
    return x, y


@pytest.mark.parametrize(
    ("methods", "options"),
    [
        (BY_VARIABLE, {}),
        (BY_VARIABLE, {"screen": "split"}),
        (UNCALIBRATED, {"screen": "lasso"}),
        (UNCALIBRATED, {"statistic": "lasso"}),
    ],
)
def test_each_oatk_method_is_that_of_select(methods, options):
    x, y = problem(n=240 if options.get("screen") == "split" else 120, effect=1)
    options = options | {"alpha": 0.3, "seed": 4}
    together = make_study_options([*methods, "gm"], **options)
    found = by_method(evidence_of(x, y[:, 0], ["y"], together.settings.values()))
    for method in methods:
        alone = oatk_cli.select(x, y[:, 0], method=method, **options)
        assert columns(found[method]) == np.flatnonzero(alone.selected).tolist()
        # However strong the signals, calibrated's e-BH may take none of those that pass.
        assert (alone.e_value > 0).any() if method == "calibrated" else alone.selected.any()
        np.testing.assert_allclose(found[method].selection.w, alone.w[~np.isnan(alone.w)], 1e-6)


@pytest.mark.parametrize("screen", ["lasso", "split"])
def test_a_screen_is_redone_for_copies_that_need_more_room(screen):
    x, y = problem(n=60, effect=2)
    shared = {"screen": screen, "offset": 0}
    copies = {"lasso": 50, "split": 24}[screen]
    options = make_study_options("multi-bit,basic", knockoffs=copies, **shared)
    found = by_method(evidence_of(x, y[:, 0], ["y"], options.settings.values()))
    assert found["multi-bit"].model.screen["kept"] < found["basic"].model.screen["kept"]
    for method, own in (("multi-bit", {"knockoffs": copies}), ("basic", {})):
        w = oatk_cli.select(x, y[:, 0], method=method, **shared, **own).w
        np.testing.assert_allclose(found[method].selection.w, w[~np.isnan(w)], 1e-6)


@pytest.mark.parametrize("method", PEERS)
def test_a_peer_does_not_depend_on_what_else_runs(method):
    x, y = problem()
    settings = make_study_options(["basic", *PEERS], alpha=0.3).settings.values()
    together = np.zeros((len(KEYS), x.shape[1]), dtype=bool)
    for each in evidence_of(x, y, KEYS, settings, at_once=2):
        if each.model.request.settings.method == method:
            together[each.model.request.position, columns(each)] = True
    alone = make_study_options(method, alpha=0.3)
    for i, key in enumerate(KEYS):
        selected = selected_by(alone, x, y[:, i], [key.upper()])[method][0]
        np.testing.assert_array_equal(selected, together[i])
    assert together.any(axis=1).all() and not together[:, [1, 3]].any()


@pytest.mark.parametrize("screen", [None, "split"])
def test_over_seeds_is_a_run_for_each_seed(screen):
    x, y = problem()
    options = make_study_options(["basic", *PEERS], alpha=0.3, screen=screen)
    every = evidence_of(x, y[:, 0], ["a"], [s for i in range(4) for s in options.with_seed(i)])
    runs = [by_method(e for e in every if e.model.request.settings.seed == i) for i in range(4)]
    for seed, found in enumerate(runs):
        for method, selected in selected_by(options, x, y[:, 0], ["a"], seed=seed).items():
            assert columns(found[method]) == np.flatnonzero(selected).tolist()
    for method in options.methods:
        draws = {found[method].selection.w.tobytes() for found in runs}
        assert len(draws) == (4 if options.settings[method].is_random else 1)


def test_an_option_goes_to_the_methods_that_it_applies_to():
    options = make_study_options(
        "derandomized,Multi-bit, exact,bc,bh,bc",
        knockoffs=12,
        repeats=7,
        statistic="lasso",
        offset=0,
    )
    assert options.methods == ("derandomized", "multi-bit", "exact", "bc", "bh")
    assert [(s.knockoffs, s.statistic, s.lambda_) for s in options.settings.values()][:3] == [
        (7, "lasso", "loocv"),
        (12, "lasso", "loocv"),
        (None, "ridge", "gcv"),
    ]
    assert [each.offset for each in options.settings.values()] == [0, 0, None, 0, None]


@pytest.mark.parametrize(
    ("methods", "option"),
    [("bh,exact", {"offset": 0}), ("bc", {"lambda_": 1}), ("derandomized", {"knockoffs": 5})],
)
def test_an_option_that_applies_to_none_is_refused(methods, option):
    with pytest.raises(UsageError, match="applies to none"):
        make_study_options(methods, **option)
