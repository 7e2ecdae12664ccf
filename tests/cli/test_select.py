import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from oatk_cli.core.methods.table import OATK_METHODS
from tests.running import SAMPLE, assert_same_result, planted_frame, read_result, saved

ALWAYS = [
    "variable",
    "response",
    "selected",
    "w",
    "p_value",
    "e_value",
    "effect",
    "ols_effect",
    "ols_se",
    "ols_p_value",
]


def test_the_sample_data_gives_its_true_variables(oatk):
    table = oatk("select", SAMPLE, "--alpha", "0.1").table
    truth = set(pd.read_csv(SAMPLE.with_name("truth.csv")).variable)
    selected = set(table.variable[table.selected == 1])
    assert truth <= selected and len(selected - truth) <= 3


@pytest.mark.parametrize("method", [name for name in OATK_METHODS if name != "groups"])
def test_each_method_has_its_columns_and_matches_the_python_interface(oatk, method):
    table = oatk("select", SAMPLE, "--method", method, "--seed", 5).table
    own = {"derandomized": ["frequency"], "multi-bit": ["multibit_p_value"]}.get(method, [])
    assert list(table.columns) == [*ALWAYS, *own, "status", "related_to"]
    assert np.isfinite(table[ALWAYS[2:] + own]).all().all()
    frame = oatk_cli.select(pd.read_parquet(SAMPLE), "y", method=method, seed=5).to_frame()
    assert_same_result(table[ALWAYS + own], frame[ALWAYS + own].astype({"selected": int}))


def test_groups_has_its_columns_and_matches_the_python_interface(oatk):
    table = oatk("select", SAMPLE, "--method", "groups").table
    own = ["group_size", "lead", "probability", "locus_p_value", "marginal_effect"]
    own += ["marginal_p_value", "lead_r2", "effect_se"]
    assert list(table.columns) == [*ALWAYS, "status", "related_to", "group", *own]
    assert np.isfinite(table[table.lead == 1][["w", "p_value", "effect", *own]]).all().all()
    frame = oatk_cli.select(pd.read_parquet(SAMPLE), "y", method="groups").to_frame()
    assert_same_result(table[ALWAYS + own], frame[ALWAYS + own].astype({"selected": int}))


def test_effects_are_in_the_units_of_the_variables(oatk):
    frame = planted_frame().assign(x1=lambda f: f.x1 * 1000 + 7, age=lambda f: f.x8 + f.y**2)
    table = oatk("select", saved(frame), "--covariate", "age", "--lambda", "0").table
    design = np.column_stack([frame.drop(columns="y"), np.ones(len(frame))])
    beta, rss, *_ = np.linalg.lstsq(design, frame.y, rcond=None)
    se = np.sqrt(rss / (120 - 10) * np.diag(np.linalg.inv(design.T @ design)))
    np.testing.assert_allclose(table.ols_effect, beta[:8], rtol=1e-8)
    np.testing.assert_allclose(table.effect, beta[:8], rtol=1e-8)
    np.testing.assert_allclose(table.ols_se, se[:8], rtol=1e-8)
    np.testing.assert_allclose(table.p_value, table.ols_p_value, rtol=1e-9)


def test_the_seed_and_the_folded_response_name_key_the_draws(oatk):
    frame = planted_frame()
    w = oatk("select", saved(frame)).table.w
    assert (oatk("select", saved(frame.rename(columns={"y": "Y"}))).table.w == w).all()
    assert (oatk("select", saved(frame), "--seed", 1).table.w != w).any()
    assert (oatk("select", saved(frame.rename(columns={"y": "t"})), "-y", "t").table.w != w).any()


