"""Whole runs with `--weights`, `--subject` and `--kinship`, against a literal whitening."""

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from tests.batch.batches import read_record
from tests.batch.test_dask import client  # noqa: F401
from tests.batch.test_memory import starve
from tests.running import assert_same_result, planted_frame, saved

pytestmark = pytest.mark.xdist_group("dask")

N, RNG = 150, np.random.default_rng(5)
IDS = [f"s{i}" for i in range(N)]
WEIGHTS, CAGES = RNG.uniform(0.1, 4, N), RNG.integers(35, size=N)
LOADINGS = RNG.normal(size=(N, 30)) / 30**0.5
SHARED = {"subject": (CAGES[:, None] == CAGES) * 1.0, "kinship": LOADINGS @ LOADINGS.T}
OPTIONS = {"weights": "--weights=w", "subject": "--subject=cage", "kinship": "--kinship=k.csv"}
sources = pytest.mark.parametrize("source", OPTIONS)


def covariance(source, share):
    if source == "weights":
        return np.diag(1 / WEIGHTS)
    return share * SHARED[source] / SHARED[source].diagonal().mean() + (1 - share) * np.eye(N)


def make_frame(source, p=24):
    """x1 to x12 matter for y, and x13 to x24 for z, which lacks some rows."""
    rng, frame = np.random.default_rng(6), planted_frame(N, p)
    noise = np.linalg.cholesky(covariance(source, 0.7)) @ rng.normal(size=(N, 2))
    x, age = frame.to_numpy()[:, 1:], rng.normal(50, 9, N)
    frame["y"] = x[:, :12].sum(axis=1) + age / 9 + noise[:, 0]
    z = np.where(np.arange(N) % 11, x[:, 12:24].sum(axis=1) + noise[:, 1], np.nan)
    return frame.assign(z=z, age=age, id=IDS)


def command(source, responses="y", **sizes):
    pd.DataFrame(SHARED["kinship"], IDS, IDS).iloc[::-1, ::-1].to_csv("k.csv")
    data = saved(make_frame(source, **sizes).assign(w=WEIGHTS, cage=CAGES))
    return "select", data, "-y", responses, "--covariate=age", "--include=x*", OPTIONS[source]


def whitened(frame, matrix):
    """The frame whitened, then reflected so that the whitened intercept is constant again."""
    root = np.linalg.inv(np.linalg.cholesky(matrix))
    intercept = root.sum(axis=1)
    axis = intercept / np.linalg.norm(intercept) - N**-0.5
    reflection = np.eye(N) - 2 * np.outer(axis, axis) / (axis @ axis)
    return pd.DataFrame(reflection @ root @ frame.to_numpy(), columns=frame.columns)


@sources
@pytest.mark.parametrize(
    "method", ["groups", "exact", "multi-bit", "basic", "derandomized", "calibrated"]
)
def test_the_result_is_that_of_whitened_data(oatk, source, method):
    # Leaving one row out depends on the square root that is chosen, and GCV does not.
    options = (f"--method={method}", "--robust=off" if method == "groups" else "--lambda=gcv")
    ours = oatk(*command(source), *options, "--record=r.json").table
    share = read_record("r.json")["fits"][0].get("variance_share")
    assert share is None if source == "weights" else share > 0
    frame = whitened(make_frame(source).drop(columns=["z", "id"]), covariance(source, share))
    literal = oatk("select", saved(frame, "white.csv"), "--covariate=age", *options).table
    assert ours.selected[:12].all() and ours.selected.equals(literal.selected)
    # A common factor of the covariance is not identified, and changes only the scale of W.
    columns = ours.columns.intersection(["p_value", "effect", "ols_effect", "ols_se"])
    np.testing.assert_allclose(ours[columns], literal[columns], rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("screen", ["lasso", "split"])
def test_screens_see_whitened_rows(oatk, screen):
    """Subjects are a kinship of 0 and 1, and equal weights are none."""
    run = (*command("subject", p=160)[:-1], f"--screen={screen}", "--robust=off")
    by_subject, plain = oatk(*run, "--subject=cage").table, oatk(*run).table
    pd.DataFrame(SHARED["subject"], IDS, IDS).to_csv("k.csv")
    pd.testing.assert_frame_equal(oatk(*run, "--kinship=k.csv").table, by_subject, rtol=1e-4)
    assert by_subject.selected[:12].sum() >= 9
    for other in (by_subject, oatk(*run, "--weights=w").table):
        assert not np.allclose(other.effect, plain.effect, equal_nan=True)
    saved(make_frame("subject", p=160).assign(w=3.0))
    pd.testing.assert_frame_equal(oatk(*run, "--weights=w").table, plain, rtol=1e-4)


@sources
@pytest.mark.parametrize("method", ["auto", "groups", "exact"])
def test_where_it_runs_changes_nothing(oatk, monkeypatch, client, source, method):  # noqa: F811
    run = (*command(source, "y,z"), f"--method={method}")
    expected = oatk(*run).table
    for shard in ("1/2", "2/2"):
        oatk(*run, "--shard", shard, "--work-dir=work")
    assert_same_result(oatk("merge", "work").table, expected)
    on_dask = ("--scheduler", client.scheduler.address)
    assert_same_result(oatk(*run, *on_dask).table, expected)
    # With one response, it is the rows that the workers share.
    alone = oatk(*command(source), f"--method={method}", *on_dask).table
    assert_same_result(alone, expected.query("response == 'y'"))
    starve(monkeypatch)
    assert_same_result(oatk(*run).table, expected)

    values = {"weights": WEIGHTS, "subject": CAGES, "kinship": SHARED["kinship"]}[source]
    options = {"covariate": "age", "method": method, source: values}
    result = oatk_cli.select(make_frame(source), ["y", "z"], **options)
    np.testing.assert_allclose(result.w, expected.w, rtol=1e-6)
    np.testing.assert_array_equal(result.selected, expected.selected)
