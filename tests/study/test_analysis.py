import numpy as np
import pytest

import oatk_cli
from oatk_cli.core.errors import UsageError
from oatk_cli.core.settings import METHODS, UNCALIBRATED
from oatk_cli.study import analysis
from oatk_cli.study.analysis import Analysis
from oatk_cli.study.options import PEERS, make_study_options

pytestmark = pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")
KEYS = ["a", "b", "c"]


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
        (METHODS, {}),
        (METHODS, {"screen": "split"}),
        (UNCALIBRATED, {"screen": "lasso"}),
        (UNCALIBRATED, {"statistic": "lasso"}),
    ],
)
def test_each_oatk_method_is_that_of_select(methods, options):
    x, y = problem(n=240 if options.get("screen") == "split" else 120, effect=1)
    options = options | {"alpha": 0.3, "seed": 4}
    together = Analysis(x, make_study_options([*methods, "gm"], **options))
    (found,) = together.over_seeds(y[:, 0], "y", [4])
    for method in methods:
        alone = oatk_cli.select(x, y[:, 0], method=method, **options)
        assert found[method].columns.tolist() == np.flatnonzero(alone.selected).tolist()
        # However strong the signals, calibrated's e-BH may take none of those that pass.
        assert (alone.e_value > 0).any() if method == "calibrated" else alone.selected.any()
        np.testing.assert_allclose(found[method].selection.w, alone.w[~np.isnan(alone.w)], 1e-6)


@pytest.mark.parametrize("screen", ["lasso", "split"])
def test_a_screen_is_redone_for_copies_that_need_more_room(screen):
    x, y = problem(n=60, effect=2)
    shared = {"screen": screen, "offset": 0}
    copies = {"lasso": 50, "split": 24}[screen]
    options = make_study_options("multi-bit,basic", knockoffs=copies, **shared)
    (found,) = Analysis(x, options).over_seeds(y[:, 0], "y", [0])
    assert found["multi-bit"].screen["kept"] < found["basic"].screen["kept"]
    for method, own in (("multi-bit", {"knockoffs": copies}), ("basic", {})):
        w = oatk_cli.select(x, y[:, 0], method=method, **shared, **own).w
        np.testing.assert_allclose(found[method].selection.w, w[~np.isnan(w)], 1e-6)


@pytest.mark.parametrize("method", PEERS)
def test_a_peer_does_not_depend_on_what_else_runs(method, monkeypatch):
    monkeypatch.setattr(analysis, "RESPONSES_AT_ONCE", 2)
    x, y = problem()
    together = Analysis(x, make_study_options(["basic", *PEERS], alpha=0.3)).select(y, KEYS)[method]
    alone = Analysis(x, make_study_options(method, alpha=0.3))
    for i, key in enumerate(KEYS):
        np.testing.assert_array_equal(alone.select(y[:, i], [key.upper()])[method][0], together[i])
    assert together.any(axis=1).all() and not together[:, [1, 3]].any()


@pytest.mark.parametrize("screen", [None, "split"])
def test_over_seeds_is_a_run_for_each_seed(screen):
    x, y = problem()
    options = make_study_options(["basic", *PEERS], alpha=0.3, screen=screen)
    runs = list(Analysis(x, options).over_seeds(y[:, 0], "a", range(4)))
    for seed, found in enumerate(runs):
        for method, selected in Analysis(x, options).select(y[:, 0], ["a"], seed).items():
            assert found[method].columns.tolist() == np.flatnonzero(selected).tolist()
    for method in options.methods:
        draws = {found[method].selection.w.tobytes() for found in runs}
        assert len(draws) == (4 if options.is_random(method) else 1)


def test_an_option_goes_to_the_methods_that_it_applies_to():
    options = make_study_options(
        "derandomized,Multi-bit, exact,bc,bh,bc",
        knockoffs=12,
        repeats=7,
        statistic="lasso",
        offset=0,
    )
    assert options.methods == ("derandomized", "multi-bit", "exact", "bc", "bh")
    assert [(s.knockoffs, s.statistic, s.lambda_) for s in options.settings.values()] == [
        (7, "lasso", "loocv"),
        (12, "lasso", "loocv"),
        (None, "ridge", "gcv"),
    ]
    assert list(map(options.offset_of, options.methods)) == [0, 0, None, 0, None]


@pytest.mark.parametrize(
    ("methods", "option"),
    [("bh,exact", {"offset": 0}), ("bc", {"lambda_": 1}), ("derandomized", {"knockoffs": 5})],
)
def test_an_option_that_applies_to_none_is_refused(methods, option):
    with pytest.raises(UsageError, match="applies to none"):
        make_study_options(methods, **option)