def test_every_format_holds_the_same_numbers(oatk):
    frame = planted_frame().assign(flat=1.0)
    for name in ("r.tsv", "r.csv", "r.parquet", "r.jsonl", "r.ids", "r.tsv.gz"):
        assert oatk("select", saved(frame), "-o", name).stdout == b""
    exact = pd.read_parquet("r.parquet")
    lines = [json.loads(line) for line in Path("r.jsonl").read_text().splitlines()]
    for table in (read_result("r.tsv"), read_result("r.csv", ","), read_result("r.tsv.gz")):
        np.testing.assert_array_equal(table[ALWAYS[2:]], exact[ALWAYS[2:]].astype(float))
    assert [line["p_value"] for line in lines] == [*exact.p_value[:-1], None]
    assert exact.selected.dtype == bool and lines[0]["selected"] is True
    assert Path("r.ids").read_text().split() == list(exact.variable[exact.selected])
    assert Path("r.tsv").read_text().endswith("flat\ty\t0" + "\tNA" * 8 + "\tconstant\tNA\n")


def test_selected_only_keeps_the_header_when_nothing_is_selected(oatk):
    whole = oatk("select", SAMPLE).table
    assert_same_result(oatk("select", SAMPLE, "--selected-only").table, whole[whole.selected == 1])
    empty = oatk("select", saved(planted_frame()), "--method", "basic", "--selected-only")
    assert empty.code == 0 and empty.table.empty and "variable" in empty.table


def test_the_record_describes_the_run(oatk):
    oatk("select", SAMPLE, "-o", "r.tsv", "--method", "derandomized")
    record = json.loads(Path("r.tsv.json").read_text(), parse_constant=pytest.fail)
    digest = hashlib.sha256(SAMPLE.read_bytes()).hexdigest()
    assert record["schema_version"] == 1 and record["software"]["oatk"] == oatk_cli.__version__
    assert record["inputs"] == [
        {"path": str(SAMPLE), "size": SAMPLE.stat().st_size, "sha256": digest}
    ]
    resolved = {"knockoffs": 31, "eta": 0.5, "offset": 1, "lambda": "loocv", "missing": "error"}
    assert resolved.items() <= record["options"].items()
    (fit,) = record["fits"]
    assert (fit["response"], fit["n"], fit["p"], fit["threshold"]) == ("y", 400, 60, None)
    assert fit["selected"] == read_result("r.tsv").selected.sum()


def test_the_recorded_command_replays_and_its_threshold_is_the_cut(oatk):
    first = oatk("select", SAMPLE, "--seed", 3, "--record", "run.json")
    record = json.loads(Path("run.json").read_text())
    assert oatk(*record["command"][1:]).stdout == first.stdout
    assert ((first.table.w >= record["fits"][0]["threshold"]) == first.table.selected).all()


def test_the_summary_says_what_was_read_and_done(oatk):
    frame = planted_frame().assign(sample_id=range(120), age=np.arange(120.0) % 7, flat=0)
    frame.loc[:2, "y"] = frame.loc[2:4, "age"] = np.nan
    frame.loc[0, "x1"] = np.nan  # in a row that is dropped anyway
    done = oatk("select", saved(frame), "--covariate", "age")
    for phrase in ("n = 115", "p = 8", "Response: y", "ID: sample_id", "lambda = ", "threshold = "):
        assert phrase in done.stderr
    assert "3 rows with a missing response, 2 rows with a missing covariate" in done.stderr
    assert "1 as constant (flat)" in done.stderr and "Guarantee: approximate" in done.stderr
    assert_same_result(done.table, oatk("select", saved(frame[5:]), "--covariate", "age").table)
    assert oatk("select", SAMPLE, "-q").stderr == ""


def test_an_empty_selection_says_why(oatk):
    assert (
        "fewer than 1/alpha = 10" in oatk("select", saved(planted_frame()), "--method=basic").stderr
    )
    assert "no fewer than 5" in oatk("select", saved(planted_frame()), "--knockoffs", 2).stderr


def test_calibration_that_falls_short_says_by_how_much(oatk, real_data):
    command = ("select", real_data / "hiv/fpv.csv", "--method", "calibrated")
    runs = (oatk(*command, "--seed", seed) for seed in range(40))
    done = next(run for run in runs if not run.table.selected.any())  # many seeds fall short
    passed = (done.table.e_value > 0).sum()
    assert passed > 0 and f"{passed} passed calibration" in done.stderr


