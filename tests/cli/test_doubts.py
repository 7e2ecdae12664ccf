"""Columns that may not mean what they seem to, and errors that must name the fix."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from oatk_cli.data.ids import QUICK_ROWS
from tests.running import ROOT, assert_same_result, planted_frame, saved

FRAME = planted_frame()
IDS = [f"s{i}" for i in range(120)]
LABELLED = FRAME.assign(id=IDS)
COHORT = ROOT / "sample_data" / "cohort"


def warnings_of(oatk, *arguments):
    done = oatk("select", *arguments, "-q")
    assert done.code == 0, done.stderr
    return done.stderr


@pytest.mark.parametrize("kind", [int, str])
@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_a_category_of_numbers_is_levels(oatk, suffix, kind):
    frame = FRAME.assign(site=pd.Series([10, 2, 7] * 40).astype(kind).astype("category"))
    getattr(frame, f"to_{suffix}")("data")
    done = oatk("select", "data", "--covariate", "site")
    assert "site (3 levels)" in done.stderr
    assert_same_result(done.table, oatk("select", saved(frame), "--categorical", "site").table)


def test_a_column_of_fractions_is_no_id(oatk):
    done = oatk("select", saved(LABELLED.rename(columns={"x1": "SID"})))
    assert "'SID' is named like an ID" in done.stderr
    assert_same_result(done.table[["p_value"]], oatk("select", saved(FRAME)).table[["p_value"]])
    name = saved(FRAME.rename(columns={"x1": "sample"}))
    assert oatk("select", name).table.variable[0] == "sample"
    assert warnings_of(oatk, name, "--id", "sample") == ""


def test_a_covariate_of_fractions_is_no_id(oatk):
    saved(LABELLED[["id", "x7", "x8"]].rename(columns={"x8": "SID"}), "c.csv")
    done = oatk("select", saved(LABELLED.drop(columns=["x7", "x8"])), "--covariate-file", "c.csv")
    assert "Covariates: x7, SID." in done.stderr


@pytest.mark.parametrize("their_name", ["sample", "id"])
def test_fractions_that_two_files_are_joined_on_are_ids(oatk, their_name):
    frame = FRAME.assign(sample=np.arange(120) + 0.25)
    saved(frame[["sample", "y"]][::-1].rename(columns={"sample": their_name}), "y.csv")
    done = oatk("select", saved(frame.drop(columns="y")), "--response-file", "y.csv")
    assert_same_result(done.table, oatk("select", saved(FRAME)).table)


@pytest.mark.parametrize("name", ["data.csv", "data.parquet"])
@pytest.mark.parametrize(
    ("columns", "phrase"),
    [
        ({"id": IDS[:118] + IDS[:2]}, "repeats 2 IDs in id ('s0', 's1')"),
        ({"No.": range(1, 121)}, "use --id 'No.'"),
        ({"id": [*IDS[:50], "Total", *IDS[51:]]}, "is labelled 'Total'"),
        ({"age": [999, *range(20, 79), 999, *range(20, 79)]}, "--missing-code=999"),
        ({"id": IDS}, None),
        ({"FID": np.arange(120) // 2, "IID": np.arange(120) % 2}, None),
        ({"rank": np.random.default_rng(0).permutation(120)}, None),
    ],
)
def test_doubtful_columns(oatk, name, columns, phrase):
    warnings = warnings_of(oatk, saved(FRAME.assign(**columns), name))
    assert phrase in warnings if phrase else warnings == ""


@pytest.mark.parametrize("name", ["data.csv", "data.parquet"])
@pytest.mark.parametrize("spell", [int, "s{}".format])
def test_repeats_are_found_in_a_long_table(oatk, name, spell):
    frame = planted_frame(n=QUICK_ROWS + 1, p=2).round(3)
    ids = list(map(spell, range(len(frame))))
    assert warnings_of(oatk, saved(frame.assign(id=ids), name)) == ""
    repeated = frame.assign(id=[*ids[:-1], ids[7]])
    assert "repeats 1 ID" in warnings_of(oatk, saved(repeated, name))


@pytest.mark.parametrize(("levels", "warns"), [([0, 1, 2], True), ([0, 1, 2, 3], False)])
def test_plinks_case_codes_in_a_phenotype_file(oatk, levels, warns):
    saved(pd.DataFrame({"FID": IDS, "IID": IDS, "ill": np.resize(levels, 120)}), "y.tsv")
    name = saved(FRAME.drop(columns="y").assign(IID=IDS))
    assert (
        "0 is read as a number in 'ill'" in warnings_of(oatk, name, "--response-file=y.tsv")
    ) == warns


def test_the_response_as_a_covariate(oatk):
    oatk("select", saved(FRAME), "--covariate", "y").fails(2, "'y' is the response", "-y")


def test_minus_nine_in_a_variable(oatk):
    frame = FRAME.assign(x2=[-9, *FRAME.x2[1:]])
    frame.insert(0, "IID", IDS)
    oatk("select", saved(frame)).fails(1, "'x2'", "line 2", "holds -9", "--missing")


def test_variables_in_rows(oatk):
    genes = FRAME.set_axis(IDS).T.rename_axis("gene")
    genes.to_csv("data.csv")
    oatk("select", "data.csv").fails(1, "add --transpose")
    oatk("select", "data.csv", "-y", "x1").fails(1, "add --transpose")
    genes[1:].to_csv("data.csv")
    saved(LABELLED[["id", "y"]], "y.csv")
    command = ("select", "data.csv", "--response-file", "y.csv")
    oatk(*command).fails(1, "add --transpose")
    assert_same_result(oatk(*command, "--transpose").table, oatk("select", saved(FRAME)).table)


def test_family_ids_that_differ(oatk):
    saved(pd.DataFrame({"FID": IDS, "IID": IDS, "y": FRAME.y}), "y.tsv")
    command = (
        "select",
        saved(FRAME.drop(columns="y").assign(FID=0, IID=IDS)),
        "--response-file=y.tsv",
    )
    oatk(*command).fails(1, "With --id IID, 120 would match")
    assert "120 matched" in oatk(*command, "--id", "IID").stderr


def test_a_covariate_in_the_response_file(oatk):
    saved(LABELLED[["id", "y", "x8"]], "y.csv")
    name = saved(LABELLED.drop(columns=["y", "x8"]))
    command = ("select", name, "--response-file=y.csv", "-y", "y", "--covariate=x8")
    oatk(*command).fails(1, "It is in y.csv, so give --covariate-file y.csv")
    assert "Covariates: x8" in oatk(*command, "--covariate-file=y.csv").stderr


def test_files_joined_end_to_end(oatk):
    Path("data.csv").write_text(2 * LABELLED.to_csv(index=False))
    oatk("select", "data.csv").fails(1, "line 122 repeats the header")


def test_a_wholly_missing_variable(oatk):
    oatk("select", saved(FRAME.assign(x5=np.nan))).fails(1, "every sample", "--exclude 'x5'")


def test_adjusting_for_sex(oatk):
    pytest.importorskip("bed_reader", reason="the genomics extra is not installed")
    command = ("select", COHORT, "--response-file", f"{COHORT}_phenotypes.tsv")
    oatk(*command, "--covariate", "sex").fails(1, "Near matches: 'SEX'")
    own = oatk(*command, "--covariate", "SEX")
    assert "Covariates: SEX." in own.stderr
    with_file = (*command, "--covariate", "SEX", "--covariate-file")
    oatk(*with_file, f"{COHORT}_covariates.tsv").fails(1, "Near matches: 'sex'")
    oatk(*with_file, f"{COHORT}_phenotypes.tsv").fails(1, "It is in", "Copy the column there")


def test_a_sample_file_as_data(oatk):
    oatk("select", f"{COHORT}.fam").fails(1, "no genotypes", "cohort.bed")


@pytest.mark.parametrize("option", ["--sheet=2", "--delimiter=tab"])
def test_an_option_that_no_input_uses(oatk, option):
    name = saved(FRAME, "data.parquet")
    oatk("select", name, option).fails(2, f"{option.partition('=')[0]} does not apply")
