"""`--group-file` and `--categorical-variable`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oatk_cli
from oatk_cli.data.group_file import read_group_file
from oatk_cli.data.source import Source
from tests.batch.batches import GENOTYPES
from tests.running import assert_same_result, planted_frame, saved

FRAME = planted_frame(n=90, p=8, signals=1)
PAIRS = [("x1", "gene A"), ("x4", "gene A"), ("x2", "007"), ("x3", "007")]
LINES = "".join(f"{variable},{group}\n" for variable, group in PAIRS)


def with_groups(oatk, text, *options):
    Path("groups.txt").write_bytes(text.encode())
    return oatk("select", saved(FRAME), "--group-file=groups.txt", *options)


def test_a_set_is_selected_whole_and_under_its_name(oatk):
    done = with_groups(oatk, LINES, "--record=r.json")
    chosen = done.table.query("selected == 1")
    assert chosen[["variable", "group"]].values.tolist() == [["x1", "gene A"], ["x4", "gene A"]]
    assert "2 groups of 4 variables. Not listed, and so each on its own: 4." in done.stderr
    assert json.loads(Path("r.json").read_text())["inputs"][-1]["path"] == "groups.txt"
    assert oatk("select", "data.csv", "--method=groups").table.selected.sum() == 1


@pytest.mark.parametrize(
    "text",
    [
        "variable,group\n" + LINES,
        "Sets, as of May\n\n# a remark\nSNP,Gene\n" + LINES + ",\n",
        "\ufeff" + LINES.replace(",", ";").replace("\n", "\r\n"),
        "".join(f'{v}  "{g}"\n' for v, g in PAIRS),
        "gene\tsnp\n" + "".join(f"{g}\t{v}\n" for v, g in PAIRS),
        '"","variable","group"\n' + "".join(f'"{i}",{v},{g}\n' for i, (v, g) in enumerate(PAIRS)),
        "variable,group\n" + "".join(f"{i},{v},{g}\n" for i, (v, g) in enumerate(PAIRS)),
        "variable,pos,group\n" + LINES.replace(",", ",5,"),
        "V1,V2\n" + LINES,
        "Our pathways\n" + LINES,
    ],
)
def test_the_same_list_in_other_forms(tmp_path, text):
    (tmp_path / "groups.txt").write_bytes(text.encode())
    assert read_group_file(Source(str(tmp_path / "groups.txt")), FRAME.columns).pairs == PAIRS


@pytest.mark.parametrize("name", ["g.parquet", "g.xlsx", "g.csv.gz"])
def test_the_same_list_in_other_formats(oatk, name):
    listed = pd.DataFrame(PAIRS, columns=["snp", "gene"])
    listed.to_excel(name, index=False) if name.endswith("xlsx") else saved(listed, name)
    assert read_group_file(Source(name), FRAME.columns).pairs == PAIRS


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        (LINES + "X5,b\nx77,b\n", ["2 variables that data.csv lacks: 'X5', 'x77'", "'x5'"]),
        ("x99,b\n" + LINES, ["lacks: 'x99'"]),
        ("x99,gene\n" + LINES, ["lacks: 'x99'"]),
        (LINES + "x1,b\n", ["more than once: 'x1'"]),
        (LINES + "x5,NA\nx6\n", ["group is missing for 2 variables: 'x5', 'x6'"]),
        (LINES + ",b\n", ["a variable is missing beside 'b'"]),
        (LINES + "x5,x6\n", ["has the name of a variable that is in no group: 'x6'"]),
        ("a,x1\na,x2\nb,x3\n", ["second column has the variables"]),
        ("x1\nx2\n", ["has 1 column"]),
        ("x1,a,b\nx2,a,c\n", ["has 3 columns"]),
        ("variable,group\n", ["lists no variable"]),
        ("", ["lists no variable"]),
        ("y,a\n", ["none of the variables"]),
    ],
)
def test_a_bad_list_is_an_error_that_names_the_cause(oatk, text, phrases):
    with_groups(oatk, text).fails(1, "groups.txt", *phrases)


def test_a_listed_column_that_is_no_variable_is_counted(oatk):
    done = with_groups(oatk, LINES, "--exclude=x4", "--covariate=x2")
    assert "Listed, but not among the variables: 2." in done.stderr
    assert done.table.query("selected == 1").group.tolist() == ["gene A"]


def test_a_set_too_large_for_a_tree_is_refused():
    x = np.random.default_rng(0).normal(size=(20, 2001))
    with pytest.raises(oatk_cli.DataError, match=r"2,000 variables.*'all'"):
        oatk_cli.select(x, x[:, 0], group_file={"all": [f"x{j + 1}" for j in range(2001)]})


def test_python_takes_a_path_a_mapping_or_a_frame(oatk):
    expected = with_groups(oatk, LINES).table
    members = {"gene A": ["x1", "x4"], "007": {"x2", "x3"}}
    forms = (Path("groups.txt"), dict(PAIRS), pd.Series(dict(PAIRS)), members, pd.DataFrame(PAIRS))
    for form in forms:
        result = oatk_cli.select(FRAME, "y", group_file=form)
        np.testing.assert_allclose(result.p_value, expected.p_value, rtol=1e-6)
        assert set(result.group[result.selected]) == {"gene A"}
    with pytest.raises(oatk_cli.DataError, match="group_file names 1 variable that X lacks: 'z'"):
        oatk_cli.select(FRAME, "y", group_file={"z": "a"})


def with_sites(levels=("north", "south", "east", "west")):
    """The middle levels differ from the outer ones, so that there is no trend."""
    codes = np.arange(len(FRAME)) % 4
    frame = FRAME.assign(y=FRAME.y + 3 * np.isin(codes, (1, 2)))
    frame.insert(3, "site", pd.Series(list(levels), dtype=object)[codes].to_numpy())
    return frame


def numbers(table):
    return table[["selected", "w", "p_value", "marginal_p_value"]].astype(float)


def test_a_categorical_variable_has_one_row_and_the_f_test(oatk):
    frame = with_sites()
    done = oatk("select", saved(frame), "--categorical-variable=site")
    assert done.table.variable.tolist() == list(frame)[1:]
    assert done.table.query("selected == 1").variable.tolist() == ["x1", "site"]
    site = done.table.set_index("variable").loc["site"]
    f_test = stats.f_oneway(*(own.y for _, own in frame.groupby("site")))
    assert site.marginal_p_value == pytest.approx(f_test.pvalue, rel=1e-6)
    assert site.group_size == 1 and np.isnan([site.effect, site.marginal_effect]).all()
    assert "Categorical variables: site (4 levels)." in done.stderr


@pytest.mark.parametrize(
    ("levels", "name"),
    [
        ((1, 2, 3, 4), "d.csv"),
        ((7, "x", "07", 2.5), "d.tsv"),
        (("d", "c", "b", "a"), "d.parquet"),
        ((0.5, 2, -3, 4), "d.parquet"),
        (("d", "c", "b", "a"), "d.feather"),
        (("d", "c", "b", "a"), "d.xlsx"),
        (("d", "c", "b", "a"), "d.dta"),
    ],
)
def test_neither_the_levels_names_nor_the_format_matters(oatk, levels, name):
    expected = oatk_cli.select(with_sites(), "y", categorical_variable="site").to_frame()
    frame = with_sites(levels).infer_objects()
    savers = {
        "feather": frame.astype({"site": "category"}).to_feather,
        "xlsx": lambda path: frame.to_excel(path, index=False),
        "dta": lambda path: frame.to_stata(path, write_index=False),
    }
    savers.get(name[2:], lambda path: saved(frame, path))(name)
    found = oatk("select", name, "--categorical-variable=site").table
    pd.testing.assert_frame_equal(numbers(found), numbers(expected), rtol=1e-4, check_dtype=False)


def test_two_levels_are_a_variable_of_0_and_1(oatk):
    done = oatk("select", saved(with_sites("fmmf")), "--categorical-variable=site")
    plain = oatk("select", saved(with_sites((0, 1, 1, 0))), "--method=groups")
    assert_same_result(done.table, plain.table)
    assert "site (m against f)" in done.stderr


@pytest.mark.parametrize("levels", [("a", "b", "c", "d"), (1, 2, 3, 4)])
def test_missing_levels_follow_the_rule_for_missing_values(oatk, levels):
    frame = with_sites(levels).astype({"site": object})
    frame.loc[[5, 9], "site"] = None, 0
    command = ("select", saved(frame), "--categorical-variable=site", "--missing-code=0")
    oatk(*command).fails(1, "the variable 'site' is missing in line 7")
    assert "Imputed 2 missing values" in oatk(*command, "--missing=mean").stderr
    dropped = oatk(*command, "--missing=drop")
    assert "Dropped 2 rows with a missing variable" in dropped.stderr
    fewer = oatk("select", saved(frame.drop([5, 9])), "--categorical-variable=site")
    assert_same_result(dropped.table, fewer.table)


def test_a_variable_with_one_level_is_constant(oatk):
    done = oatk("select", saved(with_sites("aaaa")), "--categorical-variable=site")
    assert done.table.set_index("variable").status["site"] == "constant"


def test_genotypes_can_be_levels_and_keep_their_positions(oatk):
    done = oatk("select", *GENOTYPES, "--include=snp?", "--categorical-variable=snp[12]")
    assert "snp1 (3 levels), snp2 (3 levels)" in done.stderr
    assert done.table.pos.tolist() == list(range(10_000, 100_000, 10_000))


def test_bad_categorical_variables(oatk):
    command = ("select", saved(with_sites()))
    oatk(*command).fails(1, "--categorical-variable 'site'")
    command += ("--categorical-variable=site",)
    oatk(*command, "--categorical-variable=x1").fails(1, "'x1' has 90 levels in 90 samples")
    oatk(*command, "--categorical-variable=sit").fails(1, "Near matches: 'site'")
    oatk(*command, "--covariate=site").fails(2, "not among the variables", "--categorical.")
    oatk(*command, "--method=exact").fails(2, "--categorical-variable does not apply")


def test_python_and_the_selector_take_levels_and_sets(oatk):
    frame = with_sites()
    Path("groups.txt").write_text(LINES)
    options = {"categorical_variable": "site", "group_file": dict(PAIRS)}
    command = oatk("select", saved(frame), "--categorical-variable=site", "--group-file=groups.txt")
    result = oatk_cli.select(frame, "y", **options)
    np.testing.assert_allclose(result.p_value, command.table.p_value, rtol=1e-6)
    as_array = oatk_cli.select(frame, "y", **options | {"categorical_variable": np.array(["site"])})
    np.testing.assert_array_equal(as_array.p_value, result.p_value)
    with pytest.raises(oatk_cli.UsageError, match="categorical_variable= takes the names"):
        oatk_cli.select(frame, "y", categorical_variable=[3])
    selector = oatk_cli.OatkSelector(**options).set_output(transform="pandas")
    assert list(selector.fit_transform(frame.drop(columns="y"), frame.y)) == ["x1", "site", "x4"]
    np.testing.assert_allclose(selector.result_.p_value, result.p_value)


def test_identical_columns_one_variable_and_an_exact_fit(oatk):
    copies = FRAME.assign(**dict.fromkeys(("x2", "x3"), FRAME.x1), x4=-2 * FRAME.x1)
    for frame, members in ((copies, 4), (copies.iloc[:, :5], 4), (FRAME[["y", "x1"]], 1)):
        chosen = oatk("select", saved(frame), "--method=groups").table.query("selected == 1")
        assert len(chosen) == members and chosen.effect.notna().tolist() == list(chosen.lead == 1)
        assert np.isfinite(chosen[["w", "p_value", "probability", "marginal_p_value"]]).all(
            axis=None
        )
        oatk("select", saved(frame.assign(y=3 * frame.x1)), "--method=groups").fails(1, "x1")
