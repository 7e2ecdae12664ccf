"""The paper's analysis of resistance to fosamprenavir, against the authors' own results."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oatk_cli
from tests import literal
from tests.core.problems import indices

DATA = os.environ.get("OATK_TEST_DATA")
pytestmark = pytest.mark.skipif(not DATA, reason="OATK_TEST_DATA does not name the real data")


@pytest.fixture(scope="module")
def study():
    table = pd.read_csv(Path(DATA, "hiv", "fpv.csv"))
    return table.drop(columns=["SeqID", "y"]), table["y"]


@pytest.fixture(scope="module")
def reference():
    return pd.read_csv(Path(DATA, "hiv", "fpv_reference.csv"))


def test_lambda_and_coefficients_match(study, reference):
    x, y = study
    result = oatk_cli.select(x, y)
    assert list(result.variable) == list(reference["variable"])
    assert result.lambda_ == pytest.approx(0.07275425, rel=1e-6)
    on_unit_columns = result.effect * np.linalg.norm(x - x.mean(), axis=0)
    assert_allclose(on_unit_columns, reference["ridge_unit_norm"], rtol=0, atol=1e-6)


def test_bh_on_the_least_squares_p_values_selects_the_papers_60(study, reference):
    selected = literal.benjamini_hochberg(oatk_cli.select(*study).ols_p_value, 0.1)
    assert len(selected) == 60
    assert selected == indices(reference["bh_selected"])


@pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")
def test_basic_at_offset_0_selects_as_many_as_in_the_paper(study):
    runs = [oatk_cli.select(*study, method="basic", offset=0, seed=seed) for seed in range(60)]
    assert 72 <= np.median([run.selected.sum() for run in runs]) <= 80
