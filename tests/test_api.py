import dataclasses

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from oatk_cli import DataError, OatkWarning, UsageError, select
from tests.running import assert_same_result, planted_frame

FRAME = planted_frame()
X, Y = FRAME.drop(columns="y"), FRAME.y


def test_arrays_frames_and_names_give_one_result():
    expected = select(X, Y).to_frame()
    assert_same_result(select(X.to_numpy(), Y.to_numpy()).to_frame(), expected)
    assert_same_result(select(X.to_numpy().tolist(), Y.tolist()).to_frame(), expected)
    assert_same_result(select(FRAME, "y").to_frame(), expected)
    assert_same_result(select(X.astype("Float64"), Y.rename(None)).to_frame(), expected)
    assert expected.selected[:3].all()


def test_the_result_is_frozen_and_the_inputs_are_untouched():
    x, y = X.to_numpy().copy(), Y.to_numpy().copy()
    result = select(x, y)
    assert (x == X).all().all() and (y == Y).all()
    assert result.lambda_ > 0 and ((result.w >= result.threshold) == result.selected).all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.w = None
    with pytest.raises(ValueError, match="read-only"):
        result.w[0] = 0


def test_pandas_objects_are_matched_by_index():
    with pytest.warns(OatkWarning, match="index of row numbers"):
        assert_same_result(select(X, Y[::-1]).to_frame(), select(X, Y).to_frame())
    with pytest.raises(DataError, match="different indexes"):
        select(X, Y.set_axis(Y.index + 1))


LABELLED = FRAME.assign(id=[f"{i:03}" for i in range(120)], site=[10, 2, 7] * 40)
SHUFFLED = LABELLED.sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.mark.parametrize("x_has_index", [False, True])
@pytest.mark.parametrize("y_has_index", [False, True])
def test_frames_with_ids_are_matched_on_them(x_has_index, y_has_index):
    x, y, covariate = LABELLED[["id", *X]], SHUFFLED[["id", "y"]], SHUFFLED[["site", "id"]]
    if y_has_index:
        y, covariate = y.set_index("id").y, covariate.set_index("id")
    result = select(x.set_index("id") if x_has_index else x, y, covariate=covariate)
    assert_same_result(result.to_frame(), select(X, Y, covariate=LABELLED.site).to_frame())


def test_ids_that_one_side_lacks():
    with pytest.raises(DataError, match="y has the ID column 'id', but X has none"):
        select(X, SHUFFLED[["id", "y"]])
    with pytest.warns(OatkWarning, match="left out 5 rows of X"):
        result = select(LABELLED[["id", *X]], LABELLED[["id", "y"]][5:])
    assert_same_result(result.to_frame(), select(X[5:], Y[5:]).to_frame())


@pytest.mark.parametrize("kind", [int, str])
def test_a_category_of_numbers_is_levels(kind):
    site = LABELLED.site.astype(kind).astype("category")
    expected = select(X, Y, covariate=pd.get_dummies(site)[site.cat.categories[1:]]).to_frame()
    assert_same_result(select(X, Y, covariate=site).to_frame(), expected)
    assert_same_result(select(X.assign(site=site), Y, covariate="site").to_frame(), expected)


def test_knockoffs_line_up_covariates_and_name_keywords():
    ordered = oatk_cli.knockoffs(X, covariate=LABELLED.site)
    np.testing.assert_array_equal(oatk_cli.knockoffs(X, covariate=LABELLED.site[::-1]), ordered)
    for copies in (0, 500):
        with pytest.raises((UsageError, DataError), match="copies") as caught:
            oatk_cli.knockoffs(X, copies=copies)
        assert "--" not in str(caught.value)


def test_covariates_by_name_or_by_value():
    by_name = select(X, Y, covariate=["x7", "x8"]).to_frame()
    assert_same_result(select(X.iloc[:, :6], Y, covariate=X.to_numpy()[:, 6:]).to_frame(), by_name)
    site = pd.Series(list("abc") * 40, name="site")
    indicators = pd.get_dummies(site, drop_first=True)
    by_text = select(X, Y, covariate=site)
    assert_same_result(by_text.to_frame(), select(X, Y, covariate=indicators).to_frame())
    assert by_text.fits[0].df == 120 - 8 - 3


def test_masked_cells_are_missing():
    masked = np.ma.masked_array(Y.to_numpy(), np.arange(120) < 5)
    assert_same_result(select(X, masked).to_frame(), select(X[5:], Y[5:]).to_frame())


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, Y.to_numpy()[1:], "120 rows and y has 119"),
        (np.zeros((3, 3, 3)), Y, "shape"),
        (X.to_numpy() * 1j, Y, "real numbers"),
        (X.assign(site="a"), Y, "'site' is text"),
        (X.assign(day=pd.Timestamp("2020")), Y, "'day' is text"),
        (X.mask(X > 2), Y, "is missing in row"),
        (X.rename(columns={"x1": "x2"}), Y, "used twice"),
    ],
)
def test_bad_data(x, y, message):
    with pytest.raises(DataError, match=message):
        select(x, y)


def test_bad_options_and_warnings():
    with pytest.raises(UsageError, match="does not apply"):
        select(X, Y, method="basic", eta=0.5)
    with pytest.warns(OatkWarning, match="pure noise"):
        select(X, Y, offset=0)


def test_public_names_are_there_and_documented():
    assert all(getattr(oatk_cli, name).__doc__ for name in oatk_cli.__all__)


def test_row_numbers_do_not_match_frames_of_different_lengths():
    frame = planted_frame()
    x = frame.drop(columns="y")
    with pytest.raises(oatk_cli.DataError, match="only count rows"):
        oatk_cli.select(x[:100], frame.y)
    assert oatk_cli.select(x[20:], frame.y).selected[:3].all()
