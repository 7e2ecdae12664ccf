"""Stata, SPSS and SAS files, and dates in every typed format."""

import datetime
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.data.readers.helpers import column, read, read_content, refusal

pyreadstat = pytest.importorskip("pyreadstat")

FRAME = pd.DataFrame(
    {
        "id": ["007", "b", "c", "d"],
        "y": [0.25, np.nan, -1.5, 2],
        "site": [1.0, 2, 3, 1],
        "age": [30.0, 41, 98, 52],
        "visit": [datetime.datetime(2021, 1, day, 9, 30) for day in (4, 5, 6, 7)],
    }
)
LABELS = {"site": {1: "north", 2: "south", 3: "east"}, "age": {98: "Refused"}}
WRITERS = {
    "dta": pyreadstat.write_dta,
    "old dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": pyreadstat.write_xport,
    "sas7bdat": pyreadstat.write_sas7bdat,
    "parquet": pd.DataFrame.to_parquet,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_numbers_text_and_dates(tmp_path, kind):
    WRITERS[kind](FRAME, tmp_path / "data")
    table = read(tmp_path / "data")
    assert (table.names, table.text(0)) == (list(FRAME), list(FRAME.id))
    assert_array_equal(column(table, "y"), FRAME.y)
    assert list(map(datetime.datetime.fromisoformat, table.text(4))) == list(FRAME.visit)


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels(tmp_path, kind):
    WRITERS[kind](FRAME, tmp_path / "data", variable_value_labels=LABELS)
    table = read(tmp_path / "data")
    assert_array_equal(column(table, "site"), FRAME.site)
    assert table.is_category(2) and not table.is_category(3)
    assert "98 ('Refused') in 'age'" in table.warnings[0]
    assert read(tmp_path / "data", missing_codes=("98",)).warnings == []


def test_values_declared_missing(tmp_path):
    ranges = {"age": [{"lo": 97, "hi": 99}], "site": [3]}
    pyreadstat.write_sav(FRAME, tmp_path / "spss", missing_ranges=ranges)
    tagged = FRAME.assign(age=[30.0, 41.0, "a", 52.0])
    pyreadstat.write_dta(tagged, tmp_path / "stata", missing_user_values={"age": ["a"]})
    for name in ("spss", "stata"):
        assert_array_equal(column(read(tmp_path / name), "age"), [30, 41, np.nan, 52])
    assert_array_equal(column(read(tmp_path / "spss"), "site"), [1, 2, np.nan, 1])


def test_refusals(tmp_path, monkeypatch):
    pyreadstat.write_sav(FRAME, tmp_path / "data")
    assert "cannot be read" in refusal(
        read_content, tmp_path, (tmp_path / "data").read_bytes()[:-20]
    )
    pyreadstat.write_xport(FRAME, tmp_path / "xpt")
    assert "truncated" in refusal(read_content, tmp_path, (tmp_path / "xpt").read_bytes()[:-90])
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "[readstat]" in refusal(read, tmp_path / "data")
