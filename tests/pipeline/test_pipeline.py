"""The seams of the pipeline: no rows after `model`, and one wording for each caller."""

import pickle
import warnings

import numpy as np
import pytest

import oatk_cli
from oatk_cli.core.design import build_design
from oatk_cli.core.errors import NotDiscreteError
from oatk_cli.core.fit import least_squares
from oatk_cli.core.methods.table import METHODS, OATK_METHODS
from oatk_cli.core.streams import fit_stream
from oatk_cli.pipeline.select import run_method
from oatk_cli.pipeline.settings import make_settings
from oatk_cli.results.columns import COLUMNS
from tests.running import ROOT, UNCALIBRATED, planted_frame, saved

CASES = [(method, "ridge") for method in OATK_METHODS if method != "groups"]
CASES += [(method, "lasso") for method in UNCALIBRATED]


@pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")
@pytest.mark.parametrize(("method", "statistic"), CASES)
def test_three_products_give_the_selection_that_the_rows_give(oatk, method, statistic):
    frame = planted_frame(n=300, p=30, signals=15)
    frame["x30"] = 3 - 2 * frame["x4"]
    x, y = (
        values.to_numpy() - values.to_numpy().mean(axis=0)
        for values in (frame.iloc[:, 1:], frame.y)
    )
    xtx, xty, yty = x.T @ x, x.T @ y, y @ y

    design, statuses = build_design(xtx, n=300, q=1)
    cross = xty[statuses.tested] / design.scale
    ols = least_squares(design, cross[:, None], np.array([yty]))
    (fit,) = ols.ridge(ols.penalties("gcv"))
    settings = make_settings(method=method, statistic=statistic, lambda_="gcv", alpha=0.2)
    selection = run_method(fit, settings, fit_stream(0, "y", None))

    options = (f"--method={method}", f"--statistic={statistic}", "--lambda=gcv", "--alpha=0.2")
    table = oatk("select", saved(frame), *options).table.query("status == 'tested'")
    assert statuses.tested.tolist() == table.index.tolist() == list(range(29))
    assert selection.selected.tolist() == (table.selected == 1).tolist()
    assert selection.selected.sum() >= 10
    np.testing.assert_allclose(selection.w, table.w, rtol=1e-9)


def with_gap():
    frame = planted_frame()
    frame.loc[3, "x2"] = np.nan
    return frame


@pytest.mark.parametrize(
    ("frame", "options", "in_shell", "in_python"),
    [
        (with_gap(), {}, "--missing drop", "missing='drop'"),
        (planted_frame(), {"alpha": 2}, "--alpha must", "alpha= must"),
        (planted_frame(), {"method": "basic", "eta": 0.5}, "--method basic", "method='basic'"),
        (
            planted_frame(n=12),
            {"method": "multi-bit", "knockoffs": 9},
            "--knockoffs 3",
            "knockoffs=3",
        ),
        (planted_frame(n=8), {"method": "basic"}, "--screen lasso", "screen='lasso'"),
        (planted_frame(), {"max_memory": "2M"}, "--max-memory", "max_memory="),
    ],
)
def test_an_error_names_the_option_as_its_reader_types_it(
    oatk, frame, options, in_shell, in_python
):
    with pytest.raises(oatk_cli.OatkError) as raised:
        oatk_cli.select(frame, "y", **options)
    assert in_python in str(raised.value) and "--" not in str(raised.value)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert in_shell in oatk("select", saved(frame), *flags).stderr


def test_a_warning_names_keywords_and_points_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        oatk_cli.select(planted_frame(), "y", method="basic", offset=0)
    assert str(caught[0].message).startswith("offset=0 often")
    assert caught[0].filename == __file__


def test_a_name_that_looks_like_a_flag_stays_as_it_is():
    with pytest.raises(oatk_cli.DataError, match="variable '--missing' is missing"):
        oatk_cli.select(with_gap().rename(columns={"x2": "--missing"}), "y")


def test_compare_warns_of_the_noise_once_as_select_does(oatk):
    rng = np.random.default_rng(0)
    frame = planted_frame(n=1000, p=6)
    frame["y"] = frame.x1 * (1 + rng.standard_normal(1000))
    for command in (["select", "--method=exact"], ["compare", "--methods=exact,bh"]):
        assert oatk(*command, saved(frame)).stderr.count("the noise grows") == 1


def test_every_method_in_the_table_loads_and_has_its_columns():
    known = {column.name for column in COLUMNS}
    for method in METHODS.values():
        assert callable(method.load()) and known.issuperset(method.columns)


def test_the_core_names_no_flag():
    for path in (ROOT / "oatk_cli" / "core").rglob("*.py"):
        assert "--" not in path.read_text().replace("`--help`", ""), path


def test_renumbering_an_error_leaves_the_one_that_other_fits_share():
    shared = NotDiscreteError(1, 12, 10)
    renumbered = pickle.loads(pickle.dumps(shared.among([4, 7])))
    assert (shared.column, renumbered.column, renumbered.values) == (1, 7, 12)
