from pathlib import Path

import numpy as np
import pytest

from tests.running import SAMPLE, planted_frame, saved


def with_cell(column, value, row=5):
    frame = planted_frame().astype({column: object})
    frame.loc[row, column] = value
    return frame


BAD_TABLES = {
    "no response": (planted_frame().rename(columns={"y": "yield"}), ["'yield'", "-y"]),
    "two responses": (planted_frame().assign(Y=1.0), ["both 'y' and 'Y'"]),
    "y twice": (planted_frame().rename(columns={"x2": "y"}), ["duplicate", "'y'"]),
    "text in a variable": (with_cell("x3", "oops"), ["'x3'", "'oops'", "line 7"]),
    "text in the response": (with_cell("y", "oops"), ["'y'", "'oops'", "line 7"]),
    "text in a leading variable": (with_cell("x8", "1.2x").iloc[:, ::-1], ["'x8'", "'1.2x'"]),
    "text column": (planted_frame().assign(site="a"), ["'site'", "--exclude", "--covariate"]),
    "infinite variable": (with_cell("x3", np.inf), ["'x3'", "infinite", "line 7"]),
    "infinite response": (with_cell("y", -np.inf), ["'y'", "infinite", "line 7"]),
    "missing variable": (with_cell("x3", np.nan), ["'x3'", "line 7", "--missing"]),
    "huge variable": (with_cell("x3", 1e200), ["'x3'", "Rescale"]),
    "constant response": (planted_frame().assign(y=0.1), ["'y'", "constant"]),
    "no response values": (planted_frame().assign(y=np.nan), ["'y'", "missing for every sample"]),
    "perfect fit": (planted_frame().assign(y=lambda f: 3 * f.x4 + f.x1), ["perfect", "'x4'"]),
    "too few rows": (planted_frame(n=9), ["n = 9", "p = 8", "at least 10"]),
    "two rows": (planted_frame(n=2), ["n = 2", "p = 8"]),
    "no variables": (planted_frame()[["y"]].assign(id=range(120)), ["no variables"]),
    "only constants": (planted_frame()[["y"]].assign(a=1), ["no variable is left"]),
}


@pytest.mark.parametrize("case", BAD_TABLES)
def test_bad_data_is_named_and_nothing_is_written(oatk, case):
    frame, phrases = BAD_TABLES[case]
    Path("old.tsv").write_text("kept")
    oatk("select", saved(frame)).fails(1, "data.csv", *phrases)
    oatk("select", "data.csv", "-o", "old.tsv").fails(1)
    assert (
        sorted(map(str, Path().iterdir())) == ["data.csv", "old.tsv"]
        and Path("old.tsv").read_text() == "kept"
    )


def test_absent_empty_and_truncated_files(oatk):
    oatk("select", "absent.csv").fails(1, "absent.csv", "no such file")
    Path("empty.csv").touch()
    oatk("select", "empty.csv").fails(1, "empty.csv", "empty")
    for source in (SAMPLE, SAMPLE.with_suffix(".csv")):
        Path(source.name).write_bytes(source.read_bytes()[:50_000])
        oatk("select", source.name).fails(1, source.name)


@pytest.mark.parametrize(
    "options",
    [
        "--alpha 0",
        "--alpha 1",
        "--alpha nan",
        "--alpha ten",
        "--method lasso",
        "--offset 2",
        "--knockoffs 0",
        "--knockoffs 5 --method basic",
        "--eta 0.5",
        "--eta 0 --method derandomized",
        "--gamma 0.01",
        "--mc-samples 300",
        "--base-alpha 2 --method calibrated",
        "--lambda -1",
        "--lambda inf",
        "--seed -1",
        "--missing zero",
        "--format xml",
        "--threads 0",
        "--max-memory lots",
        "--no-such-option",
    ],
)
def test_bad_options_are_usage_errors(oatk, options):
    oatk("select", SAMPLE, *options.split()).fails(2, options.split()[0])


@pytest.mark.parametrize("option", ["-y", "--covariate", "--id", "--include", "--exclude"])
def test_a_name_that_matches_nothing_gets_near_matches(oatk, option):
    name = saved(planted_frame().rename(columns={"x1": "weight"}))
    oatk("select", name, option, "wieght").fails(1, option, "'weight'")


def test_more_copies_than_degrees_of_freedom(oatk):
    name = saved(planted_frame(n=14))
    oatk("select", name, "--knockoffs", 10).fails(1, "--knockoffs 5 or fewer")
    p_values = oatk("select", name, "--method=multi-bit").table.multibit_p_value
    assert (p_values * 6).round(9).isin(range(1, 7)).all()


def test_the_output_path_is_checked_before_the_input_is_read(oatk):
    oatk("select", "absent.csv", "-o", "no/such/r.tsv").fails(1, "no/such/r.tsv")
    oatk("select", "absent.csv", "-o", ".").fails(1, "directory")
    oatk("select", "absent.csv", "--record", "no/r.json").fails(1, "--record")
    oatk("select", "absent.csv", "-o", "r.tsv", "--record", "./r.tsv").fails(2, "--record")
    oatk("select", "absent.csv", "-o", "r.xlsx").fails(2, "--format")


def test_an_input_is_never_replaced_under_any_name(oatk):
    before = Path(saved(planted_frame())).read_bytes()
    Path("soft.csv").symlink_to("data.csv")
    Path("hard.csv").hardlink_to("data.csv")
    Path("r.tsv.json").symlink_to("data.csv")
    for option, name in [
        *(("-o", n) for n in ("./data.csv", "soft.csv", "hard.csv", "r.tsv")),
        ("--record", "data.csv"),
    ]:
        oatk("select", "data.csv", option, name).fails(2, "would replace an input")
    assert Path("data.csv").read_bytes() == before


def test_debug_shows_the_traceback(oatk):
    done = oatk("select", "absent.csv", "--debug")
    assert done.code == 1 and "Traceback" in done.stderr


@pytest.mark.parametrize("option", ["--response-file", "--regions", "-o"])
def test_a_second_path_does_not_replace_the_first(oatk, option):
    name = saved(planted_frame())
    oatk("select", name, option, "a.tsv", option, "b.tsv").fails(2, "a.tsv and b.tsv")


def test_a_newcomers_slips_lead_to_what_works(oatk):
    data = saved(planted_frame())
    oatk("select", data, "--fdr", 0.05).fails(2, "Here that is --alpha.")
    oatk("select", "--bfile", "cohort").fails(2, "Here that is DATA")
    assert "Here that is" not in oatk("merge", "work", "--fdr", 0.05).stderr
    oatk("select", "chr*.bed").fails(1, "do not quote them")
    oatk("select", data, "-o", "result.html").fails(2, "`oatk report`")


def test_too_few_rows_get_only_advice_that_applies(oatk):
    wide = oatk("select", saved(planted_frame(n=20, p=30)), "--method", "exact").stderr
    assert "--method groups" in wide and "--regions" not in wide
    tiny = oatk("select", saved(planted_frame(n=8))).stderr
    assert "too few rows" in tiny and "--method groups" not in tiny
