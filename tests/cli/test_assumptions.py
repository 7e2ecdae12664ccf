"""Warnings about data that are not what the model assumes, and silence where they are."""

import warnings

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from oatk_cli.core.passes.moments import gather_moments
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.repeats import find_patterns
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.data.table_rows import TableRows
from tests.running import planted_frame, saved

FRAME = planted_frame(n=200)
X, Y = FRAME.drop(columns="y"), FRAME.y
IDS = [f"s{i}" for i in range(200)]
NOISE = np.random.default_rng(1).standard_normal((200, 8))
SHARES = np.exp(X / 2).div(np.exp(X / 2).sum(axis=1), axis=0)


def said(frame, about, y="y", **options):
    """The warnings of Python's `select` that hold the phrase `about`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        oatk_cli.select(frame, y, method="multi-bit", **options)
    return [str(each.message) for each in caught if about in str(each.message)]


def with_copies(frame, rows):
    return pd.concat([frame, frame.iloc[rows]], ignore_index=True)


def binary_frame(rng, n, p, response):
    x = rng.random((n, p)) < 0.3
    y = response(2 * x[:, :3].sum(axis=1) + rng.standard_normal(n))
    return pd.DataFrame(x.astype(float)).add_prefix("x").assign(y=y)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("p", [1, 7, 40])
def test_the_sketch_finds_the_rows_that_are_equal(order, p):
    rng = np.random.default_rng(p)
    kinds = rng.integers(0, 3, (150, p)) * 10.0 ** rng.integers(-9, 9, p)
    x = np.asarray(kinds[rng.integers(0, 150, 400)], order=order)
    nuisance = make_nuisance(np.ones(400, dtype=bool))
    (moments,) = gather_moments(ArrayRows(x, block_rows=37), [nuisance], [np.zeros((400, 1))])
    found, same = find_patterns(moments.sketch), (x[:, None] == x).all(axis=2)
    np.testing.assert_array_equal(found.rows, np.flatnonzero(same.sum(axis=1) > 1))
    same = same[np.ix_(found.rows, found.rows)]
    np.testing.assert_array_equal(found.labels[:, None] == found.labels, same)


@pytest.mark.parametrize("y", [Y, Y.round(), 1.0 * (Y > 0)], ids=["exact", "rounded", "binary"])
def test_one_repeated_row_is_named(y):
    (warning,) = said(with_copies(X.assign(y=y), [4]), "repeated")
    assert "in 1 row (row 201 is the same as row 5)" in warning


@pytest.mark.parametrize("options", [[], ["--screen", "split"], ["--screen", "lasso"]])
def test_rows_repeated_under_new_ids_are_named_by_id(oatk, options):
    frame = with_copies(FRAME, [7, 9]).assign(id=[*IDS, "again", "more"])
    frame.loc[2, "y"] = np.nan
    done = oatk("select", saved(frame), "-q", *options)
    assert "in 2 rows ('again' is the same as 's7')" in done.stderr


def test_rows_repeated_under_their_own_ids_get_one_warning():
    (warning,) = said(with_copies(FRAME.assign(id=IDS), [7]), "")
    assert "repeats 1 ID" in warning


def test_a_repeat_concerns_only_the_responses_that_use_it():
    frame = with_copies(FRAME, [4])
    frame = frame.assign(other=frame.y[:200], third=frame.y + np.arange(201) / 99)
    (warning,) = said(frame, "repeated", ["y", "other", "third"])
    assert warning.startswith("in 1 fit (y)")


def test_a_doubled_table_of_few_binary_variables_is_noticed():
    frame = binary_frame(np.random.default_rng(0), 300, 6, lambda y: y.round(4))
    assert len(said(with_copies(frame, slice(None)), "repeated")) == 1


@pytest.mark.parametrize(
    "response",
    [np.positive, np.round, lambda y: y.round(2), lambda y: y.clip(2, 5), lambda y: 1.0 * (y > 3)],
    ids=["exact", "whole", "rounded", "censored", "binary"],
)
def test_discrete_rows_that_repeat_by_chance_get_no_warning(response):
    rng = np.random.default_rng(0)
    for n, p in [(60, 4), (3000, 4), (300, 12), (3000, 25)]:
        assert not said(binary_frame(rng, n, p, response), "repeated")


def test_replicates_with_a_binary_response_get_no_warning():
    frame = with_copies(X, slice(None))
    y = frame.x1 + np.random.default_rng(1).standard_normal(400) > 0
    assert not said(frame.assign(y=1.0 * y), "repeated")


def test_finding_repeats_takes_no_pass_over_x(monkeypatch):
    passes, blocks = [], TableRows.blocks
    monkeypatch.setattr(TableRows, "blocks", lambda rows: passes.append(1) or blocks(rows))
    assert not said(FRAME, "repeated")
    without_ties = len(passes)
    assert said(with_copies(FRAME.round(1), [4]), "repeated")
    assert len(passes) == 2 * without_ties > 0


@pytest.mark.parametrize(
    ("name", "labels", "options"),
    [
        ("subject_id", [f"P{i // 2}" for i in range(200)], {}),
        ("Patient ID", np.arange(200) // 2, {}),
        ("donor", [f"D{i // 2}" for i in range(200)], {"exclude": "donor"}),
        ("mouse", np.arange(200) // 2, {}),
        ("animal_no", np.arange(200) // 2, {"id": ["id", "animal_no"]}),
    ],
)
def test_a_repeated_subject_beside_a_unique_id_is_named(name, labels, options):
    (warning,) = said(FRAME.assign(id=IDS, **{name: labels}), "independent", **options)
    assert f"{name!r} has several rows for 100 subjects" in warning
    assert f"categorical={name!r}" in warning


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"FID": np.arange(200) // 4}, {}),
        ({"subject_id": np.arange(200) // 4}, {"categorical": "subject_id"}),
        ({"subject_id": np.arange(200)[::-1]}, {}),
        ({"subject_id": [*IDS[:150], *[None] * 50]}, {}),
        ({"donor": np.arange(200) % 2}, {}),
        ({"subject_id": np.arange(200) // 2, "y": Y[::2]}, {}),
    ],
    ids=["family", "adjusted", "unique", "unknown", "yes-or-no", "one-visit-used"],
)
def test_subjects_that_do_no_harm_get_no_warning(columns, options):
    assert not said(FRAME.assign(IID=IDS, **columns), "independent", **options)


@pytest.mark.parametrize("role", ["response", "covariate"])
def test_a_subject_may_repeat_in_another_file(oatk, role):
    side = pd.DataFrame({"id": IDS, "y": Y, "donor": np.arange(200) // 2})[::-1]
    side = side if role == "response" else side.drop(columns="y")
    data = saved((X if role == "response" else FRAME).assign(id=IDS)[:151])
    command = ("select", data, f"--{role}-file", saved(side, "side.csv"), "-y", "y", "-q")
    assert "'donor' has several rows for 75 subjects ('74', " in oatk(*command).stderr
    if role == "covariate":
        assert "several rows" not in oatk(*command, "--categorical", "donor").stderr


def test_a_subject_that_is_the_only_id_gets_one_warning():
    assert len(said(FRAME.assign(subject_id=np.arange(200) // 2), "independent")) == 1


@pytest.mark.parametrize(
    ("copies", "named"),
    [
        ({"a": X.x1 + 0.01 * NOISE[:, 0]}, "x1 and a"),
        ({"a": 5 - 30 * X.x2 + 0.3 * NOISE[:, 0]}, "x2 and a"),
        ({"a": X.x1 + 0.01 * NOISE[:, 0], "b": X.x1 + 0.01 * NOISE[:, 1]}, "x1, a and b"),
    ],
)
def test_near_copies_of_a_signal_are_named_and_pruning_finds_it(copies, named):
    frame = FRAME.assign(**copies)
    (warning,) = said(frame, "near copies")
    assert warning.startswith(f"{named} are near copies") and "prune=0.8" in warning
    assert not said(frame, "", prune=0.8)
    assert oatk_cli.select(frame, "y", method="multi-bit", prune=0.8).selected[:3].all()


def test_near_copies_that_hide_nothing_get_no_warning():
    assert not said(FRAME.assign(a=X.x8 + 0.01 * NOISE[:, 0]), "near copies")
    assert not said(FRAME.assign(a=X.x1 + 0.2 * NOISE[:, 0], y=Y + 20 * X.x1), "near copies")


@pytest.mark.parametrize("total", [1, 100, 24, 1_000_000])
@pytest.mark.parametrize("covariate", [None, NOISE[:, 1:3]], ids=["plain", "adjusted"])
def test_the_reference_of_a_composition_is_named(total, covariate):
    frame = (total * SHARES).assign(age=NOISE[:, 0], y=Y)
    (warning,) = said(frame, "reference", covariate=covariate)
    assert f"8 variables (x1, x2, ..., x8) sum to {total:,}, so x8 is set aside" in warning


@pytest.mark.parametrize(("total", "digits"), [(1, 2), (1, 3), (1, 4), (100, 0), (100, 1)])
def test_a_rounded_composition_has_no_reference_until_one_is_left_out(total, digits):
    frame = (total * SHARES).round(digits).assign(age=NOISE[:, 0], y=Y)
    (warning,) = said(frame, "reference")
    assert f"8 variables (x1, x2, ..., x8) sum to nearly {total}," in warning
    assert "exclude='x8'" in warning
    assert not said(frame, "reference", exclude="x8")


def test_each_set_of_indicators_has_its_reference():
    levels = pd.DataFrame({"site": list("abcd") * 50, "sex": list("fmmfm") * 40})
    indicators = pd.get_dummies(levels, dtype=float)
    frame = pd.concat([X.assign(x1=0.0), indicators], axis=1)
    frame["y"] = NOISE[:, 0] + 3 * indicators.site_a - 3 * indicators.site_b
    (warning,) = said(frame, "reference")
    assert "site_a, site_b, site_c and site_d sum to 1, so site_d is set aside" in warning
    assert "sex_f and sex_m sum to 1, so sex_m is set aside" in warning


@pytest.mark.parametrize(
    "column",
    [X.x1, 2 - X.x1, X.x1 + X.x2, X.x1 - X.x2, 1 - X.x1 - 1.2 * X.x2, NOISE[:, 0] - X.x1 - X.x2],
    ids=["copy", "other-allele", "subtotal", "difference", "weighted", "sums-to-covariate"],
)
def test_other_relations_are_no_composition(column):
    assert not said(FRAME.assign(a=column), "reference", covariate=NOISE[:, 0])


def test_the_reference_keeps_its_name_when_a_wide_x_is_narrowed():
    constants = pd.DataFrame(np.ones((200, 200))).add_prefix("c")
    (warning,) = said(pd.concat([constants, SHARES], axis=1).assign(y=Y), "reference")
    assert "(x1, x2, ..., x8) sum to 1, so x8 is set aside" in warning


def test_compare_gives_each_warning_once(oatk):
    frame = FRAME.assign(a=X.x1 + 0.01 * NOISE[:, 0], u=1.0 * (X.x8 > 0), v=1.0 * (X.x8 <= 0))
    frame = with_copies(frame, [3]).assign(id=range(201), donor_id=np.arange(201) // 2)
    done = oatk("compare", saved(frame), "--methods", "multi-bit,basic,bh", "--seeds", 3, "-q")
    for phrase in ("repeated in 1 row", "'donor_id' has", "x1 and a are", "v is set aside"):
        assert done.stderr.count(phrase) == 1, done.stderr


def test_many_fits_share_one_line():
    frame = X.assign(a=X.x1 + 0.01 * NOISE[:, 0], b=X.x2 + 0.01 * NOISE[:, 1])
    y = np.column_stack([2 * X.iloc[:, k % 2] + np.roll(NOISE[:, 2], k) for k in range(14)])
    (warning,) = said(frame, "near copies", y)
    assert warning.startswith("in 14 fits")
