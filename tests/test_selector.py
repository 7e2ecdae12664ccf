import inspect
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from oatk_cli import OatkSelector, OatkWarning, UsageError, select
from tests.running import ROOT, planted_frame

FRAME = planted_frame(n=400, p=12)
X, Y = FRAME.drop(columns="y"), FRAME.y.rename("weight")


def assert_same(selector, result):
    pd.testing.assert_frame_equal(selector.result_.to_frame(), result.to_frame())
    assert selector.get_support().tolist() == result.selected.tolist()


def run_python(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


# The checks' data are tiny and mostly noise, so both warnings are right.
@pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning", "ignore:No features were selected")
@parametrize_with_checks([OatkSelector(), OatkSelector(0.5, "basic", missing="mean")])
def test_every_check_of_scikit_learn_passes(estimator, check):
    check(estimator)


def test_the_parameters_and_their_defaults_are_those_of_select():
    of_columns = {"X", "y", "covariate", "categorical", "id", "include", "exclude"}
    of_rows, of_many_responses = {"weights", "subject", "kinship"}, {"fdr_over", "missing_response"}
    of_running = {"threads", "max_memory"}
    assert OatkSelector().get_params() == {
        name: parameter.default
        for name, parameter in inspect.signature(select).parameters.items()
        if name not in of_columns | of_running | of_rows | of_many_responses
    }


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "basic", "alpha": 0.4, "seed": 5, "statistic": "lasso"},
        {"method": "derandomized", "alpha": 0.4, "knockoffs": 9, "eta": 0.6},
        {"method": "exact", "lambda_": 0.5},
        {"screen": "split", "prune": 0.9, "min_count": 3},
    ],
)
def test_it_selects_what_select_does(options):
    assert_same(OatkSelector(**options).fit(X, Y), select(X, Y, **options))
    x, y = X.to_numpy(), Y.to_numpy()
    assert_same(OatkSelector(**options).fit(x, y), select(x, y, **options))


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_a_sparse_matrix_gives_the_dense_result_and_stays_sparse(kind):
    x = np.where(X.abs() > 0.5, X, 0)
    selector = OatkSelector().fit(kind(x), Y)
    assert_same(selector, select(x, Y))
    assert np.array_equal(selector.transform(kind(x)).toarray(), x[:, selector.get_support()])


def test_every_column_is_a_feature_whatever_its_name():
    names = ["id", "IID", "Unnamed: 0", "a,b", "*", "sample", *X.columns[6:]]
    whole = (10 * X).round()  # fractions would show that these are no IDs
    selector = OatkSelector().fit(whole.set_axis(names, axis=1), Y)
    assert selector.result_.variable.tolist() == names
    assert selector.get_support().tolist() == select(whole, Y).selected.tolist()
    assert selector.get_feature_names_out()[:3].tolist() == names[:3]


def test_covariates_are_adjusted_for_and_never_selected():
    site = pd.DataFrame({"site": np.where(X.x1 > 0, "north", "south")})
    assert_same(OatkSelector().fit(X, Y, covariate=site), select(X, Y, covariate=site))
    named = OatkSelector().fit(X, Y, covariate=["x1"])
    assert named.get_support().tolist() == [False, *select(X, Y, covariate=["x1"]).selected]


def test_missing_values_follow_the_option():
    x, y = X.mask(np.eye(*X.shape, dtype=bool)), Y.mask(Y.index == 50)
    with pytest.raises(ValueError, match="NaN"):
        OatkSelector().fit(x, y)
    for rule in ("drop", "mean"):
        selector = OatkSelector(missing=rule).fit(x, y)
        assert_same(selector, select(x, y, missing=rule))
        assert np.isnan(selector.transform(x)).any()


def test_rows_are_matched_by_position_with_a_warning_if_the_index_disagrees():
    with pytest.warns(OatkWarning, match="by position"):
        selector = OatkSelector().fit(X, Y.set_axis(Y.index[::-1]))
    assert_same(selector, select(X, Y))


def test_bad_input_is_refused():
    with pytest.raises(UsageError, match="alpha"):
        OatkSelector(alpha=2).fit(X, Y)
    with pytest.raises(ValueError, match="1d array"):
        OatkSelector().fit(X, np.column_stack([Y, Y]))
    with pytest.raises(ValueError, match="400 rows"):
        OatkSelector().fit(X, Y[:100])


def test_a_pipeline_passes_on_named_columns_and_the_covariate():
    x, y = X.set_axis(X.index + 1000), Y.set_axis(Y.index + 1000)
    age = np.arange(len(x)) % 50
    pipeline = make_pipeline(StandardScaler(), OatkSelector(), LinearRegression())
    pipeline.set_output(transform="pandas").fit(x, y, oatkselector__covariate=age)
    expected = select(x, y, covariate=age)
    kept = pipeline[:-1].transform(x)
    assert kept.columns.tolist() == expected.variable[expected.selected].tolist()
    assert kept.index.equals(x.index)
    assert pipeline[1].result_.w == pytest.approx(expected.w)
    assert pipeline.score(x, y) > 0.5


def test_a_grid_search_reaches_the_parameters():
    grid = {"oatkselector__method": ["multi-bit", "exact"], "oatkselector__lambda_": [0.01, 1.0]}
    pipeline = make_pipeline(OatkSelector(), LinearRegression())
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X, Y)
    assert (search.cv_results_["mean_test_score"] > 0.5).all()
    assert search.best_estimator_[0].result_.lambda_ == search.best_params_["oatkselector__lambda_"]


def test_a_clone_is_unfitted_and_a_pickle_is_fitted():
    selector = OatkSelector(0.2, "exact", lambda_=0.5).fit(X, Y)
    assert clone(selector).get_params() == selector.get_params()
    with pytest.raises(NotFittedError):
        clone(selector).get_support()
    assert_same(pickle.loads(pickle.dumps(selector)), selector.result_)


def test_only_making_a_selector_needs_scikit_learn():
    printed = run_python(
        "import sys\n"
        "sys.modules['sklearn'] = None\n"
        "from oatk_cli import *\n"
        "try:\n"
        "    OatkSelector(alpha=0.2)\n"
        "except DataError as error:\n"
        "    print(error)\n"
    )
    assert "OatkSelector needs the 'lasso' extra" in printed


def test_select_does_not_import_scikit_learn():
    code = "import sys; from oatk_cli import select; print('sklearn' in sys.modules)"
    assert run_python(code) == "False\n"
