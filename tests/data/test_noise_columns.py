"""`--weights` and `--subject`: finding the column, joining on it, and the rows that it drops."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from tests.data.readers.filesets import random_counts, write_bed
from tests.running import assert_same_result, planted_frame, saved

N = 120
RNG = np.random.default_rng(1)
PERSON = np.repeat([f"p{i}" for i in range(N // 3)], 3)
PLAIN = planted_frame(N).eval(
    "y = y + @shared", local_dict={"shared": RNG.normal(size=40).repeat(3)}
)
WEIGHTED = PLAIN.assign(w=RNG.uniform(0.2, 3, N))
REPEATED = PLAIN.assign(subject=PERSON)
IDS = [f"s{i}" for i in range(N)]


@pytest.mark.parametrize(("frame", "option"), [(WEIGHTED, "weights"), (REPEATED, "subject")])
@pytest.mark.parametrize("holder", ["--response-file", "--covariate-file"])
def test_the_column_may_be_in_any_file_and_has_no_other_role(oatk, frame, option, holder):
    name = frame.columns[-1]
    expected = oatk("select", saved(frame), f"--{option}={name}")
    assert expected.table.variable.tolist() == list(PLAIN)[1:]
    moved = [name, "y"] if holder == "--response-file" else [name]
    frame = frame.assign(sample_id=IDS)
    side = saved(frame[["sample_id", *moved]][::-1], "side.csv")
    done = oatk("select", saved(frame.drop(columns=moved)), holder, side, f"--{option}={name}")
    assert_same_result(done.table, expected.table)
    assert "Warning" not in done.stderr + expected.stderr


def test_a_phenotype_of_a_fileset_may_be_the_weights(oatk):
    columns = [f"{y} {w}" for y, w in zip(WEIGHTED.y, WEIGHTED.w, strict=True)]
    write_bed("g", random_counts(N, 4), phenotypes=columns)
    assert set(oatk("select", "g.bed", "--weights=PHENO2").table.response) == {"PHENO1"}


def test_copies_of_the_column_must_agree(oatk):
    frame = WEIGHTED.assign(id=IDS)
    command = ("select", saved(frame.drop(columns="y")), "--response-file=y.csv", "--weights=w")
    saved(frame[["id", "y", "w"]], "y.csv")
    assert len(oatk(*command).table) == 8
    saved(frame[["id", "y", "w"]].replace({frame.w[3]: 9}), "y.csv")
    oatk(*command).fails(1, "both have 'w', and it differs in 1 row")


def test_dropped_rows_are_counted_under_their_first_cause(oatk):
    frame = WEIGHTED.copy()
    frame.loc[[0, 1, 2], "w"], frame.loc[[3, 4], "w"] = 0, np.nan
    frame.loc[0, "y"] = frame.loc[[4, 5], "x8"] = np.nan
    options = ("--weights=w", "--covariate=x8")
    done = oatk("select", saved(frame), *options, "--record=r.json")
    assert (
        "Dropped 1 row with a missing response, 2 rows with a missing weight, 2 rows with a weight "
        "of 0, 1 row with a missing covariate." in done.stderr
    )
    assert sum(json.loads(Path("r.json").read_text())["fits"][0]["rows"].values()) == N
    assert_same_result(done.table, oatk("select", saved(frame[6:]), *options).table)


def test_a_row_with_no_subject_is_dropped(oatk):
    frame = REPEATED.assign(subject=[None, "NA", *PERSON[2:]])
    done = oatk("select", saved(frame), "--subject=subject")
    assert "Dropped 2 rows with a missing subject." in done.stderr
    assert_same_result(done.table, oatk("select", saved(frame[2:]), "--subject=subject").table)


@pytest.mark.parametrize(
    ("column", "option", "phrase"),
    [
        ([1, -0.5, *[1] * (N - 2)], "--weights", "'c' is negative in line 3: -0.5"),
        ([1, np.inf, *[1] * (N - 2)], "--weights", "'c' is infinite in line 3"),
        ([1, "heavy", *[1] * (N - 2)], "--weights", "'heavy' in line 3"),
        (PERSON, "--weights", "takes a column of numbers"),
        (0, "--weights", "0 or missing for every sample"),
        ("ann", "--subject", "a single subject, 'ann'"),
        ("NA", "--subject", "'c' is empty"),
    ],
)
def test_a_bad_column_is_an_error_that_names_the_cause(oatk, column, option, phrase):
    oatk("select", saved(PLAIN.assign(c=column)), option, "c").fails(1, phrase)


def test_options_that_cannot_go_together(oatk):
    command = ("select", saved(WEIGHTED), "--weights=w")
    oatk(*command, "--subject=x1").fails(2, "--weights and --subject cannot be combined")
    oatk(*command, "--kinship=k.rel").fails(2, "--weights and --kinship cannot be combined")
    oatk(*command, "--family=binomial").fails(2, "binomial cannot be combined with --weights")
    oatk(*command, "-y", "w").fails(2, "'w' is the response")
    oatk("select", "data.csv", "--weights=W").fails(1, "--weights 'W'", "Near matches: 'w'")
    assert oatk(*command, "--kinship=none").stdout == oatk(*command).stdout
    assert "Covariates: w." in oatk(*command, "--covariate=w").stderr


def test_subjects_are_text_and_one_row_each_gets_a_warning(oatk):
    frame = PLAIN.assign(cage=["7", "07", "007"] * 40)
    assert "Subjects: 3 in cage" in oatk("select", saved(frame), "--subject=cage").stderr
    assert "changes nothing" in oatk("select", saved(PLAIN.assign(id=IDS)), "--subject=id").stderr


@pytest.mark.parametrize("others", [{}, {"sample_id": IDS}])
def test_warnings_of_repeats_name_the_option_and_end_with_it(oatk, others):
    frame = REPEATED.assign(**others, cage=np.arange(N) // 12)
    command = ("select", saved(frame), "--exclude=cage")
    assert "--subject 'subject'" in oatk(*command).stderr
    assert "--subject 'subject'" in oatk(*command, "--subject=cage").stderr
    assert "Warning" not in oatk(*command, "--subject=subject").stderr


@pytest.mark.parametrize("name", ["subject", "mouse"])
def test_a_covariate_file_may_have_one_row_a_subject(oatk, name):
    frame = PLAIN.assign(**{name: PERSON}, age=np.arange(40).repeat(3) % 7)
    expected = oatk("select", saved(frame), "--covariate=age", "--subject", name)
    side = saved(frame[[name, "age"]][::-3], "side.csv")
    command = ("select", saved(frame.drop(columns="age")), "--covariate-file", side)
    assert_same_result(oatk(*command, "--subject", name).table, expected.table)
    assert oatk(*command).code == 1


def test_repeated_ids_that_cannot_be_paired_are_refused(oatk):
    frame = REPEATED.assign(visit=[1, 2, 3] * 40)
    command = ("select", saved(frame.drop(columns="y")), "--response-file=y.csv")
    saved(frame[["subject", "y"]][::3], "y.csv")
    oatk(*command).fails(1, "duplicate IDs", "--subject 'subject'")
    oatk(*command, "--subject=subject").fails(1, "y.csv has one response for a subject")
    saved(frame[["subject", "visit", "y"]][::-1], "y.csv")
    oatk(*command, "--subject=subject").fails(1, "both have several", "--id subject --id visit")
    done = oatk(*command, "--subject=subject", "--id=subject", "--id=visit")
    assert_same_result(done.table, oatk("select", saved(REPEATED), "--subject=subject").table)


def test_genotypes_are_repeated_for_each_measurement(oatk):
    counts = random_counts(40, 6, missing=0)
    write_bed("g", counts)
    who = RNG.permutation(np.repeat(np.arange(2, 42), 1 + np.arange(40) % 4))
    long = pd.DataFrame({"FID": [f"F{i}" for i in who], "IID": [f"{i:03}" for i in who]})
    long["y"] = 2 * counts[who % 40, 0] + RNG.normal(size=42)[who] + RNG.normal(size=len(who))
    long["age"] = RNG.normal(size=len(who))
    saved(long, "long.tsv")
    command = ("select", "g.bed", "--response-file=long.tsv", "--subject=IID", "-y", "y")
    done = oatk(*command, "--covariate-file=long.tsv", "--covariate=age")
    assert "Dropped 2 rows not in every file." in done.stderr and "Warning" not in done.stderr
    whole = long[who < 40].assign(**{f"rs_{j}": counts[who[who < 40], j] for j in range(6)})
    expected = oatk("select", saved(whole), "--subject=IID", "--covariate=age").table
    assert_same_result(done.table[list(expected)], expected)
    saved(long.drop(columns="y"), "other.tsv")
    oatk(*command, "--covariate-file=other.tsv").fails(1, "other.tsv has several rows")

    x = pd.DataFrame(counts, index=pd.Index([f"{i:03}" for i in range(40)], name="IID"))
    with pytest.warns(oatk_cli.OatkWarning, match="whose ID is not in X"):
        result = oatk_cli.select(x, long[["IID", "y"]], subject="IID")
    np.testing.assert_allclose(result.ols_effect, oatk(*command).table.ols_effect)


@pytest.mark.parametrize(("frame", "option"), [(WEIGHTED, "weights"), (REPEATED, "subject")])
def test_python_takes_a_name_or_values(oatk, frame, option):
    name, x = frame.columns[-1], PLAIN.drop(columns="y")
    expected = oatk("select", saved(frame), f"--{option}={name}").table.p_value
    column, labelled = frame[name], frame.set_axis(IDS)
    results = [
        oatk_cli.select(frame, "y", **{option: name}),
        oatk_cli.select(x.to_numpy(), PLAIN.y, **{option: np.array(column.tolist())}),
        oatk_cli.select(x, PLAIN.y, **{option: column.tolist()}),
        oatk_cli.select(labelled[list(PLAIN)], "y", **{option: labelled[name][::-1]}),
        oatk_cli.OatkSelector().fit(x, PLAIN.y, **{option: column}).result_,
    ]
    for result in results:
        np.testing.assert_allclose(result.p_value, expected, rtol=1e-7)
    with pytest.raises(oatk_cli.DataError, match=f"X has 120 rows and {option} has 119"):
        oatk_cli.select(PLAIN, "y", **{option: column.to_numpy()[1:]})
    with pytest.raises(oatk_cli.UsageError, match=f"{option}= and kinship= cannot be combined"):
        oatk_cli.select(PLAIN, "y", kinship=np.eye(N), **{option: column})
