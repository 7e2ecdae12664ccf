"""Polars, sparse and AnnData inputs to `select`, and messages that name Python's keywords."""

import re
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse

from oatk_cli import DataError, UsageError, select
from oatk_cli.data.frames import dataset_from_arrays
from oatk_cli.data.inputs import Inputs
from oatk_cli.options import python_messages

RNG = np.random.default_rng(0)
N, GENES = 150, [f"g{j}" for j in range(12)]
COUNTS = RNG.poisson(0.5, (N, len(GENES)))
X = pd.DataFrame(COUNTS, [f"cell{i}" for i in range(N)], GENES)
OBS = pd.DataFrame(
    {
        "trait": COUNTS[:, :3].sum(axis=1) + RNG.standard_normal(N),
        "age": RNG.standard_normal(N),
        "batch": pd.Categorical(RNG.choice(["a", "b", "c"], N)),
        "plate": RNG.integers(1, 4, N),
        "sample": RNG.choice(["s1", "s2"], N),
    },
    X.index,
)


def assert_same(result, expected):
    assert_frame_equal(result.to_frame(), expected.to_frame(), rtol=1e-9)


@pytest.mark.parametrize("form", [pl.DataFrame, pl.LazyFrame])
def test_polars_frames(form):
    frame = X.join(OBS[["trait", "age", "batch"]]).assign(ill=OBS.plate.eq(1).astype("boolean"))
    frame.loc["cell3", "ill"] = None
    names = ["age", "batch", "ill"]
    expected = select(frame, "trait", covariate=names)
    assert_same(select(form(pl.from_pandas(frame)), "trait", covariate=names), expected)
    x, y, covariate = (form(pl.from_pandas(frame[each])) for each in (GENES, ["trait"], names))
    assert_same(select(x, y, covariate=covariate), expected)


def test_an_unnamed_polars_series_is_y():
    y = OBS.trait.to_numpy()
    assert_same(select(X, pl.Series(y)), select(X, y))


@pytest.mark.parametrize(
    "form", ["csr_matrix", "csc_array", "coo_matrix", "lil_array", "dok_array"]
)
def test_sparse_matrices(form):
    as_sparse, y, covariate = getattr(sparse, form), OBS[["trait"]].values, OBS[["age"]].values
    assert_same(
        select(as_sparse(COUNTS), as_sparse(y), covariate=as_sparse(covariate), exclude="x5"),
        select(COUNTS, y, covariate=covariate, exclude="x5"),
    )


def test_a_sparse_matrix_is_never_made_dense_whole(monkeypatch):
    x = sparse.random(200_000, 50, 0.01, "csr", random_state=0)
    shares, toarray = [], sparse.csr_matrix.toarray

    def spy(matrix):
        shares.append(matrix.shape[0] * matrix.shape[1] / 200_000 / 50)
        return toarray(matrix)

    monkeypatch.setattr(sparse.csr_matrix, "toarray", spy)
    select(x, RNG.standard_normal(200_000), max_memory="300M")
    assert sum(shares) >= 1 and max(shares) < 0.25


def test_missing_values_and_codes_in_a_sparse_matrix():
    values = COUNTS.astype(float)
    values[4, 1] = np.nan
    with pytest.raises(DataError, match="'x2' is missing in row 5"):
        select(sparse.csr_array(values), OBS.trait)
    values[4, 1] = -99
    with pytest.warns(UserWarning, match="-99 in column 'x2'"):
        select(sparse.csr_array(values), OBS.trait)


@pytest.fixture(params=["stand-in", "anndata"])
def annotated(request):
    """Makes an AnnData, or an object with the attributes of one."""

    def make(matrix, obs=OBS, genes=GENES):
        if request.param == "stand-in":
            return SimpleNamespace(X=matrix, obs=obs, var_names=pd.Index(genes))
        anndata = pytest.importorskip("anndata", reason="anndata is not installed")
        return anndata.AnnData(matrix, obs.copy(), pd.DataFrame(index=genes))

    return make


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_with_names_from_obs(annotated, form):
    options = {"covariate": ["age", "b*", "g11"], "categorical": "plate"}
    expected = select(X.join(OBS.drop(columns="sample")), "trait", **options)
    assert list(expected.to_frame().variable) == GENES[:-1]
    assert_same(select(annotated(form(COUNTS)), "trait", **options), expected)


