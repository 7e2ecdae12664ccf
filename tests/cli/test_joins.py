from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.running import assert_same_result, planted_frame, saved

RNG = np.random.default_rng(1)
WHOLE = planted_frame().assign(
    IID=[f"{i:03}" for i in range(120)], age=RNG.normal(size=120), site=list("abc") * 40
)
X = WHOLE.drop(columns=["y", "age", "site"])
SIDE_FILES = ("--response-file", "y.tsv", "--covariate-file", "c.csv")


def in_one_file(oatk, frame=WHOLE, covariates="age,site"):
    return oatk("select", saved(frame, "whole.csv"), "--covariate", covariates).table


def test_three_files_in_three_orders(oatk):
    stranger = pd.DataFrame({"IID": ["7"], "y": [1e6]})
    saved(pd.concat([WHOLE[["IID", "y"]][4:].sample(frac=1, random_state=1), stranger]), "y.tsv")
    saved(WHOLE[["site", "IID", "age"]][:-2][::-1], "c.csv")
    done = oatk("select", saved(X), *SIDE_FILES)
    assert_same_result(done.table, in_one_file(oatk, WHOLE[4:-2]))
    note = "on IID: 116 matched, 4 not in it (such as '000'), 1 only in it (such as '7')."
    assert note in " ".join(done.stderr.split())
    assert "6 rows not in every file" in done.stderr and "site (3 levels)" in done.stderr


def test_fid_and_iid_are_one_key_where_both_files_have_them(oatk):
    paired = WHOLE.assign(FID=np.arange(120) // 2, IID=np.arange(120) % 2)
    saved(paired[["FID", "IID", "y", "age", "site"]][::-1].rename(columns={"FID": "#FID"}), "y.tsv")
    name = saved(paired.drop(columns=["y", "age", "site"]))
    one_side_file = ("--response-file", "y.tsv", "--covariate-file", "y.tsv")
    for roles in (("-y", "y"), ("--covariate", "age,site")):
        assert_same_result(oatk("select", name, *one_side_file, *roles).table, in_one_file(oatk))


def test_id_columns_may_have_different_names(oatk):
    saved(WHOLE[["IID", "y"]][::-1].rename(columns={"IID": "mouse"}), "y.tsv")
    oatk("select", saved(X), *SIDE_FILES[:2]).fails(1, "y.tsv has none", "--id")
    done = oatk("select", saved(X), *SIDE_FILES[:2], "--id", "mouse")
    assert_same_result(done.table, oatk("select", saved(X.assign(y=WHOLE.y))).table)


@pytest.mark.parametrize(
    ("ids", "phrases"),
    [
        (["000"] * 2 + list(WHOLE.IID[2:]), ["duplicate IDs '000'", "'001'"]),
        ([f"s{i}" for i in range(120)], ["no ID is in both", "'000'", "'s0'"]),
        ([*WHOLE.IID[:-1], None], ["empty in line 121"]),
    ],
)
def test_ids_that_cannot_be_matched(oatk, ids, phrases):
    saved(pd.DataFrame({"IID": ids, "y": WHOLE.y}), "y.tsv")
    oatk("select", saved(X), *SIDE_FILES[:2]).fails(1, *phrases)


def test_lost_leading_zeros_are_pointed_out(oatk):
    saved(pd.DataFrame({"IID": range(120), "y": WHOLE.y}), "y.tsv")
    assert "data.csv shares only 20 IDs" in oatk("select", saved(X), *SIDE_FILES[:2]).stderr


def test_rows_are_joined_by_position_only_without_ids(oatk):
    plain = X.drop(columns="IID")
    plain.to_csv("data.csv")  # counts from 0, and the next from 1: neither is a key
    WHOLE[["y"]].set_axis(range(1, 121)).to_csv("y.tsv", sep="\t")
    done = oatk("select", "data.csv", *SIDE_FILES[:2])
    assert "joined by row" in done.stderr
    assert_same_result(done.table, oatk("select", saved(plain.assign(y=WHOLE.y))).table)
    saved(WHOLE[["y"]][1:], "y.tsv")
    oatk("select", saved(plain), *SIDE_FILES[:2]).fails(1, "120 rows", "119")


def test_levels_are_indicators_and_a_lone_sample_is_as_good_as_dropped(oatk):
    numeric = WHOLE.assign(a=WHOLE.site == "a", b=WHOLE.site == "b").drop(columns="site")
    expected = in_one_file(oatk, numeric, "age,a,b")
    assert_same_result(in_one_file(oatk), expected)
    coded = saved(WHOLE.assign(site=[10, 2, 7] * 40))
    assert_same_result(
        oatk("select", coded, "--covariate=age", "--categorical=site").table, expected
    )
    lone = WHOLE.assign(site=["z", *WHOLE.site[1:]])
    assert_same_result(in_one_file(oatk, lone), in_one_file(oatk, WHOLE[1:]))


def test_a_missing_level_drops_the_row(oatk):
    gaps = WHOLE.assign(site=["NA", None, *WHOLE.site[2:]])
    assert_same_result(in_one_file(oatk, gaps), in_one_file(oatk, WHOLE[2:]))


def test_a_typing_error_does_not_turn_a_covariate_into_levels(oatk):
    name = saved(WHOLE.drop(columns="site").assign(age=["4o", *np.arange(119) % 5]))
    oatk("select", name, "--covariate", "age").fails(1, "'4o'", "--categorical")
    assert "age (6 levels)" in oatk("select", name, "--categorical", "age").stderr


def test_redundant_covariates_warn_and_cost_nothing(oatk):
    name = saved(WHOLE.assign(months=WHOLE.age * 12, town=WHOLE.site + "!", one=1))
    done = oatk("select", name, "--covariate", "age,site,months,town,one")
    assert "no degree of freedom: months, town, one" in done.stderr
    assert_same_result(done.table, in_one_file(oatk))


def test_columns_are_judged_on_the_rows_left_and_on_observed_values(oatk):
    frame = planted_frame().assign(late=0.0, gappy=0.0, rare=0.0, enough=0.0)
    frame.loc[0, ["late", "gappy", "rare"]] = 1
    frame.loc[[1, 2], "rare"] = frame.loc[[3, 4, 5], "enough"] = 2
    frame.loc[0, "y"] = frame.loc[10:15, ["gappy", "rare"]] = np.nan
    table = oatk("select", saved(frame), "--missing=mean", "--min-count=3").table
    assert table.status[-4:].tolist() == ["constant", "constant", "rare", "tested"]


def test_pruning_keeps_the_earlier_variable(oatk):
    frame = planted_frame().assign(near=lambda f: f.x2 + 0.2 * RNG.normal(size=120))
    table = oatk("select", saved(frame), "--prune", 0.8).table
    assert table.iloc[-1][["status", "related_to"]].tolist() == ["pruned", "x2"]
    assert_same_result(table[:-1], oatk("select", saved(frame), "--exclude", "near").table)


def test_lists_of_variables(oatk):
    Path("in.txt").write_bytes(b"\xef\xbb\xbfx3\r\nx1\r\nx5\r\n\r\nx99\r\n")
    Path("out.txt").write_text("x5")
    done = oatk("select", saved(planted_frame()), "--include-file=in.txt", "--exclude-file=out.txt")
    assert done.table.variable.tolist() == ["x1", "x3"] and "'x99'" in done.stderr
