import numpy as np
import pandas as pd
import pytest

from oatk_cli import OatkWarning, select
from oatk_cli.core.methods.table import OATK_METHODS
from tests.batch.batches import TRAITS, batch_frames, read_record, save_batch
from tests.running import assert_same_result, read_result, saved


@pytest.mark.parametrize("method", OATK_METHODS)
def test_a_response_gets_in_a_batch_what_it_gets_alone(oatk, method):
    command = (*save_batch(), "--method", method, "--alpha", 0.3)
    batch = oatk(*command).table
    assert batch.response.unique().tolist() == TRAITS and batch.selected.any()
    for trait in ("t0", "t1", "t2", "t5", "t13"):
        assert_same_result(batch[batch.response == trait], oatk(*command, "-y", trait).table)
    assert batch.response[batch.status == "constant"].tolist() == ["t5"]


def test_responses_by_glob_and_repetition(oatk):
    x, y = batch_frames()
    table = oatk("select", saved(x.merge(y)), "-y", "t1*", "-y", "t2", "--exclude", "t*").table
    assert table.response.unique().tolist() == ["t1", "t10", "t11", "t12", "t13", "t2"]
    assert table.variable.nunique() == 13


def test_each_column_of_a_matrix_gets_what_it_gets_alone():
    x, y = (frame.drop(columns="id").to_numpy(float) for frame in batch_frames())
    batch = select(x, y)
    for k in (0, 3, 5, 13):
        alone = select(x, y[:, k])
        assert batch.fits[k].lambda_ == pytest.approx(alone.lambda_, rel=1e-9)
        np.testing.assert_allclose(batch.w[batch.response == f"y{k + 1}"], alone.w, rtol=1e-7)


def test_failed_fits_are_named_and_the_rest_written(oatk):
    command = save_batch()
    whole = oatk(*command).table
    y = pd.read_csv("y.csv", float_precision="round_trip")
    saved(y.assign(t0=1.0, t4=y.t4.where(y.id < 9), t6=np.nan), "y.csv")
    done = oatk(*command, "-o", "r.tsv", "-q")
    assert done.code == 3 and all(
        f"Failed: response '{t}'" in done.stderr for t in ("t0", "t4", "t6")
    )
    errors = {fit["response"]: fit["error"] for fit in read_record("r.tsv.json")["fits"]}
    assert list(errors) == TRAITS and "constant" in errors["t0"] and "n = 9" in errors["t4"]
    assert_same_result(read_result("r.tsv"), whole[~whole.response.isin(["t0", "t4", "t6"])])
    oatk(*command, "-y", "t0,t4").fails(1, "all 2 fits failed")


def test_a_failed_response_is_a_warning_in_python():
    x, y = batch_frames()
    with pytest.warns(OatkWarning, match="'t0'.*constant"):
        result = select(x, y[["t0", "t4"]].assign(t0=1))
    assert set(result.response) == {"t4"} and result.fits[0].error


def test_each_hiv_drug_keeps_its_own_isolates(oatk, real_data):
    hiv = real_data / "hiv"
    command = ("select", hiv / "mutations.csv", "--response-file", hiv / "resistance.tsv")
    batch = oatk(*command, "--record", "r.json", "--min-count", 10).table
    known = pd.read_csv(command[1])[["SeqID"]].merge(pd.read_csv(command[3], sep="\t")).count()
    assert {f["response"]: f["n"] for f in read_record("r.json")["fits"]} == dict(known[1:])
    assert_same_result(
        batch[batch.response == "DRV"], oatk(*command, "-y", "DRV", "--min-count", 10).table
    )
    fpv = batch[(batch.response == "FPV") & (batch.status == "tested")]
    np.testing.assert_allclose(
        fpv.p_value, oatk("select", hiv / "fpv.csv").table.p_value, rtol=1e-6
    )


def test_a_list_says_that_it_pools_fits(oatk):
    command = (*save_batch(), "--format", "ids")
    assert "pools the selections" in oatk(*command).stderr
    assert "pools" not in oatk(*command, "-y", "t0").stderr


def test_the_summary_of_split_fits_gives_the_rows_tested(oatk):
    done = oatk(*save_batch(), "--screen", "split", "-y", "t0,t4")
    assert "Rows left to test on: 75 a fit" in done.stderr