def test_anndata_matches_pandas_objects_by_obs_names(annotated):
    expected = select(X, OBS.trait, covariate=OBS[["plate"]], categorical="plate")
    backwards, adata = OBS[::-1], annotated(COUNTS)
    for y in (backwards.trait, backwards.trait.rename_axis("id").reset_index()):
        assert_same(select(adata, y, covariate=backwards[["plate"]], categorical="plate"), expected)
    with pytest.raises(DataError, match="different indexes"):
        select(adata, OBS.trait.reset_index(drop=True))


def test_a_gene_of_anndata_is_a_response_if_named_and_never_an_id(annotated):
    genes = ["Sid", *GENES[1:]]
    result = select(annotated(COUNTS, genes=genes), "g11")
    assert list(result.to_frame().variable) == genes[:-1]


def test_anndata_refusals(annotated):
    with pytest.raises(DataError, match="Near matches: 'trait'"):
        select(annotated(COUNTS), "trai")
    with pytest.raises(DataError, match=r"'g1' is in both \.obs and \.var_names"):
        select(annotated(COUNTS, OBS.assign(g1=OBS.age)), "g1")
    with pytest.raises(DataError, match=r"no \.X"):
        select(annotated(None), "trait")
    with pytest.raises(DataError, match="'g0' is missing in row 1"):
        select(annotated(np.where(np.eye(N, len(GENES)), np.nan, COUNTS)), "trait")


FRAME = X.reset_index(drop=True).assign(y=OBS.trait.to_numpy())
WORDS, IDS = OBS["sample"].to_numpy(), list(X.index)
MIXED = ["?", *range(1, N)]


def messages_of(x, y="y", **options):
    with python_messages(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return "\n".join(select(x, y, **options).warnings)
        except (DataError, UsageError) as error:
            return str(error)


@pytest.mark.parametrize(
    ("columns", "options", "phrase"),
    [
        ({"g1": [np.nan, *range(1, N)]}, {}, "missing='drop' to leave out such rows"),
        ({"g1": np.nan}, {}, "exclude='g1'"),
        ({"g1": [np.inf, *range(1, N)]}, {}, "write NaN"),
        ({"g1": WORDS}, {}, "exclude='g1', or covariate='g1' to adjust for it, or id="),
        ({"g1": MIXED}, {}, "make it NaN if it means missing"),
        ({"g1": MIXED}, {"covariate": "g1"}, "categorical='g1'"),
        ({"g1": np.nan}, {"covariate": "g1"}, "with covariate="),
        ({"g1": range(N)}, {"categorical": "g1"}, "use id="),
        ({"g1": range(N)}, {}, "use id='g1'"),
        ({"SID": OBS.age.to_numpy()}, {}, "use id='SID'"),
        ({"y": ["a", "b", "c"] * 50}, {}, "choose another with y="),
        ({"y": np.nan}, {}, "Choose another with y="),
        ({}, {"y": "g1"}, "use exclude='y'"),
        ({}, {"y": "z"}, "no column matches y='z'"),
        ({}, {"id": "z"}, "no column matches id='z'"),
        ({}, {"covariate": "y"}, "out of covariate= and categorical="),
        ({}, {"exclude": "g*"}, "include= and exclude= leave none"),
        ({"g0": IDS}, {"y": "cell1"}, "transpose it"),
        ({"id": IDS}, {"y": pd.DataFrame({"id": range(N), "t": 1.5})}, "column with id="),
        (
            {"id": IDS},
            {"y": pd.DataFrame({"id": range(N), "cell": IDS, "t": 1.5})},
            "With id=['id', 'cell'], 150 would match",
        ),
        ({"id": IDS}, {"y": pd.DataFrame({"id": IDS, "sid": IDS})}, "only ID columns"),
    ],
)
def test_messages_name_keywords_and_no_flags(columns, options, phrase):
    text = messages_of(FRAME.assign(**columns), **options)
    assert phrase in text
    assert not re.search(r"--[a-z]| -y\b", text)


def test_the_same_message_names_flags_outside_python():
    with pytest.raises(DataError, match="Use --exclude 'g1', or --covariate 'g1' to adjust"):
        dataset_from_arrays(FRAME.assign(g1=WORDS), "y", None, Inputs(data="X", response=("y",)))
