import numpy as np
import pytest
from scipy import stats

from oatk_cli import select
from oatk_cli.core.methods.table import OATK_METHODS
from tests.batch.batches import read_record, save_batch
from tests.core.problems import LEAST_P_VALUE
from tests.running import UNCALIBRATED, assert_same_result, planted_frame, saved

WIDE = planted_frame(n=100, p=150).assign(y=lambda f: f.y + f.x1 + f.x2 + f.x3)


def test_a_wide_table_names_the_ways_on(oatk):
    oatk("select", saved(WIDE), "--method=multi-bit").fails(
        1, "n = 100", "p = 150", "--method groups", "--screen lasso", "split", "--prune"
    )


@pytest.mark.parametrize("method", UNCALIBRATED)
def test_lasso_tests_every_variable_and_reports_no_p_value(oatk, method):
    done = oatk("select", saved(WIDE), "--screen=lasso", "--method", method, "--offset=0")
    table = done.table
    assert (table.status == "tested").all() and table.selected[:3].all()
    assert table[["p_value", "ols_effect", "ols_se", "ols_p_value"]].isna().all().all()
    assert table[["w", "e_value", "effect"]].notna().all().all() and "no proof" in done.stderr


@pytest.mark.parametrize("method", [name for name in OATK_METHODS if name != "groups"])
def test_split_serves_every_method(oatk, method):
    # Fifty rows screen and fifty test, so only very strong signals are sure to pass both.
    strong = saved(WIDE.assign(y=WIDE.y + 30 * (WIDE.x1 + WIDE.x2 + WIDE.x3)))
    done = oatk("select", strong, "--screen=split", "--method", method, "--record=r.json")
    tested = done.table.status == "tested"
    assert (
        set(done.table.status[~tested]) == {"screened_out"} and done.table.w[~tested].isna().all()
    )
    assert (done.table.p_value[:3] < 1e-4).all() and "if every true variable was" in done.stderr
    (fit,) = read_record("r.json")["fits"]
    assert fit["screen"] == {"kept": tested.sum(), "test_rows": 50}
    assert fit["df"] == 50 - 1 - tested.sum()


def test_null_p_values_after_a_split_are_uniform():
    rng = np.random.default_rng(0)
    result = select(rng.normal(size=(40, 50)), rng.normal(size=(40, 100)), screen="split")
    for p_values in (result.p_value, result.ols_p_value):
        # One from each response, so that they are independent.
        first = np.array([p[~np.isnan(p)][0] for p in p_values.reshape(100, 50)])
        assert stats.kstest(first, "uniform").pvalue > LEAST_P_VALUE
        # Rows that the screen had seen would show most in the small p-values.
        assert stats.binomtest((first < 0.05).sum(), 100, 0.05).pvalue > LEAST_P_VALUE


@pytest.mark.parametrize("screen", ["lasso", "split"])
@pytest.mark.parametrize("p", [20, 150])
def test_negating_and_scaling_change_nothing(screen, p):
    x, y = WIDE.to_numpy()[:, 1 : p + 1], WIDE.y.to_numpy()
    factors = np.where(np.arange(p) % 2, -1e6, 1e-3)
    plain, changed = select(x, y, screen=screen), select(x * factors + 2, -y, screen=screen)
    np.testing.assert_allclose(changed.w, plain.w, rtol=1e-5)
    assert (changed.selected == plain.selected).all()


@pytest.mark.parametrize("screen", ["lasso", "split"])
def test_a_screened_response_is_the_same_in_a_batch(oatk, screen):
    command = (*save_batch(), "--screen", screen)
    batch = oatk(*command, "-y", "t0,t1,t3").table
    assert_same_result(batch[batch.response == "t3"], oatk(*command, "-y", "t3").table)


def test_what_a_screen_refuses(oatk):
    oatk("select", "x.csv", "--screen=lasso", "--method=calibrated").fails(2, "--screen split")
    oatk("select", "x.csv", "--screen=lasso", "--lambda=0").fails(2, "--lambda")
    oatk("select", saved(WIDE[:8]), "--screen=lasso").fails(1, "too few")
    for screen in ("lasso", "split"):
        oatk("select", saved(WIDE.assign(y=WIDE.x7)), "--screen", screen).fails(
            1, "perfect", "'x7'"
        )


def test_regenies_example_has_twice_as_many_variants_as_samples(oatk, real_data):
    table = oatk("select", real_data / "regenie/example.bed", "--screen", "lasso").table
    assert len(table) == 1000 and table.w[table.status == "tested"].notna().all()