@pytest.mark.parametrize("method", ["basic", "derandomized", "multi-bit", "calibrated"])
def test_offset_0_warns_except_when_calibrated(oatk, method):
    stderr = oatk("select", SAMPLE, "--method", method, "--offset", 0, "-q").stderr
    assert ("pure noise" in stderr) == (method != "calibrated")


def test_a_response_with_two_values_warns(oatk):
    frame = planted_frame().assign(y=lambda f: (f.y > 0) + 1)
    assert "Warning: the response has only two values" in oatk("select", saved(frame)).stderr


def test_dependent_columns_are_set_aside_and_change_nothing(oatk):
    plain = planted_frame().assign(age=np.arange(120.0), a=np.arange(120) % 3 == 0)
    plain["b"] = np.arange(120) % 3 == 1
    messy = plain.assign(c=~(plain.a | plain.b), twin=-2 * plain.x2, months=12 * plain.age + 3)
    done = oatk("select", saved(messy), "--covariate", "age")
    table = done.table
    assert "may stand for one that was set aside" in done.stderr
    assert table.status[-3:].tolist() == ["collinear"] * 3
    assert table.related_to[-3:].tolist() in (["a", "x2", "age"], ["b", "x2", "age"])
    assert_same_result(table[:-3], oatk("select", saved(plain), "--covariate", "age").table)


def test_duplicates_do_not_count_against_the_rows(oatk):
    plain = planted_frame(n=20)
    copies = pd.concat([plain, *(plain.iloc[:, 1:].add_suffix(f"_{i}") for i in range(3))], axis=1)
    table = oatk("select", saved(copies)).table
    assert table.related_to[8:].tolist() == list(plain.columns[1:]) * 3
    assert_same_result(table[:8], oatk("select", saved(plain)).table)


def test_missing_values_are_dropped_or_imputed_over_all_samples(oatk):
    frame = planted_frame()
    frame.loc[[3, 9], "x2"] = frame.loc[[20, 21], "y"] = np.nan
    for rule, twin in (("drop", frame.dropna()), ("mean", frame.fillna({"x2": frame.x2.mean()}))):
        done = oatk("select", saved(frame), "--missing", rule)
        assert_same_result(done.table, oatk("select", saved(twin)).table)
    assert "Imputed 2 missing values" in done.stderr


def test_include_and_exclude_take_names_and_globs(oatk):
    name = saved(planted_frame(p=12).rename(columns={"x5": "a[1]"}))
    table = oatk("select", name, "--include=x1*", "--include=a[1]", "--exclude=x10,x12").table
    assert table.variable.tolist() == ["x1", "a[1]", "x11"]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--method=exact", "--lambda=loocv"], "Use gcv or a number"),
        (["--method=exact", "--offset=1"], "--offset does not apply"),
        (["--method=exact", "--statistic=lasso"], "--statistic lasso does not apply"),
        (["--method=calibrated", "--statistic=lasso"], "--statistic lasso does not apply"),
        (["--screen=lasso", "--statistic=lasso"], "only the ridge statistic"),
        (["--statistic=ols"], "one of ridge, lasso"),
        (["--max-memory=1K"], "under a megabyte"),
    ],
)
def test_options_that_cannot_work_together(oatk, options, phrase):
    oatk("select", SAMPLE, *options).fails(2, phrase)


def test_a_floor_from_the_degrees_of_freedom_blames_no_option(oatk):
    stderr = oatk("select", saved(planted_frame()), "--alpha", 0.001, "--method=multi-bit").stderr
    assert "degrees of freedom allow 111" in stderr and "--knockoffs" not in stderr


def test_dropping_rows_names_a_variable_that_is_never_known(oatk):
    name = saved(planted_frame().assign(x4=np.nan), "data.parquet")
    oatk("select", name, "--missing", "drop").fails(1, "'x4' is missing for every", "--exclude")
