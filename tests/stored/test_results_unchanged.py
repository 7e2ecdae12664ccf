"""Today's code gives the results that release 0.1.0 gave. cases.py lists the commands."""

import io
import os
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.running import read_result
from tests.stored import cases

PROSE = ("warnings", "why_empty", "error")
RELATIVE, ABSOLUTE = 1e-9, 1e-12


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    cases.write_inputs(folder)
    return folder


@pytest.fixture
def among_inputs(inputs, tmp_path, monkeypatch):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True, copy_function=os.link)
    monkeypatch.chdir(tmp_path)


def assert_same_table(ours, theirs):
    ours, theirs = (read_result(io.StringIO(text)) for text in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs, rtol=RELATIVE, atol=ABSOLUTE)


def assert_holds(ours, theirs, where):
    """All that was recorded is still there. A later release may add keys."""
    if isinstance(theirs, dict):
        for key in theirs.keys() - PROSE:
            assert_holds(ours[key], theirs[key], f"{where}.{key}")
    elif isinstance(theirs, list):
        for index, pair in enumerate(zip(ours, theirs, strict=True)):
            assert_holds(*pair, f"{where}[{index}]")
    elif isinstance(theirs, float):
        assert ours == pytest.approx(theirs, rel=RELATIVE, abs=ABSOLUTE), where
    else:
        assert ours == theirs, where


def assert_recorded(ours, name):
    theirs = cases.recorded(name)
    for file, text in theirs["tables"].items():
        assert_same_table(ours["tables"][file], text)
    assert_holds(ours.get("fits"), theirs.get("fits"), "fits")


@pytest.mark.parametrize("name", cases.CASES)
def test_a_command_gives_its_recorded_result(name, among_inputs):
    assert_recorded(cases.outcome(cases.CASES[name]), name)


def test_a_work_directory_that_the_release_began_is_finished(among_inputs):
    shutil.copytree(cases.RESULTS / "work", "work")
    ours = cases.outcome([f"{cases.UNFINISHED} --shard 2/2", "merge work"])
    assert_recorded(ours, "select-regions")


def test_knockoff_columns_are_the_recorded_ones():
    ours = cases.knockoff_columns()
    for name, theirs in cases.recorded("knockoffs").items():
        np.testing.assert_allclose(ours[name], theirs, rtol=RELATIVE, atol=ABSOLUTE, err_msg=name)
