"""Each sample gets its own response, or the run stops and says why."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from oatk_cli import DataError
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.frames import dataset_from_arrays
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.respelling import near_matches
from oatk_cli.options import python_messages

N = 40
ORDER = np.random.default_rng(0).permutation(N)
NAMES = [f"m{i}" for i in range(N)]
NUMBERS = 7000 + 13 * np.arange(N)
X = pd.DataFrame({"x": np.arange(N) + 0.25})
Y = X.rename(columns={"x": "y"})  # so a right pairing has y equal to x


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def led_by(frame, **columns):
    return pd.DataFrame(columns, frame.index).join(frame)


def shuffled(frame):
    return frame.iloc[ORDER].reset_index(drop=True)


def joined(x, y, index_label=None, **options):
    for frame, name in ((x, "x.csv"), (y, "y.csv")):
        frame.to_csv(name, index=index_label is not None, index_label=index_label)
    return load_dataset(Inputs(data="x.csv", response_file="y.csv", **options), 1 << 30)


def in_python(x, y):
    with python_messages():
        return dataset_from_arrays(x, y, None, Inputs(data="X"))


def assert_paired(dataset, warns=None):
    x = dataset.table.column(dataset.table.names.index("x"))
    assert_array_equal(dataset.responses[:, dataset.response_names.index("y")], x)
    assert any(warns in each for each in dataset.warnings) if warns else not dataset.warnings


@pytest.mark.parametrize("counter", ["", "Unnamed: 0", "Unnamed: 0.1", "...1", "X", "index"])
def test_a_real_id_outranks_row_numbers_left_by_a_filter(counter):
    x, y = led_by(X, sample=NAMES), shuffled(led_by(Y, animal=NAMES))
    dataset = joined(x[x["sample"] != "m7"], y[y.animal != "m7"], counter)
    assert_paired(dataset)
    assert dataset.response_names == ["y"] and len(dataset.variables) == 1


def test_a_real_id_outranks_a_stored_index():
    led_by(X, sample=NAMES)[::-1].to_parquet("x.parquet", index=True)
    shuffled(led_by(Y, subject=NAMES))[::-1].to_parquet("y.parquet", index=True)
    assert_paired(load_dataset(Inputs(data="x.parquet", response_file="y.parquet"), 1 << 30))


def test_row_numbers_are_a_last_resort():
    assert_paired(joined(X[::-1], Y.iloc[ORDER], ""), warns="row numbers")
    assert_paired(joined(X.iloc[ORDER], Y.iloc[ORDER], ""))
    assert_paired(joined(X.set_axis(NUMBERS), Y.set_axis(NUMBERS).iloc[ORDER], ""))


@pytest.mark.parametrize("their_name", ["line", "Taxa"])
@pytest.mark.parametrize("numbers", [NUMBERS, np.arange(1, N + 1)], ids=["sparse", "from 1"])
def test_numbered_samples_in_two_orders_are_not_joined_by_position(numbers, their_name):
    x, y = led_by(X, line=numbers), led_by(Y, **{their_name: numbers})
    with pytest.raises(DataError, match=r"(?s)by row order, but 'line'.*--id line"):
        joined(x, shuffled(y))
    with pytest.raises(DataError, match=r"id=\['line'"):
        in_python(x, shuffled(y))
    assert_paired(joined(x, shuffled(y), id=("line", their_name)))
    assert_paired(joined(x, y), warns="by row order")


@pytest.mark.parametrize("name", ["mouse", "sample_id"])
def test_a_second_id_that_disagrees_stops_the_run(name):
    swapped = [1, 0, *range(2, N)]
    x = led_by(X, id=range(1, N + 1), **{name: NUMBERS})
    y = led_by(led_by(Y, **{name: NUMBERS}).iloc[swapped], id=range(1, N + 1))
    with pytest.raises(DataError, match=rf"(?s)2 rows differently.*--id {name}"):
        joined(x, y)
    with pytest.raises(DataError, match="2 rows differently"):
        in_python(x, y)
    assert_paired(joined(x, y, id=(name,)))


def test_ranks_and_relatives_are_no_rivals_of_a_real_id():
    x = led_by(X, id=NAMES, order=ORDER, tag=NUMBERS)
    y = led_by(Y, id=NAMES, order=ORDER[::-1], tag=NUMBERS, mate=NUMBERS[::-1], twin=NAMES[::-1])
    assert_paired(joined(x, shuffled(y), response=("y",)))


def test_sid_is_part_of_the_key():
    ids = {"IID": np.repeat(NAMES[:20], 2), "SID": ["liver", "lung"] * 20}
    assert_paired(joined(led_by(X, **ids), shuffled(led_by(Y, **ids))))


@pytest.mark.parametrize(
    ("ours", "theirs", "are_near"),
    [
        ("TCGA-A1-01", "TCGA.A1.01", True),
        ("12 b", "X12.b", True),
        ("0042", "X0042", True),
        ("0042", "42", True),
        ("100000", "1e+05", True),
        ("2E5", "2.00E+05", True),
        ("123456789012", "1.23457E+11", True),
        ("3-12", "12-Mar", True),
        ("SEPT2", "2-Sep", True),
        ("3-12", "2024-03-12", True),
        ("ab7", "AB7", True),
        ("1-12", "11-2", False),
        ("1-2", "2-1", False),
        ("123456789012", "123456789013", False),
        ("S10", "S1", False),
    ],
)
def test_near_matches(ours, theirs, are_near):
    assert bool(near_matches([(ours,)], [(theirs,)])) == are_near
    assert bool(near_matches([(theirs,)], [(ours,)])) == are_near


def test_a_dropped_sample_warns_only_with_a_near_match():
    x = led_by(X, id=["a-1", *NAMES[1:]])
    (warning,) = joined(x, led_by(Y, id=["a.1", *NAMES[1:]])).warnings
    assert "'a-1' in x.csv and 'a.1' in y.csv" in warning
    dataset = joined(x, led_by(Y, id=["b.1", *NAMES[1:]]))
    assert not dataset.warnings and "1 not in it (such as 'a-1')" in dataset.notes[-1]


def test_python_warns_when_row_numbers_reorder_y():
    assert_paired(in_python(X, Y.y.iloc[ORDER]), warns="index of row numbers")
    assert_paired(in_python(X[::2], Y.y))
    assert_paired(in_python(X.set_axis(NAMES), Y.y.set_axis(NAMES).iloc[ORDER]))


def test_an_index_that_disagrees_with_the_id_column_stops_the_run():
    x, y = (led_by(frame, id=range(N)) for frame in (X, Y))
    with pytest.raises(DataError, match="their indexes would pair 40 rows differently"):
        in_python(x.set_axis(NAMES), y.set_axis(NAMES[::-1]))


@pytest.mark.parametrize("kind", ["int64", "uint64", "Int64"])
def test_ids_too_long_for_a_float_stay_apart(kind):
    ids = pd.array(2**60 + np.arange(N), dtype=kind)
    x, y = led_by(X, id=ids), shuffled(led_by(Y, id=ids))
    assert_paired(in_python(x, y))
    assert_paired(in_python(x.set_index("id"), y))


@pytest.mark.parametrize("ids", [NAMES, NUMBERS, range(1, N + 1)], ids=["text", "numbers", "count"])
def test_a_side_file_may_have_samples_in_columns(ids):
    led_by(X, id=ids).to_csv("x.csv", index=False)
    side = Y.assign(age=-Y.y, site=["north", "south"] * 20).set_axis(ids).iloc[ORDER]
    side.T.to_csv("side.txt", sep="\t", index_label="id")
    files = {"response_file": "side.txt", "covariate_file": "side.txt"}
    dataset = load_dataset(Inputs(data="x.csv", response=("y",), **files), 1 << 30)
    assert_paired(dataset)
    assert_array_equal(dataset.covariates.matrix[:2], [[-0.25, 1, 0], [-1.25, 0, 1]])


def test_columns_named_like_numbered_samples_are_not_samples():
    side = led_by(Y.assign(X1=0.5, X2=1.5, X3=2.5, X4=3.5), FID="f", IID=range(1, N + 1))[:10]
    assert joined(led_by(X, IID=range(1, N + 1)), side).matched.sum() == 10


def test_a_file_of_bare_numbers_is_joined_by_row():
    led_by(X, id=NAMES).to_csv("x.csv", index=False)
    inputs = Inputs(data="x.csv", response_file="y.txt")
    Y.to_csv("y.txt", index=False, header=False)
    dataset = load_dataset(inputs, 1 << 30)
    assert_array_equal(dataset.responses[:, 0], X.x)
    assert "by row order" in dataset.warnings[-1]
    Path("y.txt").write_text(Y[1:].to_csv(index=False, header=False))
    with pytest.raises(DataError, match=r"40 rows and y\.txt has 39"):
        load_dataset(inputs, 1 << 30)
