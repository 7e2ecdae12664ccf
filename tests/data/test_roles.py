"""Text responses, dates, pedigrees, several covariate files and lists of samples."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from oatk_cli import DataError
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.frames import dataset_from_arrays
from oatk_cli.data.inputs import Inputs
from tests.running import assert_same_result, planted_frame, saved

IDS = pd.DataFrame({"FID": list("aabbcc"), "IID": [f"p{i}" for i in range(6)]})
TABLE = IDS.assign(x=[0.5, 1.5, 0.25, 3.5, 2.5, 1.75], y=[1.5, 0.5, 2.25, 0.75, 3.5, 1.25])
DAYS = [0, 31, 2, 400, 7, 59]
DATES = pd.Timestamp("2020-02-01") + pd.to_timedelta(DAYS, "D")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(frame=TABLE, name="data.csv", **options):
    return load_dataset(Inputs(data=saved(frame, name), **options), 1 << 30)


@pytest.mark.parametrize(
    ("one", "zero"),
    [
        ("Case", "Control"),
        ("affected", "unaffected"),
        ("AD", "healthy"),
        ("diabetic", "non-diabetic"),
        ("dead", "living"),
        ("M", "F"),
        ("pear", "Apple"),
    ],
)
def test_a_response_of_two_words(one, zero):
    dataset = loaded(TABLE.assign(y=[one, zero, "NA", zero, one.upper(), None]))
    assert_array_equal(dataset.responses[:, 0], [1, 0, np.nan, 0, 1, np.nan])
    assert f"The response 'y' counts {one!r} as 1 and {zero!r} as 0." in dataset.notes


@pytest.mark.parametrize("words", [["a", "b", "c"], ["1", "ill"], ["ill"]])
def test_other_text_is_no_response(words):
    with pytest.raises(DataError, match="text"):
        loaded(TABLE.assign(y=np.resize(words, 6)))


def test_dates_are_days():
    frame, named = TABLE.assign(seen=DATES), {"covariate": ("seen",)}
    for dataset in (
        loaded(frame, **named),
        loaded(frame, "data.parquet", **named),
        loaded(frame.assign(seen=DATES.date), "data.parquet", **named),
        loaded(frame.assign(seen=DATES.tz_localize("UTC")), "data.parquet", **named),
        dataset_from_arrays(frame, "y", "seen", Inputs(data="X", response=("y",), **named)),
    ):
        assert_array_equal(dataset.covariates.matrix[:, 0], DAYS)


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%d.%m.%y", "%d%b%Y", "%b %d, %Y", "%m/%d/%y %H:%M"])
def test_other_dates_are_called_dates(style):
    with pytest.raises(DataError, match="'seen' holds dates"):
        loaded(TABLE.assign(seen=DATES.strftime(style)), covariate=("seen",))


def test_dates_that_repeat_are_batches():
    frame = TABLE.assign(run=DATES[[0, 1] * 3])
    dataset = loaded(frame, covariate=("run",))
    assert dataset.covariates.levels == {"run": 2} and "holds dates" in dataset.warnings[0]
    assert not loaded(frame, categorical=("run",)).warnings


def test_the_level_none_is_named_in_plinks_tables():
    frame = TABLE.assign(site=["n", "s", "NONE"] * 2)
    assert "--missing-code NONE" in loaded(frame, covariate=("site",)).warnings[0]
    dataset = loaded(frame, covariate=("site",), missing_code=("NONE",))
    assert dataset.has_covariates.tolist() == [True, True, False] * 2 and not dataset.warnings


@pytest.mark.parametrize("parents", [("PAT", "MAT"), ("father_id", "mother_id"), ("Sire", "Dam")])
def test_a_pedigree_is_no_response(parents):
    side = saved(IDS.assign(**dict.fromkeys(parents, 0), SEX=[1, 2] * 3, bmi=TABLE.y), "side.tsv")
    assert loaded(response_file=side).response_names == ["bmi"]
    assert loaded(covariate_file=side).covariates.names == ["SEX", "bmi"]


def test_mat_alone_is_a_trait():
    assert loaded(response_file=saved(IDS.assign(MAT=TABLE.y), "s.tsv")).response_names == ["MAT"]


def test_several_covariate_files():
    files = (
        saved(IDS.assign(age=DAYS, v=TABLE.x)[::-1], "a.csv"),
        saved(IDS.assign(v=["n", "s"] * 3)[:5], "b.csv"),
    )
    dataset = loaded(covariate_file=files)
    assert dataset.covariates.names == ["age", "v", "v [file 2]"]
    assert dataset.covariates.owner.tolist() == [0, 1, 2, 2]
    assert_array_equal(dataset.covariates.matrix[1], [31, 1.5, 0, 1])
    assert dataset.matched.tolist() == [True] * 5 + [False]
    assert loaded(covariate_file=files, covariate=("age,v",)).covariates.levels == {"v [file 2]": 2}
    with pytest.raises(DataError, match=r"b\.csv: no column is left"):
        loaded(covariate_file=files, covariate=("age",))


def test_covariate_files_with_no_header_lend_their_names():
    sites = saved(IDS.assign(site=[1, 2, 3] * 2), "sites.tsv", header=False)
    ages = saved(IDS.assign(age=TABLE.x), "ages.tsv", header=False)
    covariates = loaded(covariate_file=(ages, sites), categorical=("sites.tsv:*",)).covariates
    assert covariates.names == ["ages.tsv:V3", "sites.tsv:V3"]
    assert covariates.levels == {"sites.tsv:V3": 3}


def test_an_oxford_sample_file_gives_roles_by_type():
    rows = IDS.assign(missing=0, sex=[1, 2] * 3, age=DAYS, bmi=TABLE.y, ill=[0, 0, 1] * 2)
    head = "ID_1 ID_2 missing sex age bmi ill\n0 0 0 D C P B\n"
    Path("s").write_text(head + rows.to_csv(sep=" ", header=False, index=False))
    dataset = loaded(response_file="s", covariate_file="s")
    assert (dataset.response_names, dataset.covariates.names) == (["bmi", "ill"], ["sex", "age"])
    assert loaded(covariate_file="s").covariates.names == ["sex", "age"]
    assert loaded(response_file="s", response=("age",)).response_names == ["age"]


def test_numbered_samples_in_columns_under_a_header_one_cell_short():
    Path("c.txt").write_text("6 5 4 3 2 1\nage 60 50 40 30 20 10\npc 0.5 0 1.5 2 1 3\n")
    dataset = loaded(TABLE[["x", "y"]].assign(id=range(1, 7)), covariate_file="c.txt")
    assert_array_equal(dataset.covariates.matrix.T, [range(10, 70, 10), [3, 1, 2, 1.5, 0, 0.5]])


def test_removed_rows_repeat_no_id():
    frame = TABLE[["x", "y"]].assign(id=["blank", "a", "blank", "b", "Total", "c"])
    Path("list").write_text("blank\n")
    assert len(loaded(frame, "data.parquet").warnings) == 2
    (warning,) = loaded(frame, "data.parquet", remove=("list",)).warnings
    assert "row 5 is labelled 'Total'" in warning


@pytest.mark.parametrize(
    "content",
    [
        "p4\r\np1\r\nstranger\r\n",
        "a p1\nc\tp4\nb p0\n",
        "#FID\tIID\na\tp1\nc\tp4\n",
        "#IID SEX\np1 2\np4 1\n",
        "a p1 0 0 2 -9\nc p4 0 0 1 -9\n",
        '"","sample"\n"1","p1"\n"2","p4"\n',
    ],
)
def test_lists_of_samples(content):
    Path("list").write_text(content)
    assert np.flatnonzero(loaded(keep=("list",)).kept).tolist() == [1, 4]
    assert np.flatnonzero(~loaded(remove=("list",)).kept).tolist() == [1, 4]


@pytest.mark.parametrize("option", ["keep", "remove"])
def test_lists_that_miss_their_samples(option):
    Path("list").write_text("P3\n")
    with pytest.raises(DataError, match=r"names no sample.*'P3'.*'p3'"):
        loaded(**{option: ("list",)})
    with pytest.raises(DataError, match="needs sample IDs"):
        loaded(TABLE[["x", "y"]], **{option: ("list",)})
    Path("list").write_text("P3\np4\n")
    assert "'P3' for 'p3'" in loaded(**{option: ("list",)}).warnings[0]


def test_lists_for_data_with_no_families():
    frame = TABLE.drop(columns="FID")
    for content in ("p1\tbad QC\np4\toutlier\n", "p1 p1\np4 p4\n", "#FID IID\np0 p1\np3 p4\n"):
        Path("list").write_text(content)
        assert np.flatnonzero(loaded(frame, keep=("list",)).kept).tolist() == [1, 4]
    for content in ("p1,p2,p4\n", "p0 p1\np3 p4\n"):
        Path("list").write_text(content)
        with pytest.raises(DataError, match="several samples on a line"):
            loaded(frame, remove=("list",))


def test_rows_left_out_have_a_count_of_their_own(oatk):
    frame = planted_frame().assign(id=[f"s{i}" for i in range(120)])
    Path("keep").write_text("\n".join(frame.id[:100]))
    Path("remove").write_text("\n".join(frame.id[90:]))
    side = saved(frame[["id", "x8"]][2:95], "c.csv")
    lists = ("--keep=keep", "--remove=remove", "--record=run.json")
    done = oatk("select", saved(frame.drop(columns="x8")), "--covariate-file", side, *lists)
    assert "Dropped 30 rows by --keep or --remove, 2 rows not in every file." in done.stderr
    assert_same_result(done.table, oatk("select", saved(frame[2:90]), "--covariate=x8").table)
    record = json.loads(Path("run.json").read_text())
    assert record["options"]["covariate_file"] == "c.csv"
    assert [each["path"] for each in record["inputs"]][-2:] == ["keep", "remove"]


def test_removed_samples_do_not_enter_an_imputed_mean(oatk):
    frame = planted_frame().assign(id=[f"s{i}" for i in range(120)])
    frame.loc[0, "x1"], frame.loc[5:15, "x1"] = 500, np.nan
    Path("remove").write_text("s0")
    ours = oatk("select", saved(frame), "--missing=mean", "--remove=remove").table
    assert_same_result(ours, oatk("select", saved(frame[1:]), "--missing=mean").table)


def test_no_header_is_for_data_alone(oatk):
    name = saved(planted_frame(), header=False)
    table = oatk("select", name, "--no-header", "-y", "V1").table
    assert table.variable.tolist() == [f"V{j}" for j in range(2, 10)]
    oatk("select", saved(TABLE, "data.parquet"), "--no-header").fails(2, "does not apply")


def test_a_run_does_not_resume_on_another_reading_of_its_files(oatk):
    command = ("select", saved(planted_frame()), "--work-dir", "work")
    assert oatk(*command).code == 0
    path = Path("work/manifest.json")
    manifest = json.loads(path.read_text())
    manifest["header"]["data"]["samples"] = 122
    path.write_text(json.dumps(manifest))
    oatk(*command).fails(1, "read the same files differently", "122 then, 120 now")
